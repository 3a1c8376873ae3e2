"""The encoder's quick search for earlier bytes to copy, through an index by 5-byte and by 8-byte keys."""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from fast.bits cimport BitWriter
from fast.follower cimport HISTORY_SLACK, LEAST_COPY, RECENT_DISTANCES, Follower, FollowerState, add_copy, end_stretch
from fast.strands cimport Strands
from support.machine cimport bit_length, load32, load64, trailing_zeros


cdef enum:
    LEAST_HASH_BITS = 6
    MOST_HASH_BITS = 16
    BYTES_PER_HASH = 8  # of history
    SHORT_KEY_BYTES = 5
    LONG_KEY_BYTES = 8
    # An entry is a place, modulo a number above any reach, over more bits of the key's hash. Those bits spare most
    # looks at the history, which would miss the cache.
    CHECK_BITS = 10
    CHECK_MASK = (1 << CHECK_BITS) - 1
    HASTE_SHIFT = 6  # the search takes longer strides, the longer it has found no copy
    DROUGHT_SHIFT = 10  # and, far more slowly, the longer it has found no worthy one
    LONG_STRIDE = 32
    WORTHY_COPY = 8
    GOOD_COPY = 32  # no better one is sought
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


cdef inline uint32_t usable_distance(const Search* search, uint32_t at, uint32_t difference) noexcept nogil:
    """From the difference of two entries, or 0. Rotating it makes checks that differ look like a great distance."""
    cdef uint32_t distance = difference >> CHECK_BITS | difference << (32 - CHECK_BITS)
    return distance & -<uint32_t>(distance <= min(at, search.reach))


cdef inline uint32_t _swap_place(const Search* search, uint32_t at, uint32_t key_bytes) noexcept nogil:
    """Note this place under its key. Returns the distance to the place noted there before, or 0 if it is no use."""
    cdef size_t digest = hash_key(load64(search.history + at), key_bytes, search.hash_bits + CHECK_BITS)
    cdef uint32_t* slot = search.places + 2 * (digest >> CHECK_BITS) + (key_bytes == LONG_KEY_BYTES)
    cdef uint32_t entry = (search.origin + at) << CHECK_BITS | (digest & CHECK_MASK), difference = entry - slot[0]
    slot[0] = entry
    return usable_distance(search, at, difference)


cdef inline uint32_t place_in_history(const Follower* follower, const uint8_t* key) noexcept nogil:
    """Where the quick parse's index has the same LONG_KEY_BYTES, or 0."""
    cdef const FollowerState* state = follower.state
    if state.hash_bits == 0:
        return 0
    cdef size_t digest = hash_key(load64(key), LONG_KEY_BYTES, state.hash_bits + CHECK_BITS)
    cdef uint32_t entry = follower.places[2 * (digest >> CHECK_BITS) + 1] - (state.origin << CHECK_BITS)
    cdef uint32_t place = entry >> CHECK_BITS
    if (entry ^ digest) & CHECK_MASK or place + LONG_KEY_BYTES > state.filled:
        return 0
    return place if load64(follower.history + place) == load64(key) else 0


cdef inline void _note_place(const Search* search, uint32_t at) noexcept nogil:
    _swap_place(search, at, SHORT_KEY_BYTES)
    _swap_place(search, at, LONG_KEY_BYTES)


cdef inline bint starts_alike(const uint8_t* here, uint32_t distance) noexcept nogil:
    """Whether the first LEAST_COPY bytes agree."""
    return (load32(here) ^ load32(here - distance)) << 8 == 0


cdef inline void _consider(
    const Search* search, uint32_t at, uint32_t distance, int32_t cost, Copy* best
) noexcept nogil:
    cdef uint32_t length = common_length(search.history + at, search.history + at - distance, search.end - at)
    cdef int32_t gain = LITERAL_WORTH * <int32_t>length - cost
    if gain > best.gain and length >= LEAST_COPY:
        best[0] = Copy(length, distance, gain)


cdef inline Copy _best_copy(const Search* search, uint32_t at, uint32_t ranks) noexcept nogil:
    """Among the `ranks` latest distances and the index's offer. Its length is 0 if none pays."""
    cdef uint32_t by_short_key = _swap_place(search, at, SHORT_KEY_BYTES), rank
    cdef uint32_t by_long_key = _swap_place(search, at, LONG_KEY_BYTES)
    cdef uint32_t distance = by_long_key if by_long_key else by_short_key
    cdef Copy best = Copy(0, 0, 0)
    for rank in range(ranks):
        if starts_alike(search.history + at, search.recent[rank]):
            _consider(search, at, search.recent[rank], RECENT_COST + rank, &best)
    if distance and distance != best.distance:
        _consider(search, at, distance, DISTANT_COST + bit_length(distance), &best)
    return best


cdef inline Search start_search(
    Follower* follower, size_t size, size_t entries_per_hash, uint32_t bytes_per_hash
) noexcept nogil:
    """The index grows with the history, so that a small input clears little of it. It is then to be filled anew."""
    cdef FollowerState* state = follower.state
    cdef uint32_t end = state.filled + size, wanted = max(bit_length(end // bytes_per_hash), <int>LEAST_HASH_BITS)
    if state.hash_bits < min(wanted, follower.most_hash_bits):
        state.hash_bits, state.indexed = min(wanted + 1, follower.most_hash_bits), 0
        memset(follower.places, 0, entries_per_hash * sizeof(uint32_t) << state.hash_bits)
    memset(follower.history + end, 0, HISTORY_SLACK)
    follower.copy_count = follower.literal_count = 0
    cdef Search search
    search.history, search.places, search.hash_bits = follower.history, follower.places, state.hash_bits
    search.origin, search.reach, search.end = state.origin, follower.reach, end
    memcpy(search.recent, state.recent, sizeof(search.recent))
    return search


cdef inline uint32_t stride_after(uint8_t byte, uint32_t haste, uint32_t long_stride) noexcept nogil:
    """Strides are bounded, so that noise is still found when it comes again.

    The bound is one to two `long_stride`, by the byte: fixed strides could miss each other's places for ever.
    """
    return 1 + (haste if haste < long_stride else long_stride + byte % long_stride)


cdef inline void parse_quickly(Follower* follower, Strands* strands, BitWriter* writer, size_t size) noexcept nogil:
    cdef Search search = start_search(follower, size, 2, BYTES_PER_HASH)
    cdef const uint8_t* history = search.history
    cdef uint32_t at, uncoded = follower.state.filled, misses = 0
    cdef Copy copy, later
    for at in range(follower.state.indexed, uncoded, 2):
        _note_place(&search, at)
    at = uncoded
    while at + LEAST_COPY <= search.end:
        copy = _best_copy(&search, at, RECENT_DISTANCES)
        if copy.length == 0:
            at += stride_after(history[at], ((at - uncoded) >> HASTE_SHIFT) + (misses >> DROUGHT_SHIFT), LONG_STRIDE)
            misses += 1
            continue
        if copy.length < GOOD_COPY and copy.distance != search.recent[0]:
            later = _best_copy(&search, at + 1, 2)
            if later.gain > copy.gain:
                at, copy = at + 1, later
        while at > max(uncoded, copy.distance) and history[at - 1] == history[at - 1 - copy.distance]:
            at -= 1
            copy.length += 1
        if copy.length >= WORTHY_COPY:
            misses = 0
        add_copy(follower, strands, writer, search.recent, uncoded, at, copy.length, copy.distance)
        _note_place(&search, at + 2)
        at = uncoded = at + copy.length
        _note_place(&search, at - 2)
    end_stretch(follower, strands, writer, search.recent, uncoded, search.end)
