"""Encoder only: a template's definition from samples of its lines, cell by cell."""

from libc.stdint cimport UINT8_MAX, uint8_t, uint32_t
from libc.string cimport memchr, memcpy, memset

from lines.cells cimport Dialect, cell_end, common_size, ends_line, past_spaces
from lines.clock_pictures cimport Picture, guess_picture
from lines.digits cimport MOST_DIGITS, hex_bytes, is_digit, is_hex_digit, is_letter
from lines.families cimport BY_LENGTH, UNSPLIT, Selector, Stretch, line_text
from lines.numerals cimport fit_numbers
from lines.reading cimport hex_end
from lines.samples cimport Sample, Samples, distinct_texts, is_stray
from lines.sharing cimport Sharing, choose_register, gather_probes, name_here, next_name
from lines.spelling cimport sentence_checksum
from lines.templates cimport (
    CHECKSUM, CLOCK, COMMA, EXPONENTS, HEX, MOST_TEXT, NOTHING, NUMBER, PAD_OWN, PAD_PREVIOUS, SPACES, UPPER_CASE,
    VERBATIM, Form, Store, size_in_record,
)
from support.machine cimport load64
from support.span cimport Span


cdef enum:
    MOST_PARTS = 8  # fields in one cell
    MOST_STAND_INS = 6  # words such as NaN, in a column of numbers
    MOST_HEX_DIGITS = 128  # in one field
    LEAST_VARIED_HEX = 6
    LEAST_CLOCK_BYTES = 8
    UUID_BYTES = 36
    COMPARED_PAIRS = 8
    LEAST_JUMBLE = 6
    FEW_SAMPLES = 16  # which cannot tell words from free text
    WORD_ROOM = 200  # up to so many words, a byte will do
    DEFINITION_ROOM = 2 * MOST_TEXT  # for one field


cdef struct Planner:
    Stretch* stretch
    const Store* store
    Samples samples
    Sharing sharing
    bint trusts_constants  # that a number which is the same in all samples is part of the template
    bint may_split

    # What comes of it.
    Span definition
    size_t record_size
    size_t room  # for either
    bint overflowed
    Selector selector
    size_t free_bytes  # in all samples, that are left to patches
    size_t number_bytes
    size_t verbatim_bytes

    uint8_t literal[MOST_TEXT]
    size_t literal_size
    size_t cell
    uint32_t name
    uint32_t next_name
    bint gap_is_open
    int words_expected


cdef inline void _put_counted(Planner* planner, const void* part, size_t size) noexcept nogil:
    planner.definition.start[planner.definition.size] = size
    memcpy(planner.definition.start + planner.definition.size + 1, part, size)
    planner.definition.size += 1 + size


cdef inline void _put_field(Planner* planner, const Form* form, const Picture* picture) noexcept nogil:
    cdef size_t size = sizeof(Form)
    while size and (<const uint8_t*>form)[size - 1] == 0:
        size -= 1
    planner.record_size += size_in_record(form)
    planner.overflowed |= max(planner.definition.size + DEFINITION_ROOM, planner.record_size) > planner.room
    if not planner.overflowed:
        _put_counted(planner, planner.literal, planner.literal_size)
        _put_counted(planner, form, size)
        if picture != NULL and form.sort == CLOCK:
            _put_counted(planner, picture.codes, picture.size)
    planner.literal_size = 0


cdef inline Form _blank(int sort) noexcept nogil:
    cdef Form form
    memset(&form, 0, sizeof(Form))
    form.sort = sort
    return form


cdef inline void _add_literal(Planner* planner, uint8_t byte) noexcept nogil:
    cdef Form form
    if planner.literal_size == MOST_TEXT:
        form = _blank(NOTHING)
        _put_field(planner, &form, NULL)
    planner.literal[planner.literal_size] = byte
    planner.literal_size += 1


cdef inline void _note_sizes(Planner* planner, bint empty) noexcept nogil:
    cdef int index
    for index in range(planner.samples.count):
        planner.samples.items[index].previous_size = 0 if empty else planner.samples.items[index].size


cdef inline int _taken(const Sample* sample, int pad_for) noexcept nogil:
    return (sample.size if pad_for & PAD_OWN else 0) + (sample.previous_size if pad_for & PAD_PREVIOUS else 0)


cdef inline bint _pads(const Samples* samples, int fixed, int pad_for, Form* form) noexcept nogil:
    """Whether the gaps, beyond `fixed` spaces, fill a column of one width."""
    cdef int index, width = 0, wrong = 0
    for index in range(samples.count):
        if samples.items[index].gap > fixed:
            width = samples.items[index].gap - fixed + _taken(samples.items + index, pad_for)
            break
    for index in range(samples.count):
        wrong += samples.items[index].gap != fixed + max(width - _taken(samples.items + index, pad_for), 0)
    if width > MOST_TEXT or not is_stray(samples, wrong):
        return False
    form.pad, form.pad_for = width, pad_for
    return True


cdef inline void _close_gap(Planner* planner, Form* form) noexcept nogil:
    """Account for the spaces before a cell: as literal, as padding of its first field, or as a field of their own."""
    cdef const Samples* samples = &planner.samples
    cdef int _, index, pad_for, least = samples.items[0].gap, most = 0
    cdef Form spaces = _blank(SPACES)
    if not planner.gap_is_open:
        return
    planner.gap_is_open = False
    for index in range(samples.count):
        least, most = min(least, <int>samples.items[index].gap), max(most, <int>samples.items[index].gap)
    if least < most or (least > 1 and form.sort == NUMBER):
        for pad_for in range(1, (PAD_OWN | PAD_PREVIOUS) + 1):
            if _pads(samples, 0, pad_for, form):
                return
    for _ in range(least):
        _add_literal(planner, c" ")
    if least == most:
        return
    for pad_for in range(1, (PAD_OWN | PAD_PREVIOUS) + 1):
        if _pads(samples, least, pad_for, form):
            return
    spaces.width = 1
    _put_field(planner, &spaces, NULL)


cdef inline void _take_literal(Planner* planner, size_t size) noexcept nogil:
    """All samples go on with the same `size` bytes."""
    cdef Form form = _blank(NOTHING)
    cdef const uint8_t* text = planner.samples.items[0].at
    cdef size_t at
    cdef int index
    for index in range(planner.samples.count):
        planner.samples.items[index].size = 0
        planner.samples.items[index].at += size
    _close_gap(planner, &form)
    if form.pad and planner.literal_size:
        _put_field(planner, &form, NULL)
        _note_sizes(planner, True)
    for at in range(size):
        _add_literal(planner, text[at])


cdef inline int _word_width(Planner* planner, int words) noexcept nogil:
    planner.words_expected += words
    return 1 if planner.store.word_count + 2 * planner.words_expected < WORD_ROOM else 2


cdef inline void _take_field(Planner* planner, Form* form, const Picture* picture) noexcept nogil:
    """The samples have their sizes. Those with none take a word, if the form has one."""
    cdef Sample* sample
    cdef int index
    for index in range(planner.samples.count):
        sample = planner.samples.items + index
        planner.number_bytes += sample.size
        if sample.size == 0:
            sample.size = sample.end - sample.at
        sample.at += sample.size
    _close_gap(planner, form)
    _put_field(planner, form, picture)
    _note_sizes(planner, False)


cdef inline bint _covers(Planner* planner, Form* form) noexcept nogil:
    """Whether the samples with no value are few, or have few words, which the form then gets."""
    cdef int index, lacking = 0, words
    for index in range(planner.samples.count):
        lacking += planner.samples.items[index].size == 0
    if lacking == 0 or is_stray(&planner.samples, 8 * lacking):
        return True
    words = distinct_texts(&planner.samples)
    if words <= MOST_STAND_INS and lacking < planner.samples.count:
        form.word_width = _word_width(planner, words > 1)
        return True
    return is_stray(&planner.samples, lacking)


cdef inline bint _take_checksum(Planner* planner) noexcept nogil:
    cdef Form form = _blank(CHECKSUM)
    cdef Sample* sample
    cdef int index, right = 0, lower = 0
    if (planner.samples.items[0].at - 1)[0] != c"*":
        return False
    for index in range(planner.samples.count):
        sample = planner.samples.items + index
        sample.size = min(sample.end - sample.at, 2)
        right += <uint8_t>hex_bytes(load64(sample.at)) == sentence_checksum(
            line_text(planner.stretch, sample.line), sample.at
        )
        lower += max(sample.at[0], sample.at[1]) >= c"a"
    if 2 * right <= planner.samples.count:
        return False
    form.flags = UPPER_CASE * (lower == 0)
    _take_field(planner, &form, NULL)
    return True


cdef inline bint _take_hex(Planner* planner, bint announced) noexcept nogil:
    """`announced` by what stands before it, so that it needs no letter."""
    cdef Form form = _blank(HEX)
    cdef Sample* sample
    cdef const uint8_t* end
    cdef int index, size, least = MOST_HEX_DIGITS, most = 0, unended = 0, led_by_zero = 0, lower = 0, upper = 0
    cdef int digits = 0, at
    for index in range(planner.samples.count):
        sample = planner.samples.items + index
        end = hex_end(sample.at)
        size = min(end - sample.at, <int>MOST_HEX_DIGITS)
        if end < sample.end and (end[0] == c"." or (size < 3 and is_letter(end[0]))):
            size = 0
        sample.size = size
        if size == 0:
            continue
        least, most, unended = min(least, size), max(most, size), unended + (end < sample.end)
        led_by_zero += size > 1 and sample.at[0] == c"0"
        for at in range(size):
            digits, lower = digits + is_digit(sample.at[at]), lower + (sample.at[at] >= c"a")
            upper += c"A" <= sample.at[at] <= c"F"
    if most == 0 or (digits == 0 and not announced and most != 2) or (unended and least < max(most, 3)):
        return False
    if not (lower + upper or (announced and least == most) or least > MOST_DIGITS) or not _covers(planner, &form):
        return False
    if least < most and led_by_zero and most >= LEAST_VARIED_HEX and planner.may_split and planner.cell <= UINT8_MAX:
        planner.selector = Selector(BY_LENGTH, planner.cell, 0, 0)
    form.flags, form.least_digits, form.precision = UPPER_CASE * (lower <= upper), least, most
    form.width = (most + 1) // 2
    _take_field(planner, &form, NULL)
    return True


cdef inline bint _take_numbers(Planner* planner, int sort, uint8_t flags, bint first) noexcept nogil:
    cdef Form form = _blank(sort)
    cdef const Sample* sample = planner.samples.items + planner.samples.count // 2
    cdef Picture picture
    picture.size = 0
    form.flags = flags | COMMA * planner.stretch.dialect.decimal_comma
    if sort == CLOCK:
        if not guess_picture(&planner.samples, &picture):
            return False
        form.flags = COMMA * (memchr(sample.at, c",", sample.end - sample.at) != NULL)
    cdef Span codes = Span(&picture.codes[0], picture.size)
    if not (fit_numbers(&planner.samples, &form, codes) and _covers(planner, &form)):
        return False
    if first:
        choose_register(&planner.sharing, planner.stretch, &planner.samples, &form, codes, planner.name)
    _take_field(planner, &form, &picture)
    return True


cdef inline bint _take_verbatim(Planner* planner) noexcept nogil:
    """Text of one size. If only most have it, the family is split by size."""
    cdef Form form = _blank(VERBATIM)
    cdef Samples* samples = &planner.samples
    cdef int index, others = 0, size = 0, lead = 0
    for index in range(samples.count):  # the size that over half have, if any does
        size = size if lead else samples.items[index].end - samples.items[index].at
        lead += 1 if samples.items[index].end - samples.items[index].at == size else -1
    for index in range(samples.count):
        others += samples.items[index].end - samples.items[index].at != size
    if not 0 < size <= MOST_TEXT or 2 * others > samples.count:
        return False
    if not is_stray(samples, others):
        if size < LEAST_JUMBLE or not planner.may_split or planner.cell > UINT8_MAX:
            return False
        planner.selector = Selector(BY_LENGTH, planner.cell, 0, 0)
    form.width = size
    planner.verbatim_bytes += size * samples.count
    _take_field(planner, &form, NULL)
    return True


cdef inline void _take_words(Planner* planner) noexcept nogil:
    """Text that seldom comes again and varies in size gets no field: patches put it in."""
    cdef Form form = _blank(NOTHING)
    cdef Sample* sample
    cdef int index, words
    for index in range(planner.samples.count):
        planner.samples.items[index].size = 0
    words = distinct_texts(&planner.samples)
    if planner.samples.count < FEW_SAMPLES or 3 * words <= 2 * planner.samples.count:
        form.word_width = _word_width(planner, words)
        _take_field(planner, &form, NULL)
        return
    if _take_verbatim(planner):
        return
    _take_literal(planner, 0)
    for index in range(planner.samples.count):
        sample = planner.samples.items + index
        planner.free_bytes += sample.end - sample.at
        sample.at = sample.end


cdef inline size_t _common_size(const Samples* samples, bint* whole) noexcept nogil:
    """Of what all samples go on with. `whole` if that ends each one's cell."""
    cdef const Sample* first = samples.items
    cdef const Sample* sample
    cdef size_t size = first.end - first.at, same
    cdef int index
    whole[0] = True
    for index in range(1, samples.count):
        sample, same = samples.items + index, 0
        while same < size and sample.at + same < sample.end and sample.at[same] == first.at[same]:
            same += 1
        whole[0] &= same == size and sample.at + same == sample.end
        size = same
        if size == 0 and not whole[0]:
            break
    return size


cdef inline size_t _prefix_size(const Samples* samples, size_t common) noexcept nogil:
    """What stands before a number in all the samples."""
    cdef const uint8_t* text = samples.items[0].at
    cdef size_t size = 0
    cdef int index, numbers = 0
    while size < common and not is_digit(text[size]):
        size += 1
    for index in range(samples.count if size else 0):
        text = samples.items[index].at + size
        numbers += is_digit(text[text[0] == c"-" or text[0] == c"+"])
    return size if 2 * numbers > samples.count else 0


cdef inline bint _has_numbers(const Samples* samples) noexcept nogil:
    cdef const uint8_t* text
    cdef int index
    for index in range(samples.count):
        text = samples.items[index].at
        text += text[0] == c"-" or text[0] == c"+"
        if is_digit(text[text[0] == c"."]):
            return True
    return False


cdef inline bint _is_jumble(const Samples* samples) noexcept nogil:
    """Whether digits and letters come in each other's places, as in base 64. Such digits are no numbers."""
    cdef const Sample* sample
    cdef int index, at, swaps = 0, pairs = min(samples.count - 1, <int>COMPARED_PAIRS)
    cdef uint8_t low, high
    for index in range(pairs):
        sample = samples.items + index
        if LEAST_JUMBLE <= sample.end - sample.at == sample[1].end - sample[1].at:
            for at in range(sample.end - sample.at):
                low, high = min(sample.at[at], sample[1].at[at]), max(sample.at[at], sample[1].at[at])
                swaps += is_digit(low) & is_letter(high) & (not is_hex_digit(high))
    return 2 * swaps > pairs


cdef inline bint _is_address(const uint8_t* start, const uint8_t* end) noexcept nogil:
    """Or a version or a UUID: digits in groups, which name something."""
    cdef int points = 0
    if end - start == UUID_BYTES and start[8] == start[13] == c"-":
        return True
    while start < end and (is_digit(start[0]) or start[0] == c"."):
        points, start = points + (start[0] == c"."), start + 1
    return points > 1


cdef inline bint _announces_hex(const Dialect* dialect, const uint8_t* start, const uint8_t* end) noexcept nogil:
    return (start - 1)[0] == c"#" or (dialect.hex_bytes and end - start == 2 and (start - 1)[0] == c" ")


cdef inline void _plan_cell(Planner* planner) noexcept nogil:
    cdef const Sample* first = planner.samples.items
    cdef bint whole = False, announced = _announces_hex(&planner.stretch.dialect, first.at, first.end), numeric
    cdef size_t common
    cdef int part
    for part in range(0 if _is_jumble(&planner.samples) else <int>MOST_PARTS):
        common = _common_size(&planner.samples, &whole)
        if part == 0 and _take_checksum(planner):
            continue
        numeric = _has_numbers(&planner.samples) or announced and is_hex_digit(first.at[0])
        if whole and (planner.trusts_constants or not numeric or common == 0):
            _take_literal(planner, common)
            return
        if common >= 2 and first.at[0] == c"0" and first.at[1] | 0x20 == c"x":
            _take_literal(planner, 2)
            announced = True
        elif numeric and not announced and _take_numbers(planner, CLOCK, 0, part == 0):
            continue
        elif part == 0 and _is_address(first.at, first.end):
            break
        elif (
            _take_hex(planner, announced)
            or numeric and _take_numbers(planner, NUMBER, EXPONENTS, part == 0)
            or numeric and _take_numbers(planner, NUMBER, 0, part == 0)
        ):
            announced = False
        else:
            common = _prefix_size(&planner.samples, common)
            if common == 0:
                break
            _take_literal(planner, common)
    _take_words(planner)


cdef inline bint _clock_goes_on(const uint8_t* start, const uint8_t* end) noexcept nogil:
    """A time may follow its date after a space, and a log's milliseconds their seconds after a comma."""
    if not (end - start >= LEAST_CLOCK_BYTES and is_digit(start[0]) and is_digit((end - 1)[0]) and is_digit(end[1])):
        return False
    if end[0] == c",":
        return (end - 3)[0] == c":" and is_digit(end[2]) and is_digit(end[3]) and end[4] == c" "
    return end[0] == c" " and end[3] == c":" and (start[4] == c"-" or start[4] == c"/" or start[2] in b"./-")


cdef inline void _join_next_cell(Planner* planner) noexcept nogil:
    cdef uint8_t delimiter = planner.samples.items[0].end[0]
    cdef Sample* sample
    cdef int index
    for index in range(planner.samples.count):
        sample = planner.samples.items + index
        if sample.end[0] == delimiter:
            sample.end = cell_end(&planner.stretch.dialect, sample.end + 1)
    planner.cell += 1


cdef inline bint _plan_next_cell(Planner* planner, const uint8_t* limit) noexcept nogil:
    """False after the line's last cell; or, with nothing done, if the first sample's cell might reach `limit`."""
    cdef const Dialect* dialect = &planner.stretch.dialect
    cdef Sample* first = planner.samples.items
    cdef Form form = _blank(NOTHING)
    cdef const uint8_t* start = past_spaces(first.at)
    cdef const uint8_t* end = cell_end(dialect, start)
    cdef int index
    if planner.overflowed or planner.selector.mode != UNSPLIT:
        return False
    if limit and (end >= limit or _clock_goes_on(start, end)):
        return False
    for index in range(planner.samples.count):
        first[index].gap = past_spaces(first[index].at) - first[index].at
        first[index].at += first[index].gap
        first[index].end = cell_end(dialect, first[index].at) if index else end
    planner.name, planner.next_name = name_here(planner.next_name, start, end), next_name(planner.next_name, start, end)
    while not ends_line(dialect, first.end[0]) and _clock_goes_on(first.at, first.end):
        _join_next_cell(planner)
        planner.next_name = next_name(planner.next_name, first.at, first.end)
    planner.gap_is_open = True
    _plan_cell(planner)
    _add_literal(planner, first.end[0])
    if ends_line(dialect, first.end[0]):
        _put_field(planner, &form, NULL)
        return False
    for index in range(planner.samples.count):
        first[index].at = first[index].end + (not ends_line(dialect, first[index].end[0]))
    planner.cell += 1
    return True


cdef inline void _plan_shared_cells(Planner* planner) noexcept nogil:
    """Where all samples have the same text, as with keys, the first can stand for them."""
    cdef Samples all_samples = planner.samples
    cdef Sample* first = all_samples.items
    cdef const uint8_t* start = first.at
    cdef size_t shared = line_text(planner.stretch, first.line + 1) - 1 - start, numbers_before = planner.number_bytes
    cdef int index, probe_count = planner.sharing.probe_count
    for index in range(1, all_samples.count):
        shared = min(shared, common_size(start, first[index].at, shared, False))
        if shared == 0:
            return
    planner.samples.count, planner.samples.adjacent, planner.sharing.probe_count = 1, 1, 0
    while _plan_next_cell(planner, start + shared):
        pass
    planner.samples, planner.sharing.probe_count = all_samples, probe_count
    for index in range(1, all_samples.count):
        first[index].at += first.at - start
        if planner.number_bytes > numbers_before:
            first[index].previous_size = first.previous_size
    planner.number_bytes += (planner.number_bytes - numbers_before) * (all_samples.count - 1)


cdef inline void plan_template(Planner* planner) noexcept nogil:
    """The definition's first two bytes are left for its number."""
    planner.definition.size, planner.overflowed, planner.selector = 2, False, Selector(UNSPLIT, 0, 0, 0)
    planner.free_bytes = planner.number_bytes = planner.verbatim_bytes = planner.literal_size = planner.record_size = 0
    planner.words_expected = planner.cell = planner.next_name = 0
    gather_probes(&planner.sharing, planner.stretch, &planner.samples)
    _plan_shared_cells(planner)
    while _plan_next_cell(planner, NULL):
        _plan_shared_cells(planner)
