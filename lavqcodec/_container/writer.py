"""Puts payloads into the container."""

from lavqcodec._buffers import Bytes
from lavqcodec._container.header import CHECK_BYTES, Header, build_header
from lavqcodec._container.tags import MOST_PAYLOAD_BYTES, STREAM_END, TAG_BITS
from lavqcodec._container.varint import varint
from lavqcodec._kernels.storage import crc32c


class Writer:
    """Returns one segment piece by piece. The header comes out in front of the first piece.

    Each check continues from the one before, so a dropped, repeated or moved block fails too.
    """

    __slots__ = ("_check", "_unsent", "size")

    def __init__(self, header: Header) -> None:
        self._unsent = build_header(header)
        self._check = int.from_bytes(self._unsent[-CHECK_BYTES:], "little")
        self.size = len(self._unsent)

    def block(self, payload: Bytes, tag: int = 0) -> bytes:
        """`payload` is flat bytes. Tags 0 to 4 are the caller's to use."""
        if len(payload) > MOST_PAYLOAD_BYTES:
            raise ValueError(f"a block holds at most {MOST_PAYLOAD_BYTES} bytes")
        head = varint(len(payload) << TAG_BITS | tag)
        self._check = crc32c(payload, crc32c(head, self._check))
        self.size += len(head) + len(payload) + CHECK_BYTES
        header, self._unsent = self._unsent, b""
        return b"".join((header, head, payload, self._check.to_bytes(CHECK_BYTES, "little")))

    def end(self, payload: Bytes = b"") -> bytes:
        """The stream's last block. It may carry a payload like any other."""
        return self.block(payload, STREAM_END)


def wrap(header: Header, payload: Bytes) -> bytes:
    """A whole stream of one block."""
    return Writer(header).end(payload)
