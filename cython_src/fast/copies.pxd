"""The encoder's quick search for earlier bytes to copy, through an index by 5-byte and by 8-byte keys.

It goes a tile at a time, and stops only where a recent distance fits, just after a copy, and at anchors. These are
places picked by their bytes, so that what comes twice has them at the same places both times.
"""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from fast.bits cimport BitWriter
from fast.follower cimport HISTORY_SLACK, LEAST_COPY, RECENT_DISTANCES, Follower, FollowerState, add_copy, end_stretch
from fast.strands cimport Strands
from fast.vectors cimport TILE_ROWS, agreeing, anchors, unequal_mask
from support.machine cimport avx2_build, bit_length, load64, portable_build, prefetch, trailing_zeros


cdef enum:
    LEAST_HASH_BITS = 6
    MOST_HASH_BITS = 16
    BYTES_PER_HASH = 8  # of history
    BRIEF_BYTES_PER_HASH = 32
    SHORT_KEY_BYTES = 5
    LONG_KEY_BYTES = 8
    # An entry is a place, modulo a number above any reach, over more bits of the key's hash. Those bits spare most
    # looks at the history, which would miss the cache.
    CHECK_BITS = 10
    CHECK_MASK = (1 << CHECK_BITS) - 1
    SCANNED_PLACES = TILE_ROWS - LEAST_COPY  # of a tile
    BRIEF_RANKS = 2  # of the recent distances, that are scanned for
    CLOSE_PLACES = 4  # after a copy, where a key is looked up even without an anchor
    # One place in 2 ** haste is an anchor. Haste grows with the literals, and more slowly until a worthy copy.
    HASTE_SHIFT = 8
    DROUGHT_SHIFT = 3
    MOST_HASTE = 4
    LONG_DROUGHT = 2048  # after this, there are no close places
    WORTHY_COPY = 8
    GOOD_COPY = 32  # no better one is sought
    JUDGED_LENGTH = 7 * TILE_ROWS  # copies are compared as far as this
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
    uint32_t* places  # in a quick parse, the entries for short keys and then those for long ones
    uint32_t hash_bits
    uint32_t origin
    uint32_t reach
    uint32_t end
    bint brief  # then only short keys are used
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


cdef inline size_t _digest(const Search* search, uint32_t at, uint32_t key_bytes) noexcept nogil:
    return hash_key(load64(search.history + at), key_bytes, search.hash_bits + CHECK_BITS)


cdef inline uint32_t* _slot(const Search* search, size_t digest, uint32_t key_bytes) noexcept nogil:
    return search.places + (<size_t>(key_bytes == LONG_KEY_BYTES) << search.hash_bits) + (digest >> CHECK_BITS)


cdef inline void _expect_place(const Search* search, uint32_t at) noexcept nogil:
    """A brief part's index stays in the cache anyway."""
    if not search.brief:
        prefetch(_slot(search, _digest(search, at, SHORT_KEY_BYTES), SHORT_KEY_BYTES))
        prefetch(_slot(search, _digest(search, at, LONG_KEY_BYTES), LONG_KEY_BYTES))


cdef inline uint32_t _swap_place(const Search* search, uint32_t at, uint32_t key_bytes) noexcept nogil:
    """Note this place under its key. Returns the difference from the entry that was there."""
    cdef size_t digest = _digest(search, at, key_bytes)
    cdef uint32_t* slot = _slot(search, digest, key_bytes)
    cdef uint32_t entry = (search.origin + at) << CHECK_BITS | (digest & CHECK_MASK), difference = entry - slot[0]
    slot[0] = entry
    return difference


cdef inline uint32_t place_in_history(const Follower* follower, const uint8_t* key) noexcept nogil:
    """Where the quick parse's index has the same LONG_KEY_BYTES, or 0."""
    cdef const FollowerState* state = follower.state
    if state.hash_bits == 0:
        return 0
    cdef size_t digest = hash_key(load64(key), SHORT_KEY_BYTES, state.hash_bits + CHECK_BITS)
    cdef uint32_t entry = follower.places[digest >> CHECK_BITS] - (state.origin << CHECK_BITS)
    cdef uint32_t place = entry >> CHECK_BITS
    if (entry ^ digest) & CHECK_MASK or place + LONG_KEY_BYTES > state.filled:
        return 0
    return place if load64(follower.history + place) == load64(key) else 0


cdef inline uint32_t _note_place(const Search* search, uint32_t at) noexcept nogil:
    """Returns the difference from the entry for the long key if its check agrees, or else for the short one."""
    cdef uint32_t by_short_key = _swap_place(search, at, SHORT_KEY_BYTES)
    if search.brief:
        return by_short_key
    cdef uint32_t by_long_key = _swap_place(search, at, LONG_KEY_BYTES)
    return by_short_key if by_long_key & CHECK_MASK else by_long_key


cdef inline uint32_t _offer(const Search* search, uint32_t at) noexcept nogil:
    """Note the place. Returns the distance to the last with its key, or 0."""
    cdef uint32_t difference = _note_place(search, at)
    if difference & CHECK_MASK:
        return 0
    return usable_distance(search, at, difference)


cdef inline uint32_t _tiled_length(const uint8_t* here, uint32_t distance, uint32_t most, bint avx2) noexcept nogil:
    """Reads up to a tile more than `most`."""
    cdef uint32_t length = 0, step = TILE_ROWS
    while step == TILE_ROWS and length < most:
        step = agreeing(avx2, here + length, here + length - distance)
        length += step
    return min(length, most)


cdef inline int32_t _worth(
    const Search* search, uint32_t at, uint32_t distance, int32_t cost, uint32_t rank, bint avx2
) noexcept nogil:
    """A copy's gain, above a byte for its length and one for its rank: so the best is found without a branch."""
    cdef uint32_t most = min(search.end - at, <uint32_t>JUDGED_LENGTH)
    cdef uint32_t length = _tiled_length(search.history + at, distance, most, avx2)
    return (LITERAL_WORTH * <int32_t>length - cost) * 0x10000 + <int32_t>(length << 8 | rank)


cdef inline Copy _best_copy(
    const Search* search, uint32_t at, uint32_t offered, bint repeats, bint avx2
) noexcept nogil:
    """Among the distance offered and, if any `repeats`, the recent ones. Its gain is 0 if none pays."""
    cdef int32_t best = 0, other
    cdef uint32_t rank
    if repeats:
        for rank in range(<uint32_t>RECENT_DISTANCES):
            best = max(best, _worth(search, at, search.recent[rank], RECENT_COST + rank, rank, avx2))
    if offered:
        other = _worth(search, at, offered, DISTANT_COST + bit_length(offered), 0, avx2)
        if other > best:
            return Copy(<uint8_t>(other >> 8), offered, other >> 16)
    return Copy(<uint8_t>(best >> 8), search.recent[<uint8_t>best], best >> 16)


cdef inline uint32_t _repeats(const Search* search, uint32_t at, bint avx2) noexcept nogil:
    """A bit for each place in a tile where LEAST_COPY bytes fit a recent distance. If brief, older ones need 4."""
    cdef uint32_t repeats = 0, unequal, rank
    for rank in range(<uint32_t>RECENT_DISTANCES):
        if rank < BRIEF_RANKS or not search.brief:
            unequal = unequal_mask(avx2, search.history + at, search.history + at - search.recent[rank])
            repeats |= ~(unequal | unequal >> 1 | unequal >> 2 | (unequal >> 3 if rank and search.brief else 0))
    return repeats


cdef inline uint32_t _stops(
    const Search* search, uint32_t at, uint32_t literals, uint32_t drought, bint avx2
) noexcept nogil:
    cdef uint32_t haste = search.brief + bit_length((literals + (drought >> DROUGHT_SHIFT)) >> HASTE_SHIFT)
    cdef uint32_t close = (1 << CLOSE_PLACES) - 1 if literals == 0 and drought < LONG_DROUGHT else 0
    return close | anchors(avx2, search.history + at, (1 << min(haste, <uint32_t>MOST_HASTE)) - 1)


cdef inline Copy _scan_tile(const Search* search, uint32_t* at, uint32_t stops, bint avx2) noexcept nogil:
    """Move to the first copy that pays, or past the tile. `stops` has a bit for each place to look up."""
    cdef uint32_t start = at[0], repeats = _repeats(search, start, avx2), offered, place
    cdef uint32_t places = min(search.end - start - LEAST_COPY + 1, <uint32_t>SCANNED_PLACES)
    cdef Copy copy
    stops = (stops | repeats) & ((<uint32_t>1 << places) - 1)
    while stops:
        place = trailing_zeros(stops)
        offered = _offer(search, start + place)
        if offered or repeats >> place & 1:
            copy = _best_copy(search, start + place, offered, repeats >> place & 1, avx2)
            if copy.gain > 0:
                at[0] = start + place
                return copy
        stops &= stops - 1
    at[0] = start + SCANNED_PLACES
    return Copy(0, 0, 0)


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
    search.origin, search.reach, search.end, search.brief = state.origin, follower.reach, end, False
    memcpy(search.recent, state.recent, sizeof(search.recent))
    return search


cdef inline uint32_t _length_before(
    const uint8_t* history, uint32_t at, uint32_t distance, uint32_t most
) noexcept nogil:
    """A word at a time, but for the history's first bytes."""
    cdef uint32_t source = at - distance, length = 0, step = 8
    while step == 8 and length <= most and length + 8 <= source:
        step = (64 - bit_length(load64(history + at - length - 8) ^ load64(history + source - length - 8))) >> 3
        length += step
    while step == 8 and length < most and history[at - length - 1] == history[source - length - 1]:
        length += 1
    return min(length, most)


cdef inline void _parse(Follower* follower, Strands* strands, BitWriter* writer, size_t size, bint avx2) noexcept nogil:
    cdef Search search = start_search(follower, size, 2, BRIEF_BYTES_PER_HASH if strands.brief else BYTES_PER_HASH)
    search.brief = strands.brief
    cdef const uint8_t* history = search.history
    cdef uint32_t at, uncoded = follower.state.filled, worthy = uncoded, before
    cdef Copy copy, later
    for at in range(follower.state.indexed, uncoded, 2):
        _note_place(&search, at)
    at = uncoded
    while at + LEAST_COPY <= search.end:
        copy = _scan_tile(&search, &at, _stops(&search, at, at - uncoded, at - worthy, avx2), avx2)
        if copy.gain == 0:
            continue
        _expect_place(&search, at + copy.length)
        _expect_place(&search, at + copy.length + 1)
        if not search.brief and copy.length < GOOD_COPY and copy.distance != search.recent[0]:
            later = _best_copy(&search, at + 1, _offer(&search, at + 1), False, avx2)
            if later.gain > copy.gain:
                at, copy = at + 1, later
        if copy.length == JUDGED_LENGTH:
            copy.length = _tiled_length(history + at, copy.distance, search.end - at, avx2)
        before = _length_before(history, at, copy.distance, at - max(uncoded, copy.distance))
        at, copy.length = at - before, copy.length + before
        add_copy(follower, strands, writer, search.recent, uncoded, at, copy.length, copy.distance)
        _note_place(&search, at + 2)
        at = uncoded = at + copy.length
        _note_place(&search, at - 2)
        worthy = at if copy.length >= WORTHY_COPY else worthy
    end_stretch(follower, strands, writer, search.recent, uncoded, search.end)


cdef inline avx2_build parse_avx2(Follower* follower, Strands* strands, BitWriter* writer, size_t size) noexcept nogil:
    _parse(follower, strands, writer, size, True)


cdef inline portable_build parse_portable(
    Follower* follower, Strands* strands, BitWriter* writer, size_t size
) noexcept nogil:
    _parse(follower, strands, writer, size, False)
