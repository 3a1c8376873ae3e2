"""The encoder's guess at what a group would cost through the follower, at a small share of the follower's time."""

from libc.stdint cimport UINT32_MAX, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from fast.copies cimport common_length, hash_key, place_in_history
from fast.follower cimport Follower
from fast.groups cimport Part
from support.machine cimport bit_length, load64
from support.span cimport Span


cdef enum:
    INDEX_STRIDE = 23  # a prime, so that the places noted drift across the columns
    SLICE_BYTES = 96
    LEAST_SLICE_SPACING = 1024
    MOST_SLICE_SPACING = 4096
    LEAST_PROBED_COPY = 4
    SHORT_RECORD = 24
    # In bits.
    LITERAL_COST = 6
    COPY_COST = 14
    DISTANCE_COST = 16


cdef struct Landmarks:
    # Places in the block, of the records that were probed.
    uint32_t* places
    uint32_t hash_bits


cdef struct Probe:
    uint32_t* places
    uint32_t hash_bits
    const Follower* follower  # whose history is searched too, or NULL
    size_t until_note
    size_t until_slice
    size_t spacing
    uint64_t bytes_tried
    uint64_t bits


cdef inline Landmarks clear_landmarks(uint32_t* places, size_t capacity, size_t bytes_to_probe) noexcept nogil:
    cdef uint32_t hash_bits = bit_length(min(capacity, bytes_to_probe // 8 + 2)) - 1
    memset(places, 0, sizeof(uint32_t) << hash_bits)
    return Landmarks(places, hash_bits)


cdef inline void _try_slice(Probe* probe, const uint8_t* block, size_t start, size_t end, size_t above) noexcept nogil:
    """Parse greedily, with copies from the row `above` bytes back or from a noted place."""
    cdef size_t at = start, uncoded = start, distance = above, found, length, other
    probe.bytes_tried += end - start
    while at < end:
        length = common_length(block + at, block + at - distance, end - at)
        found = probe.places[hash_key(load64(block + at), 8, probe.hash_bits)]
        if found < at and load64(block + found) == load64(block + at):
            other = common_length(block + at, block + found, end - at)
            if other > length + 2:
                length, distance = other, at - found
                probe.bits += DISTANCE_COST
                while at > max(uncoded, distance) and block[at - 1] == block[at - 1 - distance]:
                    at, length = at - 1, length + 1
        if length < LEAST_PROBED_COPY and probe.follower:
            found = place_in_history(probe.follower, block + at)
            if found:
                length = common_length(
                    block + at, probe.follower.history + found, min(end - at, probe.follower.state.filled - found)
                )
                probe.bits += DISTANCE_COST
        if length < LEAST_PROBED_COPY:
            at += 1
            continue
        probe.bits += LITERAL_COST * (at - uncoded) + (COPY_COST if at + length < end else 0)
        at = uncoded = at + length
    probe.bits += LITERAL_COST * (end - uncoded)


cdef inline void _probe_record(
    Probe* probe, const uint8_t* block, size_t start, size_t length, size_t above
) noexcept nogil:
    cdef size_t at = probe.until_slice, first
    while at < length:
        first = at - at % SLICE_BYTES
        _try_slice(probe, block, start + first, start + min(first + SLICE_BYTES, length), above)
        at += probe.spacing
    probe.until_slice = at - length
    at = probe.until_note
    while at < length:
        probe.places[hash_key(load64(block + start + at), 8, probe.hash_bits)] = start + at
        at += INDEX_STRIDE
    probe.until_note = at - length


cdef inline uint64_t probed_bits(
    Landmarks marks, const Follower* follower, const Part* part, Span block, size_t run, size_t last_run, size_t size
) noexcept nogil:
    """For the `size` bytes of a chain of runs, but for its first record. UINT32_MAX if none could be tried."""
    cdef size_t spacing = min(max(size // 4, <size_t>LEAST_SLICE_SPACING), <size_t>MOST_SLICE_SPACING)
    cdef Probe probe = Probe(marks.places, marks.hash_bits, follower, 0, min(spacing, size) // 2, spacing, 0, 0)
    cdef size_t before = part.members[run].start, record = 1, length, start, joined
    while True:
        length = part.runs[run].length
        # Copies of short records go on across several.
        joined = SLICE_BYTES // length if follower and length < SHORT_RECORD else 1
        while record < part.runs[run].count:
            start, joined = part.members[run].start + record * length, min(joined, part.runs[run].count - record)
            if start + joined * length + sizeof(uint64_t) <= block.size:
                _probe_record(&probe, block.start, start, joined * length, start - before)
            before, record = start + (joined - 1) * length, record + joined
        if run == last_run:
            return probe.bits * size // probe.bytes_tried if probe.bytes_tried else UINT32_MAX
        run, record = part.members[run].next_run, 0
