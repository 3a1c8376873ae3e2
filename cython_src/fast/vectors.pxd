"""Vector steps over tiles of 32 rows. `avx2` picks the CPU path, and is a constant wherever speed matters."""

from libc.stdint cimport int32_t, uint8_t, uint32_t


cdef extern from "fast/vectors.h" nogil:
    enum:
        TILE_ROWS "LAVQ_TILE_ROWS"
        TILE_COLUMNS "LAVQ_TILE_COLUMNS"

    ctypedef struct Pairing "lavq_pairing":
        int32_t changes
        int32_t joint_changes
        int32_t both_change
        int32_t bits_saved
        int32_t bends_saved

    void transpose "lavq_transpose" (
        bint avx2, const uint8_t* data, const uint32_t* rows, uint8_t* planes, size_t stride
    )
    void transpose_narrow "lavq_transpose_narrow" (
        const uint8_t* data, const uint32_t* rows, size_t columns, uint8_t* planes, size_t stride
    )
    uint32_t count_unequal "lavq_unequal" (bint avx2, const uint8_t* first, const uint8_t* second)
    uint32_t unequal_mask "lavq_unequal_mask" (bint avx2, const uint8_t* first, const uint8_t* second)
    uint32_t agreeing "lavq_agreeing" (bint avx2, const uint8_t* first, const uint8_t* second)
    uint32_t anchors "lavq_anchors" (bint avx2, const uint8_t* bytes, uint8_t bits)
    uint32_t miss_bits "lavq_miss_bits" (bint avx2, const uint8_t* first, const uint8_t* second)
    uint32_t nonzero_rows "lavq_nonzero" (bint avx2, const uint32_t* values)
    void add_pairing "lavq_add_pairing" (bint avx2, const uint8_t* high, const uint8_t* low, Pairing* sums)
    uint32_t vector_bit_length "lavq_vector_bit_length" (uint32_t below_2_to_31)
    uint32_t float_pattern "lavq_float_pattern" (float number)
    uint8_t signed_bits "lavq_signed_bits" (uint8_t difference)
