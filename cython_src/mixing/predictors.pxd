"""Predicting a lane's next point: the predictor that has lately been closest, and a filter on its errors."""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs

from mixing.arithmetic cimport BIT, BIT_FRACTION, limited, magnitude, rounded_down
from mixing.lane cimport (
    BY_ABOVE, BY_ABOVE_LINE, BY_ABOVE_PARABOLA, BY_CUBIC, BY_FOLLOWER, BY_FRONT, BY_LEFT, BY_LEFT_STEP, BY_LINE,
    BY_MEAN, BY_MEAN_STEP, BY_NEIGHBOUR_RECORD, BY_PARABOLA, BY_PARTNER, BY_PARTNER_STEP, FIXED_POINT, MATURE_AGE,
    MEAN_BITS, PREDICTORS, Lane, error_of, point_of,
)
from mixing.shapes cimport load_field, width_of
from mixing.state cimport Model, source_at
from support.machine cimport bit_length


cdef extern from "mixing/lane_vectors.h" nogil:
    int32_t lane_filter(const int16_t* weights, uint64_t own, const uint64_t* left)
    void lane_train(int16_t* weights, uint64_t own, const uint64_t* left, int16_t miss)


cdef enum:
    COST_SLOWNESS = 6
    LEAD_TO_TAKE_OVER = 64  # a quarter of a bit
    TAP_BITS = 9  # a typical error is scaled to about 2**9 before the filter sees it
    TAP_LAG = 5 * BIT // 4
    TAP_LIMIT = 2047
    TAP_WEIGHT_BITS = 13
    MISS_LIMIT = 1024
    # How quickly the filter learns.
    MATURE_PACE = 2
    YOUNG_PACE = 4  # in the revised models, also that of a filter that gains something
    EAGER_PACE = 8  # and of one that gains much, as on a carrier that comes and goes
    SOME_GAIN = BIT // 4
    MUCH_GAIN = BIT


cdef struct Sources:
    # Other values of a field's shape.
    uint64_t above
    uint64_t follower
    uint64_t partner_point  # revised models only


cdef inline uint64_t _point_at(const Lane* lane, uint32_t shape, const uint8_t* source) noexcept nogil:
    return point_of(lane, shape, load_field(source, shape))


cdef inline uint64_t predict(
    const Model* model, const Lane* lane, uint32_t shape, const Sources* sources, int predictor
) noexcept nogil:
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
    elif predictor == BY_PARTNER:
        return sources.partner_point + rounded_down(lane.mean_lead, MEAN_BITS)
    elif predictor == BY_PARTNER_STEP:
        return sources.partner_point + lane.lead
    elif predictor == BY_FOLLOWER:
        return point_of(lane, shape, sources.follower)

    cdef uint32_t width = width_of(shape), stride = max(model.stride, width)
    if predictor == BY_LEFT:
        return _point_at(lane, shape, model.history.cursor - stride)
    elif predictor == BY_NEIGHBOUR_RECORD:
        return _point_at(lane, shape, source_at(model, model.neighbour, width))
    cdef uint64_t above = point_of(lane, shape, sources.above)
    if predictor == BY_ABOVE:
        return above
    elif predictor == BY_LEFT_STEP:
        above += _point_at(lane, shape, model.history.cursor - stride)
        return above - _point_at(lane, shape, source_at(model, model.above, width) - stride)
    cdef uint64_t step = above - _point_at(lane, shape, source_at(model, model.two_above, width))
    if predictor == BY_ABOVE_LINE:
        return above + step
    return 3 * step + _point_at(lane, shape, source_at(model, model.revision.three_above, width))


cdef inline int slowness_at(const Lane* lane, int most) noexcept nogil:
    """Running means learn fast at first, then slow down."""
    return min(bit_length(lane.age >> 1), most)


cdef inline int32_t length_of(uint64_t error) noexcept nogil:
    return bit_length(magnitude(error)) << BIT_FRACTION


cdef inline void track_cost(uint16_t* cost, int32_t size, int slowness) noexcept nogil:
    cost[0] += (size - cost[0]) >> slowness


cdef inline void judge_predictors(
    const Model* model, Lane* lane, uint32_t shape, const Sources* sources, uint64_t point
) noexcept nogil:
    cdef int predictor, best = lane.predictor, lead = LEAD_TO_TAKE_OVER
    cdef uint64_t[PREDICTORS] predictions
    cdef int slowness = slowness_at(lane, COST_SLOWNESS)
    for predictor in range(<int>PREDICTORS):  # a fixed count, so that the loop is unrolled
        if predictor < BY_PARTNER or predictor < model.predictors:
            predictions[predictor] = predict(model, lane, shape, sources, predictor)
    for predictor in range(model.predictors):
        track_cost(lane.costs + predictor, length_of(error_of(lane, point, predictions[predictor])), slowness)
    if model.revision:  # a change would lose what the filter has learnt
        lead += max(lane.plain_cost - lane.filtered_cost, 0)
    cdef int least = lane.costs[best] - lead
    for predictor in range(model.predictors):
        if lane.costs[predictor] < least:
            best, least = predictor, lane.costs[predictor]
    lane.predictor = best


cdef inline int filter_shift(const Model* model, Lane* lane) noexcept nogil:
    """In the revised models it lags, since each change upsets the weights of this lane and of those to its right."""
    if model.revision == NULL:
        return (lane.plain_cost >> BIT_FRACTION) - TAP_BITS
    if abs(lane.plain_cost - lane.tap_class * BIT - BIT // 2) > TAP_LAG:
        lane.tap_class = lane.plain_cost >> BIT_FRACTION
    return lane.tap_class - TAP_BITS


cdef inline int16_t scaled_error(uint64_t error, int shift) noexcept nogil:
    return limited(limited(<int64_t>error >> max(shift, 0), TAP_LIMIT) * (1 << max(-shift, 0)), TAP_LIMIT)


cdef inline uint64_t unscaled_error(int64_t scaled, int shift) noexcept nogil:
    return <uint64_t>scaled << shift if shift >= 0 else rounded_down(scaled, -shift)


cdef inline int32_t filter_output(const Lane* lane, const uint64_t* left_errors) noexcept nogil:
    """The predictor's likely error, scaled, from its own last errors and those of the fields to the left."""
    return lane_filter(lane.tap_weights, lane.errors, left_errors) >> TAP_WEIGHT_BITS


cdef inline void train_filter(
    const Model* model, Lane* lane, int32_t output, int16_t error, bint careful
) noexcept nogil:
    """Least mean squares, with the miss capped so that an outlier does little harm."""
    cdef int gain = lane.plain_cost - lane.filtered_cost if model.revision else 0
    cdef int pace = YOUNG_PACE if lane.age < MATURE_AGE or gain >= SOME_GAIN else MATURE_PACE
    if lane.age >= MATURE_AGE and gain >= MUCH_GAIN:
        pace = EAGER_PACE
    if careful and model.revision != NULL and lane.age >= MATURE_AGE and lane.form == FIXED_POINT:
        pace >>= 1  # a float's dynamics seldom change, so its weights may settle further
    lane_train(lane.tap_weights, lane.errors, model.left_errors, <int16_t>(limited(error - output, MISS_LIMIT) * pace))
