/* The buckets of ranks (buckets.pxd). They widen, since far from a bell's middle a rank's low bits are nearly noise. */
#ifndef LAVQ_BUCKETS_H
#define LAVQ_BUCKETS_H

#include <stdint.h>

#define BUCKETS_END 140

static const uint8_t BUCKET_STARTS[] = {0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 28, 44, 76, BUCKETS_END};
static const uint8_t BUCKET_BITS[] = {0, 0, 0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 4, 5, 6};
static const uint8_t BUCKET_OF[BUCKETS_END + 1] = {
    0, 1, 2, 3, 4, 5, 6, 6, 7, 7, 8, 8, 9, 9, 9, 9, 10, 10, 10, 10, 11, 11, 11, 11, 11, 11, 11, 11, 12, 12, 12, 12, 12,
    12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13,
    13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14,
    14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14,
    14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 14, 15,
};

#endif
