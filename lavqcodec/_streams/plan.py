"""From the user's options to all that an encoder needs."""

import os
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypedDict

from lavqcodec._arguments import whole_number
from lavqcodec._model import RecordModel
from lavqcodec._sizes import KIB
from lavqcodec._streams.budget import (
    DEFAULT_MEMORY_LIMIT,
    LEAST_BUDGET,
    MOST_BUDGET,
    EncoderShares,
    least_budget,
    split_budget,
)
from lavqcodec._streams.filters import BlockFilter
from lavqcodec._streams.levels import Level, choose_model, level_named
from lavqcodec._streams.segment import MOST_SEGMENT_SIZE, Settings

if TYPE_CHECKING:
    from lavqcodec._framing import Framing

LEAST_SEGMENT_SIZE = KIB
MOST_THREADS = 256


class EncodeOptions(TypedDict, total=False):
    """The keywords of Compressor."""

    level: str
    memory: int | None
    framing: str
    threads: int
    segment_size: int | None
    field_width: int | None
    codebook_size: int | None


class DecodeOptions(TypedDict, total=False):
    """The keywords of Decompressor."""

    max_output: int | None
    memory_limit: int | None


class Plan(NamedTuple):
    settings: Settings
    shares: EncoderShares
    framing: "Framing"
    segment_size: int
    build_model: Callable[[memoryview], RecordModel]
    build_filter: Callable[[], BlockFilter] | None = None


class Terms(NamedTuple):
    """What a decoder's user allows and supplies."""

    max_output: int | None
    memory_limit: int | None

    def build_model(self, settings: Settings, memory: memoryview) -> RecordModel:
        return settings.model.build(memory)

    def build_filter(self, settings: Settings) -> BlockFilter | None:
        return None


def make_plan(
    *,
    level: str = "default",
    memory: int | None = None,
    framing: str = "auto",
    segment_size: int | None = None,
    field_width: int | None = None,
    codebook_size: int | None = None,
) -> Plan:
    if not isinstance(framing, str):
        raise TypeError(f"framing must be a string, not {type(framing).__name__}")
    return _plain_plan(level_named(level), memory, framing, segment_size, field_width, codebook_size)


@lru_cache(maxsize=32, typed=True)
def _plain_plan(
    level: Level,
    memory: int | None,
    framing: str,
    segment_size: int | None,
    field_width: int | None,
    codebook_size: int | None,
) -> Plan:
    from lavqcodec._framing import parse_framing

    budget = level.memory if memory is None else whole_number("memory", memory, 0, MOST_BUDGET)
    if segment_size is None:
        segment_size = level.segment_size
    segment_size = whole_number("segment_size", segment_size, LEAST_SEGMENT_SIZE, MOST_SEGMENT_SIZE)
    most_block_size = 1 << (segment_size - 1).bit_length()
    shares = split_budget(max(budget, LEAST_BUDGET), most_block_size)
    model = choose_model(level, shares.model, field_width, codebook_size)
    if budget < LEAST_BUDGET or shares.model < model.least_memory():
        least = least_budget(model.least_memory(), most_block_size)
        raise ValueError(f"a memory budget of {budget} bytes is too small: these options need at least {least}")
    return Plan(Settings(model, shares.model, shares.block), shares, parse_framing(framing), segment_size, model.build)


def make_terms(*, max_output: int | None = None, memory_limit: int | None = DEFAULT_MEMORY_LIMIT) -> Terms:
    return Terms(
        None if max_output is None else whole_number("max_output", max_output, 0),
        None if memory_limit is None else whole_number("memory_limit", memory_limit, 0),
    )


def thread_count(threads: int) -> int:
    """0 means one for each core that this process may use."""
    if whole_number("threads", threads, 0, MOST_THREADS):
        return int(threads)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)
