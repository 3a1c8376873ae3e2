"""Choosing a codeword for each vector."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from lavqcodec._arguments import whole_number
from lavqcodec._kernels import competition
from lavqcodec.vq._checks import (
    MOST_SEED,
    MOST_VECTORS,
    Floats,
    Indices,
    alike,
    checked_rows,
    distinct_rows,
    weighted,
)
from lavqcodec.vq._codebook import Codebook, as_codebook
from lavqcodec.vq._search import Searcher
from lavqcodec.vq._workers import Progress, Workers, pieces

Estimate = Literal["distance", "squared"]

_EFFORT_OF_THE_TRIALS = 64  # for each codeword


@dataclass(frozen=True, eq=False)
class Assignment:
    """Each vector's codeword, and the mean squared error for a coordinate (0 if there are no vectors)."""

    indices: Indices
    distortion: float


@dataclass(frozen=True, eq=False)
class StochasticAssignment(Assignment):
    """`trials` is how many rounds each vector took.

    `expected_speedup` is the paper's figure for one processor per codeword: their number over the mean of the trials.
    It is no measurement. On one processor LSC is slower than `nearest`.
    """

    trials: Indices
    expected_speedup: float


def _vectors_and_codewords(vectors: ArrayLike, codebook: Codebook | ArrayLike) -> tuple[Floats, Floats]:
    book = as_codebook(codebook)
    rows, codewords = alike(checked_rows(vectors, "vectors", MOST_VECTORS, may_be_empty=True), book.vectors)
    return weighted(rows, book.weights), weighted(codewords, book.weights)


def nearest(
    vectors: ArrayLike, codebook: Codebook | ArrayLike, *, threads: int = 0, progress: Progress | None = None
) -> Assignment:
    """Each vector's nearest codeword, by the codebook's weights if it has any. Of equally near ones, the first."""
    rows, codewords = _vectors_and_codewords(vectors, codebook)
    with Workers(threads, progress) as workers:
        if not len(rows):
            return Assignment(np.empty(0, np.int64), 0.0)
        searcher = Searcher(rows, workers)
        cells = searcher.cells(codewords, "nearest codewords")
    return Assignment(cells.indices, searcher.distortion(cells))


def _variances(codewords: Floats, estimate: Estimate, workers: Workers) -> Floats:
    """The paper's estimate, from the gap to the nearest other codeword. Copies do not count as others."""
    firsts, which = distinct_rows(codewords)
    if len(firsts) == 1:
        return np.ones(len(codewords))
    distinct = codewords[firsts]
    gaps = Searcher(distinct, workers).cells(distinct, "variances", others_only=True).errors[which]
    if estimate == "distance":
        # Below 1 the root would be the greater, and a variance that starts too wide accepts anything.
        gaps = np.minimum(gaps, np.sqrt(gaps))
    variances: Floats = np.minimum(gaps, gaps.mean()) / (2 * codewords.shape[1])
    return np.maximum(variances, np.finfo(np.float64).tiny)


def lsc(
    vectors: ArrayLike,
    codebook: Codebook | ArrayLike,
    *,
    seed: int = 0,
    estimate: Estimate = "distance",
    threads: int = 0,
    progress: Progress | None = None,
) -> StochasticAssignment:
    """Local Stochastic Competition: each codeword accepts a vector by chance, the more likely the nearer it is.

    One of those that accept is drawn. While none does, their variances double and they try again.
    The variances come from the "distance" between codewords, as the paper's prose has it, or from the "squared"
    distance, as its formula does: that takes half the trials and loses more.
    """
    if estimate not in get_args(Estimate):
        raise ValueError(f'estimate must be "distance" or "squared", not {estimate!r}')
    seed = whole_number("seed", seed, 0, MOST_SEED)
    rows, codewords = _vectors_and_codewords(vectors, codebook)
    indices, trials = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    transposed = np.ascontiguousarray(codewords.T)
    with Workers(threads, progress) as workers:
        if not len(rows):
            return StochasticAssignment(indices, 0.0, trials, float(len(codewords)))
        variances = _variances(codewords, estimate, workers)

        def compete(part: slice) -> None:
            outputs = indices[part].data, trials[part].data, np.empty(len(codewords)).data
            competition.compete(rows[part].data, part.start, transposed.data, variances.data, seed, *outputs)

        workers.spread(compete, len(rows), codewords.size + len(codewords) * _EFFORT_OF_THE_TRIALS, "LSC")
    parts = pieces(len(rows), rows.shape[1] * _EFFORT_OF_THE_TRIALS)  # which bounds the temporaries
    error = sum(float(np.square(rows[part] - codewords[indices[part]], dtype=np.float64).sum()) for part in parts)
    return StochasticAssignment(indices, error / rows.size, trials, len(codewords) / float(trials.mean()))
