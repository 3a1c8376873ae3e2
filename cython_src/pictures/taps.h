/* The vector steps of the adaptive linear predictor, each with a scalar twin. All sums wrap. */
#ifndef LAVQ_TAPS_H
#define LAVQ_TAPS_H

#include "support/machine.h"

/* Eight inputs of the predictor. Their weights have 28 fraction bits, of which prediction uses the top 12. */
typedef union {
    int16_t tap[8];
#if LAVQ_X86
    __m128i vector;
#endif
} lavq_taps;

typedef struct {
    uint32_t weighted;  /* the sum of weight times tap */
    uint32_t magnitude; /* the sum of each tap's size, counted as at most 32767 */
} lavq_tap_sums;

/* Each tap is a 16-bit lane of `low` or `high`, less `base`. */
static inline void lavq_set_taps(int vectorised, lavq_taps *taps, uint64_t low, uint64_t high, int base) {
#if LAVQ_X86
    if (vectorised) {
        taps->vector = _mm_sub_epi16(_mm_set_epi64x((long long)high, (long long)low), _mm_set1_epi16((short)base));
        return;
    }
#endif
    for (int lane = 0; lane < 4; lane++) {
        taps->tap[lane] = (int16_t)((low >> 16 * lane) - (uint64_t)base);
        taps->tap[lane + 4] = (int16_t)((high >> 16 * lane) - (uint64_t)base);
    }
}

static inline lavq_tap_sums lavq_sum_taps(int vectorised, const lavq_taps *taps, const uint32_t *weights, int groups) {
    lavq_tap_sums sums = {0, 0};
#if LAVQ_X86
    if (vectorised) {
        __m128i zero = _mm_setzero_si128(), weighted = zero, magnitude = zero;
        for (int group = 0; group < groups; group++) {
            const __m128i *halves = (const __m128i *)(weights + 8 * group);
            __m128i inputs = taps[group].vector;
            __m128i coarse = _mm_packs_epi32(_mm_srai_epi32(_mm_loadu_si128(halves), 16),
                                             _mm_srai_epi32(_mm_loadu_si128(halves + 1), 16));
            __m128i sizes = _mm_max_epi16(inputs, _mm_subs_epi16(zero, inputs));
            weighted = _mm_add_epi32(weighted, _mm_madd_epi16(coarse, inputs));
            magnitude = _mm_add_epi32(magnitude, _mm_madd_epi16(sizes, _mm_set1_epi16(1)));
        }
        __m128i both = _mm_add_epi32(_mm_unpacklo_epi32(weighted, magnitude), _mm_unpackhi_epi32(weighted, magnitude));
        uint64_t pair = (uint64_t)_mm_cvtsi128_si64(_mm_add_epi32(both, _mm_unpackhi_epi64(both, both)));
        sums.weighted = (uint32_t)pair;
        sums.magnitude = (uint32_t)(pair >> 32);
        return sums;
    }
#endif
    for (int group = 0; group < groups; group++) {
        for (int lane = 0; lane < 8; lane++) {
            int input = taps[group].tap[lane];
            sums.weighted += (uint32_t)((int16_t)(weights[8 * group + lane] >> 16) * input);
            sums.magnitude += (uint32_t)(input == INT16_MIN ? INT16_MAX : abs(input));
        }
    }
    return sums;
}

/* Adds `gain` times its tap to each weight. */
static inline void lavq_train_taps(int vectorised, const lavq_taps *taps, uint32_t *weights, int groups, int16_t gain) {
#if LAVQ_X86
    if (vectorised) {
        __m128i gains = _mm_set1_epi16(gain);
        for (int group = 0; group < groups; group++) {
            __m128i *halves = (__m128i *)(weights + 8 * group);
            __m128i low = _mm_mullo_epi16(taps[group].vector, gains), high = _mm_mulhi_epi16(taps[group].vector, gains);
            _mm_storeu_si128(halves, _mm_add_epi32(_mm_loadu_si128(halves), _mm_unpacklo_epi16(low, high)));
            _mm_storeu_si128(halves + 1, _mm_add_epi32(_mm_loadu_si128(halves + 1), _mm_unpackhi_epi16(low, high)));
        }
        return;
    }
#endif
    for (int group = 0; group < groups; group++)
        for (int lane = 0; lane < 8; lane++) weights[8 * group + lane] += (uint32_t)(gain * taps[group].tap[lane]);
}

#endif
