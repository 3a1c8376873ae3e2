"""Encoder only: roughly what a field of some shape would cost over the samples, in 1/256ths of a bit."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memset

from mixing.arithmetic cimport BIT, log_of, low_mask, magnitude
from mixing.floats cimport (
    SINGLE_FRACTION, FloatSpan, exponent_bias, exponent_of, float_to_fixed, is_finite, last_place, lost_bits,
    span_for,
)
from mixing.samples cimport Sample, Samples
from mixing.shapes cimport (
    BIG_PAIR, BIG_SECOND, is_double, is_float, load_field, load_half_before, sign_extended, spare_bits, width_of,
    wrapped,
)
from support.machine cimport bit_length, load16, load64


cdef enum:
    UNFIT = 1 << 28
    TRIED_PREDICTORS = 4
    BY_LINE = 1
    BY_LEFT = 2
    BY_NEIGHBOUR = 3
    HEADER_BYTES = 64  # fields that run across kinds lie in them
    NEAR = 16  # a byte that moves no further may be the top of a number
    SMOOTH_GAIN = 768  # what a line must gain for curves to be expected to gain more
    FOLLOWER_SLOTS = 2048
    MOST_NOVELTY = 1950  # 7.6 bits for a byte that is new to its column
    LANE_COST = 3000  # keeps a few lucky samples from making a number of noise
    VARYING_SHARE = 4  # a byte varies if it is unforeseen in more than a quarter of the samples
    # Measured quantities lie between about 1e-15 and 1e15.
    LIKELY_EXPONENTS = 50
    MISSES_PER_GAP = 6  # with more gaps, they are more likely to be small negative integers
    FIRST_CHECK = 4  # samples, after which a number is given up if it is on course to pass its limit
    HOPELESS_SAVING = 3 * BIT // 2  # what it must save on each miss, against its width


cdef struct Context:
    # What the model would learn from all offsets together.
    uint8_t followers[FOLLOWER_SLOTS]  # by the two bytes before
    uint32_t counts[256]  # of bytes that were new to their column
    uint32_t total
    # A bit for each byte from the latest offset on.
    uint32_t varying
    uint32_t erratic  # it mostly leaps
    uint64_t changes  # in eight bytes, as one look at all of them costs no more than a look at one
    uint32_t changes_start


cdef inline int32_t _choice_cost(int32_t these, int32_t those) noexcept nogil:
    if these == 0 or those == 0:
        return 0
    return (these + those) * log_of(these + those) - these * log_of(these) - those * log_of(those)


cdef inline bint _is_near(uint8_t difference, int reach) noexcept nogil:
    return <uint8_t>(difference + reach) <= 2 * reach


cdef inline bint _runs_across(const Samples* samples, uint32_t offset) noexcept nogil:
    return samples.revised and samples.neighbours_differ and offset < HEADER_BYTES


cdef inline bint _leaps(const Sample* sample, uint32_t offset, uint32_t stride, bint across) noexcept nogil:
    """Whether the byte is far from all that a lane could predict it by."""
    cdef uint8_t byte = sample.record[offset], above = sample.above[offset]
    if _is_near(byte - above, NEAR) or _is_near(byte - 2 * above + sample.two_above[offset], 1):
        return False
    if across and sample.neighbour != sample.record and _is_near(byte - sample.neighbour[offset], NEAR):
        return False
    return offset < stride or not _is_near(byte - sample.record[offset - stride], 1)


cdef inline uint64_t _changes_from(const Samples* samples, uint32_t offset) noexcept nogil:
    """Of the eight bytes from `offset`, those are zero that all the samples have as the record above does."""
    cdef uint64_t changes = 0
    cdef uint32_t index
    cdef const Sample* sample
    for index in range(samples.count):
        sample = samples.items + index
        if sample.shared > offset:
            changes |= load64(sample.record + offset) ^ load64(sample.above + offset)
    return changes


cdef inline int32_t symbol_cost(
    const Samples* samples, uint32_t offset, uint32_t stride, Context* context
) noexcept nogil:
    """Call it for each offset from the last to the first."""
    if offset < context.changes_start:
        context.changes_start = max(offset, <uint32_t>7) - 7
        context.changes = _changes_from(samples, context.changes_start)
    context.varying <<= 1
    context.erratic <<= 1
    if <uint8_t>(context.changes >> 8 * (offset - context.changes_start)) == 0:
        return 0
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
        leaps += _leaps(sample, offset, stride, _runs_across(samples, offset))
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
    context.varying |= misses * VARYING_SHARE > <int32_t>samples.count
    context.erratic |= 3 * leaps > 2 * (hits[0] + hits[1] + others[0] + others[1])
    cost = min(cost, misses * 8 * BIT) + _choice_cost(followed, misses)
    return cost + _choice_cost(hits[0], others[0]) + _choice_cost(hits[1], others[1])


cdef inline int32_t number_cost(
    const Samples* samples, uint32_t offset, uint32_t shape, uint32_t stride, int32_t limit, bint* along
) noexcept nogil:
    """The best of a few predictors, each costed by its errors' bit lengths and by how much those spread.

    `along` is set if the field one stride to the left predicts about as well as any, as it does in an array.
    A cost that looks sure to pass `limit` is given as UNFIT.
    """
    cdef int32_t[TRIED_PREDICTORS] sums, squares, lengths
    cdef uint64_t[TRIED_PREDICTORS] errors
    cdef int32_t hits = 0, misses = 0, gaps = 0, cost = UNFIT, bits, unheld = 0, lost = 0, spread, scale = 0
    cdef uint32_t index, width = width_of(shape)
    cdef uint64_t value, previous, before, left, neighbour = 0, greater
    cdef const Sample* sample
    cdef bint has_partner = _runs_across(samples, offset) or shape >= BIG_PAIR
    cdef int tried, predictors = TRIED_PREDICTORS if has_partner else BY_NEIGHBOUR
    cdef bint wide = is_double(shape)
    cdef FloatSpan span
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
        if samples.revised and is_float(shape) and not (is_finite(value, wide) and is_finite(previous, wide)):
            gaps += 1  # a mark for no data, or the value after one: it is sent whole
            continue
        misses += 1
        before = load_field(sample.two_above + offset, shape)
        left = load_field(sample.record + offset - stride, shape) if offset >= stride else previous
        if shape >= BIG_PAIR:
            neighbour = previous
            if offset >= width or shape >= BIG_SECOND:
                left = load_half_before(sample.record + offset, shape)
                neighbour = previous + left - load_half_before(sample.above + offset, shape)
        elif predictors > BY_NEIGHBOUR:
            neighbour = load_field(sample.neighbour + offset, shape) if sample.neighbour != sample.record else previous
        if is_float(shape):
            if wrapped(value << 1, shape) and abs(exponent_of(value, wide) - exponent_bias(wide)) > LIKELY_EXPONENTS:
                return UNFIT
            greater = value if exponent_of(value, wide) >= exponent_of(previous, wide) else previous
            span = span_for(greater | (value & low_mask(SINGLE_FRACTION)), wide)
            value, previous = float_to_fixed(value, span), float_to_fixed(previous, span)
            before, left = float_to_fixed(before, span), float_to_fixed(left, span)
            neighbour = float_to_fixed(neighbour, span) if predictors > BY_NEIGHBOUR else 0
            unheld, lost = last_place(magnitude(value), span), lost_bits(magnitude(value), span)
            scale = span.least_exponent
        errors[0], errors[1] = value - previous, value - 2 * previous + before
        errors[<int>BY_LEFT], errors[<int>BY_NEIGHBOUR] = value - left, value - neighbour
        for tried in range(predictors):
            bits = bit_length(magnitude(errors[tried] if is_float(shape) else sign_extended(errors[tried], shape)))
            bits = max(bits, unheld)
            lengths[tried] += bits - unheld + lost
            sums[tried] += bits + scale
            squares[tried] += (bits + scale) * (bits + scale)
        if limit < UNFIT and misses >= FIRST_CHECK and misses & (misses - 1) == 0:
            bits = lengths[0]
            for tried in range(1, predictors):
                bits = min(bits, lengths[tried])
            if lengths[<int>BY_LINE] * BIT < lengths[0] * BIT - misses * SMOOTH_GAIN:
                bits //= 2  # curves may gain more
            if hits == 0 and bits * BIT > misses * ((64 - spare_bits(shape)) * BIT - HOPELESS_SAVING):
                return UNFIT
            if <int64_t>bits * BIT * samples.count > <int64_t>(limit - LANE_COST) * (index + 1):
                return UNFIT
    along[0] = False
    if gaps * MISSES_PER_GAP > misses:
        return UNFIT
    if misses == 0:
        return 0 if hits else UNFIT
    for tried in range(predictors):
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
    if hits == 0 and cost > misses * (63 - spare_bits(shape)) * BIT:
        return UNFIT
    return cost + _choice_cost(hits, misses) + gaps * 8 * width * BIT + LANE_COST
