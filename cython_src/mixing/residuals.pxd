"""Coding a new codeword as its difference from the lane's prediction.

The difference is split at a bit chosen from the lane's scale. The part above is small and is modelled: a size class,
a sign and up to three more bits. The part below is noise, unless the lane has seen the same high bits before.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t

from entropy.mixer cimport (
    Level, MaxLevel, code_decision, code_flag, code_nibble, digest, input_count, select, select_local_weights,
)
from entropy.range_coder cimport Coder, Decoder, code_raw
from mixing.lane cimport (
    COST_BITS, Lane, Sources, anchor_lane, error_of, filter_output, filter_shift, judge_predictors,
    point_of, predict, scaled_error, slowness_at, track_cost, train_filter, unscaled_error, BY_LEFT,
)
from mixing.shapes cimport (
    FRACTION_BITS, fixed_to_float, float_is_in_span, is_float, last_place, low_mask, magnitude, shift_down, wrapped,
)
from mixing.state cimport CLASS_STEP, CONTENT_STEP, push_error, track_rate, SETS_FOR_CLASS, SETS_FOR_CONTENT, SETS_FOR_MANTISSA, Model
from support.machine cimport bit_length, load64, trailing_zeros
from support.knobs cimport K


cdef enum:
    LONGEST_WALK = 12  # classes past this are sent as six raw bits
    MODELLED_BITS = 4  # the sign and three bits below the leading one
    STEADY_AFTER = 12


cdef inline uint32_t _clipped(uint64_t residual) noexcept nogil:
    """A signed number as a byte: exact near zero, and by its sign and size further out."""
    cdef uint64_t size = magnitude(residual)
    return (size if size < 16 else <uint64_t>(11 + bit_length(size))) << 1 | residual >> 63


cdef inline void _choose_contexts(
    Model* model, Level* level, const Lane* lane, uint32_t shape, const Sources* sources, uint64_t base, int shift,
    int expected,
) noexcept nogil:
    """`base` is the prediction, shifted down; other guesses at the value are given as their distance from it."""
    cdef uint32_t sized = lane.owner + (expected << 28), left = model.left_residuals, based = digest(base)
    cdef uint32_t follower = _clipped(shift_down(point_of(lane, shape, sources.follower), shift) - base)
    cdef uint32_t fine = min(max((lane.scale - (shift << COST_BITS)) >> 6, 0), 63), above, strided, front
    level.contexts[0] = sized + shift
    level.contexts[1] = expected | fine << 4 | (model.left_surprises & 0x3F) << 10 | (shift > 0) << 16
    level.contexts[2] = sized + shift + based
    level.contexts[3] = sized + (follower | (model.follower_hits & 1) << 8) if K[76] else sized + (left & 0xFF)
    if Level is MaxLevel:
        front = _clipped(shift_down(lane.point, shift) - base)
        above = _clipped(shift_down(point_of(lane, shape, sources.above), shift) - base)
        strided = _clipped(shift_down(predict(lane, shape, sources, BY_LEFT), shift) - base)
        level.contexts[4] = sized + (left & 0xFF)
        level.contexts[5] = sized + (front | lane.predictor << 8)
        level.contexts[6] = sized + lane.last_residuals
        level.contexts[7] = sized + based + <uint32_t>(load64(model.history.cursor - 8) >> 48)
        level.contexts[8] = based + (expected | shift << 4)
        level.contexts[9] = expected | follower << 4 | (model.follower_hits & 7) << 12 | above << 16
        level.contexts[10] = sized + (left & 0xFFFFFF)
        level.contexts[11] = expected | (left & 0xFF) << 4 | strided << 12
        level.contexts[12] = sized + (lane.last_residuals & 0xFF)
        level.contexts[13] = expected | fine << 4 | model.follower_hits << 10 & 0x400 | (lane.surprises & 0x1FF) << 11
        level.contexts[14] = sized + based + digest(lane.value + (<uint64_t>lane.codewords[1] << 24))
        level.contexts[15] = sized + (<uint32_t>base & 15) + ((lane.outcomes & 0x3F) << 4)


cdef inline int _code_class(Coder* coder, Model* model, Level* level, int expected, int actual) noexcept nogil:
    """A bit length, by walking up or down from the expected one. Node n asks whether it is above n."""
    cdef int size = expected
    select(&model.mixer, level, CLASS_STEP)
    if not code_decision(coder, &model.mixer, level, size, SETS_FOR_CLASS + size, actual > size):
        while size and not code_decision(coder, &model.mixer, level, size - 1, SETS_FOR_CLASS + 6 + min(expected - size, 3), actual >= size):
            size -= 1
        return size
    size += 1
    while code_decision(coder, &model.mixer, level, size, SETS_FOR_CLASS + 10 + min(size - expected, 5), actual > size):
        size += 1
        if size == LONGEST_WALK:
            return min(size + <int>code_raw(coder, 6, actual - size), 64)
    return size


cdef inline uint64_t _code_high_part(
    Coder* coder, Model* model, Level* level, int expected, bint noisy, uint64_t residual
) noexcept nogil:
    cdef uint64_t size = magnitude(residual), head = 0
    cdef int bits = _code_class(coder, model, level, expected, bit_length(size))
    cdef int modelled = min(bits, K[21] if noisy else MODELLED_BITS)
    model.left_surprises = model.left_surprises << 3 | min(max(bits - expected + 3, 0), 7)
    if bits == 0:
        return 0
    # The sign takes the place of the leading one.
    cdef uint64_t leading = <uint64_t>1 << (bits - 1), word = size if residual >> 63 else size ^ leading
    if modelled:
        select(&model.mixer, level, CLASS_STEP + bits)
        head = <uint64_t>code_nibble(coder, &model.mixer, level, modelled, SETS_FOR_MANTISSA + min(bits, 7) + 8 * noisy, word >> (bits - modelled)) << (bits - modelled)
    word = head | code_raw(coder, bits - modelled, word)
    return -word if word & leading else word | leading


cdef inline bint _code_content_hit(
    Coder* coder, Model* model, Level* level, const Lane* lane, uint32_t key, uint32_t known, bint hit
) noexcept nogil:
    cdef int index
    for index in range(input_count(level)):
        level.contexts[index] = lane.owner + (lane.content_rate >> 5)
    level.contexts[1] = key + known
    level.contexts[2] = (lane.content_rate >> 4) | (known == 0) << 4
    select(&model.mixer, level, CONTENT_STEP)
    return code_decision(coder, &model.mixer, level, 0, SETS_FOR_CONTENT, hit)


cdef inline uint64_t _code_low_part(
    Coder* coder, Model* model, Level* level, Lane* lane, uint64_t high, int bits, int place, uint64_t usual,
    uint64_t low,
) noexcept nogil:
    """The `bits` (below 64) bits under `high`, which start `place` bits up in the lane's points.

    Those below the lane's `steady_bits` are likely to be as in `usual`.
    """
    cdef int lead = min(bits, K[22]), rest = bits - lead
    cdef int steady = min(max(lane.steady_bits - place, 0), bits) if lane.steady_for >= STEADY_AFTER else 0
    cdef uint64_t head, known
    cdef uint32_t key
    cdef uint32_t* content
    if steady and code_flag(coder, &model.steady_bits_hold, (low ^ usual) & low_mask(steady) == 0):
        return code_raw(coder, bits - steady, low >> steady) << steady | (usual & low_mask(steady))
    if rest == 0:
        return code_raw(coder, bits, low)
    if lane.content_rate > (K[23] >> min(rest, 8)) + K[24]:
        head = code_raw(coder, lead, low >> rest)
        key = lane.owner + digest((high << lead | head) * 64 + rest)
        content = model.contents + (key & model.content_mask)
        known = content[0] & low_mask(rest)
        if _code_content_hit(coder, model, level, lane, key, <uint32_t>known, low & low_mask(rest) == known):
            low = head << rest | known
        else:
            low = head << rest | code_raw(coder, rest, low)
    else:
        low = code_raw(coder, bits, low)
        content = model.contents + ((lane.owner + digest((high << lead | low >> rest) * 64 + rest)) & model.content_mask)
    track_rate(&lane.content_rate, (low ^ content[0]) & low_mask(rest) == 0, 4)
    content[0] = <uint32_t>(low & low_mask(rest))
    return low


cdef inline uint64_t _code_float_tail(
    Coder* coder, Model* model, Level* level, Lane* lane, uint64_t high, int shift, uint64_t point
) noexcept nogil:
    """The rest of a float whose point, shifted down, is `high`: only the bits that it can hold."""
    cdef bint negative = high >> 63
    cdef uint64_t size = ~high if negative else high, whole = ~point if negative else point
    while size == 0 and shift > FRACTION_BITS:
        shift -= 1
        size = code_raw(coder, 1, whole >> shift)
    cdef int bits = shift - last_place(size << shift)
    if size and bits > 0:
        shift -= bits
        size = size << bits | _code_low_part(coder, model, level, lane, high, bits, shift, 0, whole >> shift)
    return fixed_to_float(size << shift, negative, lane.least_exponent)


cdef inline void _track_steady_bits(Lane* lane, uint64_t changed) noexcept nogil:
    cdef int unchanged = trailing_zeros(changed | <uint64_t>1 << 63)
    if unchanged < lane.steady_bits or lane.steady_bits == 0:
        lane.steady_bits = unchanged
        lane.steady_for = 0
    elif lane.steady_for < STEADY_AFTER:
        lane.steady_for += 1


cdef inline uint64_t code_new_codeword(
    Coder* coder, Model* model, Level* level, Lane* lane, uint32_t shape, const Sources* sources, uint64_t value
) noexcept nogil:
    if is_float(shape) and not code_flag(coder, &lane.in_span, float_is_in_span(value, lane.least_exponent)):
        value = code_raw(coder, 32, value)
        anchor_lane(lane, shape, value)
        return value

    cdef uint64_t plain = predict(lane, shape, sources, lane.predictor)
    cdef int tap_shift = filter_shift(lane)
    cdef int32_t output = filter_output(lane, model.left_errors)
    cdef uint64_t filtered = plain + unscaled_error(output, tap_shift)
    cdef uint64_t prediction = filtered if lane.filtered_cost + K[25] < lane.plain_cost else plain

    cdef int shift = lane.size_class - K[27] if lane.size_class > K[26] else 0
    cdef bint noisy = shift > 0
    if is_float(shape):
        shift = max(shift, last_place(magnitude(prediction)))
    cdef int expected = max(lane.size_class - shift - K[28], 0)
    cdef uint64_t base = shift_down(prediction, shift)
    cdef uint64_t point = prediction + error_of(shape, point_of(lane, shape, value), prediction)
    cdef uint64_t residual = shift_down(point - (base << shift), shift)

    _choose_contexts(model, level, lane, shape, sources, base, shift, expected)
    select_local_weights(&model.mixer, level, lane.owner + 1)
    residual = _code_high_part(coder, model, level, expected, noisy, residual)
    if is_float(shape):
        value = _code_float_tail(coder, model, level, lane, base + residual, shift, point)
    else:
        value = (base + residual) << shift
        if shift:
            value |= _code_low_part(coder, model, level, lane, base + residual, shift, 0, lane.point, point)
        value = wrapped(value, shape)

    point = point_of(lane, shape, value)
    cdef int slowness = slowness_at(lane, K[29])
    cdef int16_t error = scaled_error(error_of(shape, point, plain), tap_shift)
    train_filter(lane, model.left_errors, output, error)
    push_error(model, error, _clipped(residual))
    track_cost(&lane.plain_cost, error_of(shape, point, plain), slowness)
    track_cost(&lane.filtered_cost, error_of(shape, point, filtered), slowness)
    track_cost(&lane.scale, error_of(shape, point, prediction), slowness_at(lane, K[30]))
    if abs(lane.scale - (lane.size_class << COST_BITS)) > K[31]:
        lane.size_class = min((lane.scale + (1 << COST_BITS >> 1)) >> COST_BITS, 63)
    if Level is MaxLevel or lane.age < 32 or lane.age & K[32] == 0:
        judge_predictors(lane, shape, sources, point)
    lane.age = lane.age + 1 if lane.age < 0xFF else 0x80
    lane.last_residuals = lane.last_residuals << 8 | _clipped(residual)
    lane.surprises = lane.surprises << 3 | (model.left_surprises & 7)
    if noisy:
        _track_steady_bits(lane, point ^ (-(point >> 63) if is_float(shape) else lane.point))
    return value
