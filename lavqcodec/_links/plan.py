"""From a link's options to what its two ends share."""

import struct
from collections.abc import Mapping
from typing import NamedTuple, TypedDict

from lavqcodec._arguments import whole_number
from lavqcodec._buffers import PathOrBytes
from lavqcodec._errors import LimitError
from lavqcodec._framing import Framing
from lavqcodec._kernels.storage import crc32c
from lavqcodec._layouts.description import first_edition, layout_text
from lavqcodec._layouts.fills import NoData
from lavqcodec._links.packets import CHECK_BYTES, LONGEST_HEADER
from lavqcodec._sizes import KIB, MIB
from lavqcodec._streams.assembly import Knowledge, gather_knowledge
from lavqcodec._streams.budget import DEFAULT_MEMORY_LIMIT, LEAST_BUDGET, MODEL_MEMORY_UNIT, MOST_BUDGET
from lavqcodec._streams.levels import TINY, level_named
from lavqcodec._streams.segment import Settings

DEFAULT_BUDGET = MIB
REMEMBERED_PACKETS = 16
_USUAL_LONGEST_RECORD = 65 * KIB  # holds any space packet with its prefix
_LONGEST_FIXED_RECORD = 256 * KIB
_RECORDS_PER_BUDGET = 8
_RUN_TABLE_BYTES = 64
_PAYLOAD_SLACK = 64


class ModelOptions(TypedDict, total=False):
    """The keywords of prime."""

    level: str
    memory: int | None
    framing: str
    layout: object
    max_error: Mapping[str, float | str] | None
    nodata: NoData | None
    field_width: int | None
    codebook_size: int | None


class LinkOptions(ModelOptions, total=False):
    """The keywords of RecordEncoder and RecordDecoder."""

    resync: int | None
    checksum: bool
    model: PathOrBytes | None


class LinkShares(NamedTuple):
    model: int
    record: int
    payload: int
    runs: int
    recent: int  # the checksums of the last packets


class LinkPlan(NamedTuple):
    knowledge: Knowledge
    settings: Settings
    shares: LinkShares
    budget: int
    resync: int | None
    checksum: bool

    def max_packet_size(self, record_size: int) -> int:
        return LONGEST_HEADER + payload_room(whole_number("record_size", record_size, 0)) + CHECK_BYTES * self.checksum

    @property
    def state_bytes(self) -> int:
        return self.shares.model if self.settings.model.level is TINY else sum(self.shares)

    def fingerprint(self) -> int:
        model, layout = self.settings.model, self.knowledge.layout
        if model.level is TINY:  # firmware has no framing, and no means to print numbers
            return crc32c(struct.pack("<BII", model.model_id, self.shares.model, self.resync or 0))
        numbers = (model.model_id, model.field_width, model.codebook_size, *self.shares[:2], self.resync or 0)
        text = " ".join(map(str, (*numbers, self.knowledge.framing)))
        if layout and layout.lossy and layout.edition > 1:
            text += f" edition {layout.edition}"
        elif layout:  # which changes nothing in decoding, or is one of version 1's
            layout = first_edition(layout)
        return crc32c(f"{text}\n".encode() + (layout_text(layout) if layout else b""))


def payload_room(record_size: int) -> int:
    """A record may grow a little: storing it would reset the model, which then would never get to learn."""
    return record_size + record_size // 8 + _PAYLOAD_SLACK


def _split_budget(budget: int, framing: Framing) -> LinkShares:
    longest = min(budget // _RECORDS_PER_BUDGET, _USUAL_LONGEST_RECORD)
    if framing.name in ("fixed", "frames"):
        if framing.size > _LONGEST_FIXED_RECORD:
            raise ValueError(f"a link's records have at most {_LONGEST_FIXED_RECORD} bytes")
        longest = max(longest, framing.size)
    buffers = [size + -size % 8 for size in (longest, payload_room(longest), _RUN_TABLE_BYTES, 4 * REMEMBERED_PACKETS)]
    left = budget - sum(buffers)
    return LinkShares(left - left % MODEL_MEMORY_UNIT, *buffers)


def _tiny_plan(
    memory: int | None, known: Knowledge, width: int | None, codewords: int | None, resync: int | None, checksum: bool
) -> LinkPlan:
    """The budget is all the model's, as in firmware, whose caller owns the record and the packet."""
    from lavqcodec._streams.tiny import LONGEST_RECORD, MOST_RESYNC, tiny_settings

    whole_number("resync", resync or 1, 1, MOST_RESYNC)
    settings = tiny_settings(memory, known, width, codewords)
    payload = payload_room(LONGEST_RECORD)
    payload += -(LONGEST_RECORD + payload) % 8  # so that the run table is aligned
    shares = LinkShares(settings.model_memory, LONGEST_RECORD, payload, _RUN_TABLE_BYTES, 4 * REMEMBERED_PACKETS)
    return LinkPlan(known, settings._replace(model=settings.model.for_link()), shares, shares.model, resync, checksum)


def make_link_plan(
    *,
    level: str = "default",
    memory: int | None = None,
    framing: str = "auto",
    layout: object = None,
    max_error: Mapping[str, float | str] | None = None,
    nodata: NoData | None = None,
    field_width: int | None = None,
    codebook_size: int | None = None,
    resync: int | None = None,
    checksum: bool = False,
    model: PathOrBytes | None = None,
) -> LinkPlan:
    if not isinstance(checksum, bool):
        raise TypeError(f"checksum must be True or False, not {checksum!r}")
    resync = None if resync is None else whole_number("resync", resync, 1)
    known = gather_knowledge(framing, layout, max_error, model, nodata)
    if known.layout and known.layout.lossy:
        known = known._replace(framing=known.layout.traits.link_framing(known.layout, known.framing))
    if level_named(level) is TINY:
        return _tiny_plan(memory, known, field_width, codebook_size, resync, checksum)
    if memory is not None:
        budget = whole_number("memory", memory, 0, MOST_BUDGET)
    elif (budget := known.primer.budget if known.primer else DEFAULT_BUDGET) > DEFAULT_MEMORY_LIMIT:
        raise LimitError(f"the primed model needs {budget} bytes of memory: give memory= to allow that")
    shares = _split_budget(max(budget, LEAST_BUDGET), known.framing)
    choice = known.choose(known.level(level_named(level)), shares.model, field_width, codebook_size)
    if not known.primer:
        choice = choice.for_link()
    needed = known.least_memory(choice)
    if budget < LEAST_BUDGET or shares.model < needed:
        least = max(LEAST_BUDGET, needed - needed % KIB)
        while _split_budget(least, known.framing).model < needed:
            least += KIB
        raise ValueError(f"a memory budget of {budget} bytes is too small: these options need at least {least}")
    settings = known.settings(choice, shares.model, shares.record)
    return LinkPlan(known, settings, shares._replace(model=settings.model_memory), budget, resync, checksum)


def first_edition_plan(plan: LinkPlan, options: LinkOptions) -> LinkPlan | None:
    """With bounds, what a sender of version 1 makes of the same options."""
    layout = plan.knowledge.layout
    if not (layout and layout.lossy and options.get("nodata") is None and not layout.framing):
        return None
    try:
        return make_link_plan(**options | {"layout": first_edition(layout), "max_error": None})
    except ValueError:  # it would have refused them
        return None
