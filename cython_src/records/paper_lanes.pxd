"""One of the paper's lossless coders: a move-to-front codebook, with adaptive models of indices and new bytes."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memchr, memcmp, memcpy, memset

from codebook.recency cimport Link, Recency, claim_front, move_to_front, rank_of_slot, slot_at_rank
from entropy.frequencies cimport code_symbol, frequencies_size, start_frequencies
from entropy.range_coder cimport Coder, Decoder, Encoder
from support.span cimport carved_size


cdef enum:
    MOST_FIELD_WIDTH = 64
    MOST_CODEBOOK_SIZE = 4096
    BYTE_VALUES = 256
    TAG_MULTIPLIER = 167


cdef struct Lane:
    # The parts that `LaneShape` places follow these 8 bytes.
    uint16_t size
    uint16_t front
    uint16_t next_lane
    uint16_t unused


cdef struct LaneShape:
    uint32_t field_width
    uint32_t codebook_size
    size_t indices_at
    size_t bytes_at
    size_t tags_at
    size_t words_at
    size_t size


cdef inline LaneShape lane_shape(uint32_t field_width, uint32_t codebook_size) noexcept nogil:
    cdef size_t indices_at = sizeof(Lane) + sizeof(Link) * codebook_size
    cdef size_t bytes_at = indices_at + frequencies_size(codebook_size + 1)
    cdef size_t tags_at = bytes_at + frequencies_size(BYTE_VALUES)
    cdef size_t words_at = tags_at + codebook_size
    cdef size_t size = carved_size(words_at + field_width * codebook_size)
    return LaneShape(field_width, codebook_size, indices_at, bytes_at, tags_at, words_at, size)


cdef inline void start_lane(Lane* lane, const LaneShape* shape) noexcept nogil:
    lane[0] = Lane(0, 0, 0, 0)
    start_frequencies(<uint16_t*>(<uint8_t*>lane + shape.indices_at), shape.codebook_size + 1)
    start_frequencies(<uint16_t*>(<uint8_t*>lane + shape.bytes_at), BYTE_VALUES)


cdef inline uint8_t _tag(const uint8_t* word, uint32_t width) noexcept nogil:
    """A one-byte digest of each codeword lets the search scan an array instead of walking the list."""
    cdef uint32_t tag = 0, index
    for index in range(width):
        tag = tag * TAG_MULTIPLIER + word[index]
    return <uint8_t>tag


cdef inline int _find_slot(const Lane* lane, const LaneShape* shape, const uint8_t* word) noexcept nogil:
    cdef const uint8_t* tags = <const uint8_t*>lane + shape.tags_at
    cdef const uint8_t* words = <const uint8_t*>lane + shape.words_at
    cdef uint8_t tag = _tag(word, shape.field_width)
    cdef const uint8_t* found = <const uint8_t*>memchr(tags, tag, lane.size)
    cdef int slot
    while found != NULL:
        slot = <int>(found - tags)
        if memcmp(words + slot * shape.field_width, word, shape.field_width) == 0:
            return slot
        found = <const uint8_t*>memchr(found + 1, tag, lane.size - slot - 1)
    return -1


cdef inline bint code_field(
    Coder* coder, Lane* lane, const LaneShape* shape, uint8_t* field, uint32_t present
) noexcept nogil:
    """A field of which `present` bytes exist; the rest count as zeros. False if the index names no codeword."""
    cdef uint8_t* base = <uint8_t*>lane
    cdef Recency order = Recency(<Link*>(lane + 1), shape.codebook_size, lane.size, lane.front)
    cdef uint8_t[MOST_FIELD_WIDTH] word
    cdef uint32_t width = shape.field_width, new_word = shape.codebook_size, index = new_word, at
    cdef int slot = -1
    memset(word, 0, MOST_FIELD_WIDTH)
    if Coder is Encoder:
        memcpy(word, field, present)
        slot = _find_slot(lane, shape, word)
        if slot >= 0:
            index = rank_of_slot(&order, slot)

    index = code_symbol(coder, <uint16_t*>(base + shape.indices_at), new_word + 1, index)
    if index == new_word:
        for at in range(present):
            word[at] = code_symbol(coder, <uint16_t*>(base + shape.bytes_at), BYTE_VALUES, word[at])
        slot = claim_front(&order)
        memcpy(base + shape.words_at + slot * width, word, width)
        base[shape.tags_at + slot] = _tag(word, width)
    else:
        if Coder is Decoder:
            if index >= order.size:
                return False
            slot = slot_at_rank(&order, index)
        move_to_front(&order, slot)

    lane.size, lane.front = order.size, order.front
    if Coder is Decoder:
        memcpy(field, base + shape.words_at + slot * width, present)
    return True
