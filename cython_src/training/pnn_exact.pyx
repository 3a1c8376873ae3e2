"""Full-search PNN (Equitz, section II.A), in memory linear in the clusters.

Each cluster remembers its cheapest partner from its own panel onwards. Merging the cheapest pair of all never makes
another merge cheaper, so a remembered cost stays a lower bound, and is worked out again only when it is the least.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint32_t

from support.span cimport writable
from training.clusters cimport Clusters, clusters_of, merge_clusters
from training.panels cimport LANES, Match, Query, Scan, choose_scan, empty_lane, fill_lane
from training.table cimport Table, row_start, table_of


cdef struct Search:
    Clusters clusters
    Table panels
    double* costs
    uint32_t* partners
    uint32_t* partner_sizes  # when the cost was found: any other size means that it is out of date
    Scan scan


cdef Search search_of(tuple state) except *:
    centroids, sizes, panels, costs, partners, partner_sizes = state
    cdef Search search
    search.clusters = clusters_of(centroids, sizes)
    search.panels = table_of(panels)
    search.costs = <double*>writable(costs).start
    search.partners = <uint32_t*>writable(partners).start
    search.partner_sizes = <uint32_t*>writable(partner_sizes).start
    search.scan = choose_scan(search.panels.doubles)
    return search


cdef void find_partner(Search* search, size_t cluster) noexcept nogil:
    cdef Table centroids = search.clusters.centroids
    cdef double lightness = 1.0 / search.clusters.sizes[cluster]
    cdef Query query = Query(row_start(centroids, cluster), centroids.columns, lightness, cluster)
    cdef size_t panel = cluster // LANES
    cdef Match match = search.scan(&query, row_start(search.panels, panel), search.panels.rows - panel)
    search.costs[cluster] = match.cost
    search.partners[cluster] = <uint32_t>max(match.name, 0)
    search.partner_sizes[cluster] = search.clusters.sizes[search.partners[cluster]]


# A tournament over n clusters: node n + i is cluster i, and each node below n holds the cheaper of its two children.
cdef inline void play(uint32_t* winners, const double* costs, size_t node) noexcept nogil:
    cdef uint32_t left = winners[2 * node], right = winners[2 * node + 1]
    winners[node] = right if costs[right] < costs[left] else left


cdef void replay(uint32_t* winners, Search* search, size_t cluster) noexcept nogil:
    cdef size_t node = search.clusters.centroids.rows + cluster
    while node > 1:
        node //= 2
        play(winners, search.costs, node)


def find_partners(tuple state, size_t start, size_t stop):
    cdef Search search = search_of(state)
    cdef size_t cluster
    with nogil:
        for cluster in range(start, stop):
            find_partner(&search, cluster)


def merge_cheapest(tuple state, tournament, size_t most_merges, size_t most_searches, double allowance):
    """Merge until a limit is met, and return the number of merges and what is left of the error `allowance`.

    What is left is negative if the next merge would pass it. `tournament` is scratch: two uint32 for each cluster.
    """
    cdef Search search = search_of(state)
    cdef uint32_t* winners = <uint32_t*>writable(tournament).start
    cdef size_t count = search.clusters.centroids.rows, merges = 0, node, cluster, partner, _
    cdef double lightness
    with nogil:
        for cluster in range(count):
            winners[count + cluster] = <uint32_t>cluster
        for node in range(1, count):
            play(winners, search.costs, count - node)
        for _ in range(most_searches):
            cluster = winners[1]
            partner = search.partners[cluster]
            if search.clusters.sizes[partner] == search.partner_sizes[cluster]:
                allowance -= search.costs[cluster]
                if allowance < 0:
                    break
                # The earlier place is kept: whoever searches as far as that one has seen both.
                cluster, partner = min(cluster, partner), max(cluster, partner)
                merge_clusters(search.clusters, cluster, partner)
                lightness = 1.0 / search.clusters.sizes[cluster]
                fill_lane(search.panels, cluster, search.clusters.centroids, cluster, lightness)
                empty_lane(search.panels, partner)
                search.costs[partner] = INFINITY
                replay(winners, &search, partner)
                merges += 1
            find_partner(&search, cluster)
            replay(winners, &search, cluster)
            if merges == most_merges:
                break
    return merges, allowance
