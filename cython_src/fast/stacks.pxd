"""Codes a family by its plan: its stacks, and what they leave to the follower."""

from libc.stdint cimport uint8_t, uint32_t

from fast.bits cimport BitStream, BitWriter, get_bits, put_bits
from fast.families cimport (
    ITEMS, STACKS, TAILS, Cursor, Family, Plan, count_rows, family_bytes, row_length, rows_in_record
)
from fast.groups cimport Group
from fast.model cimport Model
from fast.notes cimport noted_record
from fast.routes cimport Pass, code_sheets, next_row, pass_bytes
from records.runs cimport Run


cdef inline bint has_stacks(Plan plan) noexcept nogil:
    return plan.head or plan.item or plan.tail


cdef inline void code_stack(Model* model, BitStream* bits, const Family* family, uint32_t stack) noexcept nogil:
    """The base of heads and tails is a note, or else the first row, from the follower. Of items it is the first."""
    cdef const Group* leader = &model.part.groups[family.leader]
    cdef Cursor cursor = Cursor(leader.first_run, 0, 0)
    cdef size_t rows = count_rows(&model.part, model.families, family.leader, family.plan, stack), at
    cdef uint8_t* base
    if rows == 0:
        return
    if stack != ITEMS and family.is_known:
        base = noted_record(&model.notes, leader) + (leader.length - family.plan.tail if stack == TAILS else 0)
    else:
        base = next_row(model, family.plan, stack, &cursor)
        rows -= 1
    for at in range(<size_t>family.plan.item * (stack == ITEMS)):
        if BitStream is BitWriter:
            put_bits(bits, base[at], 8)
        else:
            base[at] = get_bits(bits, 8)
    model.sheet.lag = rows_in_record(family.plan, stack, leader.length) if stack == ITEMS else 0
    code_sheets(model, bits, family.plan, stack, cursor, base, rows)


cdef inline void code_stacks(Model* model, BitStream* bits, const Family* family) noexcept nogil:
    cdef uint32_t stack
    for stack in range(<uint32_t>STACKS):
        code_stack(model, bits, family, stack)


cdef inline size_t leftover_size(const Model* model, const Family* family) noexcept nogil:
    cdef size_t size = family_bytes(&model.part, model.families, family.leader)
    cdef Plan plan = family.plan
    cdef uint32_t stack
    if not has_stacks(plan):
        return size
    for stack in range(<uint32_t>STACKS):
        size -= row_length(plan, stack) * count_rows(&model.part, model.families, family.leader, plan, stack)
    return size if family.is_known else size + plan.head + plan.tail


cdef inline void _pass_leftovers(
    const Model* model, Pass* flow, BitStream* bits, const Family* family, size_t index
) noexcept nogil:
    """Those of a run of the family."""
    cdef Run run = model.part.runs[index]
    cdef Plan plan = family.plan
    cdef uint8_t* record = model.sheet.block.start + model.part.members[index].start
    if not has_stacks(plan) or run.length < plan.head + plan.tail:
        pass_bytes(flow, bits, record, <size_t>run.length * run.count)
        return
    cdef size_t start = plan.head + plan.item * rows_in_record(plan, ITEMS, run.length), end = run.length - plan.tail
    cdef uint32_t left = run.count, _
    if not family.is_known and index == model.part.groups[family.leader].first_run:
        pass_bytes(flow, bits, record, plan.head)
        pass_bytes(flow, bits, record + start, run.length - start)
        record, left = record + run.length, left - 1
    for _ in range(left if start < end else 0):
        pass_bytes(flow, bits, record + start, end - start)
        record += run.length


cdef inline void pass_family(const Model* model, Pass* flow, BitStream* bits, const Family* family) noexcept nogil:
    cdef size_t run = model.part.groups[family.leader].first_run
    cdef bint is_whole = family.next_group == 0 and family.plan.head == model.part.runs[run].length
    while True:
        _pass_leftovers(model, flow, bits, family, run)
        if is_whole or run == family.last_run:
            return
        run = model.part.members[run].next_run
