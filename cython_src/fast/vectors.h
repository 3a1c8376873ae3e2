/* The vector steps of level `fast` that a compiler does not find by itself. Each has a portable twin,
   whose loops are written so that a compiler turns them into SSE2 or NEON. */
#ifndef LAVQ_FAST_VECTORS_H
#define LAVQ_FAST_VECTORS_H

#include "support/machine.h"

enum { LAVQ_TILE_ROWS = 32, LAVQ_TILE_COLUMNS = 16 };

/* Sums over rows, of one byte column taken as the high part of a number and another as the low part. */
typedef struct {
    int32_t changes;       /* rows where the high byte changes */
    int32_t joint_changes; /* rows where it changes by more than the low byte's carry */
    int32_t both_change;   /* those of the latter where the low byte changes too */
    int32_t bits_saved;    /* in magnitudes, by coding the two as one */
    int32_t bends_saved;   /* in the magnitudes of the high byte's second differences */
} lavq_pairing;

static inline void lavq_transpose_narrow(const uint8_t *data, const uint32_t *rows, size_t columns, uint8_t *planes,
                                         size_t stride) {
    for (size_t row = 0; row < LAVQ_TILE_ROWS; row++)
        for (size_t column = 0; column < columns; column++) planes[column * stride + row] = data[rows[row] + column];
}

/* Keeps a short loop whole until the vectoriser has seen it. */
#define LAVQ_ROLLED _Pragma("GCC unroll 1")

static inline void lavq_shuffle_square(const uint8_t *restrict from, uint8_t *restrict to) {
    for (int at = 0; at < 128; at++) {
        to[2 * at] = from[at];
        to[2 * at + 1] = from[at + 128];
    }
}

/* Four perfect shuffles transpose 16 by 16 bytes. */
static inline void lavq_transpose_portable(const uint8_t *data, const uint32_t *rows, uint8_t *planes, size_t stride) {
    uint8_t even[256], odd[256];
    for (int first = 0; first < LAVQ_TILE_ROWS; first += 16) {
        for (int row = 0; row < 16; row++) memcpy(even + 16 * row, data + rows[first + row], 16);
        for (int twice = 0; twice < 2; twice++) {
            lavq_shuffle_square(even, odd);
            lavq_shuffle_square(odd, even);
        }
        for (int column = 0; column < 16; column++) memcpy(planes + column * stride + first, even + 16 * column, 16);
    }
}

static inline uint32_t lavq_unequal_portable(const uint8_t *first, const uint8_t *second) {
    uint8_t count = 0;
    LAVQ_ROLLED for (int row = 0; row < LAVQ_TILE_ROWS; row++) count += first[row] != second[row];
    return count;
}

/* The bit length of a signed byte's size, and one for its sign: a sum of comparisons, where AVX2 has a table. */
static inline uint8_t lavq_signed_bits(uint8_t difference) {
    uint8_t opposite = -difference, size = difference < opposite ? difference : opposite;
    int8_t less = (int8_t)(size - 1);
    uint8_t bits = (uint8_t)(less >= 0) + (uint8_t)(less >= 0) + (uint8_t)(less >= 1) + (uint8_t)(less >= 3);
    bits += (uint8_t)(less >= 7) + (uint8_t)(less >= 15) + (uint8_t)(less >= 31);
    return bits + (uint8_t)(less >= 63) + (uint8_t)(less >= 127);
}

static inline uint32_t lavq_miss_bits_portable(const uint8_t *first, const uint8_t *second) {
    uint16_t bits = 0;
    LAVQ_ROLLED for (int row = 0; row < LAVQ_TILE_ROWS; row++) bits += lavq_signed_bits(first[row] - second[row]);
    return bits;
}

static inline uint8_t lavq_joint_step(const uint8_t *high, const uint8_t *low) {
    return (uint8_t)(high[1] - high[0] - (low[1] < low[0]) + ((int8_t)(low[1] - low[0]) < 0));
}

static inline void lavq_add_pairing_portable(const uint8_t *high, const uint8_t *low, lavq_pairing *sums) {
    uint8_t changes = 0, joint_changes = 0, both_change = 0;
    int16_t bits_saved = 0, bends_saved = 0;
    LAVQ_ROLLED for (int row = 0; row < LAVQ_TILE_ROWS; row++) {
        uint8_t step = high[row + 1] - high[row], low_step = low[row + 1] - low[row];
        uint8_t joint = lavq_joint_step(high + row, low + row), is_joint = joint ? 0xFF : 0;
        uint8_t bend = high[row + 2] - high[row + 1] - step;
        uint8_t joint_bend = lavq_joint_step(high + row + 1, low + row + 1) - joint;
        uint8_t of_low = (uint8_t)(lavq_signed_bits(low_step) - 8) & is_joint;
        changes += step != 0;
        joint_changes -= is_joint;
        both_change += (uint8_t)(low_step & is_joint) != 0;
        bits_saved += (int8_t)(lavq_signed_bits(step) - lavq_signed_bits(joint) + of_low);
        bends_saved += (int8_t)(lavq_signed_bits(bend) - lavq_signed_bits(joint_bend));
    }
    sums->changes += changes;
    sums->joint_changes += joint_changes;
    sums->both_change += both_change;
    sums->bits_saved += bits_saved;
    sums->bends_saved += bends_saved;
}

/* Each flag is 0 or 1. */
static inline uint32_t lavq_mask_of_flags(const uint8_t *flags) {
    uint32_t mask = 0;
    for (int row = 0; row < LAVQ_TILE_ROWS; row += 8) {
        uint64_t eight;
        memcpy(&eight, flags + row, sizeof eight);
        mask |= (uint32_t)(eight * 0x0102040810204080 >> 56) << row; /* gathers each byte's lowest bit */
    }
    return mask;
}

static inline uint32_t lavq_nonzero_portable(const uint32_t *values) {
    uint8_t flags[LAVQ_TILE_ROWS];
    LAVQ_ROLLED for (int row = 0; row < LAVQ_TILE_ROWS; row++) flags[row] = values[row] != 0;
    return lavq_mask_of_flags(flags);
}

static inline uint32_t lavq_unequal_mask_portable(const uint8_t *first, const uint8_t *second) {
    uint8_t flags[LAVQ_TILE_ROWS];
    LAVQ_ROLLED for (int row = 0; row < LAVQ_TILE_ROWS; row++) flags[row] = first[row] != second[row];
    return lavq_mask_of_flags(flags);
}

/* How many bytes agree, up to a tile's. */
static inline uint32_t lavq_agreeing_portable(const uint8_t *first, const uint8_t *second) {
    for (int row = 0; row < LAVQ_TILE_ROWS; row += 8) {
        uint64_t one, other;
        memcpy(&one, first + row, sizeof one);
        memcpy(&other, second + row, sizeof other);
        if (one != other) return row + __builtin_ctzll(one ^ other) / 8;
    }
    return LAVQ_TILE_ROWS;
}

/* The places where a blend of three bytes has none of these bits. */
static inline uint32_t lavq_anchors_portable(const uint8_t *bytes, uint8_t bits) {
    uint8_t flags[LAVQ_TILE_ROWS];
    LAVQ_ROLLED for (int row = 0; row < LAVQ_TILE_ROWS; row++)
        flags[row] = (uint8_t)((bytes[row] + (uint8_t)((bytes[row + 1] + bytes[row + 2] + 1) >> 1)) & bits) == 0;
    return lavq_mask_of_flags(flags);
}

#if LAVQ_X86
LAVQ_AVX2 static inline __m256i lavq_load(const void *source) { return _mm256_loadu_si256((const __m256i *)source); }

LAVQ_AVX2 static inline void lavq_interleave(const __m256i *from, __m256i *to) {
    for (int at = 0; at < 8; at++) {
        to[2 * at] = _mm256_unpacklo_epi8(from[at], from[at + 8]);
        to[2 * at + 1] = _mm256_unpackhi_epi8(from[at], from[at + 8]);
    }
}

/* Each half of a register holds one square. */
LAVQ_AVX2 static inline void lavq_transpose_avx2(const uint8_t *data, const uint32_t *rows, uint8_t *planes,
                                                 size_t stride) {
    __m256i even[16], odd[16];
    for (int row = 0; row < 16; row++)
        even[row] = _mm256_loadu2_m128i((const __m128i *)(data + rows[row + 16]), (const __m128i *)(data + rows[row]));
    lavq_interleave(even, odd);
    lavq_interleave(odd, even);
    lavq_interleave(even, odd);
    lavq_interleave(odd, even);
#pragma GCC unroll 16
    for (int column = 0; column < 16; column++)
        _mm256_storeu_si256((__m256i *)(planes + column * stride), even[column]);
}

LAVQ_AVX2 static inline uint32_t lavq_unequal_mask_avx2(const uint8_t *first, const uint8_t *second) {
    return ~(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(lavq_load(first), lavq_load(second)));
}

LAVQ_AVX2 static inline uint32_t lavq_unequal_avx2(const uint8_t *first, const uint8_t *second) {
    return __builtin_popcount(lavq_unequal_mask_avx2(first, second));
}

LAVQ_AVX2 static inline uint32_t lavq_agreeing_avx2(const uint8_t *first, const uint8_t *second) {
    return _tzcnt_u32(lavq_unequal_mask_avx2(first, second));
}

LAVQ_AVX2 static inline uint32_t lavq_anchors_avx2(const uint8_t *bytes, uint8_t bits) {
    __m256i blend = _mm256_add_epi8(lavq_load(bytes), _mm256_avg_epu8(lavq_load(bytes + 1), lavq_load(bytes + 2)));
    __m256i kept = _mm256_and_si256(blend, _mm256_set1_epi8((char)bits));
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(kept, _mm256_setzero_si256()));
}

LAVQ_AVX2 static inline __m256i lavq_signed_bits_avx2(__m256i difference) {
    const __m256i of_low = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 2, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 5, 5, 5, 5));
    const __m256i of_high = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 6, 7, 7, 8, 8, 8, 8, 9, 0, 0, 0, 0, 0, 0, 0));
    __m256i size = _mm256_abs_epi8(difference);
    __m256i high = _mm256_and_si256(_mm256_srli_epi16(size, 4), _mm256_set1_epi8(15));
    return _mm256_max_epu8(_mm256_shuffle_epi8(of_low, size), _mm256_shuffle_epi8(of_high, high));
}

LAVQ_AVX2 static inline __m256i lavq_step(const uint8_t *plane) {
    return _mm256_sub_epi8(lavq_load(plane + 1), lavq_load(plane));
}

LAVQ_AVX2 static inline __m256i lavq_joint_step_avx2(const uint8_t *high, const uint8_t *low) {
    const __m256i sign = _mm256_set1_epi8(-128);
    __m256i before = _mm256_xor_si256(lavq_load(low), sign), after = _mm256_xor_si256(lavq_load(low + 1), sign);
    __m256i borrow = _mm256_cmpgt_epi8(before, after);
    __m256i falls = _mm256_cmpgt_epi8(_mm256_setzero_si256(), lavq_step(low));
    return _mm256_sub_epi8(_mm256_add_epi8(lavq_step(high), borrow), falls);
}

LAVQ_AVX2 static inline int32_t lavq_sum_signed(__m256i bytes) {
    __m256i sums = _mm256_sad_epu8(_mm256_xor_si256(bytes, _mm256_set1_epi8(-128)), _mm256_setzero_si256());
    __m128i half = _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return _mm_cvtsi128_si32(_mm_add_epi32(half, _mm_unpackhi_epi64(half, half))) - 128 * LAVQ_TILE_ROWS;
}

LAVQ_AVX2 static inline void lavq_add_pairing_avx2(const uint8_t *high, const uint8_t *low, lavq_pairing *sums) {
    __m256i step = lavq_step(high), joint = lavq_joint_step_avx2(high, low);
    __m256i carry_only = _mm256_cmpeq_epi8(joint, _mm256_setzero_si256());
    uint32_t joint_changes = ~(uint32_t)_mm256_movemask_epi8(carry_only);
    __m256i of_low = _mm256_sub_epi8(lavq_signed_bits_avx2(lavq_step(low)), _mm256_set1_epi8(8));
    __m256i of_high = _mm256_sub_epi8(lavq_signed_bits_avx2(step), lavq_signed_bits_avx2(joint));
    __m256i bend = lavq_signed_bits_avx2(_mm256_sub_epi8(lavq_step(high + 1), step));
    __m256i joint_bend = lavq_signed_bits_avx2(_mm256_sub_epi8(lavq_joint_step_avx2(high + 1, low + 1), joint));
    sums->changes += lavq_unequal_avx2(high, high + 1);
    sums->joint_changes += __builtin_popcount(joint_changes);
    sums->both_change += __builtin_popcount(joint_changes & lavq_unequal_mask_avx2(low, low + 1));
    sums->bits_saved += lavq_sum_signed(_mm256_add_epi8(of_high, _mm256_andnot_si256(carry_only, of_low)));
    sums->bends_saved += lavq_sum_signed(_mm256_sub_epi8(bend, joint_bend));
}

LAVQ_AVX2 static inline uint32_t lavq_nonzero_avx2(const uint32_t *values) {
    __m256i first = _mm256_packs_epi32(lavq_load(values), lavq_load(values + 8));
    __m256i second = _mm256_packs_epi32(lavq_load(values + 16), lavq_load(values + 24));
    __m256i in_order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7); /* packing works within halves */
    __m256i bytes = _mm256_permutevar8x32_epi32(_mm256_packs_epi16(first, second), in_order);
    return ~(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_setzero_si256()));
}

LAVQ_AVX2 static inline uint32_t lavq_miss_bits_avx2(const uint8_t *first, const uint8_t *second) {
    return lavq_sum_signed(lavq_signed_bits_avx2(_mm256_sub_epi8(lavq_load(first), lavq_load(second))));
}

#define LAVQ_EITHER(avx2, name, ...) ((avx2) ? name##_avx2(__VA_ARGS__) : name##_portable(__VA_ARGS__))
#else
#define LAVQ_EITHER(avx2, name, ...) ((void)(avx2), name##_portable(__VA_ARGS__))
#endif

#define lavq_transpose(avx2, ...) LAVQ_EITHER(avx2, lavq_transpose, __VA_ARGS__)
#define lavq_unequal(avx2, ...) LAVQ_EITHER(avx2, lavq_unequal, __VA_ARGS__)
#define lavq_unequal_mask(avx2, ...) LAVQ_EITHER(avx2, lavq_unequal_mask, __VA_ARGS__)
#define lavq_agreeing(avx2, ...) LAVQ_EITHER(avx2, lavq_agreeing, __VA_ARGS__)
#define lavq_anchors(avx2, ...) LAVQ_EITHER(avx2, lavq_anchors, __VA_ARGS__)
#define lavq_miss_bits(avx2, ...) LAVQ_EITHER(avx2, lavq_miss_bits, __VA_ARGS__)
#define lavq_add_pairing(avx2, ...) LAVQ_EITHER(avx2, lavq_add_pairing, __VA_ARGS__)
#define lavq_nonzero(avx2, ...) LAVQ_EITHER(avx2, lavq_nonzero, __VA_ARGS__)

static inline uint32_t lavq_float_pattern(float number) {
    uint32_t pattern;
    memcpy(&pattern, &number, sizeof pattern);
    return pattern;
}

/* The bit length of a value below 2**31, in a form that vectorises: AVX2 converts to float but cannot count zeros.
   Clearing the bit under the top one keeps rounding from reaching the next power of two, so the result is exact. */
static inline uint32_t lavq_vector_bit_length(uint32_t value) {
    return (lavq_float_pattern((float)(int32_t)(value & ~(value >> 1)) + 0.5f) >> 23) - 126;
}

#endif
