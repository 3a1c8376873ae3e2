"""Predicting a lane's next point: the predictor that has lately been closest, and a filter on its errors."""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from mixing.lane cimport (
    BY_ABOVE, BY_CUBIC, BY_FOLLOWER, BY_FRONT, BY_LEFT, BY_LINE, BY_MEAN, BY_MEAN_STEP, BY_NEIGHBOUR_RECORD,
    BY_PARABOLA, COST_BITS, MATURE_AGE, MEAN_BITS, PREDICTORS, Lane, point_of, rounded_down,
)
from mixing.shapes cimport is_float, load_field, magnitude, sign_extended
from support.machine cimport bit_length


cdef extern from "mixing/lane_vectors.h" nogil:
    int32_t lane_filter(const int16_t* weights, uint64_t own, const uint64_t* left)
    void lane_train(int16_t* weights, uint64_t own, const uint64_t* left, int16_t miss)


cdef enum:
    COST_SLOWNESS = 6
    LEAD_TO_TAKE_OVER = 64  # a quarter of a bit
    TAP_BITS = 9  # a typical error is scaled to about 2**9 before the filter sees it
    TAP_LIMIT = 2047
    TAP_WEIGHT_BITS = 13
    MISS_LIMIT = 1024


cdef struct Sources:
    # Other values of a field's shape, or where they lie in the history.
    uint64_t above
    uint64_t follower
    const uint8_t* left  # one stride back
    const uint8_t* above_left
    const uint8_t* neighbour  # at the same offset in the record before, of whatever kind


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
        return lane.point + rounded_down(lane.mean - (lane.point << MEAN_BITS), MEAN_BITS)
    elif predictor == BY_MEAN_STEP:
        return lane.point + rounded_down(lane.mean_step, MEAN_BITS)
    elif predictor == BY_ABOVE:
        return point_of(lane, shape, sources.above)
    elif predictor == BY_LEFT:
        return _point_at(lane, shape, sources.left)
    elif predictor == BY_NEIGHBOUR_RECORD:
        return _point_at(lane, shape, sources.neighbour)
    elif predictor == BY_FOLLOWER:
        return point_of(lane, shape, sources.follower)
    cdef uint64_t left_step = _point_at(lane, shape, sources.left) - _point_at(lane, shape, sources.above_left)
    return point_of(lane, shape, sources.above) + left_step


cdef inline uint64_t error_of(uint32_t shape, uint64_t point, uint64_t prediction) noexcept nogil:
    return point - prediction if is_float(shape) else sign_extended(point - prediction, shape)


cdef inline int slowness_at(const Lane* lane, int most) noexcept nogil:
    """Running means learn fast at first, then slow down."""
    return min(bit_length(lane.age >> 1), most)


cdef inline void track_cost(uint16_t* cost, uint64_t error, int slowness) noexcept nogil:
    cost[0] += ((bit_length(magnitude(error)) << COST_BITS) - cost[0]) >> slowness


cdef inline void judge_predictors(Lane* lane, uint32_t shape, const Sources* sources, uint64_t point) noexcept nogil:
    cdef int predictor, best = lane.predictor, slowness = slowness_at(lane, COST_SLOWNESS)
    for predictor in range(<int>PREDICTORS):
        track_cost(lane.costs + predictor, error_of(shape, point, predict(lane, shape, sources, predictor)), slowness)
    cdef int least = lane.costs[best] - LEAD_TO_TAKE_OVER
    for predictor in range(<int>PREDICTORS):
        if lane.costs[predictor] < least:
            best, least = predictor, lane.costs[predictor]
    lane.predictor = best


cdef inline int filter_shift(const Lane* lane) noexcept nogil:
    return (lane.plain_cost >> COST_BITS) - TAP_BITS


cdef inline int64_t _limited(int64_t value, int64_t limit) noexcept nogil:
    return max(min(value, limit), -limit)


cdef inline int16_t scaled_error(uint64_t error, int shift) noexcept nogil:
    return _limited(_limited(<int64_t>error >> max(shift, 0), TAP_LIMIT) * (1 << max(-shift, 0)), TAP_LIMIT)


cdef inline uint64_t unscaled_error(int64_t scaled, int shift) noexcept nogil:
    return <uint64_t>scaled << shift if shift >= 0 else rounded_down(scaled, -shift)


cdef inline int32_t filter_output(const Lane* lane, const uint64_t* left_errors) noexcept nogil:
    """The predictor's likely error, scaled, from its own last errors and those of the fields to the left."""
    return lane_filter(lane.tap_weights, lane.errors, left_errors) >> TAP_WEIGHT_BITS


cdef inline void train_filter(Lane* lane, const uint64_t* left_errors, int32_t output, int16_t error) noexcept nogil:
    """Least mean squares, with the miss capped so that an outlier does little harm."""
    cdef int64_t miss = _limited(error - output, MISS_LIMIT) * (2 if lane.age >= MATURE_AGE else 4)
    lane_train(lane.tap_weights, lane.errors, left_errors, <int16_t>miss)
    lane.errors = lane.errors << 16 | <uint16_t>error
