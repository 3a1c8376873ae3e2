"""What `lavq info` says about a stream of records."""

from collections import Counter
from typing import Any, BinaryIO

from lavqcodec._errors import DamagedError, LimitError
from lavqcodec._framing import LOOSE_KIND, kind_name, plain_kind
from lavqcodec._framing.traces import framing_of
from lavqcodec._sizes import MIB
from lavqcodec._streams.counting import RUN
from lavqcodec._streams.decoder import SegmentDecoder, decoder_for
from lavqcodec._streams.index import read_index
from lavqcodec._streams.levels import PAPER
from lavqcodec._streams.plan import make_terms
from lavqcodec._streams.reading import file_chunks, parse_chunks
from lavqcodec._streams.segment import Segment
from lavqcodec._streams.sequence import SegmentParser

_SURVEYED_BYTES = 8 * MIB  # kinds are known only by decoding, so a large file is judged by its start


def describe(file: BinaryIO) -> dict[str, Any]:
    base = file.tell()
    index = read_index(file, base)
    file.seek(base)
    if index is None:
        for _ in parse_chunks(SegmentParser(make_terms(memory_limit=None)), file_chunks(file)):
            pass  # until it meets the damage, and says what that is
        raise DamagedError("the segment index is damaged")
    settings = index[0].segment.settings
    compressed, content = index[-1].end_offset, index[-1].start + index[-1].size
    levels = dict.fromkeys(entry.segment.settings.model.level.name for entry in index)
    facts: dict[str, Any] = {"level": ", ".join(levels)}
    if settings.model.level is PAPER:
        facts |= {"field_width": settings.model.field_width, "codebook_size": settings.model.codebook_size}
    facts |= {
        "compressed_bytes": compressed,
        "content_bytes": content,
        "ratio": content / compressed,
        "memory_needed_bytes": max(entry.segment.settings.decoder_memory for entry in index),
        "streams": sum(entry.segment.position == 0 for entry in index),
        "segments": len(index),
    }
    return facts | _survey(file)


def _survey(file: BinaryIO) -> dict[str, Any]:
    """The framing and the kinds, from the run tables of the first blocks."""
    terms = make_terms()
    decoders: list[SegmentDecoder] = []
    sizes, records, framings = Counter[int](), Counter[int](), Counter[str]()
    surveyed = 0
    try:
        for item in parse_chunks(SegmentParser(terms), file_chunks(file)):
            if isinstance(item, Segment):
                decoders.append(decoder_for(item, terms, decoders))
                continue
            size = len(decoders[0].decode(item))
            runs = list(RUN.iter_unpack(decoders[0].runs)) or [(LOOSE_KIND, size, 1)]
            for variant, length, count in runs:
                kind = plain_kind(variant)
                sizes[kind] += length * count
                records[kind] += count
                framings[framing_of(kind, length, decoders[0].arrangement)] += length * count
            surveyed += size
            if surveyed >= _SURVEYED_BYTES:
                break
    except LimitError:  # the memory that it needs has been told
        return {}
    kinds = [
        {"kind": kind_name(kind), "bytes": size} | ({} if kind == LOOSE_KIND else {"records": records[kind]})
        for kind, size in sizes.most_common()
        if size
    ]
    return {"framing": framings.most_common(1)[0][0], "surveyed_bytes": surveyed, "kinds": kinds}
