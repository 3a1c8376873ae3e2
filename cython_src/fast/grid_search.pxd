"""The encoder's search for a grid's pitch: Euclid's algorithm on a few numbers, each known only within an error."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, uint32_t

from fast.bits cimport fold
from fast.grids cimport POINT_BITS, float_at, float_of, float_point, nearest, storable_pitch
from fast.vectors cimport float_pattern
from support.machine cimport bit_length


cdef enum:
    GRID_SAMPLES = 32
    LEAST_PITCH_IN_ERRORS = 12  # a finer grid fits any numbers
    LEAST_BITS_SAVED = 3  # for each float


cdef struct Measure:
    double size
    double error


cdef inline bint _divide(Measure* pitch, Measure number) noexcept nogil:
    """Make the pitch a divisor of the number too, and sharpen it. False if nothing is left of it."""
    cdef double times
    cdef Measure rest
    while number.size > number.error:
        times = number.size / pitch.size
        if times > 1e9:
            return True
        times = nearest(times)
        rest = Measure(fabs(number.size - times * pitch.size), number.error + times * pitch.error)
        if rest.size <= rest.error:
            if 4 * rest.error < pitch.size and number.error < times * pitch.error:
                pitch[0] = Measure(number.size / times, number.error / times)
            return True
        if rest.size < LEAST_PITCH_IN_ERRORS * rest.error or rest.size == 0:
            return False
        number, pitch[0] = pitch[0], rest
    return True


cdef inline double _common_pitch(const Measure* numbers, size_t count) noexcept nogil:
    """0 if there is none."""
    cdef Measure pitch = Measure(0, 0)
    cdef size_t at, _
    for at in range(count):
        if numbers[at].size > LEAST_PITCH_IN_ERRORS * numbers[at].error:
            if pitch.size == 0 or numbers[at].size < pitch.size:
                pitch = numbers[at]
    if pitch.size == 0:
        return 0
    for _ in range(2):  # a number that was too large to tell anything may do so once the pitch is sharper
        for at in range(count):
            if not _divide(&pitch, numbers[at]) or (pitch.error == 0 and pitch.size < 2):
                return 0
    return pitch.size


cdef inline uint32_t integer_pitch(const int32_t* steps, size_t count, uint32_t error) noexcept nogil:
    """Of up to GRID_SAMPLES steps, each of which may be `error` off the grid. 0 if there is none."""
    cdef Measure[GRID_SAMPLES] numbers
    cdef size_t at
    for at in range(count):
        numbers[at] = Measure(fabs(<double>steps[at]), error)
    cdef double pitch = _common_pitch(numbers, count)
    return nearest(pitch) if pitch < 1e9 else 0


cdef inline int32_t _bits_saved(const uint32_t* patterns, double pitch) noexcept nogil:
    """Over coding the floats' patterns."""
    cdef int32_t saved = 0
    cdef uint32_t point
    cdef size_t at
    if pitch == 0:
        return 0
    for at in range(<size_t>GRID_SAMPLES):
        point = float_point(patterns[at], 1 / pitch)
        if point:
            saved += POINT_BITS + 1 - bit_length(fold(<int32_t>point))
            saved -= bit_length(fold(<int32_t>(patterns[at] - float_at(point, pitch)))) * 5 // 4
    return saved


cdef inline double float_pitch(const uint32_t* patterns) noexcept nogil:
    """Of GRID_SAMPLES floats, of which neighbours tend to be close. 0 if there is none."""
    cdef Measure[2 * GRID_SAMPLES] numbers
    cdef double last_place = 1.0 / (1 << 23), before = 0, number, greatest = 0, sizes = 0, points = 0
    cdef size_t count = 0, at
    for at in range(<size_t>GRID_SAMPLES):
        number = float_of(patterns[at])
        if 1e-15 < fabs(number) < 1e15 and number != before:
            numbers[count] = Measure(fabs(number - before), (fabs(number) + fabs(before)) * last_place * 0.75)
            numbers[count + 1] = Measure(fabs(number), fabs(number) * last_place)
            before, greatest, count = number, max(greatest, fabs(number)), count + 2
    cdef double pitch = _common_pitch(numbers, count) if count >= GRID_SAMPLES // 2 else 0
    if not 0 < greatest < pitch * (1 << POINT_BITS >> LEAST_BITS_SAVED):
        return 0
    pitch = greatest / max(nearest(greatest / pitch), 1)
    for at in range(1, count, 2):
        sizes += numbers[at].size
        points += nearest(numbers[at].size / pitch)
    pitch = sizes / points

    # The data were most likely multiplied by a float, or divided by a whole number.
    cdef double[5] pitches
    cdef double best = 0
    cdef int32_t saved, most_saved = LEAST_BITS_SAVED * <int32_t>count // 2
    pitches[0] = 1.0 / nearest(1 / pitch) if 1e-9 < pitch < 1 else 0
    pitches[1] = pitch
    for at in range(3):
        pitches[2 + at] = float_of(float_pattern(<float>pitch) + <uint32_t>at - 1)
    for at in range(5):
        saved = _bits_saved(patterns, storable_pitch(pitches[at]))
        if saved > most_saved:
            best, most_saved = storable_pitch(pitches[at]), saved
    return best
