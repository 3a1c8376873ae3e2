"""Bytes that suit no lane are coded as copies from a bounded history, and literals between them.

The latest distances form a small move-to-front codebook, since a record tends to follow the one it followed before.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from fast.bits cimport BitReader, BitWriter, failed, get_number, put_number
from fast.copies cimport LEAST_COPY, RECENT_DISTANCES, Copy, Search, best_copy, note_place
from fast.prefix_code cimport MOST_PRECISION
from fast.strands cimport SMOOTH, Strands
from support.machine cimport bit_length


cdef enum:
    LITERALS_PER_COPY = 4  # the ratio of a passage's two capacities
    HISTORY_SLACK = 32  # copies move 16 bytes at a time, and hashes read 8
    # The encoder's choices.
    LEAST_HASH_BITS = 6
    MOST_HASH_BITS = 16
    HASTE_SHIFT = 6  # the search takes longer strides, the longer it has found no copy
    DROUGHT_SHIFT = 10  # and, far more slowly, the longer it has found no worthy one
    WORTHY_COPY = 8
    COPY_PRECISION = 3
    GOOD_COPY = 32  # no better one is sought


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


cdef inline void reset_follower(Follower* follower) noexcept nogil:
    """The history starts with a few zeros, so that every recent distance is always within it."""
    cdef uint32_t rank
    memset(follower.state, 0, sizeof(FollowerState))
    memset(follower.history, 0, RECENT_DISTANCES)
    follower.state.filled = RECENT_DISTANCES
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


cdef inline Search _start_search(Follower* follower, size_t size) noexcept nogil:
    """The index grows with the history, so that a small input clears little of it."""
    cdef FollowerState* state = follower.state
    cdef uint32_t end = state.filled + size, wanted = max(bit_length(end >> 3), <int>LEAST_HASH_BITS), at
    if state.hash_bits < min(wanted, follower.most_hash_bits):
        state.hash_bits, state.indexed = min(wanted + 1, follower.most_hash_bits), 0
        memset(follower.places, 0, 2 * sizeof(uint32_t) << state.hash_bits)
    memset(follower.history + end, 0, HISTORY_SLACK)
    cdef Search search
    search.history, search.places, search.hash_bits = follower.history, follower.places, state.hash_bits
    search.origin, search.reach, search.end = state.origin, follower.reach, end
    memcpy(search.recent, state.recent, sizeof(search.recent))
    for at in range(state.indexed, state.filled, 2):
        note_place(&search, at)
    return search


cdef inline void write_stretch(Follower* follower, Strands* strands, BitWriter* writer, size_t size) noexcept nogil:
    """Code the `size` bytes that were put where `make_room` said."""
    cdef Search search = _start_search(follower, size)
    cdef const uint8_t* history = search.history
    cdef uint32_t at = follower.state.filled, uncoded = at, misses = 0, rank
    cdef size_t literal_count
    cdef Copy copy, later
    follower.copy_count = follower.literal_count = 0
    while at + LEAST_COPY <= search.end:
        copy = best_copy(&search, at, RECENT_DISTANCES)
        if copy.length == 0:
            at += 1 + ((at - uncoded) >> HASTE_SHIFT) + (misses >> DROUGHT_SHIFT)
            misses += 1
            continue
        if copy.length < GOOD_COPY and copy.distance != search.recent[0]:
            later = best_copy(&search, at + 1, 2)
            if later.gain > copy.gain:
                at, copy = at + 1, later
        while at > max(uncoded, copy.distance) and history[at - 1] == history[at - 1 - copy.distance]:
            at -= 1
            copy.length += 1
        if copy.length >= WORTHY_COPY:
            misses = 0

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
        note_place(&search, at + 2)
        at = uncoded = at + copy.length
        note_place(&search, at - 2)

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
