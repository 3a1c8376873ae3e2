"""The encoder's fit of a filter's weights, by least squares. The order of every sum is fixed, so CPUs agree."""

from libc.stdint cimport int32_t, uint32_t

from fast.filters cimport FILTER_PRECISION_BITS, MOST_FOLDED_WEIGHT, MOST_OWN_TAPS, OTHER_TAPS, Filter
from fast.strand_costs cimport LOG_FRACTION_BITS, scaled_log
from support.machine cimport bit_length


cdef enum:
    # The series of a fit are those of the other's taps, those of the lane's own, and the steps to be predicted.
    TARGET = OTHER_TAPS + MOST_OWN_TAPS
    SERIES = TARGET + 1
    PARTIAL_SUMS = 8
    OUTLIER_BITS = 3  # steps are cut off this far above their mean bit length, or a spike would rule the fit
    WEIGHT_COST = 14  # in bits
    ROWS_PER_TAP_BIT = 256  # a tap takes time to decode, so it must save this much more
    LEAST_PRECISION = 6


cdef struct Fit:
    double[SERIES][SERIES] products  # summed over the rows


cdef inline void _load_series(const int32_t* steps, double* series, size_t count) noexcept nogil:
    cdef uint32_t lengths = 0, seen = 1
    cdef size_t at
    for at in range(0, count, 7):
        lengths += bit_length(<uint32_t>(steps[at] ^ (steps[at] >> 31)))
        seen += steps[at] != 0
    cdef int32_t limit = 1 << min(lengths // seen + OUTLIER_BITS, <uint32_t>30)
    for at in range(count):
        series[at] = max(min(steps[at], limit), -limit)


cdef inline double _dot(const double* first, const double* second, size_t count) noexcept nogil:
    """`count` is a multiple of PARTIAL_SUMS."""
    cdef double[PARTIAL_SUMS] sums
    cdef double total = 0
    cdef size_t at, part
    for part in range(<size_t>PARTIAL_SUMS):
        sums[part] = 0
    for at in range(count // PARTIAL_SUMS):
        for part in range(<size_t>PARTIAL_SUMS):
            sums[part] += first[at * PARTIAL_SUMS + part] * second[at * PARTIAL_SUMS + part]
    for part in range(<size_t>PARTIAL_SUMS):
        total += sums[part]
    return total


cdef inline void _sum_products(
    Fit* fit, const double* own, const double* other, size_t first, size_t rows
) noexcept nogil:
    """Two series that each lie one row behind two others have the same sum, but for its ends."""
    cdef const double* series[SERIES]
    cdef size_t[SERIES] ahead  # the series that is one row ahead, or the series itself if there is none
    cdef size_t turn, other_turn, row, column
    for row in range(first, <size_t>TARGET):
        series[row] = other - row if row < OTHER_TAPS else own - (row - OTHER_TAPS + 1)
        ahead[row] = TARGET if row == OTHER_TAPS else max(row, <size_t>1) - 1
    series[<size_t>TARGET], ahead[<size_t>TARGET] = own, TARGET
    for turn in range(first, <size_t>SERIES):
        for other_turn in range(first, turn + 1):
            row = TARGET if turn == first else turn - 1
            column = TARGET if other_turn == first else other_turn - 1
            if ahead[row] == row or ahead[column] == column:
                fit.products[row][column] = _dot(series[row], series[column], rows)
            else:
                fit.products[row][column] = (
                    fit.products[ahead[row]][ahead[column]] + series[row][0] * series[column][0]
                    - series[row][rows] * series[column][rows]
                )
            fit.products[column][row] = fit.products[row][column]


cdef inline int32_t _half_log(double energy, size_t rows) noexcept nogil:
    """The bits that each residual takes, scaled, but for a constant. Rounding sets a floor."""
    return <int32_t>scaled_log(<float>(max(energy, 0.0) * 8 / rows + 1)) // 2


cdef inline uint32_t fit_filter(
    Filter* taps, const int32_t* steps, const int32_t* other, size_t rows, size_t count, double* room
) noexcept nogil:
    """Fit to `rows` steps, of a lane of `count`. Returns the bits that it should save over no filter.

    `rows` is at least 2 * MOST_OWN_TAPS, and `room` holds twice as many numbers. `other` may be NULL.
    """
    cdef Fit fit
    cdef size_t first = 0 if other else OTHER_TAPS, used = first, pivot, row, column
    _load_series(steps, room, rows)
    if other:
        _load_series(other, room + rows, rows)
    cdef size_t fitted = (rows - MOST_OWN_TAPS - 1) // PARTIAL_SUMS * PARTIAL_SUMS
    _sum_products(&fit, room + MOST_OWN_TAPS, room + rows + MOST_OWN_TAPS, first, fitted)

    # Gauss's elimination leaves, after each pivot, the energy of the residuals of the taps so far.
    cdef int32_t plain = _half_log(fit.products[<size_t>TARGET][<size_t>TARGET], fitted), gain, best_gain = 0
    cdef int32_t saved, most_saved = 0
    cdef double factor
    for pivot in range(first, <size_t>TARGET):
        fit.products[pivot][pivot] += fit.products[pivot][pivot] * 1e-9 + 1
    for pivot in range(first, <size_t>TARGET):
        if not fit.products[pivot][pivot] > 0:
            break
        for row in range(pivot + 1, <size_t>SERIES):
            factor = fit.products[pivot][row] / fit.products[pivot][pivot]
            for column in range(row, <size_t>SERIES):
                fit.products[row][column] -= factor * fit.products[pivot][column]
        gain = plain - _half_log(fit.products[<size_t>TARGET][<size_t>TARGET], fitted)
        saved = gain * <int32_t>count >> LOG_FRACTION_BITS
        saved -= (pivot + 1 - first) * (WEIGHT_COST + count // ROWS_PER_TAP_BIT)
        if saved > most_saved and pivot + 1 >= OTHER_TAPS:
            used, most_saved, best_gain = pivot + 1, saved, gain
    if most_saved == 0:
        return 0

    cdef double[SERIES] weights
    cdef int32_t weight
    taps.own_taps = used - OTHER_TAPS
    taps.precision = min(LEAST_PRECISION + (best_gain >> LOG_FRACTION_BITS), (1 << FILTER_PRECISION_BITS) - 1)
    for pivot in reversed(range(first, <size_t>TARGET)):
        weights[pivot] = 0
        if pivot < used:
            weights[pivot] = fit.products[pivot][<size_t>TARGET]
            for column in range(pivot + 1, used):
                weights[pivot] -= fit.products[pivot][column] * weights[column]
            weights[pivot] /= fit.products[pivot][pivot]
        factor = weights[pivot] * (1 << taps.precision)
        if not -(MOST_FOLDED_WEIGHT // 2) < factor < MOST_FOLDED_WEIGHT // 2:
            return 0
        weight = <int32_t>(factor + (0.5 if factor > 0 else -0.5))
        if pivot < OTHER_TAPS:
            taps.other[pivot] = weight
        else:
            taps.own[pivot - OTHER_TAPS] = weight
    return most_saved
