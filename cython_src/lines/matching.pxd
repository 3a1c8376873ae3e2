"""Encoder only: a line as a record of its template, and a patch for whatever the record would spell otherwise."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from lines.cells cimport Dialect, cell_end, compiled_once, mixed, past_spaces, realign, signature
from lines.digits cimport low_bytes, put_text
from lines.output cimport Output, add_record, close_record, count_unparsed, has_room
from lines.reading cimport Value, read_hex, read_value
from lines.spelling cimport Pen, bias_of, picture_of, spell_field
from lines.templates cimport (
    CHECKSUM, CLOCK, COMMA, COPY, DECIMAL, EMPTY_WORD, HEX, MOST_TEXT, NUMBER, PAD_PREVIOUS, PATCH_KIND, PLUS,
    READ_AGAIN, RELATE, RELATIVE, SPACES, VERBATIM, WORD_KIND, Field, Form, Store, Template, add_word, fields_of,
    word_at,
)
from support.machine cimport load64, store64
from support.span cimport Span


cdef enum:
    SLOTS_PER_WORD = 2
    RECORD_SLACK = 16
    PATCH_SLACK = 1024  # for the counts of one that replaces a whole line
    RUNS_PER_LINE = 2  # and one for each new word


cdef struct Matcher:
    const Dialect* dialect
    Store* store
    Output* output
    uint16_t* word_slots
    uint32_t word_mask
    bint is_full  # the store has refused something
    uint8_t* record
    uint8_t* spelled
    size_t reserved  # of the output, for the line's record and patch
    const uint8_t* text
    uint64_t stretch_count


cdef struct Place:
    # How far a line has been taken.
    const uint8_t* line
    const uint8_t* end
    Field* fields
    Field* field
    const uint8_t* at
    uint8_t* record
    Pen pen
    bint is_spelled  # all of it, rightly, though not with the pen


cdef inline void clear_words(Matcher* matcher) noexcept nogil:
    memset(matcher.word_slots, 0, (matcher.word_mask + 1) * sizeof(uint16_t))


cdef inline uint32_t _word_number(Matcher* matcher, const uint8_t* text, size_t size, uint32_t most) noexcept nogil:
    """A new word is told first. One that cannot be is taken as empty."""
    cdef uint32_t slot = mixed(signature(text, text + size), size) & matcher.word_mask
    cdef Span word
    if size == 0 or size > MOST_TEXT:
        return EMPTY_WORD
    while matcher.word_slots[slot]:
        word = word_at(matcher.store, matcher.word_slots[slot])
        if word.size == size and (
            low_bytes(load64(word.start) ^ load64(text), size) == 0 if size <= 8
            else memcmp(word.start, text, size) == 0
        ):
            return matcher.word_slots[slot] if matcher.word_slots[slot] <= most else EMPTY_WORD
        slot = (slot + 1) & matcher.word_mask
    if matcher.store.word_count > most or not has_room(matcher.output, matcher.reserved + size, RUNS_PER_LINE + 1):
        return EMPTY_WORD
    if not add_word(matcher.store, text, size):
        matcher.is_full = True
        return EMPTY_WORD
    add_record(matcher.output, WORD_KIND, text, size)
    count_unparsed(matcher.output, size)
    matcher.word_slots[slot] = matcher.store.word_count - 1
    return matcher.word_slots[slot]


cdef inline const uint8_t* _pass_literal(
    const Dialect* dialect, const uint8_t* literal, size_t size, const uint8_t* at, const uint8_t* end
) noexcept nogil:
    cdef const uint8_t* literal_end = literal + size
    if size == 0 or (at[0] == literal[0] and at[size - 1] == literal[size - 1]):
        return min(at + size, end)
    while literal < literal_end and at < end:
        if at[0] == literal[0]:
            at, literal = at + 1, literal + 1
        else:
            realign(dialect, &literal, literal_end, &at, end)
    return at


cdef inline const uint8_t* _read_field(
    Matcher* matcher, Field* field, const uint8_t* at, uint8_t* record
) noexcept nogil:
    """Fill in the field's bytes, and maybe some beyond them. Returns the end of its text."""
    cdef const Form* form = &field.form
    cdef uint8_t* value_bytes = record + form.word_width
    cdef const uint8_t* end = NULL
    cdef uint32_t word = 0
    cdef Value value = Value(0, 0)
    if form.pad:
        at = past_spaces(at)
    if form.sort == NUMBER or form.sort == CLOCK:
        end = read_value(at, form, picture_of(matcher.store, field), &value)
        if form.flags & RELATIVE:
            value.bits = value.bits - matcher.store.registers[form.slot] if end else 0
        elif end == NULL:
            value.bits = field.last
        store64(value_bytes, value.bits + bias_of(form))
        value_bytes[form.width] = value.last_places
    elif form.sort == HEX:
        end = read_hex(at, form, value_bytes)
        if end == NULL:
            memset(value_bytes, 0, form.width)
    elif form.sort == CHECKSUM:
        end = at + 2
    elif form.sort == VERBATIM:
        memcpy(value_bytes, at, form.width)
        end = cell_end(matcher.dialect, at)
    elif form.sort == SPACES:
        end = past_spaces(at)
        value_bytes[0] = end - at
    if form.word_width == 0:
        return end if end else at
    if end == NULL:
        end = cell_end(matcher.dialect, at)
        word = _word_number(matcher, at, end - at, (1 << 8 * form.word_width) - 1)
    record[form.word_width - 1] = word >> 8
    record[0] = <uint8_t>word
    return end


cdef inline uint8_t* _put_count(uint8_t* out, size_t count) noexcept nogil:
    while count >= 255:
        out[0], count = 255, count - 255
        out += 1
    out[0] = count
    return out + 1


cdef inline uint8_t* _put_edit(
    uint8_t* out, size_t kept, size_t dropped, const uint8_t* text, size_t size
) noexcept nogil:
    out = _put_count(_put_count(_put_count(out, kept), dropped), size)
    memcpy(out, text, size)
    return out + size


cdef inline size_t _write_patch(const Dialect* dialect, Span spelled, Span line, uint8_t* patch) noexcept nogil:
    """It takes at most twice the line's size, and PATCH_SLACK."""
    cdef const uint8_t* wrong = spelled.start
    cdef const uint8_t* right = line.start
    cdef const uint8_t* wrong_end = wrong + spelled.size
    cdef const uint8_t* right_end = right + line.size
    cdef const uint8_t* unedited = wrong
    cdef const uint8_t* wrong_start
    cdef const uint8_t* right_start
    cdef uint8_t* out = patch
    while True:
        while wrong < wrong_end and right < right_end and wrong[0] == right[0]:
            wrong, right = wrong + 1, right + 1
        if wrong == wrong_end and right == right_end:
            return out - patch
        if <size_t>(out - patch) > line.size:
            return _put_edit(patch, 0, spelled.size, line.start, line.size) - patch
        wrong_start, right_start = wrong, right
        realign(dialect, &wrong, wrong_end, &right, right_end)
        if wrong == wrong_end or right == right_end:
            wrong, right = wrong_end, right_end
        while wrong > wrong_start and right > right_start and (wrong - 1)[0] == (right - 1)[0]:
            wrong, right = wrong - 1, right - 1
        out = _put_edit(out, wrong_start - unedited, wrong - wrong_start, right_start, right - right_start)
        unedited = wrong


cdef inline size_t room_for_line(const Template* template, size_t size) noexcept nogil:
    return template.record_size + 2 * size + PATCH_SLACK


cdef inline bint _is_plain(const Form* form) noexcept nogil:
    """What the proofs take for granted, where they are compiled for a `plain` field."""
    return form.sort == NUMBER and form.carrier == DECIMAL and not (form.pad | form.flags & (PLUS | COMMA))


cdef inline void note_field(Field* field, size_t span, size_t shown, bint has_value) noexcept nogil:
    field.span, field.shown, field.written = span, shown, field.form.slot if has_value else 0
    field.is_plain, field.minute_size = has_value and _is_plain(&field.form), 0
    if field.form.sort == CHECKSUM or field.form.pad_for & PAD_PREVIOUS:
        field.when_same = READ_AGAIN
    elif has_value and field.form.flags & RELATIVE:
        field.when_same = READ_AGAIN if field.form.carrier != DECIMAL else RELATE
    else:
        field.when_same = COPY


cdef inline Place start_of(Matcher* matcher, const Template* template, Span line) noexcept nogil:
    cdef Place place
    matcher.reserved, matcher.record[0] = room_for_line(template, line.size), 0
    place.pen = Pen(matcher.spelled, matcher.spelled, matcher.record + template.record_size + RECORD_SLACK, 0)
    place.line = place.at = line.start
    place.fields = place.field = fields_of(template)
    place.end, place.record, place.is_spelled = line.start + line.size, matcher.record, False
    return place


cdef inline compiled_once take_field_of_line(Matcher* matcher, Place* place) noexcept nogil:
    cdef Field* field = place.field
    cdef const uint8_t* last = place.end - 1
    cdef const uint8_t* start = place.pen.at
    cdef const uint8_t* at = min(place.at, last)
    cdef bint has_value = field.form.sort == NUMBER or field.form.sort == CLOCK
    at = _pass_literal(matcher.dialect, matcher.store.heap + field.text, field.literal_size, at, last)
    place.at = min(_read_field(matcher, field, at, place.record), last)
    spell_field(&place.pen, matcher.store, field, place.record)
    has_value &= low_bytes(load64(place.record), field.form.word_width) == 0
    if has_value:
        field.last = matcher.store.registers[field.form.slot]
    note_field(field, place.pen.at - start, place.pen.previous_size, has_value)
    place.field, place.record = field + 1, place.record + field.size


cdef inline Py_ssize_t finish_line(Matcher* matcher, Template* template, uint16_t kind, Place* place) noexcept nogil:
    """Returns the size of its patch. Or -1 if it would be spelled too long: then the registers are out of step."""
    cdef const uint8_t* limit = matcher.spelled + matcher.store.most_line
    cdef Span line = Span(<uint8_t*>place.line, place.end - place.line), spelled
    cdef size_t patch_size = 0
    if not place.is_spelled:
        while place.field < place.fields + template.field_count and place.pen.at <= limit:
            take_field_of_line(matcher, place)
        if place.pen.at > limit:
            return -1
        spelled = Span(matcher.spelled, place.pen.at - matcher.spelled)
        if spelled.size != line.size or memcmp(spelled.start, line.start, line.size):
            patch_size = _write_patch(matcher.dialect, spelled, line, matcher.output.at)
            close_record(matcher.output, PATCH_KIND, patch_size)
            count_unparsed(matcher.output, patch_size)
    template.example_stretch = 0 if patch_size else matcher.stretch_count
    template.example_line, template.example_record = line.start - matcher.text, matcher.output.at - matcher.output.start
    put_text(matcher.output.at, matcher.record, template.record_size)
    close_record(matcher.output, kind, template.record_size)
    return patch_size
