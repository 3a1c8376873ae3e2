"""The encoder's search for a grid's pitch: Euclid's algorithm on a few numbers, each known only within an error."""

from libc.math cimport fabs
from libc.stdint cimport INT32_MAX, int32_t, uint32_t, uint64_t

from fast.bits cimport fold
from fast.doubles cimport Scale, double_point, double_remainder
from fast.grids cimport POINT_BITS, double_of, double_pattern, float_at, float_of, float_point, nearest, storable_pitch
from fast.vectors cimport float_pattern
from support.machine cimport bit_length


cdef enum:
    GRID_SAMPLES = 32
    LEAST_PITCH_IN_ERRORS = 12  # a finer grid fits any numbers
    LEAST_BITS_SAVED = 3  # for each float
    MOST_REMAINDER_BITS = 10  # for each double
    NEARBY_FACTORS = 3  # on each side of a measured pitch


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


cdef inline (double, size_t) _pitch_of_samples(const double* samples, int fraction_bits, double most) noexcept nogil:
    """Of GRID_SAMPLES numbers, of which neighbours tend to be close: 0 if there is none, or a point would pass `most`.

    Also returns how many of them showed it.
    """
    cdef Measure[2 * GRID_SAMPLES] numbers
    cdef double last_place = 1.0 / (<uint64_t>1 << fraction_bits), before = 0, greatest = 0, sizes = 0, points = 0
    cdef double number
    cdef size_t count = 0, at
    for at in range(<size_t>GRID_SAMPLES):
        number = samples[at]
        if 1e-15 < fabs(number) < 1e15 and number != before:
            numbers[count] = Measure(fabs(number - before), (fabs(number) + fabs(before)) * last_place * 0.75)
            numbers[count + 1] = Measure(fabs(number), fabs(number) * last_place)
            before, greatest, count = number, max(greatest, fabs(number)), count + 2
    cdef double pitch = _common_pitch(numbers, count) if count >= GRID_SAMPLES // 2 else 0
    if not 0 < greatest < pitch * most:
        return 0, 0
    pitch = greatest / max(nearest(greatest / pitch), 1)
    for at in range(1, count, 2):
        sizes += numbers[at].size
        points += nearest(numbers[at].size / pitch)
    return sizes / points, count // 2


cdef inline double float_pitch(const uint32_t* patterns) noexcept nogil:
    """Of GRID_SAMPLES floats. 0 if there is none."""
    cdef double[GRID_SAMPLES] samples
    cdef double pitch
    cdef size_t count, at
    for at in range(<size_t>GRID_SAMPLES):
        samples[at] = float_of(patterns[at])
    pitch, count = _pitch_of_samples(samples, 23, 1 << POINT_BITS >> LEAST_BITS_SAVED)
    if pitch == 0:
        return 0

    # The data were most likely multiplied by a float, or divided by a whole number.
    cdef double[5] pitches
    cdef double best = 0
    cdef int32_t saved, most_saved = LEAST_BITS_SAVED * <int32_t>count
    pitches[0] = 1.0 / nearest(1 / pitch) if 1e-9 < pitch < 1 else 0
    pitches[1] = pitch
    for at in range(3):
        pitches[2 + at] = float_of(float_pattern(<float>pitch) + <uint32_t>at - 1)
    for at in range(5):
        saved = _bits_saved(patterns, storable_pitch(pitches[at]))
        if saved > most_saved:
            best, most_saved = storable_pitch(pitches[at]), saved
    return best


cdef inline void _try_scale(const uint64_t* patterns, Scale scale, Scale* best, uint32_t* least) noexcept nogil:
    cdef uint32_t bits = 0, point
    cdef size_t at
    for at in range(<size_t>GRID_SAMPLES):
        point = double_point(scale, patterns[at])
        bits += bit_length(double_remainder(scale, point, patterns[at], patterns[at]))
    if bits < least[0]:
        best[0], least[0] = scale, bits


cdef inline Scale double_scale(const uint64_t* patterns) noexcept nogil:
    """Of GRID_SAMPLES doubles. Its factor is 0 if there is none."""
    cdef double[GRID_SAMPLES] samples
    cdef double pitch
    cdef size_t count, at
    cdef Scale best = Scale(0, False)
    for at in range(<size_t>GRID_SAMPLES):
        samples[at] = double_of(patterns[at])
    pitch, count = _pitch_of_samples(samples, 52, INT32_MAX // 2)
    if not 1e-18 < pitch < 1e18:  # which a scale can hold
        return best
    cdef uint32_t least = MOST_REMAINDER_BITS * count
    if 1.0 / INT32_MAX < pitch < 1:
        _try_scale(patterns, Scale(nearest(1 / pitch), True), &best, &least)
        _try_scale(patterns, Scale(1.0 / nearest(1 / pitch), False), &best, &least)
    for at in range(<size_t>2 * NEARBY_FACTORS + 1 if least else 0):
        _try_scale(patterns, Scale(double_of(double_pattern(pitch) + at - NEARBY_FACTORS), False), &best, &least)
    return best
