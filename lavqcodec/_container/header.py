"""The header that starts every stream, and every later segment of a stream of records (see declaration.py)."""

from enum import IntEnum
from functools import lru_cache
from typing import BinaryIO, NamedTuple

from lavqcodec._buffers import Bytes
from lavqcodec._container.varint import read_varint, varint
from lavqcodec._errors import DamagedError, ForeignError, LavqError, NewerVersionError, TruncatedError
from lavqcodec._kernels.storage import crc32c
from lavqcodec._transfer import read_fully

SUFFIX = ".lavq"
MAGIC = b"\x8dLVQ"
VERSION = 1
CHECK_BYTES = 4
MOST_PARAMETER_BYTES = 1 << 20
_VERSION_AT = len(MAGIC)
_LENGTH_AT = _VERSION_AT + 3
SHORTEST_HEADER = _LENGTH_AT + 1 + CHECK_BYTES  # also enough to tell any header's size


class StreamType(IntEnum):
    RECORDS = 1
    PICTURE = 2
    VIDEO = 3
    CODEBOOK = 4
    VQ_PICTURE = 5
    PRIMED_MODEL = 6


# What each type holds, and the command that reads it.
_USES = {
    StreamType.RECORDS: ("compressed records", "lavq decompress"),
    StreamType.PICTURE: ("a picture", "lavq image decode"),
    StreamType.VIDEO: ("a video", "lavq video decode"),
    StreamType.CODEBOOK: ("a codebook", "lavq vq encode --codebook"),
    StreamType.VQ_PICTURE: ("a picture coded on a trained codebook", "lavq vq decode"),
    StreamType.PRIMED_MODEL: ("a primed model", "lavq compress --model"),
}


class Header(NamedTuple):
    """`model` (0 to 255) and `parameters` mean what the stream's type says."""

    stream_type: StreamType
    model: int
    parameters: bytes = b""

    def require(self, wanted: StreamType | None, offset: int = 0) -> None:
        if wanted is not None and self.stream_type != wanted:
            content, command = _USES[self.stream_type]
            raise ForeignError(f"the stream holds {content}, not {_USES[wanted][0]}: use `{command}`", offset)


@lru_cache(maxsize=32)
def build_header(header: Header) -> bytes:
    if len(header.parameters) > MOST_PARAMETER_BYTES:
        raise ValueError(f"a header holds at most {MOST_PARAMETER_BYTES} bytes of parameters")
    fields = b"%b%c%c%c%b%b" % (MAGIC, VERSION, *header[:2], varint(len(header.parameters)), header.parameters)
    return fields + crc32c(fields).to_bytes(CHECK_BYTES, "little")


def header_size(start: Bytes, offset: int) -> int:
    """The size of the header that begins with `start`, or SHORTEST_HEADER while `start` is shorter than that."""
    if start[:_VERSION_AT] != MAGIC[: len(start)]:
        raise ForeignError("not a lavqcodec stream", offset)
    if len(start) < SHORTEST_HEADER:
        return SHORTEST_HEADER
    if start[_VERSION_AT] > VERSION:
        raise NewerVersionError(
            f"the stream has format version {start[_VERSION_AT]}, newer than version {VERSION} that this release reads",
            offset,
        )
    length, end = read_varint(start, _LENGTH_AT)
    if start[_VERSION_AT] < VERSION or not 0 <= length <= MOST_PARAMETER_BYTES:
        raise DamagedError("the header is damaged", offset)
    return end + length + CHECK_BYTES


@lru_cache(maxsize=32)
def _parse_fields(raw: bytes) -> Header:
    fields = raw[:-CHECK_BYTES]
    if crc32c(fields) != int.from_bytes(raw[-CHECK_BYTES:], "little"):
        raise DamagedError("the header is damaged: its checksum is wrong")
    stream_type, model = fields[_VERSION_AT + 1 : _LENGTH_AT]
    if stream_type not in _USES:
        raise NewerVersionError(f"the stream has type {stream_type}, which needs a newer release")
    return Header(StreamType(stream_type), model, fields[read_varint(fields, _LENGTH_AT)[1] :])


def parse_header(raw: bytes, offset: int) -> Header:
    """`raw` is as long as header_size says."""
    try:
        return _parse_fields(raw)
    except LavqError as error:
        error.offset = offset
        raise


def read_header(file: BinaryIO, offset: int = 0) -> Header:
    """Read one header and no more. `offset` is the file's position, for errors."""
    raw = b""
    while missing := header_size(raw, offset) - len(raw):
        if not (more := read_fully(file, missing)):
            raise TruncatedError("the stream is truncated in its header", offset + len(raw))
        raw += more
    return parse_header(raw, offset)
