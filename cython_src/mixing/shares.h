/* The shares of 16 symbols, for coding one in a single step: an AVX2 form, and a portable twin with the same numbers.
 *
 * `below[s]` is the share of the symbols before s, out of SHARES_LEARNT. As that is 0 for the first, `below[0]` counts
 * the table's uses instead. A symbol is coded by the mean of two tables, with SHARES_FLOOR added to each share.
 */
#ifndef LAVQ_MIXING_SHARES_H
#define LAVQ_MIXING_SHARES_H

#include "support/machine.h"

#define SHARES_TOTAL 32768
#define SHARES_FLOOR 4
#define SHARES_LEARNT (SHARES_TOTAL - 16 * SHARES_FLOOR)

typedef struct {
    uint16_t below[16];
} Shares;

/* `symbol` is from 0 to 16. */
static inline uint32_t shares_below(const Shares *one, const Shares *other, int symbol) {
    uint32_t mean = (uint32_t)(one->below[symbol & 15] + other->below[symbol & 15] + 1) >> 1;
    return symbol & 15 ? mean + SHARES_FLOOR * (uint32_t)symbol : (uint32_t)symbol * (SHARES_TOTAL / 16);
}

#ifdef __AVX2__

#define SHARES_PLACES _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15)
#define SHARES_LOAD(shares) _mm256_loadu_si256((const __m256i *)(shares))

static inline int shares_find(const Shares *one, const Shares *other, uint32_t share) {
    __m256i floors = _mm256_mullo_epi16(SHARES_PLACES, _mm256_set1_epi16(SHARES_FLOOR));
    __m256i below = _mm256_add_epi16(_mm256_avg_epu16(SHARES_LOAD(one), SHARES_LOAD(other)), floors);
    unsigned past = (unsigned)_mm256_movemask_epi8(_mm256_cmpgt_epi16(below, _mm256_set1_epi16((short)share)));
    return 15 - __builtin_popcount(past >> 2) / 2;
}

static inline void shares_move(Shares *shares, int symbol, int slowness, uint16_t uses) {
    __m256i below = SHARES_LOAD(shares), past = _mm256_cmpgt_epi16(SHARES_PLACES, _mm256_set1_epi16((short)symbol));
    __m256i gap = _mm256_sub_epi16(_mm256_and_si256(past, _mm256_set1_epi16(SHARES_LEARNT)), below);
    below = _mm256_add_epi16(below, _mm256_mulhrs_epi16(gap, _mm256_set1_epi16((short)(32768 >> slowness))));
    _mm256_storeu_si256((__m256i *)shares, _mm256_insert_epi16(below, (short)uses, 0));
}

#else

/* The symbol whose share covers `share`. */
static inline int shares_find(const Shares *one, const Shares *other, uint32_t share) {
    int symbol = 0;
    for (int place = 1; place < 16; place++) symbol += shares_below(one, other, place) <= share;
    return symbol;
}

/* Move 1 / 2**slowness of the way towards certainty of the symbol. */
static inline void shares_move(Shares *shares, int symbol, int slowness, uint16_t uses) {
    for (int place = 0; place < 16; place++) {
        int gap = (place > symbol ? SHARES_LEARNT : 0) - shares->below[place];
        shares->below[place] = (uint16_t)(shares->below[place] + ((gap + (1 << slowness >> 1)) >> slowness));
    }
    shares->below[0] = uses;
}

#endif
#endif
