"""Reads whatever was given as `layout=`."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

from lavqcodec._layouts.fields import Layout, Record, after_primary_header, checked
from lavqcodec._layouts.from_csv import csv_records
from lavqcodec._layouts.spreadsheet import decode_text

MOST_FILE_BYTES = 32 << 20


def _file_records(content: bytes, in_packets: bool) -> list[Record]:
    if len(content) > MOST_FILE_BYTES:
        raise ValueError(f"a layout file has at most {MOST_FILE_BYTES} bytes")
    text = decode_text(content)
    if text.lstrip().startswith("<"):
        from lavqcodec._layouts.from_xtce import xtce_records

        return xtce_records(content)
    return csv_records(text, in_packets)


def _read_file(path: str | os.PathLike[str], in_packets: bool) -> Layout:
    with open(path, "rb") as file:
        content = file.read(MOST_FILE_BYTES + 1)
    try:
        return checked(Layout("ccsds" if in_packets else "fixed", tuple(_file_records(content, in_packets))))
    except ValueError as error:
        raise ValueError(f"layout {os.fspath(path)}: {error}") from None


def _read_one(source: Any, in_packets: bool | None) -> Layout:
    """Where the framing does not say, a file describes space packets and an object describes fixed records."""
    if isinstance(source, str | os.PathLike):
        return _read_file(source, in_packets is not False)
    if hasattr(source, "parse_stream"):
        from lavqcodec._layouts.from_construct import struct_record

        record = struct_record(source)
    else:
        from lavqcodec._layouts.from_dtype import dtype_record  # numpy is imported only if it is needed

        record = dtype_record(source)
    if in_packets:
        return Layout("ccsds", (after_primary_header(record),))
    if record.open_ended and in_packets is None:
        raise ValueError('the Struct has no fixed size: give it by APID, or with framing="ccsds"')
    return Layout("fixed", (record,))


def _records_of_apid(apid: Any, source: Any) -> list[Record]:
    """With None for the APID, the source names its own."""
    if apid is not None and (isinstance(apid, bool) or not isinstance(apid, numbers.Integral)):
        raise TypeError(f"the keys of a dict of layouts are APIDs, not {apid!r}")
    layout = _read_one(source, True)
    records = [record for record in layout.records if apid is None or record.key in (None, apid)]
    if not records:
        raise ValueError(f"the layout given for APID {apid} does not describe that APID")
    return records if apid is None else [record._replace(key=int(apid)) for record in records]


def read_layout(source: Any, in_packets: bool | None = None) -> Layout:
    """`in_packets` is whether the framing is known to be of space packets, or of something else."""
    if isinstance(source, Layout):
        return source
    if isinstance(source, Mapping):
        records = (record for apid, each in source.items() for record in _records_of_apid(apid, each))
        return checked(Layout("ccsds", tuple(records)))
    return checked(_read_one(source, in_packets))
