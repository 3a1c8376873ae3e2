"""From the `layout`, `max_error`, `nodata` and `framing` options to a layout with bounds, and the framing to use."""

from lavqcodec._formats.families import family_framed, unreadable
from lavqcodec._framing import Framing
from lavqcodec._layouts.bounds import MaxError, with_bounds
from lavqcodec._layouts.fields import Layout
from lavqcodec._layouts.fills import NoData, with_fills
from lavqcodec._layouts.sources import read_layout


def resolve_layout(
    source: object, max_error: MaxError | None, framing: Framing, nodata: NoData | None = None
) -> tuple[Layout | None, Framing]:
    framed = family_framed(framing)
    if not framed and framing.name != "auto":
        raise ValueError(unreadable(framing.name))
    layout = read_layout(source, None if framed and framed.describes_itself else framed)
    family = layout.traits
    if framing.name != "auto" and framed is not family:
        raise ValueError(f"the layout is of {family.contents}, which framing '{framing}' does not give")
    if max_error is not None:
        layout = with_bounds(layout, max_error)
    if nodata is not None:
        layout = with_fills(layout, nodata)
    layout, framing = family.fitted(layout, framing)
    return layout if layout.records else None, framing
