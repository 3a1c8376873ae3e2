"""Bytes that suit no lane are coded as copies from a bounded history, and literals between them.

The latest distances form a small move-to-front codebook, since a record tends to follow the one it followed before.
"""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from fast.bits cimport BitReader, BitWriter, failed, get_number, put_number
from fast.prefix_code cimport MOST_PRECISION
from fast.strands cimport SMOOTH, Strands
from support.machine cimport bit_length, load32, load64, trailing_zeros


cdef enum:
    RECENT_DISTANCES = 4
    LEAST_COPY = 3
    LITERALS_PER_COPY = 4  # the ratio of a passage's two capacities
    HISTORY_SLACK = 32  # copies move 16 bytes at a time, and hashes read 8
    # The encoder's choices.
    SHORT_KEY_BYTES = 5
    LEAST_HASH_BITS = 6
    MOST_HASH_BITS = 16
    LITERAL_WORTH = 6  # in bits
    COPY_COST = 12
    HASTE_SHIFT = 6  # the search takes longer strides, the longer it has found nothing
    COPY_PRECISION = 3
    GOOD_COPY = 48  # no better one is sought


cdef extern from *:
    const uint64_t GOLDEN_RATIO_64 "0x9E3779B97F4A7C15ull"


cdef struct FollowerState:
    uint32_t[RECENT_DISTANCES] recent
    uint32_t filled  # bytes of history
    # The encoder's index holds places counted from `origin` bytes before the history, modulo 2**32.
    uint32_t origin
    uint32_t indexed
    uint32_t hash_bits


cdef struct Follower:
    FollowerState* state
    uint8_t* history  # reach + stretch + HISTORY_SLACK
    uint32_t reach  # the greatest distance
    uint32_t stretch  # the most bytes that are added at once
    uint32_t* places  # pairs: by a short key and by a long one
    uint32_t most_hash_bits
    # A passage.
    uint32_t* literals
    uint32_t* literal_counts  # before each copy
    uint32_t* lengths
    uint32_t* distances
    size_t literal_count
    size_t copy_count


cdef struct Copy:
    uint32_t length
    uint32_t distance
    int32_t gain


cdef inline void reset_follower(Follower* follower) noexcept nogil:
    cdef uint32_t rank
    memset(follower.state, 0, sizeof(FollowerState))
    for rank in range(<uint32_t>RECENT_DISTANCES):
        follower.state.recent[rank] = rank + 1


cdef inline uint8_t* make_room(Follower* follower, size_t size) noexcept nogil:
    """Where up to `stretch` more bytes go, after dropping what is out of reach if need be."""
    cdef FollowerState* state = follower.state
    cdef uint32_t dropped
    if state.filled + size > follower.reach + follower.stretch:
        dropped = state.filled - follower.reach
        memmove(follower.history, follower.history + dropped, follower.reach)
        state.filled = follower.reach
        state.origin += dropped
        state.indexed -= min(state.indexed, dropped)
    return follower.history + state.filled


cdef inline void _bring_to_front(uint32_t* recent, uint32_t rank, uint32_t distance) noexcept nogil:
    cdef uint32_t at
    for at in reversed(range(1, RECENT_DISTANCES)):
        recent[at] = recent[at - 1] if at <= rank else recent[at]
    recent[0] = distance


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


cdef struct _Search:
    const uint8_t* history
    uint32_t* places
    uint32_t hash_bits
    uint32_t origin
    uint32_t reach
    uint32_t end
    uint32_t[RECENT_DISTANCES] recent


cdef inline void _note_place(const _Search* search, uint32_t at) noexcept nogil:
    cdef uint64_t word = load64(search.history + at)
    search.places[2 * hash_key(word, SHORT_KEY_BYTES, search.hash_bits)] = search.origin + at
    search.places[2 * hash_key(word, 8, search.hash_bits) + 1] = search.origin + at


cdef inline void _consider(
    const _Search* search, uint32_t at, uint32_t distance, int32_t cost, Copy* best
) noexcept nogil:
    cdef const uint8_t* here = search.history + at
    if distance - 1 >= min(at, search.reach) or (load32(here) ^ load32(here - distance)) << 8:
        return
    cdef uint32_t length = common_length(here, here - distance, search.end - at)
    cdef int32_t gain = LITERAL_WORTH * <int32_t>length - cost
    if gain > best.gain and length >= LEAST_COPY:
        best[0] = Copy(length, distance, gain)


cdef inline Copy _best_copy(const _Search* search, uint32_t at) noexcept nogil:
    cdef uint64_t word = load64(search.history + at)
    cdef uint32_t place = search.origin + at, rank
    cdef uint32_t near = place - search.places[2 * hash_key(word, SHORT_KEY_BYTES, search.hash_bits)]
    cdef uint32_t far = place - search.places[2 * hash_key(word, 8, search.hash_bits) + 1]
    cdef Copy best = Copy(0, 0, 0)
    _note_place(search, at)
    for rank in range(<uint32_t>RECENT_DISTANCES):
        _consider(search, at, search.recent[rank], COPY_COST + rank, &best)
    if far != best.distance:
        _consider(search, at, far, COPY_COST + 2 + bit_length(far), &best)
    if best.length < 8 and near != far:
        _consider(search, at, near, COPY_COST + 2 + bit_length(near), &best)
    return best


cdef inline void _write_passage(Follower* follower, Strands* strands, BitWriter* writer) noexcept nogil:
    put_number(writer, follower.copy_count)
    put_number(writer, follower.literal_count)
    strands.write(strands, writer, follower.literal_counts, follower.copy_count, SMOOTH)
    strands.write(strands, writer, follower.lengths, follower.copy_count, COPY_PRECISION)
    strands.write(strands, writer, follower.distances, follower.copy_count, COPY_PRECISION)
    strands.write(strands, writer, follower.literals, follower.literal_count, MOST_PRECISION)
    follower.copy_count = follower.literal_count = 0


cdef inline size_t _add_literals(
    Follower* follower, Strands* strands, BitWriter* writer, const uint8_t* literals, size_t count
) noexcept nogil:
    """Returns how many of them are in the passage that is still open."""
    cdef uint32_t* target
    cdef size_t taken, at
    while True:
        target = follower.literals + follower.literal_count
        taken = min(count, strands.capacity - follower.literal_count)
        for at in range(taken):
            target[at] = literals[at]
        follower.literal_count += taken
        if taken == count:
            return taken
        _write_passage(follower, strands, writer)
        literals += taken
        count -= taken


cdef inline _Search _start_search(Follower* follower, size_t size) noexcept nogil:
    """The index grows with the history, so that a small input clears little of it."""
    cdef FollowerState* state = follower.state
    cdef uint32_t end = state.filled + size, wanted = max(bit_length(end >> 2), <int>LEAST_HASH_BITS), at
    if state.hash_bits < min(wanted, follower.most_hash_bits):
        state.hash_bits, state.indexed = min(wanted + 1, follower.most_hash_bits), 0
        memset(follower.places, 0, 2 * sizeof(uint32_t) << state.hash_bits)
    memset(follower.history + end, 0, HISTORY_SLACK)
    cdef _Search search
    search.history, search.places, search.hash_bits = follower.history, follower.places, state.hash_bits
    search.origin, search.reach, search.end = state.origin, follower.reach, end
    memcpy(search.recent, state.recent, sizeof(search.recent))
    for at in range(state.indexed, state.filled, 2):
        _note_place(&search, at)
    return search


cdef inline void write_stretch(Follower* follower, Strands* strands, BitWriter* writer, size_t size) noexcept nogil:
    """Code the `size` bytes that were put where `make_room` said."""
    cdef _Search search = _start_search(follower, size)
    cdef const uint8_t* history = search.history
    cdef uint32_t at = follower.state.filled, uncoded = at, rank
    cdef size_t literal_count
    cdef Copy copy, later
    follower.copy_count = follower.literal_count = 0
    while at + LEAST_COPY <= search.end:
        copy = _best_copy(&search, at)
        if copy.length == 0:
            at += 1 + ((at - uncoded) >> HASTE_SHIFT)
            continue
        while copy.length < GOOD_COPY:
            later = _best_copy(&search, at + 1)
            if later.gain <= copy.gain:
                break
            at, copy = at + 1, later
        while at > max(uncoded, copy.distance) and history[at - 1] == history[at - 1 - copy.distance]:
            at -= 1
            copy.length += 1

        literal_count = _add_literals(follower, strands, writer, history + uncoded, at - uncoded)
        rank = 0
        while rank < RECENT_DISTANCES and search.recent[rank] != copy.distance:
            rank += 1
        _bring_to_front(search.recent, rank, copy.distance)
        follower.literal_counts[follower.copy_count] = literal_count
        follower.lengths[follower.copy_count] = copy.length - LEAST_COPY
        follower.distances[follower.copy_count] = rank if rank < RECENT_DISTANCES else copy.distance + rank - 1
        follower.copy_count += 1
        if follower.copy_count == strands.capacity // LITERALS_PER_COPY:
            _write_passage(follower, strands, writer)
        _note_place(&search, at + 2)
        at = uncoded = at + copy.length
        _note_place(&search, at - 2)
        _note_place(&search, at - 1)

    _add_literals(follower, strands, writer, history + uncoded, search.end - uncoded)
    if follower.copy_count or follower.literal_count:
        _write_passage(follower, strands, writer)
    memcpy(follower.state.recent, search.recent, sizeof(search.recent))
    follower.state.filled = follower.state.indexed = search.end


cdef inline void _repeat(uint8_t* target, size_t distance, size_t length) noexcept nogil:
    """Writes up to 15 bytes more than `length`."""
    cdef size_t at = 0, period = distance
    if distance < 16:
        while period < 16:
            period *= 2
        while at < min(length, period):
            target[at] = (target - distance)[at]
            at += 1
    while at < length:
        memcpy(target + at, target + at - period, 16)
        at += 16


cdef inline size_t _read_passage(Follower* follower, Strands* strands, BitReader* reader, size_t most) noexcept nogil:
    """Add at most `most` bytes to the history, and return how many: 0 if the passage makes no sense."""
    cdef size_t copy_count = get_number(reader, strands.capacity // LITERALS_PER_COPY)
    cdef size_t literals_left = get_number(reader, min(<size_t>strands.capacity, most))
    strands.read(strands, reader, follower.literal_counts, copy_count)
    strands.read(strands, reader, follower.lengths, copy_count)
    strands.read(strands, reader, follower.distances, copy_count)
    strands.read(strands, reader, follower.literals, literals_left)
    if failed(reader):
        return 0

    cdef uint8_t* literals = strands.tokens
    cdef const uint32_t* wide_literals = follower.literals
    cdef uint8_t* history = follower.history
    cdef uint32_t* recent = follower.state.recent
    cdef size_t start = follower.state.filled, at = start, copyable = most - literals_left, index, count
    cdef uint64_t length
    cdef uint32_t symbol, distance
    for index in range(literals_left):
        literals[index] = <uint8_t>wide_literals[index]
    for index in range(copy_count):
        count, symbol = follower.literal_counts[index], follower.distances[index]
        length = <uint64_t>follower.lengths[index] + LEAST_COPY
        distance = recent[symbol] if symbol < RECENT_DISTANCES else symbol - RECENT_DISTANCES + 1
        if count > literals_left or length > copyable or distance > min(at + count, <size_t>follower.reach):
            return 0
        _bring_to_front(recent, symbol, distance)
        memcpy(history + at, literals, count)
        _repeat(history + at + count, distance, length)
        literals += count
        literals_left -= count
        copyable -= length
        at += count + length
    memcpy(history + at, literals, literals_left)
    follower.state.filled = at + literals_left
    return follower.state.filled - start


cdef inline bint read_stretch(Follower* follower, Strands* strands, BitReader* reader, size_t size) noexcept nogil:
    """Decode `size` bytes to where `make_room` said."""
    cdef size_t added
    while size:
        added = _read_passage(follower, strands, reader, size)
        if added == 0:
            return False
        size -= added
    return True
