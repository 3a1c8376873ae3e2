"""A stream with a layout, read as a numpy structured array."""

import os
import warnings
from array import array
from collections import Counter
from contextlib import ExitStack
from typing import IO, TYPE_CHECKING, Any, BinaryIO, Unpack, cast

from lavqcodec._buffers import PathOrBytes, byte_view
from lavqcodec._container.tags import SEGMENT_END
from lavqcodec._errors import LavqError
from lavqcodec._formats.families import family_starting
from lavqcodec._layouts.cases import admits
from lavqcodec._layouts.description import unpack_layout
from lavqcodec._layouts.fields import EDITION, Layout, Record
from lavqcodec._layouts.reading import Ending, Spot
from lavqcodec._reading.pulling import decode_chunks, parse_chunks
from lavqcodec._reading.sequence import SegmentParser
from lavqcodec._reading.terms import DecodeOptions, make_terms
from lavqcodec._streams.segment import Segment, read_trailer
from lavqcodec._streams.workers import thread_count
from lavqcodec._transfer import file_chunks

if TYPE_CHECKING:
    from numpy.typing import NDArray

Source = PathOrBytes | IO[bytes]
Group = tuple[int, int]  # a record's number, and a key
_MOST_LISTED = 40


def _read_all(source: Source) -> bytes | memoryview:
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            source = stack.enter_context(open(source, "rb"))
        return b"".join(file_chunks(cast(BinaryIO, source))) if hasattr(source, "read") else byte_view(source)


def _without_bounds(layout: Layout) -> Layout:
    records = (r._replace(fields=tuple(f._replace(bounds=(), fills=()) for f in r.fields)) for r in layout.records)
    return layout._replace(records=tuple(records), edition=EDITION)


def _read_streams(source: Source, threads: int, **options: Unpack[DecodeOptions]) -> tuple[list[bytearray], Layout]:
    """The content of each stream, and their layout."""
    terms, threads, packed, data = make_terms(**options), thread_count(threads), _read_all(source), bytearray()
    for piece in decode_chunks([packed], terms, threads):
        data += piece
    starts, size, carried = [], 0, set()
    for item in parse_chunks(SegmentParser(terms), [packed]):
        if isinstance(item, Segment):
            starts += [size] * (item.position == 0)
            carried.add(item.settings.metadata)
        elif item.tag >= SEGMENT_END and (found := read_trailer(item.payload)):
            size += found[0].content_size
    layouts = {_without_bounds(unpack_layout(metadata)) for metadata in carried if metadata}
    own = family_starting(data)
    if own and all(layout.family == own.name for layout in layouts):
        return [data], Layout(own.name, ())  # its reader finds where one log ends and the next begins
    if len(layouts) != 1:
        raise LavqError(
            "the file holds streams with different layouts"
            if layouts
            else "the stream has no layout: give layout= when compressing it"
        )
    streams = (
        [data[start:end] for start, end in zip(starts, [*starts[1:], size], strict=True)] if starts[1:] else [data]
    )
    return streams, layouts.pop()


class _Rows:
    def __init__(self) -> None:
        self.data = bytearray()  # of records without a tail, as much of each as the layout covers
        self.wholes: list[bytes] = []  # of the others
        self.turns = array("q")  # one for each spot


class _Table:
    """What a strict reader finds in the streams."""

    def __init__(self, streams: list[bytearray], layout: Layout) -> None:
        self.groups: dict[Group, _Rows] = {}
        self.skipped, self.unfit, self.hindrance = 0, Counter[int](), ""
        self.family, self._turn = layout.traits, 0
        for stream in streams:
            self.reader = self.family.reader(layout, self._take, False)
            self.reader.read(stream, Ending.END, 0)
            self.skipped += self.reader.skipped
            self.unfit += self.reader.unfit
            self.hindrance = self.hindrance or self.reader.hindrance
        self.records = self.reader.records

    def _take(self, data: bytearray, spots: list[Spot]) -> None:
        records, groups = self.reader.records, self.groups
        for turn, (start, length, count, number, key) in enumerate(spots, self._turn):
            rows = groups.get((number, key)) or groups.setdefault((number, key), _Rows())
            record = records[number]
            rows.turns.append(turn)
            if record.tail:
                rows.wholes += [bytes(data[at : at + length]) for at in range(start, start + length * count, length)]
            else:
                rows.data += data[start : start + record.size * count]
        self._turn += len(spots)

    def _choices(self) -> str:
        found = [(key, self.records[number].name) for number, key in self.groups]
        found = sorted(set(found or [(record.key or 0, record.name) for record in self.records]))
        return ", ".join(f"{key} {name}".strip() for key, name in found[:_MOST_LISTED]) + ", ..." * (
            len(found) > _MOST_LISTED
        )

    def _numbers(self, kind: int | str, instance: int | None) -> list[int]:
        """The records that `kind` may mean."""
        if isinstance(kind, str):
            numbers = [number for number, record in enumerate(self.records) if record.name == kind]
        else:
            keyed = [number for number, record in enumerate(self.records) if record.key == kind]
            unkeyed = (n for n, r in enumerate(self.records) if r.key is None and not self.family.describes_itself)
            numbers = keyed + [n for n in unkeyed if admits(self.records[n].cases, self.family.key_place, kind)]
        if not numbers:
            raise ValueError(f"the layout has no kind {kind!r}: give kind= a number or name from {self._choices()}")
        instances = sorted({self.reader.instance(number) for number in numbers})
        if instance is not None and instance not in instances:
            raise ValueError(f"kind {kind!r} has no instance {instance!r}: it has {', '.join(map(str, instances))}")
        if instance is None and isinstance(kind, int):
            return numbers
        return [n for n in numbers if self.reader.instance(n) == (instances[0] if instance is None else instance)]

    def choose(self, kind: int | str | None, instance: int | None) -> tuple[list[Group], list[int]]:
        """The groups that hold rows of this kind, and the records that describe it."""
        if kind is None:
            sound = [group for group in self.groups if not self.records[group[0]].refusal] or list(self.groups)
            keys = {key for _, key in sound} or {record.key or 0 for record in self.records}
            if not keys:
                raise LavqError("the log describes no kind of record that can be read")
            if len(keys) > 1:
                raise ValueError(
                    f"the stream has several kinds of record: give kind= a number or name from {self._choices()}"
                )
            kind = keys.pop()
        numbers = self._numbers(kind, instance)
        chosen = set(numbers)
        return [(n, key) for n, key in self.groups if n in chosen and (isinstance(kind, str) or key == kind)], numbers


def _array_of(table: _Table, groups: list[Group], remarks: list[str]) -> "NDArray[Any]":
    import numpy as np

    from lavqcodec._layouts.arrays import interleaved, structured_array, with_tails

    arrays, turns, kinds = [], [], list[Record]()
    for number, key in groups:
        record, rows = table.records[number], table.groups.get((number, key), _Rows())
        kinds.append(record)
        if record.tail:
            found, kept = with_tails(rows.wholes, record)
            table.unfit[key] += len(kept) - len(found)
        else:
            found = structured_array(rows.data, record)
        arrays.append(found)
        turns.append(np.array(rows.turns)[kept] if record.tail and groups[1:] else np.array(rows.turns))
    if len(arrays) == 1:
        return arrays[0]
    names = list(dict.fromkeys(record.name for record in kinds))
    is_one_source = (
        len({(record.name, table.reader.instance(n)) for record, (n, _) in zip(kinds, groups, strict=True)}) == 1
    )
    joined = interleaved(arrays, turns)
    is_whole = all(each.dtype.names == joined.dtype.names for each in arrays)
    if table.family.describes_itself and not (is_whole and is_one_source):
        raise LavqError(f"the file joins logs that disagree on what that kind is: {', '.join(names)}")
    if not is_whole:
        remarks.append(f"only the fields that {', '.join(names)} share are read: give kind= one of those names")
    return joined


def _loosened(layout: Layout) -> Layout:
    return layout._replace(records=tuple(record._replace(open_ended=True) for record in layout.records))


def read_array(
    source: Source,
    *,
    kind: int | str | None = None,
    instance: int | None = None,
    threads: int = 1,
    **options: Unpack[DecodeOptions],
) -> "NDArray[Any]":
    """The records of a stream that was compressed with a layout, or of a ULog, as a structured array.

    source: a path, a binary file or the compressed bytes.
    kind: where there are several, the APID, the XTCE container's name, or the ULog topic or message id.
    instance: of a ULog topic that has several; the lowest if it is not given.
    A warning tells how many bytes and records were left out. The other options are those of decompress.
    """
    streams, layout = _read_streams(source, threads, **options)
    if kind is not None and not layout.traits.key_count and not any(record.name for record in layout.records):
        raise ValueError(f"the stream has {layout.traits.contents}, so there is no kind to choose")
    kind = kind if kind is None or isinstance(kind, str) else kind.__index__()
    table, remarks = _Table(streams, layout), list[str]()
    if table.hindrance and not table.groups:
        raise LavqError(table.hindrance)
    groups, numbers = table.choose(kind, instance)
    if not groups and table.unfit and not all(record.open_ended for record in layout.records):
        table = _Table(streams, _loosened(layout))
        groups, numbers = table.choose(kind, instance)
        remarks += ["the records are longer than the layout, which is taken for their start"] * bool(groups)

    refused = [group for group in groups if table.records[group[0]].refusal]
    if len(refused) == len(groups) and (refusal := table.records[(groups or [(numbers[0], 0)])[0][0]].refusal):
        raise LavqError(refusal)
    remarks += [table.hindrance] * bool(table.hindrance)
    remarks += [f"{len(table.groups[g].turns)} records are left out: {table.records[g[0]].refusal}" for g in refused]
    found = _array_of(table, [group for group in groups if group not in refused] or [(numbers[0], -1)], remarks)

    keys = {key for _, key in groups} | {table.records[number].key for number in numbers}
    unfit = sum(count for key, count in table.unfit.items() if key in keys or not table.groups)
    if unfit:
        remarks.insert(0, f"{unfit} records do not fit the layout, and are left out of the array")
    if table.skipped:
        remarks.insert(0, f"{table.skipped} bytes do not fit any sound record, and are left out of the array")
    if remarks:
        warnings.warn("; ".join(remarks), stacklevel=2)
    return found
