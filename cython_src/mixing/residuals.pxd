"""Coding a new codeword as its difference from the lane's prediction.

The difference is split at a bit chosen from the lane's scale, so that the part above is small enough to model.
"""

from libc.stdint cimport int16_t, int32_t, uint32_t, uint64_t
from libc.stdlib cimport abs

from entropy.mixer cimport Level, code_flag
from entropy.range_coder cimport Coder, Decoder, code_raw
from mixing.arithmetic cimport BIT, BIT_FRACTION, latest, shift_down, size_of
from mixing.floats cimport float_is_in_span
from mixing.high_parts cimport RESIDUAL_BITS, SURPRISE_BITS, Split, clipped, code_high_part
from mixing.lane cimport COUNTED, FIXED_POINT, MATURE_AGE, Lane, anchor_lane, error_of, point_of, unheld_bits
from mixing.low_parts cimport code_float_tail, code_low_part, code_off_grid, track_steady_bits
from mixing.predictors cimport (
    COST_SLOWNESS, Sources, filter_output, filter_shift, judge_predictors, length_of, predict, scaled_error,
    slowness_at, track_cost, train_filter, unscaled_error,
)
from mixing.shapes cimport spare_bits, wrapped
from mixing.spread cimport USUAL_SLOWNESS, foreseen_size, track_spread
from mixing.state cimport Model, is_careful, push_error


cdef enum:
    WIDEST_UNSPLIT_CLASS = 5  # counters can learn each difference up to this size, but no further
    HIGH_PART_CLASS = 3  # that a wider difference keeps above its split
    WIDEST_CLASS = 63
    SCALE_SLOWNESS = 5
    CLASS_LAG = 192  # three quarters of a bit
    YOUNG_AGE = 64  # after which level default judges the predictors only now and then
    JUDGING_INTERVAL = 8
    REVISED_JUDGING_INTERVAL = 16  # as there are more to judge


cdef inline void _track_scale(Lane* lane, uint64_t error) noexcept nogil:
    track_cost(&lane.scale, length_of(error), slowness_at(lane, SCALE_SLOWNESS))
    if abs(lane.scale - (lane.size_class << BIT_FRACTION)) > CLASS_LAG:
        lane.size_class = min((lane.scale + BIT // 2) >> BIT_FRACTION, <int>WIDEST_CLASS)


cdef inline Split _split_at(const Model* model, const Lane* lane, uint64_t prediction) noexcept nogil:
    cdef Split split
    cdef int unheld = unheld_bits(lane, prediction)
    split.noisy = lane.size_class > WIDEST_UNSPLIT_CLASS
    split.shift = max(lane.size_class - HIGH_PART_CLASS if split.noisy else 0, unheld)
    split.expected = max(lane.size_class - split.shift - 1, 0)
    split.foreseen = 0
    if model.revision:
        split.foreseen = foreseen_size(&lane.spread, model.revision.left_surprise)
        if unheld:  # a float stands at the inner edge of the points that it does not hold
            prediction += (<uint64_t>1 << unheld >> 1) ^ shift_down(prediction, 63)
    split.base = shift_down(prediction, split.shift)
    return split


cdef inline uint64_t _code_difference(
    Coder* coder, Model* model, Level* level, Lane* lane, uint32_t shape, const Sources* sources, const Split* split,
    uint64_t prediction, uint64_t* value,
) noexcept nogil:
    """Code `value`, and return its point."""
    cdef int shift = split.shift
    cdef uint64_t point = 0, nearest = 0, residual = 0
    if Coder is not Decoder:
        point = point_of(lane, shape, value[0])
        nearest = prediction + error_of(lane, point, prediction)
        residual = shift_down(nearest - (split.base << shift), shift)
    residual = code_high_part(coder, model, level, lane, shape, sources, split, residual)
    cdef uint64_t high = split.base + residual, low = 0
    if lane.form == FIXED_POINT:
        # A wild prediction makes the difference wrap, and the bits above the point's would then spoil its sign.
        value[0] = code_float_tail(coder, model, level, lane, shift_down(high << shift, shift), shift, point, value[0])
    else:
        if shift:
            low = code_low_part(coder, model, level, lane, high, shift, 0, lane.point, nearest)
        if lane.form == COUNTED:
            value[0] = code_off_grid(coder, model, lane, shape, high << shift | low, value[0])
        else:
            value[0] = wrapped(high << shift | low, shape)
    if Coder is Decoder:
        point = point_of(lane, shape, value[0])

    lane.last_residuals = lane.last_residuals << RESIDUAL_BITS | clipped(residual)
    lane.surprises = lane.surprises << SURPRISE_BITS | latest(model.left_surprises, SURPRISE_BITS)
    if split.noisy:
        # A float's steady bits are zeros of its size; an integer's are whatever they were before.
        track_steady_bits(lane, point ^ (shift_down(point, 63) if lane.form == FIXED_POINT else lane.point))
    return point


cdef inline uint64_t code_new_codeword(
    Coder* coder, Model* model, Level* level, Lane* lane, uint32_t shape, const Sources* sources, uint64_t* value
) noexcept nogil:
    """Code `value`, and return its point."""
    if lane.form == FIXED_POINT and not code_flag(coder, &lane.in_span, float_is_in_span(value[0], lane.span)):
        value[0] = code_raw(coder, 64 - spare_bits(shape), value[0])
        anchor_lane(lane, shape, value[0])
        return lane.point

    cdef uint64_t plain = predict(model, lane, shape, sources, lane.predictor)
    cdef int tap_shift = filter_shift(model, lane), slowness = slowness_at(lane, COST_SLOWNESS)
    cdef int32_t output = filter_output(lane, model.left_errors)
    cdef uint64_t filtered = plain + unscaled_error(output, tap_shift)
    cdef bint filtering = lane.filtered_cost < lane.plain_cost
    cdef uint64_t prediction = filtered if filtering else plain
    cdef Split split = _split_at(model, lane, prediction)
    cdef uint64_t point = _code_difference(coder, model, level, lane, shape, sources, &split, prediction, value)

    cdef uint64_t plain_error = error_of(lane, point, plain), filtered_error = error_of(lane, point, filtered)
    cdef int16_t error = scaled_error(plain_error, tap_shift)
    cdef int32_t plain_size, filtered_size
    train_filter(model, lane, output, error, is_careful(model, level))
    if model.revision:
        plain_size, filtered_size = size_of(plain_error), size_of(filtered_error)
        track_spread(
            &lane.spread, &model.revision.left_surprise, split.foreseen, filtered_size if filtering else plain_size,
            slowness_at(lane, USUAL_SLOWNESS),
        )
    else:
        plain_size, filtered_size = length_of(plain_error), length_of(filtered_error)
    lane.errors = lane.errors << 16 | <unsigned short>error
    push_error(model, error, latest(lane.last_residuals, RESIDUAL_BITS))
    track_cost(&lane.plain_cost, plain_size, slowness)
    track_cost(&lane.filtered_cost, filtered_size, slowness)
    _track_scale(lane, filtered_error if filtering else plain_error)
    cdef int interval = REVISED_JUDGING_INTERVAL if model.revision else JUDGING_INTERVAL
    if is_careful(model, level) or lane.age < YOUNG_AGE or lane.age & (interval - 1) == 0:
        judge_predictors(model, lane, shape, sources, point)
    lane.age = lane.age + 1 if lane.age < 0xFF else <int>MATURE_AGE
    return point
