"""Starting codebooks. docs/training.md says how each paper is read."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lavqcodec._kernels import competition, neighbours
from lavqcodec.vq._checks import Floats, Indices
from lavqcodec.vq._lloyd import split_codewords
from lavqcodec.vq._panels import empty_panels
from lavqcodec.vq._pnn import merged_centroids, usual_finish
from lavqcodec.vq._search import Searcher
from lavqcodec.vq._workers import pieces

_SUBVECTORS = 4
_SCALAR_EFFORT = 8  # of a comparison that is not vectorised


class Request(NamedTuple):
    """There are more distinct vectors than `size`."""

    searcher: Searcher
    size: int
    offset: int | None = None
    threshold: float | None = None
    seed: int = 0

    @property
    def vectors(self) -> Floats:
        return self.searcher.vectors


def _spaced(count: int, size: int, offset: int | None) -> Indices:
    """`size` of `count` places, evenly spaced. The usual offset is half a step."""
    start = count // size // 2 if offset is None else offset % count
    return (np.arange(size, dtype=np.int64) * count // size + start) % count


def _spaced_by(request: Request, key: Floats) -> Floats:
    return request.vectors[np.argsort(key, kind="stable")[_spaced(len(key), request.size, request.offset)]]


def _sums(rows: Floats) -> Floats:
    sums: Floats = rows.sum(axis=1, dtype=np.float64)
    return sums


def _pnn(request: Request) -> Floats:
    return merged_centroids(request.vectors, request.size, None, usual_finish(request.size), request.searcher.workers)


def _simple(request: Request) -> Floats:
    return request.vectors[_spaced(len(request.vectors), request.size, request.offset)]


def _splitting(request: Request) -> Floats:
    return split_codewords(request.searcher, request.size)


def _ordered(request: Request) -> Floats:
    return _spaced_by(request, _sums(request.vectors))


def _ordered_by_subvectors(request: Request) -> Floats:
    first, second, third, fourth = map(_sums, np.array_split(request.vectors, _SUBVECTORS, axis=1))
    return _spaced_by(request, first - second + third - fourth)


def _densest(request: Request) -> Floats:
    """The vectors that are most often another's nearest neighbour."""
    sums = _sums(request.vectors)
    order = np.argsort(sums, kind="stable")
    ascending, sums = request.vectors[order], sums[order]
    nearest = np.empty(len(order), np.int64)

    def search(part: slice) -> None:
        neighbours.find_city_block_neighbours(ascending.data, sums.data, part.start, nearest[part].data)

    request.searcher.workers.spread(search, len(order), ascending.size * _SCALAR_EFFORT, "cluster densities")
    density = np.bincount(order[nearest], minlength=len(order))
    return request.vectors[np.argsort(-density, kind="stable")[: request.size]]


def _edges_first(request: Request) -> Floats:
    vectors = request.vectors
    detail = _sums(np.abs(vectors - (_sums(vectors) / vectors.shape[1])[:, None]))
    is_edge = detail > (detail.mean() if request.threshold is None else request.threshold)
    edges, shades = np.flatnonzero(is_edge), np.flatnonzero(~is_edge)
    if len(edges) >= request.size:
        return vectors[edges[_spaced(len(edges), request.size, request.offset)]]
    filling = np.random.default_rng(request.seed).choice(shades, request.size - len(edges), replace=False)
    chosen: Indices = np.concatenate([edges, filling])
    return vectors[chosen]


def _beyond_threshold(request: Request) -> Floats:
    """Each vector that is far from all chosen so far, with the threshold halved for every further sweep."""
    vectors, size = request.vectors, request.size
    if request.threshold is None:
        limit = float(vectors.var(axis=0, dtype=np.float64).sum())
    else:
        limit = vectors.shape[1] * request.threshold**2
    panels, rows, found = empty_panels(size, vectors), np.empty(size, np.int64), 0
    while found < size:
        farthest = 0.0
        for part in pieces(len(vectors), size * vectors.shape[1]):
            added, refused = competition.admit_distant(vectors[part].data, panels.data, found, limit, rows[found:].data)
            rows[found : found + added] += part.start
            found, farthest = found + added, max(farthest, refused)
            request.searcher.workers.report("threshold start", found / size)
        if farthest == 0:  # what is left differs by less than the precision
            break
        limit /= 2
        while limit >= farthest:  # such a sweep could add nothing
            limit /= 2
    return vectors[rows[:found]]


class Start(NamedTuple):
    choose: Callable[[Request], Floats]
    options: tuple[str, ...] = ()


STARTS = {
    "pnn": Start(_pnn),
    "scg": Start(_simple, ("offset",)),
    "splitting": Start(_splitting),
    "ocg": Start(_ordered, ("offset",)),
    "cbsssv": Start(_ordered_by_subvectors, ("offset",)),
    "cbcd": Start(_densest),
    "cbef": Start(_edges_first, ("offset", "threshold", "seed")),
    "threshold": Start(_beyond_threshold, ("threshold",)),
}
