"""The layouts that a PX4 ULog states in its own format and subscription messages."""

import re
import struct
from collections.abc import Iterator

from lavqcodec._buffers import Bytes
from lavqcodec._layouts.fields import MOST_FIELDS, MOST_NESTING, MOST_RECORD_BYTES, ULOG_ID_COUNT, Field, Layout, Record

ULOG_MAGIC = b"ULog\x01\x12\x35"
_FILE_HEADER_BYTES = 16
_MESSAGE_HEADER = struct.Struct("<HB")
_SUBSCRIPTION = struct.Struct("<BH")  # instance and message id, before the topic's name
_DATA_START_BITS = 8 * (_MESSAGE_HEADER.size + 2)  # after the message id
_FORMAT, _SUBSCRIBE = b"FA"
_TYPES = {
    **{f"int{bits}_t": ("i", bits) for bits in (8, 16, 32, 64)},
    **{f"uint{bits}_t": ("u", bits) for bits in (8, 16, 32, 64)},
    "float": ("f", 32),
    "double": ("f", 64),
    "bool": ("b", 8),
    "char": ("S", 8),
}
_MEMBER = re.compile(r"(\w{1,100})(?:\[([0-9]{1,5})\])? (\w{1,100})", re.ASCII)


def _definitions(log: Bytes) -> Iterator[tuple[int, bytes]]:
    at, last_start, unpack = _FILE_HEADER_BYTES, len(log) - _MESSAGE_HEADER.size, _MESSAGE_HEADER.unpack_from
    while at <= last_start:
        size, type_ = unpack(log, at)
        at += _MESSAGE_HEADER.size + size
        if type_ in (_FORMAT, _SUBSCRIBE) and at <= len(log):
            yield type_, bytes(log[at - size : at])


class _Topics:
    def __init__(self) -> None:
        self.formats: dict[str, str] = {}
        self._members_left = MOST_FIELDS

    def _add_fields(self, fields: list[Field], format_name: str, prefix: str, end: int, depth: int) -> int:
        """Returns where the format ends."""
        for text in self.formats[format_name].removesuffix(";").split(";"):
            member = _MEMBER.fullmatch(text)
            self._members_left -= 1
            if not member or depth > MOST_NESTING or self._members_left < 0:
                raise ValueError(text)
            type_name, length, name = member.groups()
            count = int(length or 1)
            if type_name not in _TYPES:
                for index in range(count):
                    inner = f"{prefix}{name}[{index}]." if length else f"{prefix}{name}."
                    end = self._add_fields(fields, type_name, inner, end, depth + 1)
                continue
            type_, bits = _TYPES[type_name]
            if count and not name.startswith("_padding"):
                if type_ == "S":
                    fields.append(Field(prefix + name, type_, end, bits * count))
                else:
                    fields.append(Field(prefix + name, type_, end, bits, bits > 8, (count,) if length else ()))
            end += bits * count
        return end

    def record(self, topic: str, message_id: int) -> Record | None:
        """None if the format is missing or senseless: those messages are then coded without a layout."""
        fields: list[Field] = []
        try:
            self._add_fields(fields, topic, "", _DATA_START_BITS, 0)
        except (KeyError, ValueError):
            return None
        if not fields or fields[-1].end > 8 * MOST_RECORD_BYTES:
            return None
        # A logger may leave out the padding at a message's end.
        return Record(tuple(fields), fields[-1].end // 8, True, message_id, topic)


def ulog_layout(log: Bytes) -> Layout:
    """The topics subscribed in `log`, which is a log or its beginning. A message id keeps its first meaning."""
    topics = _Topics()
    records: dict[int, Record | None] = {}
    for type_, body in _definitions(log):
        if type_ == _FORMAT:
            name, _, members = body.decode("latin-1").partition(":")
            topics.formats[name] = members
        elif len(body) > _SUBSCRIPTION.size:
            _, message_id = _SUBSCRIPTION.unpack_from(body)
            if message_id not in records and message_id < ULOG_ID_COUNT:
                records[message_id] = topics.record(body[_SUBSCRIPTION.size :].decode("latin-1"), message_id)
    return Layout("ulog", tuple(filter(None, records.values())))
