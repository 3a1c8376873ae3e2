"""Planes of samples as the picture kernels see them, and small arithmetic on samples."""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t

from support.machine cimport bit_length, load64
from support.span cimport Span


cdef enum:
    TILE = 16  # the side of the square that has one motion vector


cdef struct Motion:
    int16_t down  # in quarters of a sample
    int16_t right
    uint16_t copied  # the tile is the moved previous frame, with nothing added


cdef inline void* sized(Span span, size_t count, size_t item_size) except? NULL:
    """The span's start, once it is known to hold exactly `count` aligned items."""
    if span.size != count * item_size or <size_t>span.start % (item_size & -item_size):
        raise ValueError("a kernel was given an array of the wrong size or alignment")
    return span.start


cdef inline uint16_t* plane_of(Span span, size_t rows, size_t width) except? NULL:
    return <uint16_t*>sized(span, rows * width, sizeof(uint16_t))


cdef inline size_t tile_count(size_t samples) noexcept nogil:
    return (samples + TILE - 1) // TILE


cdef inline int32_t magnitude(int32_t value) noexcept nogil:
    return -value if value < 0 else value


cdef inline int32_t clamp(int32_t value, int32_t least, int32_t most) noexcept nogil:
    return min(max(value, least), most)


cdef inline int16_t short_of(int32_t value) noexcept nogil:
    return clamp(value, -0x7FFF, 0x7FFF)


cdef inline int class_of(uint64_t size) noexcept nogil:
    """Two for each doubling."""
    cdef int dropped = bit_length(size | 2) - 2
    return 2 * dropped + <int>(size >> dropped)


cdef inline uint32_t fold_sign(int32_t value) noexcept nogil:
    """0, -1, 1, -2, 2... become 0, 1, 2, 3, 4..."""
    return (<uint32_t>value << 1) ^ <uint32_t>(value >> 31)


cdef inline int32_t unfold_sign(uint32_t folded) noexcept nogil:
    return <int32_t>(folded >> 1) ^ -<int32_t>(folded & 1)


cdef inline int32_t median_edge(int32_t left, int32_t above, int32_t corner) noexcept nogil:
    """The predictor of JPEG-LS: the plane through three neighbours, held between two of them."""
    return clamp(left + above - corner, min(left, above), max(left, above))


cdef inline uint64_t pack_quad(const int32_t* samples) noexcept nogil:
    """Four samples in one integer, the first in the low bits."""
    return <uint64_t>samples[0] | <uint64_t>samples[1] << 16 | <uint64_t>samples[2] << 32 | <uint64_t>samples[3] << 48


cdef inline uint64_t load_quad(const uint16_t* samples) noexcept nogil:
    return load64(<const uint8_t*>samples)
