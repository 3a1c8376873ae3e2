"""`nodata`: values that stay exact under a bound, and that no other value may become."""

import math
import numbers
import struct
from collections.abc import Mapping, Sequence
from typing import Any

from lavqcodec._layouts.bounds import has_wildcard, matching_fields
from lavqcodec._layouts.fields import MOST_FILLS, Field, Layout

NoData = float | Sequence[float] | Mapping[str, float | Sequence[float]]

_FLOAT_FORMATS = {16: ">e", 32: ">f", 64: ">d"}
_EXPONENT_BITS = 8  # of MIL-STD-1750A


def _values(given: Any) -> list[float]:
    values = list(given) if isinstance(given, list | tuple) else [given]
    if any(isinstance(value, bool) or not isinstance(value, numbers.Real) for value in values):
        raise TypeError(f"nodata is a number, a list of numbers, or a dict of either by field, not {given!r}")
    if len(values) > MOST_FILLS:
        raise ValueError(f"nodata: a field has at most {MOST_FILLS} fill values")
    return [int(value) if isinstance(value, numbers.Integral) else float(value) for value in values]


def parse_nodata(nodata: NoData) -> list[tuple[str, list[float]]]:
    """Patterns with their values, the ones that override others last."""
    by_pattern = nodata if isinstance(nodata, Mapping) else {"*": nodata}
    if not all(isinstance(pattern, str) for pattern in by_pattern):
        raise TypeError("the keys of nodata are field names, as in {'pressure': -9999}")
    parsed = [(pattern, _values(given)) for pattern, given in by_pattern.items()]
    return sorted(parsed, key=lambda entry: not has_wildcard(entry[0]))


def _military_pattern(value: float, bits: int) -> int | None:
    places = bits - _EXPONENT_BITS - 1
    fraction, exponent = math.frexp(value)
    mantissa = round(math.ldexp(fraction, places))
    if mantissa == 1 << places:
        mantissa, exponent = mantissa // 2, exponent + 1
    elif mantissa == -1 << places - 1:
        mantissa, exponent = mantissa * 2, exponent - 1
    return (mantissa << _EXPONENT_BITS | exponent & 0xFF) & (1 << bits) - 1 if -128 <= exponent < 128 else None


def _patterns(field: Field, value: float) -> list[int] | None:
    """How the field holds the value, rounded to its type. None if it cannot."""
    try:
        if field.type == "f":
            alike = (0.0, -0.0) if value == 0 else (value,)
            return [int.from_bytes(struct.pack(_FLOAT_FORMATS[field.bits], each)) for each in alike]
        if field.type == "a":
            pattern = _military_pattern(value, field.bits)
            return None if pattern is None else [pattern]
        least = -1 << field.bits - 1 if field.type == "i" else 0
        is_held = value == int(value) and least <= value < least + (1 << field.bits)
    except (OverflowError, ValueError, struct.error):
        return None
    return [int(value) & (1 << field.bits) - 1] if is_held else None


def with_fills(layout: Layout, nodata: NoData) -> Layout:
    """For a layout that has its bounds. Fields without one are exact anyway."""
    chosen: dict[tuple[int, str], tuple[int, ...]] = {}
    for pattern, values in parse_nodata(nodata):
        bounded = [(number, field) for number, field, _ in matching_fields(layout, pattern, "nodata") if field.bounds]
        held = {(number, f.name): [_patterns(f, value) for value in values] for number, f in bounded}
        for index, value in enumerate(values):
            if held and all(patterns[index] is None for patterns in held.values()):
                raise ValueError(f"nodata: no bounded field that {pattern!r} names can hold {value!r}")
        for place, patterns in held.items():
            chosen[place] = tuple(fill for each in patterns for fill in each or ())
    records = (
        record._replace(fields=tuple(f._replace(fills=chosen.get((number, f.name), ())) for f in record.fields))
        for number, record in enumerate(layout.records)
    )
    return layout._replace(records=tuple(records))
