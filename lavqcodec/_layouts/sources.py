"""Reads whatever was given as `layout=`."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

from lavqcodec._formats.families import KEYED, PLAIN, Family, family_named
from lavqcodec._layouts.cases import admits
from lavqcodec._layouts.fields import Layout, Record, after_header, checked
from lavqcodec._layouts.from_csv import csv_records
from lavqcodec._layouts.spreadsheet import decode_text

MOST_FILE_BYTES = 32 << 20


def _file_records(content: bytes, family: Family) -> list[Record]:
    if len(content) > MOST_FILE_BYTES:
        raise ValueError(f"a layout file has at most {MOST_FILE_BYTES} bytes")
    text = decode_text(content)
    if text.lstrip().startswith("<"):
        from lavqcodec._layouts.xtce.containers import xtce_records

        return xtce_records(text, family)
    return csv_records(text, family)


def _read_file(path: str | os.PathLike[str], family: Family) -> Layout:
    with open(path, "rb") as file:
        content = file.read(MOST_FILE_BYTES + 1)
    try:
        return checked(Layout(family.name, tuple(_file_records(content, family))))
    except ValueError as error:
        raise ValueError(f"layout {os.fspath(path)}: {error}") from None


def _read_one(source: Any, family: Family | None) -> Layout:
    if isinstance(source, str | os.PathLike):
        return _read_file(source, family or family_named(KEYED))
    if hasattr(source, "parse_stream"):
        from lavqcodec._layouts.from_construct import struct_record

        record = struct_record(source)
    else:
        from lavqcodec._layouts.from_dtype import dtype_record  # numpy is imported only if it is needed

        record = dtype_record(source)
    if record.open_ended and not family:
        raise ValueError("the Struct has no fixed size: give it in a dict by APID, or with a framing")
    family = family or family_named(PLAIN)
    return Layout(family.name, (after_header(record, family),))


def _records_of_key(key: Any, source: Any, family: Family) -> list[Record]:
    """With None for the key, the source names its own."""
    if key is not None and (isinstance(key, bool) or not isinstance(key, numbers.Integral)):
        raise TypeError(f"the keys of a dict of layouts are {family.key_name}s, not {key!r}")
    records = list(_read_one(source, family).records)
    if key is None:
        return records
    records = [r for r in records if r.key in (None, key) and admits(r.cases, family.key_place, int(key))]
    if not records:
        raise ValueError(f"the layout given for {family.key_name} {key} does not describe that {family.key_name}")
    return [record._replace(key=int(key)) for record in records]


def read_layout(source: Any, family: Family | None = None) -> Layout:
    """`family` is what the framing gives, if that is known."""
    if isinstance(source, Layout):
        return source
    if isinstance(source, Mapping):
        keyed = family if family and family.key_count else family_named(KEYED)
        records = (record for key, each in source.items() for record in _records_of_key(key, each, keyed))
        return checked(Layout(keyed.name, tuple(records)))
    return checked(_read_one(source, family))
