"""The encoder's search for clocks: fields that the record before foretells better than the kind's own last ones do."""

from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memset

from fast.clocks cimport FOLLOWS, LACKS, MOST_CLOCKS, SHOWS, Clocks, role_of, set_role
from fast.families cimport Family
from fast.fields cimport Field, load_field, shift_of_width
from fast.groups cimport Part
from fast.lanes cimport to_residual
from records.runs cimport LOOSE_KIND
from support.machine cimport bit_length


cdef enum:
    LEAST_RUNS_FOR_CLOCKS = 128
    CLOCK_COLUMNS = 32  # a header is no longer
    GLIMPSES = 16
    SHAPES = 5  # a byte, and 2 or 4 in either order
    LEAST_JUDGED_RUNS = 256
    JUDGED_RUNS_PER_GROUP = 10
    JUDGED_RECORDS_PER_RUN = 4
    ROLE_COST = 4  # in bits
    NEAR_BITS = 4  # a clock's step has at least this many bits fewer than its field


cdef struct Glimpse:
    # Three runs of one group, one after another. Of the later two: the first record and the record before that.
    const uint8_t* firsts[2]
    const uint8_t* neighbours[2]
    const uint8_t* lasts[2]  # of the earlier two
    uint32_t length  # the least


cdef struct Watch:
    # On a group.
    uint32_t value
    uint32_t own_step
    uint32_t clock_step
    int32_t saved  # bits, by following the clock
    int32_t nearness


cdef inline const uint8_t* _last_record(const Part* part, const uint8_t* block, size_t run) noexcept nogil:
    return block + part.members[run].start + <size_t>(part.runs[run].count - 1) * part.runs[run].length


cdef inline size_t _take_glimpses(const Part* part, const uint8_t* block, Glimpse* glimpses) noexcept nogil:
    cdef size_t count = 0, index, run, later, turn
    cdef Glimpse* glimpse
    for index in range(<size_t>GLIMPSES):
        run, glimpse = (index + 1) * part.run_count // (GLIMPSES + 3) + index % 3, &glimpses[count]
        glimpse.length = part.runs[run].length if part.runs[run].kind != LOOSE_KIND else 0
        for turn in range(2):
            later = part.members[run].next_run
            if later <= run:
                glimpse.length = 0
                break
            glimpse.lasts[turn] = _last_record(part, block, run)
            glimpse.firsts[turn] = block + part.members[later].start
            glimpse.neighbours[turn] = _last_record(part, block, later - 1)
            glimpse.length, run = min(glimpse.length, <uint32_t>part.runs[later - 1].length), later
        count += glimpse.length != 0
    return count


cdef inline int32_t _bits_of(uint32_t difference, Field field) noexcept nogil:
    return bit_length(to_residual(difference, shift_of_width(field.width)))


cdef inline bint _is_near(uint32_t step, Field field) noexcept nogil:
    return _bits_of(step, field) <= <int32_t>(8 * field.width - NEAR_BITS)


cdef inline int32_t _promise(const Glimpse* glimpses, size_t count, Field field) noexcept nogil:
    """In eighths of a bit. A field that has the clock's lowest byte wins over one that starts a byte higher."""
    cdef const Glimpse* glimpse
    cdef uint32_t[2] own, across
    cdef int32_t saved = 0, spent = 0, own_bits
    cdef size_t index, turn
    for index in range(count):
        glimpse = &glimpses[index]
        if field.column + field.width > glimpse.length:
            continue
        for turn in range(2):
            own[turn] = load_field(glimpse.firsts[turn], field) - load_field(glimpse.lasts[turn], field)
            across[turn] = load_field(glimpse.firsts[turn], field) - load_field(glimpse.neighbours[turn], field)
        if _is_near(across[0], field) and _is_near(across[1], field):
            own_bits = _bits_of(own[1] - own[0], field)
            saved += max(own_bits - _bits_of(across[1] - across[0], field), 0)
            spent += own_bits
    return 8 * saved + spent if 2 * saved >= <int32_t>count + 4 else 0


cdef inline uint32_t _lively_columns(const Glimpse* glimpses, size_t count) noexcept nogil:
    """A bit for each column that mostly changes within a kind, as a clock's lowest byte does."""
    cdef uint8_t[CLOCK_COLUMNS] changes
    cdef uint32_t lively = 0
    cdef size_t index, column
    memset(changes, 0, sizeof(changes))
    for index in range(count):
        for column in range(min(glimpses[index].length, <uint32_t>CLOCK_COLUMNS)):
            changes[column] += glimpses[index].firsts[0][column] != glimpses[index].lasts[0][column]
    for column in range(<size_t>CLOCK_COLUMNS):
        lively |= <uint32_t>(2 * <size_t>changes[column] > count) << column
    return lively


cdef inline size_t _judged_runs(const Part* part) noexcept nogil:
    return min(part.run_count, max(<size_t>LEAST_JUDGED_RUNS, JUDGED_RUNS_PER_GROUP * part.group_count))


cdef inline void _watch_groups(
    const Part* part, const Family* families, const uint8_t* block, size_t clock, Field field, Watch* watches
) noexcept nogil:
    cdef uint32_t last = 0, value, own_step, record
    cdef size_t index, first = (part.run_count - _judged_runs(part)) // 2
    cdef Watch* watch
    memset(watches, 0, part.group_count * sizeof(Watch))
    for index in range(first, first + _judged_runs(part)):
        if role_of(&families[part.members[index].group], clock) == LACKS:
            continue
        watch = &watches[part.members[index].group]
        for record in range(min(part.runs[index].count, <uint32_t>JUDGED_RECORDS_PER_RUN)):
            value = load_field(block + part.members[index].start + record * part.runs[index].length, field)
            own_step = value - watch.value
            if record == 0:
                watch.nearness += 1 if _is_near(value - last, field) else -2
            if watch.value:
                watch.saved += _bits_of(own_step - watch.own_step, field)
                watch.saved -= _bits_of(value - last - watch.clock_step, field)
            watch.value, watch.own_step, watch.clock_step, last = value, own_step, value - last, value
        last = watch.value = load_field(_last_record(part, block, index), field)


cdef inline bint _cast_roles(
    const Part* part, Family* families, const uint8_t* block, size_t clock, Field field, Watch* watches
) noexcept nogil:
    """First to find the groups that have the clock at all, then those that gain by it. False if few do."""
    cdef size_t index
    cdef int32_t saved = 0
    cdef bint fits
    for index in range(part.group_count):
        fits = part.groups[index].kind != LOOSE_KIND and field.column + field.width <= part.groups[index].length
        set_role(&families[index], clock, SHOWS if fits else LACKS)
    _watch_groups(part, families, block, clock, field, watches)
    for index in range(part.group_count):
        if watches[index].nearness < 0:
            set_role(&families[index], clock, LACKS)
    _watch_groups(part, families, block, clock, field, watches)
    for index in range(part.group_count):
        if watches[index].saved > 0:
            set_role(&families[index], clock, FOLLOWS)
            saved += watches[index].saved
    return saved > <int32_t>(_judged_runs(part) // 2 + ROLE_COST * part.group_count)


cdef inline void find_clocks(
    Clocks* clocks, const Part* part, Family* families, const uint8_t* block, Watch* watches
) noexcept nogil:
    """A member's next run must still be that of its group. `watches` has room for each group."""
    cdef Glimpse[GLIMPSES] glimpses
    cdef int32_t[CLOCK_COLUMNS] promises  # of the best field that has its lowest byte in each column
    cdef Field[CLOCK_COLUMNS] fields
    cdef Field field
    cdef size_t count, column, shape, best, _
    cdef int32_t promise
    clocks.count = 0
    if part.run_count < LEAST_RUNS_FOR_CLOCKS:
        return
    count = _take_glimpses(part, block, glimpses)
    cdef uint32_t lively = _lively_columns(glimpses, count)
    for column in range(<size_t>CLOCK_COLUMNS):
        promises[column] = 0
        for shape in range(<size_t>SHAPES * (lively >> column & 1)):
            field = Field(column, 1 << (shape + 1) // 2, shape & 1)
            if not field.little_endian and field.width > column + 1:
                continue
            field.column -= 0 if field.little_endian else field.width - 1
            promise = _promise(glimpses, count, field)
            if promise > promises[column]:
                promises[column], fields[column] = promise, field
    for _ in range(<size_t>MOST_CLOCKS):
        best = 0
        for column in range(<size_t>CLOCK_COLUMNS):
            best = column if promises[column] > promises[best] else best
        if promises[best] == 0:
            return
        field = clocks.fields[clocks.count] = fields[best]
        clocks.count += _cast_roles(part, families, block, clocks.count, field, watches)
        for column in range(<size_t>CLOCK_COLUMNS):
            if promises[column] and fields[column].column < field.column + field.width:
                if field.column < fields[column].column + fields[column].width:
                    promises[column] = 0
