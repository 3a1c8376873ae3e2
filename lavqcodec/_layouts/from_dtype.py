"""A numpy dtype as a record."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from lavqcodec._layouts.fields import MOST_FIELDS, MOST_NESTING, Field, Record, check_field_count

PLAIN_NAME = "value"  # of the one field of a dtype that has no names


def _fields(dtype: np.dtype[Any], name: str, offset: int, depth: int) -> Iterator[Field]:
    if depth > MOST_NESTING:
        raise ValueError(f"a layout nests at most {MOST_NESTING} deep")
    if not dtype.itemsize:
        return
    base, shape = dtype.subdtype or (dtype, ())
    if base.subdtype:
        yield from _fields(np.dtype((base.base, shape + base.shape)), name, offset, depth + 1)
    elif base.fields is None:
        type_ = base.kind + (base.str[3:] if base.kind in "Mm" else "")
        if base.itemsize > (16 if type_ == "c" else 8) and type_ in "fc":
            type_ = "V"  # long doubles differ from one CPU to the next
        little = base.str[0] == "<" and type_ != "V"
        yield Field(name or PLAIN_NAME, type_, 8 * offset, 8 * base.itemsize, little, shape)
    elif shape:
        check_field_count(dtype.itemsize // base.itemsize)
        for number, index in enumerate(np.ndindex(shape)):
            element = name + "".join(f"[{along}]" for along in index)
            yield from _fields(base, element, offset + number * base.itemsize, depth + 1)
    else:
        for member in base.names or ():
            inner, at = base.fields[member][:2]
            yield from _fields(inner, f"{name}.{member}" if name else member, offset + at, depth + 1)


def dtype_record(source: Any) -> Record:
    try:
        dtype = np.dtype(source)
    except TypeError:
        raise TypeError(
            "a layout is a numpy dtype, a construct Struct, the path of a CSV or XTCE file,"
            f" or a dict of them by APID, not {type(source).__name__!r}"
        ) from None
    if dtype.hasobject:
        raise ValueError("a layout cannot hold Python objects")
    return Record(tuple(islice(_fields(dtype, "", 0, 0), MOST_FIELDS + 1)), dtype.itemsize)
