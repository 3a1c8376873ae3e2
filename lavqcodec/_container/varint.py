"""Unsigned LEB128 numbers of bounded length: as functions for the hot paths, and as a field for construct."""

from construct import Byte, ExprAdapter, RepeatUntil, ValidationError

from lavqcodec._buffers import Bytes

MOST_VARINT_BYTES = 9  # 63 bits


def varint(number: int) -> bytes:
    groups = []
    while number > 0x7F:
        groups.append(number & 0x7F | 0x80)
        number >>= 7
    groups.append(number)
    return bytes(groups)


def read_varint(data: Bytes, at: int = 0) -> tuple[int, int]:
    """The number at `at` and where it ends. The number is -1 if it does not end within `data` or is too long."""
    number = shift = 0
    for byte in data[at : at + MOST_VARINT_BYTES]:
        number |= (byte & 0x7F) << shift
        at += 1
        if byte < 0x80:
            return number, at
        shift += 7
    return -1, at


def _is_last_group(group: int, groups: list[int], context: object) -> bool:
    if len(groups) > MOST_VARINT_BYTES:
        raise ValidationError("a number is too long")
    return group < 0x80


# construct's own VarInt has no bound, and takes quadratic time over a long run of high bytes.
ShortVarInt = ExprAdapter(
    RepeatUntil(_is_last_group, Byte),
    lambda groups, _: read_varint(bytes(groups))[0],
    lambda number, _: list(varint(number)),
)
