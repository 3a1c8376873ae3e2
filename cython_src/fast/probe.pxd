"""The encoder's guess at what a group would cost through the follower, at a small share of the follower's time."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from fast.copies cimport common_length, hash_key
from fast.sheets cimport Sheet
from support.machine cimport bit_length, load64


cdef enum:
    INDEX_STRIDE = 23  # a prime, so that the places noted drift across the columns
    SLICE_BYTES = 96
    LEAST_SLICE_SPACING = 1024
    MOST_SLICE_SPACING = 4096
    LEAST_PROBED_COPY = 4
    # In bits.
    LITERAL_COST = 6
    COPY_COST = 14
    DISTANCE_COST = 16


cdef struct Probe:
    uint32_t* places
    uint32_t hash_bits
    size_t until_note
    size_t until_slice
    size_t spacing
    uint64_t bytes_tried
    uint64_t bits


cdef inline Probe start_probe(uint32_t* places, size_t capacity, size_t group_bytes) noexcept nogil:
    cdef uint32_t hash_bits = bit_length(min(capacity, group_bytes // 8 + 2)) - 1
    cdef size_t spacing = min(max(group_bytes // 4, <size_t>LEAST_SLICE_SPACING), <size_t>MOST_SLICE_SPACING)
    memset(places, 0, sizeof(uint32_t) << hash_bits)
    return Probe(places, hash_bits, 0, min(spacing, group_bytes) // 2, spacing, 0, 0)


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
        if length < LEAST_PROBED_COPY:
            at += 1
            continue
        probe.bits += LITERAL_COST * (at - uncoded) + (COPY_COST if at + length < end else 0)
        at = uncoded = at + length
    probe.bits += LITERAL_COST * (end - uncoded)


cdef inline void probe_sheet(Probe* probe, const Sheet* sheet) noexcept nogil:
    cdef const uint8_t* block = sheet.block.start
    cdef size_t length = sheet.length, row, start, above, at, first
    cdef uint32_t* places = probe.places
    cdef uint32_t hash_bits = probe.hash_bits
    for row in range(sheet.count):
        start, above = sheet.rows[row + 1], sheet.rows[row + 1] - sheet.rows[row]
        if start + length + sizeof(uint64_t) > sheet.block.size:
            return
        at = probe.until_slice
        while at < length:
            first = at - at % SLICE_BYTES
            _try_slice(probe, block, start + first, start + min(first + SLICE_BYTES, length), above)
            at += probe.spacing
        probe.until_slice = at - length
        at = probe.until_note
        while at < length:
            places[hash_key(load64(block + start + at), 8, hash_bits)] = start + at
            at += INDEX_STRIDE
        probe.until_note = at - length
