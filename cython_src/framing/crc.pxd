"""The CRC-16 of the CCSDS standards, and the CRC-32 of zlib and Ethernet, eight bytes at a step."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from support.machine cimport load64


cdef enum:
    CRC16_POLYNOMIAL = 0x1021
    CRC16_START = 0xFFFF
    CRC_STRIDE = 8


cdef struct CrcTables:
    # [n][byte]: the remainder of the byte followed by n zero bytes.
    uint16_t[CRC_STRIDE][256] crc16
    uint32_t[CRC_STRIDE][256] crc32


cdef inline uint16_t crc16_step(const CrcTables* tables, uint16_t crc, uint8_t byte) noexcept nogil:
    return <uint16_t>(crc << 8) ^ tables.crc16[0][(crc >> 8) ^ byte]


cdef inline uint32_t crc32_step(const CrcTables* tables, uint32_t crc, uint8_t byte) noexcept nogil:
    return (crc >> 8) ^ tables.crc32[0][(crc ^ byte) & 0xFF]


cdef inline void fill_crc_tables(CrcTables* tables) noexcept nogil:
    cdef uint32_t reflected_polynomial = 0xEDB88320U, wide
    cdef uint16_t narrow
    cdef int byte, zeros
    for byte in range(256):
        narrow, wide = byte << 8, byte
        for _ in range(8):
            narrow = <uint16_t>(narrow << 1) ^ (CRC16_POLYNOMIAL if narrow >> 15 else 0)
            wide = (wide >> 1) ^ (reflected_polynomial if wide & 1 else 0)
        tables.crc16[0][byte], tables.crc32[0][byte] = narrow, wide
    for zeros in range(1, CRC_STRIDE):
        for byte in range(256):
            tables.crc16[zeros][byte] = crc16_step(tables, tables.crc16[zeros - 1][byte], 0)
            tables.crc32[zeros][byte] = crc32_step(tables, tables.crc32[zeros - 1][byte], 0)


cdef inline uint16_t crc16(const CrcTables* tables, uint16_t crc, const uint8_t* data, Py_ssize_t size) noexcept nogil:
    cdef uint16_t rest
    cdef Py_ssize_t index
    while size >= CRC_STRIDE:
        rest = 0
        for index in range(2, CRC_STRIDE):
            rest ^= tables.crc16[CRC_STRIDE - 1 - index][data[index]]
        crc = rest ^ tables.crc16[7][data[0] ^ (crc >> 8)] ^ tables.crc16[6][data[1] ^ (crc & 0xFF)]
        data += CRC_STRIDE
        size -= CRC_STRIDE
    for index in range(size):
        crc = crc16_step(tables, crc, data[index])
    return crc


cdef inline uint32_t crc32(const CrcTables* tables, const uint8_t* data, Py_ssize_t size) noexcept nogil:
    cdef uint32_t crc = 0xFFFFFFFFU
    cdef uint64_t word
    cdef Py_ssize_t index
    while size >= CRC_STRIDE:
        word, crc = load64(data) ^ crc, 0
        for index in range(CRC_STRIDE):
            crc ^= tables.crc32[CRC_STRIDE - 1 - index][(word >> 8 * index) & 0xFF]
        data += CRC_STRIDE
        size -= CRC_STRIDE
    for index in range(size):
        crc = crc32_step(tables, crc, data[index])
    return ~crc
