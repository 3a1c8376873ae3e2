/* The steps of prediction that treat eight samples at once, each with a portable twin. All sums wrap. */
#ifndef LAVQ_TAPS_H
#define LAVQ_TAPS_H

#include "pictures/lanes.h"

/* One input of the linear predictor: at x it is plus[x] - minus[x]. */
typedef struct {
    const int32_t *plus, *minus;
} lavq_tap;

typedef struct {
    int32_t lane[8];
} lavq_lanes;

static inline int32_t lavq_gap_sum_portable(const int32_t *one, const int32_t *other) {
    int32_t total = 0;
    for (int lane = 0; lane < 8; lane++) total += abs(one[lane] - other[lane]);
    return total;
}

/* The summed error of the median edge predictor on `here`. */
static inline int32_t lavq_edge_error_portable(const int32_t *here, const int32_t *above) {
    int32_t total = 0;
    for (int lane = 0; lane < 8; lane++) {
        int32_t left = here[lane - 1], up = above[lane], plane = left + up - above[lane - 1];
        int32_t least = left < up ? left : up, most = left < up ? up : left;
        total += abs(here[lane] - (plane < least ? least : plane > most ? most : plane));
    }
    return total;
}

/* Reads `count` taps at x into `inputs`. Adds their sizes to `sizes`, and to `sums` by their weights' top halves. */
static inline void lavq_weigh_portable(const lavq_tap *taps, const uint32_t *weights, int count, size_t x,
                                       lavq_lanes *inputs, lavq_lanes *sums, lavq_lanes *sizes) {
    lavq_lanes weighted = *sums, sized = *sizes, read;
    for (int tap = 0; tap < count; tap++) {
        uint32_t weight = (uint32_t)((int32_t)weights[tap] >> 16);
        for (size_t lane = 0; lane < 8; lane++) {
            int32_t input = read.lane[lane] = taps[tap].plus[x + lane] - taps[tap].minus[x + lane];
            weighted.lane[lane] = (int32_t)((uint32_t)weighted.lane[lane] + weight * (uint32_t)input);
            sized.lane[lane] += abs(input);
        }
        inputs[tap] = read;
    }
    *sums = weighted;
    *sizes = sized;
}

/* Adds to each of `count` weights, a multiple of four, `gain` times the sum of its inputs, signed as actual - guess. */
static inline void lavq_train_portable(uint32_t *weights, const lavq_lanes *inputs, int count, const int32_t *actual,
                                       const int32_t *guess, uint32_t gain) {
    int32_t signs[8];
    for (int lane = 0; lane < 8; lane++) signs[lane] = (actual[lane] > guess[lane]) - (actual[lane] < guess[lane]);
    for (int tap = 0; tap < count; tap++) {
        int32_t total = 0;
        for (int lane = 0; lane < 8; lane++) total += inputs[tap].lane[lane] * signs[lane];
        weights[tap] += gain * (uint32_t)total;
    }
}

#if LAVQ_X86
static inline LAVQ_AVX2 int32_t lavq_sum_gaps(__m256i one, __m256i other) {
    return lavq_sum_lanes(_mm256_abs_epi32(_mm256_sub_epi32(one, other)));
}

static inline LAVQ_AVX2 int32_t lavq_gap_sum_avx2(const int32_t *one, const int32_t *other) {
    return lavq_sum_gaps(lavq_load_lanes(one), lavq_load_lanes(other));
}

static inline LAVQ_AVX2 int32_t lavq_edge_error_avx2(const int32_t *here, const int32_t *above) {
    __m256i left = lavq_load_lanes(here - 1), up = lavq_load_lanes(above);
    __m256i plane = _mm256_sub_epi32(_mm256_add_epi32(left, up), lavq_load_lanes(above - 1));
    __m256i guess = _mm256_min_epi32(_mm256_max_epi32(plane, _mm256_min_epi32(left, up)), _mm256_max_epi32(left, up));
    return lavq_sum_gaps(lavq_load_lanes(here), guess);
}

static inline LAVQ_AVX2 void lavq_weigh_avx2(const lavq_tap *taps, const uint32_t *weights, int count, size_t x,
                                             lavq_lanes *inputs, lavq_lanes *sums, lavq_lanes *sizes) {
    __m256i weighted = lavq_load_lanes(sums), sized = lavq_load_lanes(sizes);
    for (int tap = 0; tap < count; tap++) {
        __m256i input = _mm256_sub_epi32(lavq_load_lanes(taps[tap].plus + x), lavq_load_lanes(taps[tap].minus + x));
        __m256i weight = _mm256_srai_epi32(_mm256_set1_epi32((int32_t)weights[tap]), 16);
        _mm256_storeu_si256((__m256i *)(inputs + tap), input);
        weighted = _mm256_add_epi32(weighted, _mm256_mullo_epi32(weight, input));
        sized = _mm256_add_epi32(sized, _mm256_abs_epi32(input));
    }
    _mm256_storeu_si256((__m256i *)sums, weighted);
    _mm256_storeu_si256((__m256i *)sizes, sized);
}

static inline LAVQ_AVX2 void lavq_train_avx2(uint32_t *weights, const lavq_lanes *inputs, int count,
                                             const int32_t *actual, const int32_t *guess, uint32_t gain) {
    __m256i errors = _mm256_sub_epi32(lavq_load_lanes(actual), lavq_load_lanes(guess)), four[4];
    for (int tap = 0; tap < count; tap += 4) {
        for (int next = 0; next < 4; next++)
            four[next] = _mm256_sign_epi32(lavq_load_lanes(inputs + tap + next), errors);
        __m256i sums = _mm256_hadd_epi32(_mm256_hadd_epi32(four[0], four[1]), _mm256_hadd_epi32(four[2], four[3]));
        __m128i steps = _mm_mullo_epi32(lavq_add_halves(sums), _mm_set1_epi32((int32_t)gain));
        __m128i *target = (__m128i *)(weights + tap);
        _mm_storeu_si128(target, _mm_add_epi32(_mm_loadu_si128(target), steps));
    }
}
#endif

#define lavq_gap_sum(...) LAVQ_LANES_PATH(lavq_gap_sum, __VA_ARGS__)
#define lavq_edge_error(...) LAVQ_LANES_PATH(lavq_edge_error, __VA_ARGS__)
#define lavq_weigh(...) LAVQ_LANES_PATH(lavq_weigh, __VA_ARGS__)
#define lavq_train(...) LAVQ_LANES_PATH(lavq_train, __VA_ARGS__)

#endif
