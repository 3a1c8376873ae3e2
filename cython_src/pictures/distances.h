/* Squared distances from one block to every codeword, eight codewords at a time. */
#ifndef LAVQ_DISTANCES_H
#define LAVQ_DISTANCES_H

#include <float.h>

#include "support/machine.h"

/* `columns` holds, for each group of eight codewords, eight floats per coordinate. Returns the least distance.
   Both paths do the same operations in the same order, so they round alike. */
static inline float lavq_distances_portable(const float *columns, const float *block, int dimension, int groups,
                                            float *distances) {
    float least = FLT_MAX;
    for (int group = 0; group < groups; group++) {
        float sums[8] = {0};
        for (int coordinate = 0; coordinate < dimension; coordinate++, columns += 8) {
            for (int lane = 0; lane < 8; lane++) {
                float gap = columns[lane] - block[coordinate];
                sums[lane] += gap * gap;
            }
        }
        memcpy(distances + 8 * group, sums, sizeof sums);
        for (int lane = 0; lane < 8; lane++) least = sums[lane] < least ? sums[lane] : least;
    }
    return least;
}

#if LAVQ_X86
static inline LAVQ_AVX2 float lavq_distances_unrolled(const float *columns, const float *block, int dimension,
                                                      int groups, float *restrict distances) {
    __m256 least = _mm256_set1_ps(FLT_MAX);
    for (int group = 0; group < groups; group++) {
        __m256 sums = _mm256_setzero_ps();
        for (int coordinate = 0; coordinate < dimension; coordinate++, columns += 8) {
            __m256 gaps = _mm256_sub_ps(_mm256_loadu_ps(columns), _mm256_set1_ps(block[coordinate]));
            sums = _mm256_add_ps(sums, _mm256_mul_ps(gaps, gaps));
        }
        _mm256_storeu_ps(distances + 8 * group, sums);
        least = _mm256_min_ps(least, sums);
    }
    __m128 half = _mm_min_ps(_mm256_castps256_ps128(least), _mm256_extractf128_ps(least, 1));
    half = _mm_min_ps(half, _mm_movehl_ps(half, half));
    return _mm_cvtss_f32(_mm_min_ss(half, _mm_movehdup_ps(half)));
}

/* The paper's blocks of eight get a copy of the loop that keeps the block in registers. */
static LAVQ_AVX2 LAVQ_FLATTEN float lavq_distances_avx2(const float *columns, const float *block, int dimension,
                                                        int groups, float *distances) {
    return dimension == 8 ? lavq_distances_unrolled(columns, block, 8, groups, distances)
                          : lavq_distances_unrolled(columns, block, dimension, groups, distances);
}
#else
#define lavq_distances_avx2 lavq_distances_portable
#endif

#endif
