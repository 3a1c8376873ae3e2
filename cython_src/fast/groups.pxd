"""A part is a stretch of the run table. Its runs fall into groups, one for each kind and record length."""

from libc.stdint cimport uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from fast.bits cimport BitReader, BitWriter, failed, get_number, put_number
from fast.lanes cimport GOLDEN_RATIO
from fast.prefix_code cimport MOST_PRECISION
from fast.strands cimport SMOOTH, Strands
from records.runs cimport MOST_RECORD_BYTES, Run
from support.machine cimport bit_length


cdef enum:
    RUNS_PER_GROUP = 8  # the ratio of a part's two capacities
    MOST_KIND = 0xFFFF
    # A run's symbol.
    AS_BEFORE = 0  # the group that last came after the same three groups
    NEW_GROUP = 1
    FIRST_GROUP = 2
    CONTEXT_BITS_PER_GROUP = 11
    MOST_SLOT_BITS = 13


cdef struct Group:
    uint16_t kind
    uint16_t length
    uint32_t records
    uint16_t first_run
    uint16_t last_run
    uint32_t route  # of model 2


cdef struct Member:
    # One for each run.
    uint32_t start  # in the block
    uint16_t group
    uint16_t next_run  # of the same group


cdef struct Part:
    Run* runs
    size_t run_count
    size_t group_count
    size_t end  # in the block
    Member* members
    Group* groups
    uint16_t* slots  # one for each run: the index of groups, then the successors
    uint32_t* numbers  # a strand


cdef inline void _join(Part* part, size_t index, size_t group_index) noexcept nogil:
    cdef Group* group = &part.groups[group_index]
    cdef Run run = part.runs[index]
    part.members[index] = Member(part.end, group_index, 0)
    part.members[group.last_run].next_run = index
    group.last_run = index
    group.records += run.count
    part.end += <size_t>run.length * run.count


cdef inline uint32_t clear_slots(Part* part, size_t most) noexcept nogil:
    """Returns the shift that takes a 32-bit hash to a slot, of which there are at most `most`, and at least 2."""
    cdef uint32_t bits = min(bit_length(most >> 1 | 1), <int>MOST_SLOT_BITS)
    memset(part.slots, 0, sizeof(uint16_t) << bits)
    return 32 - bits


cdef inline void gather_part(Part* part, size_t runs_left, size_t capacity) noexcept nogil:
    """Take as many runs as a part holds from `part.runs`, which start at `part.end`."""
    cdef uint32_t shift = clear_slots(part, min(4 * runs_left, capacity)), slot, last_slot = <uint32_t>-1 >> shift
    cdef Group* group
    cdef Run run
    part.run_count = part.group_count = 0
    while part.run_count < min(runs_left, capacity):
        run = part.runs[part.run_count]
        slot = ((<uint32_t>run.kind << 16 | run.length) * GOLDEN_RATIO) >> shift
        while part.slots[slot]:
            group = &part.groups[part.slots[slot] - 1]
            if group.kind == run.kind and group.length == run.length:
                break
            slot = (slot + 1) & last_slot
        if part.slots[slot] == 0:
            if part.group_count == capacity // RUNS_PER_GROUP:
                return
            part.groups[part.group_count] = Group(run.kind, run.length, 0, part.run_count, part.run_count, 0)
            part.group_count += 1
            part.slots[slot] = part.group_count
        _join(part, part.run_count, part.slots[slot] - 1)
        part.run_count += 1


cdef inline uint32_t _next_context(uint32_t context, uint32_t group) noexcept nogil:
    return (context << CONTEXT_BITS_PER_GROUP) + group


cdef inline void write_part(Part* part, Strands* strands, BitWriter* writer) noexcept nogil:
    cdef uint32_t shift = clear_slots(part, part.run_count), context = 0, known = 0, group
    cdef uint32_t* numbers = part.numbers
    cdef uint16_t* successor
    cdef size_t index
    for index in range(part.run_count):
        group, successor = part.members[index].group, &part.slots[(context * GOLDEN_RATIO) >> shift]
        if group == known:
            numbers[index] = NEW_GROUP
            known += 1
        else:
            numbers[index] = (FIRST_GROUP + group) & -<uint32_t>(group != successor[0])
        successor[0], context = group, _next_context(context, group)
    put_number(writer, part.run_count - 1)
    strands.write(strands, writer, numbers + 1, part.run_count - 1, MOST_PRECISION)

    for index in range(part.group_count):
        numbers[index] = part.groups[index].kind
    strands.write(strands, writer, numbers, part.group_count, SMOOTH)
    for index in range(part.group_count):
        numbers[index] = part.groups[index].length - 1
    strands.write(strands, writer, numbers, part.group_count, SMOOTH)
    for index in range(part.run_count):
        numbers[index] = part.runs[index].count - 1
    strands.write(strands, writer, numbers, part.run_count, SMOOTH)


cdef inline bint _read_groups(Part* part, Strands* strands, BitReader* reader) noexcept nogil:
    cdef uint32_t shift = clear_slots(part, part.run_count), context = 0, group
    cdef uint32_t* numbers = part.numbers
    cdef uint16_t* successor
    cdef size_t index
    numbers[0], part.group_count = NEW_GROUP, 0
    strands.read(strands, reader, numbers + 1, part.run_count - 1)
    if failed(reader):
        return False
    for index in range(part.run_count):
        successor = &part.slots[(context * GOLDEN_RATIO) >> shift]
        group = successor[0] if numbers[index] == AS_BEFORE else numbers[index] - FIRST_GROUP
        if numbers[index] == NEW_GROUP and part.group_count < strands.capacity // RUNS_PER_GROUP:
            group = part.group_count
            part.groups[group] = Group(0, 0, 0, index, index, 0)
            part.group_count += 1
        if group >= part.group_count:
            return False
        part.members[index].group = successor[0] = group
        context = _next_context(context, group)

    strands.read(strands, reader, numbers, part.group_count)
    for index in range(part.group_count):
        if failed(reader) or numbers[index] > MOST_KIND:
            return False
        part.groups[index].kind = numbers[index]
    strands.read(strands, reader, numbers, part.group_count)
    for index in range(part.group_count):
        if failed(reader) or numbers[index] >= MOST_RECORD_BYTES:
            return False
        part.groups[index].length = numbers[index] + 1
    return True


cdef inline bint read_part(
    Part* part, Strands* strands, BitReader* reader, size_t most_runs, size_t block_size
) noexcept nogil:
    """Fill `part.runs`, which start at `part.end`. False if they make no sense or do not fit."""
    cdef Group* group
    cdef size_t index
    part.run_count = get_number(reader, strands.capacity - 1) + 1
    if part.run_count > most_runs or not _read_groups(part, strands, reader):
        return False
    strands.read(strands, reader, part.numbers, part.run_count)
    if failed(reader):
        return False
    for index in range(part.run_count):
        group = &part.groups[part.members[index].group]
        if (<uint64_t>part.numbers[index] + 1) * group.length > block_size - part.end:
            return False
        part.runs[index] = Run(group.kind, group.length, part.numbers[index] + 1)
        _join(part, index, part.members[index].group)
    return True
