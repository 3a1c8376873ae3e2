"""A filter predicts a lane's step as a weighted sum of its last steps, and of three steps of another series."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from fast.bits cimport BitReader, BitWriter, fold, get_bits, get_number, put_bits, put_number, unfold


cdef enum:
    MOST_OWN_TAPS = 8  # arrays of steps have this many zeros before them
    FEW_OWN_TAPS = 2  # a filter with no more has quicker loops
    OTHER_TAPS = 3
    FILTER_PRECISION_BITS = 4
    MOST_FOLDED_WEIGHT = (1 << 20) - 1  # so that no sum passes 64 bits


cdef struct Filter:
    uint32_t own_taps
    uint32_t precision  # of the weights: their bits after the point
    int32_t[MOST_OWN_TAPS] own  # unused ones are 0
    int32_t[OTHER_TAPS] other


cdef inline void write_filter(BitWriter* writer, const Filter* taps, bint has_other) noexcept nogil:
    cdef size_t at
    put_number(writer, taps.own_taps)
    put_bits(writer, taps.precision, FILTER_PRECISION_BITS)
    for at in range(<size_t>(taps.own_taps + has_other * OTHER_TAPS)):
        put_number(writer, fold(taps.own[at] if at < taps.own_taps else taps.other[at - taps.own_taps]))


cdef inline void read_filter(BitReader* reader, Filter* taps, bint has_other) noexcept nogil:
    cdef size_t at
    cdef int32_t weight
    taps.own_taps = get_number(reader, MOST_OWN_TAPS)
    taps.precision = get_bits(reader, FILTER_PRECISION_BITS)
    for at in range(<size_t>MOST_OWN_TAPS):
        taps.own[at] = 0
    for at in range(<size_t>(taps.own_taps + has_other * OTHER_TAPS)):
        weight = <int32_t>unfold(get_number(reader, MOST_FOLDED_WEIGHT))
        if at < taps.own_taps:
            taps.own[at] = weight
        else:
            taps.other[at - taps.own_taps] = weight


cdef inline void find_steps(
    const uint32_t* values, uint32_t bias, uint32_t shift, int32_t* steps, size_t count
) noexcept nogil:
    cdef size_t at
    for at in range(<size_t>MOST_OWN_TAPS):
        (steps - MOST_OWN_TAPS)[at] = 0
    for at in range(count):
        steps[at] = <int32_t>(values[at] - (values - 1)[at] - bias) >> shift


cdef inline void _subtract(
    Filter taps, const int32_t* steps, const int32_t* other, uint32_t* residuals, size_t count, Py_ssize_t own_taps,
    Py_ssize_t other_taps
) noexcept nogil:
    cdef int64_t total
    cdef Py_ssize_t tap
    cdef size_t at
    for at in range(count):
        total = <int64_t>1 << taps.precision >> 1
        for tap in range(own_taps):
            total += <int64_t>taps.own[tap] * (steps - 1 - tap)[at]
        for tap in range(other_taps):
            total += <int64_t>taps.other[tap] * (other - tap)[at]
        # The bits that are kept are the same as after a signed shift, which AVX2 lacks.
        residuals[at] = fold(<int32_t>(<uint32_t>steps[at] - <uint32_t>(<uint64_t>total >> taps.precision)))


cdef inline void filter_steps(
    const Filter* taps, const int32_t* steps, const int32_t* other, uint32_t* residuals, size_t count
) noexcept nogil:
    """`other` may be NULL."""
    if other:
        _subtract(taps[0], steps, other, residuals, count, MOST_OWN_TAPS, OTHER_TAPS)
    else:
        _subtract(taps[0], steps, other, residuals, count, MOST_OWN_TAPS, 0)


cdef inline void _add(
    Filter taps, const uint32_t* residuals, const int32_t* other, int32_t* steps, size_t count, Py_ssize_t own_taps,
    Py_ssize_t other_taps
) noexcept nogil:
    cdef int64_t[MOST_OWN_TAPS] latest  # in registers, since each step waits for the one before
    cdef int64_t total
    cdef Py_ssize_t tap
    cdef size_t at
    for tap in range(own_taps):
        latest[tap] = (steps - 1)[-tap]
    for at in range(count):
        total = <int64_t>1 << taps.precision >> 1
        for tap in range(other_taps):
            total += <int64_t>taps.other[tap] * (other - tap)[at]
        for tap in reversed(range(1, own_taps)):
            total += taps.own[tap] * latest[tap]
            latest[tap] = latest[tap - 1]
        total += taps.own[0] * latest[0]
        steps[at] = <int32_t>(unfold(residuals[at]) + <uint32_t>(total >> taps.precision))
        latest[0] = steps[at]


cdef inline void restore_steps(
    const Filter* taps, const uint32_t* residuals, const int32_t* other, int32_t* steps, size_t count
) noexcept nogil:
    """`other` may be NULL, or lie behind in `steps`."""
    if taps.own_taps <= FEW_OWN_TAPS and other:
        _add(taps[0], residuals, other, steps, count, FEW_OWN_TAPS, OTHER_TAPS)
    elif taps.own_taps <= FEW_OWN_TAPS:
        _add(taps[0], residuals, other, steps, count, FEW_OWN_TAPS, 0)
    elif other:
        _add(taps[0], residuals, other, steps, count, MOST_OWN_TAPS, OTHER_TAPS)
    else:
        _add(taps[0], residuals, other, steps, count, MOST_OWN_TAPS, 0)
