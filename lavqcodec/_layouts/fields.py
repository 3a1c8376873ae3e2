"""What a layout is, whatever it was read from."""

import math
import re
from typing import Literal, NamedTuple

MOST_RECORD_BYTES = 65535
MOST_FIELDS = 65536  # in a whole layout; an array counts once
MOST_NAME_LENGTH = 255
MOST_DIMENSIONS = 8
MOST_NESTING = 32
APID_COUNT = 2048
ULOG_ID_COUNT = 4096  # that the framer tells apart
PRIMARY_HEADER_BITS = 48
_PRIMARY_HEADER_WIDTHS = [3, 1, 1, 11, 2, 14, 16]

Family = Literal["fixed", "ccsds", "ulog"]
NUMBER_TYPES = ("u", "i", "f")
# The other types are numpy's kinds: bool, bytes, opaque, text, complex, and times with their unit.
TYPE_PATTERN = r"[uifbSVUc]|[Mm](?:\[[0-9]{0,9}(?:[YMWDhms]|[munpfa]s)\])?"
_TYPE_BITS = {"f": (16, 32, 64), "b": (8,), "c": (64, 128), "M": (64,), "m": (64,)}


class Bound(NamedTuple):
    """How far a value may move: by `amount` (no unit), by a percentage of itself, or in its lowest bits."""

    amount: float
    unit: Literal["", "%", "bits"] = ""

    def __str__(self) -> str:
        return repr(self.amount).removesuffix(".0") + self.unit


class BoundedRows(NamedTuple):
    """A bound on `rows` entries along an array's first axis. A plain field has one row."""

    first: int
    rows: int
    bound: Bound


class Field(NamedTuple):
    name: str
    type: str
    offset: int  # in bits from the record's start, most significant bit first
    bits: int  # of one element
    little: bool = False
    shape: tuple[int, ...] = ()
    bounds: tuple[BoundedRows, ...] = ()

    @property
    def elements(self) -> int:
        return math.prod(self.shape)

    @property
    def rows(self) -> int:
        return self.shape[0] if self.shape else 1

    @property
    def end(self) -> int:
        return self.offset + self.bits * self.elements


class Record(NamedTuple):
    """The fields of one kind of record."""

    fields: tuple[Field, ...]
    size: int  # in bytes
    open_ended: bool = False  # longer records fit too
    key: int | None = None  # the APID or ULog message id; None fits any
    name: str = ""

    def fits(self, length: int) -> bool:
        return length == self.size or (self.open_ended and length > self.size)

    @property
    def lossy(self) -> bool:
        return any(field.bounds for field in self.fields)

    @property
    def label(self) -> str:
        """What stands before a dot to tell this record's fields from another's."""
        return self.name or ("" if self.key is None else str(self.key))


class Layout(NamedTuple):
    family: Family
    records: tuple[Record, ...]
    prefix: int = 0  # bytes before each space packet

    @property
    def lossy(self) -> bool:
        return any(record.lossy for record in self.records)


def whole_bytes(bits: int) -> int:
    return (bits + 7) // 8


def starts_with_primary_header(fields: tuple[Field, ...]) -> bool:
    widths = [field.bits for field in fields[: len(_PRIMARY_HEADER_WIDTHS)]]
    return widths == _PRIMARY_HEADER_WIDTHS and fields[len(widths) - 1].end == PRIMARY_HEADER_BITS


def after_primary_header(record: Record) -> Record:
    """The record as a whole space packet: its fields follow the primary header, unless they begin with it."""
    if starts_with_primary_header(record.fields):
        return record
    fields = tuple(field._replace(offset=field.offset + PRIMARY_HEADER_BITS) for field in record.fields)
    return record._replace(fields=fields, size=record.size + PRIMARY_HEADER_BITS // 8)


def check_field_count(count: int) -> None:
    if count > MOST_FIELDS:
        raise ValueError(f"a layout has at most {MOST_FIELDS} fields")


def _check_name(name: str) -> None:
    if not 0 < len(name) <= MOST_NAME_LENGTH or not name.isprintable():
        raise ValueError(f"a name has 1 to {MOST_NAME_LENGTH} printable characters, unlike {name[:MOST_NAME_LENGTH]!r}")


def _field_fault(field: Field) -> str | None:
    if not re.fullmatch(TYPE_PATTERN, field.type):
        return f"its type {field.type!r} is not supported"
    if field.type in ("u", "i"):
        if not 1 <= field.bits <= 64:
            return f"an integer has 1 to 64 bits, not {field.bits}"
    elif allowed := _TYPE_BITS.get(field.type[0]):
        if field.bits not in allowed:
            return f"its type has {' or '.join(map(str, allowed))} bits, not {field.bits}"
    elif field.bits <= 0 or field.bits % (32 if field.type == "U" else 8):
        return f"{field.bits} bits are not a whole number of characters"
    if field.little and field.bits % 8:
        return f"a little-endian field is a whole number of bytes, not {field.bits} bits"
    if len(field.shape) > MOST_DIMENSIONS or min(field.shape, default=1) < 1:
        return f"an array has at most {MOST_DIMENSIONS} axes, none of them empty"
    if field.offset < 0 or field.end > 8 * MOST_RECORD_BYTES:
        return f"it lies outside the {MOST_RECORD_BYTES} bytes that a record may have"
    return None


def check_field(field: Field) -> None:
    _check_name(field.name)
    if fault := _field_fault(field):
        raise ValueError(f"field {field.name!r}: {fault}")


def _check_record(record: Record, most_bytes: int) -> None:
    if record.name:
        _check_name(record.name)
    if not 1 <= record.size <= most_bytes:
        raise ValueError(f"a record with a layout has 1 to {most_bytes} bytes, not {record.size}")
    names = set()
    for field in record.fields:
        check_field(field)
        if field.end > 8 * record.size:
            raise ValueError(f"field {field.name!r} passes the end of its record of {record.size} bytes")
        if field.name in names:
            raise ValueError(f"two fields are named {field.name!r}")
        names.add(field.name)


def checked(layout: Layout) -> Layout:
    """The layout with its records in order of key, or a ValueError that names what is wrong with it."""
    keys = [record.key for record in layout.records]
    key_count = {"fixed": 0, "ccsds": APID_COUNT, "ulog": ULOG_ID_COUNT}[layout.family]
    check_field_count(max(len(keys), sum(len(record.fields) for record in layout.records)))
    if not any(record.fields for record in layout.records):
        raise ValueError("the layout has no fields")
    if keys != [None] or layout.family == "ulog":
        seen = set()
        for key in keys:
            if key is None or not 0 <= key < key_count:
                raise ValueError(f"each of several records needs an APID from 0 to {APID_COUNT - 1}, not {key}")
            if key in seen:
                raise ValueError(f"APID {key} has two layouts")
            seen.add(key)
    for record in layout.records:
        _check_record(record, MOST_RECORD_BYTES - layout.prefix)
    return layout._replace(records=tuple(sorted(layout.records, key=lambda record: record.key or 0)))
