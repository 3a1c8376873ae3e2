"""Checksums look like noise to a model, so correct ones travel as constants."""

from collections.abc import Callable

from lavqcodec._formats import format_named
from lavqcodec._framing.syntax import NAMES
from lavqcodec._kernels import framing as kernel
from lavqcodec._links.plan import LinkPlan
from lavqcodec._streams.levels import DEFAULT, MAX, TINY


def checksum_exchange(plan: LinkPlan, restoring: bool) -> Callable[[memoryview, memoryview], None] | None:
    """What changes some records in place, given their run table."""
    layout, framing, level = plan.knowledge.layout, plan.knowledge.framing, plan.settings.model.level
    if level is TINY or (layout and layout.lossy):
        return None
    if framing.name not in NAMES and (named := format_named(framing.name)):
        return named.checksum_exchange(framing, restoring)
    return _exchange_crc if level in (DEFAULT, MAX) else None


def _exchange_crc(records: memoryview, runs: memoryview) -> None:
    """The CRC-16 that ends many space packets. With nothing to look ahead at, only the standard form is tried."""
    kernel.restore_checksums(records, runs, {"algorithm": 0, "little_endian": 0, "tail": 0, "start": 0})
