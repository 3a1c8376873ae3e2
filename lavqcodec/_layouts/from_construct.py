"""A construct Struct as a record. Its fields count up to the first whose size depends on the data."""

import sys
from typing import Any

import construct

from lavqcodec._layouts.cases import Test
from lavqcodec._layouts.fields import MOST_NESTING, Field, Record, check_field_count, whole_bytes

_FORMAT_TYPES = {**dict.fromkeys("BHILQ", "u"), **dict.fromkeys("bhilq", "i"), **dict.fromkeys("efd", "f"), "?": "b"}
# These change what a value means or how it is built, and leave its bytes where they are.
_WRAPPERS = (
    construct.Renamed,
    construct.Adapter,
    construct.Default,
    construct.Rebuild,
    construct.RawCopy,
)
_BYTE, _BIT = 8, 1  # how many bits one unit of construct's sizes stands for
_TEST_BITS = 64


class _VariableSize(Exception):
    pass


def _size(part: Any) -> int:
    try:
        return int(part.sizeof())
    except (construct.SizeofError, KeyError, AttributeError):
        raise _VariableSize from None


class _Walker:
    def __init__(self) -> None:
        self.fields: list[Field] = []
        self.tests: list[Test] = []
        self.end = 0

    def _add(self, name: str, type_: str, bits: int, little: bool = False) -> None:
        if type_ in "ui" and bits > 64:
            type_ = "V"
        if name and bits and (type_ in "ui" or bits % 8 == 0):
            self.fields.append(Field(name, type_, self.end, bits, little and bits > 8 and type_ != "V"))
            check_field_count(len(self.fields))
        self.end += bits

    def _constant(self, part: Any, name: str, unit: int, depth: int) -> None:
        """A record without it is not of this layout."""
        start, built = self.end, part.build(None)
        self.walk(part.subcon, name, unit, depth)
        for at in range(0, len(built), _TEST_BITS // unit):
            piece = built[at : at + _TEST_BITS // unit]
            value = int.from_bytes(piece) if unit == _BYTE else construct.lib.bits2integer(piece)
            self.tests.append(Test(start + at * unit, len(piece) * unit, "", value, value))

    def _array(self, part: Any, name: str, unit: int, depth: int) -> None:
        if not isinstance(part.count, int):
            raise _VariableSize
        bits, start, before = _size(part.subcon) * unit, self.end, len(self.fields)
        for index in range(part.count):
            element = name and f"{name}[{index}]"
            self.walk(part.subcon, element, unit, depth)
            added = self.fields[before:] if index == 0 else None
            if added == []:
                break
            if added and (added[0].name, added[0].offset, added[0].end) == (element, start, start + bits):
                self.fields[before] = added[0]._replace(name=name, shape=(part.count, *added[0].shape))
                break
        self.end = start + bits * part.count

    def _transformed(self, part: Any, name: str, unit: int, depth: int) -> None:
        decode = part.decodefunc if isinstance(part, construct.Transformed) else part.decoder
        if decode is construct.lib.bytes2bits:
            self.walk(part.subcon, name, _BIT, depth)
        elif decode is construct.lib.bits2bytes:
            self.walk(part.subcon, name, _BYTE, depth)
        elif decode is construct.lib.swapbytes and isinstance(
            part.subcon, construct.FormatField | construct.BytesInteger
        ):
            before = len(self.fields)
            self.walk(part.subcon, name, unit, depth)
            self.fields[before:] = [f._replace(little=not f.little and f.type != "V") for f in self.fields[before:]]
        else:
            self._add(name, "V", _size(part) * unit)

    def walk(self, part: Any, name: str, unit: int, depth: int) -> None:
        depth += 1
        if depth > 4 * MOST_NESTING:  # each level has its wrappers
            raise ValueError(f"a layout nests at most {MOST_NESTING} deep")
        if isinstance(part, construct.Struct):
            for member in part.subcons:
                inner = ".".join(filter(None, (name, member.name)))
                self.walk(member, inner if member.name or _is_group(member) else "", unit, depth)
        elif isinstance(part, construct.StringEncoded):
            self._add(name, "S", _size(part) * unit)
        elif isinstance(part, construct.Const):
            self._constant(part, name, unit, depth)
        elif isinstance(part, _WRAPPERS):
            self.walk(part.subcon, name, unit, depth)
        elif isinstance(part, construct.Array):
            self._array(part, name, unit, depth)
        elif isinstance(part, construct.Transformed | construct.Restreamed):
            self._transformed(part, name, unit, depth)
        elif isinstance(part, construct.Padded | construct.Aligned):
            end = self.end + _size(part) * unit
            self.walk(part.subcon, name, unit, depth)
            self.end = end
        elif isinstance(part, construct.FormatField) and unit == _BYTE:
            little = part.fmtstr[0] == "<" or (part.fmtstr[0] == "=" and sys.byteorder == "little")
            self._add(name, _FORMAT_TYPES[part.fmtstr[1]], 8 * part.length, little)
        elif isinstance(part, construct.BytesInteger | construct.BitsInteger) and not callable(part.swapped):
            self._add(name, "i" if part.signed else "u", _size(part) * unit, bool(part.swapped))
        elif part is construct.Flag:
            self._add(name, "b" if unit == _BYTE else "u", unit)
        else:
            self._add(name, "V", _size(part) * unit)


def _is_group(part: Any) -> bool:
    """An unnamed BitStruct or Struct lends its members to its parent."""
    while isinstance(part, construct.Transformed | construct.Restreamed):
        part = part.subcon
    return isinstance(part, construct.Struct)


def struct_record(struct: Any) -> Record:
    walker = _Walker()
    open_ended = False
    try:
        walker.walk(struct, "", _BYTE, 0)
    except _VariableSize:
        open_ended = True
    cases = (tuple(walker.tests),) if walker.tests else ()
    return Record(tuple(walker.fields), whole_bytes(walker.end), open_ended, cases=cases)
