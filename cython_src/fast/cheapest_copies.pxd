"""The thorough parse of level balanced: the cheapest path through literals and copies, as far as copies overlap."""

from libc.stdint cimport UINT32_MAX, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from fast.bits cimport BitWriter
from fast.copies cimport CHECK_BITS, CHECK_MASK, GOLDEN_RATIO_64, Search, common_length, start_search, usable_distance
from fast.follower cimport (
    LEAST_COPY, RECENT_DISTANCES, Follower, add_copy, bring_to_front, distance_symbol, end_stretch
)
from fast.prices cimport Prices, Table, count_copy, literal_price, price_of, start_prices
from fast.strands cimport Strands
from support.machine cimport load32, load64, prefetch


cdef enum:
    # The index has a table for keys of 4, 8 and 24 bytes, and each keeps a key's latest places.
    KEY_LENGTHS = 3
    WAYS = 4
    ENTRIES_PER_HASH = KEY_LENGTHS * WAYS
    MOST_THOROUGH_HASH_BITS = 17
    HORIZON = 768  # a path ends here at the latest
    SURE_COPY = 96  # one of this length is taken at once
    NODES = HORIZON + SURE_COPY + 1
    LOOK_AHEAD = 4  # for the cache
    BYTES_PER_BUCKET = 16  # of history
    SLIGHT_PRICE = 16
    HASTE_SHIFT = 7  # the search takes longer strides, the longer it has found no copy
    LONG_STRIDE = 4
    # Of a sure copy, in bytes.
    NOTED_START = 8
    NOTED_END = 48
    SPARSE_STRIDE = 16


cdef struct Node:
    # The cheapest way found to a place.
    uint32_t price
    uint32_t length  # of the copy that ends here, or 0 after a literal
    uint32_t distance
    uint32_t literals  # since the last copy
    uint32_t[RECENT_DISTANCES] recent


cdef struct Parse:
    Search search
    Prices prices
    Node* nodes
    uint32_t start  # the place of node 0
    uint32_t last  # the furthest node that a copy reaches
    uint32_t uncoded


cdef inline bint _starts_alike(const uint8_t* here, uint32_t distance) noexcept nogil:
    """Whether the first LEAST_COPY bytes agree."""
    return (load32(here) ^ load32(here - distance)) << 8 == 0


cdef inline uint32_t _stride_after(uint8_t byte, uint32_t haste) noexcept nogil:
    """Strides are bounded, so that noise is still found when it comes again.

    The bound is one to two LONG_STRIDE, by the byte: fixed strides could miss each other's places for ever.
    """
    return 1 + (haste if haste < LONG_STRIDE else LONG_STRIDE + byte % LONG_STRIDE)


cdef inline uint64_t _digest(const uint8_t* key, size_t table) noexcept nogil:
    cdef uint64_t digest = (load64(key) if table else <uint64_t>load32(key) << 32) * GOLDEN_RATIO_64
    if table == 2:
        digest = ((digest >> 7 ^ load64(key + 8)) * GOLDEN_RATIO_64 >> 7 ^ load64(key + 16)) * GOLDEN_RATIO_64
    return digest


cdef inline uint32_t* _bucket(const Search* search, uint64_t digest, size_t table) noexcept nogil:
    return search.places + ((table << search.hash_bits) + (digest >> (64 - search.hash_bits))) * WAYS


cdef inline void _note(const Search* search, uint32_t at, uint32_t* differences) noexcept nogil:
    """Note this place under its keys. `differences` gets its entries less those that were there."""
    cdef uint32_t[WAYS] entries
    cdef uint32_t* bucket
    cdef uint64_t digest
    cdef uint32_t entry
    cdef size_t table, way
    for table in range(<size_t>KEY_LENGTHS):
        prefetch(_bucket(search, _digest(search.history + at + LOOK_AHEAD, table), table))
        digest = _digest(search.history + at, table)
        bucket = _bucket(search, digest, table)
        entry = (search.origin + at) << CHECK_BITS | (digest >> 32 & CHECK_MASK)
        memcpy(entries, bucket, sizeof(entries))
        for way in range(<size_t>WAYS):
            differences[table * WAYS + way] = entry - entries[way]
        bucket[0] = entry
        memcpy(bucket + 1, entries, sizeof(entries) - sizeof(entry))


cdef inline void _note_between(const Search* search, uint32_t start, uint32_t end) noexcept nogil:
    """The middle of a long copy is in the index already, from its source, and is only touched upon."""
    cdef uint32_t[ENTRIES_PER_HASH] differences
    cdef uint32_t at = start
    while at < end:
        _note(search, at, differences)
        at += 1 if at < start + NOTED_START or at + NOTED_END > end else SPARSE_STRIDE


cdef inline void _offer(
    Parse* parse, size_t here, uint32_t distance, uint32_t symbol, uint32_t shortest, uint32_t longest
) noexcept nogil:
    cdef Node* nodes = parse.nodes
    cdef uint32_t fixed = nodes[here].price + price_of(&parse.prices.distances, symbol), price, length
    fixed += price_of(&parse.prices.literal_counts, 0)
    while parse.last < here + longest:
        parse.last += 1
        nodes[parse.last].price = UINT32_MAX
    for length in reversed(range(shortest, longest + 1)):
        price = fixed + price_of(&parse.prices.lengths, length - LEAST_COPY)
        if price < nodes[here + length].price:
            nodes[here + length].price, nodes[here + length].length = price, length
            nodes[here + length].distance = distance
        else:  # then the shorter ones hardly ever win
            break


cdef inline (uint32_t, uint32_t) _offer_copies(Parse* parse, size_t here, const uint32_t* differences) noexcept nogil:
    """Those that start at a node. Returns the length and distance of a sure copy, or zeros."""
    cdef uint32_t at = parse.start + here, longest = LEAST_COPY - 1, best = 0, length, distance, index
    cdef const uint8_t* bytes_here = parse.search.history + at
    cdef uint32_t most = parse.search.end - at
    for index in range(<uint32_t>RECENT_DISTANCES):
        distance = parse.nodes[here].recent[index]
        if _starts_alike(bytes_here, distance):
            length = common_length(bytes_here, bytes_here - distance, most)
            if length > longest:
                if length < SURE_COPY:
                    _offer(parse, here, distance, index, longest + 1, length)
                longest, best = length, distance
    for index in range(<uint32_t>ENTRIES_PER_HASH):
        distance = usable_distance(&parse.search, at, differences[index])
        if distance and longest < most and bytes_here[longest] == (bytes_here - distance)[longest]:
            length = common_length(bytes_here, bytes_here - distance, most)
            if length > longest + (2 if longest >= SURE_COPY else 0):
                if length < SURE_COPY:
                    _offer(parse, here, distance, distance + RECENT_DISTANCES - 1, longest + 1, length)
                longest, best = length, distance
    if longest >= SURE_COPY:
        return longest, best
    return 0, 0


cdef inline void _arrive(Parse* parse, size_t here) noexcept nogil:
    """Settle a node, now that every copy that could end at it has been offered."""
    cdef Node* node = &parse.nodes[here]
    cdef const Node* before = node - 1
    cdef const Table* counts = &parse.prices.literal_counts
    cdef uint32_t price = before.price + price_of(counts, before.literals + 1) - price_of(counts, before.literals)
    price += literal_price(&parse.prices, parse.search.history + parse.start + here - 1, before.recent[0])
    if price < node.price:
        node.price, node.length, node.literals = price, 0, before.literals + 1
        memcpy(node.recent, before.recent, sizeof(node.recent))
    else:
        node.literals = 0
        memcpy(node.recent, (node - node.length).recent, sizeof(node.recent))
        bring_to_front(node.recent, distance_symbol(node.recent, node.distance), node.distance)


cdef inline void _take_copy(
    Parse* parse, Follower* follower, Strands* strands, BitWriter* writer, uint32_t at, uint32_t length,
    uint32_t distance
) noexcept nogil:
    cdef uint32_t* recent = parse.search.recent
    count_copy(
        &parse.prices, parse.search.history + parse.uncoded, at - parse.uncoded, recent[0], length - LEAST_COPY,
        distance_symbol(recent, distance)
    )
    add_copy(follower, strands, writer, recent, parse.uncoded, at, length, distance)
    parse.uncoded = at + length


cdef inline void _take_path(
    Parse* parse, Follower* follower, Strands* strands, BitWriter* writer, size_t end
) noexcept nogil:
    """The path is known from its end, so first each copy's `price` is made to name where the next one ends."""
    cdef Node* nodes = parse.nodes
    cdef size_t following = 0
    while end:
        if nodes[end].length:
            nodes[end].price, following = following, end
        end -= max(nodes[end].length, <uint32_t>1)
    while following:
        end, following = following, nodes[following].price
        _take_copy(
            parse, follower, strands, writer, parse.start + end - nodes[end].length, nodes[end].length,
            nodes[end].distance
        )


cdef inline void parse_thoroughly(Follower* follower, Strands* strands, BitWriter* writer, size_t size) noexcept nogil:
    cdef Parse parse
    cdef uint32_t[ENTRIES_PER_HASH] differences
    cdef uint32_t at, here, length, distance = 0
    parse.search = start_search(follower, size, ENTRIES_PER_HASH, BYTES_PER_BUCKET)
    parse.uncoded = parse.start = follower.state.filled
    parse.nodes = <Node*>follower.nodes
    cdef Node* nodes = parse.nodes
    start_prices(&parse.prices)
    for at in range(follower.state.indexed, parse.start):
        _note(&parse.search, at, differences)
    while parse.start + LEAST_COPY <= parse.search.end:
        nodes[0].literals, parse.last, here, length = parse.start - parse.uncoded, 0, 0, 0
        nodes[0].price = price_of(&parse.prices.literal_counts, nodes[0].literals)
        memcpy(nodes[0].recent, parse.search.recent, sizeof(parse.search.recent))
        while True:
            at = parse.start + here
            if at + LEAST_COPY <= parse.search.end:
                _note(&parse.search, at, differences)
                # Inside a copy, where the next place costs hardly more, little is to be found.
                if here == 0 or nodes[here + 1].price > nodes[here].price + SLIGHT_PRICE:
                    length, distance = _offer_copies(&parse, here, differences)
            if length or parse.last == 0:
                break
            here += 1
            _arrive(&parse, here)
            if here == parse.last or here == HORIZON:
                break
        _take_path(&parse, follower, strands, writer, here)
        parse.start += here
        if length:
            at = parse.start
            while at > max(parse.uncoded, distance) and follower.history[at - 1] == follower.history[at - 1 - distance]:
                at -= 1
            _take_copy(&parse, follower, strands, writer, at, length + parse.start - at, distance)
            _note_between(&parse.search, parse.start + 1, parse.uncoded)
            parse.start = parse.uncoded
        elif here == 0:
            at = parse.start
            parse.start += _stride_after(follower.history[at], (at - parse.uncoded) >> HASTE_SHIFT)
    end_stretch(follower, strands, writer, parse.search.recent, parse.uncoded, parse.search.end)
