"""What both kinds of PNN keep of a cluster: its centroid and its size."""

from libc.stdint cimport uint32_t

from support.span cimport writable
from training.table cimport Table, move_towards, table_of


cdef struct Clusters:
    Table centroids
    uint32_t* sizes  # 0 once merged into another


cdef inline Clusters clusters_of(object centroids, object sizes) except *:
    cdef Clusters clusters
    clusters.centroids = table_of(centroids)
    clusters.sizes = <uint32_t*>writable(sizes).start
    return clusters


cdef inline void merge_clusters(Clusters clusters, size_t kept, size_t gone) noexcept nogil:
    clusters.sizes[kept] += clusters.sizes[gone]
    move_towards(
        clusters.centroids, kept, clusters.centroids, gone, <double>clusters.sizes[gone] / clusters.sizes[kept]
    )
    clusters.sizes[gone] = 0
