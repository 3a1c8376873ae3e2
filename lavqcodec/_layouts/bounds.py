"""`max_error`: which fields may move, and by how much."""

import fnmatch
import itertools
import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Literal

from lavqcodec._layouts.fields import EDITION, NUMBER_TYPES, Bound, BoundedRows, Field, Layout, Record

MaxError = Mapping[str, float | str]

LARGEST_BOUND = 1e300  # twice it, a grid's step, must be finite
_MANTISSA_BITS = {("f", 16): 10, ("f", 32): 23, ("f", 64): 52, ("a", 32): 22, ("a", 48): 38}
_UNITS: dict[str, Literal["", "%", "bits"]] = {"%": "%", "bits": "bits", "bit": "bits", "": ""}


def parse_bound(given: object) -> Bound:
    """A number, or text such as `0.001`, `0.5%` or `3bits`."""
    if isinstance(given, bool) or not isinstance(given, str | numbers.Real):
        raise TypeError(f"a bound is a number, or text such as '0.5%' or '3bits', not {given!r}")
    suffix = next(unit for unit in _UNITS if given.strip().lower().endswith(unit)) if isinstance(given, str) else ""
    try:
        amount = float(given.strip().lower().removesuffix(suffix) if isinstance(given, str) else given)
    except (ValueError, OverflowError):
        raise ValueError(f"{given!r} is not a bound such as 0.001, 0.5% or 3bits") from None
    bound = Bound(amount, _UNITS[suffix])
    if not 0 <= amount <= LARGEST_BOUND:
        raise ValueError(f"a bound is from 0 to {LARGEST_BOUND}, not {given!r}")
    if bound.unit == "%" and amount >= 100:
        raise ValueError(f"a relative bound is below 100%, not {given!r}")
    if bound.unit == "bits" and not amount.is_integer():
        raise ValueError(f"a whole number of bits is stripped, not {given!r}")
    return bound


def _why_fixed(layout: Layout, record: Record, field: Field) -> str:
    """Why the field cannot move, if it cannot. Records must still be found and read as before."""
    if field.type not in NUMBER_TYPES:
        return "is not a number"
    if field.offset < layout.traits.header_bits:
        return "is part of the record's header"
    if any(t.offset < field.end and field.offset < t.offset + t.bits for case in record.cases for t in case):
        return "tells which layout a record has"
    if any(size and size.source == field.name for _, size in record.tail):
        return "gives the size of another field"
    return ""


def check_bounds(layout: Layout) -> None:
    for record in filter(lambda record: record.lossy, layout.records):
        ordered = sorted(record.fields, key=lambda field: field.offset)
        furthest = None
        for field in ordered:
            if furthest and field.offset < furthest.end and (field.bounds or furthest.bounds):
                raise ValueError(f"fields {furthest.name!r} and {field.name!r} overlap, so neither can have a bound")
            if not furthest or field.end > furthest.end:
                furthest = field
            if field.bounds:
                _check_field_bounds(field, may_move=not _why_fixed(layout, record, field))


def _check_field_bounds(field: Field, may_move: bool) -> None:
    free_row = 0
    for first, rows, bound in field.bounds:
        if not may_move or first < free_row or not 0 < rows <= field.rows - first:
            raise ValueError(f"field {field.name!r} cannot have that bound")
        most = _MANTISSA_BITS.get((field.type, field.bits), field.bits - 1)
        if bound.unit == "bits" and bound.amount > most:
            raise ValueError(f"at most {most} bits can be stripped from field {field.name!r}, not {bound.amount:g}")
        free_row = first + rows


def _qualified(record: Record, name: str) -> list[str]:
    prefixes = {record.name, "" if record.key is None else str(record.key)} - {""}
    return [name, *(f"{prefix}.{name}" for prefix in prefixes)]


def has_wildcard(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


def matching_fields(layout: Layout, pattern: str, option: str) -> list[tuple[int, Field, range | None]]:
    """The records' numbers, fields and rows that a name or pattern selects. Fields in a tail have no rows.

    Brackets index an array; they are not a set of letters.
    """
    indexed = re.fullmatch(r"(.+)\[([0-9]{1,9}|\*)\]", pattern)
    whole, array = (
        re.compile(fnmatch.translate(text.replace("[", "[[]"))).match
        for text in (pattern, indexed[1] if indexed else "")
    )
    found: list[tuple[int, Field, range | None]] = []
    for number, record in enumerate(layout.records):
        for field in record.fields:
            names = _qualified(record, field.name)
            if any(map(whole, names)):
                found.append((number, field, range(field.rows)))
            elif indexed and field.shape and any(map(array, names)):
                rows = range(field.rows)
                if rows := rows if indexed[2] == "*" else rows[int(indexed[2]) : int(indexed[2]) + 1]:
                    found.append((number, field, rows))
        for field, _ in record.tail:
            if field.name and any(whole(name) or array(name) for name in _qualified(record, field.name)):
                found.append((number, field, None))
    if not found:
        raise ValueError(f"{option}: the layout has no field {pattern!r}; {_advice(layout, pattern)}")
    return found


def _advice(layout: Layout, pattern: str) -> str:
    import difflib

    names = sorted({field.name for record in layout.records for field in record.fields})
    if refusals := [record.refusal for record in layout.records if record.refusal]:
        return refusals[0]
    if close := difflib.get_close_matches(pattern, names):
        return "did you mean " + " or ".join(map(repr, close)) + "?"
    return "it has " + ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _group_rows(bounds: list[Bound]) -> tuple[BoundedRows, ...]:
    groups, first = [], 0
    for bound, alike in itertools.groupby(bounds):
        rows = len(list(alike))
        if bound.amount:
            groups.append(BoundedRows(first, rows, bound))
        first += rows
    return tuple(groups)


def parse_max_error(max_error: MaxError) -> list[tuple[str, Bound]]:
    """Patterns with their bounds, the ones that override others last: plain names, and then later entries."""
    if not isinstance(max_error, Mapping) or not all(isinstance(pattern, str) for pattern in max_error):
        raise TypeError("max_error maps field names to bounds, as in {'gyro*': 0.001}")
    parsed = [(pattern, parse_bound(bound)) for pattern, bound in max_error.items()]
    return sorted(parsed, key=lambda entry: not has_wildcard(entry[0]))


def _movable(layout: Layout, pattern: str, bound: Bound) -> Iterator[tuple[int, Field, range]]:
    """A pattern passes over the fields that cannot move, but must select one that can."""
    hindrances, matches = [], matching_fields(layout, pattern, "max_error")
    for number, field, rows in matches:
        record = layout.records[number]
        if record.refusal and bound.amount:
            raise ValueError(f"max_error: {pattern!r} cannot have a bound: {record.refusal}")
        if rows is None:
            hindrances.append("has a size or a place that depends on the data")
        elif why := _why_fixed(layout, record, field):
            hindrances.append(why)
        else:
            yield number, field, rows
    if bound.amount and len(hindrances) == len(matches):
        raise ValueError(f"max_error: {pattern!r} {hindrances[0]}")


def with_bounds(layout: Layout, max_error: MaxError) -> Layout:
    exact = ("", Bound(0))
    chosen: list[dict[str, list[tuple[str, Bound]]]] = [{} for _ in layout.records]
    for pattern, bound in parse_max_error(max_error):
        for number, field, rows in _movable(layout, pattern, bound):
            of_rows = chosen[number].setdefault(field.name, [exact] * field.rows)
            of_rows[rows.start : rows.stop] = [(pattern, bound)] * len(rows)

    def bounded(record: Record, by_name: dict[str, list[tuple[str, Bound]]]) -> Record:
        fields = (f._replace(bounds=_group_rows([b for _, b in by_name.get(f.name, [])])) for f in record.fields)
        patterns = {pattern for rows in by_name.values() for pattern, bound in rows if bound.amount}
        return record._replace(fields=tuple(fields), patterns=tuple(sorted(patterns)))

    layout = layout._replace(records=tuple(map(bounded, layout.records, chosen)), edition=EDITION)
    check_bounds(layout)
    return layout


def named_bounds(layout: Layout) -> dict[str, str]:
    """The bounds in the form of `max_error`, one name each."""
    named: dict[str, str] = {}
    for record in layout.records:
        prefix = f"{record.label}." if len(layout.records) > 1 or layout.traits.describes_itself else ""
        for field in record.fields:
            for first, rows, bound in field.bounds:
                indices = [""] if rows == field.rows else [f"[{row}]" for row in range(first, first + rows)]
                for index in indices:
                    named[prefix + field.name + index] = str(bound)
    return named
