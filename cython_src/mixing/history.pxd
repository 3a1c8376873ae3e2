"""The recent bytes, and the follower: a pointer to what came next when the same bytes were last seen.

Everything in the history is found by its distance behind the cursor. An encoder has the current record there before
it is coded and a decoder does not, so a prediction of `width` bytes must come from a distance of at least `width`.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from entropy.mixer cimport digest
from support.machine cimport bit_length, load64, prefetch


cdef extern from "mixing/likeness.h" nogil:
    uint32_t equal_bytes(const uint8_t* end, const uint8_t* other_end, uint32_t* unbroken)


cdef enum:
    # How hard to look for a better follower: by long keys only, by short ones too, or by all three everywhere.
    SKIMMING = 0
    LOOKING = 1
    SEARCHING = 2


cdef enum:
    MARGIN = 64  # bytes that may be read behind the oldest byte that a distance can name
    TAIL = 8  # and past the newest, by a wide load that is then masked
    NEAREST = 8  # the distance that stands in for one that is lost; any field fits in it
    CHECK_BITS = 8  # a place holds 24 bits of a position, and a check of its key
    CHECK_MASK = 0xFF
    FIRST_PLACES = 1024  # the table grows with the data, so that a short input touches little memory
    SHORT_KEY_BYTES = 3
    MIDDLE_KEY_BYTES = 6
    LONG_KEY_BYTES = 12
    LONG_KEY_INTERVAL = 4  # a long repeat is still found, a few bytes late
    UNBROKEN_WEIGHT = 3  # a match at the very end says more than scattered equal bytes do
    SETTLED_MATCH = 16  # a follower that has been right this long is not replaced
    LONGEST_MATCH = 0xFFFF


cdef struct History:
    uint8_t* window
    uint8_t* cursor
    uint32_t* places  # by hash of the bytes before them
    uint32_t size
    uint32_t origin  # the position of window[0]; positions wrap at 2**32
    uint32_t place_count
    uint32_t most_places
    uint32_t follower  # a distance
    uint32_t former_follower
    uint32_t matched  # bytes that the follower has had right since it was last wrong


cdef inline void reset_history(History* history) noexcept nogil:
    memset(history.window, 0, MARGIN + NEAREST)
    history.cursor = history.window + MARGIN + NEAREST
    history.origin = history.matched = 0
    history.follower = history.former_follower = NEAREST
    history.place_count = min(history.most_places, <uint32_t>FIRST_PLACES)
    memset(history.places, 0, history.place_count * sizeof(uint32_t))


cdef inline uint32_t position(const History* history) noexcept nogil:
    return history.origin + <uint32_t>(history.cursor - history.window)


cdef inline bint reaches(const History* history, uint32_t distance) noexcept nogil:
    return distance - 1 < <uint32_t>(history.cursor - history.window) - MARGIN


cdef inline uint32_t kept_distance(const History* history, uint32_t distance) noexcept nogil:
    return distance if reaches(history, distance) else <uint32_t>NEAREST


cdef inline uint32_t longest_piece(const History* history) noexcept nogil:
    return (history.size - MARGIN - TAIL) // 4


cdef inline void make_room(History* history, uint32_t length, bint thorough) noexcept nogil:
    """Before a piece of at most `longest_piece` bytes."""
    cdef uint32_t filled = history.cursor - history.window, dropped = longest_piece(history)
    if filled + length + TAIL > history.size:
        memmove(history.window, history.window + dropped, filled - dropped)
        history.cursor -= dropped
        history.origin += dropped
        history.follower = kept_distance(history, history.follower)
        history.former_follower = kept_distance(history, history.former_follower)
    cdef uint32_t wanted_places = (filled + length) * 2 if thorough else (filled + length) // 2
    while history.place_count < min(history.most_places, wanted_places):
        memcpy(history.places + history.place_count, history.places, history.place_count * sizeof(uint32_t))
        history.place_count *= 2


cdef inline uint32_t _likeness(const uint8_t* cursor, uint32_t distance, uint32_t* matched) noexcept nogil:
    """Equal bytes among the last 32; those in the unbroken match at the end, `matched`, count for more."""
    cdef uint32_t equal = equal_bytes(cursor, cursor - distance, matched)
    return equal + UNBROKEN_WEIGHT * matched[0]


cdef inline void _try_following(History* history, uint32_t distance) noexcept nogil:
    """Follow at `distance` if the bytes before there are more like ours than the present follower's are."""
    cdef uint32_t matched = 0, unused = 0
    if not reaches(history, distance):
        return
    if _likeness(history.cursor, distance, &matched) > _likeness(history.cursor, history.follower, &unused):
        history.former_follower = history.follower
        history.follower = distance
        history.matched = matched


cdef inline uint64_t bytes_before(const uint8_t* end, int length) noexcept nogil:
    return load64(end - 8) >> (64 - 8 * length)


cdef inline uint64_t _long_key(const uint8_t* end) noexcept nogil:
    return load64(end - 8) + digest(bytes_before(end - 8, LONG_KEY_BYTES - 8))


cdef inline uint32_t* _place_of(const History* history, uint32_t hashed, bint is_long) noexcept nogil:
    """Long keys have the odd places to themselves, so that the many short ones do not wipe out the far past."""
    return history.places + ((hashed >> CHECK_BITS << 1 | is_long) & (history.place_count - 1))


cdef inline void _consider(History* history, uint64_t key, bint is_long) noexcept nogil:
    """Note the cursor under `key`, and try following the place last noted there."""
    cdef uint32_t hashed = digest(key), entry = position(history) << CHECK_BITS | (hashed & CHECK_MASK)
    cdef uint32_t* place = _place_of(history, hashed, is_long)
    if history.matched >= SETTLED_MATCH:  # a store, unlike a load, does not wait for the cache
        place[0] = entry
        return
    cdef uint32_t apart = entry - place[0]
    place[0] = entry
    if apart & CHECK_MASK == 0 and apart >> CHECK_BITS != history.follower:
        _try_following(history, apart >> CHECK_BITS)


cdef inline void foresee_advance(const History* history, const uint8_t* end) noexcept nogil:
    """Have a place that `advance` will want, after bytes like those before `end`, come into the cache."""
    prefetch(_place_of(history, digest(bytes_before(end, SHORT_KEY_BYTES)), False))


cdef inline void advance(History* history, uint32_t length, bint follower_was_right, int effort) noexcept nogil:
    """Move past bytes that are now in the window."""
    history.cursor += length
    history.matched = min(history.matched + length, <uint32_t>LONGEST_MATCH) if follower_was_right else 0
    cdef const uint8_t* end = history.cursor
    # Long keys find far repeats, and those of data whose short keys all look alike. A sample, by content, will do.
    if effort == SEARCHING or digest(load64(end - 8)) % LONG_KEY_INTERVAL == 0:
        _consider(history, _long_key(end), True)
    if effort == SEARCHING:
        _consider(history, bytes_before(end, MIDDLE_KEY_BYTES), False)
    if effort != SKIMMING:
        _consider(history, bytes_before(end, SHORT_KEY_BYTES), False)


cdef inline uint32_t match_grade(const History* history) noexcept nogil:
    """0..7: the follower's run of right bytes, on a log scale."""
    return min(bit_length(history.matched), 7)
