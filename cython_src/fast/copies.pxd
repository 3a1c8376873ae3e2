"""The encoder's search for earlier bytes to copy, through an index by 5-byte and by 8-byte keys."""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from support.machine cimport bit_length, load32, load64, trailing_zeros


cdef enum:
    RECENT_DISTANCES = 4
    LEAST_COPY = 3
    SHORT_KEY_BYTES = 5
    LONG_KEY_BYTES = 8
    # An entry is a place, modulo a number above any reach, over more bits of the key's hash. Those bits spare most
    # looks at the history, which would miss the cache.
    CHECK_BITS = 10
    CHECK_MASK = (1 << CHECK_BITS) - 1
    # In bits.
    LITERAL_WORTH = 6
    RECENT_COST = 12
    DISTANT_COST = 14  # and the distance's own bits


cdef extern from *:
    const uint64_t GOLDEN_RATIO_64 "0x9E3779B97F4A7C15ull"


cdef struct Copy:
    uint32_t length
    uint32_t distance
    int32_t gain


cdef struct Search:
    const uint8_t* history
    uint32_t* places  # pairs of entries: for a short key and for a long one
    uint32_t hash_bits
    uint32_t origin
    uint32_t reach
    uint32_t end
    uint32_t[RECENT_DISTANCES] recent


cdef inline size_t hash_key(uint64_t word, uint32_t key_bytes, uint32_t bits) noexcept nogil:
    return ((word << (64 - 8 * key_bytes)) * GOLDEN_RATIO_64) >> (64 - bits)


cdef inline size_t common_length(const uint8_t* first, const uint8_t* second, size_t most) noexcept nogil:
    """Reads up to 7 bytes more than `most`."""
    cdef size_t length = 0
    cdef uint64_t difference
    while length < most:
        difference = load64(first + length) ^ load64(second + length)
        if difference:
            return min(length + (trailing_zeros(difference) >> 3), most)
        length += 8
    return most


cdef inline uint32_t _swap_place(const Search* search, uint32_t at, uint32_t key_bytes) noexcept nogil:
    """Note this place under its key. Returns the distance to the place noted there before, or 0 if it is no use."""
    cdef size_t digest = hash_key(load64(search.history + at), key_bytes, search.hash_bits + CHECK_BITS)
    cdef uint32_t* slot = search.places + 2 * (digest >> CHECK_BITS) + (key_bytes == LONG_KEY_BYTES)
    cdef uint32_t entry = (search.origin + at) << CHECK_BITS | (digest & CHECK_MASK), difference = entry - slot[0]
    slot[0] = entry
    if difference & CHECK_MASK or difference >> CHECK_BITS > min(at, search.reach):
        return 0
    return difference >> CHECK_BITS


cdef inline void note_place(const Search* search, uint32_t at) noexcept nogil:
    _swap_place(search, at, SHORT_KEY_BYTES)
    _swap_place(search, at, LONG_KEY_BYTES)


cdef inline bint _starts_alike(const uint8_t* here, uint32_t distance) noexcept nogil:
    """Whether the first LEAST_COPY bytes agree."""
    return (load32(here) ^ load32(here - distance)) << 8 == 0


cdef inline void _consider(
    const Search* search, uint32_t at, uint32_t distance, int32_t cost, Copy* best
) noexcept nogil:
    cdef uint32_t length = common_length(search.history + at, search.history + at - distance, search.end - at)
    cdef int32_t gain = LITERAL_WORTH * <int32_t>length - cost
    if gain > best.gain and length >= LEAST_COPY:
        best[0] = Copy(length, distance, gain)


cdef inline Copy best_copy(const Search* search, uint32_t at, uint32_t ranks) noexcept nogil:
    """Among the `ranks` latest distances and the index's offer. Its length is 0 if none pays."""
    cdef uint32_t by_short_key = _swap_place(search, at, SHORT_KEY_BYTES), rank
    cdef uint32_t by_long_key = _swap_place(search, at, LONG_KEY_BYTES)
    cdef uint32_t distance = by_long_key if by_long_key else by_short_key
    cdef Copy best = Copy(0, 0, 0)
    for rank in range(ranks):
        if _starts_alike(search.history + at, search.recent[rank]):
            _consider(search, at, search.recent[rank], RECENT_COST + rank, &best)
    if distance and distance != best.distance:
        _consider(search, at, distance, DISTANT_COST + bit_length(distance), &best)
    return best
