"""Puts a format's records in the run table, split by the rules that have been learnt for their kinds."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint64_t

from formats.tour cimport GROUP_SHIFT, PAYLOAD, PLAIN_GROUP, argument_of
from formats.walk cimport (
    KEYED,
    LENGTH_KEY,
    LOOSE,
    SERIES,
    SINGLE,
    UNTRIED,
    VARIANT,
    WHOLE,
    Kind,
    Sample,
    Walk,
    find_kind,
    if_adopted,
)
from framing.costs cimport window_cost
from records.runs cimport LOOSE_KIND, MOST_RECORD_BYTES, append_records


cdef enum:
    MOST_SAMPLES = 512  # of a kind
    LEAST_OPAQUE_BYTES = 16384  # storing a block costs the model all that it has learnt
    FIT_CHECK_GAP = 4096
    FIT_CHECK_BYTES = 256
    LEAST_MISFITS = 4  # in a row
    WRONG_SHIFT = 12  # bytes. It keeps numbers aligned, so that other records do not fit just by having some.


cdef inline void put(Walk* walk, uint16_t number, Py_ssize_t length, Py_ssize_t count) noexcept nogil:
    if length and count:
        if not append_records(walk.runs, &walk.used, walk.capacity, number, <uint16_t>length, count):
            walk.overflowed = True
        walk.at += length * count


cdef inline void put_loose(Walk* walk, Py_ssize_t size) noexcept nogil:
    put(walk, LOOSE_KIND, MOST_RECORD_BYTES, size // MOST_RECORD_BYTES)
    put(walk, LOOSE_KIND, size % MOST_RECORD_BYTES, 1)


cdef inline void put_kind(Walk* walk, Kind* kind, int group, Py_ssize_t length, Py_ssize_t count) noexcept nogil:
    if length > MOST_RECORD_BYTES:
        put_loose(walk, length * count)
    else:
        kind.number = group << GROUP_SHIFT | (kind - walk.kinds)
        walk.groups_used |= 1 << group
        put(walk, kind.number, length, count)


cdef inline void _rehearse(Walk* walk, Kind* kind, Py_ssize_t length, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t index
    kind.records += count
    kind.size += length * count
    if kind.rule != UNTRIED:
        return
    cdef uint16_t sampled = min(length, <Py_ssize_t>MOST_RECORD_BYTES)
    for index in range(min(count, MOST_SAMPLES - kind.samples, walk.most_samples - walk.sample_count)):
        walk.samples[walk.sample_count] = Sample(walk.at + index * length, sampled, 0)
        if kind.samples:
            walk.samples[kind.last_sample].next = walk.sample_count
        else:
            kind.first_sample = walk.sample_count
        kind.last_sample = walk.sample_count
        kind.samples += 1
        walk.sample_count += 1


cdef inline uint8_t length_key(Py_ssize_t length) noexcept nogil:
    return <uint8_t>(length + 37 * (length >> 8))


cdef inline Kind* _variant(Walk* walk, Kind* kind, Py_ssize_t length) noexcept nogil:
    cdef uint64_t value = 0
    cdef bint is_new = False
    cdef int index
    for index in range(kind.key_bytes):
        value <<= 8
        if kind.key[index] == LENGTH_KEY:
            value |= length_key(length)
        elif kind.key[index] < length:
            value |= walk.data[walk.at + kind.key[index]]
    return if_adopted(walk, find_kind(walk, kind, VARIANT, value, &is_new))


cdef inline void add_elements(Walk* walk, Kind* kind, Py_ssize_t length, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t _
    if kind.rule == UNTRIED or kind.rule == WHOLE or not walk.opens_units:
        if walk.samples != NULL:
            _rehearse(walk, kind, length, count)
        put_kind(walk, kind, kind.group, length, count)
    else:
        for _ in range(count):
            _add_part(walk, kind, kind.group, 0, length, length)


cdef inline bint _series_fits(const Kind* kind, int64_t length) noexcept nogil:
    return kind.length == length if kind.length else length > kind.start + kind.tail


cdef inline int64_t _before_other_data(Walk* walk, const Kind* kind, int64_t size) noexcept nogil:
    """How many of the next bytes are a single record's elements. It can fill a file, so a cut is likely to be in it."""
    cdef int misfits = 0, place = kind - walk.kinds
    cdef int64_t at = 0, cost
    cdef const uint8_t* data
    while at + kind.period + WRONG_SHIFT + FIT_CHECK_BYTES <= size:
        data = walk.data + walk.at + at
        cost = window_cost(data, data + kind.period, FIT_CHECK_BYTES)
        at += FIT_CHECK_GAP
        misfits += 1
        if 8 * cost <= 7 * window_cost(data, data + kind.period + WRONG_SHIFT, FIT_CHECK_BYTES):
            misfits, walk.progress.fitting_kind = 0, place
        elif misfits >= LEAST_MISFITS and walk.progress.fitting_kind == place:
            return at - misfits * FIT_CHECK_GAP
    return size


cdef inline void _add_series(
    Walk* walk, Kind* kind, int group, int64_t done, int64_t stop, int64_t length
) noexcept nogil:
    cdef Kind* element = walk.kinds + kind.element_kind
    cdef int64_t end = length - kind.tail - (length - kind.tail - kind.start) % kind.period, size, own
    if done < kind.start:
        size = min(stop, <int64_t>kind.start) - done
        put_kind(walk, kind, group, size, 1)
        done += size
    if kind.start <= done < min(stop, end):
        size = min((end - done) % kind.period, stop - done)  # the rest of an element that a block's end has cut
        put_loose(walk, size)
        done += size
        size = min(stop, end) - done
        own = _before_other_data(walk, kind, size) if kind.role == SINGLE else size
        add_elements(walk, element, kind.period, own // kind.period)
        if own < size:
            walk.progress.open_length, walk.progress.in_step = 0, False
            return
        done += size // kind.period * kind.period
    if done < end:
        put_loose(walk, stop - done)
    else:
        put_kind(walk, walk.kinds + kind.tail_kind, PLAIN_GROUP, stop - done, 1)


cdef inline void _add_part(
    Walk* walk, Kind* kind, int group, int64_t done, int64_t stop, int64_t length
) noexcept nogil:
    """Cover the bytes from `done` to `stop` of a record. Only its first record in the table is treated."""
    cdef Kind* variant
    if done:
        group = PLAIN_GROUP
    elif walk.samples != NULL:
        _rehearse(walk, kind, stop, 1)
    if walk.opens_units and kind.rule == KEYED and not done:
        variant = _variant(walk, kind, stop)
        if variant != kind:
            _add_part(walk, variant, group, done, stop, length)
            return
    # The header of a moved payload must stay one record.
    cdef bint may_split = walk.opens_units and argument_of(walk.treatments + group, PAYLOAD) < 0
    if may_split and kind.rule == SERIES and _series_fits(kind, length):
        _add_series(walk, kind, group, done, stop, length)
    elif done:
        put_loose(walk, stop - done)
    elif may_split and kind.rule == LOOSE and stop > kind.start:
        put_kind(walk, kind, group, kind.start, 1)
        put_loose(walk, stop - kind.start)
    else:
        put_kind(walk, kind, group, stop, 1)


cdef inline void add_record(Walk* walk, Kind* kind, int64_t length) noexcept nogil:
    """A record that passes the block's end must be its unit's last, and goes on in the next block."""
    cdef int64_t room = walk.size - walk.at
    if length > room:
        walk.progress.open_kind, walk.progress.open_done, walk.progress.open_length = kind - walk.kinds, room, length
        walk.progress.open_is_opaque = False
    if length > 0:
        _add_part(walk, kind, kind.group, 0, min(length, room), length)


cdef inline void continue_record(Walk* walk) noexcept nogil:
    cdef int64_t done = walk.progress.open_done, stop = min(walk.progress.open_length, done + walk.size)
    if walk.progress.open_is_opaque and stop - done >= LEAST_OPAQUE_BYTES:
        walk.opaque = walk.closed = True
    _add_part(walk, walk.kinds + walk.progress.open_kind, PLAIN_GROUP, done, stop, walk.progress.open_length)
    walk.progress.open_done = stop


cdef inline void add_compressed(Walk* walk, int64_t length) noexcept nogil:
    """A unit that is compressed already. A long one gets blocks of its own, which are stored."""
    cdef int64_t size = min(length, <int64_t>(walk.size - walk.at))
    if size >= LEAST_OPAQUE_BYTES or (length >= LEAST_OPAQUE_BYTES and size == walk.block_size):
        walk.closed = True
        if walk.at:
            return
        walk.opaque = True
    put_loose(walk, size)
    walk.progress.open_kind, walk.progress.open_done, walk.progress.open_length = 0, size, length
    walk.progress.open_is_opaque = True


cdef inline bint defer_chunk(Walk* walk, int64_t length) noexcept nogil:
    """Leave a chunk for the next block if it fits only there, since its index is worked out from it."""
    if walk.at > walk.block_size // 8 and not walk.last and walk.size - walk.at < length + length // 8:
        walk.closed = walk.block_size // 4 < length < walk.block_size
    return walk.closed
