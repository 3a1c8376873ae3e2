"""Values that lie on or near a grid are coded as its points, which are small numbers, and what remains of each."""

from libc.stdint cimport INT32_MAX, int32_t, uint32_t, uint64_t
from libc.string cimport memcpy

from fast.bits cimport BitReader, BitWriter, fold, get_bits, get_number, put_bits, put_number, unfold
from fast.vectors cimport float_pattern


cdef enum:
    NO_GRID = 0
    INTEGER_GRID = 1
    FLOAT_GRID = 2

    # A float's point has 24 bits and the pitch 29, so that their product is exact in a double. No product is too
    # large or too small for a float. So it is rounded once, as IEEE 754 says, and every CPU gets the same.
    POINT_BITS = 24
    PITCH_FRACTION_BITS = 28
    PITCH_EXPONENT_BITS = 7
    PITCH_SPARE_BITS = 52 - PITCH_FRACTION_BITS
    LEAST_PITCH_EXPONENT = 1023 - 64  # as a double stores it


cdef struct Grid:
    uint32_t kind
    double pitch


cdef inline float float_of(uint32_t pattern) noexcept nogil:
    cdef float number = 0
    memcpy(&number, &pattern, sizeof(float))
    return number


cdef inline double double_of(uint64_t pattern) noexcept nogil:
    cdef double number = 0
    memcpy(&number, &pattern, sizeof(double))
    return number


cdef inline uint64_t double_pattern(double number) noexcept nogil:
    cdef uint64_t pattern = 0
    memcpy(&pattern, &number, sizeof(double))
    return pattern


cdef inline uint64_t _pitch_code(double pitch) noexcept nogil:
    cdef uint64_t code = double_pattern(pitch) - (<uint64_t>LEAST_PITCH_EXPONENT << 52)
    return (code + (1 << PITCH_SPARE_BITS >> 1)) >> PITCH_SPARE_BITS


cdef inline double _pitch_of(uint64_t code) noexcept nogil:
    return double_of((code << PITCH_SPARE_BITS) + (<uint64_t>LEAST_PITCH_EXPONENT << 52))


cdef inline double storable_pitch(double pitch) noexcept nogil:
    """The nearest that a float grid can have, or 0."""
    cdef uint64_t code = _pitch_code(pitch)
    return 0 if code >> (PITCH_EXPONENT_BITS + PITCH_FRACTION_BITS) else _pitch_of(code)


cdef inline void write_pitch(BitWriter* writer, Grid grid) noexcept nogil:
    if grid.kind == INTEGER_GRID:
        put_number(writer, <uint32_t>grid.pitch)
    else:
        put_bits(writer, _pitch_code(grid.pitch), PITCH_EXPONENT_BITS + PITCH_FRACTION_BITS)


cdef inline double read_pitch(BitReader* reader, uint32_t kind) noexcept nogil:
    if kind == INTEGER_GRID:
        return get_number(reader, INT32_MAX)
    cdef uint64_t exponent = get_bits(reader, PITCH_EXPONENT_BITS)
    return _pitch_of(exponent << PITCH_FRACTION_BITS | get_bits(reader, PITCH_FRACTION_BITS))


cdef inline int32_t nearest(double number) noexcept nogil:
    """The number's size is below 2**31. Adding 1.5 * 2**52 rounds it, and leaves it in the low bits."""
    return <int32_t><uint32_t>double_pattern(number + 6755399441055744.0)


cdef inline uint32_t float_at(uint32_t point, double pitch) noexcept nogil:
    return float_pattern(<float>((<int32_t>(point << (32 - POINT_BITS)) >> (32 - POINT_BITS)) * pitch))


cdef inline uint32_t float_point(uint32_t pattern, double per_pitch) noexcept nogil:
    """0 for what is too large, or no number."""
    cdef double point = float_of(pattern) * per_pitch
    return nearest(point) if -(1 << POINT_BITS >> 1) + 1 < point < (1 << POINT_BITS >> 1) - 1 else 0


cdef inline void split_by_grid(
    Grid grid, uint32_t base, uint32_t shift, const uint32_t* values, uint32_t* points, uint32_t* remainders,
    size_t count
) noexcept nogil:
    """`base` is what the values were taken from, and `shift` how far up they stand."""
    cdef double per_pitch = 1 / grid.pitch
    cdef uint32_t point = 0, stray = 0, pattern, moves
    cdef int32_t step
    cdef size_t at
    if grid.kind == INTEGER_GRID:
        for at in range(count):
            step = <int32_t>(values[at] - (values - 1)[at]) >> shift
            moves = nearest(step * per_pitch)
            point += moves
            points[at], remainders[at] = point, fold(<int32_t>(<uint32_t>step - moves * <uint32_t>grid.pitch))
        return
    for at in range(count):
        pattern = values[at] + base
        point = points[at] = float_point(pattern, per_pitch)
        remainders[at] = fold(<int32_t>(pattern - (float_at(point, grid.pitch) if point else stray)))
        stray = stray if point else pattern


cdef inline void join_by_grid(
    Grid grid, uint32_t base, uint32_t shift, const uint32_t* remainders, uint32_t* values, size_t count
) noexcept nogil:
    """`values` comes with the points."""
    cdef uint32_t drift = 0, stray = 0, pattern, pitch
    cdef size_t at
    if grid.kind == INTEGER_GRID:
        pitch = <uint32_t>grid.pitch
        for at in range(count):
            drift += unfold(remainders[at])
            values[at] = (values[at] * pitch + drift) << shift
        return
    for at in range(count):
        pattern = unfold(remainders[at]) + (float_at(values[at], grid.pitch) if values[at] else stray)
        stray = stray if values[at] else pattern
        values[at] = pattern - base
