"""The size-against-speed chart."""

from pathlib import Path
from typing import Any

from lavqcodec._bench.results import Result
from lavqcodec._extras import require

SUFFIXES = (".png", ".svg", ".pdf")
_OWN_FAMILY = "lavq"
_OWN_COLOUR, _PEER_COLOUR = "#c2410c", "#475569"
_UNJOINED = ("lavq paper", "lavq tiny")  # other methods, not further steps along the same trade-off
# Where a label may stand: its offset in points, and its alignment. The first that is clear is taken.
_LABEL_PLACES = [
    ((7, 3), "left", "bottom"),
    ((7, -3), "left", "top"),
    ((-7, 3), "right", "bottom"),
    ((-7, -3), "right", "top"),
    ((0, 14), "center", "bottom"),
    ((0, -14), "center", "top"),
]
_MARKER_PIXELS = 16
_WIDTH_INCHES, _ROW_INCHES = 10, 3.8
_Panels = dict[Any, dict[Result, tuple[float, float]]]  # for each pair of axes, its points


def require_plotting() -> Any:
    return require("matplotlib.figure", "plot")


def colour_of(family: str) -> str:
    return _OWN_COLOUR if family == _OWN_FAMILY else _PEER_COLOUR


def _draw_points(axes: Any, points: dict[Result, tuple[float, float]]) -> None:
    for family in dict.fromkeys(result.family for result in points):
        line = sorted(at for result, at in points.items() if result.family == family and result.codec not in _UNJOINED)
        axes.plot([x for x, _ in line], [y for _, y in line], color=colour_of(family), alpha=0.35, linewidth=1.5)
    for result, at in points.items():
        axes.plot(*at, "o" if result.family == _OWN_FAMILY else "s", color=colour_of(result.family), markersize=7)
    speeds = [x for x, _ in points.values()]
    axes.set(xscale="log", xlim=(min(speeds) / 2.5, max(speeds) * 4), ylim=(0, 1.15 * max(r.ratio for r in points)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.grid(color="#e2e8f0")
    axes.spines[["top", "right"]].set_visible(False)


def _label_points(axes: Any, points: dict[Result, tuple[float, float]]) -> None:
    box = require("matplotlib.transforms", "plot").Bbox
    centres = (axes.transData.transform(at) for at in points.values())
    taken = [box([centre, centre]).padded(_MARKER_PIXELS / 2) for centre in centres]
    for result, at in points.items():
        label = axes.annotate(result.codec, at, (0, 0), textcoords="offset points", color=colour_of(result.family))
        for offset, across, upright in _LABEL_PLACES:
            label.set(position=offset, horizontalalignment=across, verticalalignment=upright)
            if not label.get_window_extent().count_overlaps(taken):
                break
        taken.append(label.get_window_extent())


def _draw_panels(part: Any, title: str, results: list[Result]) -> _Panels:
    part.suptitle(title, parse_math=False)
    encoding, decoding = part.subplots(1, 2, sharey=True)
    encoding.set(xlabel="compression speed, MB/s", ylabel="compression ratio (higher is smaller)")
    decoding.set(xlabel="decompression speed, MB/s")
    panels = {
        encoding: {result: (result.encode_mb_per_s, result.ratio) for result in results},
        decoding: {result: (result.decode_mb_per_s, result.ratio) for result in results},
    }
    for axes, points in panels.items():
        _draw_points(axes, points)
    return panels


def draw_chart(groups: dict[str, list[Result]], path: Path) -> None:
    """A row of two panels for each title."""
    size = _WIDTH_INCHES, _ROW_INCHES * len(groups)
    figure = require_plotting().Figure(figsize=size, dpi=130, layout="constrained")
    panels: _Panels = {}
    for part, (title, results) in zip(figure.subfigures(len(groups), squeeze=False).flat, groups.items(), strict=True):
        panels |= _draw_panels(part, title, results)
    figure.draw_without_rendering()  # settles the layout, which placing the labels needs
    for axes, points in panels.items():
        _label_points(axes, points)
    figure.savefig(path, facecolor="white")
