"""The lossy filter for a layout's bounds."""

from collections.abc import Iterable
from typing import NamedTuple

from lavqcodec._kernels import lossy as kernel
from lavqcodec._layouts.fields import MOST_RECORD_BYTES, Layout, Record


class _Test(NamedTuple):
    low: int
    high: int = 0
    offset: int = 0
    order: int = 0
    bits: int = 0
    ends_case: bool = False


class _Rule(NamedTuple):
    """Values that lie end to end and share a bound."""

    first_kind: int
    last_kind: int
    least_length: int
    most_length: int
    tests: range
    fills: range
    offset: int
    values: int
    bits: int
    order: int
    type: str
    unit: str
    amount: float


def _packed(order: str) -> int:
    """As cython_src/lossy/bit_fields.pxd takes it."""
    return sum(len(order) - int(place) << 4 * index for index, place in enumerate(reversed(order)))


class _Rules:
    def __init__(self, layout: Layout) -> None:
        self.rules: list[_Rule] = []
        self.tests: list[_Test] = []
        self.of_records = [(0, 0)] * len(layout.records)
        self._prefix, family = layout.prefix, layout.traits
        self._spare = family.spare_bytes(layout)
        lossy = [(family.kinds(record), number) for number, record in enumerate(layout.records) if record.lossy]
        for kinds, number in sorted(lossy, key=lambda pair: pair[0].start if len(pair[0]) == 1 else -1):
            first = len(self.rules)
            self._add(layout.records[number], kinds)
            self.of_records[number] = first, len(self.rules)

    def _listed(self, tests: Iterable[_Test]) -> range:
        first = len(self.tests)
        self.tests += tests
        return range(first, len(self.tests))

    def _add(self, record: Record, kinds: range) -> None:
        size, start = self._prefix + record.size, 8 * self._prefix
        tests = self._listed(
            _Test(test.low, test.high, start + test.offset, _packed(test.order), test.bits, index == len(case))
            for case in record.cases
            for index, test in enumerate(case, 1)
        )
        most = MOST_RECORD_BYTES if record.open_ended else min(size + self._spare, MOST_RECORD_BYTES)
        records = (kinds.start, kinds.stop - 1, size, most, tests)
        for field in record.fields:
            in_row, fills = field.elements // field.rows, self._listed(map(_Test, field.fills))
            for first, rows, (amount, unit) in field.bounds:
                place = (start + field.offset + first * in_row * field.bits, rows * in_row, field.bits)
                self.rules.append(_Rule(*records, fills, *place, _packed(field.order), field.type, unit, amount))


def filter_memory(layout: Layout) -> int:
    """In bytes; 0 if the layout has no bounds."""
    found = _Rules(layout)
    return kernel.filter_memory(len(found.rules), sum(rule.values for rule in found.rules), len(found.tests))


class LossyFilter:
    """Changes blocks in place.

    `move` brings values onto their grids, and alone loses anything. `to_codes` exchanges such values for small numbers,
    and `restore` undoes that whatever the bytes were, so their runs may be a guess.
    """

    def __init__(self, layout: Layout, memory: memoryview) -> None:
        found = _Rules(layout)
        self._kernel = kernel.LossyFilter(memory, found.rules, found.tests)
        self._rules_of, self._prefix = found.of_records, layout.prefix
        self.reset, self.to_codes = self._kernel.reset, self._kernel.to_codes
        self.restore = self._kernel.plainly_to_values if layout.edition == 1 else self._kernel.to_values

    def move(self, data: bytearray, spots: Iterable[tuple[int, int, int, int, int]]) -> None:
        """The spots are a strict reader's, and leave out the prefix."""
        if prefix := self._prefix:
            spots = (
                (start - prefix, length + prefix, count, number, key) for start, length, count, number, key in spots
            )
        with memoryview(data) as view:
            self._kernel.move(view, spots, self._rules_of)
