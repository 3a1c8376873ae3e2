"""`max_error`: which fields may move, and by how much."""

import fnmatch
import itertools
import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Literal

from lavqcodec._layouts.fields import NUMBER_TYPES, PRIMARY_HEADER_BITS, Bound, BoundedRows, Field, Layout, Record

MaxError = Mapping[str, float | str]

LARGEST_BOUND = 1e300  # twice it, a grid's step, must be finite
_MANTISSA_BITS = {16: 10, 32: 23, 64: 52}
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


def _may_move(layout: Layout, field: Field) -> bool:
    """A packet's primary header never does, or the restored packets could not be parsed."""
    return field.type in NUMBER_TYPES and not (layout.family == "ccsds" and field.offset < PRIMARY_HEADER_BITS)


def check_bounds(layout: Layout) -> None:
    for record in layout.records:
        ordered = sorted(record.fields, key=lambda field: field.offset)
        furthest = None
        for field in ordered:
            if furthest and field.offset < furthest.end and (field.bounds or furthest.bounds):
                raise ValueError(f"fields {furthest.name!r} and {field.name!r} overlap, so neither can have a bound")
            if not furthest or field.end > furthest.end:
                furthest = field
            _check_field_bounds(layout, field)


def _check_field_bounds(layout: Layout, field: Field) -> None:
    free_row = 0
    for first, rows, bound in field.bounds:
        if not _may_move(layout, field) or first < free_row or not 0 < rows <= field.rows - first:
            raise ValueError(f"field {field.name!r} cannot have that bound")
        most = _MANTISSA_BITS[field.bits] if field.type == "f" else field.bits - 1
        if bound.unit == "bits" and bound.amount > most:
            raise ValueError(f"at most {most} bits can be stripped from field {field.name!r}, not {bound.amount:g}")
        free_row = first + rows


def _qualified(record: Record, name: str) -> list[str]:
    prefixes = {record.name, "" if record.key is None else str(record.key)} - {""}
    return [name, *(f"{prefix}.{name}" for prefix in prefixes)]


def _has_wildcard(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


def _matches(layout: Layout, pattern: str) -> Iterator[tuple[Record, Field, range]]:
    """The rows that a name or pattern selects. Brackets index an array; they are not a set of letters."""
    indexed = re.fullmatch(r"(.+)\[([0-9]{1,9}|\*)\]", pattern)
    whole, array = (
        re.compile(fnmatch.translate(text.replace("[", "[[]"))).match
        for text in (pattern, indexed[1] if indexed else "")
    )
    for record in layout.records:
        for field in record.fields:
            names = _qualified(record, field.name)
            if any(map(whole, names)):
                yield record, field, range(field.rows)
            elif indexed and field.shape and any(map(array, names)):
                rows = range(field.rows)
                if rows := rows if indexed[2] == "*" else rows[int(indexed[2]) : int(indexed[2]) + 1]:
                    yield record, field, rows


def _unknown_name(layout: Layout, pattern: str) -> ValueError:
    import difflib

    names = sorted({field.name for record in layout.records for field in record.fields})
    if close := difflib.get_close_matches(pattern, names):
        advice = "did you mean " + " or ".join(map(repr, close)) + "?"
    else:
        advice = "it has " + ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
    return ValueError(f"max_error: the layout has no field {pattern!r}; {advice}")


def _group_rows(bounds: list[Bound | None]) -> tuple[BoundedRows, ...]:
    groups, first = [], 0
    for bound, alike in itertools.groupby(bounds):
        rows = len(list(alike))
        if bound and bound.amount:
            groups.append(BoundedRows(first, rows, bound))
        first += rows
    return tuple(groups)


def parse_max_error(max_error: MaxError) -> list[tuple[str, Bound]]:
    """Patterns with their bounds, the ones that override others last: plain names, and then later entries."""
    if not isinstance(max_error, Mapping) or not all(isinstance(pattern, str) for pattern in max_error):
        raise TypeError("max_error maps field names to bounds, as in {'gyro*': 0.001}")
    parsed = [(pattern, parse_bound(bound)) for pattern, bound in max_error.items()]
    return sorted(parsed, key=lambda entry: not _has_wildcard(entry[0]))


def with_bounds(layout: Layout, max_error: MaxError) -> Layout:
    chosen: dict[tuple[int | None, str], list[Bound | None]] = {}
    for pattern, bound in parse_max_error(max_error):
        matches = list(_matches(layout, pattern))
        if not matches:
            raise _unknown_name(layout, pattern)
        movable = [(record, field, rows) for record, field, rows in matches if _may_move(layout, field)]
        if bound.amount and not movable:
            raise ValueError(f"max_error: {pattern!r} is not a number, or is part of the packet's primary header")
        for record, field, rows in movable:
            of_rows = chosen.setdefault((record.key, field.name), [None] * field.rows)
            of_rows[rows.start : rows.stop] = [bound] * len(rows)

    def bounded(record: Record) -> Record:
        fields = (f._replace(bounds=_group_rows(chosen.get((record.key, f.name), []))) for f in record.fields)
        return record._replace(fields=tuple(fields))

    layout = layout._replace(records=tuple(map(bounded, layout.records)))
    check_bounds(layout)
    return layout


def named_bounds(layout: Layout) -> dict[str, str]:
    """The bounds in the form of `max_error`, one name each."""
    named: dict[str, str] = {}
    for record in layout.records:
        prefix = f"{record.label}." if len(layout.records) > 1 or layout.family == "ulog" else ""
        for field in record.fields:
            for first, rows, bound in field.bounds:
                indices = [""] if rows == field.rows else [f"[{row}]" for row in range(first, first + rows)]
                for index in indices:
                    named[prefix + field.name + index] = str(bound)
    return named
