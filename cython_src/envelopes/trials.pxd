"""Trying an envelope on stretches of a window, with the cutter itself, and keeping a sample of the records."""

from libc.stdint cimport uint8_t, uint16_t

from envelopes.cutting cimport Cutting, Stride, cut_block, start_cutting, start_stride
from envelopes.envelope cimport Envelope, Rows, prepare_rows
from envelopes.recognition cimport Memo, Memos
from envelopes.sums cimport Crcs
from framing.kinds cimport ENVELOPED_KINDS, ENVELOPED_PIECE_KINDS
from records.runs cimport Run


cdef enum:
    MARGIN = 16  # so many bytes can be read before each sampled record
    STRETCHES = 4  # spread over the window, since a log's start is seldom like the rest
    STRETCH_RECORDS = 192
    STRETCH_BYTES = 32768
    UNSTUFFED_BYTES = 8192  # for each stretch
    MOST_SAMPLED = STRETCHES * STRETCH_RECORDS
    TRIAL_RUNS = 384
    TRIAL_MEMOS = 256
    WHOLE = 1024  # a share is so many parts


cdef struct Window:
    const Crcs* crcs
    const uint8_t* data
    Py_ssize_t size
    int effort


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
    int used_rows


cdef inline int share_of(Tally tally) noexcept nogil:
    return WHOLE * tally.explained // max(tally.taken, 1)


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
    const Rows* rows, Memos memos, const uint8_t* data, Py_ssize_t size, Tally* tally, Sample* sample, uint8_t* out
) noexcept nogil:
    """Junk before the first record does not count, as a stretch starts anywhere."""
    cdef Run[TRIAL_RUNS] runs
    cdef Stride stride = Stride(memos, False, 0, 0, 0)
    cdef Cutting cutting
    cdef Py_ssize_t lead
    start_cutting(&cutting, rows, &stride, data, size, runs, TRIAL_RUNS)
    cutting.out = out
    cut_block(&cutting)
    lead = runs[0].length if cutting.table.used > 1 and runs[0].kind < ENVELOPED_KINDS else 0
    tally.taken += cutting.at - min(lead, cutting.at // 4)
    tally.explained += cutting.explained
    tally.used_rows |= cutting.used_rows
    if sample != NULL:
        add_to_sample(sample, &cutting, <const uint8_t*>out if out != NULL else data, sample.count + STRETCH_RECORDS)


cdef inline Tally try_rows(const Rows* rows, Window window, int stretches, Py_ssize_t size, Sample* sample) noexcept nogil:
    """Cut some stretches of at most `size` bytes."""
    cdef Memo[TRIAL_MEMOS] memos
    cdef Stride stride
    cdef Tally tally = Tally(0, 0, 0)
    cdef bint unstuffs = sample != NULL and rows.each[0].parts.stuffing
    cdef Py_ssize_t start
    cdef int index
    if unstuffs:
        size = min(size, <Py_ssize_t>UNSTUFFED_BYTES)
    stretches = max(min(stretches, window.size // min(size, <Py_ssize_t>UNSTUFFED_BYTES)), 1)
    size = min(size, window.size // stretches)
    start_stride(&stride, Memos(&memos[0], TRIAL_MEMOS - 1))
    if sample != NULL:
        sample.count, sample.floor = 0, <const uint8_t*>sample.unstuffed if unstuffs else window.data
    for index in range(stretches):
        start = (window.size // stretches - size) // 2 + index * (window.size // stretches)
        try_stretch(
            rows, stride.memos, window.data + start, size, &tally, sample,
            &sample.unstuffed[MARGIN + index * UNSTUFFED_BYTES] if unstuffs else NULL,
        )
    return tally


cdef inline int try_envelope(const Envelope* envelope, Window window, int stretches, Sample* sample) noexcept nogil:
    """The share of the bytes that it explains."""
    cdef Rows rows
    if not prepare_rows(&rows, window.crcs, envelope, sizeof(Envelope)):
        if sample != NULL:
            sample.count = 0
        return 0
    return share_of(try_rows(&rows, window, stretches, STRETCH_BYTES, sample))


cdef inline int try_widely(const Envelope* envelope, Window window, Sample* sample) noexcept nogil:
    return try_envelope(envelope, window, STRETCHES if window.effort else STRETCHES // 2, sample)
