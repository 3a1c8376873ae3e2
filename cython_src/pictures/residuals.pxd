"""Quantizes a prediction's error, and codes it with the statistics of errors of the expected size."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from entropy.range_coder cimport Coder, code_raw
from pictures.samples cimport fold_sign, magnitude, unfold_sign
from pictures.shares cimport SHARE_SYMBOLS, Shares, code_shared, start_shares
from support.machine cimport bit_length


cdef enum:
    ERROR_CLASSES = 48  # two for each doubling of the expected error
    LAST_EXACT_CLASS = 14  # every second class after it sends one more low bit raw
    ESCAPE = SHARE_SYMBOLS - 1
    LONGEST_SYMBOL = SHARE_SYMBOLS - 1
    RECIPROCAL_BITS = 24


cdef struct Residuals:
    Shares classes[ERROR_CLASSES]
    Shares escape_lengths


cdef struct Quantizer:
    int32_t step  # in fine units
    uint64_t reciprocal
    int32_t pull_span  # of which the estimate moves some 64ths back towards the prediction
    bint bounded  # predictions and decoded samples are whole, so that the error is at most half a step


cdef inline void start_residuals(Residuals* residuals) noexcept nogil:
    cdef int index
    for index in range(ERROR_CLASSES):
        start_shares(&residuals.classes[index], 64, min(4 + 3 * index, 48))
    start_shares(&residuals.escape_lengths, 16, 48)


cdef inline Quantizer make_quantizer(int32_t step, bint bounded, int32_t unit) noexcept nogil:
    cdef int32_t pull_span = step - unit if bounded else 3 * (step - unit) // 4
    return Quantizer(step, (<uint64_t>8 << RECIPROCAL_BITS) // step, pull_span, bounded)


cdef inline int error_class(const Quantizer* quantizer, uint32_t activity) noexcept nogil:
    cdef uint64_t size = activity * quantizer.reciprocal >> RECIPROCAL_BITS
    cdef int dropped = bit_length(size | 2) - 2
    return min(2 * dropped + <int>(size >> dropped), <int>ERROR_CLASSES - 1)


cdef inline int32_t quantize(const Quantizer* quantizer, int32_t error) noexcept nogil:
    cdef int32_t steps = <uint32_t>(magnitude(error) + (quantizer.step >> 1)) // <uint32_t>quantizer.step
    return -steps if error < 0 else steps


cdef inline int32_t pull(const Quantizer* quantizer, int size_class) noexcept nogil:
    """Where errors are small beside the step, most of those in a bin lie at its inner end."""
    return quantizer.pull_span * min(max(27 - 3 * size_class // 2, 0), 18) >> 6


cdef inline uint32_t _code_escaped(Coder* coder, Residuals* residuals, uint32_t excess) noexcept nogil:
    """The number of bits after the top one of `excess` + 1, then those bits. The last symbol stands for any more."""
    cdef uint32_t length = code_shared(
        coder, &residuals.escape_lengths, min(bit_length(<uint64_t>excess + 1) - 1, <int>LONGEST_SYMBOL)
    )
    if length == LONGEST_SYMBOL:
        return <uint32_t>code_raw(coder, LONGEST_SYMBOL + 3, excess)
    return (1 << length | <uint32_t>code_raw(coder, length, excess + 1)) - 1


cdef inline int64_t code_steps(Coder* coder, Residuals* residuals, int size_class, int32_t steps) noexcept nogil:
    cdef int raw_bits = max(size_class - LAST_EXACT_CLASS, 0) >> 1
    cdef uint32_t rest = fold_sign(steps) - 1, high = rest >> raw_bits
    cdef uint32_t symbol = code_shared(
        coder, &residuals.classes[size_class], min(high + 1, <uint32_t>ESCAPE) * (steps != 0)
    )
    if raw_bits == 0 and symbol != ESCAPE:
        return unfold_sign(symbol)
    if symbol == 0:
        return 0
    high = symbol - 1 + (_code_escaped(coder, residuals, high - (ESCAPE - 1)) if symbol == ESCAPE else 0)
    return unfold_sign((high << raw_bits | <uint32_t>code_raw(coder, raw_bits, rest)) + 1)
