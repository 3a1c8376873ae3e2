/* The sums of products behind least squares, with a portable twin. */
#ifndef LAVQ_PRODUCTS_H
#define LAVQ_PRODUCTS_H

#include "pictures/lanes.h"

enum { LAVQ_TERMS = 32 };

/* `pairs` holds `count` pairs of samples: for each term, its value in one sample in the low half and in the other above.
   products[i][j] becomes half the sum over the samples of term i times term j. */
static inline void lavq_multiply_portable(const uint32_t *pairs, int count, int32_t *products) {
    for (int i = 0; i < LAVQ_TERMS; i++) {
        int32_t sums[LAVQ_TERMS] = {0};
        for (const uint32_t *pair = pairs; pair < pairs + LAVQ_TERMS * count; pair += LAVQ_TERMS)
            for (int j = 0; j < LAVQ_TERMS; j++)
                sums[j] += (int16_t)pair[i] * (int16_t)pair[j] + (int16_t)(pair[i] >> 16) * (int16_t)(pair[j] >> 16);
        for (int j = 0; j < LAVQ_TERMS; j++) products[i * LAVQ_TERMS + j] = sums[j] >> 1;
    }
}

static inline void lavq_subtract_row_portable(int64_t *sums, const int32_t *row, int32_t factor) {
    for (int j = 0; j < LAVQ_TERMS; j++) sums[j] -= (int64_t)row[j] * factor;
}

#if LAVQ_X86
static inline LAVQ_AVX2 void lavq_multiply_avx2(const uint32_t *pairs, int count, int32_t *products) {
    enum { PARTS = LAVQ_TERMS / 8, ROWS = 2 }; /* rows that share their loads */
    for (int i = 0; i < LAVQ_TERMS; i += ROWS) {
        __m256i sums[ROWS * PARTS] = {0};
        for (const uint32_t *pair = pairs; pair < pairs + LAVQ_TERMS * count; pair += LAVQ_TERMS)
            for (int k = 0; k < ROWS * PARTS; k++) {
                __m256i factor = _mm256_set1_epi32((int32_t)pair[i + k / PARTS]);
                sums[k] = _mm256_add_epi32(sums[k], _mm256_madd_epi16(factor, lavq_load_lanes(pair + k % PARTS * 8)));
            }
        for (int k = 0; k < ROWS * PARTS; k++)
            _mm256_storeu_si256((__m256i *)(products + i * LAVQ_TERMS) + k, _mm256_srai_epi32(sums[k], 1));
    }
}

static inline LAVQ_AVX2 void lavq_subtract_row_avx2(int64_t *sums, const int32_t *row, int32_t factor) {
    for (int j = 0; j < LAVQ_TERMS; j += 4) {
        __m256i wide = _mm256_cvtepi32_epi64(_mm_loadu_si128((const __m128i *)(row + j)));
        __m256i less = _mm256_sub_epi64(lavq_load_lanes(sums + j), _mm256_mul_epi32(wide, _mm256_set1_epi32(factor)));
        _mm256_storeu_si256((__m256i *)(sums + j), less);
    }
}
#endif

#define lavq_multiply(...) LAVQ_LANES_PATH(lavq_multiply, __VA_ARGS__)
#define lavq_subtract_row(...) LAVQ_LANES_PATH(lavq_subtract_row, __VA_ARGS__)

#endif
