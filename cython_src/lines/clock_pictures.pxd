"""Encoder only: guessing a clock's picture from its samples."""

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memset

from lines.clocks cimport (
    ALL_HOURS, DAY, FIRST_CODE, HOUR, MINUTE, MONTH, MOST_PICTURE, SECOND, SHORT_YEAR, UNPADDED, YEAR, read_clock,
)
from lines.digits cimport is_digit, read_digits
from lines.samples cimport Sample, Samples, bits_apart


cdef enum:
    MOST_GROUPS = 6
    PACKED_TIME_DIGITS = 6  # hhmmss, as in NMEA
    PACKED_STAMP_DIGITS = 14  # and with the date in front
    LEAST_PACKED_MINUTES = 2  # that must have passed, to tell a packed time from a number


cdef struct Picture:
    uint8_t codes[MOST_PICTURE]
    size_t size


cdef struct Groups:
    # The runs of digits at a cell's start, each but the last followed by one byte.
    int count
    uint8_t separators[MOST_GROUPS]
    int least_sizes[MOST_GROUPS]
    uint64_t most_values[MOST_GROUPS]


cdef inline bint _separates(const uint8_t* at, const uint8_t* end, int group) noexcept nogil:
    if at + 1 >= end or not is_digit(at[1]):
        return False
    return at[0] == c":" or at[0] == c"-" or at[0] == c"/" or (at[0] == c"." and group < 2) or (
        group == 2 and (at[0] == c"T" or at[0] == c" " or at[0] == c"_")
    )


cdef inline void _find_groups(const Samples* samples, Groups* groups) noexcept nogil:
    """The first sample that starts with a digit gives the separators."""
    cdef const Sample* sample
    cdef const uint8_t* at
    cdef const uint8_t* end
    cdef uint64_t value
    cdef int index, group
    cdef bint first
    memset(groups, 0, sizeof(Groups))
    for index in range(samples.count):
        sample, first = samples.items + index, groups.count == 0
        at = sample.at
        for group in range(<int>MOST_GROUPS if first else groups.count):
            value = 0
            end = read_digits(at, &value)
            if end == at:
                break
            groups.least_sizes[group] = <int>(end - at) if first else min(groups.least_sizes[group], <int>(end - at))
            groups.most_values[group] = max(groups.most_values[group], value)
            if first:
                groups.count += 1
                groups.separators[group] = end[0] if _separates(end, sample.end, group) else 0
            if end[0] != groups.separators[group] or end[0] == 0:
                break
            at = end + 1
        if groups.count and groups.count < 3 and groups.separators[0] != c":" and groups.least_sizes[0] not in (
            PACKED_TIME_DIGITS, PACKED_STAMP_DIGITS
        ):
            return


cdef inline void _add_part(Picture* picture, const Groups* groups, int group, int part) noexcept nogil:
    if group:
        picture.codes[picture.size] = groups.separators[group - 1]
        picture.size += 1
    picture.codes[picture.size] = FIRST_CODE + part + UNPADDED * (groups.least_sizes[group] == 1)
    picture.size += 1


cdef inline int _leaps(const Samples* samples, const Picture* picture) noexcept nogil:
    cdef uint64_t seconds = 0, before = 0
    cdef int index, bits = 0
    cdef bint is_usual
    for index in range(samples.count):
        read_clock(samples.items[index].at, picture.codes, picture.size, &seconds, &is_usual)
        bits, before = bits + bits_apart(seconds, before), seconds
    return bits


cdef inline bint _add_date(Picture* picture, const Samples* samples, Groups* groups) noexcept nogil:
    cdef Picture other
    cdef uint64_t* most = groups.most_values
    cdef int year = YEAR if groups.least_sizes[2] == 4 else SHORT_YEAR
    if groups.least_sizes[0] == 4:
        _add_part(picture, groups, 0, YEAR)
        _add_part(picture, groups, 1, MONTH)
        _add_part(picture, groups, 2, DAY)
        return most[1] <= 12 and most[2] <= 31
    _add_part(picture, groups, 0, DAY)
    _add_part(picture, groups, 1, MONTH)
    _add_part(picture, groups, 2, year)
    other.size = 0
    _add_part(&other, groups, 0, MONTH)
    _add_part(&other, groups, 1, DAY)
    _add_part(&other, groups, 2, year)
    if most[1] > 12 or (most[0] <= 12 and _leaps(samples, &other) < _leaps(samples, picture)):
        picture[0] = other
    return max(most[0], most[1]) <= 31 and min(most[0], most[1]) <= 12 and groups.least_sizes[2] in (2, 4)


cdef inline bint _is_packed_time(const Samples* samples, int digits) noexcept nogil:
    """Minutes and seconds never reach 60, though time goes on."""
    cdef const Sample* sample
    cdef uint64_t value, before = 0
    cdef int index, minutes = 0, steps_back = 0
    for index in range(samples.count):
        sample, value = samples.items + index, 0
        if not is_digit(sample.at[0]):
            continue
        if read_digits(sample.at, &value) != sample.at + digits:
            return False
        if value % 100 >= 60 or value // 100 % 100 >= 60 or value // 10000 % 100 >= 24:
            return False
        minutes += before != 0 and value // 100 > before // 100
        steps_back += value < before
        before = value
    return minutes >= LEAST_PACKED_MINUTES and 8 * steps_back < minutes


cdef inline bint guess_picture(const Samples* samples, Picture* picture) noexcept nogil:
    cdef Groups groups
    cdef int group, part, first = 0
    _find_groups(samples, &groups)
    picture.size = 0
    if groups.least_sizes[0] in (PACKED_TIME_DIGITS, PACKED_STAMP_DIGITS):
        for part in range(<int>(HOUR if groups.least_sizes[0] == PACKED_TIME_DIGITS else YEAR), SECOND + 1):
            picture.codes[picture.size] = FIRST_CODE + part
            picture.size += part != SHORT_YEAR
        return _is_packed_time(samples, groups.least_sizes[0])
    if groups.count >= 3 and groups.separators[0] != c":" and groups.separators[0] == groups.separators[1]:
        if not _add_date(picture, samples, &groups):
            return False
        if groups.count < 5 or groups.most_values[3] >= 24:
            return True
        first = 3
    elif groups.count < 2 or groups.separators[0] != c":" or groups.most_values[0] >= 100:
        return False
    elif groups.count == 2 or groups.separators[1] != c":":
        if groups.most_values[0] < 60 and groups.separators[1] == c".":
            _add_part(picture, &groups, 0, MINUTE)
            _add_part(picture, &groups, 1, SECOND)
            return groups.most_values[1] < 60
    _add_part(picture, &groups, first, HOUR if first else ALL_HOURS)
    for group in range(first + 1, min(groups.count, first + 3)):
        if groups.most_values[group] > 60 or groups.separators[group - 1] != groups.separators[first]:
            break
        _add_part(picture, &groups, group, HOUR + group - first)
    return picture.size > 1
