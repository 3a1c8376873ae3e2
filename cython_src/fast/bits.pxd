"""Bit streams, most significant bit first.

Neither side leaves its buffer: a writer counts the bytes that did not fit, and a reader sees zeros past the end.
"""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from support.machine cimport bit_length, load64, store64, swap64


cdef enum:
    MOST_STEP_BITS = 56  # with up to 7 bits of a byte already begun, these fit one word
    MOST_GAMMA_ZEROS = 8


cdef struct BitWriter:
    uint8_t* buffer
    size_t size
    size_t position  # of the byte begun
    uint64_t recent  # its bits are the lowest `begun` of these
    uint64_t begun


cdef struct BitReader:
    const uint8_t* buffer
    size_t size
    uint64_t position  # in bits
    bint senseless


ctypedef fused BitStream:
    BitWriter
    BitReader


cdef inline uint64_t bits_written(const BitWriter* writer) noexcept nogil:
    return 8 * <uint64_t>writer.position + writer.begun


cdef inline bint has_room(const BitWriter* writer, uint64_t bits) noexcept nogil:
    """Whether `store_bits` is safe for this many more."""
    return writer.position + bits // 8 + 2 * sizeof(uint64_t) <= writer.size


cdef inline void gather_bits(BitWriter* writer, uint64_t value, uint64_t count) noexcept nogil:
    """At most MOST_STEP_BITS may be gathered between stores."""
    writer.recent = (writer.recent << count) | value
    writer.begun += count


cdef inline void store_bits(BitWriter* writer) noexcept nogil:
    store64(writer.buffer + writer.position, swap64(writer.recent << (-writer.begun & 63)))
    writer.position += writer.begun >> 3
    writer.begun &= 7


cdef inline void put_bits(BitWriter* writer, uint64_t value, uint64_t count) noexcept nogil:
    gather_bits(writer, value, count)
    if has_room(writer, 0):
        store_bits(writer)
        return
    while writer.begun >= 8:
        writer.begun -= 8
        if writer.position < writer.size:
            writer.buffer[writer.position] = <uint8_t>(writer.recent >> writer.begun)
        writer.position += 1


cdef inline Py_ssize_t finish_bits(BitWriter* writer) noexcept nogil:
    """Pad the last byte with zeros. Returns the size, or -1 on overflow."""
    put_bits(writer, 0, -writer.begun & 7)
    return <Py_ssize_t>writer.position if writer.position <= writer.size else -1


cdef inline uint64_t peek_unchecked(const uint8_t* buffer, uint64_t position) noexcept nogil:
    return swap64(load64(buffer + (position >> 3))) << (position & 7)


cdef inline uint64_t peek_bits(const BitReader* reader) noexcept nogil:
    """At least the next MOST_STEP_BITS, at the top of a word."""
    cdef uint64_t first = reader.position >> 3, word = 0, at
    if first + sizeof(uint64_t) <= reader.size:
        return peek_unchecked(reader.buffer, reader.position)
    for at in range(first, reader.size):
        word |= <uint64_t>reader.buffer[at] << (56 - 8 * (at - first))
    return word << (reader.position & 7)


cdef inline uint32_t get_bits(BitReader* reader, uint32_t count) noexcept nogil:
    """`count` is 0..32."""
    cdef uint64_t word = peek_bits(reader)
    reader.position += count
    return <uint32_t>(word >> 32 >> (32 - count))


cdef inline bint failed(const BitReader* reader) noexcept nogil:
    return reader.senseless or reader.position > 8 * <uint64_t>reader.size


cdef inline uint32_t gamma_bits(uint32_t value) noexcept nogil:
    return 2 * bit_length(value + 1) - 1


cdef inline void put_gamma(BitWriter* writer, uint32_t value) noexcept nogil:
    """Elias's gamma code of `value` + 1, for small values."""
    put_bits(writer, value + 1, gamma_bits(value))


cdef inline uint32_t get_gamma(BitReader* reader) noexcept nogil:
    cdef uint32_t zeros = 64 - bit_length(peek_bits(reader))
    if zeros > MOST_GAMMA_ZEROS:
        reader.senseless = True
        return 0
    return get_bits(reader, 2 * zeros + 1) - 1


cdef inline uint32_t number_bits(uint32_t value) noexcept nogil:
    return gamma_bits(bit_length(value)) + bit_length(value >> 1)


cdef inline void put_number(BitWriter* writer, uint32_t value) noexcept nogil:
    """The bit length as a gamma code, then the bits under the top one."""
    cdef uint64_t length = bit_length(value), under = bit_length(value >> 1)
    put_bits(writer, (length + 1) << under | (value & ((<uint64_t>1 << under) - 1)), gamma_bits(length) + under)


cdef inline uint32_t get_number(BitReader* reader, uint32_t most) noexcept nogil:
    """Never above `most`: a number that is marks the reader as senseless, and gives 0."""
    cdef uint32_t length = get_gamma(reader), value = 0
    if 0 < length <= 32:
        value = <uint32_t>1 << (length - 1) | get_bits(reader, length - 1)
    if length > 32 or value > most:
        reader.senseless = True
        return 0
    return value


cdef inline uint32_t fold(int32_t value) noexcept nogil:
    """0, -1, 1, -2, ... become 0, 1, 2, 3, ..."""
    return (<uint32_t>value << 1) ^ <uint32_t>(value >> 31)


cdef inline uint32_t unfold(uint32_t value) noexcept nogil:
    return (value >> 1) ^ -(value & 1)
