/* The mixer's arithmetic on four inputs at a time: an AVX2 form, and a portable twin that gives the same numbers.
 *
 * A counter is a 20-bit chance of a one, an 8-bit check of its context, and a 4-bit count.
 * A logit is log2(chance / (1 - chance)) in 1/256ths, with each log drawn straight between powers of two.
 * A weight is a signed 32-bit number whose top half multiplies, with 4096 for one.
 */
#ifndef LAVQ_QUADS_H
#define LAVQ_QUADS_H

#include "support/machine.h"

#define QUAD_CHECK_MASK 0xFF0
#define QUAD_COUNT_MASK 0xF
#define QUAD_CHANCE_MASK 0xFFFFF000u
#define QUAD_EVEN_ODDS 0x80000000u
#define QUAD_HASH_1 0x2C1B3C6D
#define QUAD_HASH_2 0x297A2D39
/* Counters aim just short of certainty, so that they neither wrap nor reach a logit's pole. */
#define QUAD_AIM_AT_ZERO 8
#define QUAD_AIM_AT_ONE 65528

/* By count: how far a counter moves, in 1/256ths. */
static const uint8_t QUAD_RATES[16] = {171, 102, 73, 57, 47, 39, 34, 30, 27, 24, 21, 18, 15, 12, 9, 7};

static inline int32_t quad_log(uint32_t value) {
    int whole = lavq_bit_length(value) - 1;
    return (whole << 23) + (int32_t)((value << (23 - whole)) & 0x7FFFFF);
}

static inline int32_t quad_logit(uint32_t chance) { return (quad_log(chance) - quad_log(65536 - chance)) >> 15; }

#ifdef __AVX2__

typedef struct {
    __m128i counters, logits; /* logits lie in the top halves */
    uint32_t *slots[4];
} Quad;

#define QUAD_ALL(value) _mm_set1_epi32((int)(value))
#define QUAD_LOAD(source) _mm_loadu_si128((const __m128i *)(source))
#define QUAD_STORE(target, vector) _mm_storeu_si128((__m128i *)(target), vector)
#define QUAD_FOUR(value) {value, value, value, value}

/* `used` keeps these in memory: gcc would otherwise rebuild each from scalars, at three instructions a use. */
__attribute__((used, aligned(16))) static struct {
    uint32_t check_mask[4], count_mask[4], chance_mask[4], even_odds[4], certainty[4], low_byte_only[4], hashes[2][4];
} quad_constants = {
    QUAD_FOUR(QUAD_CHECK_MASK), QUAD_FOUR(QUAD_COUNT_MASK), QUAD_FOUR(QUAD_CHANCE_MASK), QUAD_FOUR(QUAD_EVEN_ODDS),
    QUAD_FOUR(65536), QUAD_FOUR(0x80808000u), {QUAD_FOUR(QUAD_HASH_1), QUAD_FOUR(QUAD_HASH_2)},
};
#define QUAD_CONSTANT(name) QUAD_LOAD(quad_constants.name)

static inline void quad_locate(const uint32_t *contexts, uint32_t salt, uint32_t row_mask, uint32_t row_slots,
                               uint32_t first_slot, uint32_t *lines, uint32_t *checks) {
    __m128i hash = _mm_setr_epi32((int)contexts[0], (int)contexts[1], (int)contexts[2], (int)contexts[3]);
    hash = _mm_mullo_epi32(_mm_add_epi32(hash, QUAD_ALL(salt)), QUAD_CONSTANT(hashes[0]));
    hash = _mm_mullo_epi32(_mm_xor_si128(hash, _mm_srli_epi32(hash, 15)), QUAD_CONSTANT(hashes[1]));
    __m128i row = _mm_and_si128(_mm_srli_epi32(hash, 12), QUAD_ALL(row_mask));
    __m128i slot = _mm_add_epi32(_mm_setr_epi32(0, 16, 32, 48), _mm_srli_epi32(hash, 28));
    slot = _mm_add_epi32(slot, _mm_slli_epi32(row, lavq_bit_length(row_slots) - 1));
    QUAD_STORE(lines, _mm_add_epi32(slot, QUAD_ALL(first_slot)));
    QUAD_STORE(checks, _mm_and_si128(hash, QUAD_CONSTANT(check_mask)));
}

static inline int quad_read(Quad *quad, uint32_t *table, const uint32_t *lines, const uint32_t *checks, uint32_t node) {
    for (int i = 0; i < 4; i++) quad->slots[i] = table + (lines[i] ^ node);
    uint32_t *const *slots = quad->slots;
    __m128i found = _mm_setr_epi32((int)*slots[0], (int)*slots[1], (int)*slots[2], (int)*slots[3]);
    __m128i check = QUAD_LOAD(checks);
    __m128i own = _mm_cmpeq_epi32(_mm_and_si128(found, QUAD_CONSTANT(check_mask)), check);
    quad->counters = _mm_blendv_epi8(_mm_or_si128(check, QUAD_CONSTANT(even_odds)), found, own);
    /* A float's bits are the straight-line log of its value. */
    __m128i chance = _mm_srli_epi32(quad->counters, 16);
    __m128i odds = _mm_sub_epi32(_mm_castps_si128(_mm_cvtepi32_ps(chance)),
                                 _mm_castps_si128(_mm_cvtepi32_ps(_mm_sub_epi32(QUAD_CONSTANT(certainty), chance))));
    quad->logits = _mm_slli_epi32(_mm_srai_epi32(odds, 15), 16);
    return 4 - __builtin_popcount((unsigned)_mm_movemask_ps(_mm_castsi128_ps(own)));
}

static inline int32_t quad_weigh(const Quad *quads, int count, const uint32_t *shared, const uint32_t *local) {
    __m128i sum = _mm_setzero_si128();
    for (int i = 0; i < count; i++) {
        __m128i weights = QUAD_LOAD(shared + 4 * i);
        if (local) weights = _mm_add_epi32(weights, QUAD_LOAD(local + 4 * i));
        sum = _mm_add_epi32(sum, _mm_madd_epi16(weights, quads[i].logits));
    }
    sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0x4E));
    return _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0xB1)));
}

static inline void quad_train(const Quad *quad, uint32_t *weights, int16_t error) {
    QUAD_STORE(weights, _mm_add_epi32(QUAD_LOAD(weights), _mm_madd_epi16(quad->logits, _mm_set1_epi16(error))));
}

static inline void quad_count(const Quad *quad, int bit) {
    __m128i count = _mm_and_si128(quad->counters, QUAD_CONSTANT(count_mask));
    __m128i rate = _mm_shuffle_epi8(QUAD_LOAD(QUAD_RATES), _mm_or_si128(count, QUAD_CONSTANT(low_byte_only)));
    __m128i aim = QUAD_ALL(QUAD_AIM_AT_ZERO + (-bit & (QUAD_AIM_AT_ONE - QUAD_AIM_AT_ZERO)));
    __m128i gap = _mm_srai_epi32(_mm_sub_epi32(aim, _mm_srli_epi32(quad->counters, 16)), 1);
    __m128i move = _mm_and_si128(_mm_slli_epi32(_mm_madd_epi16(gap, rate), 9), QUAD_CONSTANT(chance_mask));
    __m128i still_counting = _mm_cmpgt_epi32(QUAD_CONSTANT(count_mask), count);
    __m128i next = _mm_sub_epi32(_mm_add_epi32(quad->counters, move), still_counting);
    *quad->slots[0] = (uint32_t)_mm_cvtsi128_si32(next);
    *quad->slots[1] = (uint32_t)_mm_extract_epi32(next, 1);
    *quad->slots[2] = (uint32_t)_mm_extract_epi32(next, 2);
    *quad->slots[3] = (uint32_t)_mm_extract_epi32(next, 3);
}

#else

typedef struct {
    uint32_t counters[4];
    int32_t logits[4];
    uint32_t *slots[4];
} Quad;

/* Where each of four contexts has its line of counters, and the check that marks them as its own. */
static inline void quad_locate(const uint32_t *contexts, uint32_t salt, uint32_t row_mask, uint32_t row_slots,
                               uint32_t first_slot, uint32_t *lines, uint32_t *checks) {
    for (uint32_t i = 0; i < 4; i++) {
        uint32_t hash = (contexts[i] + salt) * QUAD_HASH_1;
        hash = (hash ^ hash >> 15) * QUAD_HASH_2;
        lines[i] = (hash >> 12 & row_mask) * row_slots + first_slot + 16 * i + (hash >> 28);
        checks[i] = hash & QUAD_CHECK_MASK;
    }
}

/* Returns how many of the slots held another context's counter, and so start afresh. */
static inline int quad_read(Quad *quad, uint32_t *table, const uint32_t *lines, const uint32_t *checks, uint32_t node) {
    int claims = 0;
    for (int i = 0; i < 4; i++) {
        quad->slots[i] = table + (lines[i] ^ node);
        int foreign = (*quad->slots[i] & QUAD_CHECK_MASK) != checks[i];
        quad->counters[i] = foreign ? checks[i] | QUAD_EVEN_ODDS : *quad->slots[i];
        quad->logits[i] = quad_logit(quad->counters[i] >> 16);
        claims += foreign;
    }
    return claims;
}

/* `local` may be NULL. The sum of 16 products fits, as a logit is under 2**12 and a weight at most 2**15. */
static inline int32_t quad_weigh(const Quad *quads, int count, const uint32_t *shared, const uint32_t *local) {
    int32_t sum = 0;
    for (int i = 0; i < 4 * count; i++)
        sum += (int16_t)((shared[i] + (local ? local[i] : 0)) >> 16) * quads[i / 4].logits[i % 4];
    return sum;
}

static inline void quad_train(const Quad *quad, uint32_t *weights, int16_t error) {
    for (int i = 0; i < 4; i++) weights[i] += (uint32_t)(quad->logits[i] * error);
}

static inline void quad_count(const Quad *quad, int bit) {
    for (int i = 0; i < 4; i++) {
        uint32_t counter = quad->counters[i], count = counter & QUAD_COUNT_MASK;
        int32_t gap = ((bit ? QUAD_AIM_AT_ONE : QUAD_AIM_AT_ZERO) - (int32_t)(counter >> 16)) >> 1;
        uint32_t move = (uint32_t)(gap * QUAD_RATES[count]) << 9 & QUAD_CHANCE_MASK;
        *quad->slots[i] = counter + move + (count < QUAD_COUNT_MASK);
    }
}

#endif
#endif
