"""Encoder only: roughly what a field of some shape would cost over the samples, in 1/256ths of a bit."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from mixing.samples cimport Sample, Samples
from mixing.shapes cimport (
    HEADROOM, exponent_of, float_to_fixed, is_float, last_place, load_field, magnitude, sign_extended, width_of,
)
from support.machine cimport bit_length, load16


cdef enum:
    BIT = 256
    UNFIT = 1 << 28
    TRIED_PREDICTORS = 3
    BY_LINE = 1
    BY_LEFT = 2
    NEAR = 16
    SMOOTH_GAIN = 768
    FOLLOWER_SLOTS = 2048
    MOST_NOVELTY = 1950  # 7.6 bits for a byte that is new to its column
    LANE_COST = 3000  # keeps a few lucky samples from making a number of noise
    VARYING_SHARE = 4  # a byte varies if it is unforeseen in more than a quarter of the samples
    # Measured quantities lie between about 1e-15 and 1e15.
    LEAST_LIKELY_EXPONENT = 77
    MOST_LIKELY_EXPONENT = 177


cdef struct Context:
    # What the model would learn from all offsets together.
    uint8_t followers[FOLLOWER_SLOTS]  # by the two bytes before
    uint32_t counts[256]  # of bytes that were new to their column
    uint32_t total
    # A bit for each byte from the latest offset on.
    uint32_t varying
    uint32_t erratic  # it mostly leaps


cdef inline int32_t log_of(uint32_t value) noexcept nogil:
    """Base two, in 1/256ths, to within 0.01."""
    cdef int whole = bit_length(value | 1) - 1
    cdef int32_t fraction = ((<uint64_t>value << 8) >> whole) & 0xFF
    return whole * BIT + fraction + (fraction * (BIT - fraction) * 89 >> 16)


cdef inline int32_t _choice_cost(int32_t these, int32_t those) noexcept nogil:
    return (these + those) * log_of(these + those) - these * log_of(these) - those * log_of(those)


cdef inline bint _is_near(uint8_t difference, int reach) noexcept nogil:
    return <uint8_t>(difference + reach) <= 2 * reach


cdef inline bint _leaps(const Sample* sample, uint32_t offset, uint32_t stride) noexcept nogil:
    """Whether the byte is far from all that a lane could predict it by."""
    cdef uint8_t byte = sample.record[offset], above = sample.above[offset]
    if _is_near(byte - above, NEAR) or _is_near(byte - 2 * above + sample.two_above[offset], 1):
        return False
    return offset < stride or not _is_near(byte - sample.record[offset - stride], 1)


cdef inline int32_t symbol_cost(
    const Samples* samples, uint32_t offset, uint32_t stride, Context* context
) noexcept nogil:
    """Call it for each offset from the last to the first."""
    cdef uint8_t[256] counts
    cdef int32_t[2] hits, others  # by whether the byte to the left was a hit
    cdef int32_t followed = 0, misses = 0, distinct = 0, leaps = 0, cost = 0, novelty
    cdef uint32_t index, key
    cdef const Sample* sample
    cdef const uint8_t* at
    cdef bint left_hit
    hits[0] = hits[1] = others[0] = others[1] = 0
    for index in range(samples.count):
        sample = samples.items + index
        if sample.shared <= offset:
            continue
        at = sample.record + offset
        left_hit = offset == 0 or (at - 1)[0] == sample.above[offset - 1]
        if at[0] == sample.above[offset]:
            hits[left_hit] += 1
            continue
        if others[0] + others[1] == 0:
            memset(counts, 0, sizeof(counts))
        others[left_hit] += 1
        leaps += _leaps(sample, offset, stride)
        key = (load16(at - 2) * <uint32_t>40503 >> 3) % FOLLOWER_SLOTS if offset >= 2 else 0
        if context.followers[key] == at[0]:
            followed += 1
            continue
        context.followers[key] = at[0]
        if counts[at[0]]:
            cost += log_of(misses + distinct) - log_of(counts[at[0]])
        else:
            novelty = log_of(context.total + 256) - log_of(context.counts[at[0]] + 1) - BIT
            cost += log_of(misses + distinct + 1) - log_of(distinct + 1) + min(novelty, <int32_t>MOST_NOVELTY)
            context.counts[at[0]] += 1
            context.total += 1
            distinct += 1
        counts[at[0]] += 1
        misses += 1
    context.varying = context.varying << 1 | (misses * VARYING_SHARE > <int32_t>samples.count)
    context.erratic = context.erratic << 1 | (3 * leaps > 2 * (hits[0] + hits[1] + others[0] + others[1]))
    cost = min(cost, misses * 8 * BIT) + _choice_cost(followed, misses)
    return cost + _choice_cost(hits[0], others[0]) + _choice_cost(hits[1], others[1])


cdef inline int32_t number_cost(
    const Samples* samples, uint32_t offset, uint32_t shape, uint32_t stride, bint* along
) noexcept nogil:
    """The best of a few predictors, each costed by its errors' bit lengths and by how much those spread.

    `along` is set if the field one stride to the left predicts about as well as any, as it does in an array.
    """
    cdef int32_t[TRIED_PREDICTORS] sums, squares, lengths
    cdef uint64_t[TRIED_PREDICTORS] errors
    cdef int32_t hits = 0, misses = 0, cost = UNFIT, bits, unheld = 0, spread, scale = 0
    cdef uint32_t index, width = width_of(shape)
    cdef uint64_t value, previous, before, left
    cdef const Sample* sample
    cdef int tried, least_exponent
    stride = max(stride, width)
    for tried in range(<int>TRIED_PREDICTORS):
        sums[tried] = squares[tried] = lengths[tried] = 0
    for index in range(samples.count):
        sample = samples.items + index
        if sample.shared < offset + width:
            continue
        value = load_field(sample.record + offset, shape)
        previous = load_field(sample.above + offset, shape)
        if value == previous or value == previous + sample.growth:
            hits += 1
            continue
        misses += 1
        before = load_field(sample.two_above + offset, shape)
        left = load_field(sample.record + offset - stride, shape) if offset >= stride else previous
        if is_float(shape):
            if <uint32_t>(value << 1) and not LEAST_LIKELY_EXPONENT <= exponent_of(value) <= MOST_LIKELY_EXPONENT:
                return UNFIT
            least_exponent = max(exponent_of(value), exponent_of(previous)) - HEADROOM
            value = float_to_fixed(value, least_exponent)
            previous, before = float_to_fixed(previous, least_exponent), float_to_fixed(before, least_exponent)
            left = float_to_fixed(left, least_exponent)
            unheld, scale = last_place(magnitude(value)), least_exponent
        errors[0], errors[1] = value - previous, value - 2 * previous + before
        errors[2] = value - left
        for tried in range(<int>TRIED_PREDICTORS):
            bits = bit_length(magnitude(errors[tried] if is_float(shape) else sign_extended(errors[tried], shape)))
            bits = max(bits, unheld)
            lengths[tried] += bits - unheld
            sums[tried] += bits + scale
            squares[tried] += (bits + scale) * (bits + scale)
    along[0] = False
    if misses == 0:
        return 0 if hits else UNFIT
    for tried in range(<int>TRIED_PREDICTORS):
        # The entropy of a bell curve is half the log of 17 times its variance.
        spread = (<int64_t>squares[tried] * misses - <int64_t>sums[tried] * sums[tried]) * 17 * 16 // (misses * misses)
        bits = lengths[tried] * BIT + misses * (log_of(spread + 16) - 4 * BIT) // 2
        # Where a line beats the last value by far, the lane's curves are likely to gain more, if any is left.
        if tried == BY_LINE and bits < cost - misses * SMOOTH_GAIN:
            bits -= min(cost - bits, max(bits - misses * SMOOTH_GAIN, 0)) // 3
        if tried == BY_LEFT:
            along[0] = bits < cost + misses * BIT // 2 + 2 * BIT and hits <= misses
        cost = min(cost, bits)
    # Noise is better off as symbols, where the follower can start at any byte.
    if hits == 0 and cost > misses * (8 * <int32_t>width - 1) * BIT:
        return UNFIT
    return cost + _choice_cost(hits, misses) + LANE_COST
