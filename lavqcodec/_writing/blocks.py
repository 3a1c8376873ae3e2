"""Frames, filters and codes a segment's blocks, in one arena."""

from lavqcodec._container import Writer
from lavqcodec._container.tags import SEGMENT_END, STREAM_END
from lavqcodec._container.varint import varint
from lavqcodec._framing import Cut, Framer
from lavqcodec._kernels.storage import copy_adding, crc32c, is_constant
from lavqcodec._sizes import KIB
from lavqcodec._streams.assembly import assemble_encoder
from lavqcodec._streams.budget import PAYLOAD_EXCESS, carve_arena
from lavqcodec._streams.levels import FAST, PAPER
from lavqcodec._streams.marks import MARKED, pack_marks
from lavqcodec._streams.segment import ARRANGED, CODED, REPEATED, STORED, STORED_SHIFT, Trailer, segment_header
from lavqcodec._writing.bound import MOST_BLOCK_OVERHEAD, most_block_bytes
from lavqcodec._writing.hindsight import Hindsight
from lavqcodec._writing.plan import Plan

# A block below this size may grow a little: storing it would reset the model, which then would never get to learn.
_LEARNING_BLOCK = 2 * KIB
# A constant block of this size is worth the framer's losing its place.
_LEAST_REPEATED = 64 * KIB
# Shorter blocks would cost more in size than they could save from a cut.
_LEAST_SHORTENED = 64 * KIB


class ModelBlocks:
    """A BlockWriter (encoder.py) for the levels that have a RecordModel."""

    def __init__(self, plan: Plan, arena: memoryview | None = None) -> None:
        parts = carve_arena(plan.shares, arena)
        self._model_memory, self.window_room, self._payload, self._runs, framer_memory, self._work = parts
        self._plan, level = plan, plan.settings.model.level
        self._model, self._filter = assemble_encoder(
            plan.settings, self._model_memory, plan.primer, trial=True, hints=plan.hints
        )
        self._framer = Framer(
            plan.framing,
            framer_memory,
            plan.shares.block,
            effort=0 if level is FAST else 1,
            variants=level not in (PAPER, FAST) and not (self._filter or plan.primer),
            checksums=level is not PAPER,
            revised=plan.settings.model.revised,
        )
        self._has_marks = level.decodes_in_order and plan.settings.model.revised and not self._filter
        self._past_per_block = level.past_per_block
        self._detects = plan.framing.name == "auto" and not self._filter
        self._model_is_fresh = True

    def start(self, position: int) -> None:
        """Begin the segment whose first byte lies at `position` in the stream."""
        self._writer = Writer(segment_header(self._plan.settings, position))
        self._start = self._position = position
        self._header_size, self._synced_bytes = self._writer.size, 0
        self._content_check = 0
        self._reordering = False  # whether the last block's records were moved out of their order
        self._framer.reset(position)
        self._reset_model()
        self._hindsight: Hindsight | None = None

    def sync(self, output: list[bytes]) -> None:
        """Each block is whole as it is put out."""

    def end(self, output: list[bytes]) -> None:
        trailer = Trailer(self._content_check, self._position - self._start, self._writer.size)
        tag = SEGMENT_END if trailer.content_size == self._plan.segment_size else STREAM_END
        output.append(self._writer.block(trailer.pack(), tag))

    def retire(self) -> memoryview:
        """Give up the model, for good, and return its memory."""
        del self._model
        return self._model_memory

    def write(self, window: memoryview, output: list[bytes], closing: bool) -> int:
        """Put out one block from the front of `window`, and return how many bytes it holds."""
        synced = len(window) < len(self.window_room) and not closing
        if synced and self._detects and self._position == self._start:
            # It borrows _work, which is free until a block is arranged or filtered.
            self._hindsight = Hindsight(self._framer, self._work, self._runs)
        if len(window) >= _LEAST_REPEATED and is_constant(window):
            size, check = len(window), crc32c(window, self._content_check)
            tag, payload = REPEATED, memoryview(bytes(window[:1]) + varint(size))
            self._framer.reset(self._position + size)
        else:
            cut = self._cut(window)
            size, (check, tag, payload) = cut.consumed, self._code(window, cut, closing)
            if synced:
                self._synced_bytes += len(payload) + MOST_BLOCK_OVERHEAD
            elif self._would_pass_bound(len(payload), size):
                size, (check, tag, payload) = len(window), self._store(window)
                self._framer.reset(self._position + size)
        output.append(self._writer.block(payload, tag))
        self._content_check = check
        self._position += size
        if self._hindsight and not (synced and self._hindsight.note(window[:size], self._position)):
            self._hindsight = None
        return size

    def _would_pass_bound(self, payload_size: int, size: int) -> bool:
        """Storing a whole window never does, so that is the way out."""
        written = self._writer.size - self._header_size - self._synced_bytes + payload_size + MOST_BLOCK_OVERHEAD
        taken = self._position + size - self._start
        return written > taken and written > most_block_bytes(taken, len(self.window_room))

    def _cut(self, window: memoryview) -> Cut:
        """A block that cannot have marks is lost whole if the file is cut in it, so it is kept short of the past."""
        last = len(window) < len(self.window_room)
        if self._past_per_block is None:
            return self._framer.cut(window, self._runs, self._work, last)
        shortened = self._reordering or not self._has_marks
        most = max(_LEAST_SHORTENED, self._position // self._past_per_block)
        if shortened and len(window) > max(most, 2 * _LEAST_SHORTENED):
            window, last = window[:most], False
        cut = self._framer.cut(window, self._runs, self._work, last)
        if cut.reordered and not shortened and not self._position and len(window) > 2 * _LEAST_SHORTENED:
            self._reordering = True
            self._framer.reset(0)
            return self._cut(window)
        self._reordering = cut.reordered
        return cut

    def _code(self, window: memoryview, cut: Cut, closing: bool) -> tuple[int, int, memoryview]:
        """The content check after the block, and the block's tag and payload."""
        size, arrangement = cut.consumed, cut.arrangement
        if cut.opaque:
            return self._store(window[:size])
        if arrangement:
            self._hindsight = None
        content = original = window[:size]
        block = self._work[: cut.size] if arrangement else original
        runs = self._runs[: cut.run_bytes]
        if self._filter:  # the content check then covers the codes
            content = self._work[: cut.size]
            content[:] = block
            block = content
            self._filter.to_codes(block, runs)

        room = size
        if size < _LEARNING_BLOCK and not (closing and size == len(window) < len(self.window_room)):
            room = min(size + size // 8, len(self.window_room)) + PAYLOAD_EXCESS
        prefix = varint(len(arrangement)) + arrangement if arrangement else b""
        self._model_is_fresh = False
        if len(prefix) >= room:
            return self._store(original)
        self._payload[: len(prefix)] = prefix
        coded = self._model.encode(block, runs, self._payload[len(prefix) : room], cut.hints)
        if coded < 0:
            return self._store(original)
        coded += len(prefix)
        if self._has_marks and not cut.reordered:
            marks, check = pack_marks(content, self._content_check, coded, bool(arrangement))
            if marks and len(marks) + coded <= room:
                self._payload[len(marks) : len(marks) + coded] = self._payload[:coded]
                self._payload[: len(marks)] = marks
                return check, MARKED, self._payload[: len(marks) + coded]
        else:
            check = crc32c(content, self._content_check)
        return check, ARRANGED if arrangement else CODED, self._payload[:coded]

    def _store(self, content: memoryview) -> tuple[int, int, memoryview]:
        self._reset_model()
        self._framer.forget_told()
        copy_adding(content, self._payload, STORED_SHIFT)
        return crc32c(content, self._content_check), STORED, self._payload[: len(content)]

    def _reset_model(self) -> None:
        if not self._model_is_fresh:
            self._model.reset()
            if self._filter:
                self._filter.reset()
        self._model_is_fresh = True
