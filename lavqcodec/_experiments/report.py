"""The page of `lavq compare`. It has no script and fetches nothing, and a picture's name is only ever escaped text."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from lavqcodec import __version__
from lavqcodec._experiments.clip_comparison import ClipComparison
from lavqcodec._experiments.comparison import CROP_SIDE, Comparison
from lavqcodec._experiments.points import JPEG, METHODS, X264, Point
from lavqcodec._extras import require
from lavqcodec._media.files import file_of
from lavqcodec._media.meaning import Still
from lavqcodec._pictures.geometry import Picture

_ENLARGEMENT = 4
_MOST_OVERVIEW_SIDE = 512
# Okabe and Ito's colours, which colour-blind readers can tell apart, and grey. x264 shares no chart with LBG.
_COLOURS = ("#000000", "#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#cc79a7", "#009e73", "#7f7f7f", "#d55e00")
_MARKERS = "Posv^Dx*s"
_STYLE = f"""
body {{ font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff; margin: 2rem auto; padding: 0 1rem;
  max-width: 70rem; overflow-wrap: anywhere }}
h2 {{ margin: 2.5rem 0 0; padding-top: 1rem; border-top: 1px solid #ccc }}
p {{ max-width: 52rem }}
img {{ max-width: 100%; display: block }}
.charts, .crops {{ display: flex; flex-wrap: wrap; gap: 1rem }}
.charts img {{ flex: 1 1 26rem; min-width: 0 }}
figure {{ margin: 0; width: {CROP_SIDE * _ENLARGEMENT}px }}
figcaption {{ font-size: 13px; margin-top: .3rem }}
.crop {{ image-rendering: pixelated }}
.overview {{ position: relative; width: fit-content }}
.overview img {{ max-height: {CROP_SIDE * _ENLARGEMENT}px }}
.overview span {{ position: absolute; outline: 2px solid #ffd400 }}
details {{ margin-top: 1rem; overflow-x: auto }}
summary {{ cursor: pointer }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }}
th, td {{ padding: .15rem .6rem; text-align: right; border-bottom: 1px solid #e4e4e4 }}
td {{ white-space: nowrap }}
tr > :nth-child(-n + 2) {{ text-align: left }}
"""
_INTRODUCTION = f"""
<h1>Picture codecs compared</h1>
<p>Each point is a whole file that was encoded and decoded by lavqcodec {__version__}, or by Pillow for JPEG,
imagecodecs for JPEG XL and PyAV for x264. Lossy JPEG XL, at effort 7, and x264 aim at looks and not at these measures.
LBG and PNN are trained on the picture's own 4x4 blocks, LBG starting from PNN; LSC codes on LBG's codebook.
Their solid lines count the codebook, and their dotted lines do not. LAVQ default aims at a mean error, or when bounded
guarantees the largest one. Times are CPU time on one thread, from one run; with mse=, they include the search.</p>
"""
_HEADINGS = (
    *("method", "setting", "bits/pixel", "without codebook", "MSE", "PSNR, dB", "largest error"),
    *("train, ms", "encode, ms", "decode, ms"),
)


def _image(data: bytes, kind: str, description: str, attributes: str = "") -> str:
    return f'<img alt="{description}" {attributes} src="data:image/{kind};base64,{base64.b64encode(data).decode()}">'


def _png(samples: Picture, whole: Picture) -> bytes:
    """16-bit samples are stretched over the whole picture's range."""
    if samples.itemsize > 1:
        scaled = (samples.astype(float) - whole.min()) * 255 / max(int(np.ptp(whole)), 1)
        samples = np.rint(scaled).clip(0, 255).astype(np.uint8)
    return file_of(Still(samples), ".png", print)


def _chart(points: Sequence[Point], measure: str, label: str) -> str:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(5.6, 4.4), layout="constrained")
    axes = figure.subplots()
    for method, colour, marker in zip((*METHODS, X264), _COLOURS, _MARKERS, strict=True):
        if own := [point for point in points if point.method == method and getattr(point, measure) is not None]:
            values, rates = [getattr(point, measure) for point in own], [point.bits_per_pixel for point in own]
            axes.plot(rates, values, color=colour, marker=marker, markersize=4, label=method)
            if own[0].bits_per_pixel_without_codebook is not None:
                axes.plot([point.bits_per_pixel_without_codebook for point in own], values, ":", color=colour)
    axes.set(xlabel="bits per pixel", ylabel=label)
    if axes.lines:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:.3g}")
        figure.legend(loc="outside upper center", ncols=4, fontsize="small", frameon=False)
    axes.grid(color="#e4e4e4")
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return _image(file.getvalue(), "svg+xml", f"{label} against bits per pixel")


def _overview(comparison: Comparison) -> str:
    picture, (height, width) = comparison.still.samples, comparison.still.samples.shape[:2]
    step = -(-max(height, width) // _MOST_OVERVIEW_SIDE)
    box = zip(comparison.window._asdict().items(), (width, height, width, height), strict=True)
    style = "; ".join(f"{side}: {length / whole:.2%}" for (side, length), whole in box)
    small = _image(_png(picture[::step, ::step], picture), "png", "the whole picture")
    marked = f'<div class="overview">{small}<span style="{style}"></span></div>'
    return f"<figure>{marked}<figcaption>Where the crop lies</figcaption></figure>"


def _crop(samples: Picture, whole: Picture, title: str, caption: str = "") -> str:
    enlarged = _image(_png(samples, whole), "png", title, f'class="crop" width="{samples.shape[1] * _ENLARGEMENT}"')
    return f"<figure>{enlarged}<figcaption><b>{title}</b>{caption}</figcaption></figure>"


def _caption(point: Point) -> str:
    errors = f"MSE {point.mse:.1f}, largest error {point.max_error}"
    return f", {point.setting}<br>{point.bits_per_pixel:.3f} bits/pixel<br>{errors}"


def _row(point: Point) -> str:
    seconds = (point.training_seconds, point.encoding_seconds, point.decoding_seconds)
    cells = (
        point.method,
        point.setting,
        *(
            "" if rate is None else f"{rate:.3f}"
            for rate in (point.bits_per_pixel, point.bits_per_pixel_without_codebook)
        ),
        f"{point.mse:.1f}",
        "exact" if point.psnr is None else f"{point.psnr:.2f}",
        point.max_error,
        *("" if time is None else f"{1000 * time:.1f}" for time in seconds),
    )
    return "<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>"


def _table(summary: str, points: Iterable[Point], attributes: str = "") -> str:
    head = "".join(f"<th>{heading}</th>" for heading in _HEADINGS)
    rows = "\n".join(map(_row, points))
    return f"<details {attributes}><summary>{summary}</summary><table><tr>{head}</tr>\n{rows}</table></details>"


def _curves(lossless: Sequence[Point], points: Sequence[Point]) -> str:
    smallest = min(lossless, key=lambda point: point.bytes)
    verdict = f"Lossless: the smallest is {smallest.method}{smallest.setting.removeprefix('lossless')}"
    charts = f"{_chart(points, 'psnr', 'PSNR, dB')}{_chart(points, 'max_error', 'largest error')}" if points else ""
    every_point = _table("Every point of the curves", points) if points else ""
    return f'{_table(verdict, lossless, "open")}\n<div class="charts">{charts}</div>\n{every_point}'


def _details(comparison: Comparison) -> str:
    picture, details = comparison.still.samples, comparison.details
    crops = [_overview(comparison), _crop(comparison.window.of(picture), picture, "Original")]
    crops += [_crop(trial.crop, picture, trial.point.method, _caption(trial.point)) for trial in details]
    return f"""
<h3>Detail, enlarged {_ENLARGEMENT} times</h3>
<p>LAVQ, JPEG and JPEG XL are set to come just under LBG's mean squared error.
The figures are for the whole picture.</p>
<div class="crops">{"".join(crops)}</div>
{_table("The files that were cropped", (trial.point for trial in details), "open")}
"""


def _section(comparison: Comparison | ClipComparison) -> str:
    methods = {point.method for point in comparison.lossless + comparison.points}
    if isinstance(comparison, ClipComparison):
        details, remark = "", f", the first {comparison.frames} frames. Sizes are those of the packets."
        remark += " x264 runs at preset medium." if X264 in methods else " x264 is absent, or cannot hold such frames."
    else:
        details = _details(comparison) if comparison.details else ""
        remark = "." if JPEG in methods else ". JPEG cannot hold such a picture."
    heading = f"<h2>{escape(comparison.name)}</h2>\n<p>{comparison.geometry}{remark}</p>"
    return f"\n{heading}\n{_curves(comparison.lossless, comparison.points)}{details}"


def page(comparisons: Iterable[Comparison | ClipComparison]) -> str:
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Picture codecs compared</title>
<style>{_STYLE}</style>
{_INTRODUCTION}{"".join(map(_section, comparisons))}
</html>
"""
