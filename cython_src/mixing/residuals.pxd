"""Coding a new codeword as its difference from the lane's prediction.

The difference is split at a bit chosen from the lane's scale, so that the part above is small enough to model.
"""

from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint64_t

from entropy.mixer cimport Level, code_flag
from entropy.range_coder cimport Coder, Decoder, code_raw
from mixing.high_parts cimport choose_contexts, choose_plain_odds, clipped, code_high_part
from mixing.lane cimport COST_BITS, MATURE_AGE, Lane, anchor_lane, point_of
from mixing.low_parts cimport code_float_tail, code_low_part, track_steady_bits
from mixing.predictors cimport (
    COST_SLOWNESS, Sources, error_of, filter_output, filter_shift, judge_predictors, predict, scaled_error,
    slowness_at, track_cost, train_filter, unscaled_error,
)
from mixing.shapes cimport float_is_in_span, is_float, last_place, magnitude, shift_down, wrapped
from mixing.state cimport Model, is_careful, push_error


cdef enum:
    WIDEST_UNSPLIT_CLASS = 5
    HIGH_PART_CLASS = 3
    LEAST_PLAIN_CLASS = 3  # at level default; below it, mixing pays for its time
    SCALE_SLOWNESS = 5
    CLASS_LAG = 192  # three quarters of a bit
    YOUNG_AGE = 64  # after which level default judges the predictors only now and then
    JUDGING_INTERVAL = 8


cdef inline void _track_scale(Lane* lane, uint64_t error) noexcept nogil:
    track_cost(&lane.scale, error, slowness_at(lane, SCALE_SLOWNESS))
    if abs(lane.scale - (lane.size_class << COST_BITS)) > CLASS_LAG:
        lane.size_class = min((lane.scale + (1 << COST_BITS >> 1)) >> COST_BITS, 63)


cdef inline uint64_t _code_difference(
    Coder* coder, Model* model, Level* level, Lane* lane, uint32_t shape, const Sources* sources, uint64_t prediction,
    uint64_t* value,
) noexcept nogil:
    """Code `value`, and return its point."""
    cdef bint noisy = lane.size_class > WIDEST_UNSPLIT_CLASS
    cdef int shift = lane.size_class - HIGH_PART_CLASS if noisy else 0
    if is_float(shape):
        shift = max(shift, last_place(magnitude(prediction)))
    cdef int expected = max(lane.size_class - shift - 1, 0)
    cdef uint64_t base = shift_down(prediction, shift), point = 0, nearest = 0, residual = 0
    if Coder is not Decoder:
        point = point_of(lane, shape, value[0])
        nearest = prediction + error_of(shape, point, prediction)
        residual = shift_down(nearest - (base << shift), shift)

    cdef uint16_t* plain = NULL
    if not is_careful(model, level) and (noisy or lane.size_class - shift >= LEAST_PLAIN_CLASS):
        plain = choose_plain_odds(model, lane, shift, expected)
    else:
        choose_contexts(model, level, lane, shape, sources, base, shift, expected)
    residual = code_high_part(coder, model, level, lane, plain, expected, noisy, residual)
    cdef uint64_t high = base + residual, low = 0
    if is_float(shape):
        # A wild prediction makes the difference wrap, and the bits above the point's would then spoil its sign.
        value[0] = code_float_tail(coder, model, level, lane, shift_down(high << shift, shift), shift, point)
    else:
        if shift:
            low = code_low_part(coder, model, level, lane, high, shift, 0, lane.point, nearest)
        value[0] = wrapped(high << shift | low, shape)
    if Coder is Decoder:
        point = point_of(lane, shape, value[0])

    lane.last_residuals = lane.last_residuals << 8 | clipped(residual)
    lane.surprises = lane.surprises << 3 | (model.left_surprises & 7)
    if noisy:
        # A float's steady bits are zeros of its size; an integer's are whatever they were before.
        track_steady_bits(lane, point ^ (-(point >> 63) if is_float(shape) else lane.point))
    return point


cdef inline uint64_t code_new_codeword(
    Coder* coder, Model* model, Level* level, Lane* lane, uint32_t shape, const Sources* sources, uint64_t* value
) noexcept nogil:
    """Code `value`, and return its point."""
    if is_float(shape) and not code_flag(coder, &lane.in_span, float_is_in_span(value[0], lane.least_exponent)):
        value[0] = code_raw(coder, 32, value[0])
        anchor_lane(lane, shape, value[0])
        return lane.point

    cdef uint64_t plain = predict(lane, shape, sources, lane.predictor)
    cdef int tap_shift = filter_shift(lane), slowness = slowness_at(lane, COST_SLOWNESS)
    cdef int32_t output = filter_output(lane, model.left_errors)
    cdef uint64_t filtered = plain + unscaled_error(output, tap_shift)
    cdef uint64_t prediction = filtered if lane.filtered_cost < lane.plain_cost else plain
    cdef uint64_t point = _code_difference(coder, model, level, lane, shape, sources, prediction, value)

    cdef int16_t error = scaled_error(error_of(shape, point, plain), tap_shift)
    train_filter(lane, model.left_errors, output, error)
    push_error(model, error, lane.last_residuals & 0xFF)
    track_cost(&lane.plain_cost, error_of(shape, point, plain), slowness)
    track_cost(&lane.filtered_cost, error_of(shape, point, filtered), slowness)
    _track_scale(lane, error_of(shape, point, prediction))
    if is_careful(model, level) or lane.age < YOUNG_AGE or lane.age % JUDGING_INTERVAL == 0:
        judge_predictors(lane, shape, sources, point)
    lane.age = lane.age + 1 if lane.age < 0xFF else <int>MATURE_AGE
    return point
