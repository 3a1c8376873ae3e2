/* How alike two stretches of bytes are. Where there is an AVX2 form, its portable twin gives the same numbers. */
#ifndef LAVQ_LIKENESS_H
#define LAVQ_LIKENESS_H

#include "support/machine.h"

/* Roughly the sum of the logs of the bytes' differences, in quarters of a bit, in a form that compilers vectorise. */
static inline uint32_t plain_unlikeness(const uint8_t *bytes, const uint8_t *others, uint32_t count) {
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

static inline uint32_t unlikeness(const uint8_t *bytes, const uint8_t *others, uint32_t count) {
    __m256i sums = _mm256_setzero_si256();
    for (; count >= 32; count -= 32, bytes += 32, others += 32) {
        __m256i ours = _mm256_loadu_si256((const __m256i *)bytes), theirs = _mm256_loadu_si256((const __m256i *)others);
        __m256i apart = _mm256_abs_epi8(_mm256_sub_epi8(ours, theirs));
        apart = _mm256_min_epu8(apart, _mm256_set1_epi8(127)); /* so that it compares as a signed byte */
        __m256i far = _mm256_add_epi8(_mm256_cmpgt_epi8(apart, _mm256_set1_epi8(16)),
                                      _mm256_cmpgt_epi8(apart, _mm256_set1_epi8(40)));
        __m256i wholes = _mm256_sub_epi8(_mm256_min_epu8(apart, _mm256_set1_epi8(2)), far);
        __m256i logs = _mm256_add_epi8(_mm256_slli_epi16(wholes, 2), _mm256_min_epu8(apart, _mm256_set1_epi8(8)));
        sums = _mm256_add_epi32(sums, _mm256_sad_epu8(logs, _mm256_setzero_si256()));
    }
    __m128i sum = _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return (uint32_t)(_mm_cvtsi128_si32(sum) + _mm_extract_epi32(sum, 2)) + plain_unlikeness(bytes, others, count);
}

static inline uint32_t equal_bytes(const uint8_t *end, const uint8_t *other_end, uint32_t *unbroken) {
    __m256i ours = _mm256_loadu_si256((const __m256i *)(end - 32));
    __m256i theirs = _mm256_loadu_si256((const __m256i *)(other_end - 32));
    uint32_t equal = (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(ours, theirs));
    *unbroken = _lzcnt_u32(~equal);
    return (uint32_t)__builtin_popcount(equal);
}

#else

#define unlikeness plain_unlikeness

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
