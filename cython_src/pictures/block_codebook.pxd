"""The codebook of level `paper`: blocks in move-to-front order, and the search for one within the allowance."""

from libc.stdint cimport int32_t, int64_t, uint16_t

from codebook.recency cimport Link, Recency, claim_front, start_recency
from support.span cimport Span, carve, carved_size


cdef extern from "pictures/distances.h" nogil:
    float distances_portable "lavq_distances_portable" (const float*, const float*, int, int, float*)
    float distances_avx2 "lavq_distances_avx2" (const float*, const float*, int, int, float*)


cdef enum:
    MOST_DIMENSION = 256
    LANES = 8  # codewords per vector operation
    WALKED_RANKS = 4  # most matches are this near the front, and need no full scan
    NO_MATCH = -1
    FAR_AWAY = 1 << 30  # what an unused slot holds, so that it is never the nearest


cdef struct BlockCodebook:
    Recency order
    int dimension
    bint vectorised
    int32_t* words  # by slot
    float* columns  # the same values, laid out for distances.h
    float* distances  # by slot, from the last scan


cdef inline size_t _whole_lanes(size_t slots) noexcept nogil:
    return (slots + LANES - 1) // LANES * LANES


cdef inline size_t block_codebook_size(size_t capacity, size_t dimension) noexcept nogil:
    cdef size_t slots = _whole_lanes(capacity)
    return carved_size(slots * sizeof(Link)) + slots * (dimension * sizeof(int32_t) + (dimension + 1) * sizeof(float))


cdef inline void start_block_codebook(
    BlockCodebook* book, Span* memory, uint16_t capacity, int dimension, bint vectorised
) noexcept nogil:
    cdef size_t slots = _whole_lanes(capacity), index
    start_recency(&book.order, <Link*>carve(memory, slots * sizeof(Link)), capacity)
    book.dimension = dimension
    book.vectorised = vectorised
    book.words = <int32_t*>carve(memory, slots * dimension * sizeof(int32_t))
    book.columns = <float*>carve(memory, slots * dimension * sizeof(float))
    book.distances = <float*>carve(memory, slots * sizeof(float))
    for index in range(slots * dimension):
        book.columns[index] = <float>FAR_AWAY


cdef inline const int32_t* front_word(const BlockCodebook* book) noexcept nogil:
    return book.words + book.order.front * book.dimension


cdef inline void add_block(BlockCodebook* book, const int32_t* block) noexcept nogil:
    cdef int slot = claim_front(&book.order), index
    cdef float* column = book.columns + slot // LANES * LANES * book.dimension + slot % LANES
    for index in range(book.dimension):
        book.words[slot * book.dimension + index] = block[index]
        column[index * LANES] = <float>block[index]


cdef inline int64_t _distance(const BlockCodebook* book, int slot, const int32_t* block) noexcept nogil:
    cdef const int32_t* word = book.words + slot * book.dimension
    cdef int64_t total = 0, gap
    cdef int index
    for index in range(book.dimension):
        gap = word[index] - block[index]
        total += gap * gap
    return total


cdef inline float _scan(BlockCodebook* book, const int32_t* block) noexcept nogil:
    cdef float[MOST_DIMENSION] coordinates
    cdef int groups = _whole_lanes(book.order.size) // LANES, index
    for index in range(book.dimension):
        coordinates[index] = <float>block[index]
    if book.vectorised:
        return distances_avx2(book.columns, coordinates, book.dimension, groups, book.distances)
    return distances_portable(book.columns, coordinates, book.dimension, groups, book.distances)


cdef inline int find_block(
    BlockCodebook* book, const int32_t* block, int64_t limit, bint best, uint16_t* found
) noexcept nogil:
    """The rank of the first (or the nearest) codeword within squared distance `limit`, with its slot in `found`."""
    cdef uint16_t slot = book.order.front
    cdef int rank = 0
    while not best and rank < min(<int>WALKED_RANKS, <int>book.order.size):
        if _distance(book, slot, block) <= limit:
            found[0] = slot
            return rank
        slot = book.order.links[slot].older
        rank += 1

    cdef float least = _scan(book, block), wanted = least if best else <float>limit
    if least > <float>limit:
        return NO_MATCH
    while rank < book.order.size:
        if book.distances[slot] <= wanted:
            found[0] = slot
            return rank
        slot = book.order.links[slot].older
        rank += 1
    return NO_MATCH
