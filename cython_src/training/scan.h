/* The inner loops of training: one vector against panels of eight others (see panels.pxd), and against one other.
 *
 * Each lane does the same operations in the same order at any register width, so all paths give the same bits.
 */
#ifndef LAVQ_SCAN_H
#define LAVQ_SCAN_H

#include <math.h>

#include "support/machine.h"

enum { LAVQ_PANEL_LANES = 8 };

typedef struct {
    double cost;
    int64_t name;
} lavq_match;

typedef struct {
    const void *vector;
    size_t dimensions;
    double lightness;
    int64_t skipped_name;
} lavq_query;

typedef lavq_match (*lavq_scan)(const lavq_query *query, const void *panels, size_t panel_count);

#define LAVQ_BLEND(mask, yes, no) (lanes)(((mask) & (masks)(yes)) | (~(mask) & (masks)(no)))
#define LAVQ_ADD_SQUARE(sum, at) (gap = vector[at] - column[(at) * PARTS], sum += gap * gap)

#define LAVQ_DEFINE_SCAN(function, real, integer, register_bytes, target)                                          \
    target static lavq_match function(const lavq_query *query, const void *panels, size_t panel_count) {           \
        typedef real lanes __attribute__((vector_size(register_bytes), aligned(sizeof(real)), may_alias));         \
        typedef integer masks __attribute__((vector_size(register_bytes)));                                        \
        enum { WIDTH = register_bytes / sizeof(real), PARTS = LAVQ_PANEL_LANES / WIDTH };                          \
        const real *vector = (const real *)query->vector;                                                          \
        const size_t dimensions = query->dimensions;                                                               \
        const real lightness = (real)query->lightness, skipped = (real)query->skipped_name;                        \
        const lanes zero = {0};                                                                                    \
        lanes least = zero + (real)INFINITY, names = zero - 1;                                                     \
        for (size_t panel = 0; panel < panel_count; panel++) {                                                     \
            for (size_t part = 0; part < PARTS; part++) {                                                          \
                const lanes *column = (const lanes *)panels + panel * (dimensions + 2) * PARTS + part;             \
                lanes a = zero, b = zero, c = zero, d = zero, gap; /* four sums hide the adder's latency */        \
                size_t at = 0;                                                                                     \
                for (; at + 4 <= dimensions; at += 4) {                                                            \
                    LAVQ_ADD_SQUARE(a, at), LAVQ_ADD_SQUARE(b, at + 1);                                            \
                    LAVQ_ADD_SQUARE(c, at + 2), LAVQ_ADD_SQUARE(d, at + 3);                                        \
                }                                                                                                  \
                for (; at < dimensions; at++) LAVQ_ADD_SQUARE(a, at);                                              \
                lanes name = column[dimensions * PARTS];                                                           \
                lanes cost = ((a + b) + (c + d)) / (column[(dimensions + 1) * PARTS] + lightness);                 \
                masks better = (masks)(((cost < least) | ((cost == least) & (name < names))) & (name != skipped)); \
                least = LAVQ_BLEND(better, cost, least);                                                           \
                names = LAVQ_BLEND(better, name, names);                                                           \
            }                                                                                                      \
        }                                                                                                          \
        real cost = least[0], name = (real)INFINITY;                                                               \
        for (int lane = 1; lane < WIDTH; lane++) cost = least[lane] < cost ? least[lane] : cost;                   \
        names = LAVQ_BLEND((masks)(least == cost), names, zero + name);                                            \
        for (int lane = 0; lane < WIDTH; lane++) name = names[lane] < name ? names[lane] : name;                   \
        return (lavq_match){cost, (int64_t)name};                                                                  \
    }

LAVQ_DEFINE_SCAN(lavq_scan_floats, float, int32_t, 16, )
LAVQ_DEFINE_SCAN(lavq_scan_doubles, double, int64_t, 16, )
#if LAVQ_X86
LAVQ_DEFINE_SCAN(lavq_scan_floats_avx2, float, int32_t, 32, LAVQ_AVX2)
LAVQ_DEFINE_SCAN(lavq_scan_doubles_avx2, double, int64_t, 32, LAVQ_AVX2)
#endif

static inline lavq_scan lavq_choose_scan(int doubles) {
#if LAVQ_X86
    if (lavq_use_avx2()) return doubles ? lavq_scan_doubles_avx2 : lavq_scan_floats_avx2;
#endif
    return doubles ? lavq_scan_doubles : lavq_scan_floats;
}

#define LAVQ_DEFINE_DISTANCE(function, real)                                                                       \
    static inline real function(const real *left, const real *right, size_t dimensions) {                          \
        typedef real lanes __attribute__((vector_size(16), aligned(sizeof(real)), may_alias));                     \
        enum { WIDTH = sizeof(lanes) / sizeof(real) };                                                             \
        lanes sums = {0};                                                                                          \
        size_t at = 0;                                                                                             \
        for (; at + WIDTH <= dimensions; at += WIDTH) {                                                            \
            lanes gap = *(const lanes *)(left + at) - *(const lanes *)(right + at);                                \
            sums += gap * gap;                                                                                     \
        }                                                                                                          \
        real sum = sums[0];                                                                                        \
        for (int lane = 1; lane < WIDTH; lane++) sum += sums[lane];                                                \
        for (; at < dimensions; at++) sum += (left[at] - right[at]) * (left[at] - right[at]);                      \
        return sum;                                                                                                \
    }

LAVQ_DEFINE_DISTANCE(lavq_distance_floats, float)
LAVQ_DEFINE_DISTANCE(lavq_distance_doubles, double)

#endif
