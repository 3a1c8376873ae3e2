"""How large an error to expect at level `max`: a sum of signs of it, with weights that learn."""

from libc.stdint cimport int32_t, int64_t, uint32_t

from pictures.samples cimport clamp, magnitude
from pictures.surroundings cimport PRECISE_BITS, Rows


cdef enum:
    SIGNS = 8
    ERROR_SIGNS = 4  # the first are errors nearby, and start with the most weight
    COLUMNS_SIGN = 3
    LEVEL_SIGN = 6
    LEVELS = 4096
    LEVEL_SHIFT = 4 + PRECISE_BITS
    SPREAD_WEIGHT_BITS = 20
    MOST_SPREAD = 1 << 20
    LEAST_SPREAD = 2
    MOST_SURPRISE = 3  # in spreads: an outlier teaches no more than this
    EAGER_SLOWNESS = 8
    EAGER_SAMPLES = 8000  # learning halves its speed after so many, and again after eight times as many
    LEVEL_SLOWNESS = 4


cdef struct Spreads:
    int32_t weights[SIGNS]
    int32_t by_level[LEVELS]  # the mean error of samples about this bright, as noise grows with light; 0 if unknown
    int32_t samples
    int32_t signs[SIGNS]  # the current sample's


cdef inline void start_spreads(Spreads* zeroed) noexcept nogil:
    cdef int index
    for index in range(SIGNS):
        zeroed.weights[index] = (4 if index < ERROR_SIGNS else 1) << (SPREAD_WEIGHT_BITS - 5)


cdef inline int32_t expected_spread(
    Spreads* spreads, const Rows* rows, Py_ssize_t x, int32_t prediction, int32_t discord, int32_t step
) noexcept nogil:
    """All are precise. `discord` is how far the predictors differ."""
    cdef int32_t* signs = spreads.signs
    cdef const int32_t* here = rows.errors[0]
    cdef const int32_t* above = rows.errors[1]
    cdef const int32_t* higher = rows.errors[2]
    cdef const int32_t* columns = rows.column_errors
    signs[0] = (here[x - 1] + above[x]) >> 1
    signs[1] = (here[x - 2] + above[x - 1] + above[x + 1] + higher[x]) >> 2
    signs[2] = (
        here[x - 3] + above[x - 2] + above[x + 2] + above[x + 3] + higher[x - 1] + higher[x + 1] + higher[x + 2]
        + rows.errors[3][x]
    ) >> 3
    signs[COLUMNS_SIGN] = (
        columns[x - 4] + columns[x - 2] + columns[x - 1] + columns[x] + columns[x + 1] + columns[x + 2] + columns[x + 3]
        + columns[x + 4]
    ) >> 3
    here, above = rows.estimates[0], rows.estimates[1]
    signs[4] = (
        magnitude(here[x - 1] - above[x - 1]) + magnitude(above[x] - above[x - 1]) + magnitude(above[x] - above[x + 1])
        + magnitude(here[x - 1] - above[x])
    ) << (PRECISE_BITS - 3)
    signs[5] = discord
    signs[LEVEL_SIGN] = spreads.by_level[prediction >> LEVEL_SHIFT] or signs[COLUMNS_SIGN]
    signs[7] = step >> 2

    cdef int64_t total = 0
    cdef int index
    for index in range(SIGNS):
        total += <int64_t>spreads.weights[index] * signs[index]
    return min(max(total >> SPREAD_WEIGHT_BITS, LEAST_SPREAD + (step >> 3)), <int64_t>MOST_SPREAD)


cdef inline void learn_spread(
    Spreads* spreads, int32_t prediction, int32_t spread, int32_t sharpness, int32_t error
) noexcept nogil:
    """A step up the likelihood of an exponential law. `sharpness` is 2**30 over `spread`."""
    cdef int32_t excess = <int64_t>min(error - spread, MOST_SURPRISE * spread) * sharpness >> 20, share
    cdef int slowness = EAGER_SLOWNESS + (spreads.samples > EAGER_SAMPLES) + (spreads.samples > 8 * EAGER_SAMPLES)
    spreads.samples += spreads.samples <= 8 * EAGER_SAMPLES
    cdef int index
    for index in range(SIGNS):
        share = <uint32_t>min(spreads.signs[index], MOST_SURPRISE * spread) * sharpness >> 20
        spreads.weights[index] = clamp(
            spreads.weights[index] + ((excess * share >> slowness) + 1 >> 1), 0, 2 << SPREAD_WEIGHT_BITS
        )
    cdef int32_t* level = spreads.by_level + (prediction >> LEVEL_SHIFT)
    cdef int32_t usual = spreads.signs[LEVEL_SIGN]
    level[0] = usual + ((error - usual + (1 << LEVEL_SLOWNESS >> 1)) >> LEVEL_SLOWNESS)
