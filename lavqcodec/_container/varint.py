"""Unsigned LEB128 numbers of bounded length."""

from lavqcodec._buffers import Bytes
from lavqcodec._kernels.storage import varint as varint

MOST_VARINT_BYTES = 9  # 63 bits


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
