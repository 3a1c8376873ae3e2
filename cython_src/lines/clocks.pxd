"""A date and time as seconds since 1900, spelled by a picture: bytes that stand for themselves, and codes for parts."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from lines.digits cimport is_digit, put_digits


cdef enum:
    FIRST_CODE = 0x80
    UNPADDED = 8  # added to a code: no zero in front
    PART_MASK = 7
    MOST_PICTURE = 32

    SECONDS_PER_DAY = 86400
    DAYS_PER_ERA = 146097  # 400 years
    DAYS_BEFORE_1900 = 693901  # from 1 March of the year 0; years that start in March end with their leap day


cdef enum:
    YEAR
    SHORT_YEAR
    MONTH
    DAY
    HOUR
    MINUTE
    SECOND
    ALL_HOURS  # where there is no date
    PART_COUNT


cdef inline void _find_date(uint32_t days, uint32_t* parts) noexcept nogil:
    cdef uint32_t quarters = 4 * (days + DAYS_BEFORE_1900) + 3, century = quarters // DAYS_PER_ERA
    quarters = quarters % DAYS_PER_ERA | 3
    cdef uint32_t day = quarters % 1461 // 4, month = (5 * day + 2) // 153
    parts[YEAR] = (100 * century + quarters // 1461 + (month >= 10)) % 10000
    parts[SHORT_YEAR] = parts[YEAR] % 100
    parts[MONTH] = month - 9 if month >= 10 else month + 3
    parts[DAY] = day - (153 * month + 2) // 5 + 1


cdef inline uint8_t* put_clock(uint8_t* out, uint64_t seconds, const uint8_t* picture, size_t size) noexcept nogil:
    cdef uint32_t[PART_COUNT] parts
    cdef uint32_t of_day = seconds % SECONDS_PER_DAY, days = seconds // SECONDS_PER_DAY & 0x3FFFFF, value
    cdef size_t index
    cdef uint8_t code
    _find_date(days, parts)
    parts[HOUR], parts[MINUTE], parts[SECOND] = of_day // 3600, of_day // 60 % 60, of_day % 60
    parts[ALL_HOURS] = (24 * days + parts[HOUR]) % 100
    for index in range(size):
        code = picture[index]
        if code < FIRST_CODE:
            out[0] = code
            out += 1
        elif code & PART_MASK == YEAR:
            out = put_digits(out, parts[YEAR], 4)
        else:
            value = parts[code & PART_MASK]
            out[0] = c"0" + value // 10
            out += value >= 10 or not code & UNPADDED
            out[0] = c"0" + value % 10
            out += 1
    return out


cdef inline bint _is_usual(const uint32_t* parts) noexcept nogil:
    """A leap day is not, nor a year whose nanoseconds might pass 64 bits."""
    cdef uint32_t month = parts[MONTH], days = 28 if month == 2 else 30 + ((month + (month >> 3)) & 1)
    return (
        (1900 <= parts[YEAR] < 2400) & (1 <= month <= 12) & (1 <= parts[DAY] <= days)
        & (parts[HOUR] < 24) & (parts[MINUTE] < 60) & (parts[SECOND] < 60)
    )


cdef inline const uint8_t* read_clock(
    const uint8_t* at, const uint8_t* picture, size_t size, uint64_t* seconds, bint* is_usual
) noexcept nogil:
    """Encoder only. Returns its end, or NULL if the text does not follow the picture.

    It `is_usual` if `put_clock` will give the same text. No part may come twice, nor ALL_HOURS with a date.
    """
    cdef uint32_t[PART_COUNT] parts = [1900, 100, 1, 1, 0, 0, 0, 0]
    cdef uint32_t value, year, month
    cdef size_t index
    cdef uint8_t code
    cdef bint padded_rightly = True
    for index in range(size):
        code = picture[index]
        if code < FIRST_CODE:
            if at[0] != code:
                return NULL
            at += 1
            continue
        if not is_digit(at[0]):
            return NULL
        value = at[0] & 15
        at += 1
        if is_digit(at[0]):
            padded_rightly &= value != 0 or not code & UNPADDED
            value = 10 * value + (at[0] & 15)
            at += 1
        else:
            padded_rightly &= code & UNPADDED != 0 and code & PART_MASK != YEAR
        if code & PART_MASK == YEAR:
            if not (is_digit(at[0]) and is_digit(at[1])):
                return NULL
            value = 100 * value + 10 * (at[0] & 15) + (at[1] & 15)
            at += 2
        parts[code & PART_MASK] = value
    is_usual[0] = padded_rightly and _is_usual(parts)
    year = (2000 + parts[SHORT_YEAR] if parts[SHORT_YEAR] < 100 else parts[YEAR]) - (parts[MONTH] < 3)
    month = parts[MONTH] + 9 if parts[MONTH] < 3 else parts[MONTH] - 3
    value = 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + parts[DAY] - 1
    seconds[0] = <uint64_t><uint32_t>(value - DAYS_BEFORE_1900) * SECONDS_PER_DAY
    seconds[0] += 3600 * (parts[HOUR] + parts[ALL_HOURS]) + 60 * parts[MINUTE] + parts[SECOND]
    return at
