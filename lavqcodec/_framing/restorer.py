"""The decoder's side of framing: it undoes what a framer arranged."""

from lavqcodec._framing.arrangement import restore


def restorer_memory(block_size: int) -> int:
    """Part of the format. It is at most `block_size`, which keeps a decoder within the encoder's budget."""
    return 0


class Restorer:
    """Restores one segment's blocks in turn. `memory` has `restorer_memory(block_size)` bytes, none in version 1."""

    def __init__(self, memory: memoryview, block_size: int) -> None:
        self._memory, self._block_size = memory, block_size

    def reset(self) -> None:
        """Forget what earlier blocks told: at a segment's start, and at a stored or repeated block."""

    def restore(self, arrangement: bytes, arranged: memoryview, runs: memoryview, out: memoryview) -> int:
        """Put the block's content at the start of `out`, which has a block's size, and return its size.

        `arranged`, which `runs` covers, may be overwritten. Raises LavqError if they make no sense. Given only a
        block's first records, as from a cut file, it should give the start of the content.
        """
        restore(arrangement, arranged, runs, out)
        return len(arranged)
