"""What a layout is, whatever it was read from."""

import math
import re
from typing import Any, Literal, NamedTuple

from lavqcodec._formats.families import Family, family_named
from lavqcodec._layouts.cases import Case, check_cases

MOST_RECORD_BYTES = 65535
MOST_FIELDS = 65536  # in a whole layout; an array counts once
MOST_NAME_LENGTH = 255
MOST_DIMENSIONS = 8
MOST_NESTING = 32
MOST_FILLS = 8  # of one field
EDITION = 2

NUMBER_TYPES = ("u", "i", "f", "a")  # the last is a float of MIL-STD-1750A
# The other types are numpy's kinds: bool, bytes, opaque, text, complex, and times with their unit.
TYPE_PATTERN = r"[uifabSVUc]|[Mm](?:\[[0-9]{0,9}(?:[YMWDhms]|[munpfa]s)\])?"
_TYPE_BITS = {"f": (16, 32, 64), "a": (32, 48), "b": (8,), "c": (64, 128), "M": (64,), "m": (64,)}
_PLACES = "12345678"
_SPLIT_MANTISSA = (0, 1, 2, 4, 5, 3)  # MIL-STD-1750A's 48 bits have the exponent in their fourth byte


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
    mixed: str = ""  # an order that is neither big- nor little-endian, in the form of `order`
    fills: tuple[int, ...] = ()  # patterns that stay exact, and that no other value may become

    @property
    def elements(self) -> int:
        return math.prod(self.shape)

    @property
    def rows(self) -> int:
        return self.shape[0] if self.shape else 1

    @property
    def end(self) -> int:
        return self.offset + self.bits * self.elements

    @property
    def order(self) -> str:
        """Where each byte of a number is stored, from its most significant one, counting from 1. Empty if in turn."""
        order = self.mixed or (_PLACES[: self.bits // 8][::-1] if self.little else "")
        if (self.type, self.bits) == ("a", 48):
            return "".join((order or _PLACES)[place] for place in _SPLIT_MANTISSA)
        return order

    def ordered(self, order: str) -> "Field":
        """The field with its bytes in this order, which lists them all."""
        if self.bits != 8 * len(order) or "".join(sorted(order)) != _PLACES[: len(order)]:
            raise ValueError(f"its byte order does not give each byte of its {self.bits} bits one place")
        if order == _PLACES[: len(order)]:
            return self
        return self._replace(little=True) if order[::-1] == _PLACES[: len(order)] else self._replace(mixed=order)


class Size(NamedTuple):
    """In bits: `slope` times the value of the field `source`, plus `intercept`. With no source, all that is left."""

    source: str = ""
    slope: int = 0
    intercept: int = 0


class Part(NamedTuple):
    """A field that follows the one before it, wherever that ends. Without a name, it is passed over."""

    field: Field
    size: Size | None = None  # if it has as many elements as fill this


class Record(NamedTuple):
    """The fields of one kind of record."""

    fields: tuple[Field, ...]
    size: int  # in bytes
    open_ended: bool = False  # longer records fit too
    key: int | None = None  # the number that tells it from other kinds; None fits any
    name: str = ""
    cases: tuple[Case, ...] = ()  # if there are any, one of them must hold
    tail: tuple[Part, ...] = ()  # what follows the fields, from the first whose size depends on the data
    tail_offset: int = 0
    lenient: bool = False  # it is open-ended only because its source allows spare bytes
    refusal: str = ""  # what its source says that cannot be honoured, so that its values are neither read nor changed
    patterns: tuple[str, ...] = ()  # the keys of max_error that bound it; not stored

    def fits(self, length: int) -> bool:
        return length == self.size or (self.open_ended and length > self.size)

    @property
    def lossy(self) -> bool:
        return any(field.bounds for field in self.fields)

    @property
    def label(self) -> str:
        """What stands before a dot to tell this record's fields from another's."""
        return self.name or ("" if self.key is None else str(self.key))

    def shifted(self, bits: int) -> "Record":
        """The record behind a header."""
        return self._replace(
            fields=tuple(field._replace(offset=field.offset + bits) for field in self.fields),
            size=self.size + bits // 8,
            cases=tuple(tuple(test._replace(offset=test.offset + bits) for test in case) for case in self.cases),
            tail_offset=self.tail_offset + bits if self.tail else 0,
        )


class Layout(NamedTuple):
    family: str
    records: tuple[Record, ...]
    prefix: int = 0  # bytes before each record
    framing: str = ""  # if the family's reader needs it
    edition: int = EDITION  # of its lossy filter

    @property
    def lossy(self) -> bool:
        return any(record.lossy for record in self.records)

    @property
    def traits(self) -> Family:
        return family_named(self.family)

    def check_array(self, data: Any, position: int = 0) -> None:
        """Refuse a typed buffer that would be misread, were it to lie at `position` among fixed records."""
        if not self.traits.key_count and (hasattr(data, "dtype") or memoryview(data).format != "B"):
            from lavqcodec._layouts.typed import check_array

            check_array(data, self, position)


def whole_bytes(bits: int) -> int:
    return (bits + 7) // 8


def after_header(record: Record, family: Family) -> Record:
    """The record as a whole: its fields follow the family's header, unless they begin with it."""
    first = record.fields[: len(family.header_widths)]
    if not family.header_widths or (
        tuple(field.bits for field in first) == family.header_widths and first[-1].end == family.header_bits
    ):
        return record
    return record.shifted(family.header_bits)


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
    elif field.bits <= 0 or field.bits % {"U": 32, "S": 8, "V": 1}[field.type]:
        return f"{field.bits} bits are not a whole number of characters"
    if field.little and field.bits % 8:
        return f"a little-endian field is a whole number of bytes, not {field.bits} bits"
    if field.mixed and (field.type not in NUMBER_TYPES or field._replace(mixed="").ordered(field.mixed) != field):
        return "it cannot have that byte order"
    if len(field.shape) > MOST_DIMENSIONS or min(field.shape, default=1) < 1:
        return f"an array has at most {MOST_DIMENSIONS} axes, none of them empty"
    if field.offset < 0 or field.end > 8 * MOST_RECORD_BYTES:
        return f"it lies outside the {MOST_RECORD_BYTES} bytes that a record may have"
    if len(field.fills) > 2 * MOST_FILLS or any(fill >> min(field.bits, 64) for fill in field.fills):
        return "it cannot have those fill values"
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
    if not record.refusal.isprintable() or record.tail_offset > 8 * record.size:
        raise ValueError("a record makes no sense")
    check_cases(record.cases, 8 * record.size)
    known: dict[str, Field] = {}
    for index, (field, size) in enumerate((*map(Part, record.fields), *record.tail)):
        check_field(field if field.name or index < len(record.fields) else field._replace(name="(unnamed)"))
        if index < len(record.fields) and field.end > 8 * record.size:
            raise ValueError(f"field {field.name!r} passes the end of its record of {record.size} bytes")
        if field.name in known:
            raise ValueError(f"two fields are named {field.name!r}")
        source = known.get(size.source) if size else None
        if size and size.source and not (source and source.type in ("u", "i") and not source.shape):
            raise ValueError(f"the size of field {field.name!r} comes from {size.source!r}, which is no plain integer")
        if field.name:
            known[field.name] = field._replace(shape=(1,)) if size else field
    if sum(size == Size() for _, size in record.tail) > 1:
        raise ValueError("only one field can take all that is left of a record")


def _check_keys(layout: Layout) -> None:
    family, seen = layout.traits, dict[int | None, Record]()
    for record in layout.records:
        key = record.key
        may_lack_key = len(layout.records) == 1 or record.cases or record.refusal or family.describes_itself
        if not (may_lack_key if key is None else 0 <= key < family.key_count):
            if not family.key_count:
                raise ValueError(f"nothing tells {family.contents} apart, so the layout must be of one kind of record")
            raise ValueError(
                f"each of several records needs its {family.key_name}, from 0 to {family.key_count - 1}, not {key}"
            )
        other = seen.setdefault(key, record)
        if key is not None and other is not record and not any(r.cases or r.refusal for r in (record, other)):
            raise ValueError(f"{family.key_name} {key} has two layouts")


def checked(layout: Layout) -> Layout:
    """The layout with its records in order of key, or a ValueError that names what is wrong with it."""
    check_field_count(max(len(layout.records), sum(len(r.fields) + len(r.tail) for r in layout.records)))
    if not any(record.fields or record.tail or record.refusal for record in layout.records):
        raise ValueError("the layout has no fields")
    _check_keys(layout)
    for record in layout.records:
        _check_record(record, MOST_RECORD_BYTES - layout.prefix)
    return layout._replace(records=tuple(sorted(layout.records, key=lambda r: -1 if r.key is None else r.key)))
