"""Gives a model the fields of the records that it codes."""

import struct

from lavqcodec._formats.families import family_starting
from lavqcodec._framing import plain_kind
from lavqcodec._layouts.fields import Layout
from lavqcodec._layouts.hints import READINGS, Reading, field_codes
from lavqcodec._layouts.kinds import RecordFinder, shapes_in
from lavqcodec._model import RecordModel
from lavqcodec._sizes import KIB

_KIND_AND_COUNT = struct.Struct("<HH")
_TELLING_BLOCK = 16 * KIB  # a trial on less says little about the blocks to come


class Hints:
    def __init__(self, layout: Layout, reading: Reading = READINGS[0]) -> None:
        self._layout, self._reading = layout, reading
        self._finder = RecordFinder(layout)
        self._codes: dict[int, bytes] = {}  # by the record's id()

    def for_runs(self, runs: memoryview) -> bytes:
        entries = {}
        for kind, length in shapes_in(runs):
            if record := self._finder.find(plain_kind(kind), length):
                if id(record) not in self._codes:
                    self._codes[id(record)] = b"".join(map(self._reading, field_codes(self._layout, record)))
                entries[kind] = _KIND_AND_COUNT.pack(kind, len(self._codes[id(record)])) + self._codes[id(record)]
        return b"".join(entries.values())


def with_own_topics(layout: Layout | None, block: memoryview) -> Layout | None:
    """If the block starts a log that describes itself, all its kinds. Those in `layout` keep their bounds."""
    family = family_starting(block)
    if not family or (layout and layout.family != family.name):
        return layout
    records = {record.key: record for record in family.own_layout(block).records + (layout.records if layout else ())}
    return Layout(family.name, tuple(records.values()))


class HintedModel:
    """A RecordModel that hints itself from a layout and, with `own_topics`, from a log's own formats.

    If `saving` is given, the first block is coded without hints and then with each reading of the layout, until one
    saves that many bytes. The smallest way is kept.
    """

    def __init__(self, model: RecordModel, layout: Layout | None, own_topics: bool, saving: int | None) -> None:
        self.decode = model.decode
        self._model, self._layout, self._own_topics, self._saving = model, layout, own_topics, saving
        self._given = Hints(layout) if layout else None
        self._hints, self._is_fresh = self._given, True

    def reset(self) -> None:
        self._model.reset()
        self._hints, self._is_fresh = self._given, True

    def encode(self, data: memoryview, runs: memoryview, out: memoryview, hints: bytes = b"") -> int:
        if self._is_fresh:
            self._is_fresh = False
            layout = with_own_topics(self._layout, data) if self._own_topics else self._layout
            if layout and self._saving is not None:
                return self._encode_best(data, runs, out, layout, self._saving, hints)
            if layout and layout is not self._layout:
                self._hints = Hints(layout)
        return self._model.encode(data, runs, out, (self._hints and self._hints.for_runs(runs)) or hints)

    def _encode_best(
        self, data: memoryview, runs: memoryview, out: memoryview, layout: Layout, saving: int, plain: bytes
    ) -> int:
        ways: dict[bytes, Hints | None] = {plain: None}
        for way in (Hints(layout, reading) for reading in READINGS):
            ways.setdefault(way.for_runs(runs) or plain, way)
        sizes: dict[bytes, int] = {}
        for hints in ways:
            if sizes:
                self._model.reset()
            size = self._model.encode(data, runs, out, hints)
            sizes[hints] = size if size >= 0 else len(out) + 1
            if sizes[hints] + saving <= sizes[plain]:
                break
        best = min(reversed(sizes), key=sizes.__getitem__)
        if len(data) >= _TELLING_BLOCK and len(ways) > 1:
            self._hints = ways[best]
        if best == hints:
            return size
        self._model.reset()
        return self._model.encode(data, runs, out, best)
