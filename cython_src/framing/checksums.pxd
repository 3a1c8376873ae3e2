"""Checksums at the ends of records look like noise to a model, so each correct one is exchanged for a constant."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

from framing.crc cimport CRC16_START, CrcTables, crc16, crc32
from records.runs cimport LOOSE_KIND, Run
from support.machine cimport load16, load32, swap16, swap32


cdef enum Algorithm:
    CRC16_FROM_ONES
    CRC16_FROM_ZERO
    BYTE_SUM
    CRC32
    ALGORITHMS


cdef enum:
    MOST_CHECKSUMS = 3
    MOST_TAIL_BYTES = 3
    CORRECT = 0x5AC3A5C9  # stands for a correct checksum, cut to its width; few other fields hold it

    MOST_UNCOVERED_BYTES = 18  # at the start of a record, after its prefix
    VERIFIED_RECORDS = 64
    LEAST_HITS = 3  # fewer do not pay for naming the checksum
    # Trying every checksum on a record takes about as long as coding it twice, so few are tried.
    STREAM_BYTES_PER_TRIED_BYTE = 256
    FIRST_ALLOWANCE = 768
    TRIAL_OVERHEAD_BYTES = 48
    MOST_TRIALS = 24  # in a block
    MOST_IDLE_BYTES = 1 << 20


cdef struct Checksum:
    uint8_t algorithm
    uint8_t little_endian
    uint8_t start  # of the bytes covered, which end where the checksum begins
    uint8_t tail  # bytes of the record after the checksum


cdef struct Checksums:
    Checksum[MOST_CHECKSUMS] each
    int count


cdef struct Records:
    # A block and the run table that covers it.
    const uint8_t* data
    const Run* runs
    size_t run_count


cdef inline int width_of(Checksum checksum) noexcept nogil:
    return 4 if checksum.algorithm == CRC32 else 2


cdef inline Py_ssize_t field_offset(Checksum checksum, Py_ssize_t length) noexcept nogil:
    """Where a record of this length has the checksum, if that is beyond checksum.start."""
    return length - checksum.tail - width_of(checksum)


cdef inline uint32_t load_field(Checksum checksum, const uint8_t* field) noexcept nogil:
    return load32(field) if checksum.algorithm == CRC32 else load16(field)


cdef inline uint32_t other_order(Checksum checksum, uint32_t value) noexcept nogil:
    return swap32(value) if checksum.algorithm == CRC32 else swap16(<uint16_t>value)


cdef inline uint32_t due_field(
    const CrcTables* tables, Checksum checksum, const uint8_t* record, Py_ssize_t offset
) noexcept nogil:
    """What `load_field` gives at `offset` if the checksum is correct."""
    cdef const uint8_t* covered = record + checksum.start
    cdef Py_ssize_t size = offset - checksum.start, index
    cdef uint16_t narrow = 0
    cdef uint32_t value
    if checksum.algorithm == CRC32:
        value = crc32(tables, covered, size)
    elif checksum.algorithm == BYTE_SUM:
        for index in range(size):
            narrow += covered[index]
        value = narrow
    else:
        value = crc16(tables, CRC16_START if checksum.algorithm == CRC16_FROM_ONES else 0, covered, size)
    return value if checksum.little_endian else other_order(checksum, value)


cdef inline Py_ssize_t exchange_checksums(
    const CrcTables* tables, Checksum checksum, uint8_t* data, const Run* runs, size_t run_count
) noexcept nogil:
    """Exchange the correct value and CORRECT in every record, which undoes itself. Return how many changed."""
    cdef uint32_t constant = CORRECT if checksum.algorithm == CRC32 else CORRECT & 0xFFFF, field, due
    cdef Py_ssize_t offset, changed = 0
    cdef size_t index
    for index in range(run_count):
        offset = field_offset(checksum, runs[index].length)
        if runs[index].kind == LOOSE_KIND or offset <= checksum.start:
            data += <size_t>runs[index].length * runs[index].count
            continue
        for _ in range(runs[index].count):
            field, due = load_field(checksum, data + offset), due_field(tables, checksum, data, offset)
            # Zeros sum to zero, and are cheaper left as they are.
            if (field == due or field == constant) and due:
                field ^= due ^ constant
                memcpy(data + offset, &field, width_of(checksum))
                changed += 1
            data += runs[index].length
    return changed


cdef inline bint is_correct(
    const CrcTables* tables, Checksum checksum, const uint8_t* record, Py_ssize_t length
) noexcept nogil:
    cdef Py_ssize_t offset = field_offset(checksum, length)
    if offset <= checksum.start:
        return False
    return load_field(checksum, record + offset) == due_field(tables, checksum, record, offset)


cdef inline bint is_borne_out(const CrcTables* tables, Checksum checksum, Records later) noexcept nogil:
    """Whether records of the first one's kind mostly have the checksum, with values that vary."""
    cdef const uint8_t* record = later.data
    cdef uint32_t previous = 0, field, number
    cdef int tried = 0, hits = 0, changes = 0
    cdef size_t index
    cdef Run run
    for index in range(min(later.run_count, <size_t>(16 * VERIFIED_RECORDS))):
        run = later.runs[index]
        for number in range(run.count if run.kind == later.runs[0].kind else 0):
            tried += 1
            if is_correct(tables, checksum, record + <size_t>number * run.length, run.length):
                field = load_field(checksum, record + <size_t>number * run.length + field_offset(checksum, run.length))
                hits += 1
                changes += field != previous
                previous = field
            if tried == VERIFIED_RECORDS or tried > 2 * hits + 2:
                return changes >= LEAST_HITS and tried <= 2 * hits
        record += <size_t>run.length * run.count
    return changes >= LEAST_HITS


cdef inline bint find_checksum(
    const CrcTables* tables, Checksum* found, const uint8_t* record, Records later, int prefix
) noexcept nogil:
    """Try every checksum on one record of the first run of `later`."""
    cdef Checksum trial
    cdef uint32_t field, due
    cdef Py_ssize_t offset
    cdef int tail, algorithm, start
    for tail in range(MOST_TAIL_BYTES):
        for algorithm in range(<int>ALGORITHMS):
            trial = Checksum(algorithm, True, 0, tail)
            offset = field_offset(trial, later.runs[0].length)
            field = load_field(trial, record + offset) if offset > 0 else 0
            for start in range(prefix, min(prefix + MOST_UNCOVERED_BYTES + 1, offset, 256) if field else 0):
                trial.start, trial.little_endian = start, True
                due = due_field(tables, trial, record, offset)
                trial.little_endian = field == due
                if (field == due or field == other_order(trial, due)) and is_borne_out(tables, trial, later):
                    found[0] = trial
                    return True
    return False


cdef struct ChecksumSearch:
    Checksums known
    int64_t[MOST_CHECKSUMS] last_used  # stream positions
    int allowance  # bytes that may be tried, beyond FIRST_ALLOWANCE


cdef inline bint is_explained(
    const CrcTables* tables, const Checksums* known, const uint8_t* record, Py_ssize_t length
) noexcept nogil:
    cdef int index
    for index in range(known.count):
        if is_correct(tables, known.each[index], record, length):
            return True
    return False


cdef inline void search_checksums(
    const CrcTables* tables, ChecksumSearch* search, Records block, Py_ssize_t size, int prefix, int64_t position
) noexcept nogil:
    """Try records from all over the block. The more records a kind has, the likelier it is to be picked."""
    cdef Checksums* known = &search.known
    cdef uint32_t total = 0, pick
    cdef Records later
    cdef const uint8_t* record
    cdef size_t index
    cdef int trial
    search.allowance = min(search.allowance + size // STREAM_BYTES_PER_TRIED_BYTE, 8 * FIRST_ALLOWANCE)
    for index in range(block.run_count):
        total += block.runs[index].count
    for trial in range(min(MOST_TRIALS, <int>total // LEAST_HITS)):
        if search.allowance + FIRST_ALLOWANCE <= 0 or known.count == MOST_CHECKSUMS:
            return
        # Steps of the golden ratio spread the picks evenly, and in step with no cycle of kinds.
        pick = (<int64_t>((<uint32_t>position + trial + 1) * <uint32_t>0x9E3779B1U) * (total - 2)) >> 32
        later = block
        while pick >= later.runs[0].count:
            pick -= later.runs[0].count
            later = Records(
                later.data + <size_t>later.runs[0].length * later.runs[0].count, later.runs + 1, later.run_count - 1
            )
        record = later.data + <size_t>pick * later.runs[0].length
        if later.runs[0].kind == LOOSE_KIND or later.runs[0].length > 8 * FIRST_ALLOWANCE:
            continue
        if is_explained(tables, known, record, later.runs[0].length):
            continue
        search.allowance -= later.runs[0].length + TRIAL_OVERHEAD_BYTES
        if find_checksum(tables, &known.each[known.count], record, later, prefix):
            search.last_used[known.count] = position
            known.count += 1


cdef inline Checksums remove_checksums(
    const CrcTables* tables, ChecksumSearch* search, uint8_t* data, const Run* runs, size_t run_count, int64_t position
) noexcept nogil:
    """Exchange the known checksums that pay in this block, and return them. Forget those long out of use."""
    cdef Checksums applied, known = search.known
    cdef Py_ssize_t changed
    cdef int index
    applied.count = search.known.count = 0
    for index in range(known.count):
        changed = exchange_checksums(tables, known.each[index], data, runs, run_count)
        if changed >= LEAST_HITS:
            applied.each[applied.count] = known.each[index]
            applied.count += 1
            search.last_used[index] = position
        elif changed:
            exchange_checksums(tables, known.each[index], data, runs, run_count)
        if position - search.last_used[index] <= MOST_IDLE_BYTES:
            search.known.each[search.known.count] = known.each[index]
            search.last_used[search.known.count] = search.last_used[index]
            search.known.count += 1
    return applied
