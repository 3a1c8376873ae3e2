"""The checksums that an envelope can name (docs/format/envelopes.md)."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from support.machine cimport load16, load32, swap32


# ALGORITHMS in lavqcodec/_envelopes/parts.py names them.
cdef enum Engine:
    NO_ENGINE
    XOR
    SUM8
    NEGATED_SUM8
    SUM16
    NEGATED_SUM16
    WORD_SUM16
    WORD_SUM32
    FLETCHER8
    FLETCHER16
    HEX_XOR
    FIRST_CRC

cdef enum:
    CRCS = 15
    ENGINES = FIRST_CRC + CRCS
    # An algorithm is an engine and these flags.
    ENGINE_MASK = 0x3F
    FROM_ONES = 0x40
    INVERTED = 0x80
    SLICES = 4  # bytes that a CRC takes at a step


cdef struct Crc:
    int size
    bint reflected
    # [n][byte]: the remainder of the byte and n zeros. Its bytes are in the order in which they meet the message, so
    # that one loop serves CRCs that are reflected and those that are not.
    uint32_t[SLICES][256] remainders


cdef struct Crcs:
    Crc[CRCS] each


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


cdef inline void fill_crcs(Crcs* crcs) noexcept nogil:
    cdef int[CRCS] sizes = [1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 3, 4, 4, 4]
    cdef bint[CRCS] reflected = [0, 1, 0, 0, 0, 0, 0, 1, 0, 1, 1, 0, 1, 0, 1]
    cdef uint32_t[CRCS] polynomials = [
        0x07, 0x8C, 0x31, 0xD5, 0x1D, 0x2F,
        0x1021, 0x8408, 0x8005, 0xA001, 0xA6BC,
        0x864CFB, 0xEDB88320U, 0x04C11DB7, 0x82F63B78U,
    ]
    cdef int index
    for index in range(CRCS):
        fill_crc(&crcs.each[index], sizes[index], reflected[index], polynomials[index])


cdef inline int sum_size(const Crcs* crcs, int engine) noexcept nogil:
    if engine >= FIRST_CRC:
        return crcs.each[engine - FIRST_CRC].size
    return 0 if engine == NO_ENGINE else 1 if engine <= NEGATED_SUM8 else 4 if engine == WORD_SUM32 else 2


cdef inline uint32_t ones(int size) noexcept nogil:
    return <uint32_t>((<uint64_t>1 << 8 * size) - 1)


cdef inline uint32_t crc_of(
    const Crc* crc, uint32_t remainder, const uint8_t* data, Py_ssize_t size, bint one_more
) noexcept nogil:
    cdef Py_ssize_t index
    while size >= SLICES:
        remainder ^= load32(data)
        remainder = (crc.remainders[3][remainder & 0xFF] ^ crc.remainders[2][(remainder >> 8) & 0xFF]) ^ (
            crc.remainders[1][(remainder >> 16) & 0xFF] ^ crc.remainders[0][remainder >> 24]
        )
        data += SLICES
        size -= SLICES
    for index in range(size):
        remainder = (remainder >> 8) ^ crc.remainders[0][(remainder ^ data[index]) & 0xFF]
    if one_more:
        remainder = (remainder >> 8) ^ crc.remainders[0][remainder & 0xFF]
    return remainder if crc.reflected else swap32(remainder) >> (32 - 8 * crc.size)


cdef inline uint32_t fletcher(const uint8_t* data, Py_ssize_t size, bint modulo_255) noexcept nogil:
    cdef uint64_t first = 0, second = 0
    cdef Py_ssize_t index
    for index in range(size):
        first += data[index]
        second += first
    return first % 255 | (second % 255) << 8 if modulo_255 else (first & 0xFF) | (second & 0xFF) << 8


cdef inline uint32_t hex_digit(uint32_t value) noexcept nogil:
    return value + (c"0" if value < 10 else c"A" - 10)


cdef inline uint32_t sum_of(
    const Crcs* crcs, int algorithm, const uint8_t* data, Py_ssize_t size, bint one_more
) noexcept nogil:
    """With `one_more`, a CRC goes on over a zero. Any other byte there would change it by a constant."""
    cdef int engine = algorithm & ENGINE_MASK
    cdef uint32_t mask = ones(sum_size(crcs, engine)), start = mask if algorithm & FROM_ONES else 0, total = 0
    cdef uint8_t parity = 0
    cdef Py_ssize_t index
    if engine >= FIRST_CRC:
        total = crc_of(&crcs.each[engine - FIRST_CRC], start, data, size, one_more)
    elif engine in (FLETCHER8, FLETCHER16):
        total = fletcher(data, size, engine == FLETCHER16)
    elif engine in (XOR, HEX_XOR):
        for index in range(size - (engine == HEX_XOR)):  # a separator stands before the digits
            parity ^= data[index]
        total = parity if engine == XOR else hex_digit(parity >> 4) << 8 | hex_digit(parity & 15)
    elif engine == WORD_SUM16:
        for index in range(size // 2):
            total += load16(data + 2 * index)
    elif engine == WORD_SUM32:
        for index in range(size // 4):
            total += load32(data + 4 * index)
    else:
        for index in range(size):
            total += data[index]
        total = start - total if engine in (NEGATED_SUM8, NEGATED_SUM16) else total
    return (~total if algorithm & INVERTED else total) & mask


cdef inline uint32_t combined(int engine, uint32_t field, uint32_t due, bint adding) noexcept nogil:
    """Take `due` out of a field, or put it back, in the arithmetic in which a wrong start would be a constant."""
    if engine == FLETCHER8:
        if adding:
            return ((field + due) & 0xFF) | ((field & 0xFF00) + (due & 0xFF00))
        return ((field - due) & 0xFF) | ((field & 0xFF00) - (due & 0xFF00))
    if SUM8 <= engine <= WORD_SUM32:
        return field + due if adding else field - due
    return field ^ due
