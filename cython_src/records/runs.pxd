"""How a framer tells a model where the records are.

A table of runs covers a block exactly, in order. Kinds are only names: what a number stands for is the framer's
business, and a model must round-trip any table.

Hints give field boundaries, where a layout knows them. For each kind in turn: the kind and a count, as little-endian
uint16, then that many field codes, which lie end to end from the record's first byte.
"""

from libc.stdint cimport uint16_t, uint32_t, uint64_t

from support.span cimport Span, writable


cdef enum:
    LOOSE_KIND = 0  # bytes that fit no record; their cuts mean nothing
    MOST_RECORD_BYTES = 65535  # a framer cuts longer records into pieces

    # A field code is a width in bytes (1..8) and flags.
    FIELD_WIDTH_MASK = 0x0F
    FIELD_LITTLE_ENDIAN = 0x10
    FIELD_FLOAT = 0x20


cdef struct Run:
    uint16_t kind
    uint16_t length  # of each record, at least 1
    uint32_t count  # at least 1


cdef inline size_t checked_run_count(Span table, size_t block_size) except? 0:
    """How many runs the table has, once it is known to cover the block."""
    cdef const Run* runs = <const Run*>table.start
    cdef size_t count = table.size // sizeof(Run), index
    cdef uint64_t covered = 0
    if table.size % sizeof(Run) or (count and <size_t>table.start % sizeof(uint32_t)):
        raise ValueError("the run table is misaligned")
    for index in range(count):
        if runs[index].length == 0 or runs[index].count == 0 or covered > block_size:
            raise ValueError("the run table has an empty run or passes the block's end")
        covered += <uint64_t>runs[index].length * runs[index].count
    if covered != block_size:
        raise ValueError("the run table does not cover the block")
    return count


cdef inline Span room_for_runs(object buffer) except *:
    """Where a decoder may write its table."""
    cdef Span table = writable(buffer)
    if table.size and <size_t>table.start % sizeof(uint32_t):
        raise ValueError("the run table is misaligned")
    return table


cdef inline bint append_records(
    Run* runs, size_t* used, size_t capacity, uint16_t kind, uint16_t length, uint32_t count
) noexcept nogil:
    """Extend the last run if it is alike, or add one. False if the table is full."""
    if used[0] and runs[used[0] - 1].kind == kind and runs[used[0] - 1].length == length:
        runs[used[0] - 1].count += count
        return True
    if used[0] == capacity:
        return False
    runs[used[0]] = Run(kind, length, count)
    used[0] += 1
    return True
