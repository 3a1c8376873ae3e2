"""Trying an envelope on stretches of a window, with the cutter itself, and keeping a sample of the records."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memset

from envelopes.cutting cimport Cutting, Stride, cut_block, start_cutting, start_stride
from envelopes.envelope cimport NO_SEED, Envelope, Rows, prepare_rows, residue, row_in
from envelopes.recognition cimport USUAL_BYTES, Memo, Memos, is_sealed
from envelopes.sums cimport Crcs
from framing.kinds cimport ENVELOPED_KINDS, ENVELOPED_PIECE_KINDS
from framing.text cimport has_controls
from records.runs cimport LOOSE_KIND, Run


cdef enum:
    MARGIN = 16  # so many bytes can be read before each sampled record
    STRETCHES = 4  # spread over the window, since a log's start is seldom like the rest
    STRETCH_RECORDS = 192
    LEAST_STRETCH_BYTES = 8192
    STRETCH_BYTES = 32768
    UNSTUFFED_BYTES = 8192  # for each stretch
    MOST_SAMPLED = STRETCHES * STRETCH_RECORDS
    TRIAL_RUNS = 384
    TRIAL_CREDIT_PER_BYTE = 3  # most trials are of false envelopes, which use up all that they are given
    TRIAL_MEMOS = 256
    LEAST_RECORDS = 5
    LOSS_WEIGHT = 3  # records that a loss of step outweighs
    TRIED_SEALS = 32  # in each stretch
    RESIDUE_BITS = 6
    LEAST_LINE_BYTES = 8
    WHOLE = 1024  # a share is so many parts


cdef struct Window:
    const Crcs* crcs
    const uint8_t* data
    Py_ssize_t size
    int effort


cdef inline Window stretch_of(Window window, int index, int count, Py_ssize_t most) noexcept nogil:
    """The middle of one of so many equal parts."""
    cdef Py_ssize_t part = window.size // count, size = min(part, most)
    return Window(window.crcs, window.data + index * part + (part - size) // 2, size, window.effort)


cdef inline int stretch_count(Window window) noexcept nogil:
    return max(min(STRETCHES if window.effort else STRETCHES // 2, window.size // LEAST_STRETCH_BYTES), 1)


cdef struct Sample:
    const uint8_t* starts[MOST_SAMPLED]
    uint16_t[MOST_SAMPLED] lengths
    uint8_t[MOST_SAMPLED] follows  # whether the record comes straight after the one before it
    int count
    const uint8_t* floor  # of the bytes that the records lie in
    uint8_t[MARGIN + STRETCHES * UNSTUFFED_BYTES] unstuffed


cdef struct Tally:
    Py_ssize_t taken
    Py_ssize_t explained
    int records
    int losses  # of step, that no checksum made good
    int used_rows
    int soundness  # the checksums that were tried and held, less those that failed


cdef struct Residue:
    uint32_t key
    uint32_t value


cdef inline int share_of(Tally tally) noexcept nogil:
    """Of the bytes, that records explain. A false length covers many too, by lucky hops, but keeps losing step."""
    cdef int steady = max(tally.records - LOSS_WEIGHT * tally.losses, 0)
    if tally.records < LEAST_RECORDS or tally.soundness < -LEAST_RECORDS:
        return 0
    return WHOLE * tally.explained // max(tally.taken, 1) * steady // tally.records


cdef inline int soundness_of(const Cutting* cutting) noexcept nogil:
    """Another protocol may happen to have the same sync word and length. A seed shows as a residue that recurs."""
    cdef Residue[1 << RESIDUE_BITS] residues
    cdef Residue* last
    cdef const Rows* rows = cutting.scene.rows
    cdef const Envelope* parts
    cdef const uint8_t* record = cutting.scene.data
    cdef uint32_t value, key
    cdef int soundness = 0
    cdef size_t index
    cdef Run run
    memset(residues, 0, sizeof(residues))
    for index in range(min(cutting.table.used, <size_t>TRIED_SEALS)):
        run = cutting.table.runs[index]
        parts = &rows.each[row_in(rows, run.kind)].parts
        if ENVELOPED_KINDS <= run.kind < ENVELOPED_PIECE_KINDS and parts.check.algorithm:
            value = residue(rows.crcs, parts, parts.check, record, run.length)
            key = <uint32_t>run.kind << 16 | run.length
            last = &residues[(key * <uint32_t>0x9E3779B1U) >> (32 - RESIDUE_BITS)]
            if parts.check.seed == NO_SEED or last.key == key:
                soundness += 1 if value == (0 if parts.check.seed == NO_SEED else last.value) else -1
            last[0] = Residue(key, value)
        record += run.length * run.count
    return soundness


cdef inline bint is_lines(const uint8_t* data, Py_ssize_t size) noexcept nogil:
    return size >= LEAST_LINE_BYTES and data[size - 1] == c"\n" and not has_controls(data, size)


cdef inline void add_to_tally(Tally* tally, Cutting* cutting) noexcept nogil:
    """A stretch starts and ends anywhere, so the junk before its first record and a last one in pieces do not count.

    Nor do lines of text, which receivers send between their binary records.
    """
    cdef const Rows* rows = cutting.scene.rows
    cdef Py_ssize_t at = 0, skipped = 0, text = 0
    cdef bint lost = False
    cdef size_t index
    cdef Run run
    for index in range(cutting.table.used):
        run = cutting.table.runs[index]
        if run.kind >= ENVELOPED_PIECE_KINDS:
            if cutting.stride.open_explained or rows.each[0].parts.stuffing:
                skipped += run.length * run.count
                tally.explained -= run.length * run.count
        elif run.kind == LOOSE_KIND and cutting.out == NULL and is_lines(cutting.scene.data + at, run.length):
            text += run.length
        elif run.kind == LOOSE_KIND:
            skipped += 0 if index else min(run.length, cutting.at // 4)
            lost = index > 0
        else:
            tally.records += run.count
            tally.losses += lost and (
                cutting.out != NULL or not is_sealed(&cutting.scene, &rows.each[row_in(rows, run.kind)], at, run.length)
            )
            lost = False
        at += run.length * run.count
    tally.taken += cutting.at - skipped - min(text, 2 * cutting.explained)
    if cutting.table.used < cutting.table.capacity:  # it may wait for the end of a record that is not one
        tally.taken += max(cutting.scene.size - cutting.at - USUAL_BYTES, 0)
    tally.soundness += soundness_of(cutting) if cutting.out == NULL and not rows.each[0].parts.stuffing else 0
    tally.explained += cutting.explained
    tally.used_rows |= cutting.used_rows


cdef inline void add_to_sample(Sample* sample, const Cutting* cutting, const uint8_t* record, int most) noexcept nogil:
    cdef bint follows = False, stuffed = cutting.out != NULL
    cdef size_t index
    cdef Run run
    for index in range(cutting.table.used):
        run = cutting.table.runs[index]
        for _ in range(run.count):
            if sample.count == most:
                return
            if ENVELOPED_KINDS <= run.kind < ENVELOPED_PIECE_KINDS and record - sample.floor >= MARGIN:
                sample.starts[sample.count], sample.lengths[sample.count] = record, run.length - stuffed
                sample.follows[sample.count] = follows
                sample.count += 1
                follows = True
            else:
                follows = False
            record += run.length


cdef inline void try_stretch(
    const Rows* rows, Memos memos, Window stretch, Tally* tally, Sample* sample, uint8_t* out
) noexcept nogil:
    cdef Run[TRIAL_RUNS] runs
    cdef Stride stride = Stride(memos, False, 0, 0, 0, False)
    cdef const uint8_t* records = stretch.data if out == NULL else <const uint8_t*>out
    cdef Cutting cutting
    start_cutting(&cutting, rows, &stride, stretch.data, stretch.size, runs, TRIAL_RUNS)
    cutting.out, cutting.scene.credit = out, TRIAL_CREDIT_PER_BYTE * stretch.size
    cut_block(&cutting)
    add_to_tally(tally, &cutting)
    if sample != NULL:
        add_to_sample(sample, &cutting, records, sample.count + STRETCH_RECORDS)


cdef inline Tally try_rows(const Rows* rows, Window window, Py_ssize_t most, Sample* sample) noexcept nogil:
    """Cut some stretches of at most so many bytes."""
    cdef Memo[TRIAL_MEMOS] memos
    cdef Stride stride
    cdef Tally tally = Tally(0, 0, 0, 0, 0, 0)
    cdef bint unstuffs = sample != NULL and rows.each[0].parts.stuffing
    cdef int count = stretch_count(window), index
    cdef uint8_t* out = NULL
    start_stride(&stride, Memos(&memos[0], TRIAL_MEMOS - 1))
    if sample != NULL:
        sample.floor = <const uint8_t*>sample.unstuffed if unstuffs else window.data
    for index in range(count):
        if unstuffs:
            most, out = UNSTUFFED_BYTES, &sample.unstuffed[MARGIN + index * UNSTUFFED_BYTES]
        try_stretch(rows, stride.memos, stretch_of(window, index, count, most), &tally, sample, out)
    return tally


cdef inline int try_envelope(const Envelope* envelope, Window window, Py_ssize_t most, Sample* sample) noexcept nogil:
    """The share of the bytes that it explains."""
    cdef Rows rows
    if sample != NULL:
        sample.count = 0
    if not prepare_rows(&rows, window.crcs, envelope, sizeof(Envelope)):
        return 0
    return share_of(try_rows(&rows, window, most, sample))


cdef inline int try_widely(const Envelope* envelope, Window window, Sample* sample) noexcept nogil:
    return try_envelope(envelope, window, STRETCH_BYTES, sample)
