"""What a segment of records says about itself: in its header, its blocks' tags and its last block."""

from functools import lru_cache
from typing import NamedTuple

from construct import (
    BitsInteger,
    BitStruct,
    Byte,
    ConstructError,
    Flag,
    GreedyBytes,
    If,
    Prefixed,
    Struct,
    Terminated,
    this,
)

from lavqcodec._buffers import Bytes
from lavqcodec._container import Header, StreamType
from lavqcodec._container.varint import ShortVarInt, read_varint, varint
from lavqcodec._errors import DamagedError, NewerVersionError
from lavqcodec._sizes import GIB
from lavqcodec._streams.budget import LEAST_BLOCK_SIZE, MODEL_MEMORY_UNIT, MOST_BLOCK_SIZE, MOST_BUDGET, decoder_shares
from lavqcodec._streams.levels import MODELS, MOST_CODEBOOK_SIZE, MOST_FIELD_WIDTH, PAPER, ModelChoice

MOST_SEGMENT_SIZE = GIB

CODED = 0
ARRANGED = 1  # coded, after the framer's arrangement
STORED = 2
REPEATED = 3  # one byte, many times

# Added to each stored byte, so that a stream inside the content cannot be taken for a segment of this one.
STORED_SHIFT = 1
_CONTENT_CHECK_BYTES = 4

# The parameters are the segment's position, as a varint, and then these.
_SETTINGS = Struct(
    "shape" / BitStruct("newer" / Flag, "primed" / Flag, "described" / Flag, "block_bits" / BitsInteger(5)),
    "model_units" / ShortVarInt,
    "paper" / If(this._params.level == PAPER, Struct("field_width" / Byte, "codebook_size" / ShortVarInt)),
    "primer_id" / If(this.shape.primed, Prefixed(ShortVarInt, GreedyBytes)),
    "metadata" / If(this.shape.described, GreedyBytes),
    Terminated,
)
_NEWER_FLAG = 0x80


class Settings(NamedTuple):
    """What a decoder must know. Every segment of a stream repeats them."""

    model: ModelChoice
    model_memory: int
    block_size: int
    primer_id: bytes = b""  # names the primed model that each segment starts from
    metadata: bytes = b""  # the layout and error bounds

    @property
    def decoder_memory(self) -> int:
        return sum(decoder_shares(self.model_memory, self.block_size, self.model.revised))


class Segment(NamedTuple):
    settings: Settings
    position: int  # of its first byte in the stream's content
    offset: int  # of its header in the compressed input


class Trailer(NamedTuple):
    """The payload of a segment's last block. It reads backwards, so the trailers together are the stream's index."""

    content_check: int
    content_size: int
    coded_size: int  # from the header's first byte up to the last block

    def pack(self) -> bytes:
        sizes = varint(self.coded_size) + varint(self.content_size)
        return self.content_check.to_bytes(_CONTENT_CHECK_BYTES, "little") + sizes[::-1]


def read_trailer(ending: Bytes) -> tuple[Trailer, int] | None:
    """The trailer that `ending` ends with, and its size."""
    backwards = bytes(ending)[::-1]
    coded_size, at = read_varint(backwards)
    content_size, at = read_varint(backwards, at)
    size = at + _CONTENT_CHECK_BYTES
    if coded_size < 0 or content_size < 0 or size > len(backwards):
        return None
    return Trailer(int.from_bytes(backwards[at:size], "big"), content_size, coded_size), size


def segment_header(settings: Settings, position: int) -> Header:
    return Header(StreamType.RECORDS, settings.model.model_id, varint(position) + _pack_settings(settings))


def parse_segment(header: Header, offset: int) -> Segment:
    position, at = read_varint(header.parameters)
    packed = header.parameters[at:]
    if header.model not in MODELS or (position >= 0 and packed and packed[0] & _NEWER_FLAG):
        raise NewerVersionError(f"the stream's model (number {header.model}) or options need a newer release", offset)
    settings = _parse_settings(header.model, packed)
    if position < 0 or settings is None:
        raise DamagedError("the header is damaged: its parameters are impossible", offset)
    return Segment(settings, position, offset)


@lru_cache(maxsize=16)
def _pack_settings(settings: Settings) -> bytes:
    shape = {
        "newer": False,
        "primed": bool(settings.primer_id),
        "described": bool(settings.metadata),
        "block_bits": settings.block_size.bit_length() - 1,
    }
    fields = {
        "shape": shape,
        "model_units": settings.model_memory // MODEL_MEMORY_UNIT,
        "paper": settings.model._asdict(),
        "primer_id": settings.primer_id,
        "metadata": settings.metadata,
    }
    return bytes(_SETTINGS.build(fields, level=settings.model.level))


@lru_cache(maxsize=16)
def _parse_settings(model_id: int, packed: bytes) -> Settings | None:
    try:
        fields = _SETTINGS.parse(packed, level=MODELS[model_id][0])
    except ConstructError:
        return None
    model = ModelChoice(*MODELS[model_id])
    if fields.paper:
        model = ModelChoice(PAPER, False, fields.paper.field_width, fields.paper.codebook_size)
        if not (1 <= model.field_width <= MOST_FIELD_WIDTH and 1 <= model.codebook_size <= MOST_CODEBOOK_SIZE):
            return None
    memory, block_size = fields.model_units * MODEL_MEMORY_UNIT, 1 << fields.shape.block_bits
    if not (model.least_memory() <= memory <= MOST_BUDGET and LEAST_BLOCK_SIZE <= block_size <= MOST_BLOCK_SIZE):
        return None
    return Settings(model, memory, block_size, fields.primer_id or b"", fields.metadata or b"")
