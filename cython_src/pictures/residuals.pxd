"""Quantizes a prediction's error, and codes it with the statistics of errors of the expected size."""

from libc.stdint cimport int32_t, uint32_t, uint64_t

from entropy.range_coder cimport Coder, Encoder, code_raw
from pictures.samples cimport clamp, class_of, fold_sign, magnitude, unfold_sign
from pictures.shares cimport SHARE_SYMBOLS, Shares, code_shared, start_shares
from support.machine cimport bit_length


cdef enum:
    ERROR_CLASSES = 48  # two for each doubling of the expected error, which is below 2**24 eighths of a step
    LAST_EXACT_CLASS = 14  # every second class after it sends one more low bit raw
    EDGE_TEXTURES = 9  # see prediction.pxd
    TEXTURES = EDGE_TEXTURES + 10  # the revised model has two for each of five surprises
    ESCAPE = SHARE_SYMBOLS - 1
    LONGEST_SYMBOL = SHARE_SYMBOLS - 1
    RECIPROCAL_BITS = 40
    MOST_PULL = 21  # in 64ths
    PULL_AT_CLASS_ZERO = 30


cdef struct Residuals:
    Shares classes[TEXTURES][ERROR_CLASSES]
    Shares escape_lengths


cdef struct Quantizer:
    int32_t step  # in fine units
    uint64_t reciprocal  # rounded up, so that multiplying by it divides exactly
    int32_t pulls[ERROR_CLASSES]  # how far an estimate lies from its bin's centre, towards the prediction
    # With a bound, predictions are rounded to whole samples, so that a decoded sample errs by at most half a step.
    bint bounded
    int32_t rounding
    int32_t whole_mask
    int32_t kept_mask  # all ones if a sample in the middle bin is estimated as the unrounded prediction


cdef inline void start_residuals(Residuals* residuals) noexcept nogil:
    cdef int texture, index
    for texture in range(TEXTURES):
        for index in range(ERROR_CLASSES):
            start_shares(&residuals.classes[texture][index], 64, min(4 + 3 * index, 48))
    start_shares(&residuals.escape_lengths, 16, 48)


cdef inline void set_quantizer(Quantizer* quantizer, int32_t step, bint bounded, int32_t unit) noexcept nogil:
    """Where errors are small beside the step, most of those in a bin lie at its inner end: hence the pull."""
    cdef int32_t span = step - unit if bounded else 5 * (step - unit) >> 3
    cdef int index
    quantizer.step, quantizer.bounded = step, bounded
    quantizer.reciprocal = (<uint64_t>1 << RECIPROCAL_BITS) // step + 1
    quantizer.rounding, quantizer.whole_mask = unit >> 1 if bounded else 0, -unit if bounded else -1
    quantizer.kept_mask = -(step > unit)
    for index in range(ERROR_CLASSES):
        quantizer.pulls[index] = span * clamp(PULL_AT_CLASS_ZERO - (3 * index >> 1), 0, MOST_PULL) >> 6


cdef inline int error_class(const Quantizer* quantizer, uint32_t activity) noexcept nogil:
    return class_of(activity * quantizer.reciprocal >> (RECIPROCAL_BITS - 3))


cdef inline int32_t quantize(const Quantizer* quantizer, int32_t error) noexcept nogil:
    cdef int32_t steps = <uint64_t>(magnitude(error) + (quantizer.step >> 1)) * quantizer.reciprocal >> RECIPROCAL_BITS
    return -steps if error < 0 else steps


cdef inline int32_t estimate_of(
    const Quantizer* quantizer, int32_t prediction, int32_t origin, int32_t centre, int32_t steps, int size_class
) noexcept nogil:
    """The likeliest value in the bin at `centre`. Masks, since a branch on the error would be mispredicted."""
    centre -= ((steps > 0) - (steps < 0)) * quantizer.pulls[size_class]
    return centre + ((prediction - origin) & quantizer.kept_mask & -(steps == 0))


cdef inline uint32_t _code_escaped(Coder* coder, Residuals* residuals, uint32_t excess) noexcept nogil:
    """The number of bits after the top one of `excess` + 1, then those bits. The last symbol stands for any more."""
    cdef uint32_t length = code_shared(
        coder, &residuals.escape_lengths, min(bit_length(<uint64_t>excess + 1) - 1, <int>LONGEST_SYMBOL)
    )
    if length == LONGEST_SYMBOL:
        return <uint32_t>code_raw(coder, LONGEST_SYMBOL + 3, excess)
    return (1 << length | <uint32_t>code_raw(coder, length, excess + 1)) - 1


cdef inline int32_t code_steps(
    Coder* coder, Residuals* residuals, int texture, int size_class, int32_t steps
) noexcept nogil:
    cdef int raw_bits = max(size_class - LAST_EXACT_CLASS, 0) >> 1
    cdef uint32_t folded = fold_sign(steps), high = (folded + (1 << raw_bits) - 1) >> raw_bits
    cdef uint32_t symbol = code_shared(coder, &residuals.classes[texture][size_class], min(high, <uint32_t>ESCAPE))
    if symbol == ESCAPE:
        symbol += _code_escaped(coder, residuals, high - ESCAPE)
    if raw_bits and symbol:
        symbol = ((symbol - 1) << raw_bits | <uint32_t>code_raw(coder, raw_bits, folded - 1)) + 1
    if Coder is Encoder:
        return steps
    else:
        return unfold_sign(symbol)
