"""Names the fields of a ROS message, from the definition that a bag or an MCAP file carries."""

from contextlib import suppress

from lavqcodec._formats.format import Span

Members = tuple[tuple[str, str], ...]  # each one's type and name

_WIDTHS = {
    **dict.fromkeys(("bool", "byte", "char", "int8", "uint8"), 1),
    **{f"{name}{8 * width}": width for name in ("int", "uint") for width in (2, 4, 8)},
    "float32": 4,
    "float64": 8,
}
_TIME = (("int32", "sec"), ("uint32", "nanosec"))
_BUILT_IN: dict[str, Members] = {"time": _TIME, "duration": _TIME, "Time": _TIME, "Duration": _TIME}
_CDR_HEADER_BYTES = 4
_MOST_MEMBERS = 1024
_MOST_DEPTH = 16


def _types(definition: str) -> dict[str, Members]:
    """By the last part of their names. The message's own is under ""."""
    name, types = "", _BUILT_IN | {"": ()}
    for line in definition.splitlines():
        words = line.partition("#")[0].split()
        if len(words) == 2 and words[0] == "MSG:":
            name = words[1].rpartition("/")[2]
            types[name] = ()
        elif len(words) >= 2 and "=" not in "".join(words[1:3]) and len(types[name]) < _MOST_MEMBERS:  # not a constant
            types[name] += ((words[0], words[1]),)
    return types


class _Reader:
    def __init__(self, types: dict[str, Members], record: memoryview, start: int, cdr: bool) -> None:
        self.fields: list[Span] = []
        self._types, self._record, self._cdr = types, record, cdr
        self._origin = self._at = start + _CDR_HEADER_BYTES * cdr
        self._left = _MOST_MEMBERS

    def _take(self, size: int, alignment: int) -> int:
        start = self._at + (-(self._at - self._origin) % alignment if self._cdr and size else 0)
        self._at = start + size
        if self._at > len(self._record):
            raise ValueError("the message is too short")
        return start

    def _count(self) -> int:
        return int.from_bytes(self._record[self._take(4, 4) : self._at], "little")

    def read(self, type_name: str, name: str, depth: int) -> None:
        self._left -= 1
        if depth > _MOST_DEPTH or self._left < 0:
            raise ValueError("the message has too many members")
        base, bracket, length = type_name.removesuffix("]").partition("[")
        base = base.partition("<")[0].rpartition("/")[2]
        count = 1 if not bracket else int(length) if length.isdecimal() else self._count()
        if base in _WIDTHS:
            self.fields.append((name, self._take(count * _WIDTHS[base], _WIDTHS[base]), self._at))
        elif bracket:
            for index in range(count):
                self.read(base, f"{name}[{index}]", depth + 1)
        elif base == "string":
            self.fields.append((name, self._take(self._count(), 1), self._at))
        else:
            for member_type, member in self._types[base]:
                self.read(member_type, f"{name}.{member}" if name else member, depth + 1)


def message_fields(definition: str, record: memoryview, start: int, *, cdr: bool) -> list[Span]:
    """The fields of the message at `start` in the record, as far as they can be followed. CDR is little-endian here."""
    reader = _Reader(_types(definition), record, start, cdr)
    with suppress(KeyError, ValueError):
        reader.read("", "", 0)
    return reader.fields
