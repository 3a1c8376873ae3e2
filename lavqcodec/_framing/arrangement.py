"""The few bytes that say how a block's transfer frames were arranged (docs/format/frames.md)."""

from __future__ import annotations

import struct

from lavqcodec._errors import LavqError
from lavqcodec._kernels import framing as kernel

_LAYOUT = struct.Struct("<BHBBHH")  # flags, frame length, pointer, zone start, zone end, CRC end
_MARGINS = struct.Struct("<II")  # bytes before and after the frames; left out if both are 0
_AOS, _SYNC_MARKER = 1, 2
_SYNC_MARKER_BYTES = 4

MOST_ARRANGEMENT_BYTES = _LAYOUT.size + _MARGINS.size


def describe(layout: kernel.FrameLayout, before: int, after: int) -> bytes:
    flags = (_AOS if layout["is_aos"] else 0) | (_SYNC_MARKER if layout["header"] else 0)
    packed = _LAYOUT.pack(
        flags, layout["length"], layout["pointer"], layout["zone_start"], layout["zone_end"], layout["crc_end"]
    )
    return packed + _MARGINS.pack(before, after) if before or after else packed


def restore(arrangement: bytes | memoryview, arranged: memoryview, out: memoryview) -> None:
    """Put the original bytes of `arranged` at the start of `out`, which must not overlap it."""
    if len(arrangement) not in (_LAYOUT.size, MOST_ARRANGEMENT_BYTES):
        raise LavqError(f"a frame arrangement of {len(arrangement)} bytes makes no sense")
    flags, length, pointer, zone_start, zone_end, crc_end = _LAYOUT.unpack_from(arrangement)
    before, after = _MARGINS.unpack_from(arrangement, _LAYOUT.size) if len(arrangement) > _LAYOUT.size else (0, 0)
    layout: kernel.FrameLayout = {
        "length": length,
        "header": _SYNC_MARKER_BYTES if flags & _SYNC_MARKER else 0,
        "pointer": pointer,
        "zone_start": zone_start,
        "zone_end": zone_end,
        "crc_end": crc_end,
        "is_aos": bool(flags & _AOS),
    }
    if flags & ~(_AOS | _SYNC_MARKER) or not kernel.restore(arranged, out, layout, before, after):
        raise LavqError("the frame arrangement does not fit its block")
