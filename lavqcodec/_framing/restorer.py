"""The decoder's side of framing: it undoes what a framer arranged."""

from typing import TYPE_CHECKING

from lavqcodec._errors import LavqError
from lavqcodec._formats import FIRST_ARRANGEMENT, format_arranging
from lavqcodec._framing.arrangement import restore

if TYPE_CHECKING:
    from lavqcodec._formats.format import Format, FormatRestorer

# These are part of the format.
_LEAST_BLOCK_WITH_STATE = 8192
_BLOCK_BYTES_PER_STATE_BYTE = 4


def restorer_memory(block_size: int) -> int:
    """Part of the format. It is at most `block_size`, which keeps a decoder within the encoder's budget."""
    return block_size // _BLOCK_BYTES_PER_STATE_BYTE if block_size >= _LEAST_BLOCK_WITH_STATE else 0


class Restorer:
    """Restores one segment's blocks in turn. `memory` has `restorer_memory(block_size)` bytes, none in version 1."""

    _current: "tuple[Format, FormatRestorer] | None" = None

    def __init__(self, memory: memoryview, block_size: int) -> None:
        self._memory, self._block_size = memory, block_size

    def reset(self) -> None:
        """Forget what earlier blocks told: at a segment's start, and at a stored or repeated block."""
        self._current = None

    def restore(self, arrangement: bytes, arranged: memoryview, runs: memoryview, out: memoryview) -> int:
        """Put the block's content at the start of `out`, which has a block's size, and return its size.

        `arranged`, which `runs` covers, may be overwritten. Raises LavqError if they make no sense. Given only a
        block's first records, as from a cut file, it should give the start of the content.
        """
        if not arrangement or arrangement[0] < FIRST_ARRANGEMENT:
            restore(arrangement, arranged, runs, out)
            return len(arranged)
        format_ = format_arranging(arrangement)
        if format_ is None or len(self._memory) < restorer_memory(self._block_size):
            raise LavqError("a block's arrangement makes no sense")
        if not self._current or self._current[0] is not format_:
            self._current = format_, format_.restorer(self._memory, self._block_size)
        return self._current[1].restore(arrangement, arranged, runs, out)
