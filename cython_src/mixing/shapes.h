/* By shape (shapes.pxd): a field's bytes, and where its value lies in the 64 bits that are loaded from its start. */
#ifndef LAVQ_SHAPES_H
#define LAVQ_SHAPES_H

#include <stdint.h>

/*                                         byte    16 bits 24 bits 32 bits float   64    double pair    second  inside */
static const uint8_t SHAPE_WIDTHS[] =     {1,  1,  2,  2,  3,  3,  4,  4,  4,  4,  8, 8, 8, 8,  3, 3,   3,  3,  1};
static const uint8_t SHAPE_SPARE_BITS[] = {56, 56, 48, 48, 40, 40, 32, 32, 32, 32, 0, 0, 0, 0,  52, 52, 52, 52, 56};
static const uint8_t SHAPE_BITS_ABOVE[] = {0,  56, 0,  48, 0,  40, 0,  32, 0,  32, 0, 0, 0, 0,  0, 52,  12, 40, 0};

#endif
