"""MCAP, which ROS 2 records in. cython_src/formats/mcap.pxd walks it."""

import struct
from collections.abc import Iterator

from lavqcodec._formats.format import Label
from lavqcodec._walking.format import Kind, Namer, WalkedFormat

_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_COMPRESSION_AT, _PLAIN_RECORDS_AT = 28, 40  # in a chunk's content
_OTHERS = {6: "chunk headers", 7: "index headers", 8: "chunk indexes", 255: "index entries"}
_MESSAGE_FIELDS = (("sequence", 11, 15), ("log_time", 15, 23), ("publish_time", 23, 31))
_ROS_ENCODINGS = {"ros1msg": False, "ros2msg": True}  # and whether their messages are CDR


def _records(content: memoryview) -> Iterator[tuple[int, memoryview]]:
    at = bytes(content[:4096]).find(_MAGIC) + len(_MAGIC)
    while at + _RECORD.size <= len(content):
        opcode, size = _RECORD.unpack_from(content, at)
        at += _RECORD.size
        if opcode == _CHUNK and not any(content[at + _COMPRESSION_AT : at + _COMPRESSION_AT + 4]):
            size = _PLAIN_RECORDS_AT
        elif opcode in (_SCHEMA, _CHANNEL):
            yield opcode, content[at : at + size]
        at += size


def _texts(record: memoryview, at: int, count: int) -> Iterator[str]:
    for _ in range(count):
        start, at = at + 4, at + 4 + int.from_bytes(record[at : at + 4], "little")
        yield str(record[start:at], errors="replace")


class Mcap(WalkedFormat):
    names = ("mcap",)

    def namer(self, content: memoryview) -> Namer:
        from lavqcodec._walking.ros_messages import message_fields

        known = {(opcode, int.from_bytes(record[:2], "little")): record for opcode, record in _records(content)}

        def label(kind: Kind) -> Label:
            number, opcode = divmod(kind.value, 256)
            if opcode != _MESSAGE:
                return Label(_OTHERS.get(opcode, f"records of opcode {opcode}"))
            if (channel := known.get((_CHANNEL, number))) is None:
                return Label(f"channel {number}", _MESSAGE_FIELDS)
            schema = known.get((_SCHEMA, int.from_bytes(channel[2:4], "little")), memoryview(b""))
            (topic,), (_, encoding, definition) = _texts(channel, 4, 1), _texts(schema, 2, 3)
            fields = list(_MESSAGE_FIELDS)
            if encoding in _ROS_ENCODINGS:
                message = kind.unit[: _RECORD.size + _RECORD.unpack_from(kind.unit)[1]]
                fields += message_fields(definition, message, fields[-1][2], cdr=_ROS_ENCODINGS[encoding])
            return Label(f"{topic} ({number})", tuple(fields))

        return label


FORMAT = Mcap()
