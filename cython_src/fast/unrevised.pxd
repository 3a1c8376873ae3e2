"""The bytes of a part in model 2, where a group's records go whole into sheets or whole to the follower."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from fast.bits cimport BitReader, BitStream, BitWriter, bits_written, get_bits, put_bits
from fast.families cimport HEADS, Cursor, Plan
from fast.groups cimport Group
from fast.model cimport Model
from fast.probe cimport Landmarks, clear_landmarks, probed_bits
from fast.routes cimport Pass, code_sheets, pass_bytes, start_pass
from records.runs cimport LOOSE_KIND


cdef enum:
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


cdef inline void _code_pass(Model* model, BitStream* bits, uint32_t route) noexcept nogil:
    cdef size_t size = 0, index, head
    cdef const Group* group
    cdef uint8_t* start
    for index in range(model.part.group_count):
        group = &model.part.groups[index]
        size += <size_t>group.length * ((route == FIRST_PASS) + (group.records - 1 if group.route == route else 0))
    cdef Pass flow = start_pass(&model.follower, &model.strands, size)
    for index in range(model.part.run_count if size else 0):
        group = &model.part.groups[model.part.members[index].group]
        start = model.sheet.block.start + model.part.members[index].start
        head = group.length * (group.first_run == index)
        size = <size_t>group.length * model.part.runs[index].count if group.route == route else head
        if route == SECOND_PASS:
            start, size = start + head, size - head
        pass_bytes(&flow, bits, start, size)


cdef inline void _code_group(Model* model, BitStream* bits, const Group* group) noexcept nogil:
    cdef const uint8_t* first = model.sheet.block.start + model.part.members[group.first_run].start
    code_sheets(model, bits, Plan(group.length, 0, 0), HEADS, Cursor(group.first_run, 1, 0), first, group.records - 1)


cdef inline void _write_group(Model* model, BitWriter* writer, Group* group, Py_ssize_t* spare_lanes) noexcept nogil:
    """Choose the route, and write the sheets if they are it."""
    cdef BitWriter before = writer[0]
    cdef bint is_short = group.records < LEAST_LONG_GROUP
    cdef size_t size = <size_t>(group.records - 1) * group.length
    cdef uint64_t bits
    cdef Landmarks marks
    if spare_lanes[0] > 0 or not is_short:
        model.sheet.lanes_written = 0
        put_bits(writer, True, 1)
        _code_group(model, writer, group)
        if is_short:
            spare_lanes[0] -= LANES_PER_GROUP + model.sheet.lanes_written
        bits = bits_written(writer) - bits_written(&before)
        if bits < size // LEAST_BYTES_PER_BIT_UNPROBED:
            return
        marks = clear_landmarks(model.strands.spare, 2 * model.strands.capacity, size)
        if bits <= probed_bits(marks, NULL, &model.part, model.sheet.block, group.first_run, group.last_run, size):
            return
    writer[0], group.route = before, SECOND_PASS
    put_bits(writer, False, 1)


cdef inline void code_unrevised(Model* model, BitStream* bits) noexcept nogil:
    cdef Group* group
    cdef size_t index
    cdef Py_ssize_t spare_lanes = 1 + (model.part.end - model.part.members[0].start) // BYTES_PER_SHORT_LANE
    for index in range(model.part.group_count):
        group = &model.part.groups[index]
        if model.sheet_rows and group.kind != LOOSE_KIND and group.records >= LEAST_SHEET_RECORDS:
            group.route = SHEETS
    _code_pass(model, bits, FIRST_PASS)
    for index in range(model.part.group_count):
        group = &model.part.groups[index]
        if group.route == FIRST_PASS:
            continue
        if BitStream is BitWriter:
            _write_group(model, bits, group, &spare_lanes)
        elif get_bits(bits, 1):
            _code_group(model, bits, group)
        else:
            group.route = SECOND_PASS
    _code_pass(model, bits, SECOND_PASS)
