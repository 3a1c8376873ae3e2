"""Which records a layout's fields apply to: any of several cases, each a set of ranges that must all hold."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lavqcodec._buffers import Bytes

MOST_CASES = 4096  # of one record


class Test(NamedTuple):
    """The bits at a place, read as an unsigned number, lie from `low` to `high`."""

    offset: int
    bits: int
    order: str  # as a Field's
    low: int
    high: int

    def holds(self, data: Bytes, start: int) -> bool:
        return self.low <= read_bits(data, 8 * start + self.offset, self.bits, self.order) <= self.high


Case = tuple[Test, ...]  # in order of place, with one test for each
ALWAYS: list[Case] = [()]


def read_bits(data: Bytes, offset: int, bits: int, order: str = "") -> int:
    end = offset + bits
    value = int.from_bytes(data[offset >> 3 : end + 7 >> 3]) >> (-end & 7) & (1 << bits) - 1
    if not order:
        return value
    stored = value.to_bytes(len(order))
    return int.from_bytes(bytes(stored[int(place) - 1] for place in order))


def any_holds(cases: Iterable[Case], data: Bytes, start: int) -> bool:
    return any(all(test.holds(data, start) for test in case) for case in cases)


def admits(cases: tuple[Case, ...], place: tuple[int, int] | None, value: int) -> bool:
    """Whether a record with this value at an offset and width can meet the cases."""
    return not cases or any(all(t.low <= value <= t.high for t in case if t[:2] == place) for case in cases)


def _overlap(first: Case, second: Case) -> Case | None:
    tests = {test[:3]: test for test in first}
    for test in second:
        other = tests.get(test[:3], test)
        low, high = max(test.low, other.low), min(test.high, other.high)
        if low > high:
            return None
        tests[test[:3]] = test._replace(low=low, high=high)
    return tuple(sorted(tests.values()))


def _limited(cases: Iterable[Case | None]) -> list[Case]:
    found: dict[Case, None] = {}
    for case in cases:
        if case is not None:
            found[case] = None
            if len(found) > MOST_CASES:
                raise ValueError(f"a record's restrictions come to more than {MOST_CASES} cases")
    return list(found)


def both(first: list[Case], second: list[Case]) -> list[Case]:
    return _limited(_overlap(one, other) for one in first for other in second)


def either(alternatives: Iterable[list[Case]]) -> list[Case]:
    return _limited(case for cases in alternatives for case in cases)


def _outside(case: Case, hole: Case) -> Iterator[Case | None]:
    if _overlap(case, hole) is None:
        yield case
        return
    for test in hole:
        yield _overlap(case, (test._replace(low=0, high=test.low - 1),))
        yield _overlap(case, (test._replace(low=test.high + 1, high=(1 << test.bits) - 1),))
        case = _overlap(case, (test,)) or ()


def without(cases: list[Case], holes: Iterable[Case]) -> list[Case]:
    for hole in holes:
        cases = _limited(piece for case in cases for piece in _outside(case, hole))
    return cases


def check_cases(cases: tuple[Case, ...], record_bits: int) -> None:
    if len(cases) > MOST_CASES or not all(cases):
        raise ValueError("a record's restrictions make no sense")
    for test in (test for case in cases for test in case):
        places = sorted(map(int, test.order))
        if (
            not (0 < test.bits <= min(64, record_bits - test.offset) and 0 <= test.low <= test.high < 1 << test.bits)
            or places != list(range(1, len(places) + 1))
            or 8 * len(places) not in (0, test.bits)
        ):
            raise ValueError("a record's restrictions make no sense")
