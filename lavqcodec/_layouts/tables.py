"""A stream with a layout, read as a numpy structured array."""

import os
import warnings
from collections import Counter, defaultdict
from contextlib import ExitStack
from typing import IO, TYPE_CHECKING, Any, BinaryIO, NamedTuple, Unpack, cast

from lavqcodec._buffers import PathOrBytes, byte_view
from lavqcodec._errors import LavqError
from lavqcodec._formats.ulog import ULOG_MAGIC, ulog_layout
from lavqcodec._framing import APID_KINDS, LOOSE_KIND
from lavqcodec._layouts.description import unpack_layout
from lavqcodec._layouts.fields import Layout, Record, checked
from lavqcodec._layouts.kinds import ULOG_DATA_KINDS, RecordFinder
from lavqcodec._layouts.options import framing_for
from lavqcodec._reading.pulling import decode_chunks, file_chunks, parse_chunks
from lavqcodec._reading.sequence import SegmentParser
from lavqcodec._reading.terms import DecodeOptions, make_terms
from lavqcodec._streams.segment import Segment
from lavqcodec._streams.workers import thread_count
from lavqcodec._writing.counting import RUN, cut_whole

if TYPE_CHECKING:
    from numpy.typing import NDArray

Source = PathOrBytes | IO[bytes]


class _Content(NamedTuple):
    data: bytearray
    layouts: list[Layout]  # those that its streams carry, without their bounds


def _read_all(source: Source) -> bytes | memoryview:
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            source = stack.enter_context(open(source, "rb"))
        return b"".join(file_chunks(cast(BinaryIO, source))) if hasattr(source, "read") else byte_view(source)


def _without_bounds(layout: Layout) -> Layout:
    records = (r._replace(fields=tuple(field._replace(bounds=()) for field in r.fields)) for r in layout.records)
    return layout._replace(records=tuple(records))


def _read_content(source: Source, threads: int = 1, **options: Unpack[DecodeOptions]) -> _Content:
    terms, threads, packed, data = make_terms(**options), thread_count(threads), _read_all(source), bytearray()
    for piece in decode_chunks([packed], terms, threads):
        data += piece
    items = parse_chunks(SegmentParser(terms), [packed])
    carried = {item.settings.metadata for item in items if isinstance(item, Segment)} - {b""}
    return _Content(data, list({_without_bounds(unpack_layout(metadata)) for metadata in carried}))


def _layout_of(content: _Content) -> Layout:
    if len(content.layouts) > 1:
        raise LavqError("the file holds streams with different layouts")
    if content.data.startswith(ULOG_MAGIC) and all(layout.family == "ulog" for layout in content.layouts):
        try:
            return checked(ulog_layout(content.data))
        except ValueError as error:
            raise LavqError(f"the log's formats are unusable: {error}") from None
    if not content.layouts:
        raise LavqError("the stream has no layout: give layout= when compressing it")
    return content.layouts[0]


def _rows_by_key(data: bytearray, layout: Layout) -> tuple[dict[int, bytearray], Counter[int | None]]:
    """The records that fit the layout, by APID or message id; and how many bytes of each do not, or of none."""
    finder = RecordFinder(layout)
    first_kind = APID_KINDS if layout.family == "ccsds" else ULOG_DATA_KINDS
    rows, unfit = defaultdict[int, bytearray](bytearray), Counter[int | None]()
    for block, runs in cut_whole(memoryview(data), framing_for(layout)):
        at = 0
        for kind, length, count in RUN.iter_unpack(runs):
            if record := finder.find(kind, length):
                for start in range(at + layout.prefix, at + length * count, length):
                    rows[kind - first_kind] += block[start : start + record.size]
            else:
                unfit[None if kind == LOOSE_KIND else kind - first_kind] += length * count
            at += length * count
    return rows, unfit


def _choose(layout: Layout, present: list[int], kind: int | str | None) -> tuple[int, Record]:
    """A name that several message ids share means the first."""
    described = {record.key: record for record in layout.records if record.key is not None}
    if not described:
        described = dict.fromkeys(present or [kind if isinstance(kind, int) else 0], layout.records[0])
    if kind is None:
        keys = present or list(described)
    else:
        keys = [key for key, record in described.items() if kind in (key, record.name)][:1]
    if len(keys) != 1:
        choices = ", ".join(f"{key} {described[key].name}".strip() for key in present or described)
        problem = "the stream has several kinds of record" if kind is None else f"the layout has no kind {kind!r}"
        raise ValueError(f"{problem}: give kind= a number or name from {choices}")
    return keys[0], described[keys[0]]


def read_array(
    source: Source, *, kind: int | str | None = None, threads: int = 1, **options: Unpack[DecodeOptions]
) -> "NDArray[Any]":
    """The records of a stream that was compressed with a layout, or of a ULog, as a structured array.

    source: a path, a binary file or the compressed bytes.
    kind: where there are several, the APID, the XTCE container's name, or the ULog topic or message id.
    Bytes that fit no record are left out, with a warning. The other options are those of decompress.
    """
    from lavqcodec._layouts.arrays import structured_array

    content = _read_content(source, threads, **options)
    layout, data = _layout_of(content), content.data
    if layout.family == "fixed":
        if kind is not None:
            raise ValueError("the stream has fixed records, so there is no kind to choose")
        record = layout.records[0]
        left_out = len(data) % record.size
        del data[len(data) - left_out :]
    else:
        rows, unfit = _rows_by_key(data, layout)
        key, record = _choose(layout, sorted(rows), kind)
        data = rows[key]
        left_out = unfit[None] + unfit[key] if rows.keys() - {key} or data or record.key is not None else unfit.total()
    if left_out:
        warnings.warn(f"{left_out} bytes do not fit the layout, and are left out of the array", stacklevel=2)
    return structured_array(data, record)
