/* The AVX2 twin of find_cells in cells.pxd. */
#ifndef LAVQ_LINES_DELIMITERS_H
#define LAVQ_LINES_DELIMITERS_H

#include "support/machine.h"

#if LAVQ_X86
LAVQ_AVX2 static inline uint32_t lavq_mask_of(__m256i bytes, char byte) {
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(byte)));
}

/* `hard` has a byte for each low half of an ASCII code, with a bit for each high half that makes it a delimiter. */
LAVQ_AVX2 static size_t lavq_find_cells_avx2(
    const uint8_t *line, size_t most, const uint8_t *hard, int spaces_part, uint8_t line_end, uint8_t piece_end,
    uint16_t *ends
) {
    const __m256i rows = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)hard));
    const __m256i bits = _mm256_broadcastsi128_si256(_mm_set_epi64x(0, (int64_t)0x8040201008040201ull));
    uint32_t after_digit = 0, after_cell = 0;
    size_t count = 0;
    for (size_t at = 0; at < most; at += 32) {
        __m256i bytes = _mm256_loadu_si256((const __m256i *)(line + at));
        __m256i high = _mm256_and_si256(_mm256_srli_epi16(bytes, 4), _mm256_set1_epi8(15));
        __m256i members = _mm256_and_si256(_mm256_shuffle_epi8(rows, bytes), _mm256_shuffle_epi8(bits, high));
        __m256i past_nine = _mm256_subs_epu8(_mm256_sub_epi8(bytes, _mm256_set1_epi8('0')), _mm256_set1_epi8(9));
        uint32_t found = ~lavq_mask_of(members, 0), digits = lavq_mask_of(past_nine, 0);
        uint32_t spaces = lavq_mask_of(bytes, ' '), colons = lavq_mask_of(bytes, ':');
        uint32_t cells = ~(found | spaces | colons);
        uint32_t line_ends = lavq_mask_of(bytes, (char)line_end) | lavq_mask_of(bytes, (char)piece_end);
        found |= colons & ~(digits << 1 | after_digit);
        if (spaces_part) found |= spaces & (cells << 1 | after_cell);
        after_digit = digits >> 31;
        after_cell = cells >> 31;
        for (found &= line_ends ^ (line_ends - 1); found; found &= found - 1) {
            ends[count++] = (uint16_t)(at + (size_t)__builtin_ctz(found));
        }
        if (line_ends) return count;
    }
    return 0;
}
#else
#define lavq_find_cells_avx2(line, most, hard, spaces_part, line_end, piece_end, ends) 0
#endif

#endif
