"""The dearest fields as a bar chart."""

from typing import BinaryIO

from lavqcodec._explain.report import KindCost, dearest_fields
from lavqcodec._extras import require

FORMATS = ("png", "svg", "pdf")
_MOST_BARS = 30
_LONGEST_LABEL = 60
_SHARE_COLOUR, _HIT_COLOUR = "#2a6fb0", "#8a8f98"


def _shortened(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}"


def draw(kinds: list[KindCost], title: str, file: BinaryIO, image_format: str) -> None:
    dearest = dearest_fields(kinds, _MOST_BARS)
    fields, rows = [field for _, field in dearest], range(len(dearest))
    labels = [field.field if len(kinds) == 1 else f"{kind.kind}: {field.field}" for kind, field in dearest]
    figure = require("matplotlib.figure", "plot").Figure(figsize=(11, 1.5 + 0.26 * len(fields)), layout="constrained")
    shares, hits = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))

    bars = shares.barh(rows, [100 * field.share for field in fields], color=_SHARE_COLOUR)
    shares.bar_label(bars, [f"{field.bits_per_record:.1f} bits" for field in fields], padding=4, fontsize=9)
    shares.set_yticks(rows, list(map(_shortened, labels)), parse_math=False)
    shares.set_ylim(len(fields) - 0.4, -0.6)
    shares.margins(x=0.15)
    shares.set_xlabel("Share of the output (%), and bits per record")
    bars = hits.barh(rows, [100 * field.hit_rate for field in fields], color=_HIT_COLOUR)
    hits.bar_label(bars, fmt="%.0f", padding=4, fontsize=9)
    hits.set(xlim=(0, 120), xticks=(0, 50, 100), xlabel="Hit rate (%)")
    for axes in (shares, hits):
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
    covered = sum(field.share for field in fields)
    figure.suptitle(f"{title}: these {len(fields)} fields make {covered:.0%} of the output", parse_math=False)
    figure.savefig(file, format=image_format, dpi=110)
