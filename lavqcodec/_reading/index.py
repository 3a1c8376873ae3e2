"""Finds a file's segments by walking back through their trailers, with two small reads for each."""

from typing import BinaryIO, NamedTuple

from lavqcodec._container import StreamType, read_header
from lavqcodec._container.header import CHECK_BYTES
from lavqcodec._container.tags import SEGMENT_END, STREAM_END, TAG_BITS
from lavqcodec._errors import LavqError
from lavqcodec._kernels.storage import crc32c
from lavqcodec._streams.segment import Segment, Trailer, parse_segment, read_trailer
from lavqcodec._transfer import read_fully

_ENDING_BYTES = 32  # more than a last block and the check before it


class Ending(NamedTuple):
    trailer: Trailer
    ends_stream: bool
    segment_offset: int


class Entry(NamedTuple):
    segment: Segment
    end_offset: int
    start: int  # of its content, counted through all the file's streams
    size: int


def read_ending(file: BinaryIO, base: int, end: int) -> Ending | None:
    """The segment's last block that ends at offset `end`, if an intact one does. Offsets count from `base`."""
    size = min(end, _ENDING_BYTES)
    file.seek(base + end - size)
    raw = read_fully(file, size)
    found = read_trailer(raw[:-CHECK_BYTES])
    if found is None:
        return None
    trailer, trailer_size = found
    head_at = len(raw) - CHECK_BYTES - trailer_size - 1
    if head_at < CHECK_BYTES or (tag := raw[head_at] - (trailer_size << TAG_BITS)) not in (SEGMENT_END, STREAM_END):
        return None
    check_before = int.from_bytes(raw[head_at - CHECK_BYTES : head_at], "little")
    if crc32c(raw[head_at:-CHECK_BYTES], check_before) != int.from_bytes(raw[-CHECK_BYTES:], "little"):
        return None
    return Ending(trailer, tag == STREAM_END, end - size + head_at - trailer.coded_size)


def read_index(file: BinaryIO, base: int = 0) -> list[Entry] | None:
    """The segments from `base` to the end of a seekable file, or None if damage or a cut breaks the chain."""
    end = file.seek(0, 2) - base
    backwards: list[tuple[Segment, int, int]] = []
    next_position = 0
    while end > 0:
        ending = read_ending(file, base, end)
        if ending is None or ending.segment_offset < 0:
            return None
        file.seek(base + ending.segment_offset)
        try:
            header = read_header(file)
            header.require(StreamType.RECORDS)
            segment = parse_segment(header, ending.segment_offset)
        except LavqError:
            return None
        size = ending.trailer.content_size
        if next_position != (0 if ending.ends_stream else segment.position + size):
            return None
        backwards.append((segment, end, size))
        end, next_position = segment.offset, segment.position
    if next_position or not backwards:
        return None
    entries, start = [], 0
    for segment, end, size in reversed(backwards):
        entries.append(Entry(segment, end, start, size))
        start += size
    return entries
