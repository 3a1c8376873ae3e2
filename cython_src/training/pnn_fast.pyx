"""Fast PNN's steps (Equitz, section II.B). Calls on different parts of a tree may run side by side."""

from libc.math cimport INFINITY
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from support.machine cimport prefetch
from support.span cimport Span, readable, writable
from training.clusters cimport Clusters, clusters_of, merge_clusters
from training.kd_tree cimport BUCKET, buckets_for, key_of, select_smallest, sort_into_buckets, split_node
from training.table cimport Table, row_bytes, row_start, squared_distance, table_of


cdef enum:
    PAIRS = BUCKET * (BUCKET - 1) // 2
    CACHE_LINE = 64


cdef struct Bucket:
    double pair_costs[PAIRS]
    uint32_t kept  # the candidate: the places of the cheapest pair
    uint32_t gone


cdef struct Tree:
    Clusters clusters  # bucket by bucket
    double* costs  # of each bucket's candidate
    Bucket* buckets


BUCKET_SIZE = BUCKET
BUCKET_BYTES = sizeof(Bucket)


cdef Tree tree_of(tuple parts) except *:
    centroids, sizes, costs, buckets = parts
    cdef Tree tree
    tree.clusters = clusters_of(centroids, sizes)
    tree.costs = <double*>writable(costs).start
    tree.buckets = <Bucket*>writable(buckets).start
    return tree


cdef inline double merge_cost(Clusters clusters, size_t earlier, size_t later) noexcept nogil:
    """The squared error that the merge adds (equation 13), or infinity if either cluster is not there."""
    if later >= clusters.centroids.rows or not clusters.sizes[earlier] or not clusters.sizes[later]:
        return INFINITY
    cdef double one = clusters.sizes[earlier], other = clusters.sizes[later]
    return one * other / (one + other) * squared_distance(clusters.centroids, earlier, later)


cdef inline size_t pair_number(size_t earlier, size_t later) noexcept nogil:
    return later * (later - 1) // 2 + earlier


cdef inline void price_pair(Tree* tree, size_t number, size_t earlier, size_t later) noexcept nogil:
    cdef double cost = merge_cost(tree.clusters, number * BUCKET + earlier, number * BUCKET + later)
    tree.buckets[number].pair_costs[pair_number(earlier, later)] = cost


cdef void choose_candidate(Tree* tree, size_t number) noexcept nogil:
    cdef Bucket* bucket = &tree.buckets[number]
    cdef double least = INFINITY, cost
    cdef size_t earlier, later, cheapest = 0
    for later in range(1, <size_t>BUCKET):
        for earlier in range(later):
            cost = bucket.pair_costs[pair_number(earlier, later)]
            cheapest = later * BUCKET + earlier if cost < least else cheapest
            least = min(cost, least)
    tree.costs[number] = least
    bucket.kept, bucket.gone = cheapest % BUCKET, cheapest // BUCKET


cdef void merge_candidate(Tree* tree, size_t number) noexcept nogil:
    cdef Bucket* bucket = &tree.buckets[number]
    cdef size_t kept = bucket.kept, gone = bucket.gone, step, other
    merge_clusters(tree.clusters, number * BUCKET + kept, number * BUCKET + gone)
    for step in range(1, <size_t>BUCKET):
        other = (kept + step) % BUCKET
        price_pair(tree, number, min(kept, other), max(kept, other))
        other = (gone + step) % BUCKET
        bucket.pair_costs[pair_number(min(gone, other), max(gone, other))] = INFINITY
    choose_candidate(tree, number)


cdef inline void prefetch_bucket(Tree* tree, size_t number) noexcept nogil:
    cdef Table centroids = tree.clusters.centroids
    cdef size_t size = min(<size_t>BUCKET, centroids.rows - number * BUCKET) * row_bytes(centroids), line
    for line in range(size // CACHE_LINE):
        prefetch(<char*>row_start(centroids, number * BUCKET) + line * CACHE_LINE)
    for line in range(sizeof(Bucket) // CACHE_LINE + 1):
        prefetch(<char*>&tree.buckets[number] + line * CACHE_LINE)


def split(centroids, keys, scratch):
    """Split one node of the tree and return the size of its lower part."""
    cdef Table rows = table_of(centroids)
    cdef Span node = writable(keys)
    cdef double* sums = <double*>writable(scratch).start
    cdef size_t lower
    with nogil:
        lower = split_node(rows, <uint64_t*>node.start, node.size // sizeof(uint64_t), sums)
    return lower


def fill_buckets(centroids, sizes, keys, size_t start, tuple tree, scratch):
    """Finish a node's subtree, copy its clusters in that order to `tree` from `start` on, and find the candidates."""
    cdef Clusters old = clusters_of(centroids, sizes)
    cdef Tree new = tree_of(tree)
    cdef uint64_t* order = <uint64_t*>writable(keys).start
    cdef double* sums = <double*>writable(scratch).start
    cdef size_t count = len(keys), size = row_bytes(old.centroids), index, row, number, earlier, later
    with nogil:
        sort_into_buckets(old.centroids, order, count, sums)
        for index in range(count):
            row = <uint32_t>order[index]
            new.clusters.sizes[start + index] = old.sizes[row]
            memcpy(row_start(new.clusters.centroids, start + index), row_start(old.centroids, row), size)
        for number in range(start // BUCKET, buckets_for(start + count)):
            for later in range(1, <size_t>BUCKET):
                for earlier in range(later):
                    price_pair(&new, number, earlier, later)
            choose_candidate(&new, number)


def choose_cheapest(costs, size_t most, double allowance, chosen):
    """Put up to `most` buckets with the cheapest candidates first in `chosen`, which has room for all.

    Returns their number and their total cost, which is within `allowance`.
    """
    cdef const double* prices = <const double*>readable(costs).start
    cdef uint64_t* keys = <uint64_t*>writable(chosen).start
    cdef size_t buckets = len(costs), count = 0, index
    cdef double total
    with nogil:
        for index in range(buckets):
            keys[count] = key_of(prices[index], <uint32_t>index)
            count += prices[index] < INFINITY
        most = min(most, count)
        while True:
            select_smallest(keys, count, most)
            count, total = most, 0
            for index in range(count):
                total += prices[<uint32_t>keys[index]]
            if total <= allowance or count == 0:
                break
            most //= 2
    return count, total


def merge_candidates(tuple tree, chosen):
    """Merge the candidate of each chosen bucket, and find its next one."""
    cdef Tree parts = tree_of(tree)
    cdef const uint64_t* keys = <const uint64_t*>readable(chosen).start
    cdef size_t count = len(chosen), index
    with nogil:
        for index in range(count):
            prefetch_bucket(&parts, <uint32_t>keys[min(index + 1, count - 1)])
            merge_candidate(&parts, <uint32_t>keys[index])
