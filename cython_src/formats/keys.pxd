"""Finds the bytes, such as a CAN identifier, that sort the records of a kind into groups that are more alike."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from formats.records cimport MOST_SAMPLES, length_key
from formats.walk cimport KEYED, LENGTH_KEY, MOST_KEY_BYTES, Kind, Sample, Walk, expected_records
from framing.costs cimport byte_cost
from support.span cimport Span


cdef enum:
    LEAST_KEYED_SAMPLES = 48
    QUICK_SAMPLES = 256
    TELLING_ROWS = 64
    HOPELESS = 1 << 30
    MOST_COLUMNS = 128
    KEY_SLOT_BITS = 10
    NO_ROW = 0xFFFF
    LEAST_KEYED_BYTES = 8  # shorter records are samples, whose order matters more than any key

    # In the units of costs.pxd.
    COST_OF_KIND = 64
    COST_OF_NEW_BYTE = 4  # in a kind's first record
    COST_OF_NAME = 6  # when the key changes
    LEAST_GAIN = 6  # for each row


cdef struct Rows:
    # The starts of a kind's records, padded with zeros. The last column stands for the length.
    uint8_t* cells
    uint16_t* keys  # a digest of each row's key so far
    uint16_t* above  # the last row with that key
    uint8_t counted[MOST_COLUMNS]  # 0 for a column that keeps a pace, since that is free while the rows stay together
    int count
    int width
    int early_cost  # of the telling rows, with no key
    int new_kind_cost  # scaled down to the rows


cdef inline int _unlike(const Rows* rows, int row, int other) noexcept nogil:
    cdef const uint8_t* first = rows.cells + row * rows.width
    cdef const uint8_t* second = rows.cells + other * rows.width
    cdef uint16_t cost = 0
    cdef int at
    for at in range(rows.width & ~15):
        cost += <uint8_t>(byte_cost(first[at], second[at]) & rows.counted[at])
    return cost


cdef inline uint16_t _extended_key(const Rows* rows, int row, int column) noexcept nogil:
    cdef uint32_t both = <uint32_t>rows.keys[row] << 8 | rows.cells[row * rows.width + column]
    return <uint32_t>(both * 0x9E3779B1U) >> 32 - KEY_SLOT_BITS


cdef inline int64_t _cost_with(const Rows* rows, int column) noexcept nogil:
    """What the rows cost given the last with the same key, were this column added to the key."""
    cdef uint16_t[1 << KEY_SLOT_BITS] latest
    cdef int row, key, cost = 0, kinds = 0
    memset(latest, 0xFF, sizeof(latest))
    latest[_extended_key(rows, 0, column)] = 0
    for row in range(1, rows.count):
        key = _extended_key(rows, row, column)
        if latest[key] == NO_ROW:
            cost += _unlike(rows, row, rows.above[row])
            kinds += 1
        else:
            cost += _unlike(rows, row, latest[key])
        latest[key] = row
        if row == TELLING_ROWS and cost >= rows.early_cost:
            return HOPELESS
    return cost + kinds * rows.new_kind_cost


cdef inline void _extend_key(Rows* rows, int column) noexcept nogil:
    cdef uint16_t[1 << KEY_SLOT_BITS] latest
    cdef int row
    memset(latest, 0xFF, sizeof(latest))
    for row in range(rows.count):
        rows.keys[row] = _extended_key(rows, row, column)
        if latest[rows.keys[row]] != NO_ROW:
            rows.above[row] = latest[rows.keys[row]]
        latest[rows.keys[row]] = row


cdef inline int _changes(Rows* rows, int column) noexcept nogil:
    """How often the column changes, or 0 if it is too steady or has too many values to be a key. Sets `counted`."""
    cdef uint8_t[256] seen
    cdef const uint8_t* cell = rows.cells + column
    cdef int _, changes = 0, values = 0, paced = 0
    cdef uint8_t step = 0, last_step
    memset(seen, 0, sizeof(seen))
    for _ in range(1, rows.count):
        cell += rows.width
        last_step, step = step, cell[0] - cell[-rows.width]
        changes += step != 0
        paced += step != 0 and <uint8_t>(step - last_step + 1) <= 2
        values += not seen[cell[0]]
        seen[cell[0]] = True
    rows.counted[column] = 0xFF if 4 * paced < 3 * rows.count else 0
    return changes if 8 * changes >= rows.count and 4 * values <= rows.count else 0


cdef inline bint _gather(const Walk* walk, const Kind* kind, Span scratch, Rows* rows) noexcept nogil:
    cdef const Sample* sample = walk.samples + kind.first_sample
    cdef int row, mean = kind.size // kind.records
    rows.width = min((mean + mean // 4 + 16) & ~15, <int>MOST_COLUMNS)
    rows.count = min(<int>kind.samples, <int>(MOST_SAMPLES if walk.effort else QUICK_SAMPLES))
    rows.count = min(rows.count, <int>(scratch.size // (rows.width + 2 * sizeof(uint16_t))))
    if rows.count < LEAST_KEYED_SAMPLES or mean < LEAST_KEYED_BYTES:
        return False
    rows.keys = <uint16_t*>scratch.start
    rows.above = rows.keys + rows.count
    rows.cells = <uint8_t*>(rows.above + rows.count)
    rows.new_kind_cost = COST_OF_KIND + COST_OF_NEW_BYTE * min(mean, rows.width)
    rows.new_kind_cost = rows.new_kind_cost * rows.count // expected_records(walk, kind) + 1
    memset(scratch.start, 0, rows.count * (rows.width + 2 * sizeof(uint16_t)))
    for row in range(rows.count):
        memcpy(rows.cells + row * rows.width, walk.data + sample.at, min(<int>sample.length, rows.width - 1))
        rows.cells[(row + 1) * rows.width - 1] = length_key(sample.length)
        rows.above[row] = max(row - 1, 0)
        sample = walk.samples + sample.next
    return True


cdef inline bint learn_key(const Walk* walk, Kind* kind, Span scratch) noexcept nogil:
    """Whether the kind was given a rule. The key grows a byte at a time, for as long as that pays."""
    cdef uint16_t[MOST_COLUMNS] changes
    cdef Rows rows
    cdef int64_t plain = 0, least, cost, trial, changes_paid, naming = 0
    cdef int row, column, best
    if not _gather(walk, kind, scratch, &rows):
        return False
    for column in range(rows.width):
        changes[column] = _changes(&rows, column)
    for row in range(1, rows.count):
        plain += _unlike(&rows, row, row - 1)
        if row <= TELLING_ROWS:
            rows.early_cost = plain
    least, kind.key_bytes = plain, 0
    while kind.key_bytes < MOST_KEY_BYTES:
        best, cost = -1, least - least // 64
        for column in range(rows.width):
            if changes[column]:
                # What the first byte of a key costs is only moved, to the kind's name.
                changes_paid = naming if kind.key_bytes else COST_OF_NAME * changes[column]
                trial = changes_paid + _cost_with(&rows, column)
                if trial >= HOPELESS:
                    changes[column] = 0
                elif trial < cost:
                    best, cost = column, trial
        if best < 0:
            break
        _extend_key(&rows, best)
        naming = naming if kind.key_bytes else COST_OF_NAME * changes[best]
        least, changes[best] = cost, 0
        kind.key[kind.key_bytes] = LENGTH_KEY if best == rows.width - 1 else best
        kind.key_bytes += 1
    if plain - least > max(<int64_t>LEAST_GAIN * rows.count, plain // 4):
        kind.rule = KEYED
    return kind.rule == KEYED
