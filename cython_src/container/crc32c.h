/* CRC-32C by the instruction of SSE4.2 or of ARMv8. The portable twin is in storage.pyx. */
#ifndef LAVQ_CRC32C_H
#define LAVQ_CRC32C_H

#include "support/machine.h"

#if LAVQ_X86
#define lavq_crc32c_word _mm_crc32_u64
#define lavq_has_crc32c() lavq_use_avx2()
#elif defined(__aarch64__) && (defined(__ARM_FEATURE_CRC32) || defined(__linux__))
/* In assembly, since gcc and clang spell the intrinsic's target differently. */
static inline uint64_t lavq_crc32c_word(uint64_t state, uint64_t word) {
    __asm__(".arch_extension crc\n\tcrc32cx %w0, %w0, %x1" : "+r"(state) : "r"(word));
    return state;
}
#ifdef __ARM_FEATURE_CRC32
#define lavq_has_crc32c() 1
#else
#include <sys/auxv.h>
#define lavq_has_crc32c() ((getauxval(AT_HWCAP) & HWCAP_CRC32) != 0)
#endif
#else
#define lavq_crc32c_word(state, word) (abort(), (state) ^ (word))
#define lavq_has_crc32c() 0
#endif

static inline LAVQ_AVX2 uint32_t lavq_crc32c_words(uint32_t state, const uint8_t *data, size_t count) {
    uint64_t wide = state, word;
    for (size_t index = 0; index < count; index++) {
        memcpy(&word, data + 8 * index, 8);
        wide = lavq_crc32c_word(wide, word);
    }
    return (uint32_t)wide;
}

/* Three stripes of `count` words each, side by side: the instruction takes three cycles, and one starts every cycle. */
static inline LAVQ_AVX2 void lavq_crc32c_stripes(uint32_t *states, const uint8_t *data, size_t count) {
    uint64_t first = states[0], second = states[1], third = states[2], word;
    for (size_t index = 0; index < count; index++) {
        memcpy(&word, data + 8 * index, 8);
        first = lavq_crc32c_word(first, word);
        memcpy(&word, data + 8 * (count + index), 8);
        second = lavq_crc32c_word(second, word);
        memcpy(&word, data + 8 * (2 * count + index), 8);
        third = lavq_crc32c_word(third, word);
    }
    states[0] = (uint32_t)first;
    states[1] = (uint32_t)second;
    states[2] = (uint32_t)third;
}

#endif
