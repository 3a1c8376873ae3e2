"""The codebook of level `default`: runs of four samples in move-to-front order, found by content or by what is near.

The follower of a neighbourhood is the codeword that came with it the last time. Text and charts repeat theirs exactly.
"""

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from codebook.recency cimport Link, Recency, claim_front, move_to_front, slot_at_rank, start_recency
from entropy.range_coder cimport Coder, Decoder, code_raw
from pictures.rows cimport Window
from pictures.samples cimport load_quad, magnitude, pack_quad
from pictures.shares cimport SHARE_SYMBOLS, Shares, code_shared, start_shares
from support.machine cimport bit_length
from support.span cimport Span, carve, carved_size


cdef enum:
    QUAD = 4
    # How a quad is coded
    SAMPLE_BY_SAMPLE = 0
    FOLLOWER = 1
    BY_SLOT = 2
    FIRST_RANK = 3
    NEAR_RANKS = SHARE_SYMBOLS - FIRST_RANK

    MOST_TRUST = 3
    # What the encoder takes a choice to cost, in bits
    RANK_BITS = 9
    SLOT_EXTRA_BITS = 6

    PROBE_BITS = 12
    PROBE_STRIDE = 3  # rows
    RARE_REPEATS = 32  # one in this many


cdef struct Follower:
    uint16_t slot
    uint8_t check  # more bits of the neighbourhood's hash
    uint8_t trust  # 0 if unused, else one more than its run of hits


cdef struct QuadCodebook:
    Recency order
    int table_bits
    uint64_t* words  # by slot
    uint16_t* by_content  # slots, by a hash of the codeword
    uint16_t* by_source  # the encoder's: slots, by a hash of the samples that they last stood for
    Follower* followers
    Shares modes[MOST_TRUST + 1][FIRST_RANK]  # by the follower's trust and the last mode
    uint32_t last_mode


cdef struct Lookup:
    Follower* follower  # NULL where the neighbourhood is flat, and so tells nothing
    uint8_t check
    uint8_t trust


cdef inline int _table_bits(size_t capacity) noexcept nogil:
    return bit_length(capacity - 1) + 1


cdef inline size_t quad_codebook_size(size_t capacity) noexcept nogil:
    cdef size_t entries = <size_t>1 << _table_bits(capacity)
    return (
        carved_size(capacity * sizeof(Link)) + capacity * sizeof(uint64_t)
        + 2 * carved_size(entries * sizeof(uint16_t)) + entries * sizeof(Follower)
    )


cdef inline void start_quad_codebook(QuadCodebook* book, Span* zeroed, uint16_t capacity) noexcept nogil:
    """It starts with one codeword, all zero, so that every table entry names a slot in use."""
    cdef int trust, mode
    book.table_bits = _table_bits(capacity)
    start_recency(&book.order, <Link*>carve(zeroed, capacity * sizeof(Link)), capacity)
    book.words = <uint64_t*>carve(zeroed, capacity * sizeof(uint64_t))
    book.by_content = <uint16_t*>carve(zeroed, sizeof(uint16_t) << book.table_bits)
    book.by_source = <uint16_t*>carve(zeroed, sizeof(uint16_t) << book.table_bits)
    book.followers = <Follower*>carve(zeroed, sizeof(Follower) << book.table_bits)
    claim_front(&book.order)
    for trust in range(MOST_TRUST + 1):
        for mode in range(FIRST_RANK):
            start_shares(&book.modes[trust][mode], 64, 8)


cdef inline uint64_t _mix(uint64_t state, uint64_t quad) noexcept nogil:
    return ((state >> 32 | state << 32) ^ quad) * 0x9E3779B97F4A7C15ULL


cdef inline size_t _entry(const QuadCodebook* book, uint64_t hashed) noexcept nogil:
    return hashed >> (64 - book.table_bits)


cdef inline int32_t quad_span(uint64_t quad) noexcept nogil:
    cdef uint16_t first = <uint16_t>quad, second = <uint16_t>(quad >> 16)
    cdef uint16_t third = <uint16_t>(quad >> 32), last = quad >> 48
    return max(first, second, third, last) - min(first, second, third, last)


cdef inline bint has_repeats(const uint16_t* plane, size_t rows, size_t width, int32_t flat) noexcept nogil:
    """Whether enough quads that are not flat recur exactly for a codebook to repay its time."""
    cdef uint64_t[1 << PROBE_BITS] seen
    cdef size_t busy = 0, repeats = 0, y, x, entry
    cdef uint64_t quad
    cdef bint is_busy
    memset(seen, 0, sizeof(seen))
    for y in range((rows + PROBE_STRIDE - 1) // PROBE_STRIDE):
        for x in range(width // QUAD):
            quad = load_quad(plane + y * PROBE_STRIDE * width + x * QUAD)
            is_busy = quad_span(quad) > flat
            entry = (_mix(0, quad) >> (64 - PROBE_BITS)) * is_busy
            busy += is_busy
            repeats += is_busy & (seen[entry] == quad)
            seen[entry] = quad
    return repeats * RARE_REPEATS > busy


cdef inline Lookup look_up(
    const QuadCodebook* book, const Window* window, Py_ssize_t x, bint referenced, int32_t flat
) noexcept nogil:
    """A neighbourhood is flat if the samples next to the quad span at most `flat`."""
    cdef const int32_t* above = window.decoded.above + x
    cdef int32_t left = window.decoded.here[x - 1], least = left, most = left, index
    for index in range(-1, QUAD + 1):
        least, most = min(least, above[index]), max(most, above[index])
    if most - least <= flat:
        return Lookup(NULL, 0, 0)
    cdef uint64_t hashed = _mix(_mix(0, pack_quad(above)), <uint64_t>left << 16 | <uint64_t>above[QUAD])
    hashed = _mix(hashed, pack_quad((window.reference.above if referenced else window.decoded.higher) + x))
    cdef Follower* follower = book.followers + _entry(book, hashed)
    cdef uint8_t check = <uint8_t>(hashed >> 32)
    return Lookup(follower, check, follower.trust if follower.check == check else 0)


cdef inline bint _is_within(uint64_t word, const uint16_t* source, int32_t tolerance) noexcept nogil:
    cdef int32_t furthest = 0, index
    for index in range(QUAD):
        furthest = max(furthest, magnitude(<int32_t><uint16_t>(word >> 16 * index) - source[index]))
    return furthest <= tolerance


cdef inline bint follower_fits(
    const QuadCodebook* book, Lookup lookup, const uint16_t* source, int32_t tolerance
) noexcept nogil:
    return lookup.trust and _is_within(book.words[lookup.follower.slot], source, tolerance)


cdef inline int32_t fitting_slot(const QuadCodebook* book, const uint16_t* source, int32_t tolerance) noexcept nogil:
    """The slot that last stood for these samples if it still may, or else -1."""
    cdef uint16_t slot = book.by_source[_entry(book, _mix(0, load_quad(source)))]
    return slot if _is_within(book.words[slot], source, tolerance) else -1


cdef inline uint32_t cheapest_mode(const QuadCodebook* book, uint16_t slot, int sample_bits) noexcept nogil:
    """How to name `slot`, unless the `sample_bits` of coding the samples one by one are fewer."""
    cdef uint16_t near = book.order.front
    cdef uint32_t rank
    if sample_bits <= RANK_BITS:
        return SAMPLE_BY_SAMPLE
    for rank in range(min(<uint32_t>NEAR_RANKS, <uint32_t>book.order.size)):
        if near == slot:
            return FIRST_RANK + rank
        near = book.order.links[near].older
    return BY_SLOT if sample_bits > bit_length(book.order.size - 1) + SLOT_EXTRA_BITS else SAMPLE_BY_SAMPLE


cdef inline int code_mode(Coder* coder, QuadCodebook* book, Lookup lookup, uint32_t mode, uint32_t slot) noexcept nogil:
    """Returns the mode, having moved its codeword to the front, or -1 if there is no such codeword."""
    mode = code_shared(coder, &book.modes[lookup.trust][book.last_mode], mode)
    book.last_mode = min(mode, <uint32_t>BY_SLOT)
    if mode == SAMPLE_BY_SAMPLE:
        return mode
    if mode == FOLLOWER:
        slot = lookup.follower.slot if lookup.trust else book.order.size
    elif mode == BY_SLOT:
        slot = <uint32_t>code_raw(coder, bit_length(book.order.size - 1), slot)
    elif Coder is Decoder:
        slot = slot_at_rank(&book.order, mode - FIRST_RANK) if mode - FIRST_RANK < book.order.size else book.order.size
    if slot >= book.order.size:
        return -1
    move_to_front(&book.order, slot)
    return mode


cdef inline void add_quad(QuadCodebook* book, uint64_t word) noexcept nogil:
    """Bring the codeword to the front, as a new one unless its hash finds it."""
    cdef uint16_t* known = book.by_content + _entry(book, _mix(0, word))
    if book.words[known[0]] == word:
        move_to_front(&book.order, known[0])
    else:
        known[0] = claim_front(&book.order)
        book.words[known[0]] = word


cdef inline void note_follower(QuadCodebook* book, Lookup lookup) noexcept nogil:
    """The front codeword came with the neighbourhood that was looked up."""
    cdef uint8_t trust = 1
    if lookup.follower:
        if lookup.follower.slot == book.order.front:
            trust = min(lookup.trust + 1, <int>MOST_TRUST)
        lookup.follower[0] = Follower(book.order.front, lookup.check, trust)


cdef inline void note_source(QuadCodebook* book, const uint16_t* source) noexcept nogil:
    book.by_source[_entry(book, _mix(0, load_quad(source)))] = book.order.front
