"""How a memory budget is shared out, and the one arena that holds all the shares."""

from typing import NamedTuple

from lavqcodec._framing import framer_memory, restorer_memory
from lavqcodec._kernels.storage import allocate
from lavqcodec._sizes import GIB, KIB, MIB

LEAST_BUDGET = 4 * KIB
MOST_BUDGET = GIB
DEFAULT_MEMORY_LIMIT = 256 * MIB

# These are part of the format.
LEAST_BLOCK_SIZE = 256
MOST_BLOCK_SIZE = MIB
MODEL_MEMORY_UNIT = 256
PAYLOAD_EXCESS = 64  # a payload may be this much longer than the block size
_BLOCK_BYTES_PER_RUN_BYTE = 4

_ENVELOPE_BYTES = 16  # a block's head and check, rounded up
_BLOCKS_PER_BUDGET = 8
_SMALL_BUDGET = 128 * KIB  # below this, the model makes better use of memory than longer blocks do
_ALLOCATOR_SHARE = 1024  # one part in this many is left for the allocator's own header and its rounding to pages


def payload_room(block_size: int) -> int:
    return block_size + PAYLOAD_EXCESS + _ENVELOPE_BYTES


def run_table_size(block_size: int) -> int:
    return block_size // _BLOCK_BYTES_PER_RUN_BYTE


class DecoderShares(NamedTuple):
    model: int
    block: int
    payload: int
    runs: int
    restorer: int


class EncoderShares(NamedTuple):
    model: int
    block: int
    payload: int
    runs: int
    framer: int
    work: int  # a block as the framer arranged it or a filter changed it; 0 if there is no room


def decoder_shares(model_memory: int, block_size: int, revised: bool) -> DecoderShares:
    restorer = _aligned(restorer_memory(block_size)) if revised else 0
    return DecoderShares(model_memory, block_size, payload_room(block_size), run_table_size(block_size), restorer)


def split_budget(budget: int, most_block_size: int = MOST_BLOCK_SIZE) -> EncoderShares:
    """The model gets all that the buffers leave. A decoder needs less, as it has no framer."""
    blocks = _BLOCKS_PER_BUDGET * (2 if budget < _SMALL_BUDGET else 1)
    block = min(1 << (budget // blocks).bit_length() - 1, MOST_BLOCK_SIZE, most_block_size)
    buffers = (block, payload_room(block), run_table_size(block), _aligned(framer_memory(block)), block)
    left = budget - budget // _ALLOCATOR_SHARE - sum(buffers)
    return EncoderShares(left - left % MODEL_MEMORY_UNIT, *buffers)


def least_budget(model_memory: int, most_block_size: int = MOST_BLOCK_SIZE) -> int:
    """The least whole number of KiB that leaves the model `model_memory`."""
    budget = max(LEAST_BUDGET, model_memory - model_memory % KIB)
    while split_budget(budget, most_block_size).model < model_memory:
        budget += KIB
    return budget


def _aligned(size: int) -> int:
    return size + -size % 8


def carve_arena(sizes: tuple[int, ...], arena: memoryview | None = None) -> list[memoryview]:
    """One uninitialised allocation, or the start of `arena`, cut into parts. Each size is a multiple of 8."""
    arena = arena or allocate(sum(sizes))
    parts = []
    start = 0
    for size in sizes:
        parts.append(arena[start : start + size])
        start += size
    return parts
