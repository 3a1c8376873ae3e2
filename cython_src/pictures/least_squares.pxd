"""Weights that minimise the squared error of a linear predictor, for each class of slope and each zone of columns.

Samples are gathered in batches. Each counts inversely as the square of its error's expected size, which also brings
every term within 16 bits. The normal equations are never solved afresh: a few steps of Gauss and Seidel's method go on
from the last solution.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memset

from pictures.samples cimport class_of, magnitude
from support.machine cimport bit_length


cdef extern from "pictures/products.h" nogil:
    void multiply "lavq_multiply" (bint avx2, const uint32_t* pairs, int count, int32_t* products)
    void subtract_row "lavq_subtract_row" (bint avx2, int64_t* sums, const int32_t* row, int32_t factor)


cdef enum:
    TERMS = 32
    INPUTS = TERMS - 1  # the last term is what they predict
    PRODUCTS = TERMS * TERMS
    CLASSES = 4
    USUAL_CLASS = 1
    SPAN = 16  # samples that share their weights
    MOST_ZONES = 512  # across the plane, each with sums of its own
    WEIGHT_BITS = 16
    MOST_WEIGHT = 8 << WEIGHT_BITS
    MOST_TERM = 8191  # so that a span's products sum to less than 2**30
    SWEEPS = 2
    # A fit's sums follow its last 2**slowness batches. A zone has few samples, and so is drawn hard to the usual class.
    ZONE_SLOWNESS = 2
    ZONE_RIDGE = 3000
    CLASS_SLOWNESS = 8
    CLASS_RIDGE = 5
    MATURE_BATCHES = 127  # a class that has had so many takes only every fourth sample, for speed
    KEPT_BATCHES = 4  # what a class's sums count for in a new band
    # How far the logarithm of a slope is above the usual, in half doublings, where each class but the first starts
    SLOPE_BITS = 16
    USUAL_SLOPE = -5 * (1 << SLOPE_BITS >> 1)
    BUSY_SLOPE = 1 << SLOPE_BITS
    STEEP_SLOPE = 6 << SLOPE_BITS
    SLOPE_SLOWNESS = 10


cdef struct Fit:
    int32_t products[PRODUCTS]  # a running mean over batches
    int32_t weights[TERMS]
    int32_t batches  # how many it has seen, up to a limit


cdef struct Batch:
    uint32_t pairs[(SPAN >> 1) * TERMS]  # see products.h
    int count


cdef struct Fits:
    Fit classes[CLASSES]
    Batch class_batches[CLASSES]
    uint32_t turn
    Fit* zones
    size_t zone_count
    Batch span_batch
    int32_t usual_slope  # a running mean of its logarithm


cdef inline size_t zone_count(size_t width) noexcept nogil:
    return min((width + SPAN - 1) // SPAN, <size_t>MOST_ZONES)


cdef inline int slope_class(Fits* fits, int32_t slope) noexcept nogil:
    """By how this slope compares with the usual one: stars and edges want other weights than the noise around them."""
    cdef int32_t excess = (class_of(slope) << SLOPE_BITS) - fits.usual_slope
    fits.usual_slope += excess >> SLOPE_SLOWNESS
    return (excess > USUAL_SLOPE) + (excess > BUSY_SLOPE) + (excess > STEEP_SLOPE)


cdef inline void _add(Batch* batch, const int32_t* scaled) noexcept nogil:
    cdef uint32_t* pairs = batch.pairs + (batch.count >> 1) * TERMS
    cdef int index
    if batch.count & 1:
        for index in range(TERMS):
            pairs[index] |= <uint32_t>scaled[index] << 16
    else:
        for index in range(TERMS):
            pairs[index] = scaled[index] & 0xFFFF
    batch.count += 1


cdef inline void _absorb(Fit* fit, Batch* batch, int slowest, bint avx2) noexcept nogil:
    cdef int32_t[PRODUCTS] products
    cdef int slowness = bit_length(fit.batches + 1) - 1, index
    cdef int32_t half = (1 << slowness) >> 1
    multiply(avx2, batch.pairs, (batch.count + 1) >> 1, products)
    batch.count = 0
    for index in range(PRODUCTS):
        fit.products[index] += (products[index] - fit.products[index] + half) >> slowness
    fit.batches = min(fit.batches + 1, (1 << slowest) - 1)


cdef inline void _improve(
    int32_t* weights, const int32_t* products, const int32_t* prior, int32_t ridge, bint avx2
) noexcept nogil:
    """`ridge` draws the weights to `prior`. A power of two near the diagonal divides as well as it does."""
    cdef int64_t[TERMS] slack
    cdef int64_t wanted
    cdef int32_t diagonal
    cdef int index, _
    for index in range(TERMS):
        slack[index] = <int64_t>products[INPUTS * TERMS + index] * (1 << WEIGHT_BITS)
    for index in range(INPUTS):
        subtract_row(avx2, slack, products + index * TERMS, weights[index])
    for _ in range(SWEEPS):
        for index in range(INPUTS):
            diagonal = products[index * TERMS + index] + ridge
            wanted = slack[index] - <int64_t>ridge * (weights[index] - prior[index])
            wanted = weights[index] + (wanted >> (bit_length(diagonal + (diagonal >> 2)) - 1))
            wanted = min(max(wanted, -<int64_t>MOST_WEIGHT), <int64_t>MOST_WEIGHT)
            subtract_row(avx2, slack, products + index * TERMS, <int32_t>wanted - weights[index])
            weights[index] = <int32_t>wanted


cdef inline const int32_t* fit_zone(Fits* fits, size_t zone, bint avx2) noexcept nogil:
    """The weights for a span in this zone."""
    cdef int32_t[PRODUCTS] products
    cdef const Fit* usual = fits.classes + USUAL_CLASS
    cdef Fit* own = fits.zones + zone
    cdef const Fit* left = own - (zone > 0)
    cdef const Fit* right = own + (zone + 1 < fits.zone_count)
    cdef int index
    for index in range(PRODUCTS):
        products[index] = (
            (own.products[index] >> 1) + (left.products[index] >> 2) + (right.products[index] >> 3)
            + (usual.products[index] >> 5)
        )
    for index in range(INPUTS):
        own.weights[index] = (2 * own.weights[index] + left.weights[index] + usual.weights[index]) >> 2
    _improve(own.weights, products, usual.weights, ZONE_RIDGE, avx2)
    return own.weights


cdef inline void gather(Fits* fits, int number, const int32_t* terms, int32_t least_scale, bint avx2) noexcept nogil:
    """Learn from a sample of class `number`."""
    cdef int32_t largest = least_scale
    cdef int32_t[TERMS] scaled
    cdef Fit* fit = fits.classes + number
    cdef int index
    for index in range(TERMS):
        largest = max(largest, magnitude(terms[index]))
    cdef int32_t gain = (MOST_TERM << 16) // largest
    for index in range(TERMS):
        scaled[index] = (terms[index] * gain + 0x8000) >> 16
    _add(&fits.span_batch, scaled)
    fits.turn += 1
    if fit.batches >= MATURE_BATCHES and fits.turn % 4:
        return
    _add(fits.class_batches + number, scaled)
    if fits.class_batches[number].count == SPAN:
        _absorb(fit, fits.class_batches + number, CLASS_SLOWNESS, avx2)
        memset(scaled, 0, sizeof(scaled))
        _improve(fit.weights, fit.products, scaled, CLASS_RIDGE, avx2)


cdef inline void end_span(Fits* fits, size_t zone, bint avx2) noexcept nogil:
    if fits.span_batch.count:
        _absorb(fits.zones + zone, &fits.span_batch, ZONE_SLOWNESS, avx2)


cdef inline void forget(Fits* fits) noexcept nogil:
    """Let what was learnt from another band give way at once."""
    cdef size_t index
    for index in range(<size_t>CLASSES):
        fits.classes[index].batches = min(fits.classes[index].batches, <int32_t>KEPT_BATCHES)
    for index in range(fits.zone_count):
        fits.zones[index].batches = 0


cdef inline int64_t weighted(const int32_t* weights, const int32_t* terms) noexcept nogil:
    """The last weight is always 0."""
    cdef int64_t total = 0
    cdef int index
    for index in range(TERMS):
        total += <int64_t>weights[index] * terms[index]
    return total
