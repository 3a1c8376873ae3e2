"""The encoder's side of framing `lines`. See docs/text.md."""

from libc.stdint cimport UINT32_MAX, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memchr, memcpy, memset

from lines.cells cimport SCAN_BYTES, TEXT_MARGIN, TEXT_SLACK, ends_line
from lines.cutting cimport LEAST_LINES, Cutter, forget_templates, take_line, wants_plan
from lines.dialects cimport choose_dialect, digits_in, encoding_of, looks_like_telemetry
from lines.families cimport NO_FAMILY, NO_TEMPLATE, Family, Line, Stretch, clear_families, line_size, list_lines
from lines.matching cimport SLOTS_PER_WORD
from lines.output cimport Output, add_loose, runs_for_loose
from lines.sharing cimport BRIEF_PROBES, PROBES, Probe
from lines.templates cimport (
    CLOCK, DOUBLE, FIELD_ROOM, LEAST_MEMORY, MULTIPLE, NUMBER, RELATIVE, SINGLE, SPACES, TEMPLATE_KINDS, Field,
    Template, fields_of, lay_out_store, template_at,
)
from lines.wide_text cimport BYTES, narrow, source_size
from records.runs cimport FIELD_FLOAT, FIELD_LITTLE_ENDIAN, Run, room_for_runs
from support.machine cimport use_avx2
from support.span cimport Span, carve, readable, writable


cdef enum:
    MOST_MEMORY = 1 << 18  # so that a line's number and a record's length have 16 bits
    BLOCK_PER_MEMORY = 4
    MEMORY_PER_FAMILY = 128
    MEMORY_PER_PAST_BYTE = 16
    MEMORY_PER_LISTED_LINE = 20
    CREDIT_PER_BYTE = 4
    BYTES_PER_UNPARSED = 64
    DIGITS_PER_OVERHEAD = 3  # with fewer, as in source code, loose bytes are smaller
    MOST_FAMILIES_IN_PATTERN = 48
    BRIEF_TRIAL_BYTES = 1 << 15  # level fast judges a first block once it has the overhead allowed to so many bytes
    LEAST_JUDGED = 2048  # bytes, from which to tell that text has too little pattern


cdef struct Reader:
    Cutter cutter
    size_t memory_size
    size_t text_room
    bint insists  # it never gives up
    uint64_t most_overhead  # the block ends when it has more
    bint doubts_dialect  # the last stretch was short, or much of it fitted no template
    # The latest lines of a live stream, whose own blocks are too short to plan from.
    uint8_t* past
    size_t past_size
    size_t past_room


cdef void lay_out(Reader* reader, Span memory) noexcept nogil:
    cdef Cutter* cutter = &reader.cutter
    cdef size_t size = memory.size
    reader.memory_size, reader.past_room = size, size // MEMORY_PER_PAST_BYTE
    lay_out_store(&cutter.store, &memory, size)
    cutter.stretch.family_mask = size // MEMORY_PER_FAMILY - 1
    cutter.stretch.families = <Family*>carve(&memory, size // MEMORY_PER_FAMILY * sizeof(Family))
    cutter.matcher.word_mask = SLOTS_PER_WORD * cutter.store.most_words - 1
    cutter.matcher.word_slots = <uint16_t*>carve(&memory, (cutter.matcher.word_mask + 1) * sizeof(uint16_t))
    cutter.planner.sharing.most_names = cutter.store.register_count
    cutter.planner.sharing.names = <uint32_t*>carve(&memory, cutter.store.register_count * sizeof(uint32_t))
    reader.past = <uint8_t*>carve(&memory, reader.past_room)
    cutter.stretch.dialect.most_line = cutter.store.most_line // 2
    cutter.matcher.dialect, cutter.matcher.store = &cutter.stretch.dialect, &cutter.store
    cutter.matcher.output = &cutter.output
    cutter.planner.stretch, cutter.planner.store = &cutter.stretch, &cutter.store
    clear_families(&cutter.stretch)
    forget_templates(cutter)


cdef void borrow(Reader* reader, Span block, Span table) noexcept nogil:
    """Records are smaller than their text, so the end of their block is free for all that lasts only for one call."""
    cdef Cutter* cutter = &reader.cutter
    cdef size_t size = reader.memory_size, longest = cutter.store.most_line
    cdef uint8_t* start = block.start + 13 * size // 8
    start += -<size_t>start % 8
    cdef Span free = Span(start, block.start + BLOCK_PER_MEMORY * size - start)
    cutter.output = Output(
        block.start, block.start, block.start + 13 * size // 8, <Run*>table.start, 0, table.size // sizeof(Run), 0, 0
    )
    cutter.stretch.most_lines = size // MEMORY_PER_LISTED_LINE
    cutter.stretch.lines = <Line*>carve(&free, (cutter.stretch.most_lines + 1) * sizeof(Line))
    cutter.stretch.ends = <uint16_t*>carve(&free, (cutter.stretch.dialect.most_line + SCAN_BYTES) * sizeof(uint16_t))
    cutter.matcher.spelled = <uint8_t*>carve(&free, longest + FIELD_ROOM)
    cutter.planner.room = longest
    cutter.planner.definition.start = <uint8_t*>carve(&free, longest)
    cdef size_t probes = <size_t>PROBES if cutter.thorough else <size_t>BRIEF_PROBES
    cutter.planner.sharing.most_probes = min(probes, size // 16 // sizeof(Probe))
    cutter.planner.sharing.probes = <Probe*>carve(&free, cutter.planner.sharing.most_probes * sizeof(Probe))
    cutter.scratch = Span(<uint8_t*>carve(&free, 3 * size // 8), 3 * size // 8)
    cutter.matcher.record = cutter.scratch.start
    reader.text_room = 7 * size // 8
    cutter.stretch.text = <uint8_t*>carve(&free, TEXT_MARGIN + reader.text_room + TEXT_SLACK) + <int>TEXT_MARGIN
    cutter.matcher.text = cutter.stretch.text


cdef bint needs_past(const Cutter* cutter) noexcept nogil:
    cdef size_t index, family
    for index in range(cutter.stretch.line_count):
        family = cutter.stretch.lines[index].family
        if family != NO_FAMILY and wants_plan(cutter, cutter.stretch.families + family):
            return True
    return False


cdef bint has_pattern(const Stretch* stretch) noexcept nogil:
    """Whether half the text is in families that have a template, or many lines."""
    cdef size_t index, size = 0, many = max(<size_t>LEAST_LINES, stretch.line_count // MOST_FAMILIES_IN_PATTERN)
    cdef const Family* family
    for index in range(stretch.line_count):
        if stretch.lines[index].family != NO_FAMILY:
            family = stretch.families + stretch.lines[index].family
            if family.count >= many or family.depth or family.template != NO_TEMPLATE:
                size += line_size(stretch, index)
    return 2 * size > stretch.lines[stretch.line_count].start - stretch.lines[0].start


cdef size_t load_stretch(Reader* reader, Span source) noexcept nogil:
    """Copy in the next text and list its lines, after any of the past. Returns the number of the first new line."""
    cdef Stretch* stretch = &reader.cutter.stretch
    cdef size_t start = reader.past_size, size = min(source.size, reader.text_room - start), first = 0
    if reader.cutter.encoding == BYTES:
        memcpy(stretch.text + start, source.start, size)
    else:
        size = narrow(source.start, source.size, stretch.text + start, reader.text_room - start, reader.cutter.encoding)
    memcpy(stretch.text, reader.past, start)
    memset(stretch.text + start + size, 0, TEXT_SLACK)
    memset(stretch.text - <int>TEXT_MARGIN, c"\n", TEXT_MARGIN)
    reader.cutter.matcher.stretch_count += 1
    if size and (reader.cutter.template_count == 0 or (size >= reader.past_room and reader.doubts_dialect)):
        choose_dialect(&stretch.dialect, stretch.text, start + size)
    list_lines(stretch, start, start + size)
    if start and stretch.line_count and needs_past(&reader.cutter):
        list_lines(stretch, 0, start + size)
        while first < stretch.line_count and stretch.lines[first].start < start:
            first += 1
        if first == stretch.line_count or stretch.lines[first].start != start:  # the past has crowded it out
            list_lines(stretch, start, start + size)
            return 0
    return first


cdef void keep_past(Reader* reader, size_t end, size_t new_size) noexcept nogil:
    cdef const Stretch* stretch = &reader.cutter.stretch
    cdef size_t start = end - min(end, reader.past_room)
    while start and start < end and not ends_line(&stretch.dialect, stretch.text[start - 1]):
        start += 1
    reader.past_size = end - start if new_size < reader.past_room else 0
    memcpy(reader.past, stretch.text + start, reader.past_size)


cdef size_t take_stretch(Reader* reader, Span source, bint* goes_on) noexcept nogil:
    """Returns how much of the source it took. `goes_on` if the block may take more."""
    cdef Cutter* cutter = &reader.cutter
    cdef Stretch* stretch = &cutter.stretch
    if cutter.matcher.is_full:
        clear_families(stretch)
        forget_templates(cutter)
    cdef size_t index = load_stretch(reader, source), start = stretch.lines[index].start, size
    size = stretch.lines[stretch.line_count].start - start
    goes_on[0] = False
    if size >= LEAST_JUDGED and not reader.insists and not has_pattern(stretch):
        return 0
    cutter.credit = min(cutter.credit + CREDIT_PER_BYTE * <int64_t>size, CREDIT_PER_BYTE * <int64_t>reader.memory_size)
    cdef size_t unparsed_before = cutter.output.unparsed_bytes
    while index < stretch.line_count and cutter.output.overhead <= reader.most_overhead and take_line(cutter, index):
        index += 1
    size = stretch.lines[index].start - start
    goes_on[0] = index == stretch.line_count and size > 0
    reader.doubts_dialect = cutter.thorough or size < reader.past_room
    reader.doubts_dialect |= (cutter.output.unparsed_bytes - unparsed_before) * BYTES_PER_UNPARSED > size
    keep_past(reader, start + size, size)
    return source_size(stretch.text + start, size, cutter.encoding)


cdef size_t take_unparsed(Reader* reader, Span source) noexcept nogil:
    """A line that is not whole or is longer than a stretch, as loose bytes. The borrowed memory is given back."""
    cdef Output* output = &reader.cutter.output
    cdef const uint8_t* end = <const uint8_t*>memchr(source.start, c"\n", source.size)
    cdef size_t size = source.size
    if end != NULL and reader.cutter.encoding == BYTES:
        size = end + 1 - source.start
    output.end = output.start + BLOCK_PER_MEMORY * reader.memory_size
    return size if add_loose(output, source.start, size, BYTES) else 0


cdef size_t cut_block(Reader* reader, Span data, bint last) noexcept nogil:
    """Returns how much it took; 0 to give up."""
    cdef Cutter* cutter = &reader.cutter
    cdef size_t taken = 0
    cdef bint goes_on = True
    if data.size >= LEAST_JUDGED or cutter.template_count == 0:
        if encoding_of(data.start, data.size) != cutter.encoding:
            cutter.encoding, reader.past_size = encoding_of(data.start, data.size), 0
    cdef uint64_t allowance = UINT32_MAX
    if not reader.insists and data.size >= LEAST_JUDGED:
        allowance = digits_in(data.start, data.size) // DIGITS_PER_OVERHEAD
    reader.most_overhead = allowance
    if cutter.template_count == 0 and not (cutter.thorough or reader.insists) and data.size > BRIEF_TRIAL_BYTES:
        reader.most_overhead = allowance * BRIEF_TRIAL_BYTES // data.size
    while goes_on and taken < data.size:
        taken += take_stretch(reader, Span(data.start + taken, data.size - taken), &goes_on)
    if not reader.insists and max(taken, data.size * (taken == 0)) >= LEAST_JUDGED:
        if 3 * cutter.output.unparsed_bytes >= 2 * taken:
            return 0
        if cutter.output.overhead * data.size > allowance * taken:
            return 0
    if taken == 0 or (last and taken < data.size and cutter.stretch.line_count == 0):
        taken += take_unparsed(reader, Span(data.start + taken, data.size - taken))
    return taken


cdef void add_field_codes(bytearray codes, const Field* field):
    cdef int width = field.form.width, floating = field.form.carrier in (SINGLE, DOUBLE)
    if field.form.word_width:
        codes.append(field.form.word_width | FIELD_LITTLE_ENDIAN)
    if field.form.sort in (NUMBER, CLOCK):
        codes.append(width | FIELD_LITTLE_ENDIAN | FIELD_FLOAT * (floating and not field.form.flags & RELATIVE))
        width = field.form.carrier == MULTIPLE
    codes.extend(b"\x01" * width)


def is_telemetry(data):
    """A quick look, for text with many digits."""
    cdef Span span = readable(data)
    return span.size > 0 and looks_like_telemetry(span.start, span.size)


cdef class LineCutter:
    cdef object memory
    cdef Reader reader

    def __cinit__(self, memory, bint thorough, bint insists):
        cdef Span span = writable(memory)
        if not LEAST_MEMORY <= span.size <= MOST_MEMORY or span.size & (span.size - 1):
            raise ValueError(f"lines need a power of two from {LEAST_MEMORY} to {MOST_MEMORY} bytes")
        self.memory = memory[:]  # a view of our own, which the caller cannot release
        self.reader.cutter.thorough, self.reader.insists = thorough, insists
        self.reader.cutter.stretch.dialect.avx2 = use_avx2()
        self.reader.cutter.credit = CREDIT_PER_BYTE * span.size
        if <size_t>span.start % 8:
            raise ValueError("lines need memory that is aligned to 8")
        lay_out(&self.reader, span)

    @property
    def encoding(self):
        return self.reader.cutter.encoding

    @property
    def revision(self):
        return self.reader.cutter.revision

    @property
    def limits(self):
        """The longest line, and the most templates and words."""
        cdef const Cutter* cutter = &self.reader.cutter
        return cutter.stretch.dialect.most_line, cutter.store.most_templates, cutter.store.most_words

    def forget(self):
        forget_templates(&self.reader.cutter)

    def cut(self, data, runs, arranged, bint last):
        """Returns the bytes taken, and those filled of `runs` and `arranged`. It gives up by taking none."""
        cdef Span source = readable(data), table = room_for_runs(runs), block = writable(arranged)
        cdef Output* output = &self.reader.cutter.output
        cdef size_t block_size = BLOCK_PER_MEMORY * self.reader.memory_size, taken
        if block.size < block_size or not 0 < source.size <= block_size:
            raise ValueError("lines need a whole block to work in, and at most one of data")
        if table.size // sizeof(Run) < runs_for_loose(block_size):
            raise ValueError("the run table is too small")
        with nogil:
            borrow(&self.reader, block, table)
            taken = cut_block(&self.reader, source, last)
        return taken, output.run_count * sizeof(Run), output.at - output.start

    def hints(self):
        """The fields of every template, as in records/runs.pxd."""
        cdef const Template* template
        cdef uint32_t number, index
        cdef bytearray hints = bytearray(), codes
        for number in range(self.reader.cutter.template_count):
            template, codes = template_at(&self.reader.cutter.store, number), bytearray()
            for index in range(template.field_count):
                add_field_codes(codes, fields_of(template) + index)
            hints += (TEMPLATE_KINDS + number | len(codes) << 16).to_bytes(4, "little") + codes
        return bytes(hints)

    def templates(self):
        """By kind, each field's literal, with a space for any padding, and its size in the record."""
        cdef const Template* template
        cdef const Field* field
        cdef const char* heap = <const char*>self.reader.cutter.store.heap
        cdef uint32_t number, index
        found = {}
        for number in range(self.reader.cutter.template_count):
            template = template_at(&self.reader.cutter.store, number)
            found[TEMPLATE_KINDS + number] = fields = []
            for index in range(template.field_count):
                field = fields_of(template) + index
                padding = b" " * (field.form.pad > 0 or field.form.sort == SPACES)
                fields.append((heap[field.text:field.text + field.literal_size] + padding, field.size))
        return found
