"""The encoder's quick choice of a lane's predictor, from a few tiles of its rows. Costs are in half bits."""

from libc.stdint cimport UINT32_MAX, int32_t, uint8_t, uint32_t
from libc.string cimport memset

from fast.lanes cimport (
    CODEBOOK, GOLDEN_RATIO, LEVEL, LINEAR, NEAR_LAG, PERIODIC, QUADRATIC, STEP, Prediction, find_residuals, to_residual
)
from fast.vectors cimport TILE_ROWS, count_unequal, vector_bit_length
from support.machine cimport bit_length


cdef enum:
    MOST_SAMPLES = 4
    NONZERO_COST = 3  # beyond its bits: what the token of a residual other than 0 tends to cost
    INDEX_COST = 3  # beyond the bits that tell the words seen apart
    TRIAL_SLOT_BITS = 8


cdef struct Sample:
    # Tiles in which the lane changes.
    uint32_t tiles
    uint32_t[MOST_SAMPLES] starts


cdef struct Choice:
    Sample sample
    Prediction prediction
    uint32_t cost  # of the sample
    # For a further search.
    uint32_t lag  # the likeliest, even if it did not win
    bint is_first  # in its sheet
    double float_pitch


cdef inline uint32_t _residual_cost(uint32_t residual) noexcept nogil:
    return 2 * vector_bit_length(residual >> 1) + (NONZERO_COST + 2 if residual else 0)


cdef inline uint32_t _cost(Prediction by, const uint32_t* values, const Sample* sample) noexcept nogil:
    cdef uint32_t[TILE_ROWS] residuals
    cdef uint32_t cost = 0
    cdef size_t tile, at
    for tile in range(sample.tiles):
        find_residuals(by, values + sample.starts[tile], residuals, TILE_ROWS)
        for at in range(<size_t>TILE_ROWS):
            cost += _residual_cost(residuals[at])
    return cost


cdef inline bint neighbour_helps(
    uint32_t shift, const uint32_t* values, const uint32_t* neighbour, const Sample* sample
) noexcept nogil:
    """Whether the lane's steps, less those of the lane before it, are clearly smaller than they are alone."""
    cdef uint32_t alone = 0, together = 0, step
    cdef const uint32_t* own
    cdef const uint32_t* other
    cdef size_t tile, at
    for tile in range(sample.tiles):
        own, other = values + sample.starts[tile], neighbour + sample.starts[tile]
        for at in range(<size_t>TILE_ROWS):
            step = own[at] - (own - 1)[at]
            alone += _residual_cost(to_residual(step, shift))
            together += _residual_cost(to_residual(step - other[at] + (other - 1)[at], shift))
    return together + (together >> 3) + TILE_ROWS // 2 < alone


cdef inline bint _try(Choice* choice, Prediction by, const uint32_t* values) noexcept nogil:
    cdef uint32_t cost = _cost(by, values, &choice.sample)
    if cost + (cost >> 5) + 2 >= choice.cost:
        return False
    choice.prediction, choice.cost = by, cost
    return True


cdef inline int32_t _median(int32_t first, int32_t second, int32_t third) noexcept nogil:
    return max(min(first, second), min(max(first, second), third))


cdef inline uint32_t typical(const uint32_t* values, const Sample* sample, uint32_t of_step) noexcept nogil:
    """The median of three medians of three: of values, or of steps if `of_step` is 1."""
    cdef int32_t[9] picks
    cdef const uint32_t* pick
    cdef size_t at
    for at in range(9):
        pick = values + sample.starts[at // 3 * sample.tiles // 3] + 3 * at + 2
        picks[at] = <int32_t>(pick[0] - of_step * (pick - 1)[0])
    return <uint32_t>_median(
        _median(picks[0], picks[1], picks[2]), _median(picks[3], picks[4], picks[5]),
        _median(picks[6], picks[7], picks[8])
    )


cdef inline uint32_t _find_lag(const uint8_t* plane, const Sample* sample, bint avx2) noexcept nogil:
    """The distance at which the rows of two of the tiles differ least; 0 if there is no room to look back."""
    cdef uint32_t start = sample.starts[sample.tiles - 1], other = sample.starts[(sample.tiles - 1) // 2]
    cdef uint32_t best = UINT32_MAX << 8, lag, misses
    if other < NEAR_LAG:
        other = start
    for lag in range(1, min(start, <uint32_t>NEAR_LAG) + 1):
        misses = count_unequal(avx2, plane + start, plane + start - lag)
        misses += count_unequal(avx2, plane + other, plane + other - lag)
        best = min(best, misses << 8 | lag)
    return <uint8_t>best


cdef inline uint32_t _codebook_cost(const uint32_t* values, const Sample* sample, uint32_t step_cost) noexcept nogil:
    cdef uint32_t[1 << TRIAL_SLOT_BITS] seen
    cdef uint32_t changes = 0, new_words = 0, slot
    cdef const uint32_t* value
    cdef size_t tile, at
    memset(seen, 0, sizeof(seen))
    for tile in range(sample.tiles):
        for at in range(<size_t>TILE_ROWS):
            value = values + sample.starts[tile] + at
            slot = (value[0] * GOLDEN_RATIO) >> (32 - TRIAL_SLOT_BITS)
            changes += value[0] != (value - 1)[0]
            new_words += seen[slot] != value[0]
            seen[slot] = value[0]
    new_words = min(new_words, changes)
    # The share of new words is squared because it goes on falling over a sheet, which is longer than the sample.
    cdef uint32_t new_words_cost = step_cost * new_words * new_words // max(changes * changes, <uint32_t>1)
    return changes * (2 * bit_length(new_words) + INDEX_COST) + new_words_cost


cdef inline void choose_predictor(
    Choice* choice, uint32_t shift, const uint32_t* values, const uint8_t* low_plane, bint looks_back, bint avx2
) noexcept nogil:
    """`choice` comes with its sample. `low_plane` has the low byte of each value."""
    cdef const Sample* sample = &choice.sample
    cdef Prediction other = Prediction(shift, STEP, 0, 0)
    cdef uint32_t step_cost = _cost(other, values, sample), cost
    choice.prediction, choice.cost, choice.lag = other, step_cost, 0
    if not _try(choice, Prediction(shift, LEVEL, typical(values, sample, 0), 0), values):
        other.bias = typical(values, sample, 1)
        if other.bias:
            _try(choice, other, values)
            if _try(choice, Prediction(shift, LINEAR, 0, 0), values):
                _try(choice, Prediction(shift, QUADRATIC, 0, 0), values)
    if not looks_back or choice.cost == 0:
        return
    choice.lag = _find_lag(low_plane, sample, avx2)
    if choice.lag > 1:
        _try(choice, Prediction(shift, PERIODIC, 0, choice.lag), values)
    cost = _codebook_cost(values, sample, step_cost)
    if cost < choice.cost:
        choice.prediction, choice.cost = Prediction(shift, CODEBOOK, 0, 0), cost
