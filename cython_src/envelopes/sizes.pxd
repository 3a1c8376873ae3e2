"""Inferring the kinds among records that all have one size, as in a log of CAN frames."""

from libc.stdint cimport uint8_t

from envelopes.boundaries cimport shift_parts
from envelopes.columns cimport VARYING, Split, constant_at, covers, differences, find_kind, is_free
from envelopes.envelope cimport MOST_SYNC_BYTES, Envelope, bias_of, set_bias
from envelopes.trials cimport MARGIN, Sample, Window


cdef enum:
    LEAST_SIZE = 6
    MOST_SIZE = 96
    GLANCES = 8
    GLANCED_RECORDS = 64
    KIND_OFFSET = 8  # where the kind is put if the records' true start is unknown: room for a clock before it
    MOST_KIND_OFFSET = 20
    PHASES = 5
    SAMPLED = 512


cdef inline bint takes_turns(Window window, int size) noexcept nogil:
    """A quick test: whether records are much more like some earlier one than like the last."""
    cdef Py_ssize_t room = window.size - (GLANCED_RECORDS + 1) * size
    cdef const uint8_t* record
    cdef int last = 0, nearest = 0, least, glance, back
    for glance in range(GLANCES if room > 0 and size <= MOST_SIZE else 0):
        record = window.data + GLANCED_RECORDS * size + glance * room // GLANCES
        least = differences(record, record - size, size)
        last += least
        for back in range(2, GLANCED_RECORDS + 1):
            least = min(least, differences(record, record - back * size, size))
        nearest += least
    return 3 * nearest < 2 * last


cdef inline void sample_evenly(Sample* sample, Window window, int size, int first) noexcept nogil:
    """Records that lie a multiple of their size from `first`. They are all in a row, as junk would shift the rest."""
    cdef Py_ssize_t records = (window.size - first) // size - MARGIN, count = min(records // 2, <Py_ssize_t>SAMPLED)
    cdef Py_ssize_t index, skipped = MARGIN + (records // 2 - count) // 2
    sample.count, sample.floor = count, window.data
    for index in range(count):
        sample.starts[index] = window.data + first + (skipped + index) * size
        sample.lengths[index], sample.follows[index] = size, index > 0


cdef inline bint guess_sized(Envelope* envelope, Sample* sample, Window window, int size) noexcept nogil:
    """Set the size and the kind, and leave a sample of the records. The window most likely starts with one."""
    cdef Split best, split
    cdef int first = 0, reach = min(size // 2 + 1, <int>MOST_KIND_OFFSET), phase
    if not (size >= LEAST_SIZE and takes_turns(window, size)):
        return False
    set_bias(envelope, size)
    sample_evenly(sample, window, size, 0)
    best = find_kind(envelope, sample, 0, reach)
    for phase in range(1, PHASES):
        sample_evenly(sample, window, size, phase * size // PHASES)
        split = find_kind(envelope, sample, 0, reach)
        if split.cost < best.cost - best.cost // 8:
            best, first = split, phase * size // PHASES
    envelope.kind = best.kind
    if first:
        envelope.kind.offset = min(<int>KIND_OFFSET, size // 3)
        first = (first + best.kind.offset - envelope.kind.offset + size) % size
    sample_evenly(sample, window, size, first)
    return envelope.kind.size > 0


cdef inline bint mark_sized(Envelope* envelope, const Sample* sample) noexcept nogil:
    """Take constants near the kind for a sync word, by which the step is found. What stands before becomes a prefix."""
    cdef int[MOST_KIND_OFFSET + MOST_SYNC_BYTES + 4] columns
    cdef int end = min(bias_of(envelope) - envelope.trailer, envelope.kind.offset + MOST_SYNC_BYTES + 4), offset
    cdef int start = VARYING
    for offset in range(end):
        columns[offset] = VARYING
        if is_free(envelope, offset) and not (covers(envelope.kind, offset) or covers(envelope.clock, offset)):
            columns[offset] = constant_at(sample, offset, 0)
        if columns[offset] != VARYING and (start == VARYING or start < envelope.kind.offset < offset):
            start = offset  # after the kind if it can be: before it there may be the high bytes of a clock
    if start == VARYING or envelope.check.place:
        return False
    for offset in range(min(end - start, <int>MOST_SYNC_BYTES)):
        if columns[start + offset] != VARYING:
            envelope.sync[offset], envelope.sync_size = columns[start + offset], offset + 1
    for offset in range(envelope.sync_size):
        envelope.ignored[offset] = 0xFF * (columns[start + offset] == VARYING)
    shift_parts(envelope, start)
    envelope.check.start -= start * (envelope.check.algorithm != 0)
    envelope.prefix = start
    set_bias(envelope, bias_of(envelope) - start)
    return True
