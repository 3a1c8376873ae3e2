"""Tells the framing from what it left in decoded blocks, for `lavq info`."""

from collections import Counter
from collections.abc import Iterable

from lavqcodec._framing.arrangement import parse_arrangement
from lavqcodec._framing.kinds import APID_KINDS, FIXED_KIND, PIECE_KINDS, PREFIXED_KIND, plain_kind
from lavqcodec._framing.syntax import parse_framing

_PREFIX_BYTES = 4
_FAMILIES = (
    (range(5, 6), "ccsds"),
    (range(3, 0x80), "frames"),
    (range(0x100, 0x200), "ulog"),
    (range(APID_KINDS, 0x2000), "ccsds"),
    (range(0x2000, 0x3000), "ulog"),
)


def _framing_of(kind: int, length: int, start: bytes) -> str:
    """The framing that gives a record of this plain kind, length and first bytes, as far as they show it."""
    if kind == FIXED_KIND:
        return f"fixed:{length}"
    if kind == PREFIXED_KIND:
        big, little = int.from_bytes(start, "big"), int.from_bytes(start, "little")
        lengths = {"be": big + _PREFIX_BYTES, "le": little + _PREFIX_BYTES, "be:inclusive": big, "le:inclusive": little}
        return next((f"length:{form}" for form, stated in lengths.items() if stated == length), "bytes")
    family = next((name for kinds, name in _FAMILIES if kind in kinds), "bytes")
    try:
        return str(parse_framing(f"frames:{length}")) if family == "frames" else family
    except ValueError:  # it is only a part of a frame
        return "bytes"


class Traces:
    """Adds to `framings` the bytes that each has cut."""

    def __init__(self, framings: Counter[str]) -> None:
        self._framings = framings
        self._last = (0, 0, b"")  # the last record, of which more pieces may follow

    def add(self, block: memoryview, runs: Iterable[tuple[int, int, int]], arrangement: bytes) -> None:
        if arrangement and (frames := parse_arrangement(arrangement).frames):
            self._framings[f"frames:{frames[0]['length']}"] += len(block)
            return
        at = 0
        for kind, length, count in runs:
            if kind in PIECE_KINDS:
                kind, so_far, start = self._last
                self._last = kind, so_far + length * count, start
            else:
                self.finish()
                self._last = plain_kind(kind), length, bytes(block[at : at + _PREFIX_BYTES])
                if count > 1:
                    self._framings[_framing_of(*self._last)] += length * (count - 1)
            at += length * count

    def finish(self) -> None:
        if self._last[1]:
            self._framings[_framing_of(*self._last)] += self._last[1]
