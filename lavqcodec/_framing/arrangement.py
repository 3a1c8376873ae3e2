"""The few bytes that say how a block was arranged for its model (docs/format/frames.md)."""

from __future__ import annotations

import struct
from typing import NamedTuple

from lavqcodec._errors import LavqError
from lavqcodec._kernels import framing as kernel

_FRAMES, _AOS, _SYNC_MARKER, _HAS_MARGINS = 1, 2, 4, 8  # flags; the number of checksums lies above them
_COUNT_SHIFT = 4
_MOST_CHECKSUMS = 3
_SYNC_MARKER_BYTES = 4
_AOS_STANDARD, _USLP_STANDARDS = 1, range(2, 10)  # as in cython_src/framing/frames.pxd

_LAYOUT = struct.Struct("<HBBHH")  # frame length, pointer, zone start, zone end, CRC end
_MARGINS = struct.Struct("<II")  # bytes before and after the frames
_CHECKSUM = struct.Struct("BB")  # algorithm | little-endian << 2 | tail << 3, start

MOST_ARRANGEMENT_BYTES = 1 + _LAYOUT.size + _MARGINS.size + _MOST_CHECKSUMS * _CHECKSUM.size + 1


class Arrangement(NamedTuple):
    frames: tuple[kernel.FrameLayout, int, int] | None  # and the bytes before and after them
    checksums: list[kernel.Checksum]


def describe(frames: tuple[kernel.FrameLayout, int, int] | None, checksums: list[kernel.Checksum]) -> bytes:
    flags, parts = len(checksums) << _COUNT_SHIFT, []
    if frames:
        layout, before, after = frames
        flags |= _FRAMES | (_AOS if layout["standard"] else 0) | (_SYNC_MARKER if layout["header"] else 0)
        parts.append(
            _LAYOUT.pack(
                layout["length"], layout["pointer"], layout["zone_start"], layout["zone_end"], layout["crc_end"]
            )
        )
        if before or after:
            flags |= _HAS_MARGINS
            parts.append(_MARGINS.pack(before, after))
    for each in checksums:
        parts.append(_CHECKSUM.pack(each["algorithm"] | each["little_endian"] << 2 | each["tail"] << 3, each["start"]))
    if frames and frames[0]["standard"] in _USLP_STANDARDS:
        parts.append(bytes([frames[0]["standard"]]))
    return bytes([flags]) + b"".join(parts)


def parse_arrangement(packed: bytes) -> Arrangement:
    flags = packed[0] if packed else 0
    count, standard = flags >> _COUNT_SHIFT, _AOS_STANDARD if flags & _AOS else 0
    if standard and len(packed) % 2 == 0 and packed[-1] in _USLP_STANDARDS:
        packed, standard = packed[:-1], packed[-1]
    margins_at = 1 + (_LAYOUT.size if flags & _FRAMES else 0)
    checksums_at = margins_at + (_MARGINS.size if flags & _HAS_MARGINS else 0)
    if (
        not (flags & _FRAMES or flags == count << _COUNT_SHIFT > 0)
        or count > _MOST_CHECKSUMS
        or len(packed) != checksums_at + count * _CHECKSUM.size
        or any(form >> 5 for form in packed[checksums_at :: _CHECKSUM.size])
    ):
        raise LavqError("a block's arrangement makes no sense")
    checksums: list[kernel.Checksum] = [
        {"algorithm": form & 3, "little_endian": form >> 2 & 1, "tail": form >> 3, "start": start}
        for form, start in _CHECKSUM.iter_unpack(packed[checksums_at:])
    ]
    if not flags & _FRAMES:
        return Arrangement(None, checksums)
    length, pointer, zone_start, zone_end, crc_end = _LAYOUT.unpack_from(packed, 1)
    before, after = _MARGINS.unpack_from(packed, margins_at) if flags & _HAS_MARGINS else (0, 0)
    layout: kernel.FrameLayout = {
        "length": length,
        "header": _SYNC_MARKER_BYTES if flags & _SYNC_MARKER else 0,
        "pointer": pointer,
        "zone_start": zone_start,
        "zone_end": zone_end,
        "crc_end": crc_end,
        "standard": standard,
    }
    return Arrangement((layout, before, after), checksums)


def restore(arrangement: bytes, arranged: memoryview, runs: memoryview, out: memoryview) -> None:
    """Put the block's original bytes at the start of `out`. `arranged`, which `runs` covers, is overwritten."""
    frames, checksums = parse_arrangement(arrangement)
    for checksum in reversed(checksums):
        kernel.restore_checksums(arranged, runs, checksum)
    if frames is None:
        out[: len(arranged)] = arranged
    elif not kernel.restore_arranged_frames(arranged, out, *frames):
        raise LavqError("the frame arrangement does not fit its block")
