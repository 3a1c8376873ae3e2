"""A lane: one numeric field's codebook, and the predictors of its new codewords.

Predictors work on points: 64-bit two's complement numbers that wrap. An integer's point is its value, unwrapped so as
to lie near the last one; a float's is its fixed-point form.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from mixing.shapes cimport (
    exponent_of, float_to_fixed, is_float, load_field, magnitude, shift_down, sign_extended,
)
from support.machine cimport bit_length
from support.knobs cimport K


cdef extern from "mixing/lane_vectors.h" nogil:
    int32_t lane_filter(const int16_t* weights, uint64_t own, const uint64_t* left)
    void lane_train(int16_t* weights, uint64_t own, const uint64_t* left, int16_t miss)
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
    LENGTH_HIT  # the value above, changed by as much as the length has
    ABOVE_HIT
    FOLLOWER_HIT
    STEP_HIT
    CODEBOOK_HIT
    NEW_CODEWORD
    UNFLAGGED_REPEAT  # sent as new, though it was the value above


cdef enum:
    LANE_BYTES = 192
    CODEWORDS = 8
    TAPS = 16
    TAP_BITS = 9  # a typical error is scaled to about 2**9 before the filter sees it
    TAP_LIMIT = 4095
    TAP_WEIGHT_BITS = 13
    COST_BITS = 8  # costs and scales are running means of bit lengths, in 1/256ths
    HEADROOM = 26  # a float's exponent starts this far above the lane's least


cdef struct Lane:
    uint64_t value  # the front codeword
    uint64_t point
    uint64_t steps[3]  # first, second and third differences
    uint64_t mean
    uint64_t mean_step
    uint64_t errors  # the last four, scaled
    uint32_t codewords[CODEWORDS]  # low halves, most recent first
    uint32_t owner
    uint32_t outcomes  # three bits each, the latest lowest
    uint16_t costs[PREDICTORS]
    int16_t tap_weights[TAPS]
    uint16_t scale
    uint16_t plain_cost
    uint16_t filtered_cost
    int16_t least_exponent
    uint16_t in_span
    uint8_t hit_rates[NEW_CODEWORD]
    uint8_t content_rate
    uint8_t predictor
    uint8_t size_class  # the scale in whole bits; it lags, so that contexts stay put
    uint8_t age
    uint8_t steady_bits  # low bits that have not been changing
    uint8_t steady_for
    uint8_t held  # how many times running the value has stayed the same
    uint16_t last_residuals
    uint16_t surprises


cdef struct Sources:
    # Other values of a field's shape, or where they lie in the history.
    uint64_t above
    uint64_t follower
    const uint8_t* left  # one stride back
    const uint8_t* above_left
    const uint8_t* neighbour  # at the same offset in the record before, of whatever kind


cdef inline uint64_t point_of(const Lane* lane, uint32_t shape, uint64_t value) noexcept nogil:
    if is_float(shape):
        return float_to_fixed(value, lane.least_exponent)
    return lane.point + sign_extended(value - lane.point, shape)


cdef inline void anchor_lane(Lane* lane, uint32_t shape, uint64_t value) noexcept nogil:
    """Start the predictors afresh from one value."""
    lane.least_exponent = exponent_of(value) - HEADROOM
    lane.value = value
    lane_promote(lane.codewords, CODEWORDS, <uint32_t>value)
    lane.point = point_of(lane, shape, value)
    lane.mean = lane.point << 4
    lane.steps[0] = lane.steps[1] = lane.steps[2] = lane.mean_step = 0


cdef inline void start_lane(Lane* lane, uint32_t owner, uint32_t shape, uint64_t value) noexcept nogil:
    memset(lane, 0, sizeof(Lane))
    lane.owner = owner
    lane.in_span = 0xC000
    lane.size_class = 40 if is_float(shape) else 4
    lane.scale = lane.size_class << COST_BITS
    lane.hit_rates[<int>ABOVE_HIT] = lane.hit_rates[<int>FOLLOWER_HIT] = K[14]
    anchor_lane(lane, shape, value)


cdef inline uint64_t _point_at(const Lane* lane, uint32_t shape, const uint8_t* source) noexcept nogil:
    return point_of(lane, shape, load_field(source, shape))


cdef inline uint64_t predict(const Lane* lane, uint32_t shape, const Sources* sources, int predictor) noexcept nogil:
    if predictor == BY_FRONT:
        return lane.point
    elif predictor == BY_LINE:
        return lane.point + lane.steps[0]
    elif predictor == BY_PARABOLA:
        return lane.point + lane.steps[0] + lane.steps[1]
    elif predictor == BY_CUBIC:
        return lane.point + lane.steps[0] + lane.steps[1] + lane.steps[2]
    elif predictor == BY_MEAN:
        return lane.point + shift_down(lane.mean - (lane.point << 4) + 8, 4)
    elif predictor == BY_MEAN_STEP:
        return lane.point + shift_down(lane.mean_step + 8, 4)
    elif predictor == BY_ABOVE:
        return point_of(lane, shape, sources.above)
    elif predictor == BY_LEFT:
        return _point_at(lane, shape, sources.left)
    elif predictor == BY_NEIGHBOUR_RECORD:
        return _point_at(lane, shape, sources.neighbour)
    elif predictor == BY_FOLLOWER:
        return point_of(lane, shape, sources.follower)
    return (
        point_of(lane, shape, sources.above)
        + _point_at(lane, shape, sources.left)
        - _point_at(lane, shape, sources.above_left)
    )


cdef inline uint64_t error_of(uint32_t shape, uint64_t point, uint64_t prediction) noexcept nogil:
    return point - prediction if is_float(shape) else sign_extended(point - prediction, shape)


cdef inline void track_cost(uint16_t* cost, uint64_t error, int slowness) noexcept nogil:
    cost[0] += ((bit_length(magnitude(error)) << COST_BITS) - cost[0]) >> slowness


cdef inline int slowness_at(const Lane* lane, int most) noexcept nogil:
    """Running means learn fast at first, then slow down."""
    return min(bit_length(lane.age >> 1), most)


cdef inline void judge_predictors(Lane* lane, uint32_t shape, const Sources* sources, uint64_t point) noexcept nogil:
    cdef int predictor, best = lane.predictor, slowness = slowness_at(lane, K[15])
    for predictor in range(PREDICTORS):
        track_cost(lane.costs + predictor, error_of(shape, point, predict(lane, shape, sources, predictor)), slowness)
    cdef int least = lane.costs[best] - K[16]
    for predictor in range(PREDICTORS):
        if lane.costs[predictor] < least:
            best, least = predictor, lane.costs[predictor]
    lane.predictor = best


cdef inline int filter_shift(const Lane* lane) noexcept nogil:
    return (lane.plain_cost >> COST_BITS) - TAP_BITS


cdef inline int16_t scaled_error(uint64_t error, int shift) noexcept nogil:
    cdef int64_t scaled = <int64_t>error >> max(shift, 0)
    scaled = max(min(scaled, <int64_t>TAP_LIMIT), -<int64_t>TAP_LIMIT) * (1 << max(-shift, 0))
    return max(min(scaled, <int64_t>TAP_LIMIT), -<int64_t>TAP_LIMIT)


cdef inline int32_t filter_output(const Lane* lane, const uint64_t* left_errors) noexcept nogil:
    """The predictor's likely error, scaled, from its own last errors and those of the fields to the left."""
    return lane_filter(lane.tap_weights, lane.errors, left_errors) >> TAP_WEIGHT_BITS


cdef inline uint64_t unscaled_error(int32_t scaled, int shift) noexcept nogil:
    if shift >= 0:
        return <uint64_t><int64_t>scaled << shift
    return <uint64_t><int64_t>((scaled + (1 << (-shift - 1))) >> -shift)


cdef inline void train_filter(Lane* lane, const uint64_t* left_errors, int32_t output, int16_t error) noexcept nogil:
    """Least mean squares, with the miss capped so that an outlier does little harm."""
    cdef int32_t miss = max(min(error - output, K[17]), -K[17]) * (K[18] if lane.age >= 0x80 else K[75]) >> 3
    lane_train(lane.tap_weights, lane.errors, left_errors, miss)
    lane.errors = lane.errors << 16 | <uint16_t>error


cdef inline int rank_of(const Lane* lane, uint64_t value) noexcept nogil:
    """The value's place in the codebook, or CODEWORDS. A codeword's high half is that of the front."""
    return CODEWORDS if (value ^ lane.value) >> 32 else lane_rank(lane.codewords, <uint32_t>value)


cdef inline void move_on(Lane* lane, uint64_t value, uint64_t point, int rank) noexcept nogil:
    """Make the value the front codeword. A repeat leaves the steps alone, so a held sample keeps its trend."""
    cdef uint64_t step = point - lane.point, bend = step - lane.steps[0]
    if lane.age < 2:
        lane.mean = point << 4
        lane.mean_step = step << 4
    lane.mean += shift_down((point << 4) - lane.mean + 8, 4)
    if value == lane.value:
        lane.held += lane.held < 0xFF
        return
    lane.held = 0
    lane.mean_step += shift_down((step << 4) - lane.mean_step + 4, 3)
    lane.steps[2] = bend - lane.steps[1]
    lane.steps[1] = bend
    lane.steps[0] = step
    lane_promote(lane.codewords, rank, <uint32_t>value)
    lane.value = value
    lane.point = point
