"""Floats as fixed-point numbers, so that they can be predicted across changes of exponent and sign."""

from libc.stdint cimport int16_t, uint8_t, uint32_t, uint64_t

from mixing.arithmetic cimport low_mask, shift_down
from support.machine cimport bit_length


cdef enum:
    SINGLE_FRACTION = 23
    DOUBLE_FRACTION = 52
    SINGLE_EXPONENT_MASK = 0xFF
    DOUBLE_EXPONENT_MASK = 0x7FF
    WIDENING_BITS = DOUBLE_FRACTION - SINGLE_FRACTION  # the zeros that end a double which holds a single
    FIXED_BITS = 58  # which leaves room to extrapolate
    SINGLE_HEADROOM = 26  # a span starts this far below the exponent that it is made for, and ends 8 above


cdef struct FloatSpan:
    # The floats that have a fixed-point form: multiples of the least exponent's last place.
    int16_t least_exponent
    uint8_t fraction_bits  # those in use, since a double often holds a single
    uint8_t of_doubles


cdef inline int exponent_of(uint64_t pattern, bint is_double) noexcept nogil:
    if is_double:
        return (pattern >> DOUBLE_FRACTION) & DOUBLE_EXPONENT_MASK
    return (pattern >> SINGLE_FRACTION) & SINGLE_EXPONENT_MASK


cdef inline int exponent_bias(bint is_double) noexcept nogil:
    return (DOUBLE_EXPONENT_MASK if is_double else SINGLE_EXPONENT_MASK) // 2


cdef inline bint is_finite(uint64_t pattern, bint is_double) noexcept nogil:
    return exponent_of(pattern, is_double) <= 2 * exponent_bias(is_double)


cdef inline int fraction_bits(bint is_double) noexcept nogil:
    return DOUBLE_FRACTION if is_double else SINGLE_FRACTION


cdef inline FloatSpan span_for(uint64_t pattern, bint is_double) noexcept nogil:
    """A true double has no bits to spare below it. Smaller values then lose some, which are sent apart."""
    if is_double and pattern & low_mask(WIDENING_BITS):
        return FloatSpan(exponent_of(pattern, True), DOUBLE_FRACTION, True)
    return FloatSpan(exponent_of(pattern, is_double) - SINGLE_HEADROOM, SINGLE_FRACTION, is_double)


cdef inline uint64_t _single_size(uint64_t pattern, int least_exponent) noexcept nogil:
    cdef uint32_t up = exponent_of(pattern, False) - least_exponent
    if up < FIXED_BITS - SINGLE_FRACTION and <uint32_t>(pattern << 1):
        return ((pattern & low_mask(SINGLE_FRACTION)) | <uint64_t>1 << SINGLE_FRACTION) << up
    return 0


cdef inline uint64_t _double_size(uint64_t pattern, FloatSpan span) noexcept nogil:
    cdef int length = exponent_of(pattern, True) - span.least_exponent + span.fraction_bits + 1
    cdef int least = 1 if span.fraction_bits == DOUBLE_FRACTION else SINGLE_FRACTION + 1
    if least <= length <= FIXED_BITS and pattern << 1:
        return (pattern << (63 - DOUBLE_FRACTION) | <uint64_t>1 << 63) >> (64 - length)
    return 0


cdef inline uint64_t float_to_fixed(uint64_t pattern, FloatSpan span) noexcept nogil:
    """In ones' complement; zero if it is out of the span."""
    if span.of_doubles:
        return _double_size(pattern, span) ^ shift_down(pattern, 63)
    return _single_size(pattern, span.least_exponent) ^ -(pattern >> 31)


cdef inline bint float_is_in_span(uint64_t pattern, FloatSpan span) noexcept nogil:
    if not span.of_doubles:
        return <uint32_t>(pattern << 1) == 0 or _single_size(pattern, span.least_exponent) != 0
    if pattern & low_mask(DOUBLE_FRACTION - span.fraction_bits):
        return False
    return pattern << 1 == 0 or _double_size(pattern, span) != 0


cdef inline int last_place(uint64_t size, FloatSpan span) noexcept nogil:
    """How many low bits of a fixed-point size a float cannot hold."""
    return max(bit_length(size) - span.fraction_bits - 1, 0)


cdef inline int lost_bits(uint64_t size, FloatSpan span) noexcept nogil:
    """How many low bits of a true double its fixed-point size does not hold."""
    return max(DOUBLE_FRACTION + 1 - bit_length(size), 0) if size and span.fraction_bits == DOUBLE_FRACTION else 0


cdef inline uint64_t fixed_to_float(uint64_t size, bint negative, FloatSpan span) noexcept nogil:
    cdef int up = last_place(size, span), length = bit_length(size)
    cdef uint64_t pattern = 0
    if not span.of_doubles:
        if size:
            pattern = <uint64_t>((span.least_exponent + up) & SINGLE_EXPONENT_MASK) << SINGLE_FRACTION
            pattern |= (size >> up) & low_mask(SINGLE_FRACTION)
        return pattern | <uint64_t>negative << 31
    if size:
        pattern = (span.least_exponent + length - span.fraction_bits - 1) & DOUBLE_EXPONENT_MASK
        pattern = pattern << DOUBLE_FRACTION | size << (64 - length) << 1 >> (64 - DOUBLE_FRACTION)
    return pattern | <uint64_t>negative << 63
