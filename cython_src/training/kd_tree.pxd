"""A k-d tree that is only an order: after sorting, each eight keys in a row are a bucket.

A key holds a row's number in its low half. The high half is scratch for the coordinate being split, so no two keys
are equal and repeated vectors cannot unbalance the tree.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from training.table cimport Table, value_at


cdef enum:
    BUCKET = 8
    SPREAD_SAMPLE = 16  # rows from which a large node's variances are estimated


cdef struct Axis:
    size_t column
    double origin  # taken from each value, so that a key's few bits go to the differences


cdef inline size_t buckets_for(size_t count) noexcept nogil:
    return (count + BUCKET - 1) // BUCKET


cdef inline Axis _widest_axis(Table rows, const uint64_t* keys, size_t count, double* scratch) noexcept nogil:
    cdef size_t sampled = min(count, <size_t>SPREAD_SAMPLE), index, column, row, widest = 0
    cdef size_t origin = <uint32_t>keys[0]  # sums are taken from a member, so that a large offset cancels
    cdef double* sums = scratch
    cdef double* squares = scratch + rows.columns
    cdef double gap, spread, most = -1
    for column in range(2 * rows.columns):
        scratch[column] = 0
    for index in range(1, sampled):
        row = <uint32_t>keys[index * (count // sampled)]
        for column in range(rows.columns):
            gap = value_at(rows, row, column) - value_at(rows, origin, column)
            sums[column] += gap
            squares[column] += gap * gap
    for column in range(rows.columns):
        spread = squares[column] * sampled - sums[column] * sums[column]
        widest = column if spread > most else widest
        most = max(spread, most)
    return Axis(widest, value_at(rows, origin, widest))


cdef inline uint64_t key_of(double value, uint32_t row) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &value, sizeof(bits))
    bits ^= <uint64_t>(-<int64_t>(bits >> 63)) | (<uint64_t>1 << 63)  # now ordered as the values are
    return (bits >> 32 << 32) | row


cdef inline void select_smallest(uint64_t* keys, size_t count, size_t rank) noexcept nogil:
    """Put the `rank` smallest keys first."""
    cdef uint64_t pivot, key, low, high, dice = count
    cdef size_t below, index
    while 0 < rank < count:
        # A median of three, one of them from a varying place so that no regular pattern makes this quadratic.
        dice = dice * 6364136223846793005ULL + 1
        low = min(keys[0], keys[count - 1])
        high = max(keys[0], keys[count - 1])
        pivot = max(low, min(high, keys[((dice >> 32) * count) >> 32]))
        pivot += pivot == low  # so that neither side is empty
        below = 0
        for index in range(count):
            key = keys[index]
            keys[index] = keys[below]
            keys[below] = key
            below += key < pivot
        if below <= rank:
            keys += below
            count -= below
            rank -= below
        else:
            count = below


cdef inline size_t split_node(Table rows, uint64_t* keys, size_t count, double* scratch) noexcept nogil:
    """Split at the median of the widest coordinate, rounded to whole buckets, and return the lower part's size.

    `scratch` has room for two rows.
    """
    cdef Axis axis = _widest_axis(rows, keys, count, scratch)
    cdef size_t lower = buckets_for(count) // 2 * BUCKET, index
    for index in range(count):
        keys[index] = key_of(value_at(rows, <uint32_t>keys[index], axis.column) - axis.origin, <uint32_t>keys[index])
    select_smallest(keys, count, lower)
    return lower


cdef inline void sort_into_buckets(Table rows, uint64_t* keys, size_t count, double* scratch) noexcept nogil:
    cdef size_t lower
    while count > BUCKET:
        lower = split_node(rows, keys, count, scratch)
        sort_into_buckets(rows, keys, lower, scratch)
        keys += lower
        count -= lower
