"""A ULog's format messages as records."""

import re

from lavqcodec._layouts.fields import MOST_FIELDS, MOST_NAME_LENGTH, MOST_NESTING, MOST_RECORD_BYTES, Field, Record
from lavqcodec._sizes import MIB

DATA_START = 5  # a data message's size, type and id
_MOST_TEXT_BYTES = 2 * MIB  # of one log's formats
_TYPES = {
    **{f"int{bits}_t": ("i", bits) for bits in (8, 16, 32, 64)},
    **{f"uint{bits}_t": ("u", bits) for bits in (8, 16, 32, 64)},
    "float": ("f", 32),
    "double": ("f", 64),
    "bool": ("b", 8),
    "char": ("S", 8),
}
_MEMBER = re.compile(r"([^\s\[]+)(?:\[([0-9]{1,5})\])? +(\S+)")

Topic = tuple[Record, int]  # and the size of its messages with the padding at their end, which a logger may leave out


class Definitions:
    def __init__(self) -> None:
        self._formats: dict[str, str] = {}
        self._topics: dict[str, Topic] = {}
        self._text_bytes = 0
        self._members_left = MOST_FIELDS

    def __contains__(self, name: str) -> bool:
        return name in self._formats

    def clear(self) -> None:
        self._formats, self._topics, self._text_bytes = {}, {}, 0

    def add(self, text: str) -> None:
        self._text_bytes += len(text)
        self._members_left += len(text)  # so that the work stays in proportion to the log
        if self._text_bytes <= _MOST_TEXT_BYTES:
            name, _, members = text.partition(":")
            if self._formats.setdefault(name, members) != members:
                self._formats[name], self._topics = members, {}

    def _add_fields(self, fields: list[Field], format_name: str, prefix: str, end: int, depth: int) -> int:
        """Returns where the format ends."""
        if format_name not in self._formats:
            raise ValueError(f"the log has no format {format_name!r}")
        self._members_left -= 1
        for text in filter(None, self._formats[format_name].split(";")):
            self._members_left -= 1
            if depth > MOST_NESTING or self._members_left < 0:
                raise ValueError("it nests too deep or has too many fields")
            if not (member := _MEMBER.fullmatch(text.strip())):
                raise ValueError(f"{text[:40]!r} is not a field")
            type_name, length, name = member.groups()
            count = int(length or 0)  # pyulog takes an array of no entries for one value
            if type_name not in _TYPES:
                for index in range(count or 1):
                    inner = f"{prefix}{name}[{index}]." if count else f"{prefix}{name}."
                    end = self._add_fields(fields, type_name, inner, end, depth + 1)
                    if self._members_left < 0:
                        raise ValueError("it has too many fields")
                continue
            type_, bits = _TYPES[type_name]
            if not name.startswith("_padding"):
                if type_ == "S":
                    fields.append(Field(prefix + name, type_, end, bits * (count or 1)))
                else:
                    fields.append(Field(prefix + name, type_, end, bits, bits > 8, (count,) if count else ()))
            end += bits * (count or 1)
        return end

    def _topic(self, name: str) -> Topic:
        fields: list[Field] = []
        end = self._add_fields(fields, name, "", 8 * DATA_START, 0)
        names = {field.name for field in fields}
        if not fields or len(names) < len(fields) or fields[-1].end > 8 * MOST_RECORD_BYTES:
            raise ValueError("it is empty, too long, or names a field twice")
        if not all(0 < len(each) <= MOST_NAME_LENGTH and each.isprintable() for each in (name, *names)):
            raise ValueError("a name in it is too long or not printable")
        return Record(tuple(fields), fields[-1].end // 8, True, None, name), end // 8

    def topic(self, name: str) -> Topic:
        if name in self._topics:
            return self._topics[name]
        try:
            return self._topics.setdefault(name, self._topic(name))
        except ValueError as error:
            shown = "".join(filter(str.isprintable, name[:MOST_NAME_LENGTH]))
            return Record((), DATA_START, True, None, shown, refusal=f"topic {shown!r} is unusable: {error}"), 1 << 17

    def all_topics(self) -> list[Record]:
        """Those that can be subscribed."""
        records = (self.topic(name)[0] for name in list(self._formats))
        return [record for record in records if any(field.name == "timestamp" for field in record.fields)]
