"""Tells the framing from what it left in a decoded block, for `lavq info`."""

from lavqcodec._framing.arrangement import parse_arrangement
from lavqcodec._framing.kinds import APID_KINDS, FIXED_KIND

_FAMILIES = (
    (range(2, 3), "length"),
    (range(5, 6), "ccsds"),
    (range(3, 0x80), "frames"),
    (range(0x100, 0x200), "ulog"),
    (range(0x800, 0x1000), "long records"),
    (range(APID_KINDS, 0x2000), "ccsds"),
    (range(0x2000, 0x3000), "ulog"),
)


def framing_of(kind: int, length: int, arrangement: bytes) -> str:
    """The framing that gives records of this plain kind and length, as far as they show it."""
    if arrangement and (frames := parse_arrangement(arrangement).frames):
        return f"frames:{frames[0]['length']}"
    if kind == FIXED_KIND:
        return f"fixed:{length}"
    family = next((name for kinds, name in _FAMILIES if kind in kinds), "bytes")
    return f"frames:{length}" if family == "frames" else family
