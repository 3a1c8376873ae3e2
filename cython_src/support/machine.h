/* What Cython cannot say: bit scans, inlining and the choice of CPU path. */
#ifndef LAVQ_MACHINE_H
#define LAVQ_MACHINE_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "lavqcodec needs a little-endian CPU"
#endif

#if defined(__x86_64__) && defined(__GNUC__)
#define LAVQ_X86 1
#include <immintrin.h>
#define LAVQ_AVX2 __attribute__((target("avx2,bmi,bmi2,lzcnt,popcnt,sse4.2")))
#else
#define LAVQ_X86 0
#define LAVQ_AVX2
#endif

/* Inlines every callee, so that a direction or CPU path passed as a constant is resolved at compile time. */
#define LAVQ_FLATTEN __attribute__((flatten))

/* A function that starts by calling this is compiled for size and not inlined, which is also quick to compile. */
__attribute__((cold, noinline, unused)) static void lavq_seldom(void) { __asm__(""); }

/* LAVQ_PORTABLE=1 in the environment forces the portable twins, which give the same bytes. */
static inline int lavq_use_avx2(void) {
#if LAVQ_X86
    const char *portable = getenv("LAVQ_PORTABLE");
    if (portable && *portable && strcmp(portable, "0") != 0) return 0;
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#else
    return 0;
#endif
}

static inline int lavq_bit_length(uint64_t value) { return value ? 64 - __builtin_clzll(value) : 0; }

#endif
