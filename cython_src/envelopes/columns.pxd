"""Inferring the parts of a header from a sample of records: the sync word, the kind and a counter."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from envelopes.boundaries cimport set_sync, shift_parts
from envelopes.envelope cimport Envelope, Number, read_number
from envelopes.trials cimport MARGIN, Sample


cdef enum:
    BEFORE = 12  # columns that are looked at before a record's supposed start
    AFTER = 24
    VARYING = -1
    INFERRED_SYNC_BYTES = 4  # any more would more likely be fields that only seem constant
    COMPARED_BYTES = 128
    KEY_BITS = 10
    NEW_KIND_COST = 3
    NO_RECORD = 0xFFFF
    KIND_REACH = 32


cdef inline bint covers(Number number, int offset) noexcept nogil:
    return number.offset <= offset < number.offset + number.size


cdef inline int constant_at(const Sample* sample, int offset, int exceptions) noexcept nogil:
    """The byte that all records but a few have at this offset, or VARYING."""
    cdef int index, value = VARYING, lead = 0, others = 0
    for index in range(sample.count):
        if offset < sample.lengths[index] and (offset >= 0 or sample.follows[index]):
            value = value if lead else sample.starts[index][offset]
            lead += 1 if sample.starts[index][offset] == value else -1
    for index in range(sample.count):
        if offset >= 0 or sample.follows[index]:
            others += offset >= sample.lengths[index] or sample.starts[index][offset] != value
    return value if others <= exceptions else VARYING


cdef inline bint is_telling(int column) noexcept nogil:
    return column > 0


cdef inline bint creeps_up(const Sample* sample, int offset) noexcept nogil:
    """Whether a byte rises and never falls, as does the highest of a clock's that changes at all."""
    cdef int index, first = VARYING, last = 0
    for index in range(sample.count):
        if offset < sample.lengths[index] and (offset >= 0 or sample.follows[index]):
            if sample.starts[index][offset] < last:
                return False
            last = sample.starts[index][offset]
            first = last if first == VARYING else first
    return VARYING < first < last


cdef inline void forget_clock_bytes(int* columns, const Sample* sample, int stop) noexcept nogil:
    """The high bytes of a clock seem constant, but will change. Only a zero shows where a big-endian one starts."""
    cdef int start = -BEFORE + 1, end, offset
    while start < stop:
        end = start
        while is_telling(columns[end]):
            end += 1
        if end > start and (creeps_up(sample, start - 1) or (columns[start - 1] == 0 and creeps_up(sample, end))):
            for offset in range(start, end):
                columns[offset] = 0
        start = end + 1


cdef inline int start_of_sync(const int* columns, int first_field) noexcept nogil:
    """Where the constant that opens a record begins, or AFTER if there is none."""
    cdef int own = 0, start, offset
    while own > -BEFORE and is_telling(columns[own]) and is_telling(columns[own - 1]):
        own -= 1
    for start in range(-BEFORE + 1, first_field):
        if is_telling(columns[start]) and not is_telling(columns[start - 1]):
            if start >= own or not is_telling(columns[own]):
                return start
            # The high bytes of a timestamp look constant too: they follow zeros, or run on into the sync word.
            for offset in range(start, own if columns[start - 1] else start):
                if columns[offset] == VARYING:
                    return start
    return own if is_telling(columns[own]) else AFTER


cdef inline void find_sync_word(Envelope* envelope, const Sample* sample, const uint8_t* opening) noexcept nogil:
    """Move the records' start to the first constant near it. A trailer may run into that, and only `opening`, the
    window's first bytes, can show where it ends."""
    cdef int[BEFORE + AFTER + INFERRED_SYNC_BYTES] room
    cdef int* columns = room + BEFORE
    cdef Number field = envelope.length if envelope.length.size else envelope.kind
    cdef int offset, start, end, size, exceptions
    cdef uint64_t value = 0
    for offset in range(-BEFORE, AFTER + INFERRED_SYNC_BYTES):
        columns[offset] = VARYING
        if offset < field.offset and not covers(envelope.kind, offset):
            exceptions = 0 if envelope.length.size and offset >= 0 else sample.count // 16
            columns[offset] = constant_at(sample, offset, exceptions)
    if envelope.length.size:  # which can do without a sync word
        forget_clock_bytes(columns, sample, field.offset)
        set_sync(envelope, 0, 0)
    start = end = start_of_sync(columns, field.offset)
    if start == AFTER:
        return
    while is_telling(columns[end]):
        end += 1
    for offset in range(end - 1, start, -1):
        size = 0
        while offset + size < end and size < MARGIN and opening[size] == columns[offset + size]:
            size += 1
        if offset + size == end and opening[0] != columns[start]:
            start = offset
            break
    size = min(end - start, <int>INFERRED_SYNC_BYTES)
    for offset in range(size):
        value |= <uint64_t>columns[start + offset] << 8 * offset
    set_sync(envelope, value, size)
    shift_parts(envelope, start)


cdef inline bint start_at_fields(Envelope* envelope, const Sample* sample) noexcept nogil:
    """Move the start to the length or the kind, with any constants just before. False if that changes nothing.

    What was taken for the start may be the end of the last record, with the checksum after it.
    """
    cdef int field = min(
        envelope.length.offset if envelope.length.size else AFTER, envelope.kind.offset if envelope.kind.size else AFTER
    )
    cdef int start = field, offset
    cdef uint64_t value = 0
    while start > envelope.sync_size and is_telling(constant_at(sample, start - 1, 0)):
        start -= 1
    if field == AFTER or start <= envelope.sync_size or (start == field and not envelope.length.size):
        return False
    field = min(field, start + INFERRED_SYNC_BYTES)
    for offset in range(start, field):
        value |= <uint64_t>constant_at(sample, offset, 0) << 8 * (offset - start)
    set_sync(envelope, value, field - start)
    if envelope.counter.offset < start:
        envelope.counter = Number(0, 0, 0, 0, 0)
    shift_parts(envelope, start)
    return True


cdef inline int differences(const uint8_t* one, const uint8_t* other, int size) noexcept nogil:
    cdef uint8_t count = 0
    cdef Py_ssize_t index
    for index in range(size):
        count += one[index] != other[index]
    return count


cdef inline int compared_bytes(const Sample* sample, int index) noexcept nogil:
    return min(<int>sample.lengths[index], <int>COMPARED_BYTES)


cdef inline int unlikeness(const Sample* sample, int index, int earlier) noexcept nogil:
    cdef int size = compared_bytes(sample, index), shared = min(size, <int>sample.lengths[earlier])
    cdef int count = differences(sample.starts[index], sample.starts[earlier], shared)
    return count + size - shared + 2 * (sample.lengths[index] != sample.lengths[earlier])


cdef struct Recall:
    # The last record that had each key.
    uint16_t[1 << KEY_BITS] records
    uint32_t[1 << KEY_BITS] keys


cdef inline int exchange_last(Recall* recall, uint32_t key, int record) noexcept nogil:
    cdef uint32_t slot = (key * <uint32_t>0x9E3779B1U) >> (32 - KEY_BITS)
    cdef int last = recall.records[slot]
    if last != NO_RECORD and recall.keys[slot] != key:
        last = NO_RECORD
    recall.records[slot], recall.keys[slot] = record, key
    return last


cdef inline uint32_t key_of(const Sample* sample, int index, Number kind) noexcept nogil:
    return <uint32_t>read_number(kind, sample.starts[index]) if kind.offset + kind.size <= sample.lengths[index] else 0


cdef struct Split:
    Number kind
    int cost  # the bytes that differ from those of the last record of their kind


cdef inline Split split_by_either(const Sample* sample, Number kind, int limit, bint lengths) noexcept nogil:
    """A kind's first record is compared with the last of its length, so that a finer split costs little for that."""
    cdef Recall by_key, by_length
    cdef Split split
    cdef int index, last, like
    split.kind, split.cost = kind, 0
    memset(by_key.records, 0xFF, sizeof(by_key.records))
    memset(by_length.records, 0xFF, sizeof(by_length.records))
    for index in range(sample.count):
        last = exchange_last(&by_key, sample.lengths[index] if lengths else key_of(sample, index, kind), index)
        like = exchange_last(&by_length, sample.lengths[index], index)
        if last == NO_RECORD:
            last = like
            split.cost += NEW_KIND_COST + compared_bytes(sample, index) // 16
        split.cost += compared_bytes(sample, index) if last == NO_RECORD else unlikeness(sample, index, last)
        if split.cost > limit:
            break
    return split


cdef inline Split split_by(const Sample* sample, Number kind, int limit) noexcept nogil:
    return split_by_either(sample, kind, limit, False)


cdef inline bint is_free(const Envelope* envelope, int offset) noexcept nogil:
    if 0 <= offset < envelope.sync_size:
        return False
    return not (covers(envelope.length, offset) or covers(envelope.counter, offset))


cdef inline int clearly_less(int cost) noexcept nogil:
    return cost - cost // 48 - 1


cdef inline int to_replace(Split best, int cost_by_length) noexcept nogil:
    """A later byte is more likely payload, which only tells variants apart. But the best so far may be a length."""
    if not best.kind.size:
        return clearly_less(best.cost)
    return best.cost - best.cost // (6 if best.cost < clearly_less(cost_by_length) else 12)


cdef inline Split find_kind(const Envelope* envelope, const Sample* sample, int start, int stop) noexcept nogil:
    """The number that best tells which earlier record each one is like. The length itself may have to do."""
    cdef Split whole = split_by(sample, Number(0, 0, 0, 0, 0), 1 << 30), best = whole, split
    cdef Number kind
    cdef int offset, before, cost_by_length = split_by_either(sample, Number(0, 0, 0, 0, 0), 1 << 30, True).cost
    for offset in range(start, stop):
        if is_free(envelope, offset):
            split = split_by(sample, Number(offset, 1, 0, 0, 0), best.cost)
            if split.cost < to_replace(best, cost_by_length):
                best = split
    for before in range(1, -1, -1):
        while 0 < best.kind.size < 4:
            kind = Number(best.kind.offset - before, best.kind.size + 1, True, 0, 0)
            offset = kind.offset if before else kind.offset + kind.size - 1
            if offset < start or not is_free(envelope, offset):
                break
            split = split_by(sample, kind, best.cost)
            # A class that stands before an id splits nothing more here, but may do so elsewhere.
            if split.cost >= clearly_less(best.cost) and not (
                before and split.cost <= best.cost and kind.size == 2 and constant_at(sample, offset, 0) == VARYING
            ):
                break
            best = split
    if envelope.length.size:
        split = split_by(sample, envelope.length, best.cost)
        if split.cost < to_replace(best, cost_by_length):
            best = split
    return best


cdef inline int changes_before(const Sample* sample, Number kind, int size, int back) noexcept nogil:
    """In so many bytes before each record, since the last time that the record `back` from it had the same kind."""
    cdef Recall recall
    cdef int index, last, count = 0
    memset(recall.records, 0xFF, sizeof(recall.records))
    for index in range(1, sample.count):
        if sample.follows[index]:
            last = exchange_last(&recall, key_of(sample, index - back, kind), index)
            if last != NO_RECORD:
                count += differences(sample.starts[index] - size, sample.starts[last] - size, size)
    return count


cdef inline bint goes_with_record(const Sample* sample, Number kind, int size) noexcept nogil:
    """Whether so many bytes before each record are more likely part of its header than the end of the last one."""
    return changes_before(sample, kind, size, 0) <= changes_before(sample, kind, size, 1) + sample.count // 8


cdef inline int cost_at_lag(const Sample* sample, int lag) noexcept nogil:
    """What `split_by` would count for the same bytes, if they were cut into fixed records."""
    cdef int64_t cost = 0, counted = 0, total = 0
    cdef int index, size
    for index in range(sample.count):
        size = compared_bytes(sample, index)
        total += size
        if sample.starts[index] - sample.floor >= lag:
            cost += differences(sample.starts[index], sample.starts[index] - lag, size)
            counted += size
    return cost * total // counted if counted else total
