"""Pairwise nearest neighbour clustering (Equitz, 1989): merge the clusters whose union adds the least error."""

import math

import numpy as np
from numpy.typing import NDArray

from lavqcodec._kernels import pnn_exact, pnn_fast
from lavqcodec.vq._checks import Floats
from lavqcodec.vq._panels import panels_of
from lavqcodec.vq._workers import MOST_EFFORT, Workers

MOST_EXACT_CLUSTERS = 1 << 24  # a float32 names each
_FINISH_RANGE = (1024, 8192)
_FINISH_PER_CODEWORD = 4
_PASSES_PER_TREE = 6  # they leave five clusters in the average bucket
_LEAST_SHARE_MERGED = 0.01  # a tree that yields less has met the limit on distortion
_SUBTREE_VALUES = (1 << 14, 1 << 20)  # the least that is worth a thread, and the most for one call
_EFFORT_OF_A_MERGE = 192  # for each coordinate
_LEAST_SHARE_LIVE = 0.5  # of the clusters in an exact search, before the gaps are closed
_GONE = np.uint32(0xFFFFFFFF)  # a partner's size that no cluster has, so that it is searched for again
_ROUNDING_MARGIN = 1e-5


def usual_finish(size: int) -> int:
    return min(max(_FINISH_PER_CODEWORD * size, _FINISH_RANGE[0]), _FINISH_RANGE[1])


def merged_centroids(vectors: Floats, size: int, distortion: float | None, finish: int, workers: Workers) -> Floats:
    """Merge until `size` clusters are left or `distortion` would be passed: the last `finish` of them exactly."""
    allowance = math.inf if distortion is None else distortion * vectors.size * (1 - _ROUNDING_MARGIN)
    clusters = _Clusters(vectors, size, allowance, workers)
    while clusters.live > max(size, finish):
        before = clusters.live
        clusters.merge_within_buckets(max(size, finish))
        if before - clusters.live < before * _LEAST_SHARE_MERGED:
            break
    if size < clusters.live <= finish:
        clusters.merge_exactly(size)
    workers.report("PNN", 1.0)
    return clusters.centroids[clusters.sizes > 0]


class _Clusters:
    """A cluster that has been merged into another keeps its place, with size 0, until they are next rearranged."""

    def __init__(self, vectors: Floats, size: int, allowance: float, workers: Workers) -> None:
        self.centroids = vectors  # each way of merging makes its own copy first
        self.sizes: NDArray[np.uint32] = np.ones(len(vectors), np.uint32)
        self.live = len(vectors)
        self._allowance = allowance  # the squared error that merges may still add
        self._workers = workers
        self._span = (len(vectors), size)

    def _count_merges(self, merges: int) -> None:
        self.live -= merges
        first, last = self._span
        self._workers.report("PNN", (first - self.live) / (first - last))

    def merge_within_buckets(self, goal: int) -> None:
        """Balance a new k-d tree, then in each of a few passes merge the cheaper half of its buckets' candidates."""
        tree, costs = self._build_tree()
        chosen = np.empty(len(costs), np.uint64).data
        for _ in range(_PASSES_PER_TREE):
            most = min(-(-len(costs) // 2), self.live - goal)
            count, cost = pnn_fast.choose_cheapest(costs, most, self._allowance, chosen)
            effort = self.centroids.shape[1] * _EFFORT_OF_A_MERGE
            self._workers.spread(lambda part: pnn_fast.merge_candidates(tree, chosen[part]), count, effort)
            self._allowance -= cost
            self._count_merges(count)

    def _build_tree(self) -> tuple[tuple[memoryview, ...], memoryview]:
        """Rearrange the clusters bucket by bucket. Returns what the kernel needs, and each candidate's cost."""
        centroids, sizes, dimensions = self.centroids, self.sizes, self.centroids.shape[1]
        keys = np.flatnonzero(sizes).astype(np.uint64)
        self.centroids = np.empty((self.live, dimensions), centroids.dtype)
        self.sizes = np.empty(self.live, np.uint32)
        costs = np.empty(-(-self.live // pnn_fast.BUCKET_SIZE))
        records = np.empty(len(costs) * pnn_fast.BUCKET_BYTES, np.uint8)
        tree = (self.centroids.data, self.sizes.data, costs.data, records.data)

        def halves(node: slice) -> tuple[slice, slice]:
            middle = node.start + pnn_fast.split(centroids.data, keys[node].data, np.empty(2 * dimensions).data)
            return slice(node.start, middle), slice(middle, node.stop)

        def finish(node: slice) -> None:
            scratch = np.empty(2 * dimensions).data
            pnn_fast.fill_buckets(centroids.data, sizes.data, keys[node].data, node.start, tree, scratch)

        least, most = _SUBTREE_VALUES
        subtree = max(
            min(max(self.centroids.size // self._workers.threads, least), most) // dimensions, 2 * pnn_fast.BUCKET_SIZE
        )
        nodes = [slice(0, self.live)]
        while self.live // len(nodes) > subtree:
            nodes = [half for pair in self._workers.map(halves, nodes) for half in pair]
        self._workers.map(finish, nodes)
        return tree, costs.data

    def merge_exactly(self, goal: int) -> None:
        costs, partners, partner_sizes = np.empty(len(self.sizes)), *np.zeros((2, len(self.sizes)), np.uint32)
        searched = False
        while self.live > goal and self._allowance >= 0:
            kept = np.flatnonzero(self.sizes)
            partner_sizes = np.where(self.sizes[partners] > 0, partner_sizes, _GONE)[kept]
            partners = np.searchsorted(kept, partners[kept]).clip(max=self.live - 1).astype(np.uint32)
            self.centroids, self.sizes, costs = self.centroids[kept], self.sizes[kept], costs[kept]
            panels = panels_of(self.centroids, lightness=1 / self.sizes)
            state = tuple(array.data for array in (self.centroids, self.sizes, panels, costs, partners, partner_sizes))
            if not searched:
                self._find_partners(state)
                searched = True
            self._merge_cheapest(state, max(goal, int(self.live * _LEAST_SHARE_LIVE)))

    def _find_partners(self, state: tuple[memoryview, ...]) -> None:
        def find(part: slice) -> None:
            pnn_exact.find_partners(state, part.start, part.stop)

        stage = "PNN: first partners" if self.live == self._span[0] else None
        self._workers.spread(find, self.live, self.centroids.size // 2, stage)

    def _merge_cheapest(self, state: tuple[memoryview, ...], goal: int) -> None:
        tournament = np.empty(2 * self.live, np.uint32).data
        searches = max(1, 2 * MOST_EFFORT // self.centroids.size)
        while self.live > goal and self._allowance >= 0:
            merges, self._allowance = pnn_exact.merge_cheapest(
                state, tournament, self.live - goal, searches, self._allowance
            )
            self._count_merges(merges)
