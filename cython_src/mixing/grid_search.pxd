"""Encoder only: finding the step, if there is one, of which a field's values are multiples.

It uses only the floating-point operations that IEEE 754 defines exactly, so every CPU finds the same grid.
"""

from libc.math cimport fabs, floor, frexp, ldexp
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from mixing.arithmetic cimport BIT, log_of, low_mask, magnitude
from mixing.floats cimport SINGLE_FRACTION, WIDENING_BITS, exponent_bias, exponent_of, fraction_bits
from mixing.grids cimport (
    PHASE_BITS, Grid, count_of_float, count_of_integer, float_at, integer_at, make_grid, zero_bits,
)
from mixing.samples cimport MOST_SAMPLES, Sample, Samples
from mixing.shapes cimport is_double, is_float, load_field, sign_extended, width_of, wrapped
from support.machine cimport bit_length, seldom


cdef enum:
    MOST_VALUES = 2 * MOST_SAMPLES
    LEAST_VALUES = 10  # unlike ones; fewer could lie on a grid by chance
    VALUES_PER_STRAY = 16  # a mark for no data lies on no grid
    LEAST_STEP_IN_ERRORS = 6  # a finer grid saves less than its corrections cost
    MOST_DECIMALS = 12
    MOST_STEPS_IN_LEAST_GAP = 4  # few samples may hold no two neighbouring values
    ROUNDED_STEP_SHARE = 4096  # values that were rounded again, as by printing, lie within this part of a step
    # Each round of refining a step trusts it over longer gaps.
    REFINING_ROUNDS = 4
    FIRST_TRUSTED_STEPS = 4
    TRUST_GROWTH = 16
    LEAST_OFFSET_GAIN = 8  # in the step, for a grid with a phase, whose guesses need correcting
    INTEGER_STEP_BITS = 32
    GUARD_BITS = 8  # of a step, beyond a float's own
    # A grid has to be sent, and its lane is slower.
    LEAST_SAVING = 128 * BIT
    LEAST_SAVING_EACH = BIT
    CORRECTION_BITS = 2  # what saying that a value is off the grid costs


cdef struct Values:
    # A field's unlike values, in order. Integers are measured from the first that was seen.
    double reals[MOST_VALUES]
    uint32_t count
    double precision  # a value's rounding error is under this part of it
    double least_error
    bint widened  # from singles to doubles


cdef inline double _real(uint64_t pattern, uint32_t shape) noexcept nogil:
    cdef double wide = 0
    cdef float narrow = 0
    if is_double(shape):
        memcpy(&wide, &pattern, 8)
        return wide
    memcpy(&narrow, &pattern, 4)
    return narrow


cdef inline uint64_t _pattern(double real, uint32_t shape) noexcept nogil:
    cdef uint64_t pattern = 0
    cdef float narrow = <float>real
    if is_double(shape):
        memcpy(&pattern, &real, 8)
    else:
        memcpy(&pattern, &narrow, 4)
    return pattern


cdef inline void _insert(Values* values, double real) noexcept nogil:
    cdef uint32_t place = values.count, index
    if not (real == 0 or 1e-30 < fabs(real) < 1e18):
        return
    while place and values.reals[place - 1] > real:
        place -= 1
    if place and values.reals[place - 1] == real:
        return
    for index in range(values.count, place, -1):
        values.reals[index] = values.reals[index - 1]
    values.reals[place] = real
    values.count += 1


cdef inline uint64_t _common_divisor(uint64_t one, uint64_t other) noexcept nogil:
    while other:
        one, other = other, one % other
    return one


cdef inline Grid _grid_of_ratio(uint64_t above, uint64_t below) noexcept nogil:
    """Both are from 1 to 2**62. A double would not hold a tenth closely enough."""
    cdef int exponent = 0
    cdef uint64_t step = above // below, rest = above % below
    while not step >> 63:
        rest *= 2
        step, rest, exponent = 2 * step + (rest >= below), rest % below, exponent - 1
    return make_grid(step, exponent, 0)


cdef inline Grid _grid_of_real(double step, int bits, uint32_t phase) noexcept nogil:
    """With the step rounded to so many bits, at most 53."""
    cdef int exponent = 0
    cdef uint64_t whole = <uint64_t>floor(ldexp(frexp(step, &exponent), bits) + (0.5 if bits < 53 else 0))
    return make_grid(whole << (64 - bit_length(whole)), exponent - bits - 64 + bit_length(whole), phase)


cdef inline double step_of(const Grid* grid) noexcept nogil:
    return ldexp(<double>(grid.step >> 11), grid.exponent + 11)


cdef inline int _significant_bits(const Values* values, uint32_t shape) noexcept nogil:
    return 1 + fraction_bits(is_double(shape) and not values.widened)


cdef inline double _error_bound(const Values* values, double real) noexcept nogil:
    return fabs(real) * values.precision + values.least_error


cdef inline double _coarsest_error(const Values* values) noexcept nogil:
    """That of a large value, but not of the largest, which may be a mark for no data."""
    cdef uint32_t margin = values.count // 8
    return _error_bound(values, max(fabs(values.reals[margin]), fabs(values.reals[values.count - 1 - margin])))


cdef inline bint _lie_on(const Values* values, double origin, double step, double slack) noexcept nogil:
    cdef uint32_t index, strays = 0
    cdef double real
    for index in range(values.count):
        real = values.reals[index] - origin
        strays += fabs(real - floor(real / step + 0.5) * step) > _error_bound(values, values.reals[index]) + slack
        if strays > values.count // VALUES_PER_STRAY:
            return False
    return True


cdef inline Grid _more_exact(const Values* values, uint32_t shape, Grid one, Grid other) noexcept nogil:
    """A value may have been divided by a scale, or multiplied by its rounded inverse."""
    cdef int lead = 0
    cdef uint32_t index
    cdef uint64_t pattern, count
    cdef bint wide = is_double(shape)
    one.widened = other.widened = values.widened
    for index in range(values.count):
        pattern = _pattern(values.reals[index], shape)
        count = count_of_float(&one, pattern, wide)
        lead += (float_at(&one, count, wide) == pattern) - (float_at(&other, count, wide) == pattern)
    return one if lead > 0 else other


cdef inline bint _find_decimal(const Values* values, uint32_t shape, Grid* grid) noexcept nogil:
    seldom()
    cdef uint64_t scale = 1, divisor = 0, gap_divisor = 0
    cdef uint32_t index
    cdef double least_step = LEAST_STEP_IN_ERRORS * _coarsest_error(values), count, before = 0
    cdef int _
    for _ in range(MOST_DECIMALS + 1):
        if 1 / <double>scale < least_step:
            return False
        if _lie_on(values, 0, 1 / <double>scale, 0):
            for index in range(values.count):
                count = floor(values.reals[index] * scale + 0.5)
                if fabs(count) < 1e18:
                    divisor = _common_divisor(<uint64_t>fabs(count), divisor)
                    gap_divisor = _common_divisor(<uint64_t>fabs(count - before), gap_divisor) if index else 0
                    before = count
            divisor = max(divisor, <uint64_t>1)
            if gap_divisor >= LEAST_OFFSET_GAIN * divisor and _significant_bits(values, shape) <= PHASE_BITS:
                return False  # a coarser grid, off zero, which the gaps will show
            grid[0] = _more_exact(
                values, shape, _grid_of_ratio(divisor, scale),
                _grid_of_real(divisor / <double>scale, _significant_bits(values, shape), 0),
            )
            return True
        scale *= 10
    return False


cdef inline double _refined(const Values* values, double step) noexcept nogil:
    """The step that the gaps between values give, taking in longer ones as it gets surer; 0 if they disagree."""
    cdef double gap, count, gaps, counts, longest = FIRST_TRUSTED_STEPS
    cdef uint32_t index, strays
    cdef int _
    for _ in range(<int>REFINING_ROUNDS):
        gaps = counts = strays = 0
        for index in range(1, values.count):
            gap = values.reals[index] - values.reals[index - 1]
            count = floor(gap / step + 0.5)
            if count > longest:
                continue
            if fabs(gap - count * step) < step / 8:
                gaps, counts = gaps + gap, counts + count
            else:
                strays += 1
                if strays > 2 * (values.count // VALUES_PER_STRAY):
                    return 0
        if counts == 0:
            return 0
        step, longest = gaps / counts, longest * TRUST_GROWTH
    return step


cdef inline bint _find_by_gaps(const Values* values, uint32_t shape, Grid* grid) noexcept nogil:
    seldom()
    cdef double error = _coarsest_error(values), least = 1e30, gap, step, origin = values.reals[values.count // 2]
    cdef double reals = 0, counts = 0
    cdef uint32_t index, steps
    for index in range(1, values.count):
        gap = values.reals[index] - values.reals[index - 1]
        if gap > 2 * error:
            least = min(least, gap)
    for steps in range(1, MOST_STEPS_IN_LEAST_GAP + 1):
        if least == 1e30 or least / steps < 2 * LEAST_STEP_IN_ERRORS * error:
            return False
        step = _refined(values, least / steps)
        if step and _lie_on(values, origin, step, error + step / ROUNDED_STEP_SHARE):
            break
    else:
        return False
    if not is_float(shape):
        grid[0] = _grid_of_real(step, INTEGER_STEP_BITS, 0)
        return True
    for index in range(values.count):
        reals += fabs(values.reals[index])
        counts += floor(fabs(values.reals[index]) / step + 0.5)
    cdef int bits = _significant_bits(values, shape), finer = min(bits + GUARD_BITS, 53)
    if counts and _lie_on(values, 0, reals / counts, 0):
        step = reals / counts
        grid[0] = _more_exact(values, shape, _grid_of_real(step, finer, 0), _grid_of_real(step, bits, 0))
        return True
    origin /= step
    grid[0] = _grid_of_real(step, finer, <uint32_t>ldexp(origin - floor(origin), PHASE_BITS) % (1 << PHASE_BITS))
    grid.widened = values.widened
    return fabs(origin) < ldexp(1, 60 - PHASE_BITS)


cdef inline int _find_grid(
    const Samples* samples, uint32_t most, uint32_t offset, uint32_t shape, Grid* grid
) noexcept nogil:
    """From at most so many samples. 1 if it is found, 0 if there is none, and -1 if the values are too few to say."""
    cdef Values values
    cdef uint32_t index, taken = min(samples.count, most), true_doubles = 0
    cdef uint64_t value, above, first = 0, divisor = 0, least_move = <uint64_t>-1, move
    cdef const Sample* sample
    values.count, values.widened = 0, False
    values.precision = ldexp(1, is_double(shape) - fraction_bits(is_double(shape))) if is_float(shape) else 0
    values.least_error = 0 if is_float(shape) else 1
    for index in range(taken):
        sample = samples.items + index * samples.count // taken
        if sample.shared < offset + width_of(shape):
            continue
        value, above = load_field(sample.record + offset, shape), load_field(sample.above + offset, shape)
        if is_float(shape):
            true_doubles += (value & low_mask(WIDENING_BITS) != 0) + (above & low_mask(WIDENING_BITS) != 0)
            _insert(&values, _real(value, shape))
            _insert(&values, _real(above, shape))
        elif value != above:
            move = magnitude(sign_extended(value - above, shape))
            divisor, least_move = _common_divisor(move, divisor) if divisor != 1 else 1, min(least_move, move)
            if divisor == 1 and least_move < 2 * LEAST_STEP_IN_ERRORS:
                return 0
            first = first if values.count else value
            _insert(&values, <int64_t>sign_extended(value - first, shape))
            _insert(&values, <int64_t>sign_extended(above - first, shape))
    if values.count < LEAST_VALUES:
        return -1
    if is_float(shape):
        if _find_decimal(&values, shape, grid):
            return 1
        if is_double(shape) and true_doubles <= values.count // VALUES_PER_STRAY:
            values.widened, values.precision = True, ldexp(1, -<int>SINGLE_FRACTION)
        return (values.widened and _find_decimal(&values, shape, grid)) or _find_by_gaps(&values, shape, grid)
    if divisor > 1:
        for index in range(samples.count):  # a counter's steps are all alike, and need no grid
            sample = samples.items + index
            if sample.shared >= offset + width_of(shape):
                move = load_field(sample.record + offset, shape) - load_field(sample.above + offset, shape)
                if wrapped(move, shape) not in (0, divisor) and not divisor >> 60:
                    grid[0] = _grid_of_ratio(divisor, 1)
                    return 1
        return -1
    return _find_by_gaps(&values, shape, grid)


cdef inline bint moves_in_steps(const Samples* samples, uint32_t offset, uint32_t shape) noexcept nogil:
    """A quick sieve for integers, which most fail within a few samples."""
    cdef uint64_t divisor = 0, move
    cdef uint32_t index
    cdef const Sample* sample
    for index in range(samples.count):
        sample = samples.items + index
        if sample.shared >= offset + width_of(shape):
            move = load_field(sample.record + offset, shape) - load_field(sample.above + offset, shape)
            divisor = _common_divisor(magnitude(sign_extended(move, shape)), divisor)
            if divisor and divisor & (divisor - 1) == 0:  # a lane's steady bits already serve a power of two
                return False
    return True


cdef inline int32_t _saving(const Samples* samples, uint32_t offset, uint32_t shape, const Grid* grid) noexcept nogil:
    """What the values that change would cost less on the grid, once their corrections are paid for."""
    cdef uint32_t index
    cdef int32_t saved = 0, step = (grid.exponent + 1) * BIT + log_of(grid.step >> 1), place = 0
    cdef uint64_t value, above, guess, bend, unforeseen
    cdef const Sample* sample
    cdef bint wide = is_double(shape)
    cdef int zeros = zero_bits(grid, wide)
    for index in range(samples.count):
        sample = samples.items + index
        if sample.shared < offset + width_of(shape):
            continue
        value, above = load_field(sample.record + offset, shape), load_field(sample.above + offset, shape)
        if value == above or (is_float(shape) and exponent_of(value, wide) == 0):
            continue
        if is_float(shape):
            guess = float_at(grid, count_of_float(grid, value, wide), wide)
            place = exponent_of(value, wide) - exponent_bias(wide) - fraction_bits(wide) + zeros
        else:
            guess = above + integer_at(grid, count_of_integer(grid, sign_extended(value - above, shape)))
        guess = magnitude(sign_extended(value - guess, shape)) >> zeros
        bend = value - 2 * above + load_field(sample.two_above + offset, shape)
        unforeseen = min(magnitude(sign_extended(value - above, shape)), magnitude(sign_extended(bend, shape)))
        saved += min(step - place * BIT, bit_length(unforeseen >> zeros) * BIT)
        saved -= (bit_length(guess) + CORRECTION_BITS) * BIT if guess else 0
    return saved


cdef inline int32_t find_grid(
    const Samples* samples, uint32_t most, uint32_t offset, uint32_t shape, Grid* grid
) noexcept nogil:
    """What it saves over the samples; 0 if there is none, and -1 if the values are too few to say."""
    cdef int found = _find_grid(samples, most, offset, shape, grid)
    if found <= 0:
        return found
    cdef int32_t saved = _saving(samples, offset, shape, grid)
    cdef int64_t count = samples.count
    cdef bint pays = <int64_t>saved * samples.population > count * LEAST_SAVING and saved > count * LEAST_SAVING_EACH
    return saved if pays else 0
