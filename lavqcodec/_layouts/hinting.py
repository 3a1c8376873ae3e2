"""Gives a model the fields of the records that it codes."""

import struct

from lavqcodec._framing import plain_kind
from lavqcodec._layouts.fields import Layout
from lavqcodec._layouts.from_ulog import ULOG_MAGIC, ulog_layout
from lavqcodec._layouts.hints import field_codes
from lavqcodec._layouts.kinds import RecordFinder, shapes_in
from lavqcodec._model import RecordModel
from lavqcodec._sizes import KIB

_KIND_AND_COUNT = struct.Struct("<HH")
_TELLING_BLOCK = 16 * KIB  # a trial on less says little about the blocks to come


class Hints:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._finder = RecordFinder(layout)
        self._codes: dict[int | None, bytes] = {}

    def for_runs(self, runs: memoryview) -> bytes:
        entries = {}
        for kind, length in shapes_in(runs):
            if record := self._finder.find(plain_kind(kind), length):
                if record.key not in self._codes:
                    self._codes[record.key] = field_codes(self._layout, record)
                entries[kind] = _KIND_AND_COUNT.pack(kind, len(self._codes[record.key])) + self._codes[record.key]
        return b"".join(entries.values())


def with_own_topics(layout: Layout | None, block: memoryview) -> Layout | None:
    """If the block starts a ULog, all the topics that it subscribes. Those in `layout` keep their bounds."""
    if block[: len(ULOG_MAGIC)] != ULOG_MAGIC or (layout and layout.family != "ulog"):
        return layout
    records = {record.key: record for record in ulog_layout(block).records + (layout.records if layout else ())}
    return Layout("ulog", tuple(records.values()))


class HintedModel:
    """A RecordModel that hints itself, from a layout or from a ULog's own formats.

    With `trial`, the first block is coded both with the layout's hints and without, and the smaller way is kept.
    """

    def __init__(self, model: RecordModel, layout: Layout | None, trial: bool) -> None:
        self.decode = model.decode
        self._model, self._layout, self._trial = model, layout, trial
        self._given = Hints(layout) if layout else None
        self._hints, self._is_fresh = self._given, True

    def reset(self) -> None:
        self._model.reset()
        self._hints, self._is_fresh = self._given, True

    def encode(self, data: memoryview, runs: memoryview, out: memoryview, hints: bytes = b"") -> int:
        is_first, self._is_fresh = self._is_fresh, False
        if is_first and (layout := with_own_topics(self._layout, data)) and layout is not self._layout:
            self._hints = Hints(layout)
        hints = self._hints.for_runs(runs) if self._hints else hints
        if not (hints and is_first and self._trial):
            return self._model.encode(data, runs, out, hints)
        without = self._model.encode(data, runs, out)
        self._model.reset()
        if (size := self._model.encode(data, runs, out if without < 0 else out[:without], hints)) >= 0 or without < 0:
            return size
        if len(data) >= _TELLING_BLOCK:
            self._hints = None
        self._model.reset()
        return self._model.encode(data, runs, out)
