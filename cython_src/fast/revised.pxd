"""The bytes of a part in the revised model.

The encoder learns a family's plan by writing its sheets, so they come first. A decoder needs the plans and the
follower's bytes before them, so their size is stated, and it comes back for them.
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from fast.bits cimport BitReader, BitStream, BitWriter, failed, get_bits, put_bits
from fast.clock_search cimport Watch, find_clocks
from fast.clocks cimport read_clocks, run_clock, write_clocks
from fast.families cimport HEADS, ITEMS, STACKS, Plan, form_families, row_length
from fast.groups cimport Part
from fast.model cimport Model
from fast.notes cimport noted_record, take_notes
from fast.planner cimport Planner, start_planner, write_family
from fast.routes cimport Pass, start_pass
from fast.stacks cimport code_stacks, has_stacks, leftover_size, pass_family
from fast.strands cimport SMOOTH
from records.runs cimport MOST_RECORD_BYTES
from support.machine cimport store32, swap32
from support.span cimport Span


cdef enum:
    SIZE_BYTES = 4
    WHOLE_HEAD = 1  # a head's symbol; any other but 0 is its length plus 1
    LEAST_BRIEF_RUNS_FOR_CLOCKS = 512


cdef inline void _form_families(Model* model) noexcept nogil:
    cdef size_t index
    form_families(&model.part, model.families)
    for index in range(model.part.group_count):
        model.families[index].is_known = noted_record(&model.notes, &model.part.groups[index]) != NULL


cdef inline void _code_leftovers(Model* model, BitStream* bits) noexcept nogil:
    cdef size_t size = 0, index
    for index in range(model.part.group_count):
        if model.families[index].leader == index:
            size += leftover_size(model, &model.families[index])
    cdef Pass flow = start_pass(&model.follower, &model.strands, size)
    for index in range(model.part.group_count if size else 0):
        if model.families[index].leader == index:
            pass_family(model, &flow, bits, &model.families[index])


cdef inline void _write_plans(Model* model, BitWriter* writer) noexcept nogil:
    cdef uint32_t* numbers = model.part.numbers
    cdef uint32_t stack, length
    cdef size_t count, index
    for stack in range(<uint32_t>STACKS):
        count = 0
        for index in range(model.part.group_count):
            length = row_length(model.families[index].plan, stack)
            if stack == HEADS and length:
                length = WHOLE_HEAD if length == model.part.groups[index].length else length + WHOLE_HEAD
            numbers[count] = length
            count += model.families[index].leader == index
        model.strands.write(&model.strands, writer, numbers, count, SMOOTH)


cdef inline bint _read_plans(Model* model, BitReader* reader) noexcept nogil:
    cdef uint32_t stack, length, most
    cdef size_t count = 0, index
    cdef const uint32_t* number
    cdef Plan* plan
    for index in range(model.part.group_count):
        count += model.families[index].leader == index
    for stack in range(<uint32_t>STACKS):
        model.strands.read(&model.strands, reader, model.part.numbers, count)
        if failed(reader):
            return False
        number = model.part.numbers
        for index in range(model.part.group_count):
            if model.families[index].leader != index:
                continue
            plan, length, most = &model.families[index].plan, number[0], model.part.groups[index].length
            number += 1
            if stack == HEADS and length:
                length = most if length == WHOLE_HEAD else length - WHOLE_HEAD
            if length > (<uint32_t>MOST_RECORD_BYTES if stack == ITEMS else most - plan.head):
                return False
            if stack == HEADS:
                plan.head = length
            elif stack == ITEMS:
                plan.item = length
            else:
                plan.tail = length
    return True


cdef inline void _shift_part(Part* part, uint32_t shift) noexcept nogil:
    cdef size_t index
    for index in range(part.run_count):
        part.members[index].start += shift


cdef inline void _take_out_clocks(Model* model) noexcept nogil:
    """The block is the caller's, so a part with clocks is moved to the work space."""
    cdef size_t start = model.part.members[0].start, size = model.part.end - start, clock
    model.clocks.count = 0
    if model.strands.brief and model.part.run_count < LEAST_BRIEF_RUNS_FOR_CLOCKS:
        return
    if model.sheet_rows and size <= model.work.size:
        find_clocks(&model.clocks, &model.part, model.families, model.sheet.block.start, <Watch*>model.strands.spare)
    if model.clocks.count == 0:
        return
    memcpy(model.work.start, model.sheet.block.start + start, size)
    model.sheet.block = Span(model.work.start, size)
    _shift_part(&model.part, -<uint32_t>start)
    for clock in range(model.clocks.count):
        run_clock(&model.clocks, clock, &model.part, model.families, model.work.start, False)


cdef inline void _write_sheets(Model* model, BitWriter* writer, size_t size) noexcept nogil:
    cdef BitWriter before = writer[0]
    cdef Planner planner
    cdef bint any_stacks = False
    cdef size_t index
    start_planner(&planner, model, writer, size)
    put_bits(writer, True, 1)
    put_bits(writer, 0, (-writer.begun & 7) + 8 * SIZE_BYTES)
    cdef size_t start = writer.position
    for index in range(model.part.group_count if model.sheet_rows else 0):
        if model.families[index].leader == index:
            write_family(&planner, &model.families[index])
            any_stacks |= has_stacks(model.families[index].plan)
    if not any_stacks:
        writer[0] = before
        put_bits(writer, False, 1)
        return
    put_bits(writer, 0, -writer.begun & 7)
    if start <= writer.size:
        store32(writer.buffer + start - SIZE_BYTES, swap32(writer.position - start))
    _write_plans(model, writer)


cdef inline void write_revised(Model* model, BitWriter* writer) noexcept nogil:
    cdef size_t size = model.part.end - model.part.members[0].start
    cdef Span block = model.sheet.block
    _take_out_clocks(model)
    write_clocks(&model.clocks, &model.part, model.families, &model.strands, writer)
    _form_families(model)
    _write_sheets(model, writer, size)
    _code_leftovers(model, writer)
    take_notes(&model.notes, &model.part, model.sheet.block.start)
    model.sheet.block = block


cdef inline bint read_revised(Model* model, BitReader* reader) noexcept nogil:
    cdef BitReader sheets = BitReader(NULL, 0, 0, False)
    cdef uint64_t size
    cdef size_t index
    if not read_clocks(&model.clocks, &model.part, model.families, &model.strands, reader):
        return False
    _form_families(model)
    if get_bits(reader, 1):
        reader.position += -reader.position & 7
        size = get_bits(reader, 8 * SIZE_BYTES)
        sheets = BitReader(reader.buffer, reader.position // 8 + size, reader.position, False)
        reader.position += 8 * size
        if failed(reader) or model.sheet_rows == 0 or not _read_plans(model, reader):
            return False
    _code_leftovers(model, reader)
    if failed(reader):
        return False
    for index in range(model.part.group_count):
        if has_stacks(model.families[index].plan):
            code_stacks(model, &sheets, &model.families[index])
    if failed(&sheets):
        return False
    take_notes(&model.notes, &model.part, model.sheet.block.start)
    for index in range(model.clocks.count, 0, -1):
        run_clock(&model.clocks, index - 1, &model.part, model.families, model.sheet.block.start, True)
    return True
