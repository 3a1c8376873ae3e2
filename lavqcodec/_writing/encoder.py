"""Codes one segment after another, from input in pieces of any size."""

from typing import Protocol

from lavqcodec._streams.levels import TINY
from lavqcodec._writing import rivals
from lavqcodec._writing.blocks import ModelBlocks
from lavqcodec._writing.plan import Plan


class BlockWriter(Protocol):
    """Appends its output to a list, in pieces."""

    window_room: memoryview  # where the next window may be gathered; a shorter window is the last for now

    def start(self, position: int) -> None:
        """Begin the segment whose first byte lies at `position` in the stream."""

    def write(self, window: memoryview, output: list[bytes], closing: bool) -> int:
        """Take at least one byte from the front of `window`, and return how many. If `closing`, none will follow."""

    def sync(self, output: list[bytes]) -> None:
        """Put out what makes all that was taken decodable."""

    def end(self, output: list[bytes]) -> None:
        """End the segment. One that is not full ends its stream."""


class SegmentEncoder:
    """Where blocks are cut depends only on the segment's bytes and its syncs, never on how the bytes arrive."""

    def __init__(self, plan: Plan, arena: memoryview | None = None) -> None:
        self._blocks: BlockWriter
        if plan.settings.model.level is TINY:
            from lavqcodec._writing.tiny import TinyBlocks

            self._blocks = TinyBlocks(plan)
        else:
            self._blocks = ModelBlocks(plan, arena)
        self._plan = plan
        self._held = 0  # bytes at the front of the window's room
        self._untouched = False  # whether nothing of the stream has been coded yet

    def start(self, position: int) -> None:
        self._blocks.start(position)
        self._untouched = position == 0

    def add(self, data: memoryview, output: list[bytes]) -> None:
        self._take(data, output, drain=False, closing=False)

    def sync(self, data: memoryview, output: list[bytes]) -> None:
        self._take(data, output, drain=True, closing=False)
        self._blocks.sync(output)

    def end(self, data: memoryview, output: list[bytes]) -> None:
        """End the segment with `data`. A segment that is not full ends its stream."""
        size, room = self._held + len(data), self._blocks.window_room
        if self._untouched and size < min(len(room), self._plan.segment_size) and rivals.has_rival(self._plan):
            if self._held:
                room[self._held : size] = data
                data, self._held = room[:size], 0
            output += self._smallest_stream(data)
        else:
            self._finish(data, output)

    def _finish(self, data: memoryview, output: list[bytes]) -> None:
        self._take(data, output, drain=True, closing=True)
        self._blocks.end(output)

    def _smallest_stream(self, content: memoryview) -> list[bytes]:
        own, other = list[bytes](), list[bytes]()
        self._finish(content, own)
        own_size = sum(map(len, own))
        if not (rivals.may_have_lost(len(content), own_size) and isinstance(self._blocks, ModelBlocks)):
            return own
        rival = SegmentEncoder(rivals.rival_plan(self._plan), self._blocks.retire())
        rival.start(0)
        rival.end(content, other)
        return other if rivals.wins(sum(map(len, other)), own_size) else own

    def _take(self, data: memoryview, output: list[bytes], drain: bool, closing: bool) -> None:
        pending = self._blocks.window_room
        block_size = len(pending)
        while data or self._held:
            if not self._held and (drain or len(data) >= block_size):
                self._untouched = False
                data = data[self._blocks.write(data[:block_size], output, closing) :]
                continue
            more = data[: block_size - self._held]
            held = self._held + len(more)
            pending[self._held : held] = more
            data, self._held = data[len(more) :], held
            if held < block_size and not drain:
                return
            self._untouched = False
            consumed = self._blocks.write(pending[:held], output, closing)
            self._held = held - consumed
            pending[: self._held] = pending[consumed:held]
