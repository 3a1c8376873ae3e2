"""The checksums that an envelope can name (docs/format/envelopes.md)."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from framing.crc cimport Crc, crc_step, crc_value, fill_crc, go_through
from support.machine cimport load16, load32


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


cdef struct Crcs:
    Crc[CRCS] each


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
    cdef const Crc* crc
    cdef uint8_t parity = 0
    cdef Py_ssize_t index
    if engine >= FIRST_CRC:
        crc = &crcs.each[engine - FIRST_CRC]
        total = go_through(crc, start, data, size)
        total = crc_value(crc, crc_step(crc, total, 0) if one_more else total)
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
