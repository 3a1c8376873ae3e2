"""Coding the low part of a new codeword: noise, unless its bits hold steady or its high bits were seen before."""

from libc.stdint cimport uint32_t, uint64_t

from entropy.mixer cimport Level, code_decision, code_flag, digest, input_count, select
from entropy.range_coder cimport Coder, code_raw
from mixing.lane cimport Lane
from mixing.shapes cimport FRACTION_BITS, fixed_to_float, last_place, low_mask
from mixing.state cimport CONTENT_STEP, SETS_FOR_CONTENT, Model, track_rate
from support.machine cimport trailing_zeros


cdef enum:
    STEADY_AFTER = 12
    KEY_BITS = 4  # of the low part, sent raw, that help to find a codeword by its content
    CONTENT_SLOWNESS = 4
    # The rest is looked up while that works at twice the rate of chance, of 256, and a little more.
    CHANCE_RATE = 512
    LEAST_CONTENT_RATE = 8


cdef inline uint32_t _content_key(const Lane* lane, uint64_t high, int rest) noexcept nogil:
    return lane.owner + digest(high * 64 + rest)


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


cdef inline uint64_t code_low_part(
    Coder* coder, Model* model, Level* level, Lane* lane, uint64_t high, int bits, int place, uint64_t usual,
    uint64_t low,
) noexcept nogil:
    """The `bits` (below 64) bits under `high`, which start `place` bits up in the lane's points.

    Those below the lane's `steady_bits` are likely to be as in `usual`.
    """
    cdef int lead = min(bits, <int>KEY_BITS), rest = bits - lead
    cdef int steady = min(max(lane.steady_bits - place, 0), bits) if lane.steady_for >= STEADY_AFTER else 0
    cdef uint64_t head, known
    cdef uint32_t key
    cdef uint32_t* content
    if steady and code_flag(coder, &model.steady_bits_hold, (low ^ usual) & low_mask(steady) == 0):
        return code_raw(coder, bits - steady, low >> steady) << steady | (usual & low_mask(steady))
    if rest == 0:
        return code_raw(coder, bits, low)
    if lane.content_rate > (CHANCE_RATE >> min(rest, 8)) + LEAST_CONTENT_RATE:
        head = code_raw(coder, lead, low >> rest)
        key = _content_key(lane, high << lead | head, rest)
        content = model.contents + (key & model.content_mask)
        known = content[0] & low_mask(rest)
        if _code_content_hit(coder, model, level, lane, key, <uint32_t>known, low & low_mask(rest) == known):
            low = head << rest | known
        else:
            low = head << rest | code_raw(coder, rest, low)
    else:
        low = code_raw(coder, bits, low)
        content = model.contents + (_content_key(lane, high << lead | low >> rest, rest) & model.content_mask)
    track_rate(&lane.content_rate, (low ^ content[0]) & low_mask(rest) == 0, CONTENT_SLOWNESS)
    content[0] = <uint32_t>(low & low_mask(rest))
    return low


cdef inline uint64_t code_float_tail(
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
        size = size << bits | code_low_part(coder, model, level, lane, high, bits, shift, 0, whole >> shift)
    return fixed_to_float(size << shift, negative, lane.least_exponent)


cdef inline void track_steady_bits(Lane* lane, uint64_t changed) noexcept nogil:
    cdef int unchanged = trailing_zeros(changed | <uint64_t>1 << 63)
    if unchanged < lane.steady_bits or lane.steady_bits == 0:
        lane.steady_bits = unchanged
        lane.steady_for = 0
    elif lane.steady_for < STEADY_AFTER:
        lane.steady_for += 1
