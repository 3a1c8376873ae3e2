"""An adaptive model of 16 symbols, small enough to update with a vector operation or two."""

from libc.stdint cimport uint16_t, uint32_t

from entropy.range_coder cimport Coder, Decoder, code_share, find_share


cdef extern from "pictures/shares.h" nogil:
    uint32_t count_at_most "lavq_count_at_most" (const uint16_t* sums, uint16_t value)
    void add_from "lavq_add_from" (uint16_t* sums, uint16_t first, uint16_t amount)


cdef enum:
    SHARE_SYMBOLS = 16
    SHARE_GAIN = 16  # for each use
    MOST_SHARES = 65000  # counts are halved when their sum passes this


cdef struct Shares:
    uint16_t through[SHARE_SYMBOLS]  # the counts of the symbols up to and including each


cdef inline void start_shares(Shares* shares, uint32_t first, uint32_t decay) noexcept nogil:
    """Counts start at 1 + `first`. The second term shrinks to `decay` 64ths before symbols 1, 3, 5..."""
    cdef uint32_t total = 0
    cdef int symbol
    for symbol in range(SHARE_SYMBOLS):
        if symbol & 1:
            first = first * decay >> 6
        total += 1 + first
        shares.through[symbol] = total


cdef inline void _halve_shares(Shares* shares) noexcept nogil:
    cdef uint32_t before = 0, total = 0
    cdef int symbol
    for symbol in range(SHARE_SYMBOLS):
        total += (shares.through[symbol] - before + 1) >> 1
        before = shares.through[symbol]
        shares.through[symbol] = total


cdef inline uint32_t code_shared(Coder* coder, Shares* shares, uint32_t symbol) noexcept nogil:
    cdef uint16_t total = shares.through[SHARE_SYMBOLS - 1]
    if Coder is Decoder:
        symbol = count_at_most(shares.through, find_share(coder, total))
    cdef uint32_t below = shares.through[symbol - 1] if symbol else 0
    code_share(coder, below, shares.through[symbol] - below, total)
    add_from(shares.through, symbol, SHARE_GAIN)
    if total + SHARE_GAIN > MOST_SHARES:
        _halve_shares(shares)
    return symbol
