"""ROS bag 2.0. cython_src/formats/rosbag.pxd walks it."""

from collections.abc import Iterator

from lavqcodec._formats.format import Label
from lavqcodec._walking.format import Kind, Namer, WalkedFormat

_MESSAGE, _CONNECTION = 2, 7
_OTHERS = {3: "bag header", 4: "index headers", 5: "chunk headers", 6: "chunk information", 7: "connections"}
_CONNECTION_OP = b"\4\0\0\0op=\7"
_MOST_HEADER_BYTES = 512
_MOST_FIELDS = 16
_MOST_CONNECTIONS = 1024


def _number(data: bytes | memoryview, at: int) -> int:
    return int.from_bytes(data[at : at + 4], "little")


def _fields(data: bytes | memoryview, at: int) -> Iterator[tuple[str, int, int]]:
    """The name of each field of the header at `at`, and where its value starts and ends."""
    end, at = min(at + 4 + _number(data, at), len(data)), at + 4
    for _ in range(_MOST_FIELDS):
        if at + 4 >= end:
            return
        start, at = at + 4, at + 4 + _number(data, at)
        name = bytes(data[start : min(at, start + 32)]).partition(b"=")[0]
        yield name.decode("latin-1"), start + len(name) + 1, at


def _values(data: bytes, at: int) -> dict[str, bytes]:
    return {name: data[start:end] for name, start, end in _fields(data, at)}


def _connections(content: bytes) -> dict[int, dict[str, bytes]]:
    """What each connection's record says. They are found by their op field, since a segment may start anywhere."""
    found, op_at = {}, 0
    for _ in range(_MOST_CONNECTIONS):
        if (op_at := content.find(_CONNECTION_OP, op_at + 1)) < 0:
            break
        for at in range(op_at - 4, max(op_at - _MOST_HEADER_BYTES, -1), -1):
            size = _number(content, at)
            header = _values(content, at) if op_at + 4 <= at + size <= at + _MOST_HEADER_BYTES else {}
            if header.keys() >= {"conn", "op", "topic"}:
                found[_number(header["conn"], 0)] = _values(content, at + 4 + size) | header
                break
    return found


class Rosbag(WalkedFormat):
    names = ("rosbag",)

    def namer(self, content: memoryview) -> Namer:
        from lavqcodec._walking.ros_messages import message_fields

        connections = _connections(bytes(content))

        def label(kind: Kind) -> Label:
            number, op = divmod(kind.value, 256)
            if op != _MESSAGE:
                return Label(_OTHERS.get(op, "index entries"))
            connection = connections.get(number, {})
            start = 8 + _number(kind.unit, 0)
            fields = [field for field in _fields(kind.unit, 0) if field[0] == "time"]
            definition = connection.get("message_definition", b"").decode(errors="replace")
            fields += message_fields(definition, kind.unit[: start + _number(kind.unit, start - 4)], start, cdr=False)
            topic = connection.get("topic", b"connection").decode(errors="replace")
            return Label(f"{topic} ({number})", tuple(fields))

        return label


FORMAT = Rosbag()
