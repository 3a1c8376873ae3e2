"""Doubles that are whole numbers times a factor, or over one, make a lane of those numbers and two strands more."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t

from fast.bits cimport BitReader, BitWriter, get_bits, put_bits
from fast.fields cimport Field
from fast.grids cimport LEAST_PITCH_EXPONENT, PITCH_EXPONENT_BITS, double_of, double_pattern, nearest
from support.machine cimport load64, store64, swap64


cdef enum:
    DOUBLE_WIDTH = 8
    # With a pitch's few exponents, a product or quotient is never too large or too small, and all CPUs round it alike.
    FACTOR_BITS = PITCH_EXPONENT_BITS + 52


cdef struct Scale:
    double factor  # 0 if the lane is not of doubles
    bint divides


cdef inline void write_scale(BitWriter* writer, Scale scale) noexcept nogil:
    cdef uint64_t code = double_pattern(scale.factor) - (<uint64_t>LEAST_PITCH_EXPONENT << 52)
    put_bits(writer, scale.factor != 0, 1)
    if scale.factor:
        put_bits(writer, scale.divides, 1)
        put_bits(writer, code >> 32, FACTOR_BITS - 32)
        put_bits(writer, <uint32_t>code, 32)


cdef inline Scale read_scale(BitReader* reader) noexcept nogil:
    if not get_bits(reader, 1):
        return Scale(0, False)
    cdef bint divides = get_bits(reader, 1)
    cdef uint64_t high = get_bits(reader, FACTOR_BITS - 32)
    return Scale(double_of((high << 32 | get_bits(reader, 32)) + (<uint64_t>LEAST_PITCH_EXPONENT << 52)), divides)


cdef inline uint64_t load_double(const uint8_t* record, Field field) noexcept nogil:
    return load64(record + field.column) if field.little_endian else swap64(load64(record + field.column))


cdef inline uint32_t double_point(Scale scale, uint64_t pattern) noexcept nogil:
    """0 for what is too large, or no number."""
    cdef double point = double_of(pattern) * scale.factor if scale.divides else double_of(pattern) / scale.factor
    return nearest(point) if -INT32_MAX < point < INT32_MAX else 0


cdef inline uint64_t _double_at(Scale scale, uint32_t point) noexcept nogil:
    return double_pattern(<int32_t>point / scale.factor if scale.divides else <int32_t>point * scale.factor)


cdef inline uint64_t double_remainder(Scale scale, uint32_t point, uint64_t pattern, uint64_t stray) noexcept nogil:
    """`stray` is the last pattern whose point was 0."""
    cdef uint64_t difference = pattern - (_double_at(scale, point) if point else stray)
    return difference << 1 ^ <uint64_t>(<int64_t>difference >> 63)


cdef inline void find_remainders(
    Scale scale, Field field, const uint8_t* block, const uint32_t* rows, const uint32_t* points, uint32_t* lows,
    uint32_t* highs, size_t count
) noexcept nogil:
    cdef uint64_t stray = 0, pattern, remainder
    cdef size_t at
    for at in range(count):
        pattern = load_double(block + rows[at], field)
        remainder = double_remainder(scale, points[at], pattern, stray)
        lows[at], highs[at], stray = <uint32_t>remainder, remainder >> 32, stray if points[at] else pattern


cdef inline void restore_doubles(
    Scale scale, Field field, uint8_t* block, const uint32_t* rows, const uint32_t* points, const uint32_t* lows,
    const uint32_t* highs, size_t count
) noexcept nogil:
    cdef uint64_t stray = 0, pattern, remainder
    cdef size_t at
    for at in range(count):
        remainder = <uint64_t>highs[at] << 32 | lows[at]
        pattern = (remainder >> 1 ^ -(remainder & 1)) + (_double_at(scale, points[at]) if points[at] else stray)
        stray = stray if points[at] else pattern
        store64(block + rows[at] + field.column, pattern if field.little_endian else swap64(pattern))
