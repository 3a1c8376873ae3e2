"""Predicts a sample from the estimates around it, and from a reference plane if there is one.

A linear predictor, trained as it goes, suits photographs. The median edge predictor takes over where it has lately been
far closer, as in drawings.
"""

from libc.stdint cimport int16_t, int32_t, uint32_t, uint64_t

from pictures.rows cimport Rows, Window
from pictures.samples cimport clamp, load_quad, magnitude, make_quad, median_edge


cdef extern from "pictures/taps.h" nogil:
    ctypedef struct Taps "lavq_taps":
        pass

    ctypedef struct TapSums "lavq_tap_sums":
        uint32_t weighted
        uint32_t magnitude

    void set_taps "lavq_set_taps" (bint vectorised, Taps* taps, uint64_t low, uint64_t high, int base)
    TapSums sum_taps "lavq_sum_taps" (bint vectorised, const Taps* taps, const uint32_t* weights, int groups)
    void train_taps "lavq_train_taps" (bint vectorised, const Taps* taps, uint32_t* weights, int groups, int16_t gain)


cdef enum:
    TAP_GROUPS = 3  # of eight taps; the last is the reference's
    UNIT_WEIGHT = 1 << 28
    USED_FRACTION_BITS = 12
    CORNER_TAP = 2
    ABOVE_TAP = 3
    REFERENCE_TAP = 7
    LEFT_TAP = 15

    DIRECTIONS = 3  # none, or which way the picture changes faster
    SPATIAL_SETS = DIRECTIONS * 3
    WEIGHT_SETS = SPATIAL_SETS + DIRECTIONS * 4
    DIRECTION_MARGIN = 64
    BUSY = 384
    VERY_BUSY = 1152

    SPATIAL_RATE = 40 << 16
    REFERENCE_RATE = 64 << 16
    EAGER_UPDATES = 1000  # a set of weights learns four times as fast at first
    QUIET_TAPS = 128  # keeps the step small where all taps are
    MOST_GAIN = 32767


cdef struct WeightSet:
    uint32_t weights[8 * TAP_GROUPS]
    uint32_t updates


cdef struct Prediction:
    int32_t value
    int32_t linear
    int32_t edge
    uint32_t activity  # how large an error to expect
    uint32_t tap_magnitude
    WeightSet* weights


cdef inline void start_weights(WeightSet* zeroed) noexcept nogil:
    cdef int index
    for index in range(SPATIAL_SETS):
        zeroed[index].weights[CORNER_TAP] = <uint32_t>(-(UNIT_WEIGHT // 4))
        zeroed[index].weights[ABOVE_TAP] = zeroed[index].weights[LEFT_TAP] = UNIT_WEIGHT // 4
    for index in range(SPATIAL_SETS, WEIGHT_SETS):
        zeroed[index].weights[REFERENCE_TAP] = UNIT_WEIGHT


cdef inline int32_t _nearest_four(const Rows* errors, Py_ssize_t x) noexcept nogil:
    return errors.here[x - 1] + errors.above[x - 1] + errors.above[x] + errors.above[x + 1]


cdef inline int32_t _nearby_errors(const Rows* errors, Py_ssize_t x) noexcept nogil:
    return (
        _nearest_four(errors, x) + errors.here[x - 1] + errors.above[x]
        + errors.here[x - 3] + errors.here[x - 2] + errors.above[x - 2] + errors.above[x + 2] + errors.above[x + 3]
        + errors.higher[x - 1] + errors.higher[x] + errors.higher[x + 1]
    )


cdef inline Prediction predict(
    const Window* window, WeightSet* sets, Taps* taps, Py_ssize_t x, int32_t most, bint referenced, bint vectorised
) noexcept nogil:
    cdef const Rows* near = &window.estimates
    cdef const Rows* other = &window.reference
    cdef int32_t left = near.here[x - 1], above = near.above[x], corner = near.above[x - 1], ahead = near.above[x + 1]
    cdef int32_t base = (left + above) >> 1, centre = base, shift, mismatch
    cdef int32_t across = magnitude(left - near.here[x - 2]) + magnitude(above - corner) + magnitude(above - ahead)
    cdef int32_t down = (
        magnitude(left - corner) + magnitude(above - near.higher[x]) + magnitude(ahead - near.higher[x + 1])
    )
    cdef int32_t slope = across + down, edge_errors = _nearest_four(&window.edge_errors, x)
    cdef int direction = (across > 2 * down + DIRECTION_MARGIN) + 2 * (down > 2 * across + DIRECTION_MARGIN)
    cdef Prediction result

    if referenced:
        shift = base - ((other.above[x - 1] + other.higher[x]) >> 1)
        centre = other.above[x] + shift
        set_taps(
            vectorised, &taps[2],
            make_quad(
                other.higher[x - 1] + shift - corner, other.higher[x] + shift - above,
                other.higher[x + 1] + shift - ahead, other.above[x - 1] + shift - left,
            ),
            make_quad(
                other.above[x + 1] - other.above[x], other.here[x - 1] - other.above[x],
                other.here[x] - other.above[x], other.here[x + 1] - other.above[x],
            ),
            0,
        )
        result.edge = other.above[x] + median_edge(
            left - other.above[x - 1], above - other.higher[x], corner - other.higher[x - 1]
        )
        result.edge = clamp(result.edge, 0, most)
        mismatch = 3 * edge_errors
        result.weights = sets + SPATIAL_SETS + direction + DIRECTIONS * (
            (2 * mismatch < slope + 16) + (mismatch < slope + 16) + (mismatch < 2 * (slope + 16))
        )
        slope = min(slope, (slope + 2 * mismatch) >> 2)
    else:
        result.edge = median_edge(left, above, corner)
        result.weights = sets + direction + DIRECTIONS * ((slope > BUSY) + (slope > VERY_BUSY))

    set_taps(
        vectorised, &taps[0],
        load_quad(near.above + x - 3), make_quad(ahead, near.above[x + 2], near.above[x + 3], centre), base,
    )
    set_taps(
        vectorised, &taps[1],
        load_quad(near.higher + x - 2), make_quad(near.higher[x + 2], near.here[x - 3], near.here[x - 2], left), base,
    )
    cdef TapSums sums = sum_taps(vectorised, taps, result.weights.weights, 2 + referenced)
    result.tap_magnitude = sums.magnitude
    result.linear = clamp(base + (<int32_t>(sums.weighted + (1 << USED_FRACTION_BITS - 1)) >> USED_FRACTION_BITS), 0, most)
    result.value = result.edge if 5 * edge_errors <= 2 * _nearest_four(&window.linear_errors, x) else result.linear
    result.activity = _nearby_errors(&window.errors, x) + (3 * slope >> 4)
    return result


cdef inline void learn(
    Window* window, const Prediction* prediction, const Taps* taps, Py_ssize_t x, int32_t estimate,
    bint referenced, bint vectorised,
) noexcept nogil:
    """Record the sample, and move the weights a step of fixed relative size towards it."""
    cdef WeightSet* weights = prediction.weights
    cdef uint32_t rate = REFERENCE_RATE if referenced else SPATIAL_RATE
    cdef int32_t error = estimate - prediction.linear
    window.estimates.here[x] = estimate
    window.errors.here[x] = magnitude(estimate - prediction.value)
    window.linear_errors.here[x] = magnitude(error)
    window.edge_errors.here[x] = magnitude(estimate - prediction.edge)
    if weights.updates < EAGER_UPDATES:
        weights.updates += error != 0
        rate *= 4
    cdef int32_t gain = min(rate // (prediction.tap_magnitude + QUIET_TAPS), <uint32_t>MOST_GAIN)
    train_taps(vectorised, taps, weights.weights, 2 + referenced, gain * ((error > 0) - (error < 0)))
