"""Any CRC of up to 32 bits, eight bytes at a step; and the two that the CCSDS standards, zlib and Ethernet use."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

from support.machine cimport load32, swap32


cdef enum:
    SLICES = 8
    CRC16_START = 0xFFFF


cdef struct Crc:
    int size
    bint reflected
    # [n][byte]: the remainder of the byte and n zeros. Its bytes are in the order in which they meet the message, so
    # that one loop serves CRCs that are reflected and those that are not.
    uint32_t[SLICES][256] remainders


cdef inline void fill_crc(Crc* crc, int size, bint reflected, uint32_t polynomial) noexcept nogil:
    """A reflected CRC's polynomial is given reflected."""
    cdef uint32_t remainder
    cdef int byte, zeros
    crc.size, crc.reflected = size, reflected
    for byte in range(256):
        remainder = byte if reflected else <uint32_t>byte << 24
        for _ in range(8):
            if reflected:
                remainder = (remainder >> 1) ^ (polynomial & -(remainder & 1))
            else:
                remainder = (remainder << 1) ^ ((polynomial << (32 - 8 * size)) & -(remainder >> 31))
        crc.remainders[0][byte] = remainder if reflected else swap32(remainder)
    for zeros in range(1, SLICES):
        for byte in range(256):
            remainder = crc.remainders[zeros - 1][byte]
            crc.remainders[zeros][byte] = (remainder >> 8) ^ crc.remainders[0][remainder & 0xFF]


cdef inline uint32_t crc_step(const Crc* crc, uint32_t remainder, uint8_t byte) noexcept nogil:
    return (remainder >> 8) ^ crc.remainders[0][(remainder ^ byte) & 0xFF]


cdef inline uint32_t word_remainder(const Crc* crc, uint32_t word, int zeros) noexcept nogil:
    return (crc.remainders[zeros + 3][word & 0xFF] ^ crc.remainders[zeros + 2][(word >> 8) & 0xFF]) ^ (
        crc.remainders[zeros + 1][(word >> 16) & 0xFF] ^ crc.remainders[zeros][word >> 24]
    )


cdef inline uint32_t go_through(
    const Crc* crc, uint32_t remainder, const uint8_t* data, Py_ssize_t size
) noexcept nogil:
    cdef const uint8_t* end = data + size
    while end - data >= SLICES:
        remainder = word_remainder(crc, load32(data + 4), 0) ^ word_remainder(crc, remainder ^ load32(data), 4)
        data += SLICES
    if end - data >= 4:
        remainder = word_remainder(crc, remainder ^ load32(data), 0)
        data += 4
    while data < end:
        remainder = crc_step(crc, remainder, data[0])
        data += 1
    return remainder


cdef inline uint32_t crc_value(const Crc* crc, uint32_t remainder) noexcept nogil:
    return remainder if crc.reflected else swap32(remainder) >> (32 - 8 * crc.size)


cdef struct CrcTables:
    Crc crc16
    Crc crc32


cdef inline void fill_crc_tables(CrcTables* tables) noexcept nogil:
    fill_crc(&tables.crc16, 2, False, 0x1021)
    fill_crc(&tables.crc32, 4, True, 0xEDB88320U)


cdef inline uint16_t crc16(const CrcTables* tables, int start, const uint8_t* data, Py_ssize_t size) noexcept nogil:
    """`start` is 0 or CRC16_START."""
    return crc_value(&tables.crc16, go_through(&tables.crc16, start, data, size))


cdef inline uint32_t crc32(const CrcTables* tables, const uint8_t* data, Py_ssize_t size) noexcept nogil:
    return ~go_through(&tables.crc32, 0xFFFFFFFFU, data, size)
