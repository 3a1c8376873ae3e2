"""From the `layout`, `max_error` and `framing` options to a layout with bounds, and the framing that it needs."""

from lavqcodec._framing import Framing
from lavqcodec._layouts.bounds import MaxError, with_bounds
from lavqcodec._layouts.fields import Layout, checked
from lavqcodec._layouts.sources import read_layout

_IN_PACKETS = {"auto": None, "ulog": None, "fixed": False, "ccsds": True, "frames": True}
_FRAMINGS = {"fixed": ("auto", "fixed"), "ccsds": ("auto", "ccsds", "frames"), "ulog": ("auto", "ulog")}
_CONTENTS = {"fixed": "fixed records", "ccsds": "space packets", "ulog": "a ULog"}


def framing_for(layout: Layout) -> Framing:
    return Framing(layout.family, layout.records[0].size if layout.family == "fixed" else layout.prefix)


def _fitted(layout: Layout, framing: Framing) -> Layout:
    if framing.name not in _FRAMINGS[layout.family]:
        raise ValueError(f"the layout is of {_CONTENTS[layout.family]}, which framing '{framing}' does not give")
    if framing.name == "ccsds":
        return checked(layout._replace(prefix=framing.size))
    if framing.name == "fixed":
        (record,) = layout.records
        if record.size > framing.size:
            raise ValueError(f"the layout has {record.size} bytes, more than the records of framing '{framing}'")
        return checked(layout._replace(records=(record._replace(size=framing.size, open_ended=False),)))
    return layout


def resolve_layout(source: object, max_error: MaxError | None, framing: Framing) -> tuple[Layout | None, Framing]:
    layout = _fitted(read_layout(source, _IN_PACKETS.get(framing.name)), framing)
    if max_error is not None:
        layout = with_bounds(layout, max_error)
    if layout.lossy and framing.name == "frames":
        raise ValueError("max_error cannot reach inside transfer frames: extract the packets first")
    if layout.family == "ulog":  # the log itself describes the topics that stay exact
        layout = layout._replace(records=tuple(record for record in layout.records if record.lossy))
    # Exact packets are left to detection, which also finds prefixes and frames.
    if layout.lossy or layout.family == "fixed":
        framing = framing_for(layout)
    return layout if layout.records else None, framing
