"""Values of 1 to 64 bits anywhere in a record, and IEEE 754 and MIL-STD-1750A numbers held as such values.

Bits are counted from the record's start, most significant first. An `order` of 0 is big-endian. Any other has four bits
for each of the value's bytes, lowest first, which say where that byte is stored: 0 is the last place.
"""

from libc.math cimport INFINITY, fabs, frexp, ldexp, rint
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef enum:
    HALF_SIGN = 0x8000
    HALF_INFINITY = 0x7C00
    HALF_MANTISSA_BITS = 10
    HALF_LEAST_EXPONENT = -24  # of the last place of a subnormal number
    MILITARY_EXPONENT_BITS = 8  # they follow the mantissa; both are in two's complement


cdef inline uint64_t low_bits(uint32_t count) noexcept nogil:
    """`count` is in 1..64."""
    return ~<uint64_t>0 >> (64 - count)


cdef inline uint64_t read_field(const uint8_t* record, uint32_t offset, uint32_t bits, uint32_t order) noexcept nogil:
    cdef uint64_t value = 0, ordered = 0
    cdef uint32_t end = offset + bits, free, taken, byte
    while offset < end:
        free = 8 - offset % 8
        taken = min(free, end - offset)
        value = value << taken | (record[offset // 8] >> (free - taken)) & low_bits(taken)
        offset += taken
    if not order:
        return value
    for byte in range(bits // 8):
        ordered |= (value >> 8 * (order >> 4 * byte & 7) & 0xFF) << 8 * byte
    return ordered


cdef inline void write_field(
    uint8_t* record, uint32_t offset, uint32_t bits, uint32_t order, uint64_t value
) noexcept nogil:
    cdef uint32_t end = offset + bits, free, taken, byte
    cdef uint64_t mask, part, stored = 0
    if order:
        for byte in range(bits // 8):
            stored |= (value >> 8 * byte & 0xFF) << 8 * (order >> 4 * byte & 7)
        value = stored
    while offset < end:
        free = 8 - offset % 8
        taken = min(free, end - offset)
        mask = low_bits(taken) << (free - taken)
        part = value >> (end - offset - taken) << (free - taken)
        record[offset // 8] = <uint8_t>(record[offset // 8] & ~mask | part & mask)
        offset += taken


cdef inline uint32_t mantissa_bits(uint32_t bits) noexcept nogil:
    return 52 if bits == 64 else 23 if bits == 32 else HALF_MANTISSA_BITS


cdef inline double _half_to_real(uint64_t pattern) noexcept nogil:
    """A NaN comes out as an infinity: callers only need to see that it is not finite."""
    cdef uint64_t magnitude = pattern & (HALF_SIGN - 1)
    cdef int binade = max(<int>(magnitude >> HALF_MANTISSA_BITS) - 1, 0)
    cdef double real = INFINITY
    if magnitude < HALF_INFINITY:
        real = ldexp(<double>(magnitude - (<uint64_t>binade << HALF_MANTISSA_BITS)), binade + HALF_LEAST_EXPONENT)
    return -real if pattern & HALF_SIGN else real


cdef inline uint64_t _real_to_half(double real) noexcept nogil:
    cdef int exponent = 0, binade
    cdef uint64_t magnitude = HALF_INFINITY
    if real == 0:
        return 0
    if fabs(real) < 65536:
        frexp(real, &exponent)
        binade = max(exponent - 1 - HALF_MANTISSA_BITS - HALF_LEAST_EXPONENT, 0)
        magnitude = <uint64_t>rint(ldexp(fabs(real), -binade - HALF_LEAST_EXPONENT))
        magnitude += <uint64_t>binade << HALF_MANTISSA_BITS
    return magnitude | HALF_SIGN if real < 0 else magnitude


cdef inline double to_real(uint64_t pattern, uint32_t bits) noexcept nogil:
    cdef uint32_t narrow = <uint32_t>pattern
    cdef float single = 0
    cdef double real = 0
    if bits == 32:
        memcpy(&single, &narrow, 4)
        return single
    if bits == 64:
        memcpy(&real, &pattern, 8)
        return real
    return _half_to_real(pattern)


cdef inline uint64_t to_pattern(double real, uint32_t bits) noexcept nogil:
    """Rounds to the nearest value of the type, ties to even."""
    cdef uint32_t narrow = 0
    cdef uint64_t pattern = 0
    cdef float single
    if bits == 32:
        single = <float>real
        memcpy(&narrow, &single, 4)
        return narrow
    if bits == 64:
        memcpy(&pattern, &real, 8)
        return pattern
    return _real_to_half(real)


cdef inline double military_to_real(uint64_t pattern, uint32_t bits) noexcept nogil:
    cdef int mantissa_width = bits - MILITARY_EXPONENT_BITS
    cdef uint64_t sign = <uint64_t>1 << (mantissa_width - 1)
    cdef int64_t mantissa = <int64_t>(pattern >> MILITARY_EXPONENT_BITS ^ sign) - <int64_t>sign
    return ldexp(<double>mantissa, <int>(pattern & 0xFF ^ 0x80) - 0x80 - (mantissa_width - 1))


cdef inline uint64_t real_to_military(double real, uint32_t bits) noexcept nogil:
    """The nearest normalized number, ties to even; zero if there is none."""
    cdef int exponent = 0, places = bits - MILITARY_EXPONENT_BITS - 1
    cdef int64_t mantissa, one = <int64_t>1 << places
    if not 0 < fabs(real) < INFINITY:
        return 0
    mantissa = <int64_t>rint(ldexp(frexp(real, &exponent), places))
    if mantissa == one:
        mantissa, exponent = one // 2, exponent + 1
    elif mantissa == -(one // 2):
        mantissa, exponent = -one, exponent - 1
    if not -0x80 <= exponent < 0x80:
        return 0
    return (<uint64_t>mantissa << MILITARY_EXPONENT_BITS | <uint64_t>(exponent & 0xFF)) & low_bits(bits)


cdef inline bint is_normal_military(uint64_t pattern, uint32_t bits) noexcept nogil:
    return (pattern >> (bits - 1) ^ pattern >> (bits - 2)) & 1
