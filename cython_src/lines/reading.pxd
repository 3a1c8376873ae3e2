"""Encoder only: from a field's text to its value. It checks little, as the value is spelled again and compared."""

from libc.stdint cimport int8_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from lines.clocks cimport read_clock
from lines.digits cimport MOST_DIGITS, TENS, Decimal, digit_count, hex_bytes, is_digit, is_hex_digit, read_digits
from lines.floats cimport bits_of, double_of, nearest_double, roughly, single_bits
from lines.templates cimport CLOCK, COMMA, DECIMAL, DOUBLE, EXPONENTS, MOST_TEXT, SIGNED_ZERO, SINGLE, Form, step_of
from support.machine cimport load64, store32
from support.span cimport Span


cdef enum:
    MOST_EXPONENT = 999


cdef struct Numeral:
    Decimal number
    const uint8_t* whole  # where its digits start
    const uint8_t* fraction  # where its point is, or would be
    const uint8_t* exponent  # and its letter
    const uint8_t* end


cdef struct Value:
    uint64_t bits
    int8_t last_places


cdef inline bint read_numeral(const uint8_t* at, uint8_t flags, Numeral* numeral) noexcept nogil:
    cdef uint64_t digits = 0, power = 0
    cdef const uint8_t* sign
    numeral.number.negative, numeral.number.decimals = at[0] == c"-", 0
    numeral.whole = at + ((at[0] == c"-") | (at[0] == c"+"))
    numeral.fraction = at = read_digits(numeral.whole, &digits)
    if at[0] == (c"," if flags & COMMA else c".") and is_digit(at[1]):
        at = read_digits(at + 1, &digits)
        numeral.number.decimals = at - numeral.fraction - 1
    numeral.number.digits, numeral.exponent, numeral.end = digits, at, at
    if flags & EXPONENTS and at[0] | 0x20 == c"e":
        sign = at + 1
        if is_digit(sign[sign[0] == c"-" or sign[0] == c"+"]):
            numeral.end = read_digits(sign + (not is_digit(sign[0])), &power)
            power = min(power, <uint64_t>MOST_EXPONENT)
            numeral.number.decimals += <int>power if sign[0] == c"-" else -<int>power
    return at != numeral.whole


cdef inline uint64_t moved_up(uint64_t digits, int places) noexcept nogil:
    if places >= 0:
        return digits * TENS[min(places, <int>MOST_DIGITS)]
    return digits // TENS[min(-places, <int>MOST_DIGITS)]


cdef inline uint64_t _in_steps(uint64_t size, const Form* form) noexcept nogil:
    return size // step_of(form) if step_of(form) else size


cdef inline uint64_t _decimal_value(Decimal number, const Form* form) noexcept nogil:
    cdef int up = form.scale - number.decimals, decades = 0
    cdef uint64_t size = 0
    if form.precision and number.digits:
        decades = max(digit_count(number.digits) + up - form.precision, 0)
        size = decades * 9 * TENS[form.precision - 1]
    size = _in_steps(size + moved_up(number.digits, up - decades), form)
    return (size ^ -<uint64_t>number.negative) + (number.negative & (not form.flags & SIGNED_ZERO))


cdef inline Value _multiple_value(double value, double step) noexcept nogil:
    cdef double steps = value / step
    if not -1e15 < steps < 1e15:
        return Value(0, 0)
    cdef int64_t count = <int64_t>(steps + (0.5 if steps > 0 else -0.5))
    return Value(count, <int8_t>(bits_of(value) - bits_of(<double>count * step)))


cdef inline Value number_value(Decimal number, const Form* form) noexcept nogil:
    if form.carrier == DECIMAL:
        return Value(_decimal_value(number, form), 0)
    if form.carrier == SINGLE:
        return Value(single_bits(<float>roughly(number)) | <uint64_t>number.negative << 31, 0)
    cdef uint64_t bits = nearest_double(number) | <uint64_t>number.negative << 63
    return Value(bits, 0) if form.carrier == DOUBLE else _multiple_value(double_of(bits), double_of(step_of(form)))


cdef inline bint read_time(const uint8_t* at, uint8_t flags, Span picture, Numeral* numeral) noexcept nogil:
    """A clock as a number of seconds."""
    cdef bint is_usual
    numeral.whole, numeral.number = at, Decimal(0, 0, False)
    numeral.fraction = at = read_clock(at, picture.start, picture.size, &numeral.number.digits, &is_usual)
    if at == NULL:
        return False
    if at[0] == (c"," if flags & COMMA else c".") and is_digit(at[1]):
        at = read_digits(at + 1, &numeral.number.digits)
        numeral.number.decimals = at - numeral.fraction - 1
    numeral.exponent = numeral.end = at
    return True


cdef inline const uint8_t* read_value(const uint8_t* at, const Form* form, Span picture, Value* value) noexcept nogil:
    """A number or a clock. Returns its end, or NULL if there is none."""
    cdef Numeral numeral
    if not (
        read_time(at, form.flags, picture, &numeral) if form.sort == CLOCK else read_numeral(at, form.flags, &numeral)
    ):
        return NULL
    value[0] = number_value(numeral.number, form)
    return numeral.end


cdef inline const uint8_t* hex_end(const uint8_t* at) noexcept nogil:
    while is_hex_digit(at[0]):
        at += 1
    return at


cdef inline const uint8_t* read_hex(const uint8_t* at, const Form* form, uint8_t* value) noexcept nogil:
    """Returns its end, or NULL if there is none. It may write three bytes too many."""
    cdef uint8_t[MOST_TEXT + 9] padded
    cdef const uint8_t* text = at
    cdef size_t size = form.precision, done = 0
    if not (is_hex_digit(at[0]) and is_hex_digit(at[form.least_digits - 1])):
        return NULL
    if form.least_digits != 2 * form.width:
        size = min(<size_t>(hex_end(at) - at), size)
        memset(padded, c"0", 2 * form.width + 8)
        memcpy(padded + 2 * form.width - size, at, size)
        text = padded
    while done < form.width:
        store32(value + done, hex_bytes(load64(text + 2 * done)))
        done += 4
    return at + size
