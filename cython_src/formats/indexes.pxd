"""The chunks and indexes that ROS bags and MCAP have in common."""

from libc.stdint cimport int64_t, uint64_t

from formats.records cimport add_record, put_kind
from formats.tour cimport CHUNK, INDEX, Treatment, prescribe
from formats.walk cimport WHOLE, Kind, Walk, no_treatment, plain_root, root_kind, treat


cdef enum:
    # A kind's value is its record type plus 256 times its connection or channel.
    SOURCE_SHIFT = 8
    ENTRIES_KIND = 0xFF


cdef inline void add_chunk_header(Walk* walk, uint64_t value, int64_t length) noexcept nogil:
    cdef Treatment treatment = no_treatment()
    cdef bint is_new = False
    cdef Kind* kind = root_kind(walk, value, &is_new)
    if is_new:
        kind.rule = WHOLE
        prescribe(&treatment, CHUNK, 0)
        treat(walk, kind, &treatment)
    add_record(walk, kind, length)


cdef inline void add_index(
    Walk* walk, uint64_t value, int64_t header, int64_t length, int entry_bytes, int time_at
) noexcept nogil:
    """`time_at` is where the records that it points to have their time."""
    cdef Treatment treatment = no_treatment()
    cdef bint is_new = False
    cdef Kind* entries = root_kind(walk, ENTRIES_KIND | <uint64_t>time_at << SOURCE_SHIFT, &is_new)
    cdef int64_t count = (min(length, <int64_t>(walk.size - walk.at)) - header) // entry_bytes
    if is_new:
        prescribe(&treatment, INDEX, time_at)
        treat(walk, entries, &treatment)
    if count <= 0 or not walk.opens_units:
        add_record(walk, plain_root(walk, value), length)
        return
    add_record(walk, plain_root(walk, value), header)
    put_kind(walk, entries, entries.group, entry_bytes, count)
    add_record(walk, walk.kinds, length - header - count * entry_bytes)
