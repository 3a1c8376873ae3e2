"""Coding the low part of a new codeword: noise, unless its bits hold steady or its high bits were seen before."""

from libc.stdint cimport int32_t, uint32_t, uint64_t

from entropy.mixer cimport (
    Level, code_decision, code_flag, digest, input_count, select, select_local_weights, use_contexts,
)
from entropy.range_coder cimport Coder, code_raw
from mixing.arithmetic cimport low_mask, magnitude, unzigzag, zigzag
from mixing.buckets cimport BEYOND, code_sized
from mixing.floats cimport DOUBLE_FRACTION, fixed_to_float, last_place, lost_bits
from mixing.grids cimport float_at, integer_at, zero_bits
from mixing.lane cimport Lane
from mixing.shapes cimport is_double, is_float, sign_extended, wrapped
from mixing.shares cimport Shares, code_by_shares
from mixing.state cimport CONTENT_STEP, CONTENT_WEIGHTS, SETS_FOR_CONTENT, Model, track_rate
from support.machine cimport bit_length, trailing_zeros


cdef enum:
    STEADY_AFTER = 12  # values; low bits seldom stay put so long by chance
    KEY_BITS = 4  # of the low part, sent raw, that help to find a codeword by its content
    CONTENT_SLOWNESS = 4
    # The rest is looked up while that works at twice the rate of chance, of 256, and a little more.
    CHANCE_RATE = 512
    LEAST_CONTENT_RATE = 8
    NEAR_GRID = 1 << 14  # what a count stood for lies this near its guess; anything further is another count's


cdef inline uint32_t _content_key(const Lane* lane, uint64_t high, int rest) noexcept nogil:
    return lane.owner + digest(high * 64 + rest)


cdef inline bint _code_content_hit(
    Coder* coder, Model* model, Level* level, const Lane* lane, uint32_t key, uint32_t known, bint hit
) noexcept nogil:
    cdef uint32_t lane_rate = lane.owner + (lane.content_rate >> 5), this_codeword = key + known
    cdef uint32_t any_rate = lane.content_rate >> 4 | (known == 0) << 4  # an unused entry holds 0
    cdef int index
    for index in range(input_count(level)):
        level.contexts[index] = lane_rate
    use_contexts(level.contexts, 0, lane_rate, this_codeword, any_rate, lane_rate)
    select(&model.mixer, level, CONTENT_STEP)
    if model.revision:
        select_local_weights(&model.mixer, level, lane.owner + CONTENT_WEIGHTS)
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
    Coder* coder, Model* model, Level* level, Lane* lane, uint64_t high, int shift, uint64_t point, uint64_t value
) noexcept nogil:
    """The rest of a float whose point, shifted down, is `high`: only the bits that it can hold."""
    cdef bint negative = high >> 63
    cdef uint64_t size = ~high if negative else high, whole = ~point if negative else point
    cdef int least_shift = 0 if lane.span.fraction_bits == DOUBLE_FRACTION else lane.span.fraction_bits
    while size == 0 and shift > least_shift:
        shift -= 1
        size = code_raw(coder, 1, whole >> shift)
    cdef int bits = shift - last_place(size << shift, lane.span)
    if size and bits > 0:
        shift -= bits
        size = size << bits | code_low_part(coder, model, level, lane, high, bits, shift, 0, whole >> shift)
    size <<= shift
    return fixed_to_float(size, negative, lane.span) | code_raw(coder, lost_bits(size, lane.span), value)


cdef inline uint64_t code_off_grid(
    Coder* coder, Model* model, Lane* lane, uint32_t shape, uint64_t count, uint64_t value
) noexcept nogil:
    """How far a value is from what its count stood for last time, or else from the grid."""
    cdef uint64_t guess
    if is_float(shape):
        guess = float_at(&lane.traits.grid, count, is_double(shape))
    else:
        guess = lane.value + integer_at(&lane.traits.grid, count - lane.point)
    cdef int zeros = zero_bits(&lane.traits.grid, is_double(shape))
    guess = wrapped(guess, shape) >> zeros
    cdef uint32_t key = lane.owner + digest(count)
    cdef uint32_t* content = model.contents + (key & model.content_mask)
    # The key is added to what is kept, so that another count's entry reads as far off.
    cdef uint64_t known = <int32_t>(content[0] - key - <uint32_t>guess), rank, low = 0
    cdef bint seen = magnitude(known) < NEAR_GRID
    cdef Shares* lengths = model.revision.off_grid_shares
    cdef int length
    if seen:
        guess = wrapped(guess + known, shape)
    if not code_flag(coder, lane.on_grid + seen, value == guess << zeros):
        if zeros and code_raw(coder, 1, value & low_mask(zeros) != 0):
            low = code_raw(coder, zeros, value)
        rank = zigzag(sign_extended((value >> zeros) - guess, shape)) + (low != 0)  # it is never 0
        length = code_by_shares(coder, lengths, lengths + 1 + seen, min(bit_length(rank | 1) - 1, <int>BEYOND))
        rank = code_sized(coder, rank) if length == BEYOND else <uint64_t>1 << length | code_raw(coder, length, rank)
        guess = wrapped(guess + unzigzag(rank - (low != 0)), shape)
    content[0] = <uint32_t>guess + key
    return guess << zeros | low


cdef inline void track_steady_bits(Lane* lane, uint64_t changed) noexcept nogil:
    cdef int unchanged = trailing_zeros(changed | <uint64_t>1 << 63)
    if unchanged < lane.steady_bits or lane.steady_bits == 0:
        lane.steady_bits = unchanged
        lane.steady_for = 0
    elif lane.steady_for < STEADY_AFTER:
        lane.steady_for += 1
