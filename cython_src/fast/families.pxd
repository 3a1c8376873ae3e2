"""A family is a group, or all the small groups of a kind. Its plan says which bytes of its records go into sheets.

The first bytes of its records are stacked, and so are the last. The body between is cut into items, which are stacked
too, or left to the follower.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

from fast.groups cimport Group, Part, clear_slots
from fast.lanes cimport GOLDEN_RATIO
from records.runs cimport LOOSE_KIND, Run


cdef enum:
    LEAST_LONE_GROUP = 8  # in records
    # The stacks of a family.
    HEADS = 0
    ITEMS = 1
    TAILS = 2
    STACKS = 3


cdef struct Plan:
    uint16_t head
    uint16_t item  # 0 if the body is left to the follower
    uint16_t tail


cdef struct Family:
    # One for each group. Only a leader's has the family's facts.
    uint16_t leader  # the family's first group
    uint16_t next_group  # in the family; 0 after the last
    uint16_t last_group
    uint16_t last_run
    Plan plan
    uint8_t roles  # of the group in each clock
    bint is_known  # whether a note has the leader's last record


cdef struct Cursor:
    # A place among the rows of a stack.
    size_t run
    uint32_t record
    uint32_t item


cdef inline void form_families(Part* part, Family* families) noexcept nogil:
    """After this, a member's next run is that of its family."""
    cdef uint32_t shift = clear_slots(part, 4 * part.group_count), slot, last_slot = <uint32_t>-1 >> shift
    cdef const Group* group
    cdef Family* family
    cdef size_t index
    cdef bint any_joined = False
    for index in range(part.group_count):
        group, family = &part.groups[index], &families[index]
        family.leader = family.last_group = index
        family.next_group, family.last_run, family.plan = 0, group.last_run, Plan(0, 0, 0)
        if group.kind == LOOSE_KIND or group.records >= LEAST_LONE_GROUP:
            continue
        slot = (group.kind * GOLDEN_RATIO) >> shift
        while part.slots[slot] and part.groups[part.slots[slot] - 1].kind != group.kind:
            slot = (slot + 1) & last_slot
        if part.slots[slot] == 0:
            part.slots[slot] = index + 1
            continue
        family.leader, any_joined = part.slots[slot] - 1, True
        family = &families[family.leader]
        families[family.last_group].next_group = index
        family.last_group, family.last_run = index, part.groups[family.leader].first_run
    for index in range(part.run_count if any_joined else 0):
        family = &families[families[part.members[index].group].leader]
        if family.next_group:
            part.members[family.last_run].next_run = index
            family.last_run = index


cdef inline uint32_t rows_in_record(Plan plan, uint32_t stack, uint32_t length) noexcept nogil:
    """A record that is too short for the head and the tail is left to the follower."""
    if length < <uint32_t>plan.head + plan.tail or row_length(plan, stack) == 0:
        return 0
    return (length - plan.head - plan.tail) // plan.item if stack == ITEMS else 1


cdef inline uint32_t row_length(Plan plan, uint32_t stack) noexcept nogil:
    return plan.head if stack == HEADS else plan.item if stack == ITEMS else plan.tail


cdef inline size_t count_rows(
    const Part* part, const Family* families, size_t leader, Plan plan, uint32_t stack
) noexcept nogil:
    cdef size_t rows = 0, index = leader
    while True:
        rows += <size_t>part.groups[index].records * rows_in_record(plan, stack, part.groups[index].length)
        index = families[index].next_group
        if index == 0:
            return rows


cdef inline size_t family_bytes(const Part* part, const Family* families, size_t leader) noexcept nogil:
    return count_rows(part, families, leader, Plan(0, 1, 0), ITEMS)


cdef inline size_t family_records(const Part* part, const Family* families, size_t leader) noexcept nogil:
    return count_rows(part, families, leader, Plan(1, 0, 0), HEADS)


cdef inline void list_rows(
    const Part* part, Plan plan, uint32_t stack, Cursor* cursor, uint32_t* rows, size_t count
) noexcept nogil:
    """The offsets in the block of the stack's next `count` rows, which must exist."""
    cdef Cursor place = cursor[0]
    cdef uint32_t ends = <uint32_t>plan.head + plan.tail, start, step, left
    cdef size_t done = 0, taken, at
    cdef Run run = part.runs[place.run]
    while done < count:
        while place.record == run.count or run.length < ends:
            place = Cursor(part.members[place.run].next_run, 0, 0)
            run = part.runs[place.run]
        start = part.members[place.run].start + place.record * run.length
        if stack == ITEMS:
            start, step = start + plan.head + place.item * plan.item, plan.item
            left = (run.length - ends) // step - place.item
            taken = min(count - done, <size_t>left)
            place.record += taken == left
            place.item = 0 if taken == left else place.item + taken
        else:
            start, step = start + (run.length - plan.tail if stack == TAILS else 0), run.length
            taken = min(count - done, <size_t>(run.count - place.record))
            place.record += taken
        if taken == 1:  # as it mostly is where kinds take turns
            rows[done] = start
        else:
            for at in range(taken):
                rows[done + at] = start + <uint32_t>at * step
        done += taken
    cursor[0] = place
