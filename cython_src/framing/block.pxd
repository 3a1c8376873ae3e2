"""The bytes being cut, and the table of runs that covers them so far."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t

from records.runs cimport LOOSE_KIND, MOST_RECORD_BYTES, Run, append_records
from support.machine cimport load16, swap16
from support.span cimport Span


cdef enum:
    NOWHERE = -1  # what a search returns when it finds nothing


cdef struct Block:
    const uint8_t* data
    Py_ssize_t size
    int64_t position  # of data[0] in the stream
    bint last  # no more bytes can be waited for
    Py_ssize_t at  # the runs cover data[:at]
    bint closed  # the rest is for the next call
    Run* runs
    size_t used
    size_t capacity


cdef inline uint32_t big16(const uint8_t* source) noexcept nogil:
    return swap16(load16(source))


cdef inline bint add_records(Block* block, uint16_t kind, Py_ssize_t length, Py_ssize_t count) noexcept nogil:
    """Cover the next bytes; if the table is full, close the block instead and return False."""
    if count == 0:
        return True
    if not append_records(block.runs, &block.used, block.capacity, kind, <uint16_t>length, <uint32_t>count):
        block.closed = True
        return False
    block.at += length * count
    return True


cdef inline bint add_loose(Block* block, Py_ssize_t stop) noexcept nogil:
    """Cover the bytes up to `stop` as belonging to no record."""
    if not add_records(block, LOOSE_KIND, MOST_RECORD_BYTES, (stop - block.at) // MOST_RECORD_BYTES):
        return False
    return block.at == stop or add_records(block, LOOSE_KIND, stop - block.at, 1)


cdef inline bint wait_for_more(Block* block) noexcept nogil:
    """Close the block if the next call can see further from here."""
    if block.at and not block.last:
        block.closed = True
    return block.closed


cdef inline Span scratch(const Block* block) noexcept nogil:
    """The unused end of the table serves as working memory."""
    return Span(<uint8_t*>(block.runs + block.used), (block.capacity - block.used) * sizeof(Run))
