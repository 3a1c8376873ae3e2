/* A lane's work on short arrays: an AVX2 form, and a portable twin that gives the same numbers.
 *
 * The filter has 16 signed 16-bit taps, packed four to a word from the low end: a word of the lane's own errors, and
 * three of the errors to its left. Taps are within +-2047, so a sum of products fits in 32 bits.
 */
#ifndef LAVQ_LANE_VECTORS_H
#define LAVQ_LANE_VECTORS_H

#include "support/machine.h"

#ifdef __AVX2__

static inline __m256i lane_taps(uint64_t own, const uint64_t *left) {
    return _mm256_setr_epi64x((long long)own, (long long)left[0], (long long)left[1], (long long)left[2]);
}

static inline int32_t lane_filter(const int16_t *weights, uint64_t own, const uint64_t *left) {
    __m256i products = _mm256_madd_epi16(_mm256_loadu_si256((const __m256i *)weights), lane_taps(own, left));
    __m128i sum = _mm_add_epi32(_mm256_castsi256_si128(products), _mm256_extracti128_si256(products, 1));
    sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0x4E));
    return _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0xB1)));
}

static inline void lane_train(int16_t *weights, uint64_t own, const uint64_t *left, int16_t miss) {
    __m256i change = _mm256_mulhrs_epi16(lane_taps(own, left), _mm256_set1_epi16(miss));
    _mm256_storeu_si256((__m256i *)weights, _mm256_adds_epi16(_mm256_loadu_si256((const __m256i *)weights), change));
}

static inline int lane_rank(const uint32_t *codewords, uint32_t value) {
    __m256i equal = _mm256_cmpeq_epi32(_mm256_loadu_si256((const __m256i *)codewords), _mm256_set1_epi32((int)value));
    return __builtin_ctz((unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(equal)) | 0x100);
}

static inline void lane_promote(uint32_t *codewords, int rank, uint32_t value) {
    __m256i places = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    __m256i sources = _mm256_add_epi32(places, _mm256_cmpgt_epi32(_mm256_set1_epi32(rank + 1), places));
    __m256i moved = _mm256_permutevar8x32_epi32(_mm256_loadu_si256((const __m256i *)codewords), sources);
    _mm256_storeu_si256((__m256i *)codewords, _mm256_blend_epi32(moved, _mm256_set1_epi32((int)value), 1));
}

#else

static inline int32_t lane_tap(uint64_t own, const uint64_t *left, int tap) {
    return (int16_t)((tap < 4 ? own : left[tap / 4 - 1]) >> 16 * (tap % 4));
}

static inline int32_t lane_filter(const int16_t *weights, uint64_t own, const uint64_t *left) {
    int32_t sum = 0;
    for (int tap = 0; tap < 16; tap++) sum += weights[tap] * lane_tap(own, left, tap);
    return sum;
}

static inline void lane_train(int16_t *weights, uint64_t own, const uint64_t *left, int16_t miss) {
    for (int tap = 0; tap < 16; tap++) {
        int32_t weight = weights[tap] + ((lane_tap(own, left, tap) * miss + 0x4000) >> 15);
        weights[tap] = (int16_t)(weight > INT16_MAX ? INT16_MAX : weight < INT16_MIN ? INT16_MIN : weight);
    }
}

/* The first of eight codewords that equals `value`, or 8. */
static inline int lane_rank(const uint32_t *codewords, uint32_t value) {
    int rank = 0;
    while (rank < 8 && codewords[rank] != value) rank++;
    return rank;
}

/* Put `value` in front, in place of the codeword at `rank`, or of the last one if that is 8. */
static inline void lane_promote(uint32_t *codewords, int rank, uint32_t value) {
    for (int place = rank < 8 ? rank : 7; place > 0; place--) codewords[place] = codewords[place - 1];
    codewords[0] = value;
}

#endif
#endif
