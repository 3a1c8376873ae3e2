"""From the user's options to all that an encoder needs."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypedDict

from lavqcodec._arguments import whole_number
from lavqcodec._buffers import PathOrBytes
from lavqcodec._sizes import KIB
from lavqcodec._streams.budget import (
    LEAST_BLOCK_SIZE,
    LEAST_BUDGET,
    MODEL_MEMORY_UNIT,
    MOST_BUDGET,
    EncoderShares,
    split_budget,
)
from lavqcodec._streams.levels import TINY, Level, level_named
from lavqcodec._streams.segment import MOST_SEGMENT_SIZE, Settings

if TYPE_CHECKING:
    from lavqcodec._framing import Framing
    from lavqcodec._layouts.fields import Layout
    from lavqcodec._layouts.fills import NoData
    from lavqcodec._streams.assembly import Knowledge
    from lavqcodec._streams.primer import Primer

LEAST_SEGMENT_SIZE = KIB
_WINDOWS_PER_BUDGET = 16
_SHORT_BUDGET = 64 * KIB


class EncodeOptions(TypedDict, total=False):
    """The keywords of Compressor."""

    level: str
    memory: int | None
    framing: str
    threads: int
    segment_size: int | None
    field_width: int | None
    codebook_size: int | None
    layout: object
    max_error: Mapping[str, float | str] | None
    nodata: "NoData | None"
    model: PathOrBytes | None


class Plan(NamedTuple):
    settings: Settings
    shares: EncoderShares
    framing: "Framing"
    segment_size: int
    primer: "Primer | None" = None
    hints: "Layout | None" = None  # fields that guide the model, but that the stream does not describe
    layout: "Layout | None" = None  # the one that it describes
    bounding_memory: int = 0  # for the strict reader that moves values before they are coded; 0 without bounds


def make_plan(
    *,
    level: str = "default",
    memory: int | None = None,
    framing: str = "auto",
    segment_size: int | None = None,
    field_width: int | None = None,
    codebook_size: int | None = None,
    layout: object = None,
    max_error: Mapping[str, float | str] | None = None,
    nodata: "NoData | None" = None,
    model: PathOrBytes | None = None,
) -> Plan:
    from lavqcodec._streams.assembly import gather_knowledge

    known = gather_knowledge(framing, layout, max_error, model, nodata)
    share_out = _shared_out.__wrapped__ if known.primer else _shared_out  # the cache would keep a large model alive
    return share_out(known.level(level_named(level)), memory, known, segment_size, field_width, codebook_size)


@lru_cache(maxsize=32, typed=True)
def _shared_out(
    level: Level,
    memory: int | None,
    known: "Knowledge",
    segment_size: int | None,
    field_width: int | None,
    codebook_size: int | None,
) -> Plan:
    if segment_size is None:
        segment_size = level.segment_size
    segment_size = whole_number("segment_size", segment_size, LEAST_SEGMENT_SIZE, MOST_SEGMENT_SIZE)
    if level is TINY:
        from lavqcodec._streams.tiny import tiny_settings

        settings = tiny_settings(memory, known, field_width, codebook_size)
        return Plan(settings, EncoderShares(settings.model_memory, 0, 0, 0, 0, 0), known.framing, segment_size)
    budget = level.memory if memory is None else whole_number("memory", memory, 0, MOST_BUDGET)
    most_block_size = 1 << (segment_size - 1).bit_length()
    shares, bounding_memory = _split(max(budget, LEAST_BUDGET), most_block_size, known)
    model = known.choose(level, shares.model, field_width, codebook_size)
    needed = known.least_memory(model)
    if budget < LEAST_BUDGET or shares.model < needed:
        least = max(LEAST_BUDGET, needed - needed % KIB)
        while _split(least, most_block_size, known)[0].model < needed:
            least += KIB
        raise ValueError(f"a memory budget of {budget} bytes is too small: these options need at least {least}")
    settings = known.settings(model, shares.model, shares.block)
    shares = shares._replace(model=settings.model_memory)
    return Plan(settings, shares, known.framing, segment_size, known.primer, None, known.layout, bounding_memory)


def _split(budget: int, most_block_size: int, known: "Knowledge") -> tuple[EncoderShares, int]:
    """Bounds need a window of their own. Where memory is short, it is taken from the blocks and not from the model."""
    shares = split_budget(budget, most_block_size)
    if not (known.layout and known.layout.lossy):
        return shares, 0
    from lavqcodec._layouts.bounding import bounding_memory

    size = bounding_memory(known.layout, budget // _WINDOWS_PER_BUDGET)
    size += -size % MODEL_MEMORY_UNIT
    if budget <= _SHORT_BUDGET or known.primer:
        shares = split_budget(budget, max(shares.block // 2, LEAST_BLOCK_SIZE))
    return shares._replace(model=shares.model - size), size


def names_own_fields(options: Mapping[str, object]) -> bool:
    """Whether the plan must wait for the data, which then has to state its own fields."""
    return bool(options.get("max_error")) and options.get("layout") is None
