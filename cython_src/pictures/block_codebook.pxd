"""The codebook of level `paper`: blocks in move-to-front order, and the search for one within the allowance."""

from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint32_t

from codebook.recency cimport Link, Recency, claim_front, move_to_front, oldest_slot, start_recency
from pictures.samples cimport clamp
from support.machine cimport bit_length
from support.span cimport Span, carve


cdef extern from "pictures/distances.h" nogil:
    int32_t scan_distances "lavq_distances" (
        bint avx2, const int16_t* columns, const int32_t* norms, const int16_t* block, int pairs, int groups,
        int32_t* distances,
    )
    # For blocks of LANES samples
    void less_mean_avx2 "lavq_less_mean_avx2" (const uint16_t* samples, int32_t peak, int32_t mean, int32_t* block)
    int32_t plus_mean_avx2 "lavq_plus_mean_avx2" (const int32_t* word, int32_t peak, int32_t mean, uint16_t* samples)
    int32_t distance_avx2 "lavq_distance_avx2" (const int32_t* word, const int32_t* block)  # of 8-bit samples


cdef enum:
    MOST_DIMENSION = 256
    LANES = 8  # codewords or samples per vector operation
    VECTOR_BYTES = 32
    WALKED_RANKS = 6  # most matches are this near the front, and need no full scan
    NO_MATCH = -1
    FAR_AWAY = 1 << 30  # an unused slot's norm, so that it is never the nearest
    SCANNED_NORM_BITS = 26  # so that every distance is well below FAR_AWAY
    SLOT_BITS = 12
    LAST_TICK = (1 << 19) - 1


cdef struct BlockCodebook:
    Recency order
    int32_t* words  # by slot
    # The scan sees only the top bits of 16-bit samples. There it rules codewords out, and the rest are measured.
    int unseen_bits
    int16_t* columns  # laid out for distances.h
    int32_t* norms
    int32_t* distances  # by slot, from the last scan, less the block's own norm
    # By slot: the tick of its last use, above the slot itself. They mirror the list, and give ranks without a walk.
    int32_t* stamps
    int32_t tick


cdef inline size_t _whole_lanes(size_t slots) noexcept nogil:
    return (slots + LANES - 1) // LANES * LANES


cdef inline int _pairs(int dimension) noexcept nogil:
    return (dimension + 1) >> 1


cdef inline size_t block_codebook_size(size_t capacity, int dimension) noexcept nogil:
    cdef size_t slot_size = sizeof(Link) + (dimension + _pairs(dimension) + 3) * sizeof(int32_t)
    return VECTOR_BYTES + _whole_lanes(capacity) * slot_size


cdef inline void start_block_codebook(
    BlockCodebook* book, Span* zeroed, uint16_t capacity, int dimension, int depth
) noexcept nogil:
    cdef size_t slots = _whole_lanes(capacity), slot
    carve(zeroed, -<size_t>zeroed.start % VECTOR_BYTES)  # so that no load straddles two cache lines
    start_recency(&book.order, <Link*>carve(zeroed, slots * sizeof(Link)), capacity)
    book.unseen_bits = max(depth - (SCANNED_NORM_BITS - bit_length(dimension - 1)) // 2, 0)
    book.words = <int32_t*>carve(zeroed, slots * dimension * sizeof(int32_t))
    book.columns = <int16_t*>carve(zeroed, slots * _pairs(dimension) * sizeof(int32_t))
    book.norms = <int32_t*>carve(zeroed, slots * sizeof(int32_t))
    book.distances = <int32_t*>carve(zeroed, slots * sizeof(int32_t))
    book.stamps = <int32_t*>carve(zeroed, slots * sizeof(int32_t))
    for slot in range(slots):
        book.norms[slot] = FAR_AWAY


cdef inline const int32_t* front_word(const BlockCodebook* book, int dimension) noexcept nogil:
    return book.words + book.order.front * dimension


cdef inline void _stamp_front(BlockCodebook* book) noexcept nogil:
    cdef uint16_t slot
    book.tick += 1
    if book.tick == LAST_TICK:
        slot, book.tick = oldest_slot(&book.order), 1
        while slot != book.order.front:
            book.stamps[slot] = book.tick << SLOT_BITS | slot
            slot, book.tick = book.order.links[slot].newer, book.tick + 1
    book.stamps[book.order.front] = book.tick << SLOT_BITS | book.order.front


cdef inline void use_block(BlockCodebook* book, uint16_t slot) noexcept nogil:
    move_to_front(&book.order, slot)
    _stamp_front(book)


cdef inline void add_block(BlockCodebook* book, const int32_t* block, int dimension) noexcept nogil:
    cdef size_t slot = claim_front(&book.order), index
    cdef int16_t* column = book.columns + 2 * (slot // LANES * LANES * _pairs(dimension) + slot % LANES)
    cdef int32_t seen, norm = 0
    for index in range(<size_t>dimension):
        book.words[slot * dimension + index] = block[index]
        seen = block[index] >> book.unseen_bits
        column[index // 2 * 2 * LANES + index % 2] = -2 * seen
        norm += seen * seen
    book.norms[slot] = norm
    _stamp_front(book)


cdef inline void less_mean(
    const uint16_t* samples, int dimension, int32_t peak, int32_t mean, int32_t* block, bint avx2
) noexcept nogil:
    cdef int index
    if avx2 and dimension == LANES:
        less_mean_avx2(samples, peak, mean, block)
    else:
        for index in range(dimension):
            block[index] = (samples[index] & peak) - mean


cdef inline uint32_t plus_mean(
    const int32_t* word, int dimension, int32_t peak, int32_t mean, uint16_t* samples, bint avx2
) noexcept nogil:
    """Returns the samples' sum."""
    cdef uint32_t total = 0
    cdef int index
    if avx2 and dimension == LANES:
        return plus_mean_avx2(word, peak, mean, samples)
    for index in range(dimension):
        samples[index] = clamp(mean + word[index], 0, peak)
        total += samples[index]
    return total


cdef inline int64_t _distance(
    const BlockCodebook* book, int slot, const int32_t* block, int dimension, bint avx2
) noexcept nogil:
    cdef const int32_t* word = book.words + slot * dimension
    cdef int64_t total = 0, gap
    cdef int index
    if avx2 and dimension == LANES and not book.unseen_bits:
        return distance_avx2(word, block)
    for index in range(dimension):
        gap = word[index] - block[index]
        total += gap * gap
    return total


cdef inline int32_t _seen_limit(const BlockCodebook* book, int64_t limit, int dimension) noexcept nogil:
    """The most that the scan can report within `limit`. The unseen bits move a block by under sqrt(dimension)."""
    if book.unseen_bits:
        limit = 2 * ((limit >> 2 * book.unseen_bits) + 1 + dimension)
    return <int32_t>min(limit, <int64_t>FAR_AWAY // 2)


cdef inline int _first_scanned(const BlockCodebook* book, int32_t wanted, uint16_t* found) noexcept nogil:
    """The rank of the first codeword that the scan put within `wanted`. The compiler vectorises both loops."""
    cdef size_t slots = _whole_lanes(book.order.size), slot
    cdef int32_t newest = 0, rank = 0
    for slot in range(slots):
        newest = max(newest, book.stamps[slot] & -(book.distances[slot] <= wanted))
    for slot in range(slots):
        rank += book.stamps[slot] > newest
    found[0] = newest & ((1 << SLOT_BITS) - 1)
    return rank


cdef inline int find_block(
    BlockCodebook* book, const int32_t* block, int dimension, int64_t limit, bint best, uint16_t* found, bint avx2
) noexcept nogil:
    """The rank of the first (or the nearest) codeword within squared distance `limit`, with its slot in `found`."""
    cdef const Link* links = book.order.links
    cdef uint16_t slot = book.order.front
    cdef int rank = 0, size = book.order.size, chosen = NO_MATCH, index
    while not best and rank < min(<int>WALKED_RANKS, size):
        if _distance(book, slot, block, dimension, avx2) <= limit:
            found[0] = slot
            return rank
        slot = links[slot].older
        rank += 1

    cdef int16_t[MOST_DIMENSION + 1] seen
    cdef int32_t norm = 0
    seen[dimension] = 0
    for index in range(dimension):
        seen[index] = block[index] >> book.unseen_bits
        norm += seen[index] * seen[index]
    cdef int32_t least = scan_distances(
        avx2, book.columns, book.norms, seen, _pairs(dimension), _whole_lanes(size) // LANES, book.distances
    )
    cdef int32_t wanted = _seen_limit(book, limit, dimension) - norm
    cdef int64_t distance
    if least > wanted:
        return NO_MATCH
    if not book.unseen_bits:
        return _first_scanned(book, least if best else wanted, found)
    while rank < size:
        if book.distances[slot] <= wanted:
            distance = _distance(book, slot, block, dimension, avx2)
            if distance <= limit:
                found[0], chosen, limit = slot, rank, distance - 1
                if not best:
                    break
        slot = links[slot].older
        rank += 1
    return chosen
