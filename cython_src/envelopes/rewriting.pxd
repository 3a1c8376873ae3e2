"""What an envelope holds that can be worked out becomes a constant for the model (docs/format/envelopes.md)."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from envelopes.envelope cimport (
    Check,
    Envelope,
    Number,
    Row,
    Rows,
    Seal,
    greatest,
    load_bytes,
    read_number,
    row_in,
    seal_of,
    store_bytes,
    write_number,
)
from envelopes.stuffing cimport INVALID, stuff
from envelopes.sums cimport ENGINE_MASK, Crcs, combined
from framing.kinds cimport ENVELOPED_KINDS, ENVELOPED_PIECE_KINDS
from records.runs cimport Run


cdef enum:
    SOURCE_BITS = 5


cdef struct Carry:
    # From record to record. It starts at zero in each block.
    uint64_t clock
    uint64_t[1 << SOURCE_BITS] counts


cdef inline void exchange_check(
    const Crcs* crcs, const Envelope* parts, Check check, uint8_t* record, Py_ssize_t length, bint restoring
) noexcept nogil:
    cdef Seal seal
    cdef uint32_t field
    if check.algorithm:
        seal = seal_of(crcs, parts, check, record, length)
        field = <uint32_t>load_bytes(record + seal.at, seal.size, check.big_endian)
        field = combined(check.algorithm & ENGINE_MASK, field, seal.due, restoring)
        store_bytes(record + seal.at, seal.size, check.big_endian, field)


cdef inline void exchange_checks(
    const Crcs* crcs, const Envelope* parts, uint8_t* record, Py_ssize_t length, bint restoring
) noexcept nogil:
    """The record's checksum may cover the header's."""
    exchange_check(crcs, parts, parts.header_check if restoring else parts.check, record, length, restoring)
    exchange_check(crcs, parts, parts.check if restoring else parts.header_check, record, length, restoring)


cdef inline void exchange_all_checks(
    const Rows* rows, uint8_t* record, const Run* runs, size_t count, bint restoring
) noexcept nogil:
    """In the records that have an envelope's kind and room for it."""
    cdef const Row* row
    cdef size_t index
    cdef bint fits
    for index in range(count):
        row = &rows.each[row_in(rows, runs[index].kind)]
        fits = ENVELOPED_KINDS <= runs[index].kind < ENVELOPED_PIECE_KINDS and row < rows.each + rows.count
        for _ in range(runs[index].count):
            if fits and runs[index].length >= row.reach + row.tail:
                exchange_checks(rows.crcs, &row.parts, record, runs[index].length, restoring)
            record += runs[index].length


cdef inline void exchange_step(Number number, uint8_t* origin, uint64_t* last, bint restoring) noexcept nogil:
    cdef uint64_t value = read_number(number, origin)
    write_number(number, origin, value + last[0] if restoring else value - last[0])
    last[0] = value + last[0] if restoring else value


cdef inline void exchange_steps(const Envelope* parts, Carry* carry, uint8_t* record, bint restoring) noexcept nogil:
    cdef uint8_t* origin = record + parts.prefix
    cdef uint32_t source
    if parts.clock.size:
        exchange_step(parts.clock, origin, &carry.clock, restoring)
    if parts.counter.size:
        source = (<uint32_t>read_number(parts.source, origin) * <uint32_t>0x9E3779B1U) >> (32 - SOURCE_BITS)
        exchange_step(parts.counter, origin, &carry.counts[source], restoring)


cdef inline void rewrite(
    const Crcs* crcs, const Envelope* parts, Carry* carry, uint8_t* record, Py_ssize_t length
) noexcept nogil:
    exchange_checks(crcs, parts, record, length, False)
    exchange_steps(parts, carry, record, False)


cdef inline void undo_rewriting(
    const Crcs* crcs, const Envelope* parts, Carry* carry, uint8_t* record, Py_ssize_t length
) noexcept nogil:
    exchange_steps(parts, carry, record, True)
    exchange_checks(crcs, parts, record, length, True)


cdef inline void exchange_length(const Row* row, uint8_t* record, Py_ssize_t length) noexcept nogil:
    """Exchange 0 and the length that a sender who trims would state, which undoes itself."""
    cdef Py_ssize_t end = length - row.tail
    cdef uint8_t* origin = record + row.parts.prefix
    cdef int64_t stated = read_number(row.parts.length, origin), due
    while end > row.reach and record[end - 1] == 0:
        end -= 1
    due = max(end, row.reach + 1) + row.tail - row.parts.prefix - row.bias
    if 0 < due <= <int64_t>greatest(row.parts.length) and stated in (0, due):
        write_number(row.parts.length, origin, due - stated)


cdef inline void pad(const Row* row, uint8_t* record, Py_ssize_t length, Py_ssize_t padded) noexcept nogil:
    """Give a trimmed record its zeros back, so that all of a kind are alike."""
    exchange_length(row, record, length)
    if padded > length:
        memmove(record + padded - row.tail, record + length - row.tail, row.tail)
        memset(record + length - row.tail, 0, padded - length)


cdef inline Py_ssize_t trim(const Row* row, uint8_t* record, Py_ssize_t padded) noexcept nogil:
    cdef int64_t length
    exchange_length(row, record, padded)
    length = <int64_t>read_number(row.parts.length, record + row.parts.prefix) + row.parts.prefix + row.bias
    if not row.reach + row.tail <= length <= padded:
        return INVALID
    memmove(record + length - row.tail, record + padded - row.tail, row.tail)
    return length


cdef inline Py_ssize_t restore_record(
    const Rows* rows, const Row* row, Carry* carry, uint8_t* record, Py_ssize_t length, uint8_t* out, Py_ssize_t room
) noexcept nogil:
    """`carry` is NULL if the block was not rewritten."""
    length -= row.parts.stuffing != 0
    if length < row.reach + row.tail:
        return INVALID
    if carry != NULL:
        if row.parts.trimmed:
            length = trim(row, record, length)
            if length == INVALID:
                return INVALID
        undo_rewriting(rows.crcs, &row.parts, carry, record, length)
    if row.parts.stuffing:
        return stuff(row.parts.stuffing, record, length, out, room)
    if length > room:
        return INVALID
    memcpy(out, record, length)
    return length


cdef inline Py_ssize_t restore_block(
    const Rows* rows, bint rewritten, uint8_t* arranged, const Run* runs, size_t count, uint8_t* out, Py_ssize_t room
) noexcept nogil:
    cdef Carry carry
    cdef Carry* carried = &carry if rewritten else NULL
    cdef Py_ssize_t size = 0, length
    cdef size_t index
    cdef int row
    memset(&carry, 0, sizeof(Carry))
    for index in range(count):
        if not ENVELOPED_KINDS <= runs[index].kind < ENVELOPED_PIECE_KINDS:
            length = <Py_ssize_t>runs[index].length * runs[index].count
            if length > room - size:
                return INVALID
            memcpy(out + size, arranged, length)
            arranged += length
            size += length
            continue
        row = row_in(rows, runs[index].kind)
        if row >= rows.count:
            return INVALID
        for _ in range(runs[index].count):
            length = restore_record(
                rows, &rows.each[row], carried, arranged, runs[index].length, out + size, room - size
            )
            if length == INVALID:
                return INVALID
            arranged += runs[index].length
            size += length
    return size
