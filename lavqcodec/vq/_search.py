"""Exact nearest-neighbour search, which skips codewords that lie too far along the vectors' main axis."""

from typing import NamedTuple

import numpy as np

from lavqcodec._kernels import neighbours
from lavqcodec.vq._checks import Floats, Indices
from lavqcodec.vq._panels import LANES, panels_of
from lavqcodec.vq._workers import Workers

_AXIS_SAMPLE = 256
_POWER_STEPS = 4
_EFFORT_OF_A_SEARCH = 512  # besides its comparisons


class Cells(NamedTuple):
    """Each vector's nearest codeword and squared distance from it."""

    indices: Indices
    errors: Floats


def _main_axis(vectors: Floats) -> Floats:
    """Roughly the first principal component. Any unit vector gives the same codewords, only later."""
    sample = vectors[:: max(1, len(vectors) // _AXIS_SAMPLE)].astype(np.float64)
    sample -= sample.mean(axis=0)
    sample /= np.abs(sample).max() or 1
    axis: Floats = np.eye(1, sample.shape[1], int(np.square(sample).sum(axis=0).argmax()))[0]
    for _ in range(_POWER_STEPS):
        # einsum, since BLAS would start threads of its own
        stretched = np.einsum("ij,i", sample, np.einsum("ij,j", sample, axis))
        if length := np.sqrt(np.square(stretched).sum()):
            axis = stretched / length
    return axis


class Searcher:
    """Searches any number of codebooks for one set of vectors, which has the codebooks' precision."""

    def __init__(self, vectors: Floats, workers: Workers) -> None:
        self.vectors = vectors
        self.workers = workers
        self._axis = _main_axis(vectors)
        self._positions = np.einsum("ij,j", vectors, self._axis)
        self._largest = max(float(vectors.max()), -float(vectors.min()))

    def distortion(self, cells: Cells) -> float:
        return float(cells.errors.sum()) / self.vectors.size

    def cells(self, codewords: Floats, stage: str | None = None, *, others_only: bool = False) -> Cells:
        """With `others_only`, the codewords are the vectors themselves, and none is its own neighbour."""
        line = self._line(codewords)
        found = Cells(np.empty(len(self.vectors), np.int64), np.empty(len(self.vectors)))

        def search(part: slice) -> None:
            neighbours.find_nearest(
                line,
                self.vectors[part].data,
                self._positions[part].data,
                found.indices[part].data,
                found.errors[part].data,
                part.start if others_only else -1,
            )

        self.workers.spread(search, len(self.vectors), codewords.size + _EFFORT_OF_A_SEARCH, stage)
        return found

    def _line(self, codewords: Floats) -> tuple[memoryview, memoryview, memoryview, float, float]:
        positions = np.einsum("ij,j", codewords, self._axis)
        order = np.argsort(positions)
        firsts = np.arange(0, len(order), LANES)
        lows, highs = positions[order[firsts]], positions[order[np.minimum(firsts + LANES, len(order)) - 1]]
        # Generous bounds on the rounding and underflow of a distance, and on the rounding of a position.
        steps, precision = codewords.shape[1] + 8, np.finfo(codewords.dtype)
        largest = max(self._largest, float(np.abs(codewords).max()))
        stretch = 1 + steps * float(precision.eps)
        slack = (steps * float(precision.tiny)) ** 0.5 + steps**2 * float(np.finfo(np.float64).eps) * largest
        return panels_of(codewords[order], order).data, lows.data, highs.data, stretch, slack
