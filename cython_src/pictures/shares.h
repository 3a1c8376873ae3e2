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

static inline void lavq_add_from(uint16_t *sums, uint32_t first, uint16_t amount) {
    static const int16_t ramp[32] = {0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,
                                     -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
    for (int half = 0; half < 16; half += 8) {
        lavq_eight part, mask;
        memcpy(&part, sums + half, sizeof part);
        memcpy(&mask, ramp + 16 - first + half, sizeof mask);
        part += mask & amount;
        memcpy(sums + half, &part, sizeof part);
    }
}

#endif
