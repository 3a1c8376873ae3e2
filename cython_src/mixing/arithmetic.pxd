"""Small sums on 64-bit two's complement numbers, which are kept unsigned so that they may wrap."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from support.machine cimport bit_length


cdef enum:
    BIT_FRACTION = 8  # costs and sizes are bit lengths, in 1/256ths
    BIT = 1 << BIT_FRACTION
    LOG_BOW = 89  # how far a logarithm bows above the straight line between two powers of two


cdef inline uint64_t low_mask(int bits) noexcept nogil:
    """`bits` is below 64."""
    return (<uint64_t>1 << bits) - 1


cdef inline uint32_t latest(uint32_t history, int bits) noexcept nogil:
    """The newest part of a history that is shifted in from the low end."""
    return history & <uint32_t>low_mask(bits)


cdef inline uint64_t magnitude(uint64_t signed_value) noexcept nogil:
    return -signed_value if <int64_t>signed_value < 0 else signed_value


cdef inline uint64_t shift_down(uint64_t signed_value, int bits) noexcept nogil:
    return <uint64_t>(<int64_t>signed_value >> bits)


cdef inline uint64_t rounded_down(uint64_t signed_value, int bits) noexcept nogil:
    return shift_down(signed_value + (<uint64_t>1 << bits >> 1), bits)


cdef inline int64_t limited(int64_t value, int64_t limit) noexcept nogil:
    return max(min(value, limit), -limit)


cdef inline uint64_t zigzag(uint64_t signed_value) noexcept nogil:
    """0, -1, 1, -2... as 0, 1, 2, 3..."""
    return signed_value << 1 ^ shift_down(signed_value, 63)


cdef inline uint64_t unzigzag(uint64_t rank) noexcept nogil:
    return rank >> 1 ^ -(rank & 1)


cdef inline int32_t log_of(uint64_t value) noexcept nogil:
    """Base two, in 1/256ths, to within 0.01."""
    cdef int whole = bit_length(value | 1) - 1
    cdef int32_t fraction = (value << (63 - whole) >> (63 - BIT_FRACTION)) & (BIT - 1)
    return whole * BIT + fraction + (fraction * (BIT - fraction) * LOG_BOW >> 2 * BIT_FRACTION)


cdef inline int32_t size_of(uint64_t signed_value) noexcept nogil:
    """About the bit length, in 1/256ths."""
    return log_of(2 * magnitude(signed_value) + 1)


cdef inline uint64_t high_product(uint64_t one, uint64_t other) noexcept nogil:
    """The top 64 bits of 128."""
    cdef uint64_t one_low = <uint32_t>one, other_low = <uint32_t>other
    cdef uint64_t middle = (one >> 32) * other_low + (one_low * other_low >> 32)
    return (one >> 32) * (other >> 32) + (middle >> 32) + ((one_low * (other >> 32) + <uint32_t>middle) >> 32)
