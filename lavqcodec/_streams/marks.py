"""Checks inside a block, which let recovery trust the start of a block that is cut or damaged (docs/format.md)."""

from math import isqrt
from typing import NamedTuple

from lavqcodec._container.varint import read_varint, varint
from lavqcodec._kernels.storage import crc32c

MARKED = 4  # the block's tag
_CHECK_BYTES = 4
_MOST_MARKS = 63
_LEAST_MARKED_PAYLOAD = 2048
# A cut loses half the way from one mark to the next, and each mark costs bytes: a root of the size balances the two.
_ROOT_BYTES_PER_MARK = 12


class Marks(NamedTuple):
    """They divide a block's content evenly. Each is the segment's content check as it stands at that place."""

    size: int  # of the content
    checks: list[int]
    arranged: bool

    def trusted(self, content: memoryview, check: int) -> int:
        """How much of `content` they confirm, given the segment's check before it."""
        start = 0
        for end, expected in zip(_places(self.size, len(self.checks)), self.checks, strict=True):
            check = crc32c(content[start:end], check)
            if end > len(content) or check != expected:
                break
            start = end
        return start


def _places(size: int, count: int) -> list[int]:
    return [size * number // (count + 1) for number in range(1, count + 1)]


def pack_marks(content: memoryview, check: int, payload_size: int, arranged: bool) -> bytes:
    """Nothing if the payload is too short to be worth it."""
    if payload_size < _LEAST_MARKED_PAYLOAD:
        return b""
    count = min(isqrt(payload_size) // _ROOT_BYTES_PER_MARK, _MOST_MARKS)
    packed, start = varint(len(content)) + bytes([count << 1 | arranged]), 0
    for end in _places(len(content), count):
        check, start = crc32c(content[start:end], check), end
        packed += check.to_bytes(_CHECK_BYTES, "little")
    return packed


def read_marks(payload: memoryview) -> tuple[Marks, memoryview] | None:
    """A marked block's marks and the rest of its payload, or None if it is too short to hold them."""
    size, at = read_varint(payload)
    if size < 0 or at == len(payload):
        return None
    count, arranged = divmod(payload[at], 2)
    end = at + 1 + count * _CHECK_BYTES
    if end > len(payload):
        return None
    starts = range(at + 1, end, _CHECK_BYTES)
    checks = [int.from_bytes(payload[start : start + _CHECK_BYTES], "little") for start in starts]
    return Marks(size, checks, bool(arranged)), payload[end:]
