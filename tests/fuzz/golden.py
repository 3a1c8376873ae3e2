"""The golden files, damaged. They hold what no encoder writes now, and features that the generators seldom make."""

import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import lavqcodec as lavq
from lavqcodec._container import StreamType
from lavqcodec._layouts.description import layout_text, unpack_layout
from lavqcodec._layouts.lossy import LossyFilter, filter_memory
from lavqcodec._streams.segment import LATER_EDITION, parse_segment
from lavqcodec._writing.counting import RUN
from tests.fuzz.conditions import dirty, exact, fenced
from tests.fuzz.layouts import RAW_DEFLATE, WORDS, array_reads, with_damaged_description
from tests.fuzz.mutation import damaged, free, mutated, segments_of
from tests.fuzz.pictures import clip_reads, picture_decodes
from tests.fuzz.streams import LIMITS, READERS, stream_decodes

_FOLDER = Path(__file__).parents[2] / "fixtures" / "golden"
_MOST_RECORDS = 4  # of a layout, that are filtered


@cache
def _streams(stream_type, described=False):
    found = [(path.read_bytes(), segments_of(path.read_bytes())[0][0]) for path in sorted(_FOLDER.glob("*.lavq"))]
    return [
        stream
        for stream, header in found
        if header.stream_type == stream_type and (not described or parse_segment(header, 0).settings.metadata)
    ]


@free("text", "data=")
def description_filters(text, edition, data):
    """A description that is accepted can be written again, and its exchange of values for codes can be undone."""
    try:
        layout = unpack_layout(edition + zlib.compress(text, 1, RAW_DEFLATE))
        memory = filter_memory(layout)
    except lavq.LavqError:
        return
    assert unpack_layout(edition + zlib.compress(layout_text(layout), 1, RAW_DEFLATE)) == layout
    if not 0 < memory <= LIMITS["memory_limit"]:
        return
    for record in layout.records[:_MOST_RECORDS]:
        size = layout.prefix + record.size
        if 0 < size <= len(data):
            original = data[: len(data) - len(data) % size]
            block, runs = exact(original), exact(RUN.pack(layout.traits.kinds(record).start, size, len(data) // size))
            with fenced():
                lossy = LossyFilter(layout, dirty(memory))
                lossy.to_codes(block, runs)
                lossy.reset()
                lossy.restore(block, runs)
            assert block == original or layout.edition == 1  # whose codes were all that it stored


def _descriptions(rng, run):
    stream = rng.choice(_streams(StreamType.RECORDS, described=True))
    metadata = parse_segment(segments_of(stream)[0][0], 0).settings.metadata
    edition = metadata[: 2 * metadata.startswith(LATER_EDITION)]
    text = zlib.decompress(metadata[len(edition) :], RAW_DEFLATE)
    data = bytes(rng.choices([0, 0, 1, 0x40, 0x80, 0xFF, rng.randrange(256)], k=600))
    for turn in range(8):
        run(description_filters, mutated(text, rng, WORDS) if turn else text, edition, data)
        run(array_reads, with_damaged_description(stream, rng) if turn else stream, rng.randrange(4))


def golden(rng, run):
    stream_type = rng.choice([StreamType.RECORDS] * 3 + [StreamType.PICTURE] * 3 + [StreamType.VIDEO, None, None])
    if stream_type is None:
        _descriptions(rng, run)
        return
    stream, original = rng.choice(_streams(stream_type)), b""
    with suppress(lavq.LavqError):
        original = lavq.decompress(stream, **LIMITS)
    for turn in range(8):
        changed = damaged(stream, rng) if turn else stream
        if stream_type == StreamType.RECORDS:
            run(stream_decodes, changed, original, rng.randrange(len(READERS)), rng.randrange(4))
        elif stream_type == StreamType.PICTURE:
            run(picture_decodes, changed, rng.randrange(4))
        else:
            run(clip_reads, changed, b"")
