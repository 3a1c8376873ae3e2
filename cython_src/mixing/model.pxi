# The record model of levels `default` and `max`: lanes whose decisions are mixed from several contexts.

from libc.stdint cimport uint16_t
from libc.string cimport memset

from entropy.mixer cimport DEFAULT_INPUTS, MAX_INPUTS, SQUASH_ENTRIES, DefaultLevel, MaxLevel, draw_squash
from entropy.range_coder cimport Decoder, Encoder, finish_encoder, start_decoder, start_encoder
from mixing.blocks cimport Block, decode_block, encode_block
from mixing.kinds cimport KIND_BYTES, Kind
from mixing.lane cimport BY_PARTNER, LANE_BYTES, REVISED_LANE_BYTES, Lane
from mixing.ledger cimport Ledger
from mixing.planner cimport Plan
from mixing.state cimport LEAST_MODEL_BYTES, REVISION_BYTES, STATE_BYTES, Model, Revision, lay_out_model, reset_model
from records.runs cimport Run, checked_run_count, room_for_runs
from support.span cimport Span, readable, writable

LEAST_MEMORY = LEAST_MODEL_BYTES

cdef Lane any_lane
if (
    sizeof(Model) > STATE_BYTES or sizeof(Revision) > REVISION_BYTES or sizeof(Kind) > KIND_BYTES
    or sizeof(Lane) > REVISED_LANE_BYTES or <char*>(any_lane.costs + <int>BY_PARTNER) - <char*>&any_lane > LANE_BYTES
):
    raise ImportError("this compiler lays the model out in more memory than the format allows")

cdef uint16_t[SQUASH_ENTRIES] squash
draw_squash(squash)


cdef class MixingModel:
    """A RecordModel (lavqcodec/_model.py); `strong` chooses level `max`, and `revised` version 2's model."""

    cdef object memory
    cdef Model* model
    cdef bint strong

    def __cinit__(self, memory, bint strong, bint revised=False):
        cdef Span span = writable(memory)
        if span.size < LEAST_MODEL_BYTES or <size_t>span.start % 8:
            raise ValueError(f"the model needs at least {LEAST_MEMORY} bytes, aligned to 8")
        self.memory = memoryview(memory)
        self.strong = strong
        self.model = lay_out_model(span, MAX_INPUTS if strong else DEFAULT_INPUTS, revised, squash)
        self.reset()

    def reset(self):
        reset_model(self.model, MAX_INPUTS if self.strong else DEFAULT_INPUTS)

    def encode(self, data, runs, out, bytes hints=b""):
        return self._encode(readable(data), readable(runs), writable(out), hints, Ledger(NULL, NULL, 0))

    def audit(self, data, runs, out, bytes hints, costs, marks):
        """Encode, and note each field's bits (float32) and outcome (1 new, 2 hit) at its first byte."""
        cdef Span source = readable(data), cost_span = writable(costs), mark_span = writable(marks)
        if cost_span.size < source.size * sizeof(float) or mark_span.size < source.size:
            raise ValueError("costs and marks need an entry for each byte")
        if <size_t>cost_span.start % sizeof(float):
            raise ValueError("costs are misaligned")
        cdef Ledger ledger = Ledger(<float*>cost_span.start, mark_span.start, 0)
        return self._encode(source, readable(runs), writable(out), hints, ledger)

    cdef Py_ssize_t _encode(self, Span data, Span runs, Span out, bytes hints, Ledger ledger) except -2:
        cdef size_t run_count = checked_run_count(runs, data.size)
        cdef Encoder coder
        cdef DefaultLevel default_level
        cdef MaxLevel max_level
        cdef Block block
        cdef Plan plan
        cdef bint fitted
        memset(&block, 0, sizeof(Block))
        default_level.local_weights = NULL
        block.ahead.data, block.ahead.end = data.start, data.start + data.size
        block.hints = Span(hints, len(hints))
        block.ledger, block.plan = ledger, &plan
        with nogil:
            start_encoder(&coder, out.start, out.size)
            if self.strong:
                fitted = encode_block(&coder, self.model, &max_level, &block, <const Run*>runs.start, run_count)
            else:
                fitted = encode_block(&coder, self.model, &default_level, &block, <const Run*>runs.start, run_count)
        return finish_encoder(&coder) if fitted else -1

    def decode(self, payload, out, runs):
        cdef Span source = readable(payload), target = writable(out), table = room_for_runs(runs)
        cdef size_t capacity = table.size // sizeof(Run)
        cdef Decoder coder
        cdef DefaultLevel default_level
        cdef MaxLevel max_level
        cdef Block block
        cdef Py_ssize_t run_count
        memset(&block, 0, sizeof(Block))
        default_level.local_weights = NULL
        block.out = target
        with nogil:
            start_decoder(&coder, source.start, source.size)
            if self.strong:
                run_count = decode_block(&coder, self.model, &max_level, &block, <Run*>table.start, capacity)
            else:
                run_count = decode_block(&coder, self.model, &default_level, &block, <Run*>table.start, capacity)
        if run_count < 0:
            return -1, 0
        return target.size - block.out.size, run_count * sizeof(Run)
