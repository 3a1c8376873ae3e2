"""Noting where the bits go, for `lavq explain`. It has no effect on what is coded."""

from libc.math cimport log2
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memset

from entropy.range_coder cimport WINDOW_BITS, Coder, Encoder


cdef enum:
    NEW_MARK = 1
    HIT_MARK = 2


cdef struct Ledger:
    # Where an audit notes each field's bits and outcome; both advance with the block.
    float* costs
    uint8_t* marks
    double spent


cdef inline void note_field(Coder* coder, Ledger* ledger, uint32_t width, bint hit) noexcept nogil:
    cdef double spent
    if Coder is Encoder:
        if ledger.costs:
            spent = 8.0 * coder.position + <int>WINDOW_BITS - log2(<double>coder.range)
            memset(ledger.costs, 0, width * sizeof(float))
            memset(ledger.marks, 0, width)
            ledger.costs[0] = <float>(spent - ledger.spent)
            ledger.marks[0] = HIT_MARK if hit else NEW_MARK
            ledger[0] = Ledger(ledger.costs + width, ledger.marks + width, spent)
