/* The AVX2 twins of find_skeleton and common_size in cells.pxd, and of the reading of digits in proofs.pxd. */
#ifndef LAVQ_LINES_SCANNING_H
#define LAVQ_LINES_SCANNING_H

#include "support/machine.h"

/* For what a quick loop seldom needs, so that it is compiled once. A .pxd file can only hold inline functions. */
#define LAVQ_LINES_APART __attribute__((noinline))
#pragma GCC diagnostic ignored "-Wattributes"

#if LAVQ_X86
LAVQ_AVX2 static inline uint32_t lavq_mask_of(__m256i bytes, char byte) {
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(byte)));
}

LAVQ_AVX2 static inline uint32_t lavq_digit_mask(__m256i bytes) {
    return lavq_mask_of(_mm256_subs_epu8(_mm256_sub_epi8(bytes, _mm256_set1_epi8('0')), _mm256_set1_epi8(9)), 0);
}

/* `hard` has a byte for each low half of an ASCII code, with a bit for each high half that makes it a delimiter. */
LAVQ_AVX2 static size_t lavq_find_cells_avx2(
    const uint8_t *line, size_t most, const uint8_t *hard, int spaces_part, uint8_t colon, uint8_t line_end,
    uint8_t piece_end, uint16_t *ends, uint64_t *skeleton
) {
    const __m256i rows = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)hard));
    const __m256i bits = _mm256_broadcastsi128_si256(_mm_set_epi64x(0, (int64_t)0x8040201008040201ull));
    uint32_t after_digit = 0, after_cell = 0;
    uint64_t folded = 0;
    size_t count = 0;
    for (size_t at = 0; at < most; at += 32) {
        __m256i bytes = _mm256_loadu_si256((const __m256i *)(line + at));
        __m256i high = _mm256_and_si256(_mm256_srli_epi16(bytes, 4), _mm256_set1_epi8(15));
        __m256i members = _mm256_and_si256(_mm256_shuffle_epi8(rows, bytes), _mm256_shuffle_epi8(bits, high));
        uint32_t found = ~lavq_mask_of(members, 0), digits = lavq_digit_mask(bytes);
        uint32_t spaces = lavq_mask_of(bytes, ' '), colons = lavq_mask_of(bytes, (char)colon);
        uint32_t cells = ~(found | spaces | colons);
        uint32_t line_ends = lavq_mask_of(bytes, (char)line_end) | lavq_mask_of(bytes, (char)piece_end);
        found |= colons & ~(digits << 1 | after_digit);
        if (spaces_part) found |= spaces & (cells << 1 | after_cell);
        after_digit = digits >> 31;
        after_cell = cells >> 31;
        for (found &= line_ends ^ (line_ends - 1); found; found &= found - 1) {
            size_t end = at + (size_t)__builtin_ctz(found);
            ends[count++] = (uint16_t)end;
            folded = (folded << 7 | folded >> 57) + line[end];
        }
        *skeleton = folded;
        if (line_ends) return count;
    }
    return 0;
}

LAVQ_AVX2 static inline size_t lavq_first_difference_avx2(const uint8_t *first, const uint8_t *second) {
    __m256i one = _mm256_loadu_si256((const __m256i *)first), other = _mm256_loadu_si256((const __m256i *)second);
    return _tzcnt_u32(~(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(one, other)));
}

/* After any sign, up to 16 digits and any point; 0 if there are more. It reads up to 16 bytes before `at`. */
LAVQ_AVX2 static inline int lavq_read_decimal_avx2(
    const uint8_t *at, int sign_size, uint8_t point, uint64_t *digits, int *whole, int *decimals
) {
    __m256i bytes = _mm256_loadu_si256((const __m256i *)at);
    uint64_t others = ~(uint64_t)(lavq_digit_mask(bytes) | (uint32_t)sign_size);
    size_t stop = _tzcnt_u64(others), next_stop = _tzcnt_u64(_blsr_u64(others));
    size_t before = stop - (size_t)sign_size, after = (next_stop - stop - 1) & -(size_t)(at[stop] == point);
    if (before + after > 16) return 0;
    /* Two loads that end with the last digit and one byte earlier close up the gap of the point. */
    const __m128i places = _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    __m128i early = _mm_loadu_si128((const __m128i *)(at + stop + after - 16));
    __m128i late = _mm_loadu_si128((const __m128i *)(at + stop + after - 15));
    __m128i joined = _mm_blendv_epi8(early, late, _mm_cmpgt_epi8(_mm_set1_epi8((char)after), places));
    __m128i kept = _mm_and_si128(_mm_cmpgt_epi8(_mm_set1_epi8((char)(before + after)), places), _mm_set1_epi8(15));
    __m128i pairs = _mm_maddubs_epi16(_mm_and_si128(joined, kept), _mm_set1_epi16(10 | 1 << 8));
    __m128i fours = _mm_madd_epi16(pairs, _mm_set1_epi32(100 | 1 << 16));
    uint64_t eights = (uint64_t)_mm_cvtsi128_si64(
        _mm_madd_epi16(_mm_packus_epi32(fours, fours), _mm_set1_epi32(10000 | 1 << 16))
    );
    *digits = (eights & 0xFFFFFFFF) * 100000000 + (eights >> 32);
    *whole = (int)before;
    *decimals = (int)after;
    return 1;
}
#else
#define lavq_find_cells_avx2(line, most, hard, spaces_part, colon, line_end, piece_end, ends, skeleton) 0
#define lavq_first_difference_avx2(first, second) 0
#define lavq_read_decimal_avx2(at, sign_size, point, digits, whole, decimals) 0
#endif

#endif
