"""Which of a framer's records a layout describes."""

from collections.abc import Iterator

from lavqcodec._framing import APID_KINDS, FIXED_KIND
from lavqcodec._layouts.fields import APID_COUNT, Layout, Record

ULOG_DATA_KINDS = 0x2000
_IDLE_APID = APID_COUNT - 1


def kinds_of(layout: Layout, record: Record) -> range:
    if layout.family == "fixed":
        return range(FIXED_KIND, FIXED_KIND + 1)
    if record.key is None:
        return range(APID_KINDS, APID_KINDS + _IDLE_APID)
    kind = record.key + (APID_KINDS if layout.family == "ccsds" else ULOG_DATA_KINDS)
    return range(kind, kind + 1)


def shapes_in(runs: memoryview) -> Iterator[tuple[int, int]]:
    """Each distinct kind and length in a run table, in order of length."""
    return ((both & 0xFFFF, both >> 16) for both in sorted(set(runs.cast("I")[::2])))


class RecordFinder:
    def __init__(self, layout: Layout) -> None:
        self._prefix = layout.prefix
        self._any = next((record for record in layout.records if record.key is None), None)
        self._kinds = kinds_of(layout, self._any) if self._any else range(0)
        self._by_kind = {kinds_of(layout, record)[0]: record for record in layout.records if record.key is not None}

    def find(self, kind: int, length: int) -> Record | None:
        record = self._any if kind in self._kinds else self._by_kind.get(kind)
        return record if record and record.fits(length - self._prefix) else None
