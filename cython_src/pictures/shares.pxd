"""An adaptive model of 16 symbols, small enough to update with a vector operation or two."""

from libc.stdint cimport uint16_t, uint32_t, uint64_t

from entropy.range_coder cimport Coder, Decoder, narrow
from support.machine cimport bit_length


cdef extern from "pictures/shares.h" nogil:
    uint32_t count_at_most "lavq_count_at_most" (const uint16_t* sums, uint16_t value)
    void add_from "lavq_add_from" (uint16_t* sums, uint32_t first, uint16_t amount)


cdef enum:
    SHARE_SYMBOLS = 16
    SHARE_GAIN = 24  # for each use
    MOST_SHARES = 65000  # counts are halved when their sum passes this


cdef struct Shares:
    uint16_t below[SHARE_SYMBOLS + 1]  # the summed counts of the symbols before each, and of all


cdef inline void start_shares(Shares* shares, uint32_t first, uint32_t decay) noexcept nogil:
    """Counts start at 1 + `first`. The second term shrinks to `decay` 64ths before symbols 1, 3, 5..."""
    cdef uint32_t total = 0
    cdef int symbol
    shares.below[0] = 0
    for symbol in range(SHARE_SYMBOLS):
        if symbol & 1:
            first = first * decay >> 6
        total += 1 + first
        shares.below[symbol + 1] = total


cdef inline void _halve_shares(Shares* shares) noexcept nogil:
    cdef uint32_t before = 0, total = 0
    cdef int symbol
    for symbol in range(SHARE_SYMBOLS):
        total += (shares.below[symbol + 1] - before + 1) >> 1
        before = shares.below[symbol + 1]
        shares.below[symbol + 1] = total


cdef inline uint32_t code_shared(Coder* coder, Shares* shares, uint32_t symbol) noexcept nogil:
    """As `code_share`, but on the range's top 32 bits, since some CPUs divide those three times as fast."""
    cdef uint32_t total = shares.below[SHARE_SYMBOLS]
    cdef int shift = bit_length(coder.range | 1) - 32
    cdef uint32_t unit = <uint32_t>(coder.range >> shift) // total
    if Coder is Decoder:
        symbol = count_at_most(shares.below + 1, min(<uint32_t>(coder.offset >> shift) // unit, total - 1))
    cdef uint32_t below = shares.below[symbol], count = shares.below[symbol + 1] - below
    narrow(coder, <uint64_t>(below * unit) << shift, <uint64_t>(count * unit) << shift)
    add_from(shares.below + 1, symbol, SHARE_GAIN)
    if total + SHARE_GAIN > MOST_SHARES:
        _halve_shares(shares)
    return symbol
