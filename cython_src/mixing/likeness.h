/* How alike two stretches of bytes are. Where there is an AVX2 form, its portable twin gives the same numbers. */
#ifndef LAVQ_LIKENESS_H
#define LAVQ_LIKENESS_H

#include "support/machine.h"

/* Roughly the sum of the logs of the bytes' differences, in quarters of a bit, in a form that compilers vectorise. */
static inline uint32_t unlikeness(const uint8_t *bytes, const uint8_t *others, uint32_t count) {
    uint32_t total = 0;
    for (; count >= 16; count -= 16, bytes += 16, others += 16) {
        uint16_t sum = 0;
#pragma GCC unroll 1
        for (int index = 0; index < 16; index++) {
            uint8_t up = bytes[index] - others[index], down = -up, apart = up < down ? up : down;
            uint8_t near = apart < 2 ? apart : 2, middle = apart < 8 ? apart : 8;
            sum += (uint8_t)(4 * near + middle + (apart > 16 ? 4 : 0) + (apart > 40 ? 4 : 0));
        }
        total += sum;
    }
    return total;
}

#ifdef __AVX2__

static inline uint32_t equal_bytes(const uint8_t *end, const uint8_t *other_end, uint32_t *unbroken) {
    __m256i ours = _mm256_loadu_si256((const __m256i *)(end - 32));
    __m256i theirs = _mm256_loadu_si256((const __m256i *)(other_end - 32));
    uint32_t equal = (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(ours, theirs));
    *unbroken = _lzcnt_u32(~equal);
    return (uint32_t)__builtin_popcount(equal);
}

#else

/* Of the 32 bytes before two places: how many are equal, and how many of those lie in an unbroken run at the end. */
static inline uint32_t equal_bytes(const uint8_t *end, const uint8_t *other_end, uint32_t *unbroken) {
    const uint64_t low_bits = 0x7F7F7F7F7F7F7F7F, ones = 0x0101010101010101;
    uint32_t equal = 0, run = 0;
    for (uint32_t back = 8; back <= 32; back += 8) {
        uint64_t ours, theirs;
        memcpy(&ours, end - back, 8);
        memcpy(&theirs, other_end - back, 8);
        uint64_t difference = ours ^ theirs, zeros = ~(((difference & low_bits) + low_bits) | difference | low_bits);
        equal += (uint32_t)((zeros >> 7) * ones >> 56);
        if (run == back - 8) run += (uint32_t)(64 - lavq_bit_length(difference)) >> 3;
    }
    *unbroken = run;
    return equal;
}

#endif
#endif
