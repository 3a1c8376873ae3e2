"""What `lavq info` says about a stream of records."""

from collections import Counter
from typing import Any, BinaryIO

from lavqcodec._errors import DamagedError, LimitError, MismatchError
from lavqcodec._framing import LOOSE_KIND, kind_name, plain_kind
from lavqcodec._framing.traces import framing_of
from lavqcodec._layouts.bounds import named_bounds
from lavqcodec._layouts.description import unpack_layout
from lavqcodec._reading.decoder import SegmentDecoder, decoder_for
from lavqcodec._reading.index import read_index
from lavqcodec._reading.pulling import file_chunks, parse_chunks
from lavqcodec._reading.sequence import SegmentParser
from lavqcodec._reading.terms import make_terms
from lavqcodec._sizes import MIB
from lavqcodec._streams.levels import PAPER
from lavqcodec._streams.segment import Segment, Settings
from lavqcodec._writing.counting import RUN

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
    return facts | _knowledge([entry.segment.settings for entry in index]) | _survey(file)


def _knowledge(settings: list[Settings]) -> dict[str, Any]:
    """What the streams say of layouts, error bounds and primed models."""
    layouts = [unpack_layout(metadata) for metadata in dict.fromkeys(each.metadata for each in settings) if metadata]
    bounds = dict.fromkeys(entry for layout in layouts for entry in named_bounds(layout).items())
    facts: dict[str, Any] = {"lossy": bool(bounds)}
    if bounds:  # as text, so that no digit is lost in print
        facts["max_error"] = [{"field": name, "bound": bound} for name, bound in bounds]
    if layouts:
        facts["layout_fields"] = max(sum(len(record.fields) for record in layout.records) for layout in layouts)
    if ids := dict.fromkeys(each.primer_id.hex() for each in settings if each.primer_id):
        facts["primed_model"] = ", ".join(ids)
    return facts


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
    except (LimitError, MismatchError):  # the memory and the primed model that it needs have been told
        return {}
    kinds = [
        {"kind": kind_name(kind), "bytes": size} | ({} if kind == LOOSE_KIND else {"records": records[kind]})
        for kind, size in sizes.most_common()
        if size
    ]
    return {"framing": framings.most_common(1)[0][0], "surveyed_bytes": surveyed, "kinds": kinds}
