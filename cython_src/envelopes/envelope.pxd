"""An envelope as the kernels see it, and reading the parts of a record by it."""

from libc.stdint cimport int8_t, int16_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from envelopes.sums cimport ENGINE_MASK, ENGINES, Crcs, combined, ones, sum_of, sum_size
from framing.block cimport NOWHERE
from framing.kinds cimport ENVELOPED_KIND_BITS, ENVELOPED_KINDS
from support.machine cimport bit_length, load64


cdef enum Stuffing:
    UNSTUFFED
    SLIP
    HDLC
    COBS
    DLE

cdef enum Seed:
    NO_SEED
    SEED_BYTE
    ANY_SEED

cdef enum:
    MOST_ROWS = 8
    MOST_SYNC_BYTES = 8
    MOST_PREFIX_BYTES = 128


# These three hold only bytes, in the order of lavqcodec/_envelopes/packing.py. Offsets count from the prefix's end.
cdef struct Number:
    int8_t offset
    uint8_t size  # 0 if there is none
    uint8_t big_endian
    uint8_t low_bits  # so many bits at either end are no part of it
    uint8_t high_bits


cdef struct Check:
    uint8_t algorithm  # 0 if there is none
    uint8_t big_endian
    int8_t start
    uint8_t place  # its offset + 1, or 0 if it stands before the trailer
    uint8_t seed


cdef struct Envelope:
    uint8_t stuffing
    uint8_t prefix
    uint8_t trailer
    uint8_t trimmed
    uint8_t has_end
    uint8_t end
    uint8_t extra_scale  # the scale less 1
    uint8_t bias_low  # with no length, a bias is the size of every record
    uint8_t bias_high
    uint8_t sync_size
    uint8_t[MOST_SYNC_BYTES] sync
    uint8_t[MOST_SYNC_BYTES] ignored  # bits of the sync word
    Number kind
    Number length
    Number counter
    Number source
    Number clock
    Check header_check
    Check check


cdef struct Row:
    # An envelope, with what follows from it.
    Envelope parts
    uint64_t sync
    uint64_t sync_mask
    int sync_bits
    int rare_offset  # of a whole byte of the sync word, if possible no zero; or NOWHERE
    int bias
    int reach  # the bytes of the prefix and the header
    int tail  # the bytes after the payload


cdef struct Rows:
    Row[MOST_ROWS] each
    int count
    int kind_bits  # that are left to a row, under those that number it
    int reach  # the greatest
    uint8_t[256] opens  # whether a byte may stand at the end of the first row's prefix
    const Crcs* crcs


cdef inline int bias_of(const Envelope* envelope) noexcept nogil:
    return <int16_t>(envelope.bias_low | envelope.bias_high << 8)


cdef inline void set_bias(Envelope* envelope, int bias) noexcept nogil:
    envelope.bias_low, envelope.bias_high = <uint8_t>bias, <uint8_t>(bias >> 8)


cdef inline bint reach_number(Row* row, Number number) noexcept nogil:
    if number.size == 0:
        return True
    row.reach = max(row.reach, row.parts.prefix + number.offset + number.size)
    return number.offset >= -row.parts.prefix and number.low_bits + number.high_bits < 8 * number.size <= 64


cdef inline bint reach_check(const Crcs* crcs, Row* row, Check check) noexcept nogil:
    cdef int engine = check.algorithm & ENGINE_MASK
    if engine >= ENGINES or check.start < -row.parts.prefix or check.place > 128 or (check.algorithm and not engine):
        return False
    if check.place:
        row.reach = max(row.reach, row.parts.prefix + check.place - 1 + sum_size(crcs, engine))
    else:
        row.tail += sum_size(crcs, engine)
    return True


cdef inline bint prepare_row(const Crcs* crcs, Row* row) noexcept nogil:
    """False unless all parts lie within any record of `reach + tail` bytes."""
    cdef const Envelope* parts = &row.parts
    cdef uint64_t mask
    cdef int offset
    if parts.stuffing > DLE or parts.prefix > MOST_PREFIX_BYTES or parts.sync_size > MOST_SYNC_BYTES:
        return False
    if max(parts.kind.size, parts.length.size, parts.counter.size, parts.source.size) > 4:
        return False
    if parts.trimmed and (parts.extra_scale or not parts.length.size or parts.stuffing):
        return False
    mask = ~load64(parts.ignored) & (~<uint64_t>0 >> (64 - 8 * parts.sync_size) if parts.sync_size else 0)
    row.sync, row.sync_mask, row.sync_bits = load64(parts.sync) & mask, mask, 0
    while mask:
        mask &= mask - 1
        row.sync_bits += 1
    row.rare_offset = NOWHERE
    for offset in range(parts.sync_size):
        if not parts.ignored[offset] and (row.rare_offset == NOWHERE or not parts.sync[row.rare_offset]):
            row.rare_offset = offset
    row.bias, row.reach, row.tail = bias_of(parts), parts.prefix + parts.sync_size, parts.trailer
    return (
        reach_number(row, parts.kind) and reach_number(row, parts.length) and reach_number(row, parts.counter)
        and reach_number(row, parts.source) and reach_number(row, parts.clock)
        and reach_check(crcs, row, parts.header_check) and reach_check(crcs, row, parts.check)
    )


cdef inline bint prepare_rows(Rows* rows, const Crcs* crcs, const void* envelopes, size_t size) noexcept nogil:
    cdef int index
    if size % sizeof(Envelope) or not 0 < size <= MOST_ROWS * sizeof(Envelope):
        return False
    rows.count, rows.reach, rows.crcs = size // sizeof(Envelope), 1, crcs
    memset(rows.opens, False, sizeof(rows.opens))
    rows.kind_bits = ENVELOPED_KIND_BITS - bit_length(rows.count - 1)
    for index in range(rows.count):
        memcpy(&rows.each[index].parts, <const Envelope*>envelopes + index, sizeof(Envelope))
        if not prepare_row(crcs, &rows.each[index]) or rows.each[index].parts.stuffing != rows.each[0].parts.stuffing:
            return False
        rows.reach = max(rows.reach, rows.each[index].reach)
        if rows.each[index].parts.prefix == rows.each[0].parts.prefix and rows.each[index].sync_mask & 0xFF == 0xFF:
            rows.opens[rows.each[index].sync & 0xFF] = True
        else:
            memset(rows.opens, True, sizeof(rows.opens))
    return True


cdef inline uint64_t load_bytes(const uint8_t* field, int size, bint big_endian) noexcept nogil:
    cdef uint64_t value = field[0]
    cdef int index
    for index in range(1, size):
        value = value << 8 | field[index] if big_endian else value | <uint64_t>field[index] << 8 * index
    return value


cdef inline void store_bytes(uint8_t* field, int size, bint big_endian, uint64_t value) noexcept nogil:
    cdef int index
    for index in range(size):
        field[size - 1 - index if big_endian else index] = <uint8_t>(value >> 8 * index)


cdef inline uint64_t greatest(Number number) noexcept nogil:
    return ~<uint64_t>0 >> (64 - 8 * number.size + number.low_bits + number.high_bits)


cdef inline uint64_t read_number(Number number, const uint8_t* origin) noexcept nogil:
    if number.size == 0:
        return 0
    return load_bytes(origin + number.offset, number.size, number.big_endian) >> number.low_bits & greatest(number)


cdef inline void write_number(Number number, uint8_t* origin, uint64_t value) noexcept nogil:
    cdef uint64_t mask = greatest(number) << number.low_bits
    cdef uint64_t others = load_bytes(origin + number.offset, number.size, number.big_endian) & ~mask
    store_bytes(origin + number.offset, number.size, number.big_endian, others | (value << number.low_bits & mask))


cdef inline bint has_sync(const Row* row, const uint8_t* record, Py_ssize_t size) noexcept nogil:
    """Whether the `size` bytes hold a whole header, with the row's sync word."""
    cdef uint64_t word = 0
    if size < row.reach:
        return False
    if size - row.parts.prefix >= 8:
        word = load64(record + row.parts.prefix)
    else:
        memcpy(&word, record + row.parts.prefix, size - row.parts.prefix)
    return word & row.sync_mask == row.sync


cdef inline uint16_t kind_number(int kind_bits, int row, uint32_t value) noexcept nogil:
    if value >> kind_bits:
        value = (value * <uint32_t>0x9E3779B1U) >> (32 - kind_bits)
    return ENVELOPED_KINDS + (row << kind_bits | value)


cdef inline int row_in(const Rows* rows, uint16_t kind) noexcept nogil:
    return (kind & ((1 << ENVELOPED_KIND_BITS) - 1)) >> rows.kind_bits


cdef inline uint16_t kind_of(const Rows* rows, int row, const uint8_t* record) noexcept nogil:
    cdef const Envelope* parts = &rows.each[row].parts
    return kind_number(rows.kind_bits, row, <uint32_t>read_number(parts.kind, record + parts.prefix))


cdef struct Seal:
    # A checksum in one record.
    Py_ssize_t at
    int size
    uint32_t due


cdef inline Seal seal_of(
    const Crcs* crcs, const Envelope* parts, Check check, const uint8_t* record, Py_ssize_t length
) noexcept nogil:
    cdef int size = sum_size(crcs, check.algorithm & ENGINE_MASK)
    cdef Py_ssize_t start = parts.prefix + check.start, body = length - parts.trailer
    cdef Py_ssize_t at = parts.prefix + check.place - 1 if check.place else body - size
    cdef Py_ssize_t end = body if check.place and at < start else at
    return Seal(
        at, size, sum_of(crcs, check.algorithm, record + min(start, end), max(end - start, 0), check.seed == SEED_BYTE)
    )


cdef inline uint32_t residue(
    const Crcs* crcs, const Envelope* parts, Check check, const uint8_t* record, Py_ssize_t length
) noexcept nogil:
    """0 if the checksum is correct. A seed makes it some other constant."""
    cdef Seal seal = seal_of(crcs, parts, check, record, length)
    cdef uint32_t field = <uint32_t>load_bytes(record + seal.at, seal.size, check.big_endian)
    return combined(check.algorithm & ENGINE_MASK, field, seal.due, False) & ones(seal.size)
