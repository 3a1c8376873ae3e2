"""How far a decoded picture is from its source."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._pictures.geometry import Frame, Picture, mask_of

_CHUNK_SAMPLES = 1 << 20  # bounds the temporary arrays, and keeps each sum within 64 bits


class Quality(NamedTuple):
    squared_error: float = 0  # whole numbers stay int
    samples: int = 0
    max_error: float = 0
    peak: float = 0

    @property
    def mse(self) -> float:
        return self.squared_error / max(self.samples, 1)

    @property
    def psnr(self) -> float:
        if not self.squared_error:
            return math.inf
        return 10 * math.log10(self.peak**2 / self.mse) if self.peak else -math.inf

    def joined(self, other: "Quality") -> "Quality":
        return Quality(
            self.squared_error + other.squared_error,
            self.samples + other.samples,
            max(self.max_error, other.max_error),
            max(self.peak, other.peak),
        )


def _measurements(picture: Picture, nodata: float | None) -> NDArray[np.bool_] | None:
    """Which samples are finite, not masked and not `nodata`; None if all must be."""
    samples, mask = np.asarray(picture), mask_of(picture)
    tests = [] if mask is None else [~mask]
    if samples.dtype.kind == "f":
        tests.append(np.isfinite(samples))
    if nodata is not None:
        tests.append(samples != samples.dtype.type(nodata))
    return np.logical_and.reduce(tests) if tests else None


def measured(picture: Picture, nodata: float | None = None) -> Picture:
    """The samples that are measurements, in any shape."""
    chosen = _measurements(picture, nodata)
    return picture if chosen is None else np.asarray(picture)[chosen]


def measure(source: Frame, decoded: Frame, nodata: float | None = None) -> Quality:
    """Over the measurements of all planes. The peak is the range of an integer dtype, or of the floats themselves."""
    quality, least, most = Quality(), math.inf, -math.inf
    for original, copy in zip(_planes(source), _planes(decoded), strict=True):
        rows, floats = max(_CHUNK_SAMPLES // original[0].size, 1), original.dtype.kind == "f"
        for top in range(0, len(original), rows):
            one, other = original[top : top + rows], np.asarray(copy[top : top + rows])
            if (chosen := _measurements(one, nodata)) is not None:
                one, other = np.asarray(one)[chosen], other[chosen]
            if not one.size:
                continue
            errors = np.abs(np.subtract(one, other, dtype=np.float64 if floats else np.int64)).ravel()
            total = np.square(errors).sum() if floats else errors @ errors
            if floats:
                least, most = min(least, float(one.min())), max(most, float(one.max()))
            peak = most - least if floats else (1 << 8 * one.itemsize) - 1
            quality = quality.joined(Quality(total.item(), errors.size, errors.max().item(), peak))
    return quality


def _planes(frame: Frame) -> tuple[Picture, ...]:
    return frame if isinstance(frame, tuple) else (frame,)
