"""Records as a numpy structured array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lavqcodec._layouts.fields import Field, Record, whole_bytes

Rows = NDArray[np.uint8]  # a record in each row

_EXPONENT_BITS = 8  # of MIL-STD-1750A


def element_dtype(field: Field) -> np.dtype[Any]:
    kind, unit = field.type[0], field.type[1:]
    size = whole_bytes(field.bits)
    if kind == "a":
        return np.dtype(np.float64)
    if kind in "ui":
        size = 1 << (size - 1).bit_length()
    return np.dtype(f"{'<' if field.little else '>'}{kind}{size // 4 if kind == 'U' else size}{unit}")


def _is_plain(field: Field) -> bool:
    is_numpy_s = field.type != "a" and not field.mixed
    return is_numpy_s and field.offset % 8 == 0 and field.bits == 8 * element_dtype(field).itemsize


def _unpacked(rows: Rows, field: Field) -> NDArray[Any]:
    """A field that numpy cannot view where it lies, widened to the next size that it has."""
    covering = np.unpackbits(rows[:, field.offset // 8 : whole_bytes(field.end)], axis=1)
    bits = covering[:, field.offset % 8 :][:, : field.end - field.offset].reshape(-1, field.bits)
    dtype, little = element_dtype(field), field.little
    if field.mixed or field.type == "a":
        if field.order:
            bits = bits[:, [8 * (int(place) - 1) + bit for place in field.order for bit in range(8)]]
        dtype, little = np.dtype(">i8") if field.type == "a" else dtype, False
    sign = bits[:, [field.bits - 8 if little else 0]] * (field.type in ("i", "a"))
    extension = np.repeat(sign, 8 * dtype.itemsize - field.bits, axis=1)
    widened = np.packbits(np.hstack([bits, extension] if little else [extension, bits]), axis=1)
    values = np.ascontiguousarray(widened).view(dtype).reshape(len(rows), *field.shape)
    if field.type == "a":
        exponents = values.astype(np.int8).astype(np.int32) - (field.bits - _EXPONENT_BITS - 1)
        values = np.ldexp((values >> _EXPONENT_BITS).astype(np.float64), exponents)
    return values


def _view(rows: Rows, fields: list[Field]) -> NDArray[Any]:
    members: Any = {
        "names": [field.name for field in fields],
        "formats": [(element_dtype(field), field.shape) for field in fields],
        "offsets": [field.offset // 8 for field in fields],
        "itemsize": rows.shape[1],
    }
    return np.ndarray(len(rows), np.dtype(members), rows.data)


def structured_array(data: bytearray, record: Record) -> NDArray[Any]:
    """`data` is records of the layout's size. Without bit fields, the array is a view of it."""
    rows = np.frombuffer(data, np.uint8).reshape(-1, record.size)
    plain = _view(rows, [field for field in record.fields if _is_plain(field)])
    if all(map(_is_plain, record.fields)):
        return plain
    array = np.empty(len(rows), [(field.name, element_dtype(field), field.shape) for field in record.fields])
    for field in record.fields:
        array[field.name] = plain[field.name] if _is_plain(field) else _unpacked(rows, field)
    return array


def _values(data: bytes, offset: int, field: Field) -> Any:
    """The field's value, if it lay at `offset`."""
    field = field._replace(offset=offset % 8)
    if _is_plain(field):
        return np.ndarray(field.shape, element_dtype(field), bytearray(data[offset // 8 :][: field.end // 8]))[()]
    rows = np.frombuffer(data, np.uint8, whole_bytes(field.end), offset // 8).reshape(1, -1)
    return _unpacked(rows, field)[0]


def _tail_values(data: bytes, record: Record, row: Any) -> dict[str, Any] | None:
    """None if the sizes do not fit the record."""
    values, at = dict[str, Any](), record.tail_offset
    for index, (field, size) in enumerate(record.tail):
        bits = field.bits * field.elements
        if size and size.source:
            bits = size.slope * int((values if size.source in values else row)[size.source]) + size.intercept
        elif size:
            later = (
                s.slope * int(values.get(s.source, 0) or _known(row, s.source)) + s.intercept
                if s
                else f.bits * f.elements
                for f, s in record.tail[index + 1 :]
            )
            bits = 8 * len(data) - at - sum(later)
        if not 0 <= bits <= 8 * len(data) - at:
            return None
        if field.name and size and field.type in ("S", "V"):
            values[field.name] = _values(data, at, field._replace(type="V", bits=bits)).tobytes() if bits else b""
        elif field.name:
            values[field.name] = _values(data, at, field._replace(shape=(bits // field.bits,)) if size else field)
        at += bits
    return values


def _known(row: Any, name: str) -> int:
    return int(row[name]) if name in row.dtype.names else 0


def with_tails(wholes: list[bytes], record: Record) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The array of whole records whose sizes vary, and which of them are in it. A varying field holds objects."""
    head = structured_array(bytearray().join(whole[: record.size] for whole in wholes), record)
    tails = [_tail_values(whole, record, row) for whole, row in zip(wholes, head, strict=True)]
    kept = np.array([tail is not None for tail in tails], bool)
    members: list[Any] = [(field.name, element_dtype(field), field.shape) for field in record.fields]
    members += [(f.name, object) if size else (f.name, element_dtype(f), f.shape) for f, size in record.tail if f.name]
    array = np.empty(kept.sum(), members)
    for field in record.fields:
        array[field.name] = head[field.name][kept]
    for index, tail in enumerate(tail for tail in tails if tail is not None):
        for name, value in tail.items():
            array[name][index] = value
    return array, kept


def interleaved(arrays: list[NDArray[Any]], turns: list[NDArray[Any]]) -> NDArray[Any]:
    """The columns that all the arrays have, with their rows in order of turn."""
    first = arrays[0].dtype
    shared = [
        (name, first[name])
        for name in first.names or ()
        if all(name in (array.dtype.names or ()) and array.dtype[name] == first[name] for array in arrays)
    ]
    joined, order = np.empty(sum(map(len, arrays)), shared), np.argsort(np.concatenate(turns), kind="stable")
    for name, _ in shared:
        joined[name] = np.concatenate([array[name] for array in arrays])[order]
    return joined
