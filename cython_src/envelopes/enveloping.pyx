"""Infers envelopes, and cuts and restores records by them. lavqcodec/_envelopes is its typed face."""

cimport cython
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memset

from envelopes.boundaries cimport Guess
from envelopes.cutting cimport Cutting, Stride, cut_block, row_of, start_cutting, start_stride
from envelopes.envelope cimport Envelope, Row, Rows, kind_number, kind_of, prepare_rows
from envelopes.inference cimport Task, infer_envelope
from envelopes.recognition cimport Memo, Memos
from envelopes.rewriting cimport exchange_all_checks, exchange_checks, restore_block
from envelopes.stuffing cimport INVALID, MOST_OPENERS, Frame, next_frame, stuff, unstuff
from envelopes.sums cimport Crcs, fill_crcs
from envelopes.trials cimport WHOLE, Tally, Window, share_of, try_rows
from framing.block cimport NOWHERE
from framing.variants cimport RULE_BYTES, Rule, Rules, rule_count, split_kinds
from records.runs cimport LOOSE_KIND, Run, checked_run_count
from support.machine cimport bit_length
from support.span cimport Span, carve, readable, writable


cdef enum:
    STRIDE_BYTES = 48  # room for Stride on any platform
    LEAST_MEMOS = 64
    MOST_MEMOS = 2048
    LEAST_RUNS = 8
    LEAST_WINDOW = 128

LEAST_MEMORY = STRIDE_BYTES + LEAST_MEMOS * sizeof(Memo)

cdef Crcs crcs
fill_crcs(&crcs)


@cython.final
cdef class Envelopes:
    """Some packed envelopes, ready for use. It never changes."""

    cdef Rows rows

    def __cinit__(self, bytes packed not None):
        if not prepare_rows(&self.rows, &crcs, <const char*>packed, len(packed)):
            raise ValueError("the envelopes make no sense")

    def restore(self, arranged, runs, out, bint rewritten):
        """Return the size of the block's content, or -1 if it makes no sense. `arranged` is overwritten."""
        cdef Span source = writable(arranged), table = readable(runs), target = writable(out)
        cdef size_t run_count = checked_run_count(table, source.size)
        cdef Py_ssize_t size
        with nogil:
            size = restore_block(
                &self.rows, rewritten, source.start, <const Run*>table.start, run_count, target.start, target.size
            )
        return size

    def kind_number(self, int row, uint32_t value):
        return kind_number(self.rows.kind_bits, row, value)

    def record_kind(self, record):
        """Of one whole record, without stuffing."""
        cdef Span source = readable(record)
        cdef int row = row_of(&self.rows, source.start, source.size)
        return LOOSE_KIND if row == NOWHERE else kind_of(&self.rows, row, source.start)

    def exchange_checksums(self, record, int row, bint restoring):
        """Put each checksum's residue in its place, or the other way about."""
        cdef Span target = writable(record)
        if not 0 <= row < self.rows.count:
            raise ValueError("there is no such envelope")
        cdef const Row* own = &self.rows.each[row]
        if <Py_ssize_t>target.size < own.reach + own.tail:
            raise ValueError("the record is shorter than its envelope")
        exchange_checks(&crcs, &own.parts, target.start, target.size, restoring)

    def exchange_all_checksums(self, records, runs, bint restoring):
        """Likewise, in each record whose kind names one of the envelopes."""
        cdef Span target = writable(records), table = readable(runs)
        cdef size_t run_count = checked_run_count(table, target.size)
        exchange_all_checks(&self.rows, target.start, <const Run*>table.start, run_count, restoring)

    def unstuff(self, stuffed, out):
        """Put the first frame's content and mark in `out`. Return the frame's size, or 0, and the content's, or -1."""
        cdef Span source = readable(stuffed), target = writable(out)
        cdef int stuffing = self.rows.each[0].parts.stuffing
        cdef Frame frame = next_frame(stuffing, source.start, source.size)
        if not stuffing or not 0 < frame.size <= <Py_ssize_t>target.size or frame.openers > MOST_OPENERS:
            return frame.size, INVALID
        return frame.size, unstuff(stuffing, source.start, frame, target.start)

    def stuff(self, marked, out):
        """Undo `unstuff`. Return the frame's size, or -1 if there is no room."""
        cdef Span source = readable(marked), target = writable(out)
        if not (self.rows.each[0].parts.stuffing and source.size):
            return INVALID
        return stuff(self.rows.each[0].parts.stuffing, source.start, source.size - 1, target.start, target.size)


@cython.final
cdef class Cutter:
    cdef Envelopes envelopes
    cdef object memory
    cdef Stride* stride
    cdef Rules rules
    cdef bint busy

    def __cinit__(self, Envelopes envelopes not None, memory, size_t block_size, bint variants):
        cdef Span rest = writable(memory)
        if rest.size < LEAST_MEMORY or <size_t>rest.start % 8:
            raise ValueError(f"the cutter needs {LEAST_MEMORY} bytes, aligned to 8")
        assert sizeof(Stride) <= STRIDE_BYTES and sizeof(Rule) <= RULE_BYTES
        self.envelopes = envelopes
        self.memory = memoryview(memory)  # a view of our own, which the caller cannot release
        self.stride = <Stride*>carve(&rest, STRIDE_BYTES)
        self.rules.count = rule_count(block_size) if variants else 0
        if 2 * <size_t>self.rules.count * RULE_BYTES > rest.size:
            self.rules.count = 0
        self.rules.slots = <Rule*>carve(&rest, self.rules.count * RULE_BYTES)
        memset(self.rules.slots, 0, self.rules.count * RULE_BYTES)
        cdef size_t memos = <size_t>1 << (bit_length(min(rest.size // sizeof(Memo), <size_t>MOST_MEMOS)) - 1)
        start_stride(self.stride, Memos(<Memo*>rest.start, memos - 1))

    def cut(self, data, runs, arranged, bint last, bint rewrites):
        """Return the bytes taken, those of `runs` filled, those covered and explained, and a bit for each row used."""
        cdef Span source = readable(data), table = writable(runs)
        cdef Span out = Span(NULL, source.size) if arranged is None else writable(arranged)
        cdef Cutting cutting
        if self.busy:
            raise RuntimeError("the framer is in use by another thread")
        if table.size < LEAST_RUNS * sizeof(Run) or <size_t>table.start % 4:
            raise ValueError(f"the run table needs room for {LEAST_RUNS} runs, aligned to 4")
        if out.size < source.size:
            raise ValueError("the data is longer than the room to arrange it")
        cdef const Rows* rows = &self.envelopes.rows
        cdef size_t capacity = table.size // sizeof(Run)
        start_cutting(&cutting, rows, self.stride, source.start, source.size, <Run*>table.start, capacity)
        cutting.last, cutting.rewrites = last, rewrites and out.start != NULL
        cutting.out, cutting.table.size = out.start, out.size
        self.busy = True
        with nogil:
            cut_block(&cutting)
            cutting.table.size = cutting.table.at
            split_kinds(self.rules, &cutting.table, <const uint8_t*>(source.start if out.start == NULL else out.start))
        self.busy = False
        return cutting.at, cutting.table.used * sizeof(Run), cutting.table.at, cutting.explained, cutting.used_rows


def infer(data, int period, bint effort, bytes algorithms not None):
    """A packed envelope and the share of `data` that it explains, or None.

    `period` is the length of the fixed records that it must do better than, or 0. `algorithms` are the checksums that
    have a name.
    """
    cdef Span source = readable(data)
    cdef Task task
    cdef Guess guess
    if source.size < LEAST_WINDOW or period < 0:
        return None
    task.window, task.period = Window(&crcs, source.start, source.size, effort), period
    task.algorithms, task.algorithm_count = <const uint8_t*><const char*>algorithms, len(algorithms)
    with nogil:
        guess = infer_envelope(&task)
    return ((<char*>&guess.envelope)[:sizeof(Envelope)], <double>guess.share / <int>WHOLE) if guess.share else None


def try_envelopes(Envelopes envelopes not None, data, bint effort, Py_ssize_t stretch_size):
    """The share of some stretches of `data` that the envelopes explain, and a bit for each that helped."""
    cdef Span source = readable(data)
    cdef Tally tally
    if stretch_size < 1:
        raise ValueError("a stretch needs bytes")
    with nogil:
        tally = try_rows(&envelopes.rows, Window(&crcs, source.start, source.size, effort), stretch_size, NULL)
    return <double>share_of(tally) / <int>WHOLE, tally.used_rows
