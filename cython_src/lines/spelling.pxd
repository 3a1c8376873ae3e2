"""From a record's values to a line's text. The encoder runs the same code, and patches whatever comes out wrong."""

from libc.stdint cimport UINT64_MAX, int8_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memmove, memset

from lines.clocks cimport put_clock
from lines.digits cimport (
    EIGHT_DIGITS, TENS, Decimal, digit_count, eight_digits, hex_text, in_each_byte, low_bytes, put_digits, put_repeats,
    put_text,
)
from lines.floats cimport (
    Binary, binary_of_double, binary_of_single, bits_of, double_of, rounded_to_digits, rounded_to_scale, shortest,
)
from lines.templates cimport (
    CHECKSUM, CLOCK, COMMA, DECIMAL, DOUBLE, EXPONENT_PLUS, EXPONENTS, HEX, MULTIPLE, NO_ZERO_FRACTION, NUMBER, PAD_OWN,
    PAD_PREVIOUS, PLUS, RELATIVE, SHORTEST_SINGLE, SIGNED_ZERO, SINGLE, SPACES, TO_PRECISION, TO_SCALE, UPPER_CASE,
    VERBATIM, Field, Form, Store, step_of, word_at,
)
from support.machine cimport bit_length, load64, store64, trailing_zeros
from support.span cimport Span


cdef enum:
    MOST_DECADES = 999
    LEAST_PLAIN_EXPONENT = -128
    PLAIN_EXPONENTS_END = 127


cdef struct Pen:
    uint8_t* line
    uint8_t* at
    const uint8_t* readable_end  # of the memory that the record lies in
    size_t previous_size  # of the last field's text


cdef inline uint64_t decimal_bias(const Form* form) noexcept nogil:
    """It keeps small numbers of either sign from carrying into their higher bytes."""
    return low_bytes(UINT64_MAX, form.width) & in_each_byte(0x80)


cdef inline uint64_t bias_of(const Form* form) noexcept nogil:
    if form.carrier in (SINGLE, DOUBLE) and not form.flags & RELATIVE:
        return 0
    return decimal_bias(form)


cdef inline uint64_t _load(const Pen* pen, const uint8_t* at) noexcept nogil:
    cdef uint64_t word = 0
    if pen.readable_end - at >= 8:
        return load64(at)
    memcpy(&word, at, pen.readable_end - at)
    return word


cdef inline Decimal _decimal_of(const Form* form, uint64_t value) noexcept nogil:
    cdef bint negative = <int64_t>value < 0
    cdef uint64_t size = (value ^ -<uint64_t>negative) + (negative & (not form.flags & SIGNED_ZERO)), decades, span
    size *= max(step_of(form), <uint64_t>1)
    if form.precision == 0 or size < TENS[form.precision]:
        return Decimal(size, form.scale, negative)
    span = 9 * TENS[form.precision - 1]
    decades = (size - TENS[form.precision - 1]) // span
    return Decimal(size - decades * span, form.scale - <int>min(decades, <uint64_t>MOST_DECADES), negative)


cdef inline Decimal digits_of_float(const Form* form, uint64_t value, int8_t last_places) noexcept nogil:
    cdef Decimal number
    if form.carrier == MULTIPLE:
        value = bits_of(<double><int64_t>value * double_of(step_of(form))) + <uint64_t><int64_t>last_places
    cdef Binary size = binary_of_single(value) if form.carrier == SINGLE else binary_of_double(value)
    if form.rounding == TO_SCALE:
        number = rounded_to_scale(size, form.scale)
    elif form.rounding == TO_PRECISION:
        number = rounded_to_digits(size, form.precision)
    else:
        number = shortest(size, form.rounding == SHORTEST_SINGLE)
    number.negative = value >> (31 if form.carrier == SINGLE else 63) & 1
    return number


cdef inline uint8_t point_of(const Form* form) noexcept nogil:
    return c"," if form.flags & COMMA else c"."


cdef inline uint8_t* _end_fraction(uint8_t* point, uint8_t* end, const Form* form, int least) noexcept nogil:
    """The fraction's digits lie between `point` and `end`. Drop the zeros that end them, or add some."""
    point[0] = point_of(form)
    while (end - 1)[0] == c"0":
        end -= 1
    if end == point + 1 and (least == 0 or form.flags & NO_ZERO_FRACTION):
        return point
    return put_repeats(end, c"0", least - <int>(end - point - 1))


cdef inline uint8_t* _put_plain(
    uint8_t* out, uint64_t digits, int count, int decimals, const Form* form, int least_decimals
) noexcept nogil:
    cdef int whole = count - decimals
    cdef uint8_t[32] fraction
    out = put_repeats(out, c"0", form.least_digits - max(whole, 0))
    if whole <= 0:
        if digits == 0:
            return _end_fraction(out, out + 1, form, least_decimals)
        return _end_fraction(out, put_digits(put_repeats(out + 1, c"0", -whole), digits, count), form, least_decimals)
    out = put_digits(out, digits, count)
    if decimals <= 0:
        out = put_repeats(out, c"0", -decimals)
        return _end_fraction(out, out + 1, form, least_decimals)
    memcpy(fraction, out - decimals, 24)
    memcpy(out - decimals + 1, fraction, 24)
    return _end_fraction(out - decimals, out + 1, form, least_decimals)


cdef inline uint8_t* _put_short(uint8_t* out, uint32_t digits, int decimals, const Form* form) noexcept nogil:
    """As `_put_plain`, without a branch on the value, where all fits in eight digits."""
    cdef uint64_t word = eight_digits(digits), fraction = word >> 8 >> (56 - 8 * decimals)
    cdef int zeros = min(trailing_zeros(word | <uint64_t>1 << 63) >> 3, 8 - decimals - form.least_digits)
    cdef int kept = max((bit_length(fraction << 1 | 1) + 6) >> 3, <int>form.least_decimals)
    store64(out, (word | in_each_byte(c"0")) >> 8 * zeros)
    out += 8 - decimals - zeros
    store64(out, (fraction | in_each_byte(c"0")) << 8 | point_of(form))
    return out + kept + (kept > 0)


cdef inline uint8_t* put_number(uint8_t* out, Decimal number, const Form* form) noexcept nogil:
    out[0] = c"-" if number.negative else c"+"
    out += number.negative | (form.flags & PLUS != 0)
    cdef int count = digit_count(number.digits), decimals = number.decimals if count else 0
    cdef int exponent = count - 1 - decimals if count else 0
    if (
        form.plain_from <= exponent < form.plain_to if form.flags & EXPONENTS
        else LEAST_PLAIN_EXPONENT <= exponent < PLAIN_EXPONENTS_END
    ):
        if (
            number.digits < EIGHT_DIGITS and 0 <= decimals <= 8 - form.least_digits and form.least_digits
            and form.least_decimals < 8 and not form.flags & NO_ZERO_FRACTION
        ):
            return _put_short(out, number.digits, decimals, form)
        return _put_plain(out, number.digits, count, decimals, form, form.least_decimals)
    out = _put_plain(out, number.digits, count, max(count - 1, 0), form, form.exponent_decimals)
    out[0] = c"E" if form.flags & UPPER_CASE else c"e"
    out[1] = c"-" if exponent < 0 else c"+"
    out += 1 + (exponent < 0 or form.flags & EXPONENT_PLUS != 0)
    count = max(digit_count(abs(exponent)), 1)
    return put_digits(put_repeats(out, c"0", form.exponent_digits - count), abs(exponent), count)


cdef inline uint8_t* put_value(
    uint8_t* out, const Form* form, uint64_t value, int8_t last_places, Span picture
) noexcept nogil:
    """A number or a clock."""
    if form.sort == NUMBER:
        if form.carrier == DECIMAL:
            return put_number(out, _decimal_of(form, value), form)
        return put_number(out, digits_of_float(form, value, last_places), form)
    value *= max(step_of(form), <uint64_t>1)
    if form.scale == 0:
        out = put_clock(out, value, picture.start, picture.size)
        return _end_fraction(out, out + 1, form, form.least_decimals)
    out = put_clock(out, value // TENS[form.scale], picture.start, picture.size)
    return _end_fraction(out, put_digits(out + 1, value % TENS[form.scale], form.scale), form, form.least_decimals)


cdef inline uint8_t* _put_hex(const Pen* pen, uint8_t* out, const Form* form, const uint8_t* value) noexcept nogil:
    cdef size_t done = 0, size = 2 * form.width, dropped = form.precision & 1
    while done < form.width:
        store64(out + 2 * done, hex_text(<uint32_t>_load(pen, value + done), form.flags & UPPER_CASE))
        done += 4
    while size - dropped > form.least_digits and out[dropped] == c"0":
        dropped += 1
    if dropped:
        memmove(out, out + dropped, size - dropped)
    return out + size - dropped


cdef inline bint _has_byte(uint64_t word, uint8_t byte) noexcept nogil:
    word ^= in_each_byte(byte)
    return (word - in_each_byte(1)) & ~word & in_each_byte(0x80) != 0


cdef inline uint8_t sentence_checksum(const uint8_t* line, const uint8_t* at) noexcept nogil:
    """NMEA's: over what follows the last $ or !, but for the byte just before `at`."""
    cdef const uint8_t* end = at - (at > line)
    cdef const uint8_t* stop = max(line, end - 255)
    cdef uint64_t total = 0
    while end - stop >= 8 and not (_has_byte(load64(end - 8), c"$") | _has_byte(load64(end - 8), c"!")):
        end -= 8
        total ^= load64(end)
    while end > stop and (end - 1)[0] != c"$" and (end - 1)[0] != c"!":
        end -= 1
        total ^= end[0]
    total ^= total >> 32
    total ^= total >> 16
    return <uint8_t>(total ^ total >> 8)


cdef inline Span picture_of(const Store* store, const Field* field) noexcept nogil:
    return Span(store.heap + field.text + field.literal_size, field.picture_size)


cdef inline size_t padding(const Form* form, size_t size, size_t previous_size) noexcept nogil:
    cdef size_t taken = (size if form.pad_for & PAD_OWN else 0) + (previous_size if form.pad_for & PAD_PREVIOUS else 0)
    return form.pad - min(taken, <size_t>form.pad)


cdef inline uint8_t* _pad(uint8_t* text, size_t size, size_t previous_size, const Form* form) noexcept nogil:
    cdef size_t gap = padding(form, size, previous_size)
    memmove(text + gap, text, size)
    memset(text, c" ", gap)
    return text + gap + size


cdef inline void spell_field(Pen* pen, Store* store, const Field* field, const uint8_t* record) noexcept nogil:
    """`record` points to the field's own bytes. There must be FIELD_ROOM bytes at the pen."""
    cdef const Form* form = &field.form
    cdef uint8_t* text = put_text(pen.at, store.heap + field.text, field.literal_size)
    cdef uint8_t* end = text
    cdef uint64_t value = 0
    cdef Span word
    if form.word_width:
        value = low_bytes(_load(pen, record), form.word_width)
        record += form.word_width
    if value:
        word = word_at(store, value)
        end = put_text(text, word.start, word.size)
    elif form.sort == NUMBER or form.sort == CLOCK:
        value = low_bytes(_load(pen, record), form.width) - bias_of(form)
        if form.flags & RELATIVE:
            value += store.registers[form.slot]
        store.registers[form.slot] = value
        end = put_value(
            text, form, value, record[form.width] if form.carrier == MULTIPLE else 0, picture_of(store, field)
        )
    elif form.sort == HEX:
        end = _put_hex(pen, text, form, record)
    elif form.sort == CHECKSUM:
        store64(text, hex_text(sentence_checksum(pen.line, text), form.flags & UPPER_CASE))
        end += 2
    elif form.sort == VERBATIM:
        memcpy(text, record, form.width)
        end += form.width
    elif form.sort == SPACES:
        end = put_repeats(text, c" ", record[0])
    cdef size_t size = end - text
    pen.at = _pad(text, size, pen.previous_size, form) if form.pad else end
    pen.previous_size = size
