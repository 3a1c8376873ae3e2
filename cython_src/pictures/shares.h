/* Steps on 16 running sums, in the compiler's portable vectors: one text serves every CPU. */
#ifndef LAVQ_SHARES_H
#define LAVQ_SHARES_H

#include "support/machine.h"

typedef uint16_t lavq_eight __attribute__((vector_size(16)));

static inline uint32_t lavq_count_at_most(const uint16_t *sums, uint16_t value) {
    lavq_eight halves[2];
    uint64_t words[2];
    memcpy(halves, sums, sizeof halves);
    lavq_eight counts = -(lavq_eight)(halves[0] <= value) - (lavq_eight)(halves[1] <= value);
    memcpy(words, &counts, sizeof words);
    return (uint32_t)((words[0] + words[1]) * 0x0001000100010001u >> 48);
}

static inline void lavq_add_from(uint16_t *sums, uint16_t first, uint16_t amount) {
    const lavq_eight low = {0, 1, 2, 3, 4, 5, 6, 7}, high = {8, 9, 10, 11, 12, 13, 14, 15};
    lavq_eight halves[2];
    memcpy(halves, sums, sizeof halves);
    halves[0] += (lavq_eight)(low >= first) & amount;
    halves[1] += (lavq_eight)(high >= first) & amount;
    memcpy(sums, halves, sizeof halves);
}

#endif
