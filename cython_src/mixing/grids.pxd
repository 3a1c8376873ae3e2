"""Values that are really a count times a step: a lane on a grid does its arithmetic on the counts.

A count gives back only a guess at the value. How far off that is gets coded too, so any grid is lossless.
"""

from libc.stdint cimport int16_t, uint8_t, uint32_t, uint64_t

from mixing.arithmetic cimport high_product, low_mask, magnitude, rounded_down
from mixing.floats cimport WIDENING_BITS, exponent_bias, exponent_of, fraction_bits
from support.machine cimport bit_length


cdef enum:
    PHASE_BITS = 24


cdef struct Grid:
    # A value is (count + phase / 2**PHASE_BITS) * step * 2**exponent.
    uint64_t step  # its top bit is set; 0 for no grid
    uint64_t reciprocal  # just under 2**127 / step
    uint32_t phase  # floats only, since integers are measured from the value before
    int16_t exponent
    uint8_t widened  # doubles only: whether the values were rounded to singles


cdef inline Grid make_grid(uint64_t step, int exponent, uint32_t phase) noexcept nogil:
    """`step` has its top bit set."""
    cdef uint64_t rest = low_mask(63), reciprocal = 0
    cdef bint fits
    cdef int _
    for _ in range(64):
        fits = rest >> 63 or 2 * rest + 1 >= step
        rest = 2 * rest + 1 - (step if fits else 0)
        reciprocal = 2 * reciprocal + fits
    return Grid(step, reciprocal, phase, exponent, False)


cdef inline Grid no_grid() noexcept nogil:
    return Grid(0, 0, 0, 0, False)


cdef inline int zero_bits(const Grid* grid, bint is_double) noexcept nogil:
    """At the low end of each value on the grid."""
    return WIDENING_BITS if grid.widened and is_double else 0


cdef inline int _count_fraction(const Grid* grid) noexcept nogil:
    """With no phase, one bit to round by leaves room for counts as large as a clock's."""
    return PHASE_BITS if grid.phase else 1


cdef inline uint64_t _count_of(const Grid* grid, bint negative, uint64_t size, int exponent) noexcept nogil:
    """The nearest count to `size * 2**exponent`. One that is too large to hold is taken as that of zero."""
    cdef int length = bit_length(size), fraction = _count_fraction(grid)
    cdef int down = 127 + grid.exponent - exponent - length - fraction
    cdef uint64_t steps = high_product(size << (64 - length), grid.reciprocal) >> down if size and 0 < down < 64 else 0
    # `steps` was rounded down, and so must its negative be.
    return rounded_down((~steps if negative else steps) - grid.phase, fraction)


cdef inline uint64_t count_of_integer(const Grid* grid, uint64_t signed_value) noexcept nogil:
    return _count_of(grid, signed_value >> 63, magnitude(signed_value), 0)


cdef inline uint64_t count_of_float(const Grid* grid, uint64_t pattern, bint is_double) noexcept nogil:
    cdef int exponent = exponent_of(pattern, is_double), fraction = fraction_bits(is_double)
    cdef uint64_t size = (pattern & low_mask(fraction)) | <uint64_t>1 << fraction if exponent else 0
    return _count_of(grid, pattern >> (63 if is_double else 31), size, exponent - exponent_bias(is_double) - fraction)


cdef struct Product:
    # size * 2**exponent, where size is 0 or has 63 or 64 bits.
    uint64_t size
    int exponent
    bint negative


cdef inline Product _product(const Grid* grid, uint64_t count) noexcept nogil:
    cdef int fraction = _count_fraction(grid)
    cdef uint64_t steps = (count << fraction) + grid.phase, size = magnitude(steps)
    cdef int length = bit_length(size | 1)
    return Product(high_product(size << (64 - length), grid.step), grid.exponent + length - fraction, steps >> 63)


cdef inline uint64_t _nearest(uint64_t size, int down) noexcept nogil:
    return ((size >> (down - 1)) + 1) >> 1


cdef inline uint64_t integer_at(const Grid* grid, uint64_t count) noexcept nogil:
    cdef Product product = _product(grid, count)
    cdef uint64_t size = _nearest(product.size, -product.exponent) if 1 < -product.exponent <= 64 else 0
    return -size if product.negative else size


cdef inline uint64_t float_at(const Grid* grid, uint64_t count, bint is_double) noexcept nogil:
    """Out of the format's range it gives some other pattern, which may be wider than the format."""
    cdef Product product = _product(grid, count)
    if product.size == 0:
        return 0
    cdef int length = bit_length(product.size), fraction = fraction_bits(is_double)
    # The leading one is added to the exponent's field, where a carry from the rounding belongs too.
    cdef uint64_t pattern = <uint64_t>(product.exponent + length + exponent_bias(is_double) - 2) << fraction
    cdef int zeros = zero_bits(grid, is_double)
    pattern += _nearest(product.size, length - fraction - 1 + zeros) << zeros
    return pattern | <uint64_t>product.negative << (63 if is_double else 31)
