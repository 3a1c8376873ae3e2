"""Codes one segment after another, in one arena."""

from lavqcodec._container import Writer
from lavqcodec._container.tags import SEGMENT_END, STREAM_END
from lavqcodec._container.varint import varint
from lavqcodec._framing import Framer
from lavqcodec._kernels.storage import copy_adding, crc32c, is_constant
from lavqcodec._sizes import KIB
from lavqcodec._streams.assembly import assemble_encoder
from lavqcodec._streams.budget import PAYLOAD_EXCESS, carve_arena
from lavqcodec._streams.levels import FAST, PAPER
from lavqcodec._streams.segment import ARRANGED, CODED, REPEATED, STORED, STORED_SHIFT, Trailer, segment_header
from lavqcodec._writing.hindsight import Hindsight
from lavqcodec._writing.plan import Plan

# A block below this size may grow a little: storing it would reset the model, which then would never get to learn.
_LEARNING_BLOCK = 2 * KIB
# A constant block of this size is worth the framer's losing its place.
_LEAST_REPEATED = 64 * KIB


class SegmentEncoder:
    """Where blocks are cut depends only on the segment's bytes and its syncs, never on how the bytes arrive.

    Output is appended to a list, in pieces.
    """

    def __init__(self, plan: Plan) -> None:
        model_memory, self._pending, self._payload, self._runs, framer_memory, self._work = carve_arena(plan.shares)
        self._plan, level = plan, plan.settings.model.level
        self._model, self._filter = assemble_encoder(
            plan.settings, model_memory, plan.primer, trial=True, hints=plan.hints
        )
        self._framer = Framer(
            plan.framing,
            framer_memory,
            plan.shares.block,
            effort=0 if level is FAST else 1,
            variants=level not in (PAPER, FAST) and not (self._filter or plan.primer),
            checksums=level not in (PAPER, FAST) and not self._filter,
            revised=plan.settings.model.revised,
        )
        self._model_is_fresh = True
        self._held = 0  # bytes at the front of _pending

    def start(self, position: int) -> None:
        """Begin the segment whose first byte lies at `position` in the stream."""
        self._writer = Writer(segment_header(self._plan.settings, position))
        self._start = self._position = position
        self._content_check = 0
        self._framer.reset(position)
        self._reset_model()
        # It borrows _work, which is free until a block is arranged or filtered.
        detecting = self._plan.framing.name == "auto" and not self._filter
        self._hindsight = Hindsight(self._framer, self._work, self._runs) if detecting else None

    def add(self, data: memoryview, output: list[bytes]) -> None:
        self._take(data, output, drain=False, closing=False)

    def sync(self, data: memoryview, output: list[bytes]) -> None:
        self._take(data, output, drain=True, closing=False)

    def end(self, data: memoryview, output: list[bytes]) -> None:
        """End the segment with `data`. A segment that is not full ends its stream."""
        self._take(data, output, drain=True, closing=True)
        trailer = Trailer(self._content_check, self._position - self._start, self._writer.size)
        tag = SEGMENT_END if trailer.content_size == self._plan.segment_size else STREAM_END
        output.append(self._writer.block(trailer.pack(), tag))

    def _take(self, data: memoryview, output: list[bytes], drain: bool, closing: bool) -> None:
        pending, block_size = self._pending, len(self._pending)
        while data or self._held:
            if not self._held and (drain or len(data) >= block_size):
                data = data[self._code_block(data[:block_size], output, closing) :]
                continue
            more = data[: block_size - self._held]
            held = self._held + len(more)
            pending[self._held : held] = more
            data, self._held = data[len(more) :], held
            if held < block_size and not drain:
                return
            consumed = self._code_block(pending[:held], output, closing)
            self._held = held - consumed
            pending[: self._held] = pending[consumed:held]

    def _code_block(self, window: memoryview, output: list[bytes], closing: bool) -> int:
        """Put out one block from the front of `window`, and return how many bytes it holds."""
        if len(window) >= _LEAST_REPEATED and is_constant(window):
            content, tag, payload = window, REPEATED, memoryview(bytes(window[:1]) + varint(len(window)))
            self._framer.reset(self._position + len(window))
        else:
            content, tag, payload = self._frame_and_code(window, closing)
        output.append(self._writer.block(payload, tag))
        self._content_check = crc32c(content, self._content_check)
        self._position += len(content)
        if self._hindsight:
            synced = len(window) < len(self._pending) and not closing
            if not (synced and self._hindsight.note(content, self._position)):
                self._hindsight = None
        return len(content)

    def _frame_and_code(self, window: memoryview, closing: bool) -> tuple[memoryview, int, memoryview]:
        """The bytes that the content check covers, the block's tag and its payload."""
        last = len(window) < len(self._pending)
        size, run_bytes, arrangement, arranged_size, hints = self._framer.cut(window, self._runs, self._work, last)
        if arrangement:
            self._hindsight = None
        content = original = window[:size]
        block = self._work[:arranged_size] if arrangement else original
        runs = self._runs[:run_bytes]
        if self._filter:  # the content check then covers the codes, since the encoder never sees the restored values
            content = self._work[:arranged_size]
            content[:] = block
            block = content
            self._filter.quantize(block, runs)

        room = size
        if size < _LEARNING_BLOCK and not (closing and last and size == len(window)):
            room = min(size + size // 8, len(self._pending)) + PAYLOAD_EXCESS
        prefix = varint(len(arrangement)) + arrangement if arrangement else b""
        self._model_is_fresh = False
        if len(prefix) < room:
            self._payload[: len(prefix)] = prefix
            coded = self._model.encode(block, runs, self._payload[len(prefix) : room], hints)
            if coded >= 0:
                return content, ARRANGED if arrangement else CODED, self._payload[: len(prefix) + coded]
        self._reset_model()
        self._framer.forget_told()
        copy_adding(original, self._payload, STORED_SHIFT)
        return original, STORED, self._payload[:size]

    def _reset_model(self) -> None:
        if not self._model_is_fresh:
            self._model.reset()
            if self._filter:
                self._filter.reset()
        self._model_is_fresh = True
