"""A field is a number of 1 to 4 bytes. Its values stand at the top of 32 bits, so that they wrap as it does."""

from libc.stdint cimport uint8_t, uint32_t

from fast.bits cimport BitReader, BitWriter, get_bits, put_bits
from support.machine cimport load32, store32, swap32


cdef enum:
    MOST_WIDTH = 4
    WIDTH_BITS = 2


cdef struct Field:
    uint32_t column
    uint32_t width
    bint little_endian


cdef inline uint32_t shift_of_width(uint32_t width) noexcept nogil:
    return 8 * (MOST_WIDTH - width)


cdef inline void write_shape(BitWriter* writer, Field field) noexcept nogil:
    if field.width == 1:
        put_bits(writer, 0, WIDTH_BITS)
    else:
        put_bits(writer, (field.width - 1) << 1 | field.little_endian, WIDTH_BITS + 1)


cdef inline Field read_shape(BitReader* reader, uint32_t column) noexcept nogil:
    cdef uint32_t width = get_bits(reader, WIDTH_BITS) + 1
    return Field(column, width, get_bits(reader, width > 1))


cdef inline uint32_t load_field(const uint8_t* record, Field field) noexcept nogil:
    cdef const uint8_t* start = record + field.column
    cdef uint32_t word
    if field.width == MOST_WIDTH:
        word = load32(start)
    else:  # in a shorter field, some of these three are one byte
        word = start[0] | start[field.width >> 1] << 8 * (field.width >> 1)
        word |= start[field.width - 1] << 8 * (field.width - 1)
    return word << shift_of_width(field.width) if field.little_endian else swap32(word)


cdef inline void store_field(uint8_t* record, Field field, uint32_t value) noexcept nogil:
    cdef uint8_t* start = record + field.column
    cdef uint32_t word = value >> shift_of_width(field.width) if field.little_endian else swap32(value)
    if field.width == MOST_WIDTH:
        store32(start, word)
        return
    start[0] = <uint8_t>word
    start[field.width >> 1] = <uint8_t>(word >> 8 * (field.width >> 1))
    start[field.width - 1] = <uint8_t>(word >> 8 * (field.width - 1))
