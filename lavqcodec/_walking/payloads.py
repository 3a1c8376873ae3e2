"""Joins the payloads of a flow, and has them cut as a stream of their own (docs/format/formats.md)."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from lavqcodec._container.varint import read_varint, varint
from lavqcodec._errors import LavqError
from lavqcodec._framing import (
    LOOSE_KIND,
    Cut,
    CutOptions,
    Framer,
    Framing,
    Restorer,
    framer_memory,
    kind_name,
    parse_framing,
    restorer_memory,
)
from lavqcodec._kernels import formats as kernel
from lavqcodec._sizes import KIB
from lavqcodec._walking.treatments import NO_SENSE

# These are part of the format.
LEAST_BLOCK_SIZE = 256 * KIB  # so that the blocks of a flow are too short to hold flows in their turn
_INNER_BLOCKS = 8
_BLOCK_BYTES_PER_RUN_BYTE = 4
_MOST_PIECES = 128
_KIND_FACTOR = 0x9E37
_KINDS = 1 << 16

MOST_FLOWS = 4
_AUTO = Framing("auto")
_RUN = struct.Struct("<HHI")
_LONGEST_RECORD = 0xFFFF
_SPARE_RUN_BYTES = 1024  # enough to cover all flows as loose bytes


class _Piece(NamedTuple):
    flow: int
    content_size: int
    size: int
    arrangement: bytes

    def pack(self) -> bytes:
        return (
            b"".join(map(varint, (self.flow, self.content_size, self.size, len(self.arrangement)))) + self.arrangement
        )


def _kind_factor(flow: int) -> int:
    """Keeps the kinds of different flows apart. It is odd, so it can be undone."""
    return _KIND_FACTOR * (2 * flow + 1) % _KINDS


def records_table_size(block_size: int) -> int:
    """Part of the format: the most that the runs of the records before the payloads may take."""
    return block_size // 16


def most_content(block_size: int) -> int:
    """Leaves room for a piece to be arranged at the block's end."""
    return block_size - block_size // _INNER_BLOCKS * 5 // 4


def joiner_memory(block_size: int) -> int:
    inner = block_size // _INNER_BLOCKS
    return inner + framer_memory(inner) + -framer_memory(inner) % 8


class Joiner:
    """Each block's flows are cut afresh, since there is only memory for one framer."""

    def __init__(self, memory: memoryview, options: CutOptions) -> None:
        self._options = options._replace(block_size=options.block_size // _INNER_BLOCKS)
        self._joined, self._memory = memory[: self._options.block_size], memory[self._options.block_size :]
        self._framings: dict[int, Framing] = {}  # by flow
        self._tables: list[tuple[int, Framer, memoryview]] = []  # of the last block's pieces

    def _framer(self, flow: int) -> Framer:
        """A format that was found in a flow is kept. At the least effort, so is the lack of one."""
        block_size, effort, variants, checksums, revised = self._options
        framing = self._framings.get(flow, _AUTO)
        revised &= bool(effort) or flow not in self._framings or framing != _AUTO
        keywords = {"variants": variants, "checksums": checksums, "revised": revised}
        return Framer(framing, self._memory, block_size, effort=effort, **keywords)

    def _gather(self, steps: bytes, content: memoryview, runs: memoryview, flow: int, skip: int) -> memoryview:
        return self._joined[: kernel.copy_payloads(steps, content, runs, flow, skip, self._joined, False)]

    def framing_of(
        self, steps: bytes, content: memoryview, runs: memoryview, flow: int, scratch: memoryview
    ) -> tuple[str, bool]:
        """What is found in a flow, and whether that is arranged."""
        self._framings.pop(flow, None)
        joined, framer, size = self._gather(steps, content, runs, flow, 0), self._framer(flow), len(self._joined)
        if not joined:
            return "bytes", False
        cut = framer.cut(
            joined, scratch[size : size + size // _BLOCK_BYTES_PER_RUN_BYTE], scratch[:size], len(joined) < size
        )
        self._framings[flow] = parse_framing(framer.description) if framer.cutter else _AUTO
        return framer.description, bool(cut.arrangement)

    def append(self, cut: Cut, steps: bytes, flows: int, content: memoryview, runs: memoryview, out: memoryview) -> Cut:
        """Add the flows' payloads to a cut that has left them out."""
        records, inner = runs[: cut.run_bytes], len(self._joined)
        size, run_bytes, left = cut.size, cut.run_bytes, len(content) - cut.size
        pieces: list[_Piece] = []
        self._tables.clear()
        for flow in range(flows):
            framer, done = self._framer(flow), 0
            while len(pieces) < _MOST_PIECES - MOST_FLOWS:
                table = runs[run_bytes : len(runs) - _SPARE_RUN_BYTES][: inner // _BLOCK_BYTES_PER_RUN_BYTE]
                joined = self._gather(steps, content, records, flow, done)
                if not joined or len(table) < _SPARE_RUN_BYTES or size + inner + left > len(out):
                    break
                part = framer.cut(joined, table, out[size : size + inner], len(joined) < inner)
                if not part.arrangement:
                    out[size : size + part.size] = joined[: part.size]
                filled = kernel.slice_runs(table[: part.run_bytes], 0, part.size, _kind_factor(flow), table)
                self._tables.append((flow, framer, table[:filled]))
                run_bytes += filled
                pieces.append(_Piece(flow, part.consumed, part.size, part.arrangement))
                size, done, left = size + part.size, done + part.consumed, left - part.consumed
            if rest := kernel.copy_payloads(steps, content, records, flow, done, out[size:], False):
                for length, count in ((_LONGEST_RECORD, rest // _LONGEST_RECORD), (rest % _LONGEST_RECORD, 1)):
                    if length and count:
                        _RUN.pack_into(runs, run_bytes, LOOSE_KIND, length, count)
                        run_bytes += _RUN.size
                pieces.append(_Piece(flow, rest, rest, b""))
                size, left = size + rest, left - rest
        arrangement = cut.arrangement + b"".join(piece.pack() for piece in pieces)
        return Cut(len(content), run_bytes, arrangement, size, reordered=bool(pieces))

    def kinds(self) -> Iterator[tuple[int, int, str]]:
        """Each kind of the last block's payloads, its flow and its name. The run table must be as it was left."""
        for flow, framer, table in self._tables:
            named = framer.format if framer.cutter else None
            framing = parse_framing(framer.description) if named else _AUTO
            for kind in set(table.cast("H")[::4]) - {LOOSE_KIND}:
                own = kind * pow(_kind_factor(flow), -1, _KINDS) % _KINDS
                yield kind, flow, named.kind_name(framing, own) if named else kind_name(own)


def _unpack_pieces(packed: bytes) -> Iterator[_Piece]:
    at = 0
    for _ in range(_MOST_PIECES):
        numbers = []
        for _ in _Piece._fields:
            number, at = read_varint(packed, at)
            if not 0 <= number < 1 << 30:
                raise LavqError(NO_SENSE)
            numbers.append(number)
        flow, content_size, size, length = numbers
        at += length
        yield _Piece(flow, content_size, size, packed[at - length : at])
        if at == len(packed):
            return
    raise LavqError(NO_SENSE)


def restore_payloads(
    steps: bytes,
    packed: bytes,
    arranged: memoryview,
    runs: memoryview,
    out: memoryview,
    memory: memoryview,
    block_size: int,
) -> memoryview:
    """Fill `out` with the records and their payloads, and return the runs of the records."""
    pieces = list(_unpack_pieces(packed))
    at = records_size = len(arranged) - sum(piece.size for piece in pieces)
    if block_size < LEAST_BLOCK_SIZE or at <= 0 or at + sum(piece.content_size for piece in pieces) != len(out):
        raise LavqError(NO_SENSE)
    inner = block_size // _INNER_BLOCKS
    joined, table, inner_memory, records = _parts(
        memory, inner, inner // _BLOCK_BYTES_PER_RUN_BYTE, restorer_memory(inner), records_table_size(block_size)
    )
    records = _sliced(runs, 0, records_size, 1, records)
    if kernel.place_records(steps, arranged[:records_size], records, out)[0] != len(out):
        raise LavqError(NO_SENSE)
    flow, done, restorer = -1, 0, Restorer(inner_memory, inner)
    for piece in pieces:
        if piece.flow != flow:
            flow, done = piece.flow, 0
            restorer.reset()
        payloads = arranged[at : at + piece.size]
        if piece.arrangement:
            if not 0 < piece.size <= inner:
                raise LavqError(NO_SENSE)
            own_runs = _sliced(runs, at, piece.size, pow(_kind_factor(flow), -1, _KINDS), table)
            payloads = joined[: restorer.restore(piece.arrangement, payloads, own_runs, joined)]
        if (
            not piece.content_size
            == len(payloads)
            == kernel.copy_payloads(steps, out, records, flow, done, payloads, True)
        ):
            raise LavqError(NO_SENSE)
        at, done = at + piece.size, done + piece.content_size
    return records


def _parts(memory: memoryview, *sizes: int) -> Iterator[memoryview]:
    for size in sizes:
        yield memory[:size]
        memory = memory[size:]


def _sliced(runs: memoryview, start: int, size: int, factor: int, room: memoryview) -> memoryview:
    filled = kernel.slice_runs(runs, start, size, factor, room)
    if filled < 0:
        raise LavqError(NO_SENSE)
    return room[:filled]
