"""Records as a numpy structured array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lavqcodec._layouts.fields import Field, Record, whole_bytes

Rows = NDArray[np.uint8]  # a record in each row


def _element_dtype(field: Field) -> np.dtype[Any]:
    kind, unit = field.type[0], field.type[1:]
    size = whole_bytes(field.bits)
    if kind in "ui":
        size = 1 << (size - 1).bit_length()
    return np.dtype(f"{'<' if field.little else '>'}{kind}{size // 4 if kind == 'U' else size}{unit}")


def _is_plain(field: Field) -> bool:
    return field.offset % 8 == 0 and field.bits == 8 * _element_dtype(field).itemsize


def _unpacked(rows: Rows, field: Field) -> NDArray[Any]:
    """A field that numpy cannot view where it lies, widened to the next size that it has."""
    dtype = _element_dtype(field)
    covering = np.unpackbits(rows[:, field.offset // 8 : whole_bytes(field.end)], axis=1)
    bits = covering[:, field.offset % 8 :][:, : field.end - field.offset].reshape(-1, field.bits)
    sign = bits[:, [field.bits - 8 if field.little else 0]] * (field.type == "i")
    extension = np.repeat(sign, 8 * dtype.itemsize - field.bits, axis=1)
    widened = np.packbits(np.hstack([bits, extension] if field.little else [extension, bits]), axis=1)
    return np.ascontiguousarray(widened).view(dtype).reshape(len(rows), *field.shape)


def _view(rows: Rows, fields: list[Field]) -> NDArray[Any]:
    members: Any = {
        "names": [field.name for field in fields],
        "formats": [(_element_dtype(field), field.shape) for field in fields],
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
    array = np.empty(len(rows), [(field.name, _element_dtype(field), field.shape) for field in record.fields])
    for field in record.fields:
        array[field.name] = plain[field.name] if _is_plain(field) else _unpacked(rows, field)
    return array
