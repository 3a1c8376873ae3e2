"""Encoder only: reading a value so strictly that its form is sure to spell it as it stands.

Each returns the end of the text, or NULL if it is not sure. It may then still be right, as spelling it will show.
`plain` is a constant: if it is true, the form is as `Field.is_plain` says, and the rest is not compiled.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from lines.cells cimport compiled_once
from lines.clocks cimport FIRST_CODE, SECOND, read_clock
from lines.digits cimport MOST_DIGITS, TENS, Decimal, digit_count, hex_bytes, hex_text, is_digit, low_bytes, read_digits
from lines.reading cimport Value, number_value
from lines.spelling cimport digits_of_float, point_of
from lines.templates cimport DECIMAL, EXPONENTS, NO_ZERO_FRACTION, PLUS, SIGNED_ZERO, UPPER_CASE, Field, Form, step_of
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


cdef inline bint _is_trimmed(int size, int least, uint8_t outer_digit) noexcept nogil:
    """Whether digits are padded with zeros to `least`, and no further."""
    return size >= least and (size - least) & -<int>(outer_digit == c"0") == 0


cdef inline bint _ends_rightly(const uint8_t* end, int decimals, const Form* form) noexcept nogil:
    if form.flags & NO_ZERO_FRACTION:
        return (decimals == 0) | (decimals >= form.least_decimals) & ((end - 1)[0] != c"0")
    return _is_trimmed(decimals, form.least_decimals, (end - 1)[0])


cdef inline bint _in_steps(uint64_t* size, const Form* form) noexcept nogil:
    cdef uint64_t step = step_of(form), rest = 0
    if step:
        size[0], rest = size[0] // step, size[0] % step
    return rest == 0


cdef inline const uint8_t* _prove_seconds(const uint8_t* at, const Field* field, uint64_t* seconds) noexcept nogil:
    """Within the minute of the field's last value."""
    cdef uint64_t last = field.last * max(step_of(&field.form), <uint64_t>1) // TENS[field.form.scale]
    seconds[0] = last - last % 60 + 10 * (at[0] & 15) + (at[1] & 15)
    return at + 2 if c"0" <= at[0] <= c"5" and is_digit(at[1]) else NULL


cdef inline const uint8_t* prove_clock(
    const uint8_t* start, const Field* field, Span picture, size_t same, uint64_t* value, uint8_t* minute_size
) noexcept nogil:
    """The first `same` bytes are those of the field's last text."""
    cdef const Form* form = &field.form
    cdef const uint8_t* at
    cdef bint is_usual = True
    if 0 < field.minute_size <= same:
        at = _prove_seconds(start + field.minute_size, field, value)
    else:
        at = read_clock(start, picture.start, picture.size, value, &is_usual)
    if at == NULL or not is_usual:
        return NULL
    minute_size[0] = at - 2 - start if picture.size and picture.start[picture.size - 1] == FIRST_CODE | SECOND else 0
    cdef int decimals = _read_fraction(at, point_of(form), value)
    at += decimals + (decimals > 0)
    if decimals > form.scale or not _ends_rightly(at, decimals, form):
        return NULL
    value[0] *= TENS[form.scale - decimals]
    return at if _in_steps(value, form) else NULL


cdef inline const uint8_t* _prove_digits(
    const uint8_t* at, const Form* form, Decimal* number, bint plain, bint avx2
) noexcept nogil:
    """That the form spells this number so, if it can carry it."""
    cdef bint negative = at[0] == c"-", shows_plus = not plain and form.flags & PLUS
    cdef uint8_t point = c"." if plain else point_of(form)
    cdef uint64_t digits = 0
    cdef int whole = 0, decimals = 0, exponent
    if shows_plus and not (negative | (at[0] == c"+")):
        return NULL
    cdef bint is_read = avx2 and read_decimal_avx2(at, negative | shows_plus, point, &digits, &whole, &decimals)
    at += negative | shows_plus
    if not is_read:
        whole = read_digits(at, &digits) - at
        decimals = _read_fraction(at + whole, point, &digits)
        if whole + decimals > MOST_DIGITS:
            return NULL
    cdef const uint8_t* end = at + whole + decimals + (decimals > 0)
    if end == at or not (_is_trimmed(whole, form.least_digits, at[0]) and _ends_rightly(end, decimals, form)):
        return NULL
    if form.flags & EXPONENTS:
        exponent = digit_count(digits) - 1 - decimals if digits else 0
        if end[0] | 0x20 == c"e" or not form.plain_from <= exponent < form.plain_to:
            return NULL
    number[0] = Decimal(digits, decimals, negative)
    return end


cdef inline bint _carries_as_decimal(Decimal number, const Form* form, uint64_t* value) noexcept nogil:
    cdef int up = form.scale - number.decimals, count, decades
    cdef bint drops_sign = number.negative & (not form.flags & SIGNED_ZERO)
    cdef uint64_t size = 0
    if up < 0 or number.digits < <uint64_t>drops_sign:
        return False
    if form.precision == 0:
        if up > MOST_DIGITS or number.digits >= TENS[MOST_DIGITS - up]:
            return False
        size = number.digits * TENS[up]
    elif number.digits:
        count = digit_count(number.digits)
        if not count <= form.precision <= MOST_SURE_PRECISION:
            return False
        decades = max(count + up - form.precision, 0)
        size = number.digits * TENS[up - decades] + decades * 9 * TENS[form.precision - 1]
    if size >> 63 or not _in_steps(&size, form):
        return False
    value[0] = (size ^ -<uint64_t>number.negative) + drops_sign
    return True


cdef inline compiled_once _carry_as_float(Decimal number, const Form* form, Value* value, bint* sure) noexcept nogil:
    value[0] = number_value(number, form)
    cdef Decimal back = digits_of_float(form, value.bits, value.last_places)
    cdef int up = back.decimals - number.decimals
    if up < 0:
        number, back, up = back, number, -up
    sure[0] = number.negative == back.negative and digit_count(number.digits) + up < MOST_DIGITS + (number.digits > 0)
    sure[0] = sure[0] and number.digits * TENS[up] == back.digits


cdef inline const uint8_t* prove_number(
    const uint8_t* at, const Form* form, Value* value, bint plain, bint avx2
) noexcept nogil:
    cdef Decimal number
    cdef Value carried
    cdef bint sure
    at = _prove_digits(at, form, &number, plain, avx2)
    if at and (plain or form.carrier == DECIMAL):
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
