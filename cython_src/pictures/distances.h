/* Squared distances from one block to every codeword, eight codewords at a time, and the steps on a block of eight. */
#ifndef LAVQ_DISTANCES_H
#define LAVQ_DISTANCES_H

#include "pictures/lanes.h"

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
        __m256i sums = lavq_load_lanes(norms + 8 * group);
        for (int pair = 0; pair < pairs; pair++, columns += 16) {
            int32_t both;
            memcpy(&both, block + 2 * pair, sizeof both);
            __m256i values = lavq_load_lanes(columns);
            sums = _mm256_add_epi32(sums, _mm256_madd_epi16(values, _mm256_set1_epi32(both)));
        }
        _mm256_storeu_si256((__m256i *)distances + group, sums);
        least = _mm256_min_epi32(least, sums);
    }
    __m128i half = _mm_min_epi32(_mm256_castsi256_si128(least), _mm256_extracti128_si256(least, 1));
    half = _mm_min_epi32(half, _mm_unpackhi_epi64(half, half));
    return _mm_cvtsi128_si32(_mm_min_epi32(half, _mm_srli_epi64(half, 32)));
}

static inline LAVQ_AVX2 void lavq_less_mean_avx2(const uint16_t *samples, int32_t peak, int32_t mean, int32_t *block) {
    __m256i wide = _mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i *)samples));
    wide = _mm256_and_si256(wide, _mm256_set1_epi32(peak));
    _mm256_storeu_si256((__m256i *)block, _mm256_sub_epi32(wide, _mm256_set1_epi32(mean)));
}

static inline LAVQ_AVX2 int32_t lavq_plus_mean_avx2(const int32_t *word, int32_t peak, int32_t mean,
                                                    uint16_t *samples) {
    __m256i sums = _mm256_add_epi32(lavq_load_lanes(word), _mm256_set1_epi32(mean));
    sums = _mm256_min_epi32(_mm256_max_epi32(sums, _mm256_setzero_si256()), _mm256_set1_epi32(peak));
    __m128i narrow = _mm_packus_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    _mm_storeu_si128((__m128i *)samples, narrow);
    return lavq_sum_lanes(sums);
}

static inline LAVQ_AVX2 int32_t lavq_distance_avx2(const int32_t *word, const int32_t *block) {
    __m256i gaps = _mm256_abs_epi32(_mm256_sub_epi32(lavq_load_lanes(word), lavq_load_lanes(block)));
    return lavq_sum_lanes(_mm256_madd_epi16(gaps, gaps));
}
#else
/* Never called. The portable twins of these three are the Cython loops for any number of samples. */
#define lavq_less_mean_avx2(...) ((void)0)
#define lavq_plus_mean_avx2(...) 0
#define lavq_distance_avx2(...) 0
#endif

#define lavq_distances(...) LAVQ_LANES_PATH(lavq_distances, __VA_ARGS__)

#endif
