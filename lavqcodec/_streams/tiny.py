"""The options and sizes of level `tiny`. Its numbers are those of lavqcodec/_firmware/lavq_tiny.c."""

from lavqcodec._arguments import whole_number
from lavqcodec._framing import Framing
from lavqcodec._sizes import KIB
from lavqcodec._streams.assembly import Knowledge
from lavqcodec._streams.budget import MODEL_MEMORY_UNIT
from lavqcodec._streams.levels import LEAST_TINY_MEMORY, MOST_TINY_MEMORY, TINY, choose_model
from lavqcodec._streams.segment import Settings

BLOCK_SIZE = 64 * KIB
LONGEST_RECORD = 0xFFFF
MOST_RESYNC = 0xFFFFFFFF

_INPUT_BYTES_PER_EXTRA_BYTE = 32
_MOST_HEAD_BYTES = 19  # a record's kind and length
_MOST_CREDIT_BYTES = 64  # spent once in a segment, with the rounding of the last byte
_MOST_BLOCK_OVERHEAD = 10
_LEAST_FULL_PAYLOAD = 62


def tiny_settings(memory: int | None, known: Knowledge, field_width: int | None, codebook_size: int | None) -> Settings:
    """`memory` is the buffer that firmware would give."""
    if known.layout or known.primer:
        raise ValueError("level 'tiny' codes as firmware does, so it takes no layout, max_error or primed model")
    size = TINY.memory if memory is None else whole_number("memory", memory, LEAST_TINY_MEMORY, MOST_TINY_MEMORY)
    size -= size % MODEL_MEMORY_UNIT
    return Settings(choose_model(TINY, size, field_width, codebook_size), size, BLOCK_SIZE)


def most_tiny_bytes(size: int, framing: Framing) -> int:
    """What the blocks of a segment may take. No block can be stored as it is, so short records may grow much."""
    records = size // framing.size + 2 * (size // LONGEST_RECORD + 1) if framing.name == "fixed" else size
    payloads = size + size // _INPUT_BYTES_PER_EXTRA_BYTE + records * _MOST_HEAD_BYTES + _MOST_CREDIT_BYTES
    return payloads + (payloads // _LEAST_FULL_PAYLOAD + 1) * _MOST_BLOCK_OVERHEAD
