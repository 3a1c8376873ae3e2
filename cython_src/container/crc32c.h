/* CRC-32C by the SSE4.2 instruction. The portable twin is in storage.pyx. */
#ifndef LAVQ_CRC32C_H
#define LAVQ_CRC32C_H

#include "support/machine.h"

#if LAVQ_X86
static inline LAVQ_AVX2 uint32_t lavq_crc32c_words(uint32_t state, const uint8_t *data, size_t count) {
    uint64_t wide = state, word;
    for (size_t index = 0; index < count; index++) {
        memcpy(&word, data + 8 * index, 8);
        wide = _mm_crc32_u64(wide, word);
    }
    return (uint32_t)wide;
}

/* Three stripes of `count` words each, side by side: the instruction takes three cycles, and one starts every cycle. */
static inline LAVQ_AVX2 void lavq_crc32c_stripes(uint32_t *states, const uint8_t *data, size_t count) {
    uint64_t first = states[0], second = states[1], third = states[2], word;
    for (size_t index = 0; index < count; index++) {
        memcpy(&word, data + 8 * index, 8);
        first = _mm_crc32_u64(first, word);
        memcpy(&word, data + 8 * (count + index), 8);
        second = _mm_crc32_u64(second, word);
        memcpy(&word, data + 8 * (2 * count + index), 8);
        third = _mm_crc32_u64(third, word);
    }
    states[0] = (uint32_t)first;
    states[1] = (uint32_t)second;
    states[2] = (uint32_t)third;
}
#else
#define lavq_crc32c_words(state, data, count) (abort(), 0u)
#define lavq_crc32c_stripes(states, data, count) abort()
#endif

#endif
