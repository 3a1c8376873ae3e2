"""Works out the geometry of transfer frames from the frames themselves."""

import re
from binascii import crc_hqx
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise

from lavqcodec._formats.space_packets.frames import (
    AOS,
    CONTROL_FIELD_BYTES,
    CRC_BYTES,
    CRC_START,
    LEAST_FRAME_BYTES,
    SYNC_MARKER,
    USLP,
    Frames,
    Geometry,
    standard_of,
)
from lavqcodec._formats.space_packets.header import HEADER_BYTES, follow_packets

_SURVEYED_FRAMES = 512
_TELLING_POINTERS = 24
_MOST_FRAME_BYTES = 4096  # that are looked for: a frame has up to 2,048, and check symbols may follow it
_MOST_INSERT_BYTES = 72
_CHECK_SYMBOLS = [size * depth for depth in range(1, 9) for size in (16, 32)]  # of interleaved Reed-Solomon codewords
_MOST_PLAIN_TRAILER = 36
_TRIED_GEOMETRIES = 4


def _counts_on(data: bytearray, first: int, second: int) -> bool:
    """Whether two headers with the same first bytes can be those of a channel's frame and its next."""
    if not (standard := standard_of(data[first])) or second + LEAST_FRAME_BYTES > len(data):
        return False
    if standard == USLP:
        return int.from_bytes(data[first + 4 : first + 6]) + 1 == second - first
    place = 4 if standard == AOS else 3
    is_alike = (
        data[first + 2] == data[second + 2] if standard == AOS else (data[second + 2] - data[first + 2]) % 256 < 2
    )
    return is_alike and (data[second + place] - data[first + place]) % 256 == 1


def _unmarked(data: bytearray, length: int) -> Iterator[tuple[int, int]]:
    """Likely headers, with the frames' length: first by where the first bytes come again, then by any that do."""
    if length:
        yield 0, length
    for place in islice(re.finditer(re.escape(bytes(data[:1])), data[: _MOST_FRAME_BYTES + 1]), 1, None):
        step = place.start()
        firsts = data[: 8 * step : step]
        if not length and step >= LEAST_FRAME_BYTES and firsts.count(data[0]) == len(firsts):
            yield 0, step
            break
    latest, steps, starts = dict[int, int](), Counter[int](), dict[int, int]()
    for at, identity in enumerate(map(int.from_bytes, pairwise(data[: 8 * max(length, _MOST_FRAME_BYTES)]))):
        step = at - latest.get(identity, at)
        latest[identity] = at
        if step >= LEAST_FRAME_BYTES and length in (0, step) and _counts_on(data, at - step, at):
            steps[step] += step
            starts.setdefault(step, at - step)
    for step, _ in steps.most_common(_TRIED_GEOMETRIES):
        yield starts[step], step


def _outlines(data: bytearray, length: int) -> Iterator[tuple[Geometry, int]]:
    """Geometries that may be right, as far as the length, each with a header to start from."""
    marks = [match.end() for match in islice(re.finditer(SYNC_MARKER, data), _SURVEYED_FRAMES)]
    marks = [at for at in marks if at < len(data)]
    steps = Counter(second - first for first, second in pairwise([*marks, len(data) + len(SYNC_MARKER)]))
    standards = Counter(standard_of(data[at]) for at in marks)
    if marks and (standard := standards.most_common(1)[0][0]):
        size = (length or steps.most_common(1)[0][0]) - len(SYNC_MARKER)
        if standard == USLP:
            yield Geometry(standard, len(SYNC_MARKER), 0), marks[0]
        yield Geometry(standard, len(SYNC_MARKER), size), marks[0]
    if standard_of(data[0]) == USLP:
        yield Geometry(USLP, 0, 0), 0
    for start, size in _unmarked(data, length):
        if standard := standard_of(data[start]):
            yield Geometry(standard, 0, size), start


def _sample(data: bytearray, geometry: Geometry, start: int) -> tuple[list[int], frozenset[int]]:
    """The headers of some frames, and their spacecraft."""
    headers, at = list[int](), start
    while at + LEAST_FRAME_BYTES <= (end := geometry.end(data, at)) <= len(data) and len(headers) < _SURVEYED_FRAMES:
        headers += [at] * (standard_of(data[at]) == geometry.standard)
        at = end + geometry.marker
    counts, crafts = dict[int, int](), Counter[int]()
    for at in headers:  # after damage these are any bytes, which seldom count on
        zone = geometry.zone(data, at)
        crafts[geometry.spacecraft(data, at)] += zone.number - 1 == counts.get(zone.channel[0])
        counts[zone.channel[0]] = zone.number
    common = {craft for craft, count in crafts.items() if 16 * count > 15 + crafts.total()}
    frames = Frames(geometry, frozenset(common | {geometry.spacecraft(data, start)}))
    headers, place = [], start
    while len(headers) < _SURVEYED_FRAMES and place < min(len(data), start + _SURVEYED_FRAMES * _MOST_FRAME_BYTES):
        if frames.is_sure(data, place):
            headers.append(place)
            place = geometry.end(data, place) + geometry.marker
        elif (found := frames.search(data, place + 1, min(place + 4 * _MOST_FRAME_BYTES, len(data)))) is None:
            break
        else:
            place = found
    return headers, frames.crafts


def _crc_gap(data: bytearray, geometry: Geometry, headers: list[int]) -> int | None:
    """A frame and its CRC leave no remainder, nor do zeros after them. Many frames may be bad, but not nearly all."""
    tried = headers[:: max(len(headers) // 32, 1)]
    for gap in sorted({*range(_MOST_PLAIN_TRAILER), *_CHECK_SYMBOLS}, reverse=True):
        ends = [(at, geometry.end(data, at) - gap) for at in tried]
        passed = {
            bytes(data[at:end]) for at, end in ends if end - at > CRC_BYTES and not crc_hqx(data[at:end], CRC_START)
        }
        if len(passed) >= min(2, len(tried)):
            return gap
    return None


def _agreement(data: bytearray, geometry: Geometry, headers: list[int]) -> tuple[int, int]:
    """How many first header pointers are, and how many are not, where the packets before them lead."""
    pending: dict[tuple[int, int], tuple[int, bytearray]] = {}
    hits = misses = 0
    for at in headers:
        zone = geometry.zone(data, at)
        if zone.end <= zone.start:
            continue
        count, joined = pending.pop(zone.channel, (0, bytearray()))
        if (zone.number - count - 1) % zone.counts:
            joined = bytearray()
        if joined:
            joined += data[zone.start : zone.end if zone.pointer is None else zone.start + zone.pointer]
        if zone.pointer is not None:
            if joined or zone.start + zone.pointer >= zone.end:
                packets, reached = follow_packets(joined, 0, len(joined))
                is_hit = reached == len(joined) > HEADER_BYTES
                hits, misses = hits + (is_hit and bool(packets)), misses + (not is_hit)
            joined = data[zone.start + zone.pointer : zone.end]
        pending[zone.channel] = zone.number, joined
        if hits >= _TELLING_POINTERS or misses > _TELLING_POINTERS // 3 + 4 * hits:
            break
    return hits, misses


def _best(data: bytearray, outline: Geometry, headers: list[int]) -> tuple[Geometry, int, int]:
    best = (outline, *_agreement(data, outline, headers))
    usual = [0, CONTROL_FIELD_BYTES, CRC_BYTES, CONTROL_FIELD_BYTES + CRC_BYTES]
    others = [*range(0, _MOST_PLAIN_TRAILER, 2), *(size + more for size in _CHECK_SYMBOLS for more in usual)]
    for trailers, most_insert in ((usual, _MOST_INSERT_BYTES), (others, CRC_BYTES)):
        for insert in range(most_insert + 1):
            for trailer in trailers:
                if best[1] > 4 * best[2]:
                    return best
                geometry = outline._replace(insert=insert, trailer=trailer)
                hits, misses = _agreement(data, geometry, headers)
                if hits > best[1]:
                    best = geometry, hits, misses
    return best


def find_frames(data: bytearray, length: int = 0) -> tuple[Frames, int] | None:
    """Frames that carry space packets, and one of their headers. `length`, if it is known, includes any sync marker."""
    tried = set()
    for outline, start in _outlines(data, length) if len(data) >= LEAST_FRAME_BYTES else ():
        if outline in tried:
            continue
        headers, crafts = _sample(data, outline, start)
        if not headers:
            continue
        tried.add(outline)
        outline = outline._replace(crc_gap=_crc_gap(data, outline, headers))
        headers = [at for at in headers if outline.passes(data, at)]
        geometry, hits, misses = _best(data, outline, headers)
        is_evident = bool(length or geometry.marker) + (geometry.crc_gap is not None)
        if hits >= 2 - min(is_evident, 2 - (len(headers) > 1)) and 4 * hits >= misses:
            return Frames(geometry, crafts), start
    return None
