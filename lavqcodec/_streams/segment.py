"""What a segment of records says about itself: in its header, its blocks' tags and its last block."""

from functools import lru_cache
from typing import NamedTuple

from lavqcodec._buffers import Bytes
from lavqcodec._container import Header, StreamType
from lavqcodec._container.varint import read_varint, varint
from lavqcodec._errors import DamagedError, NewerVersionError
from lavqcodec._sizes import GIB
from lavqcodec._streams.budget import LEAST_BLOCK_SIZE, MODEL_MEMORY_UNIT, MOST_BLOCK_SIZE, MOST_BUDGET, decoder_shares
from lavqcodec._streams.levels import MODELS, MOST_CODEBOOK_SIZE, MOST_FIELD_WIDTH, PAPER, Level, ModelChoice

MOST_SEGMENT_SIZE = GIB

CODED = 0
ARRANGED = 1  # coded, after the framer's arrangement
STORED = 2
REPEATED = 3  # one byte, many times

# Added to each stored byte, so that a stream inside the content cannot be taken for a segment of this one.
STORED_SHIFT = 1
_CONTENT_CHECK_BYTES = 4

# The byte after the position, as SEGMENT_PARAMETERS in _container/declaration.py has it.
_NEWER_FLAG, _PRIMED_FLAG, _DESCRIBED_FLAG, _BLOCK_BITS_MASK = 0x80, 0x40, 0x20, 0x1F
# No DEFLATE stream starts so. It opens a description that version 1 cannot read, and the newer flag tells it that.
LATER_EDITION = b"\x07"


class Settings(NamedTuple):
    """What a decoder must know. Every segment of a stream repeats them."""

    model: ModelChoice
    model_memory: int
    block_size: int
    primer_id: bytes = b""  # names the primed model that each segment starts from
    metadata: bytes = b""  # the layout and error bounds
    # The level that was asked for, if the model is a quicker one's. There is no metadata then.
    stands_in_for: Level | None = None

    @property
    def level(self) -> Level:
        return self.stands_in_for or self.model.level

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


@lru_cache(maxsize=16)
def segment_header(settings: Settings, position: int) -> Header:
    return Header(StreamType.RECORDS, settings.model.model_id, varint(position) + _pack_settings(settings))


def parse_segment(header: Header, offset: int) -> Segment:
    position, at = read_varint(header.parameters)
    packed = header.parameters[at:]
    settings = _parse_settings(header.model, packed) if header.model in MODELS else None
    is_newer = position >= 0 and packed and packed[0] & _NEWER_FLAG
    if header.model not in MODELS or (is_newer and not (settings and settings.metadata.startswith(LATER_EDITION))):
        raise NewerVersionError(f"the stream's model (number {header.model}) or options need a newer release", offset)
    if position < 0 or settings is None:
        raise DamagedError("the header is damaged: its parameters are impossible", offset)
    return Segment(settings, position, offset)


@lru_cache(maxsize=16)
def _pack_settings(settings: Settings) -> bytes:
    model, primer_id, metadata = settings.model, settings.primer_id, settings.metadata
    shape = _PRIMED_FLAG * bool(primer_id) | _DESCRIBED_FLAG * bool(metadata) | settings.block_size.bit_length() - 1
    shape |= _NEWER_FLAG * metadata.startswith(LATER_EDITION)
    packed = bytes([shape]) + varint(settings.model_memory // MODEL_MEMORY_UNIT)
    if model.level is PAPER:
        packed += bytes([model.field_width]) + varint(model.codebook_size)
    if primer_id:
        packed += varint(len(primer_id)) + primer_id
    if settings.stands_in_for:
        return packed + bytes([ModelChoice(settings.stands_in_for, True).model_id])
    return packed + metadata


@lru_cache(maxsize=16)
def _parse_settings(model_id: int, packed: bytes) -> Settings | None:
    units, at = read_varint(packed, 1)
    if units < 0:
        return None
    shape, model, primer_id = packed[0], ModelChoice(*MODELS[model_id]), b""
    if model.level is PAPER:
        codebook_size, end = read_varint(packed, at + 1)
        if not (1 <= codebook_size <= MOST_CODEBOOK_SIZE and 1 <= packed[at] <= MOST_FIELD_WIDTH):
            return None
        model, at = ModelChoice(PAPER, False, packed[at], codebook_size), end
    if shape & _PRIMED_FLAG:
        length, at = read_varint(packed, at)
        if not 0 <= length <= len(packed) - at:
            return None
        primer_id, at = packed[at : at + length], at + length
    metadata, asked = packed[at:], None
    if metadata and not shape & _DESCRIBED_FLAG:
        if len(metadata) > 1 or not model.revised or not MODELS.get(metadata[0], (None, False))[1]:
            return None
        metadata, asked = b"", MODELS[metadata[0]][0]
    memory, block_size = units * MODEL_MEMORY_UNIT, 1 << (shape & _BLOCK_BITS_MASK)
    if not (model.least_memory() <= memory <= MOST_BUDGET and LEAST_BLOCK_SIZE <= block_size <= MOST_BLOCK_SIZE):
        return None
    return Settings(model, memory, block_size, primer_id, metadata, asked)
