"""Checksums that a format does not tell of. They are found by trial, so that a changed record keeps a right one."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate, product
from typing import TYPE_CHECKING, NamedTuple

from lavqcodec._envelopes.parts import ALGORITHMS
from lavqcodec._layouts.fields import Field, Record
from lavqcodec._layouts.reading import Spot, Visit

if TYPE_CHECKING:
    from lavqcodec._envelopes.records import Wrapping

_ISO = "iso"  # of ISO 8473, which the packet utilization standard allows in place of a CRC
_SIZES = {name: algorithm.size for name, algorithm in ALGORITHMS.items()} | {_ISO: 2}
_MOST_TRAILER_BYTES = 4
_SYNC_WORD_SIZES = (0, 1, 2, 4)  # that a checksum may leave out
_MOST_HEADER_BYTES = 25  # likewise, as some missions leave out their secondary header
_NAMED_SO = re.compile(r"(?<![a-z])(crc|checksum|chksum|cksum)_?[0-9]*$", re.IGNORECASE)
_HINTING = re.compile("check|chk|cks|csum|crc|fcs|pec", re.IGNORECASE)
_PROVING_BITS = 32  # a checksum is believed once it has been right with different values that have more bits than this
_FIRST_TRIALS = 4  # records; then one each time that their number has doubled
_MOST_MISSES = 16  # of a checksum of several bytes that is not yet believed


@cache
def _wrapping(algorithm: str) -> "Wrapping":
    from lavqcodec._envelopes.description import Envelope
    from lavqcodec._envelopes.records import Wrapping

    return Wrapping(Envelope(stuffing="slip", checksum=algorithm))


def _iso_checksum(covered: bytearray) -> bytearray:
    """What makes both of Fletcher's sums zero, in place of the last two bytes, which are zeros here."""
    first, second = sum(covered), sum(accumulate(covered))
    return bytearray([(first - second) % 255 or 255, (second - 2 * first) % 255 or 255])


class _Seal(NamedTuple):
    place: int  # from the record's end if negative
    size: int
    algorithm: str
    start: int
    swapped: bool = False

    def span(self, at: int, length: int) -> slice:
        first = at + self.place % length
        return slice(first, first + self.size)

    def value(self, data: bytearray, at: int, length: int) -> bytearray:
        covered = data[at + self.start : at + self.place % length] + bytes(self.size)
        if self.algorithm == _ISO:
            return _iso_checksum(covered)[:: -1 if self.swapped else 1]
        _wrapping(self.algorithm).seal(memoryview(covered))
        return covered[: -self.size - 1 : -1] if self.swapped else covered[-self.size :]


def _touched(record: Record, first: int, size: int) -> list[Field]:
    return [field for field in record.fields if field.offset < 8 * (first + size) and 8 * first < field.end]


def _is_named_so(field: Field) -> bool:
    return bool(_NAMED_SO.search(field.name)) and field.offset % 8 == 0 and field.bits in (8, 16, 24, 32)


class _Kind:
    """What is known of the checksums of one kind of record."""

    def __init__(self, record: Record, header_size: int) -> None:
        self.believed: list[_Seal] = []
        self.suspected: dict[_Seal, tuple[set[bytes], list[int]]] = {}  # the values that it had, and its misses
        self.harmless = Counter[_Seal]()  # the trials passed by those that cover no bounded field
        self.seen = self.next_trial = self.passed = 0
        self._record = record
        bounded = [field.offset // 8 for field in record.fields if field.bounds]
        self._first_bounded, self._last_bounded = min(bounded), max(bounded)
        self._starts = sorted({*_SYNC_WORD_SIZES, header_size, record.fields[0].offset // 8})
        self.named = [field for field in record.fields if _is_named_so(field)]

    def _may_hold(self, place: int, size: int, length: int) -> bool:
        """A checksum is no part of a number. A single byte that has a bound is not taken for one."""
        first = place % length
        return self._first_bounded < first and all(
            field.type in ("S", "V")
            or (field.type in ("u", "i") and field.bits <= 8 * size and not (field.bounds and size == 1))
            for field in _touched(self._record, first, size)
        )

    def _algorithms(self, first: int, size: int) -> list[str]:
        """A number that is the sum of those before it may be just that, unless its name says otherwise."""
        touched = _touched(self._record, first, size)
        is_number = any(field.type in ("u", "i") and not _HINTING.search(field.name) for field in touched)
        return [name for name, each in _SIZES.items() if each == size and not (is_number and name.endswith("-words"))]

    def _places(self, size: int, length: int) -> Iterator[tuple[int, Iterable[int]]]:
        """Where a checksum may lie, and where it may start. The likeliest places are worth every start."""
        ends = range(-size, max(-size - (_MOST_TRAILER_BYTES if size > 1 else 1) - 1, -length), -1)
        named = [field.offset // 8 for field in self.named if field.bits == 8 * size]
        for place in (*ends, *(place for place in named if place - length not in ends)):
            if self._may_hold(place, size, length):
                is_likely = place % length in named or (place == -size and size > 1)
                starts = {*self._starts, *range(_MOST_HEADER_BYTES * is_likely)}
                yield place, sorted(start for start in starts if start < place % length)

    def _try(self, data: bytearray, at: int, length: int) -> None:
        for size in sorted(set(_SIZES.values())):
            for place, starts in self._places(size, length):
                stored = data[_Seal(place, size, "", 0).span(at, length)]
                for algorithm, start in product(self._algorithms(place % length, size), starts):
                    seal = _Seal(place, size, algorithm, start)
                    if (value := seal.value(data, at, length)) not in (stored, stored[::-1]):
                        continue
                    if start <= self._last_bounded:
                        self.suspected.setdefault(seal._replace(swapped=value != stored), (set(), [0]))
                    else:
                        self.harmless[seal] += any(stored)

    def _believe(self, seal: _Seal, length: int) -> None:
        for field in _touched(self._record, seal.place % length, seal.size):
            if field.bounds:
                raise ValueError(f"max_error: field {field.name!r} holds the record's checksum: give it a bound of 0")
        first = seal.place % length
        if not any(
            first < other.place % length + other.size and other.place % length < first + seal.size
            for other in self.believed
        ):
            self.believed = sorted([*self.believed, seal], key=lambda each: each.place % length)

    def may_change(self, data: bytearray, at: int, length: int) -> bool:
        """Not if its checksum is wrong, nor if it has one that may be right by chance."""
        self.seen += 1
        if self.seen > self.next_trial and not self.believed:
            self.next_trial = self.seen if self.seen < _FIRST_TRIALS else 2 * self.seen
            self._try(data, at, length)
        is_doubtful = False
        for seal, (values, misses) in list(self.suspected.items()):
            stored = data[seal.span(at, length)]
            if seal.value(data, at, length) == stored:
                is_doubtful = True
                values.add(bytes(stored))
                if 8 * seal.size * len(values) > _PROVING_BITS:
                    self._believe(seal, length)
                    del self.suspected[seal]
            else:
                misses[0] += 1
                if seal.size == 1 or misses[0] > _MOST_MISSES:
                    del self.suspected[seal]
        if self.believed:
            return all(seal.value(data, at, length) == data[seal.span(at, length)] for seal in self.believed)
        return not is_doubtful


class Seals:
    """Stands between a reader and what changes its records."""

    def __init__(self, records: tuple[Record, ...], header_size: int, change: Visit) -> None:
        self._records, self._header_size, self._change = records, header_size, change
        self._kinds: dict[int, _Kind] = {}

    def hindrance(self) -> str:
        is_held = any(kind.seen and not kind.passed for kind in self._kinds.values())
        return "the records are too few or too alike to be sure of what seems to be their checksum" * is_held

    def complaint(self) -> str:
        for kind in self._kinds.values():
            if kind.passed and kind.named and not kind.believed and max(kind.harmless.values(), default=0) < 2:
                return (
                    f"max_error: field {kind.named[0].name!r} is no known checksum of its record, so it was kept as it"
                    " is, and may not match the changed values"
                )
        return ""

    def visit(self, data: bytearray, spots: list[Spot]) -> None:
        passed, sealed = list[Spot](), list[tuple[_Kind, int, int]]()
        for spot in spots:
            at, length, count, number, key = spot
            kind = self._kinds.get(number) or self._kinds.setdefault(
                number, _Kind(self._records[number], self._header_size)
            )
            while count:
                plain = 0 if kind.believed or kind.suspected else min(count, kind.next_trial - kind.seen)
                if plain > 0:
                    kind.seen, kind.passed = kind.seen + plain, kind.passed + plain
                    passed.append((at, length, plain, number, key))
                elif kind.may_change(data, at, length):
                    kind.passed += 1
                    passed.append((at, length, 1, number, key))
                    sealed += [(kind, at, length)] * bool(kind.believed)
                at, count = at + length * max(plain, 1), count - max(plain, 1)
        self._change(data, passed)
        for kind, at, length in sealed:
            for seal in kind.believed:
                data[seal.span(at, length)] = seal.value(data, at, length)
