"""Moves bounded values before anything is coded. All that follows is lossless, so only this must be sure of records."""

import warnings
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from lavqcodec._framing import Framing
from lavqcodec._kernels.storage import allocate
from lavqcodec._layouts.fields import Layout
from lavqcodec._layouts.lossy import LossyFilter, filter_memory
from lavqcodec._layouts.reading import Ending, Spot, Visit
from lavqcodec._sizes import KIB
from lavqcodec._writing.counting import RUN
from lavqcodec._writing.plan import Plan

if TYPE_CHECKING:
    from lavqcodec._layouts.seals import Seals

_MOST_WINDOW = 512 * KIB  # holds several of the longest records of any format
_AMPLE_WINDOW = 64 * KIB
_RECORDS_PER_WINDOW = 3
_WINDOW_SLACK = 64
_PIECES_PER_WINDOW = 8
_PATIENCE = 1000  # records: a link has no end at which to tell of a bound that reached none


def bounding_memory(layout: Layout, window: int) -> int:
    """What a StreamBounder needs for a window of about this size."""
    least = _RECORDS_PER_WINDOW * (layout.prefix + max(r.size for r in layout.records if r.lossy)) + _WINDOW_SLACK
    return filter_memory(layout) + max(min(window, _MOST_WINDOW), least)


class _Bounder:
    def __init__(self, layout: Layout, lossy: LossyFilter) -> None:
        self._layout, self._filter, family = layout, lossy, layout.traits
        self._reached: set[int] = set()
        self._seals: Seals | None = None
        visit: Visit = self._move
        if family.may_hide_checksums:
            from lavqcodec._layouts import seals

            self._seals = seals.Seals(layout.records, family.header_bits // 8, self._move)
            visit = self._seals.visit
        self._reader = family.reader(layout, visit, True)

    def _move(self, data: bytearray, spots: list[Spot]) -> None:
        self._reached.update(spot[3] for spot in spots)
        self._filter.move(data, spots)

    def _last_cause(self) -> str:
        return f"the data holds no {self._layout.traits.contents} that surely have it"

    def complaint(self) -> str:
        """Of the bounds that have reached no record, or else of a checksum that may have been falsified."""
        records, reader = self._layout.records, self._reader
        idle = {pattern for record in records for pattern in record.patterns}
        idle -= {pattern for number in self._reached for pattern in records[number].patterns}
        if not idle:
            return self._seals.complaint() if self._seals else ""
        causes = [
            reader.hindrance,
            self._seals.hindrance() if self._seals else "",
            *(record.refusal for record in records),
        ]
        if unfit := reader.unfit.total():
            causes.append(f"{unfit} records do not fit the layout")
        cause = next(filter(None, causes), self._last_cause())
        return f"max_error: the bound on {', '.join(map(repr, sorted(idle)))} reached no record, as {cause}"


class StreamBounder(_Bounder):
    """It reads when its window is full or at a sync, so what it does never depends on how the data arrives."""

    def __init__(self, layout: Layout, memory: int) -> None:
        tracks = filter_memory(layout)
        super().__init__(layout, LossyFilter(layout, allocate(tracks)))
        self._size, self._window = memory - tracks, bytearray()
        self._sent = 0  # bytes at the window's front that a sync has taken, and that the reader still needs

    @property
    def framing(self) -> Framing | None:
        return self._reader.framing

    def _last_cause(self) -> str:
        is_narrow = self._size < _AMPLE_WINDOW
        return super()._last_cause() + f", in the {self._size} bytes that the memory budget lets it see" * is_narrow

    def take(self, data: memoryview) -> Iterator[memoryview]:
        """The bytes that are ready, with their values moved."""
        while data:
            room = self._size - len(self._window)
            self._window += data[:room]
            data = data[room:]
            if len(self._window) == self._size:
                yield from self._release(Ending.MORE)

    def pause(self) -> Iterator[memoryview]:
        return self._release(Ending.PAUSE)

    def end(self) -> Iterator[memoryview]:
        return self._release(Ending.END)

    def _release(self, ending: Ending) -> Iterator[memoryview]:
        window, step = self._window, self._size // _PIECES_PER_WINDOW
        done = self._reader.read(window, ending, self._sent)
        end = max(done, self._sent) if ending is Ending.MORE else len(window)
        for start in range(self._sent, end, step):
            yield memoryview(window[start : min(start + step, end)])
        self._sent = end - done
        del window[:done]


def bounded_whole(data: memoryview, plan: Plan) -> tuple[memoryview, Plan]:
    """Data that is all at hand as the plan's encoder would get it, and the plan with the framing that was found."""
    if not (plan.layout and plan.bounding_memory):
        return data, plan
    bounder = StreamBounder(plan.layout, plan.bounding_memory)
    moved = b"".join(chain(bounder.take(data), bounder.end()))
    if complaint := bounder.complaint():
        warnings.warn(complaint, stacklevel=2)
    return memoryview(moved), plan._replace(framing=bounder.framing or plan.framing)


class RecordBounder(_Bounder):
    """For a link, whose sender says where each record lies."""

    _count = 0

    def to_codes(self, block: memoryview, runs: memoryview) -> None:
        at = 0
        for _, length, count in RUN.iter_unpack(runs):
            for start in range(at, at + length * count, length):
                self._reader.read_one(record := bytearray(block[start : start + length]))
                block[start : start + length] = record
            at += length * count
        self._filter.to_codes(block, runs)

    def one_to_codes(self, record: memoryview, runs: memoryview) -> None:
        """The runs may cut a long record into pieces."""
        self._reader.read_one(copy := bytearray(record))
        record[:] = copy
        self._filter.to_codes(record, runs)
        self._count += 1
        if self._count == _PATIENCE and (complaint := self.complaint()):
            warnings.warn(f"{complaint} (of the first {_PATIENCE})", stacklevel=4)
