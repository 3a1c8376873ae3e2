"""Coding one of 16 symbols in a single step, for noise, and judging by trials whether the mixer would do better."""

from libc.stdint cimport int16_t, int32_t, uint32_t

from entropy.range_coder cimport Coder, Decoder, code_share, find_share
from mixing.arithmetic cimport BIT, log_of
from support.machine cimport bit_length


cdef extern from "mixing/shares.h" nogil:
    enum:
        SHARES_TOTAL
        SHARES_LEARNT
    ctypedef struct Shares:
        unsigned short below[16]
    uint32_t shares_below(const Shares* one, const Shares* other, int symbol)
    int shares_find(const Shares* one, const Shares* other, uint32_t share)
    void shares_move(Shares* shares, int symbol, int slowness, unsigned short uses)


cdef enum:
    SHARE_SYMBOLS = 16
    MOST_USES = 255  # a table moves by about one over its uses, so this sets how far back it remembers

    # The mixer is on trial. It gains credit by what it saves over the shares, and rests when it has none left.
    TRIAL_CREDIT = 8 * BIT  # after a rest
    FIRST_SYMBOL_CREDIT = 64 * BIT  # enough for a new kind's counters to learn on
    MOST_CREDIT = 48 * BIT  # so that it gives up soon after the data has turned to noise
    MOST_CAREFUL_CREDIT = 120 * BIT
    TOLL = 48  # in 1/256ths of a bit, for its time on each value, unless the coding is careful
    REST = 1024  # values
    FIRST_REST = 16  # of a new lane, whose scale is not yet known


cdef inline void even_shares(Shares* tables, int count, int uses) noexcept nogil:
    cdef int index
    for index in range(<int>SHARE_SYMBOLS):
        tables.below[index] = index * (SHARES_LEARNT // SHARE_SYMBOLS)
    tables.below[0] = uses
    for index in range(1, count):
        tables[index] = tables[0]


cdef inline void _learn(Shares* shares, int symbol) noexcept nogil:
    cdef int uses = shares.below[0]
    shares_move(shares, symbol, bit_length(uses), min(uses + 1, <int>MOST_USES))


cdef inline int code_by_shares(Coder* coder, Shares* one, Shares* other, int symbol) noexcept nogil:
    if Coder is Decoder:
        symbol = shares_find(one, other, find_share(coder, SHARES_TOTAL))
    cdef uint32_t below = shares_below(one, other, symbol)
    code_share(coder, below, shares_below(one, other, symbol + 1) - below, SHARES_TOTAL)
    _learn(one, symbol)
    _learn(other, symbol)
    return symbol


cdef inline int32_t rehearse_shares(Shares* one, Shares* other, int symbol) noexcept nogil:
    """Learn from a symbol that was coded in another way, and return what it would have cost in this one."""
    cdef uint32_t share = shares_below(one, other, symbol + 1) - shares_below(one, other, symbol)
    _learn(one, symbol)
    _learn(other, symbol)
    return log_of(SHARES_TOTAL) - log_of(share)


cdef inline uint32_t fine_bits_coded(Coder* coder) noexcept nogil:
    """In 1/256ths, from an arbitrary start."""
    return <uint32_t>coder.position * 8 * BIT - log_of(coder.range)


cdef inline bint mixer_rests(int16_t* credit) noexcept nogil:
    """Positive credit is what the mixer may still lose before it rests. Negative credit counts the rest's values."""
    if credit[0] >= 0:
        return False
    credit[0] = credit[0] + 1 if credit[0] < -1 else <int>TRIAL_CREDIT
    return True


cdef inline void settle_trial(int16_t* credit, bint careful, int32_t saved) noexcept nogil:
    """The mixer has `saved` so much, in 1/256ths of a bit."""
    cdef int32_t left = credit[0] + saved - (0 if careful else <int>TOLL)
    if left < 0:
        credit[0] = -REST
    else:
        credit[0] = min(left, <int32_t>(MOST_CAREFUL_CREDIT if careful else MOST_CREDIT))
