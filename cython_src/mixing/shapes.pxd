"""The shapes that a field can have, and reading and writing its value."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from support.machine cimport bit_length, load64, swap64


cdef enum:
    # A shape fits in four bits. From BIG_16 on, the odd ones are the little-endian twins of the even ones.
    SYMBOL = 0  # a byte with no order among its values
    NUMBER_8 = 1
    BIG_16 = 2
    BIG_24 = 4
    BIG_32 = 6
    BIG_FLOAT = 8
    BIG_64 = 10
    SHAPE_COUNT = 12
    JOINED = 12  # only in a plan: the shape and the lane of the field one stride to the left
    INSIDE = 15  # a later byte of a wide field

    FRACTION_BITS = 23
    EXPONENT_MASK = 0xFF
    EXPONENT_SPAN = 34  # a float's fixed-point form stays under 2**58, which leaves room to extrapolate
    HEADROOM = 26  # a span starts this far below the exponent that it is made for


cdef inline uint32_t width_of(uint32_t shape) noexcept nogil:
    return (0x1111884444332211ULL >> (4 * shape)) & 0xF


cdef inline bint is_float(uint32_t shape) noexcept nogil:
    return shape >> 1 == BIG_FLOAT >> 1


cdef inline uint64_t low_mask(int bits) noexcept nogil:
    """`bits` is below 64."""
    return (<uint64_t>1 << bits) - 1


cdef inline uint64_t load_field(const uint8_t* source, uint32_t shape) noexcept nogil:
    """May read up to seven bytes past the field."""
    cdef int spare = 64 - 8 * width_of(shape)
    cdef uint64_t word = load64(source)
    return (word << spare if shape & 1 else swap64(word)) >> spare


cdef inline void store_field(uint8_t* target, uint32_t shape, uint64_t value) noexcept nogil:
    cdef uint32_t width = width_of(shape), index
    if not shape & 1:
        value = swap64(value << (64 - 8 * width))
    for index in range(width):
        target[index] = <uint8_t>(value >> (8 * index))


cdef inline uint64_t wrapped(uint64_t value, uint32_t shape) noexcept nogil:
    cdef int spare = 64 - 8 * width_of(shape)
    return value << spare >> spare


cdef inline uint64_t sign_extended(uint64_t difference, uint32_t shape) noexcept nogil:
    cdef int spare = 64 - 8 * width_of(shape)
    return <uint64_t>(<int64_t>(difference << spare) >> spare)


cdef inline uint64_t magnitude(uint64_t signed_value) noexcept nogil:
    return -signed_value if <int64_t>signed_value < 0 else signed_value


cdef inline uint64_t shift_down(uint64_t signed_value, int bits) noexcept nogil:
    return <uint64_t>(<int64_t>signed_value >> bits)


cdef inline int exponent_of(uint64_t pattern) noexcept nogil:
    return (pattern >> FRACTION_BITS) & EXPONENT_MASK


cdef inline bint float_is_in_span(uint64_t pattern, int least_exponent) noexcept nogil:
    return <uint32_t>(pattern << 1) == 0 or 0 <= exponent_of(pattern) - least_exponent <= EXPONENT_SPAN


cdef inline uint64_t float_to_fixed(uint64_t pattern, int least_exponent) noexcept nogil:
    """A float as a multiple of the least exponent's last place, in ones' complement; zero if it is out of span."""
    cdef uint32_t up = exponent_of(pattern) - least_exponent
    cdef uint64_t size = 0
    if up <= EXPONENT_SPAN and <uint32_t>(pattern << 1):
        size = ((pattern & low_mask(FRACTION_BITS)) | <uint64_t>1 << FRACTION_BITS) << up
    return size ^ -(pattern >> 31)


cdef inline int last_place(uint64_t size) noexcept nogil:
    """How many low bits of a fixed-point size a float cannot hold."""
    return max(bit_length(size) - FRACTION_BITS - 1, 0)


cdef inline uint64_t fixed_to_float(uint64_t size, bint negative, int least_exponent) noexcept nogil:
    cdef int up = last_place(size)
    cdef uint64_t pattern = 0
    if size:
        pattern = <uint64_t>((least_exponent + up) & EXPONENT_MASK) << FRACTION_BITS
        pattern |= (size >> up) & low_mask(FRACTION_BITS)
    return pattern | <uint64_t>negative << 31
