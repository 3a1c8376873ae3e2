"""Finds fields that run on across kinds, as clocks and offsets do, and judges whether to take their steps."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from formats.costs cimport window_cost
from formats.keys cimport Rows
from formats.steps cimport field_width, load_field
from formats.tour cimport (
    CLOCK,
    GROUP_SHIFT,
    SECOND_CLOCK,
    Tour,
    Treated,
    Treatment,
    prescribe_field,
    start_tour,
    visit,
)
from formats.walk cimport Kind, Walk, no_treatment, treat
from support.machine cimport bit_length, store64, trailing_zeros
from support.span cimport Span


cdef enum:
    CLOCKED_ROWS = 128
    MOST_STEPS_BACK = 2
    LEAST_CLOCK_GAIN = 2  # for each row, in the units of costs.pxd
    PACED_RECORDS = 4096


cdef struct Field:
    int at
    int width  # 0 if there is none
    int gain


cdef inline int _gain_as_clock(const Rows* rows, int at, int width) noexcept nogil:
    """What the steps from row to row save, where each row is predicted by the last with its key."""
    cdef uint8_t[CLOCKED_ROWS][8] steps
    cdef const uint8_t* cell
    cdef uint64_t value, last = 0
    cdef int row, gain = 0, steps_back = 0
    for row in range(min(rows.count, <int>CLOCKED_ROWS)):
        cell = rows.cells + row * rows.width + at
        value = load_field(cell, width)
        steps_back += value < last
        if steps_back > MOST_STEPS_BACK:
            return 0
        store64(steps[row], value - last)
        last = value
        if rows.above[row]:
            gain += window_cost(cell, rows.cells + rows.above[row] * rows.width + at, width)
            gain -= window_cost(steps[row], steps[rows.above[row]], width)
    return gain


cdef inline Field _best_clock(const Rows* rows, int length, Field other) noexcept nogil:
    """Of fields that gain as much, the widest that starts last."""
    cdef Field best = Field(0, 0, LEAST_CLOCK_GAIN * min(rows.count, <int>CLOCKED_ROWS))
    cdef int width, at, gain
    for width in range(8, 0, -4):
        for at in range(length - width, -1, -1):
            gain = _gain_as_clock(rows, at, width) if at + width <= other.at or at >= other.at + other.width else 0
            if gain > best.gain:
                best = Field(at, width, gain)
    return best


cdef inline void learn_clocks(Walk* walk, Kind* kind, const Rows* rows) noexcept nogil:
    """A key would hide the record before from such fields. The kind's records have one length."""
    cdef Treatment treatment = no_treatment()
    cdef int length = min(<int>(kind.size // kind.records), rows.width - 1)
    cdef Field first = _best_clock(rows, length, Field(0, 0, 0)), second
    if not first.width:
        return
    second = _best_clock(rows, length, first)
    if second.width and second.at < first.at:
        first, second = second, first
    prescribe_field(&treatment, CLOCK, first.at, first.width)
    if second.width:
        prescribe_field(&treatment, SECOND_CLOCK, second.at, second.width)
    treat(walk, kind, &treatment)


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
