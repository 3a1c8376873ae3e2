"""A rough price of bytes given a guess at each, in units of about a bit. Windows have at most 4,096 bytes."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t


cdef inline uint8_t byte_cost(uint8_t byte, uint8_t guess) noexcept nogil:
    """Close to the bit length of the difference plus 2, in operations that vectorise."""
    cdef uint8_t gap = min(<uint8_t>(byte - guess), <uint8_t>(guess - byte))
    return 2 * min(gap, <uint8_t>1) + min(gap, <uint8_t>4) + (min(gap, <uint8_t>32) >> 3)


cdef inline uint32_t window_cost(const uint8_t* data, const uint8_t* guesses, int size) noexcept nogil:
    cdef uint16_t total = 0
    cdef int at
    for at in range(size):
        total += byte_cost(data[at], guesses[at])
    return total


cdef inline uint32_t trend_cost(const uint8_t* data, int period, int size) noexcept nogil:
    """As `window_cost`, but a byte may also keep up its last step, as those of counters do."""
    cdef uint8_t trend
    cdef uint16_t total = 0
    cdef int at
    for at in range(size):
        trend = 2 * data[at - period] - data[at - 2 * period]
        total += min(byte_cost(data[at], data[at - period]), byte_cost(data[at], trend))
    return total
