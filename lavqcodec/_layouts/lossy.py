"""The lossy filter for a layout's bounds."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lavqcodec._formats.ulog import ULOG_MAGIC
from lavqcodec._framing import APID_KINDS
from lavqcodec._kernels import lossy as kernel
from lavqcodec._layouts.fields import MOST_RECORD_BYTES, Layout
from lavqcodec._layouts.kinds import RecordFinder, kinds_of, shapes_in

_ULOG_START = re.compile(re.escape(ULOG_MAGIC))


class _Rule(NamedTuple):
    """Values that lie end to end and share a bound."""

    first_kind: int
    last_kind: int
    least_length: int
    most_length: int
    offset: int
    values: int
    bits: int
    little: bool
    type: str
    unit: str
    amount: float


def _rules(layout: Layout) -> Iterator[_Rule]:
    for record in layout.records:
        kinds, size = kinds_of(layout, record), layout.prefix + record.size
        records = (kinds[0], kinds[-1], size, MOST_RECORD_BYTES if record.open_ended else size)
        for field in record.fields:
            in_row = field.elements // field.rows
            for first, rows, (amount, unit) in field.bounds:
                offset = 8 * layout.prefix + field.offset + first * in_row * field.bits
                yield _Rule(*records, offset, rows * in_row, field.bits, field.little, field.type, unit, amount)


def filter_memory(layout: Layout) -> int:
    """In bytes; 0 if the layout has no bounds."""
    rules = list(_rules(layout))
    return kernel.filter_memory(len(rules), sum(rule.values for rule in rules))


class LossyFilter:
    """Changes blocks in place. It refuses data that would have it change fields that were not named."""

    def __init__(self, layout: Layout, memory: memoryview) -> None:
        self._kernel = kernel.LossyFilter(memory, list(_rules(layout)))
        self.reset, self.restore = self._kernel.reset, self._kernel.restore
        self._is_ulog = layout.family == "ulog"
        self._any_apid = RecordFinder(layout) if layout.family == "ccsds" and layout.records[0].key is None else None
        self._fitting_kind: int | None = None

    def quantize(self, block: memoryview, runs: memoryview) -> None:
        if self._any_apid:
            self._check_one_apid(self._any_apid, runs)
        if self._is_ulog and _ULOG_START.search(block, 1):
            raise ValueError("max_error takes one ULog at a time, and this data holds the start of another")
        self._kernel.quantize(block, runs)

    def _check_one_apid(self, finder: RecordFinder, runs: memoryview) -> None:
        for kind, length in shapes_in(runs):
            if kind != self._fitting_kind and finder.find(kind, length):
                if self._fitting_kind is not None:
                    first, second = self._fitting_kind - APID_KINDS, kind - APID_KINDS
                    raise ValueError(
                        f"the layout names no APID, and packets of APIDs {first} and {second} both fit it:"
                        f" say which it is for, as in layout={{{first}: ...}} or --layout {first}=FILE"
                    )
                self._fitting_kind = kind
