"""The last records that a cut payload gave are nonsense, and may keep an arrangement from being undone."""

from collections.abc import Iterator
from itertools import takewhile

from lavqcodec._framing import LOOSE_KIND
from lavqcodec._writing.counting import RUN

_LONGEST_RECORD = 0xFFFF
_TRIES = 16


def likely_starts(block: memoryview, table: memoryview, content_size: int) -> Iterator[tuple[memoryview, memoryview]]:
    """Copies of ever fewer of the records in `table`, which ends in zeros, with their run tables.

    Each comes also padded to the content's size, as an arrangement that counts from the block's end needs it.
    """
    runs = list(takewhile(_covers_bytes, RUN.iter_unpack(table)))
    decoded = min(sum(length * count for _, length, count in runs), len(block))
    for dropped in [0, *(decoded >> halvings for halvings in reversed(range(1, _TRIES)))]:
        kept, size = _runs_within(runs, decoded - dropped)
        if size:
            yield memoryview(bytearray(block[:size])), _packed(kept)
        if 0 < size < content_size:
            whole, rest = divmod(content_size - size, _LONGEST_RECORD)
            padding = [(LOOSE_KIND, _LONGEST_RECORD, whole), (LOOSE_KIND, rest, 1)]
            yield memoryview(bytearray(block[:size]).ljust(content_size, b"\0")), _packed(kept + padding)


def _covers_bytes(run: tuple[int, ...]) -> bool:
    return all(run[1:])


def _runs_within(runs: list[tuple[int, ...]], room: int) -> tuple[list[tuple[int, ...]], int]:
    kept: list[tuple[int, ...]] = []
    size = 0
    for kind, length, count in runs:
        fitting = min(count, (room - size) // length)
        kept.append((kind, length, fitting))
        size += length * fitting
        if fitting < count:
            break
    return kept, size


def _packed(runs: list[tuple[int, ...]]) -> memoryview:
    return memoryview(bytearray().join(RUN.pack(*run) for run in runs if _covers_bytes(run)))
