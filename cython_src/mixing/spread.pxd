"""Foreseeing the size of a lane's next error: its usual size, moved by the latest surprises here and to the left.

Sizes are logarithms, in 1/256ths of a bit. How much each surprise counts is learnt, so steady noise ignores both.
"""

from libc.stdint cimport int16_t, int32_t

from mixing.arithmetic cimport BIT


cdef enum:
    USUAL_FRACTION = 8  # further bits, so that a slow mean does not stick
    USUAL_SLOWNESS = 5
    SETTLED_SLOWNESS = 3  # while the usual size moves quicker than this, nothing is a surprise
    SURPRISE_SLOWNESS = 2
    MOST_EXCESS = 2 * BIT  # what a surprise has beyond these two counts for a quarter
    MOST_SHORTFALL = 3 * BIT // 2
    GAIN_BITS = 13
    FIRST_GAIN = 1 << (GAIN_BITS - 2)
    MOST_GAIN = 2 << GAIN_BITS
    GAIN_SLOWNESS = 8


cdef struct Spread:
    int32_t usual
    int16_t recent
    int16_t recent_gain
    int16_t left_gain


cdef inline Spread first_spread(int32_t size) noexcept nogil:
    return Spread(size << USUAL_FRACTION, 0, FIRST_GAIN, FIRST_GAIN)


cdef inline int32_t foreseen_size(const Spread* spread, int32_t left) noexcept nogil:
    cdef int32_t moved = spread.recent * spread.recent_gain + left * spread.left_gain
    return (spread.usual >> USUAL_FRACTION) + (moved >> GAIN_BITS)


cdef inline int32_t _surprise(int32_t excess) noexcept nogil:
    """An error far under the usual is luck, and one far over it an outlier: both count for less."""
    return (excess + 3 * max(min(excess, <int32_t>MOST_EXCESS), -<int32_t>MOST_SHORTFALL)) >> 2


cdef inline int16_t _trained(int32_t gain, int32_t miss, int32_t surprise) noexcept nogil:
    return max(min(gain + (miss * surprise >> GAIN_SLOWNESS), <int32_t>MOST_GAIN), 0)


cdef inline void track_spread(
    Spread* spread, int32_t* left, int32_t foreseen, int32_t size, int slowness
) noexcept nogil:
    cdef int32_t excess = size - (spread.usual >> USUAL_FRACTION), miss = _surprise(size - foreseen)
    if slowness >= SETTLED_SLOWNESS:
        excess = _surprise(excess)
        spread.recent_gain = _trained(spread.recent_gain, miss, spread.recent)
        spread.left_gain = _trained(spread.left_gain, miss, left[0])
        spread.recent += (excess - spread.recent) >> SURPRISE_SLOWNESS
        left[0] += (excess - left[0]) >> SURPRISE_SLOWNESS
    spread.usual += excess * (1 << USUAL_FRACTION) >> slowness
