"""Bytes that suit no lane are coded as copies from a bounded history, and literals between them.

The latest distances form a small move-to-front codebook, since a record tends to follow the one it followed before.
"""

from libc.stdint cimport int8_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from fast.bits cimport BitReader, BitWriter, failed, get_bits, get_number, put_bits, put_number, unfold
from fast.prefix_code cimport MOST_PRECISION
from fast.strands cimport SMOOTH, Strands, estimated_bits


cdef enum:
    RECENT_DISTANCES = 4
    LEAST_COPY = 3
    LITERALS_PER_COPY = 4  # the ratio of a passage's two capacities
    STRIDE = 16  # bytes are moved this many at a time
    HISTORY_SLACK = 32  # for that, and for the searches, which read ahead
    # The encoder's choices.
    COPY_PRECISION = 3
    JUDGED_LITERALS = 384  # of a passage, without a search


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
    # The encoder's.
    void (*parse)(Follower*, Strands*, BitWriter*, size_t size) noexcept nogil  # codes what was put after `make_room`
    uint32_t* places  # the index
    uint32_t most_hash_bits
    void* nodes  # of a thorough parse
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


cdef inline void bring_to_front(uint32_t* recent, uint32_t rank, uint32_t distance) noexcept nogil:
    cdef uint32_t at
    for at in reversed(range(1, RECENT_DISTANCES)):
        recent[at] = recent[at - 1] if at <= rank else recent[at]
    recent[0] = distance


cdef inline uint32_t distance_symbol(const uint32_t* recent, uint32_t distance) noexcept nogil:
    cdef uint32_t symbol = distance + RECENT_DISTANCES - 1, rank
    for rank in reversed(range(<uint32_t>RECENT_DISTANCES)):
        symbol = rank if recent[rank] == distance else symbol
    return symbol


cdef inline uint8_t* _plain_literals(const Strands* strands) noexcept nogil:
    """A passage's literals wait as bytes in space that is free until its strands are written."""
    return <uint8_t*>strands.spare


cdef inline uint8_t* _literal_changes(const Strands* strands) noexcept nogil:
    """Each literal less the byte that the last copy would have gone on to."""
    return <uint8_t*>(strands.spare + strands.capacity)


cdef inline void _widen_literals(
    Follower* follower, const Strands* strands, bint as_changes, size_t count
) noexcept nogil:
    cdef const uint8_t* source = _literal_changes(strands) if as_changes else _plain_literals(strands)
    cdef uint32_t* literals = follower.literals
    cdef size_t at
    if as_changes:
        for at in range(count):
            literals[at] = <uint8_t>(source[at] << 1 ^ <int8_t>source[at] >> 7)
    else:
        for at in range(count):
            literals[at] = source[at]


cdef inline bint _changes_are_cheaper(Follower* follower, Strands* strands) noexcept nogil:
    cdef size_t count = follower.literal_count
    if not strands.searching:
        count = min(count, <size_t>JUDGED_LITERALS)
    _widen_literals(follower, strands, False, count)
    cdef uint32_t plain = estimated_bits(strands, follower.literals, count, MOST_PRECISION)
    _widen_literals(follower, strands, True, count)
    return estimated_bits(strands, follower.literals, count, MOST_PRECISION) + (plain >> 6) < plain


cdef inline void write_passage(Follower* follower, Strands* strands, BitWriter* writer) noexcept nogil:
    cdef bint as_changes = strands.revised and _changes_are_cheaper(follower, strands)
    _widen_literals(follower, strands, as_changes, follower.literal_count)
    put_number(writer, follower.copy_count)
    put_number(writer, follower.literal_count)
    put_bits(writer, as_changes, strands.revised)
    strands.write(strands, writer, follower.literal_counts, follower.copy_count, SMOOTH)
    strands.write(strands, writer, follower.lengths, follower.copy_count, COPY_PRECISION)
    strands.write(strands, writer, follower.distances, follower.copy_count, COPY_PRECISION)
    strands.write(strands, writer, follower.literals, follower.literal_count, MOST_PRECISION)
    follower.copy_count = follower.literal_count = 0


cdef inline void _copy_both_ways(
    const uint8_t* literals, size_t distance, uint8_t* plain, uint8_t* changes, size_t count
) noexcept nogil:
    """Writes up to STRIDE bytes more than `count`."""
    cdef uint8_t[STRIDE] own, other
    cdef size_t done = 0, at
    while True:
        memcpy(own, literals + done, STRIDE)
        memcpy(other, literals + done - distance, STRIDE)
        for at in range(<size_t>STRIDE):
            other[at] = own[at] - other[at]
        memcpy(plain + done, own, STRIDE)
        memcpy(changes + done, other, STRIDE)
        done += STRIDE
        if done >= count:
            return


cdef inline size_t add_literals(
    Follower* follower, Strands* strands, BitWriter* writer, size_t start, size_t end, uint32_t last_distance
) noexcept nogil:
    """Returns how many of them are in the passage that is still open."""
    cdef size_t taken
    while True:
        taken = min(end - start, strands.capacity - follower.literal_count)
        _copy_both_ways(
            follower.history + start, last_distance, _plain_literals(strands) + follower.literal_count,
            _literal_changes(strands) + follower.literal_count, taken
        )
        follower.literal_count += taken
        start += taken
        if start == end:
            return taken
        write_passage(follower, strands, writer)


cdef inline void add_copy(
    Follower* follower, Strands* strands, BitWriter* writer, uint32_t* recent, size_t uncoded, size_t at,
    uint32_t length, uint32_t distance
) noexcept nogil:
    """The bytes from `uncoded` to `at` are the literals before it."""
    cdef size_t literal_count = add_literals(follower, strands, writer, uncoded, at, recent[0])
    cdef uint32_t symbol = distance_symbol(recent, distance)
    bring_to_front(recent, symbol, distance)
    follower.literal_counts[follower.copy_count] = literal_count
    follower.lengths[follower.copy_count] = length - LEAST_COPY
    follower.distances[follower.copy_count] = symbol
    follower.copy_count += 1
    if follower.copy_count == strands.capacity // LITERALS_PER_COPY:
        write_passage(follower, strands, writer)


cdef inline void end_stretch(
    Follower* follower, Strands* strands, BitWriter* writer, const uint32_t* recent, size_t uncoded, size_t end
) noexcept nogil:
    add_literals(follower, strands, writer, uncoded, end, recent[0])
    if follower.copy_count or follower.literal_count:
        write_passage(follower, strands, writer)
    memcpy(follower.state.recent, recent, RECENT_DISTANCES * sizeof(uint32_t))
    follower.state.filled = follower.state.indexed = end


cdef inline void _place_literals(
    uint8_t* target, const uint8_t* literals, size_t count, size_t distance, bint as_changes
) noexcept nogil:
    """Reads and writes up to STRIDE bytes more than `count`."""
    cdef uint8_t[STRIDE] own, other
    cdef size_t done = 0, at
    if as_changes and distance < min(count, <size_t>STRIDE):
        for at in range(count):
            target[at] = literals[at] + (target - distance)[at]
        return
    while True:
        memcpy(own, literals + done, STRIDE)
        if as_changes:
            memcpy(other, target + done - distance, STRIDE)
            for at in range(<size_t>STRIDE):
                own[at] += other[at]
        memcpy(target + done, own, STRIDE)
        done += STRIDE
        if done >= count:
            return


cdef inline void _repeat(uint8_t* target, size_t distance, size_t length) noexcept nogil:
    """Writes up to STRIDE bytes more than `length`."""
    cdef size_t at = 0, period = distance
    if distance < STRIDE:
        while period < STRIDE:
            period *= 2
        while at < min(length, period):
            target[at] = (target - distance)[at]
            at += 1
    while at < length:
        memcpy(target + at, target + at - period, STRIDE)
        at += STRIDE


cdef inline size_t _read_passage(Follower* follower, Strands* strands, BitReader* reader, size_t most) noexcept nogil:
    """Add at most `most` bytes to the history, and return how many: 0 if the passage makes no sense."""
    cdef size_t copy_count = get_number(reader, strands.capacity // LITERALS_PER_COPY)
    cdef size_t literals_left = get_number(reader, min(<size_t>strands.capacity, most))
    cdef bint as_changes = get_bits(reader, strands.revised)
    strands.read(strands, reader, follower.literal_counts, copy_count)
    strands.read(strands, reader, follower.lengths, copy_count)
    strands.read(strands, reader, follower.distances, copy_count)
    strands.read(strands, reader, follower.literals, literals_left)
    if failed(reader):
        return 0

    cdef uint8_t* literals = _plain_literals(strands)
    cdef const uint32_t* wide_literals = follower.literals
    cdef uint8_t* history = follower.history
    cdef uint32_t[RECENT_DISTANCES] recent
    cdef size_t start = follower.state.filled, at = start, copyable = most - literals_left, index, count
    cdef uint64_t length
    cdef uint32_t symbol, distance
    memcpy(recent, follower.state.recent, sizeof(recent))
    for index in range(literals_left):
        literals[index] = <uint8_t>(unfold(wide_literals[index]) if as_changes else wide_literals[index])
    for index in range(copy_count):
        count, symbol = follower.literal_counts[index], follower.distances[index]
        length = <uint64_t>follower.lengths[index] + LEAST_COPY
        distance = recent[symbol] if symbol < RECENT_DISTANCES else symbol - RECENT_DISTANCES + 1
        if count > literals_left or length > copyable or distance > min(at + count, <size_t>follower.reach):
            return 0
        _place_literals(history + at, literals, count, recent[0], as_changes)
        bring_to_front(recent, symbol, distance)
        _repeat(history + at + count, distance, length)
        literals += count
        literals_left -= count
        copyable -= length
        at += count + length
    _place_literals(history + at, literals, literals_left, recent[0], as_changes)
    memcpy(follower.state.recent, recent, sizeof(recent))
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
