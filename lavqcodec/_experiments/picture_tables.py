"""The papers' experiments on pictures, which are 8-bit grey and go by their files' names."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import TypeVar

import numpy as np

from lavqcodec import image, vq
from lavqcodec._experiments import published
from lavqcodec._experiments.lossless import global_entropy
from lavqcodec._experiments.tables import Figure, Report, Row, Table, timed
from lavqcodec._pictures.geometry import Picture
from lavqcodec._pictures.quality import measure

Pictures = Mapping[str, Picture]
Known = TypeVar("Known")

_SIZE = 256
_ERROR_UNIT = 1e7
_MOST_EXACT_VECTORS = 1 << 15  # exact PNN's time grows as their square
_START_SIZES = (128, 256, 512)
_START_PIXELS = 256 * 256
_PEAK = 255
_NO_FIGURES = (None, None, None)


def _known(figures: Mapping[str, Known], name: str) -> Known | None:
    return figures.get(PurePath(name).stem.lower())


def _decibels(power: float, error: float) -> float | None:
    return 10 * math.log10(power / error) if power and error else None


def _quotient(numerator: float, denominator: float) -> float | None:
    return numerator / denominator if denominator else None


def pnn_tables(pictures: Pictures, report: Report) -> Iterator[Table]:
    times: list[Row] = []
    errors: list[Row] = []
    for name, picture in pictures.items():
        report()
        vectors = vq.blocks(picture)
        spaced, lbg_seconds = timed(vq.lbg, vectors, _SIZE, init="scg", threads=1)
        fast, pnn_seconds = timed(vq.pnn, vectors, _SIZE, finish=0, threads=1)
        printed = _known(published.PNN_TIMES, name)
        iterations, their_lbg, their_pnn = printed or _NO_FIGURES
        share = round(100 * printed[2] / printed[1], 1) if printed else None
        times.append(
            (
                name,
                Figure(spaced.iterations, 0, iterations),
                Figure(lbg_seconds, 3, their_lbg),
                Figure(pnn_seconds, 3, their_pnn),
                Figure(_quotient(100 * pnn_seconds, lbg_seconds), 0, share),
            )
        )
        exact = vq.pnn(vectors, _SIZE, exact=True) if len(vectors) <= _MOST_EXACT_VECTORS else None
        books = [spaced, fast, vq.lbg(vectors, init=fast), vq.pnn(vectors, _SIZE), exact]
        books.append(exact and vq.lbg(vectors, init=exact))
        theirs = (*(_known(published.PNN_ERRORS, name) or _NO_FIGURES), *_NO_FIGURES)
        totals = [book.distortion * vectors.size / _ERROR_UNIT if book else None for book in books]
        errors.append((name, *(Figure(total, 2, their) for total, their in zip(totals, theirs, strict=True))))
    yield Table(
        "PNN table I: time",
        "4x4 blocks and 256 codewords. LBG starts from evenly spaced vectors, and fast PNN has no exact finish. "
        "CPU seconds on one thread; the paper's are on a VAX.",
        ("picture", "LBG iterations", "LBG seconds", "fast PNN seconds", "PNN's time, % of LBG's"),
        times,
    )
    yield Table(
        "PNN table II: error",
        "Total squared error in units of 10^7. For 512x512 pixels, 6.55 is an MSE of 250.",
        ("picture", "LBG", "fast PNN", "fast PNN, LBG", "fast PNN, exact finish", "exact PNN", "exact PNN, LBG"),
        errors,
    )


def _reduced(picture: Picture) -> Picture:
    """Halved by averaging until it is no larger than the paper's pictures."""
    while picture.size > _START_PIXELS and min(picture.shape) > 1:
        means = vq.blocks(picture, block=(2, 2)).mean(axis=1)
        picture = np.rint(means).astype(np.uint8).reshape(-(-len(picture) // 2), -1)
    return picture


def _mean(values: Sequence[float | None]) -> float | None:
    finite = [value for value in values if value is not None]
    return statistics.fmean(finite) if finite else None


def starts_table(pictures: Pictures, report: Report) -> Iterator[Table]:
    rows: list[Row] = []
    tables = [vq.blocks(_reduced(picture)) for picture in pictures.values()]
    for name, printed in published.STARTS.items():
        report()
        runs = []
        for vectors, size in ((vectors, size) for vectors in tables for size in _START_SIZES):
            start, start_seconds = timed(vq.lbg, vectors, size, init=name, max_iterations=0, threads=1)
            end, seconds = timed(vq.lbg, vectors, init=start, tolerance=0, threads=1)
            before, after = (_decibels(_PEAK**2, book.distortion) for book in (start, end))
            runs.append((start_seconds, before, seconds, after, end.iterations))
        means = map(_mean, zip(*runs, strict=True))
        rows.append((name.upper(), *map(Figure, means, (3, 2, 3, 2, 0), printed)))
    yield Table(
        "Initialisers' table 6",
        "Means over the pictures, halved to 256x256 pixels or fewer, and over 128, 256 and 512 codewords of 4x4. "
        "LBG runs until nothing changes. CPU seconds on one thread. The paper's pictures are others.",
        ("start", "seconds", "PSNR", "LBG seconds", "PSNR after LBG", "iterations"),
        rows,
    )


def _lsc_row(picture: Picture, setting: tuple[int, int, int], printed: Sequence[float]) -> list[int | Figure]:
    threshold, dimensions, size = setting
    vectors = vq.blocks(picture, block=(1, dimensions))
    power, book = float(np.square(vectors, dtype=float).mean()), vq.scl(vectors, size, threshold=threshold)
    nearest, nearest_seconds = timed(vq.nearest, vectors, book, threads=1)
    squared, lsc_seconds = timed(vq.lsc, vectors, book, estimate="squared", threads=1)
    usual = vq.lsc(vectors, book)
    beside = [(_decibels(power, coded.distortion), coded.distortion * dimensions) for coded in (nearest, squared)]
    return [
        *setting,
        *map(Figure, (*beside[0], *beside[1], squared.expected_speedup), (1, 0, 1, 0, 0), printed),
        Figure(_quotient(lsc_seconds, nearest_seconds), 0),
        Figure(_decibels(power, usual.distortion), 1),
        Figure(usual.expected_speedup, 0),
    ]


def lsc_tables(pictures: Pictures, report: Report) -> Iterator[Table]:
    name, picture = next(iter(pictures.items()))
    columns = ("θ", "d", "M", "NN SNR", "NN δ", "LSC SNR", "LSC δ", "s", "serial time over NN's", "SNR*", "s*")
    note = (
        "Rows of d pixels; M codewords from the threshold start and one pass of SCL. δ is the squared error for a "
        "vector. s is the speed-up expected of M processors, not a measurement; the serial time is measured. "
        'LSC uses `estimate="squared"`, and in the starred columns `"distance"`. The paper\'s picture is another.'
    )
    for number, settings in enumerate((published.LSC_BY_DIMENSIONS, published.LSC_BY_SIZE), 1):
        report()
        rows = [_lsc_row(picture, setting, printed) for setting, printed in settings.items()]
        yield Table(f"LSC table {number}: {name}", note if number == 1 else "As in table 1.", columns, rows)


def _paper_level(picture: Picture, mse: float, flat_start: bool) -> tuple[float | None, float | None]:
    """The mean squared error reached, and the bits for each pixel."""
    try:
        coded = image.encode(picture, level="paper", mse=mse, flat_start=flat_start)
    except ValueError:  # no allowance reaches the goal
        return None, None
    return measure(picture, image.decode(coded)).mse, 8 * len(coded) / picture.size


def entropy_table(pictures: Pictures, report: Report) -> Iterator[Table]:
    rows: list[Row] = []
    for name, picture in pictures.items():
        report()
        printed = _known(published.DETAIL_FIGURES, name) or _NO_FIGURES
        lbg_mse = vq.lbg(vq.blocks(picture), _SIZE, init="splitting").distortion
        empty, flat = (_paper_level(picture, printed[1] or lbg_mse, flat_start) for flat_start in (False, True))
        entropy = Figure(global_entropy(picture) / picture.size, 3, _known(published.PIXEL_ENTROPIES, name))
        rows.append((name, entropy, *map(Figure, (lbg_mse, *empty), (1, 1, 2), printed), Figure(flat[1], 2)))
    yield Table(
        "LAVQ table 1, and the figures of section VII.B",
        "LBG has 256 codewords of 4x4 from splitting: 0.5 bits/pixel without its codebook. Level `paper` is set to "
        "the published MSE where there is one, and otherwise to LBG's. It starts with an empty codebook, as in the "
        "paper; the last column is its usual start, with flat codewords.",
        ("picture", "pixel entropy, bits", "LBG MSE", "LAVQ MSE", "LAVQ bits/pixel", "with flat start"),
        rows,
    )
