"""The public ways of making a codebook."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lavqcodec._arguments import whole_number
from lavqcodec._kernels import competition
from lavqcodec.vq._checks import (
    MOST_CODEWORDS,
    MOST_MAGNITUDE,
    MOST_SEED,
    MOST_VECTORS,
    Floats,
    alike,
    checked_rows,
    checked_weights,
    distinct_rows,
    real_number,
    weighted,
)
from lavqcodec.vq._codebook import Codebook, as_codebook
from lavqcodec.vq._lloyd import MOST_ITERATIONS, TOLERANCE, refine
from lavqcodec.vq._panels import panels_of
from lavqcodec.vq._pnn import MOST_EXACT_CLUSTERS, merged_centroids, usual_finish
from lavqcodec.vq._search import Searcher
from lavqcodec.vq._starts import STARTS, Request
from lavqcodec.vq._workers import Progress, Workers, pieces

_SAMPLE_PER_CODEWORD = 2


class _Training:
    """The vectors, scaled so that the weights need no more thought until the codebook is made."""

    def __init__(self, vectors: ArrayLike, weights: ArrayLike | None, given: Codebook | None = None) -> None:
        self._plain = checked_rows(vectors, "vectors", MOST_VECTORS)
        self._block = None
        if given is not None:
            self._plain, _ = alike(self._plain, given.vectors)
            self._block = given.block
            weights = given.weights if weights is None else weights
        self.weights = checked_weights(weights, self._plain.shape[1])
        self.vectors = weighted(self._plain, self.weights)

    def all_distinct_vectors(self, size: int) -> Codebook | None:
        """A codebook of them, if there are no more than `size`. A small sample usually shows that there are."""
        step = max(1, len(self._plain) // (size * _SAMPLE_PER_CODEWORD))
        if step > 1 and len(distinct_rows(np.ascontiguousarray(self._plain[::step]))[0]) > size:
            return None
        firsts, _ = distinct_rows(self._plain)
        return Codebook(self._plain[firsts], history=(0.0,), weights=self.weights) if len(firsts) <= size else None

    def codebook(self, codewords: Floats, history: Sequence[float]) -> Codebook:
        plain = codewords if self.weights is None else codewords / np.sqrt(self.weights)
        return Codebook(plain, history=tuple(history), weights=self.weights, block=self._block)


def _checked_size(size: int) -> int:
    return whole_number("size", size, 1, MOST_CODEWORDS)


def pnn(
    vectors: ArrayLike,
    size: int | None = None,
    *,
    distortion: float | None = None,
    exact: bool = False,
    finish: int | None = None,
    weights: ArrayLike | None = None,
    threads: int = 0,
    progress: Progress | None = None,
) -> Codebook:
    """Merge clusters of `vectors` until `size` are left, or the mean squared error would pass `distortion`.

    Pairs are sought within the buckets of a k-d tree until `finish` clusters are left (by default 1,024 to 8,192; 0
    gives the paper's fast PNN), and from then on among all. With `exact`, they are always sought among all.
    """
    if size is None and distortion is None:
        raise ValueError("give a size or a distortion to stop at")
    size = 1 if size is None else _checked_size(size)
    distortion = None if distortion is None else real_number("distortion", distortion)
    if exact and finish is not None:
        raise ValueError("finish applies only to fast PNN, not to exact=True")
    finish = usual_finish(size) if finish is None else whole_number("finish", finish, 0, MOST_EXACT_CLUSTERS)
    if exact and (finish := len(np.atleast_1d(vectors))) > MOST_EXACT_CLUSTERS:
        raise ValueError(f"exact PNN takes at most {MOST_EXACT_CLUSTERS} vectors, not {finish}")
    training = _Training(vectors, weights)
    with Workers(threads, progress) as workers:
        if few := training.all_distinct_vectors(MOST_CODEWORDS if distortion == 0 else size):
            return few
        centroids = merged_centroids(training.vectors, size, distortion, finish, workers)
        if len(centroids) > MOST_CODEWORDS:
            raise ValueError(f"a distortion of {distortion:g} needs more than {MOST_CODEWORDS} codewords")
        searcher = Searcher(training.vectors, workers)
        return training.codebook(centroids, [searcher.distortion(searcher.cells(centroids, "measuring"))])


def _prepare(
    vectors: ArrayLike,
    size: int | None,
    init: str | Codebook | ArrayLike,
    weights: ArrayLike | None,
    workers: Workers,
    **options: Any,
) -> Codebook | tuple[_Training, Searcher, Floats]:
    """The starting codewords, or the finished codebook if there is nothing to train."""
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(init, str) and init not in STARTS:
        raise ValueError(f"init must be a codebook or one of {', '.join(STARTS)}, not {init!r}")
    if unused := options.keys() - (STARTS[init].options if isinstance(init, str) else ()):
        raise ValueError(f"{min(unused)} does not apply to {init if isinstance(init, str) else 'a given codebook'}")
    if not isinstance(init, str):
        given = as_codebook(init)
        if size is not None and _checked_size(size) != len(given):
            raise ValueError(f"size is {size}, but the starting codebook has {len(given)} codewords")
        training = _Training(vectors, weights, given)
        codewords = weighted(given.vectors, training.weights).astype(training.vectors.dtype)
        return training, Searcher(training.vectors, workers), codewords

    if size is None:
        raise ValueError("give a size, or a codebook to start from")
    size = _checked_size(size)
    for name, value in options.items():
        is_real = name == "threshold"
        options[name] = real_number(name, value, MOST_MAGNITUDE) if is_real else whole_number(name, value, 0, MOST_SEED)
    training = _Training(vectors, weights)
    if few := training.all_distinct_vectors(size):
        return few
    searcher = Searcher(training.vectors, workers)
    return training, searcher, STARTS[init].choose(Request(searcher, size, **options))


def lbg(
    vectors: ArrayLike,
    size: int | None = None,
    *,
    init: str | Codebook | ArrayLike = "pnn",
    tolerance: float = TOLERANCE,
    max_iterations: int = MOST_ITERATIONS,
    offset: int | None = None,
    threshold: float | None = None,
    seed: int | None = None,
    weights: ArrayLike | None = None,
    threads: int = 0,
    progress: Progress | None = None,
) -> Codebook:
    """Refine a start until no cell is empty and an iteration lowers the distortion by no more than `tolerance` of it.

    `init` is a codebook, or "pnn", "scg", "splitting", "ocg", "cbsssv", "cbcd", "cbef" or "threshold"; `offset`,
    `threshold` and `seed` belong to the start. `max_iterations=0` returns the start itself.
    """
    tolerance = real_number("tolerance", tolerance)
    max_iterations = whole_number("max_iterations", max_iterations, 0)
    with Workers(threads, progress) as workers:
        start = _prepare(vectors, size, init, weights, workers, offset=offset, threshold=threshold, seed=seed)
        if isinstance(start, Codebook):
            return start
        training, searcher, codewords = start
        codewords, _, history = refine(searcher, codewords, tolerance, max_iterations)
    return training.codebook(codewords, history)


def scl(
    vectors: ArrayLike,
    size: int | None = None,
    *,
    init: str | Codebook | ArrayLike = "threshold",
    gain: float = 0.3,
    decay: float = 0.9,
    passes: int = 1,
    offset: int | None = None,
    threshold: float | None = None,
    seed: int | None = None,
    weights: ArrayLike | None = None,
    threads: int = 0,
    progress: Progress | None = None,
) -> Codebook:
    """Simple competitive learning: each vector in turn draws its nearest codeword `gain` of the way towards it.

    A codeword's gain is multiplied by `decay` each time that it moves. The starts are those of `lbg`.
    """
    gain, decay = real_number("gain", gain, 1), real_number("decay", decay, 1)
    passes = whole_number("passes", passes, 0)
    with Workers(threads, progress) as workers:
        start = _prepare(vectors, size, init, weights, workers, offset=offset, threshold=threshold, seed=seed)
        if isinstance(start, Codebook):
            return start
        training, searcher, codewords = start
        panels, gains = panels_of(codewords), np.full(len(codewords), gain)
        history = [searcher.distortion(searcher.cells(codewords, "measuring"))]
        for number in range(1, passes + 1):
            for part in pieces(len(training.vectors), codewords.size):
                competition.learn(training.vectors[part].data, codewords.data, panels.data, gains.data, decay)
                workers.report(f"SCL: pass {number}", part.stop / len(training.vectors))
            history.append(searcher.distortion(searcher.cells(codewords, "measuring")))
    return training.codebook(codewords, history)
