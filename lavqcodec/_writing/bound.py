"""The most that a stream can take. The encoder stores a block as it is rather than pass this."""

from typing import Unpack

from lavqcodec._arguments import whole_number
from lavqcodec._container.header import MOST_PARAMETER_BYTES, build_header
from lavqcodec._streams.budget import LEAST_BLOCK_SIZE
from lavqcodec._streams.levels import TINY
from lavqcodec._streams.segment import segment_header
from lavqcodec._streams.workers import thread_count
from lavqcodec._writing.plan import EncodeOptions, make_plan, names_own_fields

MOST_BLOCK_OVERHEAD = 8  # its head and its check
_LEARNING_ALLOWANCE = 512  # a fresh model may need a few short blocks before it gains
_MOST_ENDING_BYTES = 19  # a segment's last block


def most_block_bytes(size: int, block_size: int) -> int:
    """What the blocks may have taken when they hold a segment's first `size` bytes."""
    return size + size // block_size * MOST_BLOCK_OVERHEAD + _LEARNING_ALLOWANCE


def compress_bound(size: int, **options: Unpack[EncodeOptions]) -> int:
    """The most bytes that `compress` can give for `size` bytes of any content. The options are those of Compressor.

    It holds for a Compressor too, if `sync` is never called.
    """
    size = whole_number("size", size, 0)
    thread_count(options.pop("threads", 1))
    describes_itself = names_own_fields(options)
    if describes_itself:
        options["max_error"] = None
    plan = make_plan(**options)  # type: ignore[misc]
    header = len(build_header(segment_header(plan.settings, size)))
    block_size = plan.shares.block
    if describes_itself:  # its layout is not known yet, and takes part of the budget
        header, block_size = header + MOST_PARAMETER_BYTES, max(block_size // 4, LEAST_BLOCK_SIZE)

    def segment(size: int) -> int:
        if plan.settings.model.level is TINY:
            from lavqcodec._streams.tiny import most_tiny_bytes

            return header + most_tiny_bytes(size, plan.framing) + _MOST_ENDING_BYTES
        return header + most_block_bytes(size, block_size) + MOST_BLOCK_OVERHEAD + _MOST_ENDING_BYTES

    full_segments, rest = divmod(size, plan.segment_size)
    return full_segments * segment(plan.segment_size) + segment(rest)
