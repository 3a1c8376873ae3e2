"""The shapes that a field can have, and reading and writing its value."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from mixing.arithmetic cimport shift_down
from support.machine cimport load64, store64, swap64


cdef extern from "mixing/shapes.h" nogil:
    const uint8_t SHAPE_WIDTHS[]
    const uint8_t SHAPE_SPARE_BITS[]
    const uint8_t SHAPE_BITS_ABOVE[]


cdef enum:
    # From BIG_16 on, the odd shapes are the little-endian twins of the even ones.
    SYMBOL = 0  # a byte with no order among its values
    NUMBER_8 = 1
    BIG_16 = 2
    BIG_24 = 4
    BIG_32 = 6
    BIG_FLOAT = 8
    BIG_64 = 10
    FIRST_SHAPE_COUNT = 12  # the shapes from here on are the revised models'
    BIG_DOUBLE = 12
    BIG_PAIR = 14  # two 12-bit numbers in three bytes; as a number's shape, the first of them
    SHAPE_COUNT = 16
    BIG_SECOND = 16  # the other
    TO_SECOND = BIG_SECOND - BIG_PAIR
    INSIDE = 18  # a later byte of a wide field
    JOINED = 19  # only in a plan: the shape and the lane of the field one stride to the left
    PAIR_BYTES = 3


cdef inline uint32_t width_of(uint32_t shape) noexcept nogil:
    return SHAPE_WIDTHS[shape]


cdef inline int spare_bits(uint32_t shape) noexcept nogil:
    """Of 64, those that a value does not use."""
    return SHAPE_SPARE_BITS[shape]


cdef inline bint is_double(uint32_t shape) noexcept nogil:
    return shape >> 1 == BIG_DOUBLE >> 1


cdef inline bint is_float(uint32_t shape) noexcept nogil:
    """Of either width."""
    return shape >> 1 == BIG_FLOAT >> 1 or is_double(shape)


cdef inline bint is_pair(uint32_t shape) noexcept nogil:
    return shape >> 1 == BIG_PAIR >> 1


cdef inline uint64_t load_field(const uint8_t* source, uint32_t shape) noexcept nogil:
    """May read up to seven bytes past the field."""
    cdef uint64_t word = load64(source)
    return (word if shape & 1 else swap64(word)) << SHAPE_BITS_ABOVE[shape] >> spare_bits(shape)


cdef inline uint64_t load_half_before(const uint8_t* source, uint32_t shape) noexcept nogil:
    """The 12-bit number that comes before the one of this shape."""
    if is_pair(shape):
        return load_field(source - PAIR_BYTES, shape + TO_SECOND)
    return load_field(source, shape - TO_SECOND)


cdef inline void store_field(uint8_t* target, uint32_t shape, uint64_t value) noexcept nogil:
    """Clears up to seven bytes past the field. The second of a pair is added to the first."""
    cdef uint64_t word = value << spare_bits(shape) >> SHAPE_BITS_ABOVE[shape]
    store64(target, (word if shape & 1 else swap64(word)) | (load64(target) if shape >= BIG_SECOND else 0))


cdef inline uint64_t wrapped(uint64_t value, uint32_t shape) noexcept nogil:
    return value << spare_bits(shape) >> spare_bits(shape)


cdef inline uint64_t sign_extended(uint64_t difference, uint32_t shape) noexcept nogil:
    return shift_down(difference << spare_bits(shape), spare_bits(shape))
