"""From sums by byte to costs by field."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lavqcodec._explain.tally import BITS, HITS, PRESENT, STARTS, KindTally, Tally
from lavqcodec._formats.families import family_named
from lavqcodec._formats.format import Label, Span
from lavqcodec._framing.labelling import LOOSE
from lavqcodec._layouts.fields import Layout, Record, whole_bytes

_MOST_LISTED_ROWS = 16  # a longer array is one entry
_WIDEST_FIELD = 8


class FieldCost(NamedTuple):
    field: str
    offset: int
    size: int
    bits: float
    bits_per_record: float
    hit_rate: float  # the share of records that needed no new codeword for its least predictable byte
    share: float  # of the whole output


class KindCost(NamedTuple):
    kind: str
    records: int  # for loose bytes, each byte is one
    input_bytes: int
    bits: float
    share: float
    fields: list[FieldCost]


def _field_spans(record: Record) -> Iterator[Span]:
    for field in sorted(record.fields, key=lambda field: field.offset):
        rows = field.rows if field.rows <= _MOST_LISTED_ROWS else 1
        bits = (field.end - field.offset) // rows
        for row in range(rows):
            start = field.offset + row * bits
            yield f"{field.name}[{row}]" if rows > 1 else field.name, start // 8, whole_bytes(start + bits)


def _layout_spans(layout: Layout, record: Record) -> Iterator[Span]:
    spans = list(_field_spans(record))
    header = [span for span in family_named(layout.family).header if not spans or span[2] <= spans[0][1]]
    for name, start, end in header + spans:
        yield name, layout.prefix + start, layout.prefix + end


def _grouped(spans: Iterable[Span]) -> Iterator[Span]:
    """Fields that share a byte are coded together, and so are listed together."""
    groups: list[tuple[list[str], int, int]] = []
    for name, start, end in spans:
        if groups and start < groups[-1][2]:
            groups[-1][0].append(name)
            groups[-1] = (*groups[-1][:2], max(end, groups[-1][2]))
        else:
            groups.append(([name], start, end))
    for names, start, end in groups:
        name = " + ".join(names) if len(names) <= 2 else f"{names[0]} + {len(names) - 1} more"
        yield name, start, end


def _found_spans(kind: KindTally, start: int, end: int) -> Iterator[Span]:
    """The fields that the model mostly chose: a byte starts one unless a byte just before it far more often does."""
    starts = kind.sums[STARTS]
    usual = [at for at in range(start, end) if 2 * starts[at] > starts[max(at + 1 - _WIDEST_FIELD, 0) : at + 1].max()]
    for first, last in itertools.pairwise(sorted({start, *usual, end})):
        yield f"bytes {first}-{last - 1}" if last - first > 1 else f"byte {first}", first, last


def _spans(layout: Layout | None, label: Label, kind: KindTally) -> Iterator[Span]:
    covered, length = 0, kind.sums.shape[1]
    told = sorted(((name, start, min(end, length)) for name, start, end in label.fields), key=lambda span: span[1])
    named = (
        _layout_spans(layout, kind.record) if layout and kind.record else (span for span in told if span[1] < span[2])
    )
    for span in _grouped(named):
        yield from _found_spans(kind, covered, span[1])
        yield span
        covered = span[2]
    yield from _found_spans(kind, covered, length)


def _field_cost(span: Span, kind: KindTally, all_bits: float) -> FieldCost:
    name, start, end = span
    bits = float(kind.sums[BITS, start:end].sum())
    hit_rate = float((kind.sums[HITS, start:end] / kind.sums[PRESENT, start:end]).min())
    per_record = bits / float(kind.sums[PRESENT, 0])
    return FieldCost(name, start, end - start, bits, per_record, hit_rate, bits / all_bits)


def kind_costs(tally: Tally) -> list[KindCost]:
    """The dearest kind first, each with its fields in the record's order."""
    all_bits = max(8.0 * tally.output_bytes, sum(float(kind.sums[BITS].sum()) for kind in tally.kinds.values()), 1)
    costs = []
    for label, kind in tally.kinds.items():
        spans = [("any byte", 0, 1)] if label == LOOSE else _spans(tally.layout, label, kind)
        name = label.name
        if kind.record and kind.record.name:
            name = f"{kind.record.name} ({kind.record.key})" if kind.record.key is not None else kind.record.name
        bits, counts = float(kind.sums[BITS].sum()), kind.sums[PRESENT]
        fields = [_field_cost(span, kind, all_bits) for span in spans]
        costs.append(KindCost(name, int(counts[0]), int(counts.sum()), bits, bits / all_bits, fields))
    return sorted(costs, key=lambda cost: -cost.bits)


def dearest_fields(kinds: list[KindCost], count: int | None) -> list[tuple[KindCost, FieldCost]]:
    return sorted(((kind, field) for kind in kinds for field in kind.fields), key=lambda pair: -pair[1].bits)[:count]
