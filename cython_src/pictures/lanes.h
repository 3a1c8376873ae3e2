/* What the vector steps of both picture levels share. */
#ifndef LAVQ_LANES_H
#define LAVQ_LANES_H

#include "support/machine.h"

/* A bit for each of eight lanes that is above `limit`. */
static inline uint32_t lavq_lanes_above_portable(const int32_t *lanes, int32_t limit) {
    uint32_t bits = 0;
    for (int lane = 0; lane < 8; lane++) bits |= (uint32_t)(lanes[lane] > limit) << lane;
    return bits;
}

#if LAVQ_X86
static inline LAVQ_AVX2 __m256i lavq_load_lanes(const void *lanes) { return _mm256_loadu_si256(lanes); }

static inline LAVQ_AVX2 __m128i lavq_add_halves(__m256i lanes) {
    return _mm_add_epi32(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256(lanes, 1));
}

static inline LAVQ_AVX2 int32_t lavq_sum_lanes(__m256i lanes) {
    __m128i sums = lavq_add_halves(lanes);
    sums = _mm_add_epi32(sums, _mm_unpackhi_epi64(sums, sums));
    return _mm_cvtsi128_si32(_mm_add_epi32(sums, _mm_srli_epi64(sums, 32)));
}

static inline LAVQ_AVX2 uint32_t lavq_lanes_above_avx2(const int32_t *lanes, int32_t limit) {
    __m256i above = _mm256_cmpgt_epi32(lavq_load_lanes(lanes), _mm256_set1_epi32(limit));
    return (uint32_t)_mm256_movemask_ps(_mm256_castsi256_ps(above));
}

#define LAVQ_LANES_PATH(name, avx2, ...) ((avx2) ? name##_avx2(__VA_ARGS__) : name##_portable(__VA_ARGS__))
#else
#define LAVQ_LANES_PATH(name, avx2, ...) ((void)(avx2), name##_portable(__VA_ARGS__))
#endif

#define lavq_lanes_above(...) LAVQ_LANES_PATH(lavq_lanes_above, __VA_ARGS__)

#endif
