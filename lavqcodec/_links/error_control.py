"""The CRC-16 that ends many space packets looks like noise to a model, so a correct one travels as a constant."""

from lavqcodec._kernels import framing as kernel
from lavqcodec._links.plan import LinkPlan
from lavqcodec._streams.levels import DEFAULT, MAX


def exchanges_crc(plan: LinkPlan) -> bool:
    layout = plan.knowledge.layout
    return plan.settings.model.level in (DEFAULT, MAX) and not (layout and layout.lossy)


def exchange_crc(records: memoryview, runs: memoryview) -> None:
    """In place; it undoes itself. With nothing to look ahead at, only the standard form is tried."""
    kernel.restore_checksums(records, runs, {"algorithm": 0, "little_endian": 0, "tail": 0, "start": 0})
