"""Counts records as they arrive, to tell when a sync is due."""

import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING

from lavqcodec._sizes import KIB
from lavqcodec._streams.budget import MOST_BLOCK_SIZE, carve_arena, run_table_size

if TYPE_CHECKING:
    from lavqcodec._framing import Framing

RUN = struct.Struct("<HHI")  # kind, length and count, as in cython_src/records/runs.pxd
_WINDOW = 64 * KIB
_CONTROLS = bytes((*range(9), *range(14, 32)))


def cut_whole(
    data: memoryview, framing: "Framing", block_size: int = MOST_BLOCK_SIZE
) -> Iterator[tuple[memoryview, memoryview]]:
    """Data that is all at hand, as blocks and their run tables."""
    from lavqcodec._framing import Framer, framer_memory

    runs, memory = carve_arena((run_table_size(block_size), framer_memory(block_size)))
    framer = Framer(framing, memory, block_size, variants=False)
    framer.reset(0)
    while data:
        cut = framer.cut(data[:block_size], runs, None, len(data) < block_size)
        yield data[: cut.consumed], memoryview(bytearray(runs[: cut.run_bytes]))
        data = data[cut.consumed :]


def is_text(piece: bytes, framing: str) -> bool:
    """Whether a piece of live input is taken for lines."""
    return framing == "lines" or (framing == "auto" and len(piece.translate(None, _CONTROLS)) == len(piece))


class RecordCounter:
    """Errs towards counting too many: a record that comes in two parts counts twice.

    Among bytes that fit no record, each line counts. So does a piece of input without any line's end, unless it is
    text and lines have come before it.
    """

    def __init__(self, framing: str, group_size: int) -> None:
        from lavqcodec._framing import Framer, framer_memory, parse_framing

        self._runs, memory = carve_arena((run_table_size(_WINDOW), framer_memory(_WINDOW)))
        self._framer = Framer(parse_framing(framing), memory, _WINDOW, variants=False, revised=True)
        self._group_size = group_size
        self._count = 0
        self._framing, self._is_in_lines = framing, framing == "lines"

    def group_ends(self, piece: bytes) -> Iterator[int]:
        """The offsets in the next piece of input at which a group of records is complete."""
        self._is_in_lines = (self._is_in_lines or b"\n" in piece) and is_text(piece, self._framing)
        for end in _line_ends(piece, 0, len(piece)) if self._is_in_lines else self._record_ends(piece):
            self._count += 1
            if self._count % self._group_size == 0:
                yield end

    def _record_ends(self, piece: bytes) -> Iterator[int]:
        from lavqcodec._framing import LOOSE_KIND

        at, found = 0, False
        while at < len(piece):
            window = memoryview(piece)[at : at + _WINDOW]
            cut = self._framer.cut(window, self._runs, None, len(window) < _WINDOW)
            for kind, length, count in RUN.iter_unpack(self._runs[: cut.run_bytes]):
                end = at + length * count
                for record_end in (
                    _line_ends(piece, at, end) if kind == LOOSE_KIND else range(at + length, end + 1, length)
                ):
                    found = True
                    yield record_end
                at = end
        if not found:
            yield len(piece)


def _line_ends(text: bytes, start: int, stop: int) -> Iterator[int]:
    while start := text.find(b"\n", start, stop) + 1:
        yield start
