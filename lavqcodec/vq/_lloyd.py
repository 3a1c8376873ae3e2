"""The iteration of Linde, Buzo and Gray: assign each vector to its nearest codeword, then move those to centroids."""

import numpy as np

from lavqcodec._kernels import neighbours
from lavqcodec.vq._checks import Floats, Indices
from lavqcodec.vq._search import Cells, Searcher

TOLERANCE = 0.001
MOST_ITERATIONS = 1000
_SPLIT_SHARE = 0.01  # of the way to the cell's farthest vector


def refine(
    searcher: Searcher, codewords: Floats, tolerance: float, most_iterations: int, stage: str = "LBG"
) -> tuple[Floats, Cells, list[float]]:
    """The codewords, their cells, and the distortion at the start and after each iteration."""
    cells = searcher.cells(codewords, f"{stage}: start")
    history = [searcher.distortion(cells)]
    while len(history) <= most_iterations and history[-1] > 0:
        moved = _centroids(searcher.vectors, codewords, cells)
        new_cells = searcher.cells(moved, f"{stage}: iteration {len(history)}")
        distortion = searcher.distortion(new_cells)
        if distortion > history[-1]:  # only rounding can do this
            break
        gain = history[-1] - distortion
        codewords, cells = moved, new_cells
        history.append(distortion)
        if gain == 0 or (gain <= tolerance * distortion and np.bincount(cells.indices, minlength=len(moved)).all()):
            break
    return codewords, cells, history


def _centroids(vectors: Floats, codewords: Floats, cells: Cells) -> Floats:
    """The codeword of an empty cell moves to the farthest vector of one of the worst cells."""
    counts = np.bincount(cells.indices, minlength=len(codewords))
    offsets = np.zeros(codewords.shape)
    neighbours.add_offsets(vectors.data, cells.indices.data, codewords.data, offsets.data)
    moved: Floats = (codewords + offsets / np.maximum(counts, 1)[:, None]).astype(codewords.dtype)
    empty = np.flatnonzero(counts == 0)
    if len(empty):
        farthest = _farthest_in_worst_cells(cells, len(empty))
        moved[empty[: len(farthest)]] = vectors[farthest]
    return moved


def _farthest_in_worst_cells(cells: Cells, count: int) -> Indices:
    """One vector from each of up to `count` cells, by falling total error. Cells with no error yield none."""
    totals = np.bincount(cells.indices, cells.errors)
    worst = np.argsort(-totals, kind="stable")[:count]
    peaks = np.zeros(len(totals))
    np.maximum.at(peaks, cells.indices, cells.errors)
    at_peak = np.flatnonzero(cells.errors == peaks[cells.indices])
    farthest = np.zeros(len(totals), np.int64)
    np.maximum.at(farthest, cells.indices[at_peak], at_peak)
    return farthest[worst[totals[worst] > 0]]


def split_codewords(searcher: Searcher, size: int) -> Floats:
    """Double the codebook from the centroid of all, refining each size but the last. The worst cells split first."""
    vectors = searcher.vectors
    codewords, cells, _ = refine(searcher, vectors[:1].copy(), TOLERANCE, 1, "splitting at 1")
    while len(farthest := _farthest_in_worst_cells(cells, size - len(codewords))):
        parents = cells.indices[farthest]
        step = (vectors[farthest] - codewords[parents]) * _SPLIT_SHARE
        codewords = np.concatenate([codewords, codewords[parents] + step])
        codewords[parents] -= step
        if len(codewords) < size:
            stage = f"splitting at {len(codewords)}"
            codewords, cells, _ = refine(searcher, codewords, TOLERANCE, MOST_ITERATIONS, stage)
    return codewords
