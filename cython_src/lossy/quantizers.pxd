"""Quantizers that turn a value into a code of the same width, and back (docs/format/layouts.md).

Neighbouring cells have neighbouring codes, so the exact model that follows codes them as small differences.
"""

from libc.math cimport fabs, frexp, ldexp, rint, trunc
from libc.stdint cimport int64_t, uint8_t, uint64_t

from lossy.bit_fields cimport (
    MILITARY_EXPONENT_BITS,
    low_bits,
    mantissa_bits,
    military_to_real,
    real_to_military,
    to_pattern,
    to_real,
)
from support.machine cimport bit_length


cdef enum:
    # Methods
    EXACT = 0  # the bound is too small to change any value
    FLOAT_GRIDS = 1
    FLOAT_CELLS = 2
    INTEGER_GRIDS = 3
    INTEGER_LOG = 4
    INTEGER_STRIP = 5
    MILITARY_STRIP = 6

    # A value within an absolute bound lies on one of two grids. Only the fine one leaves room to repeat a codeword.
    COARSE = 0
    FINE = 1

    STEP_BITS = 8  # a float step this short is a multiple of most values' last place, so rounding adds no error


cdef struct Quantizer:
    uint8_t method
    uint8_t bits
    uint8_t signed_
    uint8_t military  # a float of MIL-STD-1750A
    uint8_t has_fine
    uint64_t amount  # the integer bound, cell width, or bits kept or stripped; for float grids, half a grid's codes
    uint64_t origin[2]  # each grid's code for zero
    uint64_t fine_start  # the fine grid's first code
    double bound
    double fine_step
    double exact_from  # floats this large are spaced no closer than the bound, so they gain nothing


cdef inline double _real(const Quantizer* q, uint64_t pattern) noexcept nogil:
    return military_to_real(pattern, q.bits) if q.military else to_real(pattern, q.bits)


# Integers are handled as a sign and a magnitude, so that zero stays zero.

cdef inline uint64_t _largest(const Quantizer* q, bint negative) noexcept nogil:
    if not q.signed_:
        return 0 if negative else low_bits(q.bits)
    return (low_bits(q.bits) >> 1) + negative


cdef inline bint _is_negative(const Quantizer* q, uint64_t value) noexcept nogil:
    return value > _largest(q, False)


cdef inline uint64_t _negate_if(const Quantizer* q, bint negative, uint64_t value) noexcept nogil:
    return (0 - value if negative else value) & low_bits(q.bits)


cdef inline uint64_t _integer_step(const Quantizer* q, int grid) noexcept nogil:
    return q.amount + 1 if grid == FINE else 2 * q.amount + 1


cdef inline uint64_t _nearest_index(uint64_t magnitude, uint64_t step) noexcept nogil:
    return magnitude // step + (magnitude % step > step // 2)


cdef inline uint64_t _log_index(uint64_t magnitude, uint64_t kept) noexcept nogil:
    cdef int dropped = max(bit_length(magnitude) - 1 - <int>kept, 0)
    return (<uint64_t>dropped << kept) + (magnitude >> dropped)


cdef inline uint64_t _log_magnitude(uint64_t index, uint64_t kept, uint64_t largest) noexcept nogil:
    index = min(index, _log_index(largest, kept))
    cdef uint64_t dropped = max(index >> kept, <uint64_t>1) - 1
    return min((index - (dropped << kept)) << dropped | <uint64_t>1 << dropped >> 1, largest)


cdef inline void start_integer_grids(Quantizer* q, uint64_t bound) noexcept nogil:
    """`bound` is in 1..2**62."""
    cdef uint64_t start = 0, below
    cdef int grid
    q.method, q.amount = INTEGER_GRIDS, bound
    for grid in range(2):
        q.fine_start = start
        below = _nearest_index(_largest(q, True), _integer_step(q, grid))
        q.origin[grid] = start + below
        start += below + _nearest_index(_largest(q, False), _integer_step(q, grid)) + 1
    q.has_fine = start - 1 <= low_bits(q.bits)


cdef inline void start_float_grids(Quantizer* q, double bound) noexcept nogil:
    """Codes take the place of the positive numbers within the bound of zero, which never need to stay exact."""
    cdef int exponent = 0
    cdef double fraction = frexp(bound, &exponent)
    cdef uint64_t last = low_bits(q.bits - 2)  # of MIL-STD-1750A, those that are positive and not normalized
    cdef int places = q.bits - MILITARY_EXPONENT_BITS - 2
    if not q.military:
        last, places = to_pattern(bound, q.bits), mantissa_bits(q.bits)
        last -= to_real(last, q.bits) > bound
    q.amount = (last + 1) // 4
    q.method = FLOAT_GRIDS if q.amount else EXACT
    q.bound, q.has_fine = bound, True
    q.fine_step = ldexp(trunc(ldexp(fraction, STEP_BITS)), exponent - STEP_BITS)
    q.exact_from = ldexp(1, exponent + places)
    q.origin[COARSE], q.fine_start, q.origin[FINE] = q.amount, 2 * q.amount, 3 * q.amount


cdef inline bint within_bound(const Quantizer* q, uint64_t value, uint64_t restored) noexcept nogil:
    cdef uint64_t bias = _largest(q, True)
    if q.method == INTEGER_GRIDS:
        return max(value ^ bias, restored ^ bias) - min(value ^ bias, restored ^ bias) <= q.amount
    cdef double real = _real(q, value), other = _real(q, restored), error = real - other
    # An error that rounds to the bound counts only if nothing was rounded away.
    return fabs(error) < q.bound or (fabs(error) == q.bound and real - error == other and other + error == real)


cdef inline bint stays_exact(const Quantizer* q, uint64_t value) noexcept nogil:
    return q.method == FLOAT_GRIDS and not fabs(_real(q, value)) < q.exact_from


cdef inline bint has_grids(const Quantizer* q) noexcept nogil:
    return q.method == FLOAT_GRIDS or q.method == INTEGER_GRIDS


cdef inline bint nearest_code(const Quantizer* q, int grid, uint64_t value, uint64_t* code) noexcept nogil:
    """Set `code` to the value's cell or the grid's nearest point. False if the grid does not reach the value."""
    cdef bint negative
    cdef uint64_t index
    cdef double steps
    if q.method == FLOAT_GRIDS:
        steps = rint(_real(q, value) / (q.fine_step * (2 - grid)))
        if stays_exact(q, value) or not fabs(steps) < <double>q.amount:
            return False
        code[0] = q.origin[grid] + <uint64_t><int64_t>steps
    elif q.method == INTEGER_GRIDS:
        negative = _is_negative(q, value)
        index = _nearest_index(_negate_if(q, negative, value), _integer_step(q, grid))
        code[0] = q.origin[grid] - index if negative else q.origin[grid] + index
    else:
        code[0] = _code_of_cell(q, value)
    return True


cdef inline uint64_t _least_normal(const Quantizer* q) noexcept nogil:
    return <uint64_t>1 << mantissa_bits(q.bits)


cdef inline uint64_t _normal_count(const Quantizer* q) noexcept nogil:
    return (<uint64_t>1 << (q.bits - 1)) - 2 * _least_normal(q)


cdef inline uint64_t _normal_rank(const Quantizer* q, uint64_t pattern) noexcept nogil:
    """Below `_normal_count` unless the float is zero, subnormal, infinite or NaN."""
    return (pattern & low_bits(q.bits - 1)) - _least_normal(q)


cdef inline uint64_t _code_of_cell(const Quantizer* q, uint64_t value) noexcept nogil:
    """For the methods without grids."""
    cdef uint64_t rank
    cdef bint negative
    if q.method == FLOAT_CELLS:
        rank = _normal_rank(q, value)
        return value - rank + rank // q.amount if rank < _normal_count(q) else value
    if q.method == INTEGER_STRIP:
        return (value ^ _largest(q, True)) >> q.amount
    if q.method == MILITARY_STRIP:
        rank = value >> MILITARY_EXPONENT_BITS >> q.amount
        return (value & 0xFF ^ 0x80) << (q.bits - MILITARY_EXPONENT_BITS - q.amount) | rank
    negative = _is_negative(q, value)
    rank = _log_index(_negate_if(q, negative, value), q.amount)
    return _largest(q, True) - rank if negative else _largest(q, True) + rank


cdef inline uint64_t restore_value(const Quantizer* q, uint64_t code) noexcept nogil:
    """Any code gives some value."""
    cdef int grid = FINE if q.has_fine and code >= q.fine_start else COARSE
    cdef uint64_t rank, step, largest, origin
    cdef double real
    if q.method == FLOAT_GRIDS:
        if code >= 4 * q.amount:
            return code
        real = <double><int64_t>(code - q.origin[grid]) * (q.fine_step * (2 - grid))
        return real_to_military(real, q.bits) if q.military else to_pattern(real, q.bits)
    if q.method == FLOAT_CELLS:
        rank = _normal_rank(q, code)
        if rank >= _normal_count(q):
            return code
        return code - rank + min(rank * q.amount + q.amount // 2, _normal_count(q) - 1)
    if q.method == INTEGER_STRIP:
        return ((code << q.amount | <uint64_t>1 << q.amount >> 1) ^ _largest(q, True)) & low_bits(q.bits)
    if q.method == MILITARY_STRIP:
        rank = (code << q.amount | <uint64_t>1 << q.amount >> 1) << MILITARY_EXPONENT_BITS & low_bits(q.bits)
        return rank | code >> (q.bits - MILITARY_EXPONENT_BITS - q.amount) & 0xFF ^ 0x80

    origin = q.origin[grid] if q.method == INTEGER_GRIDS else _largest(q, True)
    cdef bint negative = code < origin
    rank, largest = origin - code if negative else code - origin, _largest(q, negative)
    if q.method == INTEGER_LOG:
        return _negate_if(q, negative, _log_magnitude(rank, q.amount, largest))
    step = _integer_step(q, grid)
    return _negate_if(q, negative, largest if rank > largest // step else rank * step)
