"""A lane: one numeric field's move-to-front codebook, and what its values have lately been doing.

Arithmetic is done on points: 64-bit two's complement numbers that wrap. An integer's point is its value, unwrapped so
as to lie near the last one; a float's is its fixed-point form.
"""

from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from mixing.shapes cimport HEADROOM, exponent_of, float_to_fixed, is_float, shift_down, sign_extended


cdef extern from "mixing/lane_vectors.h" nogil:
    int lane_rank(const uint32_t* codewords, uint32_t value)
    void lane_promote(uint32_t* codewords, int rank, uint32_t value)


cdef enum:
    BY_FRONT
    BY_LINE
    BY_PARABOLA
    BY_CUBIC
    BY_MEAN
    BY_MEAN_STEP
    BY_ABOVE
    BY_LEFT
    BY_NEIGHBOUR_RECORD
    BY_FOLLOWER
    BY_LEFT_STEP
    PREDICTORS


cdef enum:
    # The candidates, in the order in which they are tried, and then the miss.
    LENGTH_HIT  # the value above, changed by as much as the record's length has
    ABOVE_HIT
    FOLLOWER_HIT
    STEP_HIT
    CODEBOOK_HIT
    NEW_CODEWORD
    UNFLAGGED_REPEAT  # sent as new, though it was the value above


cdef enum:
    LANE_BYTES = 208
    CODEWORDS = 8  # one vector holds them, so they lie in order instead of being linked
    TAPS = 16
    CLASS_NODES = 8
    COST_BITS = 8  # costs and scales are running means of bit lengths, in 1/256ths
    MEAN_BITS = 4  # means are in 1/16ths
    FIRST_INTEGER_CLASS = 4
    FIRST_FLOAT_CLASS = 40
    MATURE_AGE = 0x80  # ages then go round from here to 0xFF


cdef struct Lane:
    uint64_t value  # the front codeword
    uint64_t point
    uint64_t steps[3]  # first, second and third differences
    uint64_t mean
    uint64_t mean_step
    uint64_t errors  # the last four, scaled for the filter
    uint32_t codewords[CODEWORDS]  # low halves, most recent first
    uint32_t owner
    uint32_t outcomes  # three bits each, the latest lowest
    uint16_t costs[PREDICTORS]
    int16_t tap_weights[TAPS]
    uint16_t class_odds[CLASS_NODES]
    uint16_t scale
    uint16_t plain_cost
    uint16_t filtered_cost
    uint16_t last_residuals  # a byte each
    uint16_t surprises  # three bits each
    uint16_t in_span
    int16_t least_exponent
    uint8_t hit_rates[NEW_CODEWORD]
    uint8_t content_rate
    uint8_t hopeful  # whether any candidate was lately worth a decision
    uint8_t predictor
    uint8_t size_class  # the scale in whole bits; it lags, so that contexts stay put
    uint8_t age  # in new codewords
    uint8_t steady_bits  # low bits that have not been changing
    uint8_t steady_for
    uint8_t held  # how many times running the value has stayed the same


cdef inline uint64_t point_of(const Lane* lane, uint32_t shape, uint64_t value) noexcept nogil:
    if is_float(shape):
        return float_to_fixed(value, lane.least_exponent)
    return lane.point + sign_extended(value - lane.point, shape)


cdef inline void anchor_lane(Lane* lane, uint32_t shape, uint64_t value) noexcept nogil:
    """Start the trends afresh from one value."""
    lane.least_exponent = exponent_of(value) - HEADROOM
    lane.value = value
    lane_promote(lane.codewords, CODEWORDS, <uint32_t>value)
    lane.point = point_of(lane, shape, value)
    lane.mean = lane.point << MEAN_BITS
    lane.steps[0] = lane.steps[1] = lane.steps[2] = lane.mean_step = 0


cdef inline void start_lane(Lane* lane, uint32_t owner, uint32_t shape, uint64_t value) noexcept nogil:
    memset(lane, 0, sizeof(Lane))
    memset(lane.class_odds, 0x80, sizeof(lane.class_odds))
    lane.owner = owner
    lane.in_span = 0xC000
    lane.size_class = FIRST_FLOAT_CLASS if is_float(shape) else FIRST_INTEGER_CLASS
    lane.scale = lane.size_class << COST_BITS
    lane.hit_rates[<int>ABOVE_HIT] = lane.hit_rates[<int>FOLLOWER_HIT] = 0x80
    anchor_lane(lane, shape, value)


cdef inline int rank_of(const Lane* lane, uint64_t value) noexcept nogil:
    """The value's place in the codebook, or CODEWORDS. A codeword's high half is that of the front."""
    return CODEWORDS if (value ^ lane.value) >> 32 else lane_rank(lane.codewords, <uint32_t>value)


cdef inline uint64_t rounded_down(uint64_t signed_value, int bits) noexcept nogil:
    return shift_down(signed_value + (1 << bits >> 1), bits)


cdef inline void move_on(Lane* lane, uint64_t value, uint64_t point, int rank) noexcept nogil:
    """Make the value the front codeword. A repeat leaves the steps alone, so a held sample keeps its trend."""
    cdef uint64_t step = point - lane.point, bend = step - lane.steps[0]
    if lane.age < 2:
        lane.mean = point << MEAN_BITS
        lane.mean_step = step << MEAN_BITS
    # An outlier moves the mean no more than a large usual error does.
    cdef int64_t reach = <int64_t>1 << min((lane.costs[<int>BY_MEAN] >> COST_BITS) + MEAN_BITS + 1, 62)
    lane.mean += rounded_down(max(min(<int64_t>((point << MEAN_BITS) - lane.mean), reach), -reach), 4)
    if value == lane.value:
        lane.held += lane.held < 0xFF
        return
    lane.held = 0
    lane.mean_step += rounded_down((step << MEAN_BITS) - lane.mean_step, 3)
    lane.steps[2] = bend - lane.steps[1]
    lane.steps[1] = bend
    lane.steps[0] = step
    lane_promote(lane.codewords, rank, <uint32_t>value)
    lane.value = value
    lane.point = point
