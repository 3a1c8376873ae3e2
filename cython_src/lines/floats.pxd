"""The digits of a binary float, in exact integer arithmetic. A value that 128 bits cannot scale gives zero."""

from libc.math cimport ldexp
from libc.stdint cimport UINT64_MAX, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from lines.digits cimport FIVES, TENS, Decimal, high_product


cdef enum:
    MOST_SCALE = 27  # 5**27 fits in 63 bits
    DOUBLE_DIGITS = 17  # that tell any two apart
    SINGLE_DIGITS = 9
    # A float's last place, within a significand of 63 bits.
    DOUBLE_PLACE = 10
    SINGLE_PLACE = 39
    ERROR_BITS = 24  # below the last digit, when a double is compared with a decimal


cdef struct Binary:
    # It stands for significand * 2**exponent. The significand has 63 bits.
    uint64_t significand
    int exponent


cdef inline uint64_t bits_of(double value) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &value, 8)
    return bits


cdef inline double double_of(uint64_t bits) noexcept nogil:
    cdef double value = 0
    memcpy(&value, &bits, 8)
    return value


cdef inline uint32_t single_bits(float value) noexcept nogil:
    cdef uint32_t bits = 0
    memcpy(&bits, &value, 4)
    return bits


cdef inline Binary binary_of_double(uint64_t bits) noexcept nogil:
    return Binary(bits << 12 >> 2 | <uint64_t>1 << 62, <int>(bits >> 52 & 0x7FF) - 1023 - 62)


cdef inline Binary binary_of_single(uint64_t bits) noexcept nogil:
    return Binary(bits << 41 >> 2 | <uint64_t>1 << 62, <int>(bits >> 23 & 0xFF) - 127 - 62)


cdef inline uint64_t _shifted(uint64_t high, uint64_t low, int shift) noexcept nogil:
    """The low 64 bits of a 128-bit number that is moved down by 0 to 127."""
    return high >> (shift - 64) if shift >= 64 else low >> shift | high << 1 << (63 - shift)


cdef inline uint64_t _scaled(uint64_t significand, int exponent, int scale, bint to_nearest) noexcept nogil:
    """The value times 10**scale, rounded down or else to the nearest with ties to even; at most UINT64_MAX."""
    cdef int shift = -exponent - scale
    if not (0 <= scale <= MOST_SCALE and 0 < shift < 128):
        return 0
    cdef uint64_t high = high_product(significand, FIVES[scale]), low = significand * FIVES[scale]
    cdef uint64_t whole = _shifted(high, low, shift)
    if whole == UINT64_MAX or (shift < 64 and high >> shift):
        return UINT64_MAX
    if not to_nearest:
        return whole
    # The power of five is odd, so the product ends in as many zero bits as the significand.
    cdef bint past_half = shift > 64 or significand << 1 << (64 - shift) != 0
    return whole + (_shifted(high, low, shift - 1) & (past_half | whole) & 1)


cdef inline int _scale_for(Binary value, int digits) noexcept nogil:
    """It gives so many digits, or one more."""
    return digits - 1 - ((value.exponent + 62) * 1233 >> 12)


cdef inline Decimal rounded_to_scale(Binary value, int scale) noexcept nogil:
    return Decimal(_scaled(value.significand, value.exponent, scale, True), scale, False)


cdef inline Decimal rounded_to_digits(Binary value, int digits) noexcept nogil:
    cdef int scale = _scale_for(value, digits)
    return rounded_to_scale(value, scale - (_scaled(value.significand, value.exponent, scale, False) >= TENS[digits]))


cdef inline Decimal shortest(Binary value, bint single) noexcept nogil:
    """The fewest digits that lie nearer to this float than to the next, and of those the nearest."""
    cdef int scale = _scale_for(value, SINGLE_DIGITS if single else DOUBLE_DIGITS)
    cdef uint64_t half = <uint64_t>1 << ((SINGLE_PLACE if single else DOUBLE_PLACE) - 1)
    cdef uint64_t half_below = half >> (value.significand == <uint64_t>1 << 62)
    cdef uint64_t under = _scaled(value.significand - half_below, value.exponent, scale, False)
    cdef uint64_t most = _scaled(value.significand + half, value.exponent, scale, False)
    while most // 10000 > under // 10000:
        under, most, scale = under // 10000, most // 10000, scale - 4
    while most // 10 > under // 10:
        under, most, scale = under // 10, most // 10, scale - 1
    if most > under + 1:
        most = min(max(_scaled(value.significand, value.exponent, scale, True), under + 1), most)
    return Decimal(most, scale, False)


cdef inline double roughly(Decimal number) noexcept nogil:
    """Encoder only: its size, to within two last places."""
    cdef int scale = min(max(number.decimals, -<int>MOST_SCALE), <int>MOST_SCALE)
    if scale < 0:
        return ldexp(<double>number.digits * <double>FIVES[-scale], -scale)
    return <double>number.digits / (<double><int64_t>FIVES[scale] * <double>(1 << scale))


cdef inline uint64_t nearest_double(Decimal number) noexcept nogil:
    """Encoder only: the bits of its size."""
    cdef uint64_t bits = bits_of(roughly(number))
    cdef Binary value = binary_of_double(bits)
    cdef int shift = -value.exponent - number.decimals - ERROR_BITS, _
    if not (0 <= number.decimals <= MOST_SCALE and 0 <= shift < 128 and number.digits):
        return bits
    cdef uint64_t five = FIVES[number.decimals]
    cdef uint64_t scaled = _shifted(high_product(value.significand, five), value.significand * five, shift)
    cdef int64_t error = <int64_t>(scaled - (number.digits << ERROR_BITS))
    cdef int64_t half = <int64_t>_shifted(five >> (65 - DOUBLE_PLACE), five << (DOUBLE_PLACE - 1), shift)
    if half < 16:  # few digits, which the division has rounded rightly
        return bits
    for _ in range(2):
        if error > half:
            bits, error = bits - 1, error - 2 * half
        elif error < -half:
            bits, error = bits + 1, error + 2 * half
    return bits
