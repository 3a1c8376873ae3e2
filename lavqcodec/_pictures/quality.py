"""How far a decoded picture is from its source."""

import math
from typing import NamedTuple

import numpy as np

from lavqcodec._pictures.geometry import Frame, Picture

_CHUNK_SAMPLES = 1 << 20  # bounds the temporary arrays, and keeps each sum within 64 bits


class Quality(NamedTuple):
    squared_error: int = 0
    samples: int = 0
    max_error: int = 0
    peak: int = 0

    @property
    def mse(self) -> float:
        return self.squared_error / max(self.samples, 1)

    @property
    def psnr(self) -> float:
        return 10 * math.log10(self.peak**2 / self.mse) if self.squared_error else math.inf

    def joined(self, other: "Quality") -> "Quality":
        return Quality(
            self.squared_error + other.squared_error,
            self.samples + other.samples,
            max(self.max_error, other.max_error),
            max(self.peak, other.peak),
        )


def measure(source: Frame, decoded: Frame) -> Quality:
    """Over all samples of all planes. The peak is that of the source's dtype."""
    quality = Quality()
    for original, copy in zip(_planes(source), _planes(decoded), strict=True):
        rows = max(_CHUNK_SAMPLES // original[0].size, 1)
        for top in range(0, len(original), rows):
            errors = np.abs(np.subtract(original[top : top + rows], copy[top : top + rows], dtype=np.int64)).ravel()
            part = Quality(int(errors @ errors), errors.size, int(errors.max()), int(np.iinfo(original.dtype).max))
            quality = quality.joined(part)
    return quality


def _planes(frame: Frame) -> tuple[Picture, ...]:
    return frame if isinstance(frame, tuple) else (frame,)
