"""What codebook files and static VQ pictures share: fixed-size parameters, and a body whose size follows from them."""

from collections.abc import Iterator
from typing import Any, BinaryIO

from construct import Struct

from lavqcodec._buffers import Buffer
from lavqcodec._container import Block, Header, StreamType, Writer, read_stream
from lavqcodec._errors import DamagedError, NewerVersionError

_MODEL = 0
_BLOCK_BYTES = 1 << 20


def pack(stream_type: StreamType, layout: Struct, parameters: dict[str, int | bytes], body: bytes) -> Iterator[bytes]:
    writer, view = Writer(Header(stream_type, _MODEL, layout.build(parameters))), memoryview(body)
    while len(view) > _BLOCK_BYTES:
        yield writer.block(view[:_BLOCK_BYTES])
        view = view[_BLOCK_BYTES:]
    yield writer.end(view)


def read_parameters(source: BinaryIO | Buffer, stream_type: StreamType, layout: Struct) -> tuple[Any, Iterator[Block]]:
    header, blocks = read_stream(source, stream_type, _BLOCK_BYTES)
    if header.model != _MODEL:
        raise NewerVersionError(f"the stream has model {header.model}, which needs a newer release", 0)
    if len(header.parameters) != layout.sizeof():
        raise DamagedError("the header is damaged: its parameters have the wrong size", 0)
    return layout.parse(header.parameters), blocks


def read_body(blocks: Iterator[Block], size: int) -> bytearray:
    """Memory grows with the bytes that arrive, never with the size that a header claims."""
    body = bytearray()
    for block in blocks:
        body += block.payload
        if len(body) > size or (len(body) < size if block.last else block.tag != 0):
            raise DamagedError("the stream is damaged: its blocks are not what its header announces", block.offset)
    return body
