"""A lane: one numeric field's move-to-front codebook, and what its values have lately been doing.

Arithmetic is done on points: 64-bit two's complement numbers that wrap. An integer's point is its value, unwrapped so
as to lie near the last one; a float's is its fixed-point form; on a grid it is the count of steps.
"""

from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from mixing.arithmetic cimport BIT_FRACTION, limited, magnitude, rounded_down, shift_down
from mixing.floats cimport FloatSpan, float_to_fixed, last_place, span_for
from mixing.grids cimport Grid, count_of_float, count_of_integer
from mixing.shapes cimport is_double, is_float, sign_extended, spare_bits
from mixing.shares cimport FIRST_REST, Shares
from mixing.spread cimport Spread, first_spread


cdef extern from "mixing/lane_vectors.h" nogil:
    int lane_rank(const uint32_t* codewords, uint32_t value)
    void lane_promote(uint32_t* codewords, int rank, uint32_t value)


cdef enum:
    # The predictors.
    BY_FRONT
    BY_LINE  # through the last two points; and so on
    BY_PARABOLA
    BY_CUBIC
    BY_MEAN  # for noise about a level
    BY_MEAN_STEP  # for a clock with jitter
    BY_ABOVE
    BY_LEFT
    BY_NEIGHBOUR_RECORD
    BY_FOLLOWER
    BY_LEFT_STEP  # the value above, moved as the one to the left has moved
    # The revised models add these.
    BY_PARTNER  # with the lane's mean lead over it
    BY_PARTNER_STEP  # with the last lead
    # And these where blocks share a lane but each follows its own course, so that the lane's trends mean nothing.
    BY_ABOVE_LINE
    BY_ABOVE_PARABOLA
    PREDICTORS


cdef enum:
    # The candidates, and then the miss.
    LENGTH_HIT  # the value above, changed by as much as the record's length has
    ABOVE_HIT
    FOLLOWER_HIT
    STEP_HIT
    CODEBOOK_HIT
    PARTNER_HIT  # revised models only: the partner, and the gap that there usually is to it
    NEW_CODEWORD


cdef enum:
    # What a lane's points are.
    UNWRAPPED
    FIXED_POINT
    COUNTED


cdef enum:
    # A lane's partner is the value that it is expected to keep pace with. It lies at the same offset in
    IN_RECORD_BEFORE = 0  # whatever record came last: a clock or a sequence number that runs across kinds
    IN_RECORD_ABOVE = 1  # the kind's last record, which for an array is not the value above
    # or else one byte less than the partner's number back.
    FARTHEST_PARTNER = 254


cdef enum:
    LANE_BYTES = 208
    REVISED_LANE_BYTES = 336
    CODEWORDS = 8  # one vector holds them, so they lie in order instead of being linked
    TAPS = 16
    OUTCOME_BITS = 3
    CLASS_NODES = 8
    MEAN_BITS = 4  # means are in 1/16ths
    MEAN_SLOWNESS = 4  # a running mean moves 1 / 2**slowness of the way
    MEAN_STEP_SLOWNESS = 3
    FIRST_MEAN_AGE = 2  # until which a mean is just the latest point
    FIRST_INTEGER_CLASS = 4  # the bit length that a new lane expects of its errors
    FIRST_FLOAT_CLASS = 40
    MATURE_AGE = 0x80  # ages then go round from here to 0xFF
    LIKELY = 0xC000  # a flag's first chance
    EVEN_RATE = 0x80


cdef struct Traits:
    # What a plan may say of a lane.
    Grid grid
    uint8_t partner


cdef struct Lane:
    uint64_t value  # the front codeword
    uint64_t point
    uint64_t steps[3]  # first, second and third differences
    uint64_t mean
    uint64_t mean_step
    uint64_t errors  # the last four, scaled for the filter
    uint32_t codewords[CODEWORDS]  # low halves, most recent first
    uint32_t owner
    uint32_t outcomes  # the latest lowest
    int16_t tap_weights[TAPS]
    uint16_t class_odds[CLASS_NODES]
    uint16_t scale  # this and the costs are running means of errors' bit lengths
    uint16_t plain_cost
    uint16_t filtered_cost
    uint16_t last_residuals  # a byte each
    uint16_t surprises  # three bits each
    uint16_t in_span
    FloatSpan span
    uint8_t hit_rates[NEW_CODEWORD]
    uint8_t content_rate
    uint8_t hopeful  # whether any candidate was lately worth a decision
    uint8_t predictor
    uint8_t size_class  # the scale in whole bits; it lags, so that contexts stay put
    uint8_t age  # in new codewords
    uint8_t steady_bits  # low bits that have not been changing
    uint8_t steady_for
    uint8_t held  # how many times running the value has stayed the same
    uint8_t form  # of its points
    uint8_t spare_bits  # the top bits of an error that wrap away
    uint16_t costs[PREDICTORS]

    # A lane of LANE_BYTES ends at the cost of BY_PARTNER.
    uint16_t tap_class  # the size of error that the filter's taps are scaled for
    int16_t credit  # the mixer's (shares.pxd)
    uint16_t on_grid[2]  # by whether the count has been seen
    Spread spread
    Shares shares
    uint64_t lead  # the last point less its partner's
    uint64_t mean_lead
    uint64_t gap  # the last value less its partner
    uint64_t usual_gap  # the last that came twice running
    Traits traits  # they outlast a fresh start


cdef inline uint64_t _count_on_grid(const Lane* lane, uint32_t shape, uint64_t value) noexcept nogil:
    if is_float(shape):
        return count_of_float(&lane.traits.grid, value, is_double(shape))
    return lane.point + count_of_integer(&lane.traits.grid, sign_extended(value - lane.value, shape))


cdef inline uint64_t error_of(const Lane* lane, uint64_t point, uint64_t prediction) noexcept nogil:
    return shift_down((point - prediction) << lane.spare_bits, lane.spare_bits)


cdef inline uint64_t point_of(const Lane* lane, uint32_t shape, uint64_t value) noexcept nogil:
    if lane.form == UNWRAPPED:
        return lane.point + error_of(lane, value, lane.point)
    if lane.form == FIXED_POINT:
        return float_to_fixed(value, lane.span)
    return _count_on_grid(lane, shape, value)


cdef inline int unheld_bits(const Lane* lane, uint64_t point) noexcept nogil:
    """How many low bits no value near the point can have."""
    return last_place(magnitude(point), lane.span) if lane.form == FIXED_POINT else 0


cdef inline void anchor_lane(Lane* lane, uint32_t shape, uint64_t value) noexcept nogil:
    """Start the trends afresh from one value."""
    lane.span = span_for(value, is_double(shape))
    lane.value = value
    lane_promote(lane.codewords, CODEWORDS, <uint32_t>value)
    lane.point = point_of(lane, shape, value)
    lane.mean = lane.point << MEAN_BITS
    lane.steps[0] = lane.steps[1] = lane.steps[2] = lane.mean_step = 0


cdef inline void start_lane(Lane* lane, bint revised, uint32_t owner, uint32_t shape, uint64_t value) noexcept nogil:
    memset(lane, 0, <uint8_t*>&lane.traits - <uint8_t*>lane if revised else <int>LANE_BYTES)
    memset(lane.class_odds, 0x80, sizeof(lane.class_odds))
    lane.owner = owner
    lane.in_span = LIKELY
    lane.form = COUNTED if revised and lane.traits.grid.step else FIXED_POINT if is_float(shape) else UNWRAPPED
    lane.spare_bits = spare_bits(shape) if lane.form == UNWRAPPED else 0
    lane.size_class = FIRST_FLOAT_CLASS if lane.form == FIXED_POINT else FIRST_INTEGER_CLASS
    lane.scale = lane.size_class << BIT_FRACTION
    lane.hit_rates[<int>ABOVE_HIT] = lane.hit_rates[<int>FOLLOWER_HIT] = EVEN_RATE
    if revised:
        lane.on_grid[0] = lane.on_grid[1] = LIKELY
        lane.spread = first_spread(lane.scale)
        lane.credit = -FIRST_REST
    anchor_lane(lane, shape, value)


cdef inline int rank_of(const Lane* lane, uint64_t value) noexcept nogil:
    """The value's place in the codebook, or CODEWORDS. A codeword's high half is that of the front."""
    return CODEWORDS if (value ^ lane.value) >> 32 else lane_rank(lane.codewords, <uint32_t>value)


cdef inline uint64_t _moved_mean(const Lane* lane, uint64_t mean, uint64_t point, int predictor) noexcept nogil:
    """An outlier moves the mean no more than a large usual error of the predictor does."""
    if lane.age < FIRST_MEAN_AGE:
        return point << MEAN_BITS
    cdef int64_t reach = <int64_t>1 << min((lane.costs[predictor] >> BIT_FRACTION) + MEAN_BITS + 1, 62)
    return mean + rounded_down(limited(<int64_t>((point << MEAN_BITS) - mean), reach), MEAN_SLOWNESS)


cdef inline void keep_pace(Lane* lane, uint64_t gap, uint64_t point, uint64_t partner_point) noexcept nogil:
    """What the revised models learn from each value, before `move_on`."""
    if gap == lane.gap:
        lane.usual_gap = gap
    lane.gap = gap
    lane.lead = error_of(lane, point, partner_point)
    lane.mean_lead = _moved_mean(lane, lane.mean_lead, lane.lead, BY_PARTNER)


cdef inline void move_on(Lane* lane, uint64_t value, uint64_t point, int rank) noexcept nogil:
    """Make the value the front codeword. A repeat leaves the steps alone, so a held sample keeps its trend."""
    cdef uint64_t step = point - lane.point, bend = step - lane.steps[0]
    if lane.age < FIRST_MEAN_AGE:
        lane.mean_step = step << MEAN_BITS
    lane.mean = _moved_mean(lane, lane.mean, point, BY_MEAN)
    if value == lane.value:
        lane.held += lane.held < 0xFF
        return
    lane.held = 0
    lane.mean_step += rounded_down((step << MEAN_BITS) - lane.mean_step, MEAN_STEP_SLOWNESS)
    lane.steps[2] = bend - lane.steps[1]
    lane.steps[1] = bend
    lane.steps[0] = step
    lane_promote(lane.codewords, rank, <uint32_t>value)
    lane.value = value
    lane.point = point
