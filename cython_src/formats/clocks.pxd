"""Judges whether a clock is better predicted from the record before than from the last of its own kind."""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from formats.steps cimport field_width, load_field
from formats.tour cimport CLOCK, GROUP_SHIFT, Tour, Treated, start_tour, visit
from support.machine cimport bit_length, trailing_zeros
from support.span cimport Span


cdef enum:
    PACED_RECORDS = 4096


cdef struct Pace:
    # How a kind's clock last moved: since its own last record, and since the last record of any kind.
    uint64_t time
    uint64_t own_step
    uint64_t common_step


cdef inline int _significant_bits(uint64_t value, int width) noexcept nogil:
    value <<= 64 - 8 * width
    value = min(value, -value)
    return bit_length(value) - trailing_zeros(value) + 2 if value else 0


cdef inline bint clock_runs_across_kinds(const Treated* block, int kind_count, Span scratch) noexcept nogil:
    """False only if each kind clearly keeps its own pace."""
    cdef Pace* paces = <Pace*>scratch.start
    cdef Pace* pace
    cdef Tour tour = start_tour(block)
    cdef int64_t own = 0, common = 0
    cdef uint64_t time, step, latest = 0
    cdef Py_ssize_t at = 0
    cdef int width, left = PACED_RECORDS
    if scratch.size < kind_count * sizeof(Pace):
        return True
    memset(paces, 0, kind_count * sizeof(Pace))
    while left and visit(&tour, 1 << <int>CLOCK):
        width, pace = field_width(&tour, CLOCK, &at), paces + tour.kind % (1 << GROUP_SHIFT)
        if width:
            time = load_field(block.data + at, width)
            own += _significant_bits(time - pace.time - pace.own_step, width)
            step = time - latest
            common += min(_significant_bits(step - pace.common_step, width), _significant_bits(step, width))
            pace[0], latest = Pace(time, time - pace.time, step), time
            left -= 1
    return 4 * own >= 3 * common
