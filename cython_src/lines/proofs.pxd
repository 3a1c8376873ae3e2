"""Encoder only: reading a value so strictly that its form is sure to spell it as it stands.

Each returns the end of the text, or NULL if it is not sure. It may then still be right, as spelling it will show.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from lines.cells cimport compiled_once
from lines.clocks cimport read_clock
from lines.digits cimport MOST_DIGITS, TENS, Decimal, digit_count, hex_bytes, hex_text, is_digit, low_bytes, read_digits
from lines.reading cimport Value, number_value
from lines.spelling cimport digits_of_float, point_of
from lines.templates cimport CLOCK, DECIMAL, EXPONENTS, NO_ZERO_FRACTION, PLUS, SIGNED_ZERO, UPPER_CASE, Form, step_of
from support.machine cimport load64, store32
from support.span cimport Span


cdef extern from "lines/scanning.h" nogil:
    bint read_decimal_avx2 "lavq_read_decimal_avx2" (
        const uint8_t* at, int sign_size, uint8_t point, uint64_t* digits, int* whole, int* decimals
    )


cdef enum:
    MOST_SURE_PRECISION = 15  # with more, the decades might pass 63 bits


cdef inline int _read_fraction(const uint8_t* at, uint8_t point, uint64_t* digits) noexcept nogil:
    """Returns how many decimals it has appended."""
    return read_digits(at + 1, digits) - at - 1 if at[0] == point and is_digit(at[1]) else 0


cdef inline bint _ends_rightly(const uint8_t* end, int decimals, const Form* form) noexcept nogil:
    cdef bint needs_last_digit = (decimals > 0) & (decimals >= form.least_decimals) & ((end - 1)[0] != c"0")
    return needs_last_digit | (decimals == (0 if form.flags & NO_ZERO_FRACTION else form.least_decimals))


cdef inline bint _in_steps(uint64_t* size, const Form* form) noexcept nogil:
    cdef uint64_t step = step_of(form), rest = 0
    if step:
        size[0], rest = size[0] // step, size[0] % step
    return rest == 0


cdef inline const uint8_t* _prove_clock(
    const uint8_t* at, const Form* form, Span picture, uint64_t* value
) noexcept nogil:
    cdef bint is_usual = False
    at = read_clock(at, picture.start, picture.size, value, &is_usual)
    if at == NULL or not is_usual:
        return NULL
    cdef int decimals = _read_fraction(at, point_of(form), value)
    at += decimals + (decimals > 0)
    if decimals > form.scale or not _ends_rightly(at, decimals, form):
        return NULL
    value[0] *= TENS[form.scale - decimals]
    return at if _in_steps(value, form) else NULL


cdef inline const uint8_t* _prove_digits(
    const uint8_t* at, const Form* form, Decimal* number, bint avx2
) noexcept nogil:
    """That the form spells this number so, if it can carry it."""
    cdef bint negative = at[0] == c"-", plus = at[0] == c"+"
    cdef uint64_t digits = 0
    cdef int whole = 0, decimals = 0, exponent
    cdef bint is_read = avx2 and read_decimal_avx2(at, negative | plus, point_of(form), &digits, &whole, &decimals)
    at += negative | plus
    if not is_read:
        whole = read_digits(at, &digits) - at
        decimals = _read_fraction(at + whole, point_of(form), &digits)
        if whole + decimals > MOST_DIGITS:
            return NULL
    cdef const uint8_t* end = at + whole + decimals + (decimals > 0)
    cdef bint sure = (negative | (plus == (form.flags & PLUS != 0))) & (end > at) & _ends_rightly(end, decimals, form)
    sure &= (whole == form.least_digits) | (whole > form.least_digits) & (at[0] != c"0")
    if form.flags & EXPONENTS:
        exponent = digit_count(digits) - 1 - decimals if digits else 0
        sure &= (end[0] | 0x20 != c"e") & (form.plain_from <= exponent) & (exponent < form.plain_to)
    number[0] = Decimal(digits, decimals, negative)
    return end if sure else NULL


cdef inline bint _carries_as_decimal(Decimal number, const Form* form, uint64_t* value) noexcept nogil:
    cdef int up = form.scale - number.decimals, count = digit_count(number.digits), decades
    cdef bint signed_zero = form.flags & SIGNED_ZERO != 0
    cdef uint64_t size = 0
    if up < 0 or (number.digits == 0 and number.negative and not signed_zero):
        return False
    if form.precision == 0:
        if count + up > MOST_DIGITS or up > MOST_DIGITS:
            return False
        size = number.digits * TENS[up]
    elif not count <= form.precision <= MOST_SURE_PRECISION:
        return False
    elif count:
        decades = max(count + up - form.precision, 0)
        size = number.digits * TENS[up - decades] + decades * 9 * TENS[form.precision - 1]
    if size >> 63 or not _in_steps(&size, form):
        return False
    value[0] = (size ^ -<uint64_t>number.negative) + (number.negative & (not signed_zero))
    return True


cdef inline compiled_once _carry_as_float(Decimal number, const Form* form, Value* value, bint* sure) noexcept nogil:
    value[0] = number_value(number, form)
    cdef Decimal back = digits_of_float(form, value.bits, value.last_places)
    cdef int up = back.decimals - number.decimals
    if up < 0:
        number, back, up = back, number, -up
    sure[0] = number.negative == back.negative and digit_count(number.digits) + up < MOST_DIGITS + (number.digits > 0)
    sure[0] = sure[0] and number.digits * TENS[up] == back.digits


cdef inline const uint8_t* prove_value(
    const uint8_t* at, const Form* form, Span picture, Value* value, bint avx2
) noexcept nogil:
    """A number or a clock."""
    cdef Decimal number
    cdef Value carried
    cdef bint sure
    if form.sort == CLOCK:
        return _prove_clock(at, form, picture, &value.bits)
    at = _prove_digits(at, form, &number, avx2)
    if at and form.carrier == DECIMAL:
        return at if _carries_as_decimal(number, form, &value.bits) else NULL
    if at == NULL:
        return NULL
    _carry_as_float(number, form, &carried, &sure)
    value[0] = carried
    return at if sure else NULL


cdef inline const uint8_t* prove_hex(const uint8_t* at, const Form* form, uint8_t* value) noexcept nogil:
    """It may write three bytes too many."""
    cdef size_t done = 0, size = form.precision
    cdef uint64_t text, wrong = 0
    cdef uint32_t four_bytes
    if form.least_digits != size or size & 1:
        return NULL
    while done < size:
        text = load64(at + done)
        four_bytes = hex_bytes(text)
        store32(value + done // 2, four_bytes)
        wrong |= low_bytes(hex_text(four_bytes, form.flags & UPPER_CASE) ^ text, min(size - done, <size_t>8))
        done += 8
    if wrong:
        return NULL
    return at + size
