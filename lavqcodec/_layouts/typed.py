"""Refuses a typed array that its layout would misread."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from lavqcodec._layouts.fields import Field, Layout, Record
from lavqcodec._layouts.from_dtype import dtype_record

_MOST_COMPARED_BYTES = 1 << 17
_SAME_AS = {"M": "i", "m": "i", "b": "u"}
_BYTES = ("u", 8, False)

Form = tuple[str, int, bool]  # a number's type, bits, and whether it is little-endian


def _is_whole(field: Field) -> bool:
    return field.offset % 8 == 0 and field.bits in (8, 16, 32, 64, 128) and field.type != "a" and not field.mixed


def _numbers(record: Record, start: int, size: int) -> dict[int, tuple[Form, Field]]:
    """By the offset of each in bytes, for records that lie end to end from `start`."""
    found = {}
    for field in (field for field in record.fields if field.type not in "SVU"):
        type_, bits = ("f", field.bits // 2) if field.type == "c" else (field.type[0], field.bits)
        form = (_SAME_AS.get(type_, type_) if _is_whole(field) else "bits", bits, field.little)
        for at in range(start, size, record.size):
            for offset in range(8 * at + field.offset, min(8 * at + field.end, 8 * size), bits):
                found[offset // 8] = form, field
    return found


def _contradiction(given: Record, layout: Layout, position: int) -> Field | None:
    record = layout.records[0]
    size = min(math.lcm(given.size, record.size), _MOST_COMPARED_BYTES)
    theirs, ours = _numbers(given, 0, size), _numbers(record, -(position % record.size), size)
    forms = {form for form, _ in ours.values()}
    is_mixed = len(forms) > 1 or not all(map(_is_whole, record.fields))
    words = given.fields[0] if len(given.fields) == 1 and given.fields[0].type == "u" else None
    if words and is_mixed and not (layout.lossy and words.little):
        return None  # plain words that only hold the records
    places = {field.name: field.offset for field in given.fields} if len(given.fields) > 1 else {}
    covering = {at + byte: form for at, (form, _) in theirs.items() for byte in range(form[1] // 8)}
    for at, (form, field) in ours.items():
        if places.get(field.name, field.offset) != field.offset:
            return field
        others = {covering.get(at + byte, _BYTES) for byte in range(-(-form[1] // 8))} - {_BYTES}
        is_packed = form[0] == "bits" and all(other[0] == "u" and not other[2] for other in others)
        if at >= 0 and others and not is_packed and theirs.get(at, (None,))[0] != form:
            return field
    return None


@lru_cache(maxsize=16)
def _contradicted(dtype: np.dtype[Any], layout: Layout, position: int) -> Field | None:
    return _contradiction(dtype_record(dtype), layout, position) if dtype.itemsize else None


def check_array(data: Any, layout: Layout, position: int) -> None:
    """Arrays of bytes, and the opaque parts of others, fit anything."""
    dtype = data.dtype if isinstance(getattr(data, "dtype", None), np.dtype) else np.asarray(memoryview(data)).dtype
    if field := _contradicted(dtype, layout, position % layout.records[0].size):
        raise ValueError(
            f"the array's dtype, {dtype}, contradicts the layout's field {field.name!r}:"
            " give layout=array.dtype, or pass the array's bytes"
        )
