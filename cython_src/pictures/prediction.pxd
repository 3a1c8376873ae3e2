"""Predicts samples from the estimates around them, and from a reference plane if there is one.

A linear predictor, trained as it goes, suits photographs. The median edge predictor takes over where it has lately been
far closer, as in drawings. What depends only on earlier rows is worked out for a chunk of eight samples at once.
"""

from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memset

from pictures.rows cimport CHUNK, Rows, Window
from pictures.samples cimport magnitude, median_edge
from pictures.strips cimport MOST_HINTS


cdef extern from "pictures/taps.h" nogil:
    ctypedef struct Tap "lavq_tap":
        const int32_t* plus
        const int32_t* minus

    ctypedef struct Lanes "lavq_lanes":
        int32_t lane[8]

    int32_t gap_sum "lavq_gap_sum" (bint avx2, const int32_t* one, const int32_t* other)
    int32_t edge_error "lavq_edge_error" (bint avx2, const int32_t* here, const int32_t* above)
    void weigh "lavq_weigh" (
        bint avx2, const Tap* taps, const uint32_t* weights, int count, size_t x,
        Lanes* inputs, Lanes* sums, Lanes* sizes,
    )
    void train "lavq_train" (
        bint avx2, uint32_t* weights, const Lanes* inputs, int count, const int32_t* actual, const int32_t* guess,
        uint32_t gain,
    )


cdef enum:
    # The first two taps and the left mismatch need the current row, so they are weighed sample by sample.
    LEFT_TAPS = 2
    CORNER_TAP = 2
    SPATIAL_TAPS = 12
    REFERENCE_TAP = 12
    LEFT_MISMATCH_TAP = 19
    HINT_TAP = 20
    ALL_TAPS = HINT_TAP + MOST_HINTS
    QUARTER_WEIGHT = 1 << 26
    USED_FRACTION_BITS = 12
    LEAN_BITS = 4

    DIRECTIONS = 3  # none, or which way the picture changes faster
    SPATIAL_SETS = DIRECTIONS * 5
    WEIGHT_SETS = SPATIAL_SETS + DIRECTIONS * 4
    DIRECTION_MARGIN = 64
    BUSY_SLOPE = 1600
    FLAT_SLOPE = 64

    # A set of weights learns nine times as fast at first, and the excess halves in its first EAGER_UPDATES.
    SPATIAL_RATE = 24 << 19
    REFERENCE_RATE = 20 << 19
    EAGER_UPDATES = 100
    MOST_UPDATES = 12800
    QUIET_INPUTS = 512  # keeps the step small where all inputs are


cdef struct WeightSet:
    uint32_t weights[ALL_TAPS]  # with 28 fraction bits
    uint32_t updates


cdef struct Score:
    # Each predictor's summed error in the last chunk of a column of chunks
    int32_t linear
    int32_t edge


cdef struct Predictor:
    WeightSet sets[WEIGHT_SETS]
    Tap taps[ALL_TAPS]
    Score* scores  # the first is always zero, and stands left of the plane
    bint hinted


cdef struct Chunk:
    Lanes inputs[ALL_TAPS]
    Lanes sums  # of the taps that need only earlier rows
    Lanes slopes  # the summed sizes of the spatial ones
    Lanes reference_slopes
    Lanes linear  # the linear predictor's results
    WeightSet* weights
    bint by_edges
    bint hinted
    int32_t lean  # what rounding took from the last linear result, in sixteenths of a fine unit


cdef inline size_t scores_size(size_t width) noexcept nogil:
    return (width // CHUNK + 2) * sizeof(Score)


cdef inline void start_predictor(Predictor* zeroed, Score* scores) noexcept nogil:
    cdef int index
    zeroed.scores = scores
    for index in range(SPATIAL_SETS):
        zeroed.sets[index].weights[0] = 3 * QUARTER_WEIGHT
        zeroed.sets[index].weights[CORNER_TAP] = QUARTER_WEIGHT
    for index in range(SPATIAL_SETS, WEIGHT_SETS):
        zeroed.sets[index].weights[REFERENCE_TAP] = 4 * QUARTER_WEIGHT
        zeroed.sets[index].weights[LEFT_MISMATCH_TAP] = 2 * QUARTER_WEIGHT


cdef inline void aim_taps(Predictor* predictor, const Window* window) noexcept nogil:
    """For a new row. Differences of adjacent samples are little correlated, so their weights are learnt quickly."""
    cdef Rows near = window.estimates, other = window.reference, mismatches = window.mismatches
    cdef Tap* taps = predictor.taps
    cdef int index
    taps[0], taps[1] = Tap(near.here - 1, near.above - 1), Tap(near.here - 2, near.above - 2)
    taps[2], taps[3] = Tap(near.above - 1, near.above), Tap(near.above - 2, near.above - 1)
    for index in range(3):
        taps[4 + index] = Tap(near.above + index + 1, near.above + index)
    for index in range(5):
        taps[7 + index] = Tap(near.higher + index - 2, near.above + index - 2)
    taps[12], taps[13] = Tap(other.above, other.higher), Tap(other.above + 1, other.above)
    taps[14], taps[15] = Tap(other.here, other.above), Tap(other.here + 1, other.above)
    taps[16] = Tap(near.above, other.higher)
    taps[17], taps[18] = Tap(mismatches.above - 1, mismatches.above), Tap(mismatches.above + 1, mismatches.above)
    taps[19] = Tap(mismatches.here - 1, mismatches.above)
    for index in range(MOST_HINTS):
        taps[HINT_TAP + index] = Tap(window.hints[index], window.zeros)


cdef inline int _weight_set(const Rows* near, size_t x, int32_t edge_errors, bint referenced, bint avx2) noexcept nogil:
    cdef int32_t across = gap_sum(avx2, near.above + x, near.above + x - 1)
    cdef int32_t down = gap_sum(avx2, near.above + x, near.higher + x), slope = across + down
    cdef int direction = (across > 2 * down + DIRECTION_MARGIN) + 2 * (down > 2 * across + DIRECTION_MARGIN)
    if not referenced:
        return direction + DIRECTIONS * (
            (3 * slope > BUSY_SLOPE) + (slope > BUSY_SLOPE) + (slope > 3 * BUSY_SLOPE) + (slope > 8 * BUSY_SLOPE)
        )
    cdef int32_t mismatch = 3 * edge_errors >> 3
    slope += FLAT_SLOPE
    cdef int likeness = (2 * mismatch < slope) + (mismatch < slope) + (mismatch < 2 * slope)
    return SPATIAL_SETS + direction + DIRECTIONS * likeness


cdef inline void start_chunk(
    Chunk* chunk, Predictor* predictor, const Window* window, size_t x, bint referenced, bint avx2
) noexcept nogil:
    cdef const Score* scores = predictor.scores + x // CHUNK  # to the left, then above
    cdef int32_t edge_errors = scores[0].edge + 2 * scores[1].edge
    chunk.by_edges = 7 * edge_errors <= 4 * (scores[0].linear + 2 * scores[1].linear)
    chunk.weights = predictor.sets + _weight_set(&window.estimates, x, edge_errors, referenced, avx2)
    chunk.hinted = predictor.hinted
    memset(&chunk.sums, 0, sizeof(Lanes))
    memset(&chunk.slopes, 0, sizeof(Lanes))
    memset(&chunk.reference_slopes, 0, sizeof(Lanes))
    _weigh(chunk, predictor, LEFT_TAPS, SPATIAL_TAPS, x, &chunk.slopes, avx2)
    if referenced:
        _weigh(chunk, predictor, REFERENCE_TAP, LEFT_MISMATCH_TAP, x, &chunk.reference_slopes, avx2)
        if chunk.hinted:
            _weigh(chunk, predictor, HINT_TAP, ALL_TAPS, x, &chunk.reference_slopes, avx2)


cdef inline void _weigh(
    Chunk* chunk, const Predictor* predictor, int first, int end, size_t x, Lanes* sizes, bint avx2
) noexcept nogil:
    weigh(
        avx2, predictor.taps + first, chunk.weights.weights + first, end - first, x, chunk.inputs + first,
        &chunk.sums, sizes,
    )


cdef inline uint32_t _weighted(const Chunk* chunk, int tap, int32_t value) noexcept nogil:
    return <uint32_t>(<int32_t>chunk.weights.weights[tap] >> 16) * <uint32_t>value


cdef inline int32_t predict(Chunk* chunk, const Window* window, size_t x, int32_t left, bint referenced) noexcept nogil:
    """`left` is the estimate before x. The result may be out of range."""
    cdef const int32_t* above = window.estimates.above + x
    cdef const int32_t* mismatches = window.mismatches.above + x
    cdef int32_t left_mismatch = left - (window.reference.above + x - 1)[0] if referenced else 0
    cdef uint32_t total = <uint32_t>chunk.sums.lane[x % CHUNK] + (1 << (USED_FRACTION_BITS - 1))
    total += _weighted(chunk, 1, (window.estimates.here + x - 2)[0] - (above - 2)[0])
    total += _weighted(chunk, 0, left - (above - 1)[0])
    if referenced:
        total += _weighted(chunk, LEFT_MISMATCH_TAP, left_mismatch - mismatches[0])
    cdef int32_t linear = above[0] + (<int32_t>total >> USED_FRACTION_BITS)
    chunk.linear.lane[x % CHUNK] = linear
    chunk.lean = <int32_t>(total >> (USED_FRACTION_BITS - LEAN_BITS)) % (1 << LEAN_BITS) - (1 << (LEAN_BITS - 1))
    if not chunk.by_edges:
        return linear
    if referenced:
        return window.reference.above[x] + median_edge(left_mismatch, mismatches[0], (mismatches - 1)[0])
    return median_edge(left, above[0], (above - 1)[0])


cdef inline uint32_t activity(
    const Chunk* chunk, const Window* window, size_t x, int32_t left, bint referenced
) noexcept nogil:
    """How large an error to expect."""
    cdef const int32_t* errors = window.errors.here + x - 3
    cdef int32_t slope = chunk.slopes.lane[x % CHUNK] + 2 * magnitude(left - window.estimates.above[x])
    return window.errors_above[x] + errors[0] + errors[1] + 2 * errors[2] + ((2 if referenced else 5) * slope >> 5)


cdef inline int texture(
    const Chunk* chunk, const Window* window, size_t x, int32_t left, bint referenced
) noexcept nogil:
    """0 with the linear predictor. Else 1 to 8, by which neighbours are equal, which tells much in a drawing."""
    if not chunk.by_edges:
        return 0
    cdef const int32_t* above = (window.mismatches.above if referenced else window.estimates.above) + x - 1
    if referenced:
        left -= (window.reference.above + x - 1)[0]
    return 1 + (left == above[0]) + 2 * (above[1] == above[0]) + 4 * (above[1] == above[2])


cdef inline void skip_chunk(Predictor* predictor, size_t x) noexcept nogil:
    """A chunk that was not wholly predicted teaches nothing, and so favours the edge predictor."""
    predictor.scores[x // CHUNK + 1] = Score(0, 0)


cdef inline void learn_chunk(
    Chunk* chunk, Predictor* predictor, const Window* window, size_t x, bint referenced, bint avx2
) noexcept nogil:
    """Score both predictors, and move the weights by a step of fixed relative size towards the estimates."""
    cdef const int32_t* actual = window.estimates.here + x
    cdef const Rows* edged = &window.mismatches if referenced else &window.estimates
    predictor.scores[x // CHUNK + 1] = Score(
        gap_sum(avx2, actual, chunk.linear.lane), edge_error(avx2, edged.here + x, edged.above + x)
    )
    _weigh(chunk, predictor, 0, LEFT_TAPS, x, &chunk.slopes, avx2)
    if referenced:
        _weigh(chunk, predictor, LEFT_MISMATCH_TAP, HINT_TAP, x, &chunk.reference_slopes, avx2)

    cdef WeightSet* weights = chunk.weights
    cdef uint32_t rate = REFERENCE_RATE if referenced else SPATIAL_RATE, size = QUIET_INPUTS
    cdef int lane
    for lane in range(CHUNK):
        size += chunk.slopes.lane[lane] + (chunk.reference_slopes.lane[lane] if referenced else 0)
    if weights.updates < MOST_UPDATES:
        weights.updates += 1
        rate += rate // (EAGER_UPDATES + weights.updates) * (8 * EAGER_UPDATES)
    cdef uint32_t gain = rate // size
    cdef int count = HINT_TAP if referenced else SPATIAL_TAPS
    train(avx2, weights.weights, chunk.inputs, count, actual, chunk.linear.lane, gain)
    if referenced and chunk.hinted:
        train(avx2, weights.weights + HINT_TAP, chunk.inputs + HINT_TAP, MOST_HINTS, actual, chunk.linear.lane, gain)
