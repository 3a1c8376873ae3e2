"""A packet definition in ccsdspy's CSV form, with optional columns for byte order and APID."""

import re

from lavqcodec._layouts.fields import (
    PRIMARY_HEADER_BITS,
    Field,
    Record,
    after_primary_header,
    check_field,
    check_field_count,
    whole_bytes,
)
from lavqcodec._layouts.spreadsheet import read_table, whole_number

_TYPES = {"uint": "u", "int": "i", "float": "f", "str": "S", "fill": "V"}
_LITTLE_ENDIAN = {"": False, "big": False, "little": True}
_ELEMENT = re.compile(r"(.*)\[[0-9]+\]")


class _Packet:
    """Gathers the rows of one APID."""

    def __init__(self) -> None:
        self.fields: dict[str, Field] = {}
        self.end = 0
        self.first_offset: int | None = None  # as given
        self.has_offsets = False
        self.has_variable_part = False
        self._array: tuple[str, int] | None = None  # the name and given offset of the elements being listed

    def _place(self, name: str, cell: str) -> int:
        if not cell:
            return self.end
        offset = whole_number(cell, "bit_offset")
        self.has_offsets = True
        element = _ELEMENT.fullmatch(name)
        previous, self._array = self._array, (element[1], offset) if element else None
        # Some exports give every element of an array the offset of the first.
        return self.end if element and previous == self._array else offset

    def add(self, row: dict[str, str]) -> None:
        name = row["name"]
        form = re.fullmatch(r"([a-z]+)\s*(?:\((.*)\))?", row["data_type"].casefold())
        if not form or form[1] not in _TYPES:
            raise ValueError(
                f'data_type {row["data_type"]!r} is not one of {", ".join(_TYPES)}, or an array such as "uint(4, 2)"'
            )
        bits = whole_number(row["bit_length"], "bit_length")
        if (little := _LITTLE_ENDIAN.get(row["byte_order"].casefold())) is None:
            raise ValueError(f"byte_order {row['byte_order']!r} is neither big nor little")
        lengths = [length.strip() for length in (form[2] or "").split(",") if length.strip()]
        if len(lengths) == 1 and re.match(r"[^\W\d]", lengths[0]):
            if lengths[0] != "expand" and lengths[0] not in map(str.casefold, self.fields):
                raise ValueError(f"the array's length {lengths[0]!r} is neither a number, expand nor an earlier field")
            self.has_variable_part = True
        if self.has_variable_part:
            return  # where the later fields lie depends on the data

        shape = tuple(whole_number(length, "the array's length") for length in lengths)
        offset = self._place(name, row["bit_offset"])
        field = Field(
            name, _TYPES[form[1]], offset, bits, little and bits > 8 and form[1] not in ("str", "fill"), shape
        )
        if self.first_offset is None:
            self.first_offset = offset
        self.end = max(self.end, field.end)
        if form[1] == "fill":
            return
        if re.search("[\udc80-\udcff]", name):
            raise ValueError("the name is in an unknown code page: save the file as UTF-8")
        if name in self.fields:
            raise ValueError("an earlier field has the same name")
        check_field(field)
        self.fields[name] = field

    def record(self, apid: int | None, in_packets: bool) -> Record:
        open_ended = self.has_offsets or self.has_variable_part
        record = Record(tuple(self.fields.values()), whole_bytes(self.end), open_ended, apid)
        # ccsdspy counts offsets from the primary header; a first offset inside it can only count from its end.
        if in_packets and (self.first_offset or 0) < PRIMARY_HEADER_BITS:
            return after_primary_header(record)
        return record


def csv_records(text: str, in_packets: bool) -> list[Record]:
    packets: dict[int | None, _Packet] = {}
    apid = None
    rows = read_table(text, ["name", "data_type", "bit_length"], ["bit_offset", "byte_order", "apid"])
    for count, (line, row) in enumerate(rows, 1):
        try:
            check_field_count(count)
            if row["apid"]:  # merged cells leave the later rows empty
                apid = whole_number(row["apid"], "apid")
            packets.setdefault(apid, _Packet()).add(row)
        except ValueError as error:
            subject = f"field {row['name']!r}: "
            raise ValueError(f"line {line}, {subject}{str(error).removeprefix(subject)}") from None
    return [packet.record(apid, in_packets) for apid, packet in packets.items()]
