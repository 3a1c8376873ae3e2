"""Level `fast`: like records are coded lane by lane, and the rest by a follower. See docs/format/fast.md."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from fast.bits cimport BitReader, BitWriter, bits_written, failed, finish_bits, get_bits, put_bits
from fast.follower cimport (
    HISTORY_SLACK, LITERALS_PER_COPY, MOST_HASH_BITS, Follower, FollowerState, make_room, read_stretch, reset_follower,
    write_stretch
)
from fast.groups cimport RUNS_PER_GROUP, Cursor, Group, Member, Part, gather_part, list_rows, read_part, write_part
from fast.lanes cimport MOST_LAG
from fast.probe cimport Probe, probe_sheet, start_probe
from fast.sheets cimport (
    MOST_SHEET_ROWS, ROW_PADDING, STRIPE_COLUMNS, Sheet, read_sheet_avx2, read_sheet_portable, write_sheet_avx2,
    write_sheet_portable
)
from fast.strand_reader cimport read_strand_avx2, read_strand_portable
from fast.strand_writer cimport write_strand_avx2, write_strand_portable
from fast.strands cimport Strands
from records.runs cimport LOOSE_KIND, Run, checked_run_count, room_for_runs
from support.machine cimport bit_length, use_avx2
from support.span cimport Span, carve, readable, writable


cdef enum:
    # Sizes follow from the memory by these constants alone.
    MEMORY_PER_VALUE = 128
    LEAST_CAPACITY = 32
    MOST_CAPACITY = 16384
    LEAST_CAPACITY_FOR_SHEETS = 256
    MEMORY_PER_STRETCH_BYTE = 12
    MOST_STRETCH = 1 << 20
    STRETCHES_IN_REACH = 3
    MOST_BLOCK_BYTES = 1 << 30
    LEAST_SHEET_RECORDS = 8

    # The encoder's choices. A lane takes a fixed time to set up, so a part may have only so many short ones.
    LEAST_LONG_GROUP = 64
    BYTES_PER_SHORT_LANE = 200
    LANES_PER_GROUP = 3  # what a group's own setting up is worth
    LEAST_BYTES_PER_BIT_UNPROBED = 2  # sheets that do this well are kept without a look at the follower

    # The routes of a group's records. The first record always takes the first pass of the follower.
    FIRST_PASS = 0
    SHEETS = 1
    SECOND_PASS = 2

LEAST_MEMORY = 2816


cdef struct Model:
    void (*write_sheet)(Strands*, BitWriter*, Sheet*) noexcept nogil
    void (*read_sheet)(Strands*, BitReader*, Sheet*) noexcept nogil
    bint revised
    bint searching  # level balanced
    size_t sheet_rows  # 0 where the memory is too small for sheets
    Strands strands
    Follower follower
    Part part
    Sheet sheet


ctypedef fused BitStream:
    BitWriter
    BitReader


cdef inline Span passing_bytes(const Model* model, size_t index, uint32_t route) noexcept nogil:
    """What the pass of the follower that `route` names takes from a run."""
    cdef Member member = model.part.members[index]
    cdef const Group* group = &model.part.groups[member.group]
    cdef size_t head = group.length if group.first_run == index else 0
    cdef uint8_t* start = model.sheet.block.start + member.start
    if route == FIRST_PASS and group.route != FIRST_PASS:
        return Span(start, head)
    if route == FIRST_PASS:
        head = 0
    return Span(start + head, <size_t>group.length * model.part.runs[index].count - head if group.route == route else 0)


cdef bint code_pass(Model* model, BitStream* bits, uint32_t route) noexcept nogil:
    cdef Span rest = Span(NULL, 0)
    cdef size_t left = 0, index, size, done, taken
    cdef const Group* group
    cdef uint8_t* stretch
    for index in range(model.part.group_count):
        group = &model.part.groups[index]
        left += <size_t>group.length * ((route == FIRST_PASS) + (group.records - 1 if group.route == route else 0))
    index = 0
    while left:
        size, done = min(left, <size_t>model.follower.stretch), 0
        stretch = make_room(&model.follower, size)
        if BitStream is BitReader:
            if not read_stretch(&model.follower, &model.strands, bits, size):
                return False
        while done < size:
            while rest.size == 0:
                rest = passing_bytes(model, index, route)
                index += 1
            taken = min(rest.size, size - done)
            if BitStream is BitReader:
                memcpy(rest.start, stretch + done, taken)
            else:
                memcpy(stretch + done, rest.start, taken)
            rest = Span(rest.start + taken, rest.size - taken)
            done += taken
        if BitStream is BitWriter:
            write_stretch(&model.follower, &model.strands, bits, size)
        left -= size
    return True


cdef Cursor before_sheets(Model* model, const Group* group) noexcept nogil:
    model.sheet.length, model.sheet.count = group.length, 0
    model.sheet.rows[0] = model.part.members[group.first_run].start
    return Cursor(group.first_run, 1)


cdef size_t next_sheet(Model* model, Cursor* cursor, size_t records_left) noexcept nogil:
    """Sheets share out the records evenly. Returns how many this one has."""
    cdef Sheet* sheet = &model.sheet
    cdef size_t sheets_left = (records_left + model.sheet_rows - 1) // model.sheet_rows
    sheet.rows[0] = sheet.rows[sheet.count]
    sheet.count = (records_left + sheets_left - 1) // sheets_left
    list_rows(&model.part, cursor, sheet.rows + 1, sheet.count)
    return sheet.count


cdef void code_sheets(Model* model, BitStream* bits, const Group* group) noexcept nogil:
    cdef Cursor cursor = before_sheets(model, group)
    cdef size_t left = group.records - 1
    while left:
        left -= next_sheet(model, &cursor, left)
        if BitStream is BitWriter:
            model.write_sheet(&model.strands, bits, &model.sheet)
        elif not failed(bits):
            model.read_sheet(&model.strands, bits, &model.sheet)


cdef bint follower_looks_better(Model* model, const Group* group, uint64_t sheet_bits) noexcept nogil:
    cdef size_t left = group.records - 1, size = left * group.length
    if sheet_bits < size // LEAST_BYTES_PER_BIT_UNPROBED:
        return False
    cdef Probe probe = start_probe(model.strands.spare, 2 * model.strands.capacity, size)
    cdef Cursor cursor = before_sheets(model, group)
    while left:
        left -= next_sheet(model, &cursor, left)
        probe_sheet(&probe, &model.sheet)
    return probe.bits * size < sheet_bits * probe.bytes_tried


cdef void write_group(Model* model, BitWriter* writer, Group* group, Py_ssize_t* spare_lanes) noexcept nogil:
    """Choose the route, and write the sheets if they are it."""
    cdef BitWriter before = writer[0]
    cdef bint is_short = group.records < LEAST_LONG_GROUP
    if spare_lanes[0] > 0 or not is_short or model.searching:
        model.sheet.lanes_written = 0
        put_bits(writer, True, 1)
        code_sheets(model, writer, group)
        if is_short:
            spare_lanes[0] -= LANES_PER_GROUP + model.sheet.lanes_written
        if not follower_looks_better(model, group, bits_written(writer) - bits_written(&before)):
            return
    writer[0], group.route = before, SECOND_PASS
    put_bits(writer, False, 1)


cdef bint code_records(Model* model, BitStream* bits) noexcept nogil:
    """The bytes of a part whose runs are known."""
    cdef Group* group
    cdef size_t index
    cdef Py_ssize_t spare_lanes = 1 + (model.part.end - model.part.members[0].start) // BYTES_PER_SHORT_LANE
    for index in range(model.part.group_count):
        group = &model.part.groups[index]
        if model.sheet_rows and group.kind != LOOSE_KIND and group.records >= LEAST_SHEET_RECORDS:
            group.route = SHEETS
    if not code_pass(model, bits, FIRST_PASS):
        return False
    for index in range(model.part.group_count):
        group = &model.part.groups[index]
        if group.route == FIRST_PASS:
            continue
        if BitStream is BitWriter:
            write_group(model, bits, group, &spare_lanes)
        elif get_bits(bits, 1):
            code_sheets(model, bits, group)
        else:
            group.route = SECOND_PASS
    return code_pass(model, bits, SECOND_PASS)


cdef Py_ssize_t encode_block(Model* model, Span block, Run* runs, size_t run_count, Span out) noexcept nogil:
    cdef BitWriter writer = BitWriter(out.start, out.size, 0, 0, 0)
    cdef Part* part = &model.part
    model.sheet.block, part.runs, part.end = block, runs, 0
    while run_count:
        put_bits(&writer, True, 1)
        gather_part(part, run_count, model.strands.capacity)
        write_part(part, &model.strands, &writer)
        code_records(model, &writer)
        part.runs += part.run_count
        run_count -= part.run_count
    put_bits(&writer, False, 1)
    return finish_bits(&writer)


cdef (Py_ssize_t, size_t) decode_block(Model* model, Span payload, Span block, Span table) noexcept nogil:
    cdef BitReader reader = BitReader(payload.start, payload.size, 0, False)
    cdef Part* part = &model.part
    cdef size_t run_count = 0
    block.size = min(block.size, <size_t>MOST_BLOCK_BYTES)
    model.sheet.block, part.runs, part.end = block, <Run*>table.start, 0
    while get_bits(&reader, 1):
        if not read_part(part, &model.strands, &reader, table.size // sizeof(Run) - run_count, block.size):
            return -1, 0
        if not code_records(model, &reader):
            return -1, 0
        part.runs += part.run_count
        run_count += part.run_count
    if failed(&reader):
        return -1, 0
    return part.end, run_count * sizeof(Run)


cdef inline uint32_t* carve_numbers(Span* memory, size_t count) noexcept nogil:
    return <uint32_t*>carve(memory, count * sizeof(uint32_t))


cdef void lay_out_sheet(Sheet* sheet, Span* memory, size_t rows) noexcept nogil:
    sheet.stride = rows + ROW_PADDING
    sheet.rows = carve_numbers(memory, sheet.stride)
    sheet.space.values = carve_numbers(memory, MOST_LAG + sheet.stride) + MOST_LAG
    sheet.space.neighbour = carve_numbers(memory, MOST_LAG + sheet.stride) + MOST_LAG
    sheet.space.residuals = carve_numbers(memory, rows)
    sheet.space.new_words = carve_numbers(memory, rows)
    sheet.space.codebook = carve_numbers(memory, rows + 1)
    sheet.space.slots = <uint16_t*>carve(memory, 2 * rows * sizeof(uint16_t))
    sheet.planes = <uint8_t*>carve(memory, STRIPE_COLUMNS * sheet.stride)


cdef void lay_out(Model* model, Span memory) noexcept nogil:
    """Scratch arrays take at most 0.6 of the memory and the history a third; the follower's index has the rest."""
    cdef size_t capacity = min(memory.size // MEMORY_PER_VALUE, <size_t>MOST_CAPACITY)
    capacity = max(capacity - capacity % LEAST_CAPACITY, <size_t>LEAST_CAPACITY)
    cdef Follower* follower = &model.follower
    follower.stretch = min(memory.size // MEMORY_PER_STRETCH_BYTE, <size_t>MOST_STRETCH)
    follower.reach = STRETCHES_IN_REACH * follower.stretch
    follower.state = <FollowerState*>carve(&memory, sizeof(FollowerState))

    model.strands.capacity = capacity
    model.strands.spare = carve_numbers(&memory, 2 * capacity)
    model.strands.tokens = <uint8_t*>carve(&memory, capacity)
    model.part.members = <Member*>carve(&memory, capacity * sizeof(Member))
    model.part.groups = <Group*>carve(&memory, capacity // RUNS_PER_GROUP * sizeof(Group))
    model.part.slots = <uint16_t*>carve(&memory, capacity * sizeof(uint16_t))
    model.part.numbers = follower.literals = carve_numbers(&memory, capacity)
    follower.literal_counts = carve_numbers(&memory, capacity // LITERALS_PER_COPY)
    follower.lengths = carve_numbers(&memory, capacity // LITERALS_PER_COPY)
    follower.distances = carve_numbers(&memory, capacity // LITERALS_PER_COPY)
    if capacity >= LEAST_CAPACITY_FOR_SHEETS:
        model.sheet_rows = min(capacity // 2, <size_t>MOST_SHEET_ROWS)
        lay_out_sheet(&model.sheet, &memory, model.sheet_rows)
    follower.history = <uint8_t*>carve(&memory, follower.reach + follower.stretch + HISTORY_SLACK)
    follower.most_hash_bits = min(bit_length(memory.size // (2 * sizeof(uint32_t))) - 1, <int>MOST_HASH_BITS)
    follower.places = carve_numbers(&memory, <size_t>2 << follower.most_hash_bits)


cdef void choose_path(Model* model, bint avx2) noexcept nogil:
    if avx2:
        model.strands.write = write_strand_avx2
        model.strands.read = read_strand_avx2
        model.write_sheet = write_sheet_avx2
        model.read_sheet = read_sheet_avx2
    else:
        model.strands.write = write_strand_portable
        model.strands.read = read_strand_portable
        model.write_sheet = write_sheet_portable
        model.read_sheet = read_sheet_portable


cdef class FastModel:
    cdef object memory
    cdef Model model
    cdef readonly bint uses_avx2

    def __cinit__(self, memory, bint revised=False, bint searching=False):
        cdef Span span = writable(memory)
        if span.size < LEAST_MEMORY or <size_t>span.start % 8:
            raise ValueError(f"level fast needs at least {LEAST_MEMORY} bytes, aligned to 8")
        self.memory = memory[:]  # a view of our own, which the caller cannot release
        self.model.revised, self.model.searching = revised, searching
        lay_out(&self.model, span)
        self.uses_avx2 = use_avx2()
        choose_path(&self.model, self.uses_avx2)
        self.reset()

    def reset(self):
        reset_follower(&self.model.follower)

    def encode(self, data, runs, out, hints=b""):
        cdef Span block = readable(data), table = readable(runs), payload = writable(out)
        cdef size_t run_count = checked_run_count(table, block.size)
        cdef Py_ssize_t size
        if block.size > MOST_BLOCK_BYTES:
            raise ValueError(f"a block has at most {MOST_BLOCK_BYTES} bytes")
        with nogil:
            size = encode_block(&self.model, block, <Run*>table.start, run_count, payload)
        return size

    def decode(self, payload, out, runs):
        cdef Span coded = readable(payload), block = writable(out), table = room_for_runs(runs)
        cdef (Py_ssize_t, size_t) filled
        with nogil:
            filled = decode_block(&self.model, coded, block, table)
        return filled
