"""pcodec and OpenZL, which compress columns of numbers, as contenders for a file whose layout is known."""

import importlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lavqcodec._bench.contenders import Contender
from lavqcodec._extras import require
from lavqcodec._formats.space_packets.header import APID_COUNT, HEADER_BYTES
from lavqcodec._framing import APID_KINDS, FIXED_KIND
from lavqcodec._layouts.fields import Layout, Record
from lavqcodec._layouts.kinds import RecordFinder

_WHOLE_NUMBER_BITS = (16, 32, 64)

Column = NDArray[Any]


class _Chunks(list[bytes]):
    def __len__(self) -> int:
        return sum(map(len, self))


def _records(data: bytes, layout: Layout) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, length = FIXED_KIND, layout.records[0].size
        if layout.family == "ccsds":
            header = data[at : at + HEADER_BYTES]
            kind = APID_KINDS + int.from_bytes(header[:2]) % APID_COUNT
            length = HEADER_BYTES + 1 + int.from_bytes(header[4:])
        yield kind, data[at : at + length]
        at += length


def _columns_of(records: list[bytes], record: Record) -> Iterator[Column]:
    """Whole numbers keep their types. Bit fields and all else are taken two bytes at a time where they can be."""
    rows = np.frombuffer(b"".join(records), np.uint8).reshape(len(records), -1)
    numbers = {
        field.offset // 8 + element * field.bits // 8: f"{'<' if field.little else '>'}{field.type}{field.bits // 8}"
        for field in record.fields
        if field.type in ("u", "i", "f") and field.bits in _WHOLE_NUMBER_BITS and field.offset % 8 == 0
        for element in range(field.elements)
    }
    at = 0
    while at < rows.shape[1]:
        dtype = np.dtype(numbers.get(at, "u1" if at + 1 in numbers or at + 1 == rows.shape[1] else ">u2"))
        column = np.ascontiguousarray(rows[:, at : at + dtype.itemsize]).view(dtype).ravel()
        yield column.astype(np.uint16 if dtype.itemsize == 1 else dtype.newbyteorder("="))
        at += dtype.itemsize


def split_columns(data: bytes, layout: Layout) -> list[Column]:
    """All that the file holds: each described kind's columns, the bytes of other records, and the records' order.

    Empty if the layout describes no record.
    """
    finder, order, others = RecordFinder(layout), [], bytearray()
    groups: dict[tuple[int, int], list[bytes]] = defaultdict(list)
    for kind, content in _records(data, layout):
        order.append(kind)
        if finder.find(kind, len(content)):
            groups[kind, len(content)].append(content)
        else:
            others += content
    if not groups:
        return []
    columns = [
        column
        for shape, records in groups.items()
        if (record := finder.find(*shape))
        for column in _columns_of(records, record)
    ]
    return [*columns, np.frombuffer(others, np.uint8).astype(np.uint16), np.array(order, np.uint16)]


def _by_columns(
    name: str, data: bytes, layout: Layout, pack: Callable[[Column], bytes], unpack: Callable[[bytes], Column]
) -> Contender | None:
    """For this data only, which is split into columns here so that the peer is timed on its own work alone."""
    columns = [column for column in split_columns(data, layout) if len(column)]

    def compress(_: bytes) -> _Chunks:
        return _Chunks(map(pack, columns))

    def decompress(chunks: _Chunks) -> list[Column]:
        return [unpack(chunk) for chunk in chunks]

    def restores(decoded: list[Column], _: bytes) -> bool:
        return [column.tobytes() for column in decoded] == [column.tobytes() for column in columns]

    return Contender(name, "", compress, restores, decompress, compress, decompress) if columns else None


def pcodec_contender(data: bytes, layout: Layout) -> Contender | None:
    pcodec = require("pcodec", "bench")

    def pack(column: Column) -> Any:
        return pcodec.standalone.simple_compress(column, pcodec.ChunkConfig())

    return _by_columns("pcodec", data, layout, pack, pcodec.standalone.simple_decompress)


def openzl_contender(data: bytes, layout: Layout) -> Contender | None:
    """Each column goes through OpenZL's general graph as it is and as differences, and the smaller is kept."""
    zl = importlib.import_module("openzl.ext")
    graphs, encoder, decoder = zl.Compressor(), zl.CCtx(), zl.DCtx()
    general = zl.graphs.Compress()(graphs)
    graphs.select_starting_graph(zl.graphs.BruteForce([general, zl.nodes.DeltaInt()(graphs, general)])(graphs))

    def pack(column: Column) -> Any:
        numbers = column.view(f"u{column.itemsize}")  # an Input does not keep its array alive
        encoder.ref_compressor(graphs)
        encoder.set_parameter(zl.CParam.FormatVersion, zl.MAX_FORMAT_VERSION)
        return encoder.compress([zl.Input(zl.Type.Numeric, numbers)])

    return _by_columns("OpenZL", data, layout, pack, lambda chunk: decoder.decompress(chunk)[0].content.as_nparray())
