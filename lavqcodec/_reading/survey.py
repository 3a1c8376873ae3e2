"""What `lavq info` says about a stream of records."""

from collections import Counter
from typing import Any, BinaryIO

from lavqcodec._errors import DamagedError, LimitError, MismatchError
from lavqcodec._formats import format_arranging
from lavqcodec._formats.format import Format
from lavqcodec._framing import Framer, framer_memory, kind_name, parse_framing, plain_kind
from lavqcodec._framing.labelling import LOOSE, Labeller
from lavqcodec._framing.traces import Traces
from lavqcodec._layouts.bounds import named_bounds
from lavqcodec._layouts.description import unpack_layout
from lavqcodec._reading.decoder import SegmentDecoder, decoder_for
from lavqcodec._reading.index import read_index
from lavqcodec._reading.pulling import parse_chunks
from lavqcodec._reading.sequence import SegmentParser
from lavqcodec._reading.terms import make_terms
from lavqcodec._sizes import MIB
from lavqcodec._streams.budget import carve_arena, run_table_size
from lavqcodec._streams.levels import FAST, PAPER
from lavqcodec._streams.segment import Segment, Settings
from lavqcodec._transfer import file_chunks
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
    levels = dict.fromkeys(entry.segment.settings.level.name for entry in index)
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
    return facts | _knowledge([entry.segment.settings for entry in index]) | _survey(file, settings)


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


class _Census:
    def __init__(self) -> None:
        self._sizes, self._records = Counter[str](), Counter[str]()

    def add(self, name: str, length: int, count: int) -> None:
        self._sizes[name] += length * count
        self._records[name] += count

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"kind": name, "bytes": size} | ({} if name == LOOSE.name else {"records": self._records[name]})
            for name, size in self._sizes.most_common()
            if size
        ]


def _cut_again(content: memoryview, framing: str, settings: Settings) -> _Census:
    """What a registered format's kinds stand for is not stored: only the cutter that makes them knows."""
    size, census = settings.block_size, _Census()
    runs, memory, arranged = carve_arena((run_table_size(size), framer_memory(size), size))
    effort = int(settings.model.level is not FAST)
    framer = Framer(parse_framing(framing), memory, size, effort=effort, variants=False, revised=True)
    labeller, at = Labeller(framer, content), 0
    while at < len(content):
        cut = framer.cut(content[at : at + size], runs, arranged, len(content) - at < size)
        labels = labeller.labels(runs[: cut.run_bytes].cast("H")[::4])
        for kind, length, count in RUN.iter_unpack(runs[: cut.run_bytes]):
            census.add(labels[kind].name, length, count)
        at += cut.consumed
    return census


def _survey(file: BinaryIO, settings: Settings) -> dict[str, Any]:
    """The framing and the kinds, from the arrangements and run tables of the first blocks."""
    terms = make_terms()
    decoders: list[SegmentDecoder] = []
    census, framings, content = _Census(), Counter[str](), bytearray()
    traces = Traces(framings)
    registered: dict[Format, str] = {}  # the framing that each format last told
    try:
        for item in parse_chunks(SegmentParser(terms), file_chunks(file)):
            if isinstance(item, Segment):
                decoders.append(decoder_for(item, terms, decoders))
                continue
            block, arrangement = decoders[0].decode(item), decoders[0].arrangement
            content += block
            if format_ := format_arranging(arrangement):
                registered[format_] = format_.framing_of(arrangement) or registered.get(format_, "auto")
                framings[registered[format_]] += len(block)
            elif decoders[0].runs:
                for kind, length, count in RUN.iter_unpack(decoders[0].runs):
                    census.add(kind_name(plain_kind(kind)), length, count)
                traces.add(block, RUN.iter_unpack(decoders[0].runs), arrangement)
            else:  # a stored block may be a format's compressed chunk, so it counts for no framing
                census.add(LOOSE.name, len(block), 1)
                framings["bytes"] += 0
            if len(content) >= _SURVEYED_BYTES:
                break
    except (LimitError, MismatchError):  # the memory and the primed model that it needs have been told
        return {}
    traces.finish()
    framing = framings.most_common(1)[0][0]
    if registered:
        census = _cut_again(memoryview(content), framing if framing in registered.values() else "auto", settings)
    return {"framing": framing, "surveyed_bytes": len(content), "kinds": census.rows()}
