/* Squared distances from one block to every codeword, eight codewords at a time. */
#ifndef LAVQ_DISTANCES_H
#define LAVQ_DISTANCES_H

#include "support/machine.h"

/* For each group of eight codewords and each pair of coordinates, `columns` holds eight pairs of values times -2.
   So a codeword's norm plus its product with the block is their distance, less the block's norm. Returns the least. */
static inline int32_t lavq_distances_portable(const int16_t *columns, const int32_t *norms, const int16_t *block,
                                              int pairs, int groups, int32_t *distances) {
    int32_t least = INT32_MAX;
    for (int group = 0; group < groups; group++) {
        int32_t sums[8];
        memcpy(sums, norms + 8 * group, sizeof sums);
        for (int pair = 0; pair < pairs; pair++, columns += 16)
            for (int lane = 0; lane < 8; lane++)
                sums[lane] += columns[2 * lane] * block[2 * pair] + columns[2 * lane + 1] * block[2 * pair + 1];
        memcpy(distances + 8 * group, sums, sizeof sums);
        for (int lane = 0; lane < 8; lane++) least = sums[lane] < least ? sums[lane] : least;
    }
    return least;
}

#if LAVQ_X86
static inline LAVQ_AVX2 int32_t lavq_distances_avx2(const int16_t *columns, const int32_t *norms, const int16_t *block,
                                                    int pairs, int groups, int32_t *distances) {
    __m256i least = _mm256_set1_epi32(INT32_MAX);
    for (int group = 0; group < groups; group++) {
        __m256i sums = _mm256_loadu_si256((const __m256i *)norms + group);
        for (int pair = 0; pair < pairs; pair++, columns += 16) {
            int32_t both;
            memcpy(&both, block + 2 * pair, sizeof both);
            __m256i values = _mm256_loadu_si256((const __m256i *)columns);
            sums = _mm256_add_epi32(sums, _mm256_madd_epi16(values, _mm256_set1_epi32(both)));
        }
        _mm256_storeu_si256((__m256i *)distances + group, sums);
        least = _mm256_min_epi32(least, sums);
    }
    __m128i half = _mm_min_epi32(_mm256_castsi256_si128(least), _mm256_extracti128_si256(least, 1));
    half = _mm_min_epi32(half, _mm_unpackhi_epi64(half, half));
    return _mm_cvtsi128_si32(_mm_min_epi32(half, _mm_srli_epi64(half, 32)));
}

#define lavq_distances(avx2, ...) ((avx2) ? lavq_distances_avx2(__VA_ARGS__) : lavq_distances_portable(__VA_ARGS__))
#else
#define lavq_distances(avx2, ...) ((void)(avx2), lavq_distances_portable(__VA_ARGS__))
#endif

#endif
