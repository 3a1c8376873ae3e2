"""Lets the framing be detected in a live stream, whose blocks are each too short to show it."""

from typing import TYPE_CHECKING

from lavqcodec._sizes import KIB

if TYPE_CHECKING:
    from lavqcodec._framing import Framer

_FIRST_LOOK = KIB
_LAST_LOOK = 64 * KIB
_GROWTH = 4


class Hindsight:
    """Keeps a segment's first synced blocks, and a few times has the framer start over on all of them together.

    The cuts are thrown away, as those bytes are coded already, but the framer goes on in step with what it found.
    """

    def __init__(self, framer: "Framer", room: memoryview, runs: memoryview) -> None:
        self._framer, self._room, self._runs = framer, room[:_LAST_LOOK], runs
        self._kept = 0
        self._next_look = min(_FIRST_LOOK, len(self._room))

    def note(self, block: memoryview, position: int) -> bool:
        """Take the block that ends at `position` in the stream. False once there is no more to gain."""
        kept = self._kept + len(block)
        if kept > len(self._room):
            return False
        self._room[self._kept : kept] = block
        self._kept = kept
        if kept >= self._next_look or kept + 2 * len(block) > len(self._room):
            self._next_look = _GROWTH * kept
            self._framer.reset(position - kept)
            seen = self._room[:kept]
            while seen:
                seen = seen[self._framer.cut(seen, self._runs, None, True).consumed :]
            return kept + 2 * len(block) <= len(self._room)
        return True
