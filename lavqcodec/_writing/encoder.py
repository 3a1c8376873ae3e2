"""Codes one segment after another, from input in pieces of any size."""

from typing import Protocol

from lavqcodec._streams.levels import TINY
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

    def __init__(self, plan: Plan) -> None:
        self._blocks: BlockWriter
        if plan.settings.model.level is TINY:
            from lavqcodec._writing.tiny import TinyBlocks

            self._blocks = TinyBlocks(plan)
        else:
            self._blocks = ModelBlocks(plan)
        self.start = self._blocks.start
        self._held = 0  # bytes at the front of the window's room

    def add(self, data: memoryview, output: list[bytes]) -> None:
        self._take(data, output, drain=False, closing=False)

    def sync(self, data: memoryview, output: list[bytes]) -> None:
        self._take(data, output, drain=True, closing=False)
        self._blocks.sync(output)

    def end(self, data: memoryview, output: list[bytes]) -> None:
        """End the segment with `data`. A segment that is not full ends its stream."""
        self._take(data, output, drain=True, closing=True)
        self._blocks.end(output)

    def _take(self, data: memoryview, output: list[bytes], drain: bool, closing: bool) -> None:
        pending = self._blocks.window_room
        block_size = len(pending)
        while data or self._held:
            if not self._held and (drain or len(data) >= block_size):
                data = data[self._blocks.write(data[:block_size], output, closing) :]
                continue
            more = data[: block_size - self._held]
            held = self._held + len(more)
            pending[self._held : held] = more
            data, self._held = data[len(more) :], held
            if held < block_size and not drain:
                return
            consumed = self._blocks.write(pending[:held], output, closing)
            self._held = held - consumed
            pending[: self._held] = pending[consumed:held]
