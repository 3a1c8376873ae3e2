"""Decimal and hexadecimal digits, eight at a time. Reads and writes may pass their end by up to 16 bytes."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from support.machine cimport bit_length, load64, store64, trailing_zeros


cdef extern from "lines/tables.h" nogil:
    const uint64_t TENS "LAVQ_TENS" [20]
    const uint64_t FIVES "LAVQ_FIVES" [28]
    uint64_t high_product "lavq_high_product" (uint64_t a, uint64_t b)


cdef enum:
    MOST_DIGITS = 19  # that always fit in 64 bits
    EIGHT_DIGITS = 100000000
    TEXT_STEP = 16  # text is copied in whole steps, and in one even if it is empty


cdef struct Decimal:
    # It stands for digits / 10**decimals.
    uint64_t digits
    int decimals
    bint negative


cdef inline uint64_t in_each_byte(uint8_t byte) noexcept nogil:
    return 0x0101010101010101ULL * byte


cdef inline uint64_t low_bytes(uint64_t word, size_t count) noexcept nogil:
    """`count` is at most 8."""
    return word & ((<uint64_t>1 << 4 * count << 4 * count) - 1)


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - c"0") < 10


cdef inline bint is_letter(uint8_t byte) noexcept nogil:
    return <uint8_t>((byte | 0x20) - c"a") < 26


cdef inline bint is_hex_digit(uint8_t byte) noexcept nogil:
    return is_digit(byte) or <uint8_t>((byte | 0x20) - c"a") < 6


cdef inline int digit_count(uint64_t value) noexcept nogil:
    """0 for 0."""
    cdef int fewest = bit_length(value) * 1233 >> 12  # 1233 / 4096 is just under log10(2)
    return fewest + (value >= TENS[fewest])


cdef inline uint8_t* put_text(uint8_t* out, const uint8_t* text, size_t size) noexcept nogil:
    cdef size_t done = TEXT_STEP
    memcpy(out, text, TEXT_STEP)
    while done < size:
        memcpy(out + done, text + done, TEXT_STEP)
        done += TEXT_STEP
    return out + size


cdef inline uint8_t* put_repeats(uint8_t* out, uint8_t byte, int count) noexcept nogil:
    cdef int done = 8
    store64(out, in_each_byte(byte))
    while done < count:
        store64(out + done, in_each_byte(byte))
        done += 8
    return out + max(count, 0)


cdef inline uint64_t eight_digits(uint32_t value) noexcept nogil:
    """A digit in each byte, the first lowest. Each step divides all of a word's parts at once."""
    cdef uint64_t parts = value // 10000 | <uint64_t>(value % 10000) << 32
    cdef uint64_t upper = (parts * 10486 >> 20) & 0x0000007F0000007FULL
    parts = upper | (parts - 100 * upper) << 16
    upper = (parts * 103 >> 10) & 0x000F000F000F000FULL
    return upper | (parts - 10 * upper) << 8


cdef inline uint8_t* _put_few_digits(uint8_t* out, uint32_t value, int count) noexcept nogil:
    store64(out, (eight_digits(value) | in_each_byte(c"0")) >> (64 - 8 * count))
    return out + count


cdef inline uint8_t* put_digits(uint8_t* out, uint64_t value, int count) noexcept nogil:
    """`value` has at most `count` digits, from 1 to 24, and gets zeros in front."""
    if count > 16:
        out = _put_few_digits(out, value // EIGHT_DIGITS // EIGHT_DIGITS, count - 16)
        value, count = value % (<uint64_t>EIGHT_DIGITS * EIGHT_DIGITS), 16
    if count > 8:
        out = _put_few_digits(out, value // EIGHT_DIGITS, count - 8)
        value, count = value % EIGHT_DIGITS, 8
    return _put_few_digits(out, value, count)


cdef inline const uint8_t* read_digits(const uint8_t* at, uint64_t* value) noexcept nogil:
    """Append the digits at `at` to `value`, modulo 2**64, and return their end."""
    cdef uint64_t word, others
    cdef int count = 8
    while count == 8:
        word = load64(at) ^ in_each_byte(c"0")
        others = (word + in_each_byte(0x80 - 10) | word) & in_each_byte(0x80)
        count = trailing_zeros(others) >> 3 if others else 8
        word = word << (32 - 4 * count) << (32 - 4 * count)
        word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FFULL
        word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFFULL
        value[0] = value[0] * TENS[count] + <uint32_t>(word * 10000 + (word >> 32))
        at += count
    return at


cdef inline uint64_t hex_text(uint32_t four_bytes, bint upper_case) noexcept nogil:
    cdef uint64_t word = (four_bytes | <uint64_t>four_bytes << 16) & 0x0000FFFF0000FFFFULL
    word = (word | word << 8) & 0x00FF00FF00FF00FFULL
    word = (word >> 4 | word << 8) & in_each_byte(0x0F)
    cdef uint64_t letters = (word + in_each_byte(6)) >> 4 & in_each_byte(1)
    return word + in_each_byte(c"0") + letters * ((c"A" if upper_case else c"a") - c"9" - 1)


cdef inline uint32_t hex_bytes(uint64_t text) noexcept nogil:
    """Undoes `hex_text`."""
    cdef uint64_t word = (text + (text >> 6 & in_each_byte(1)) * 9) & in_each_byte(0x0F)
    word = (word << 4 | word >> 8) & 0x00FF00FF00FF00FFULL
    word = (word | word >> 8) & 0x0000FFFF0000FFFFULL
    return <uint32_t>(word | word >> 16)
