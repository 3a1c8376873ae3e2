"""A packet definition in ccsdspy's CSV form, with optional columns for byte order, array order and APID."""

import itertools
import re

from lavqcodec._formats.families import Family
from lavqcodec._layouts.cases import Test
from lavqcodec._layouts.fields import (
    NUMBER_TYPES,
    Field,
    Part,
    Record,
    Size,
    after_header,
    check_field,
    check_field_count,
    whole_bytes,
)
from lavqcodec._layouts.spreadsheet import read_table, whole_number

_TYPES = {"uint": "u", "int": "i", "float": "f", "mil1750a": "a", "str": "S", "fill": "V"}
_OPTIONAL = ["bit_offset", "byte_order", "array_shape", "array_order", "apid"]
_ELEMENT = re.compile(r"(.*)\[[0-9]+\]")
_REST = Part(Field("", "V", 0, 1), Size())
_AMBIGUOUS = (
    "the CSV's bit_offset column starts inside the primary header, and may count from the header's start or its end:"
    " list the header's seven fields first, or give offsets of 48 and more"
)


def _in_order(field: Field, cell: str) -> Field:
    """Digits mean what they do to ccsdspy."""
    if cell.casefold() in ("", "big", "little"):
        return field._replace(little=cell.casefold() == "little" and field.bits > 8 and field.type in NUMBER_TYPES)
    try:
        digits = str(whole_number(cell, "byte_order"))
    except ValueError:
        raise ValueError(f"byte_order {cell!r} is neither big, little nor digits such as 3412") from None
    if field.type not in NUMBER_TYPES:
        raise ValueError(f"byte_order {cell!r} is for numbers")
    return field.ordered("".join(str(len(digits) + 1 - int(digit)) for digit in reversed(digits)))


class _Packet:
    """Gathers the rows of one APID."""

    def __init__(self) -> None:
        self._fields: list[Field] = []
        self._tail: list[Part] = []
        self._names: dict[str, str] = {}  # also in folded case
        self._end = 0
        self._places: list[tuple[int, int]] = []  # of every row before the tail: its offset and end
        self._has_offsets = False
        self._array: tuple[str, int] | None = None  # the name and given offset of the elements being listed

    def _place(self, name: str, cell: str) -> int:
        if not cell:
            return self._end
        offset = whole_number(cell, "bit_offset")
        self._has_offsets = True
        element = _ELEMENT.fullmatch(name)
        previous, self._array = self._array, (element[1], offset) if element else None
        # Some exports give every element of an array the offset of the first.
        return self._end if element and previous == self._array else offset

    def _size(self, length: str, bits: int) -> Size:
        if source := self._names.get(length) or self._names.get(length.casefold()):
            return Size(source, bits)
        if length.casefold() != "expand":
            raise ValueError(f"the array's length {length!r} is neither a number, expand nor an earlier field")
        return Size()

    def add(self, row: dict[str, str]) -> None:
        name, form = row["name"], re.fullmatch(r"(\w+)\s*(?:\((.*)\))?", row["data_type"])
        if not form or form[1].casefold() not in _TYPES:
            raise ValueError(
                f'data_type {row["data_type"]!r} is not one of {", ".join(_TYPES)}, or an array such as "uint(4, 2)"'
            )
        type_, bits = _TYPES[form[1].casefold()], whole_number(row["bit_length"], "bit_length")
        lengths = [
            length.strip() for length in (form[2] or row["array_shape"].strip("()")).split(",") if length.strip()
        ]
        size = self._size(lengths[0], bits) if len(lengths) == 1 and re.match(r"[^\W\d]", lengths[0]) else None
        shape = () if size else tuple(whole_number(length, "the array's length") for length in lengths)
        if len(shape) > 1 and row["array_order"].upper() not in ("", "C"):
            raise ValueError(f"array_order {row['array_order']!r} is not supported: give the axes in C order")
        field = _in_order(Field("" if type_ == "V" else name, type_, 0, bits, False, shape), row["byte_order"])
        if size or self._tail:
            if row["bit_offset"] and self._tail:
                raise ValueError("a field after an array of varying length cannot have a bit_offset")
            self._end = self._end if self._tail else self._place(name, row["bit_offset"])
            self._tail.append(Part(field, size))
        else:
            field = field._replace(offset=self._place(name, row["bit_offset"]))
            self._places.append((field.offset, field.end))
            self._end = max(self._end, field.end)
            self._fields += [field] * (type_ != "V")
        if type_ != "V":
            self._admit(field)

    def _admit(self, field: Field) -> None:
        if re.search("[\udc80-\udcff]", field.name):
            raise ValueError("the name is in an unknown code page: save the file as UTF-8")
        if self._names.get(field.name) == field.name:
            raise ValueError("an earlier field has the same name")
        check_field(field)
        self._names[field.name] = field.name
        self._names.setdefault(field.name.casefold(), field.name)

    def records(self, apid: int | None, family: Family) -> list[Record]:
        tail = list(self._tail)
        varying = [index for index, part in enumerate(tail) if part.size]
        if varying and varying[-1] + 1 < len(tail) and all(part.size != Size() for part in tail):
            tail.insert(varying[-1] + 1, _REST)  # ccsdspy finds the last fields from the packet's end
        record = Record(tuple(self._fields), whole_bytes(self._end), self._has_offsets or bool(tail), apid)
        record = record._replace(tail=tuple(tail), tail_offset=self._end if tail else 0)
        if not self._has_offsets:
            return [after_header(record, family)]
        edges = list(itertools.accumulate(family.header_widths, initial=0))
        inside = {place for place in self._places if place[0] < edges[-1]}
        if inside <= set(itertools.pairwise(edges)):
            return [record]
        # ccsdspy counts from the header's start, and many files from its end. Only a packet that they fill tells.
        doubtful = Record((), record.size, True, apid, refusal=_AMBIGUOUS)
        if self._places[0][0] or tail:
            return [doubtful._replace(fields=record.fields)]
        whole = record.shifted(family.header_bits)
        offset, bits, value = family.length_case(whole.size)
        return [whole._replace(cases=((Test(offset, bits, "", value, value),),)), doubtful]


def csv_records(text: str, family: Family) -> list[Record]:
    packets: dict[int | None, _Packet] = {}
    apid = None
    for count, (line, row) in enumerate(read_table(text, ["name", "data_type", "bit_length"], _OPTIONAL), 1):
        try:
            check_field_count(count)
            if row["apid"]:  # merged cells leave the later rows empty
                apid = whole_number(row["apid"], "apid")
            packets.setdefault(apid, _Packet()).add(row)
        except ValueError as error:
            subject = f"field {row['name']!r}: "
            raise ValueError(f"line {line}, {subject}{str(error).removeprefix(subject)}") from None
    return [record for apid, packet in packets.items() for record in packet.records(apid, family)]
