"""Checks inside a block, which let recovery trust the start of a block that is cut or damaged (docs/format.md)."""

from math import isqrt
from typing import NamedTuple

from lavqcodec._container.varint import read_varint, varint
from lavqcodec._kernels.storage import crc32c, spaced_checks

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
        for number, expected in enumerate(self.checks, 1):
            end = self.size * number // (len(self.checks) + 1)
            check = crc32c(content[start:end], check)
            if end > len(content) or check != expected:
                break
            start = end
        return start


def pack_marks(content: memoryview, check: int, payload_size: int, arranged: bool) -> tuple[bytes, int]:
    """The marks, or nothing if the payload is too short to be worth it, and the segment's check after `content`."""
    if payload_size < _LEAST_MARKED_PAYLOAD:
        return b"", crc32c(content, check)
    count = min(isqrt(payload_size) // _ROOT_BYTES_PER_MARK, _MOST_MARKS)
    checks, check = spaced_checks(content, count, check)
    return b"%b%c%b" % (varint(len(content)), count << 1 | arranged, checks), check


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
