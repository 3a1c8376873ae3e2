"""Takes checked payloads out of the container."""

from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._container.header import (
    CHECK_BYTES,
    MAGIC,
    SHORTEST_HEADER,
    Header,
    StreamType,
    header_size,
    parse_header,
)
from lavqcodec._container.tags import (
    HEADER_TAG,
    MOST_HEAD_BYTES,
    MOST_PAYLOAD_BYTES,
    SEGMENT_END,
    STREAM_END,
    TAG_BITS,
    TAG_MASK,
)
from lavqcodec._container.varint import read_varint
from lavqcodec._errors import DamagedError, LavqError, TruncatedError
from lavqcodec._kernels.storage import crc32c
from lavqcodec._transfer import read_some

_NOTHING = memoryview(b"")
_SHORTEST_BLOCK = 1 + CHECK_BYTES  # also enough to hold any head


class Block(NamedTuple):
    tag: int
    payload: memoryview  # valid until the parser's next call
    offset: int
    end: int  # the offset after its check

    @property
    def last(self) -> bool:
        return self.tag == STREAM_END


class Parser:
    """Cuts input that arrives in pieces of any size into a header and then blocks, each checked.

    What lies whole in one piece is not copied. After a block that ends a segment or a stream comes a header again.
    Set `most_payload` from what the header says, so that a damaged size is refused and not waited for.
    """

    __slots__ = ("_check", "_held", "_input", "_room", "_wanted", "most_payload", "offset")

    def __init__(self, stream_type: StreamType | None, offset: int = 0) -> None:
        self.most_payload = MOST_PAYLOAD_BYTES
        self.offset = offset  # of the next header or block
        self._wanted = stream_type
        self._check: int | None = None  # None where a header is due
        self._input = _NOTHING
        self._room = _NOTHING  # where a header or block that spans pieces is gathered
        self._held = 0

    def feed(self, data: Buffer) -> None:
        """Add input. It is borrowed until `next` returns None or `keep` is called."""
        view = byte_view(data)
        if view:
            self._input = memoryview(b"".join((self._input, view))) if self._input else view

    def keep(self) -> None:
        """Copy the unread input if its owner could change it."""
        if type(self._input.obj) is not bytes:
            self._input = memoryview(bytes(self._input))

    def gather_in(self, room: memoryview) -> None:
        """Use `room` for blocks that span pieces. Call this just after a header."""
        self._room = room

    @property
    def unread(self) -> memoryview:
        """The input that has not been looked at."""
        return self._input

    @property
    def holds_input(self) -> bool:
        """Whether part of a header or block has been taken in."""
        return self._held > 0

    def next(self) -> Header | Block | None:
        """The next header or block, or None if that needs more input."""
        return self._next_header() if self._check is None else self._next_block(self._check)

    def truncation(self) -> LavqError:
        """The error to raise if the input stops here."""
        end = self.offset + self._held + len(self._input)
        return TruncatedError("the stream is truncated" if end else "the input is empty: truncated, or no stream", end)

    def _next_header(self) -> Header | None:
        size = header_size(self._peek(SHORTEST_HEADER), self.offset)
        raw = self._peek(size)
        if len(raw) < size:
            return None
        header = parse_header(bytes(raw), self.offset)
        header.require(self._wanted, self.offset)
        self._check = int.from_bytes(raw[-CHECK_BYTES:], "little")
        self._advance(size)
        return header

    def _next_block(self, check: int) -> Block | None:
        start = self._peek(_SHORTEST_BLOCK)
        if len(start) < _SHORTEST_BLOCK:
            return None
        head, head_size = read_varint(start[:MOST_HEAD_BYTES])
        tag, payload_size = head & TAG_MASK, head >> TAG_BITS
        if tag == HEADER_TAG and start[: len(MAGIC)] == MAGIC:
            raise TruncatedError("the stream is truncated, and another starts where it stops", self.offset)
        if tag == HEADER_TAG or not 0 <= payload_size <= self.most_payload:
            raise DamagedError("a block is damaged: its head is impossible", self.offset)
        end = head_size + payload_size
        raw = self._peek(end + CHECK_BYTES)
        if len(raw) < end + CHECK_BYTES:
            return None
        check = crc32c(raw[:end], check)
        if check != int.from_bytes(raw[end:], "little"):
            raise DamagedError("a block is damaged: its checksum is wrong", self.offset)
        block = Block(tag, raw[head_size:end], self.offset, self.offset + len(raw))
        self._check = None if tag >= SEGMENT_END else check
        self._advance(len(raw))
        return block

    def _peek(self, size: int) -> memoryview:
        """The next `size` bytes. If there are fewer, all the input is taken in and they are returned."""
        held = self._held
        if not held and len(self._input) >= size:
            return self._input[:size]
        if held < size:
            more = self._input[: size - held]
            self._input = self._input[len(more) :] or _NOTHING
            self._held += len(more)
            if self._held > len(self._room):  # grows with the input that came, never with a claimed size
                room = memoryview(bytearray(min(size, 2 * self._held)))
                room[:held] = self._room[:held]
                self._room = room
            if more:
                self._room[held : self._held] = more
        return self._room[: min(size, self._held)]

    def _advance(self, size: int) -> None:
        if self._held:
            self._held = 0
        else:
            self._input = self._input[size:] or _NOTHING
        self.offset += size


def read_stream(
    source: BinaryIO | Buffer, stream_type: StreamType | None, most_payload: int = MOST_PAYLOAD_BYTES
) -> tuple[Header, Iterator[Block]]:
    """The header of a buffer or file that holds one stream of one segment, and its blocks, the last included."""
    parser = Parser(stream_type)
    parser.most_payload = most_payload
    is_file = hasattr(source, "read")
    if not is_file:
        parser.feed(source)  # type: ignore[arg-type]

    def next_item() -> Header | Block:
        while (item := parser.next()) is None:
            if not is_file or not (piece := read_some(source)):
                raise parser.truncation()
            parser.feed(piece)
        return item

    def blocks() -> Iterator[Block]:
        while isinstance(block := next_item(), Block) and block.tag < SEGMENT_END:
            yield block
        if not isinstance(block, Block) or not block.last:
            raise DamagedError("the stream is damaged: its type has only one segment", parser.offset)
        if parser.unread or (is_file and read_some(source, 1)):
            raise DamagedError("the stream is damaged: other bytes follow its end", parser.offset)
        yield block

    header = next_item()
    assert isinstance(header, Header)
    return header, blocks()


def unwrap(data: Buffer, stream_type: StreamType) -> tuple[Header, memoryview]:
    """The header and payload of a stream that `wrap` made."""
    header, blocks = read_stream(byte_view(data), stream_type)
    block = next(blocks)
    if not block.last:
        raise DamagedError("the stream is damaged: it should have one block", block.offset)
    return header, block.payload
