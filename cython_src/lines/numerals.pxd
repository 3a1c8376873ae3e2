"""Encoder only: the form that spells a column of numbers or clocks, and carries them in the fewest bits."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memset

from lines.digits cimport MOST_DIGITS, Decimal, digit_count
from lines.floats cimport bits_of, double_of, nearest_double
from lines.reading cimport Numeral, Value, number_value, read_numeral, read_time
from lines.samples cimport Sample, Samples, size_of
from lines.spelling cimport put_value
from lines.templates cimport (
    CLOCK, DECIMAL, DOUBLE, EXPONENT_PLUS, EXPONENTS, FIELD_ROOM, MOST_CLOCK_SCALE, MOST_ZEROS, MULTIPLE,
    NO_ZERO_FRACTION, NUMBER, PLUS, SHORTEST_DOUBLE, SHORTEST_SINGLE, SIGNED_ZERO, SINGLE, TO_PRECISION, TO_SCALE,
    UPPER_CASE, Form,
)
from support.machine cimport bit_length, store64
from support.span cimport Span


cdef enum:
    NONE = 1000  # for a least value, when there has been none
    SCALES = 48
    PATCH_DIGITS = 14  # what a patch costs, as digits of noise
    TRIED_SAMPLES = 32  # for a carrier, which nearly all must fit
    CHECKED_SAMPLES = 8  # for the whole form, which half must fit
    # What most programs do, for when the samples do not show it.
    USUAL_PLAIN_FROM = -4
    USUAL_PLAIN_TO = 16
    USUAL_EXPONENT_DIGITS = 2
    USUAL_PRECISION = 6
    LEAST_FLOATING_PRECISION = 4
    SINGLE_PRECISION = 7  # up to so many digits, a float32 takes more bits than they do
    QUICK_PRECISION = 9  # and up to so many, it saves too few for level fast
    DOUBLE_PRECISION = 15
    MOST_DECIMAL_PRECISION = 18
    LEAST_CHANGES = 12  # that are evidence of a step, or of a binary float
    MOST_MULTIPLE = 1 << 23  # beyond this, any two doubles are multiples of something
    GROWTH_BITS = 2  # room for values beyond the samples'


cdef struct Tally:
    int count
    int changes
    int scales[SCALES]  # how many need so many decimals
    int precisions[MOST_DIGITS + 2]  # and so many significant digits
    int exponents_sum
    int most_exponent
    int least_whole
    int least_padded_whole  # among those with a zero in front
    # Of those without an exponent.
    int plain
    int least_decimals
    int most_decimals
    int least_zero_ended  # decimals, among those that end in a zero
    int least_plain_exponent
    int most_plain_exponent
    # Of those with one.
    int most_small_exponent
    int least_large_exponent
    int least_exponent_decimals
    int least_exponent_zero_ended
    int least_exponent_digits
    bint unsigned_exponent


cdef inline void _tally_spelling(Tally* tally, Form* form, const Numeral* numeral, int exponent) noexcept nogil:
    cdef int whole = numeral.fraction - numeral.whole, decimals = max(<int>(numeral.exponent - numeral.fraction) - 1, 0)
    cdef int zero_ended = decimals if decimals and (numeral.exponent - 1)[0] == c"0" else <int>NONE
    cdef bint signed_exponent
    tally.least_whole = min(tally.least_whole, whole)
    if whole > 1 and numeral.whole[0] == c"0":
        tally.least_padded_whole = min(tally.least_padded_whole, whole)
    if numeral.number.negative and numeral.number.digits == 0:
        form.flags |= SIGNED_ZERO
    if numeral.end == numeral.exponent:
        tally.plain += 1
        tally.least_decimals = min(tally.least_decimals, decimals)
        tally.most_decimals = max(tally.most_decimals, decimals)
        tally.least_zero_ended = min(tally.least_zero_ended, zero_ended)
        tally.least_plain_exponent = min(tally.least_plain_exponent, exponent)
        tally.most_plain_exponent = max(tally.most_plain_exponent, exponent)
        return
    signed_exponent = numeral.exponent[1] < c"0"
    form.flags |= UPPER_CASE * (numeral.exponent[0] == c"E")
    tally.unsigned_exponent |= not signed_exponent
    if exponent < 0:
        tally.most_small_exponent = max(tally.most_small_exponent, exponent)
    else:
        tally.least_large_exponent = min(tally.least_large_exponent, exponent)
    tally.least_exponent_decimals = min(tally.least_exponent_decimals, decimals)
    tally.least_exponent_zero_ended = min(tally.least_exponent_zero_ended, zero_ended)
    tally.least_exponent_digits = min(
        tally.least_exponent_digits, <int>(numeral.end - numeral.exponent) - 1 - signed_exponent
    )


cdef inline void _tally_samples(Tally* tally, Samples* samples, Form* form, Span picture) noexcept nogil:
    """Leaves each sample's number and size."""
    cdef Sample* sample
    cdef Numeral numeral
    cdef Decimal number
    cdef uint64_t before = 0
    cdef int index, exponent
    memset(tally, 0, sizeof(Tally))
    tally.least_whole = tally.least_padded_whole = tally.least_decimals = tally.least_zero_ended = NONE
    tally.least_plain_exponent = tally.least_large_exponent = tally.least_exponent_digits = NONE
    tally.least_exponent_decimals = tally.least_exponent_zero_ended = NONE
    tally.most_exponent = tally.most_plain_exponent = tally.most_small_exponent = -NONE
    for index in range(samples.count):
        sample = samples.items + index
        sample.size = 0
        if not (
            read_time(sample.at, form.flags, picture, &numeral) if form.sort == CLOCK
            else read_numeral(sample.at, form.flags, &numeral)
        ) or numeral.end > sample.end:
            continue
        sample.size, sample.number, number = numeral.end - sample.at, numeral.number, numeral.number
        exponent = digit_count(number.digits) - 1 - number.decimals if number.digits else 0
        form.flags |= PLUS * (sample.at[0] == c"+")
        _tally_spelling(tally, form, &numeral, exponent)
        tally.count += 1
        tally.changes += number.digits != before
        before = number.digits
        while number.digits and number.digits % 10 == 0:
            number.digits, number.decimals = number.digits // 10, number.decimals - 1
        tally.scales[min(max(number.decimals, 0), SCALES - 1) if number.digits else 0] += 1
        tally.precisions[digit_count(number.digits)] += 1
        tally.exponents_sum += exponent
        tally.most_exponent = max(tally.most_exponent, exponent)


cdef inline int _least_decimals(int least_zero_ended, int least, int most) noexcept nogil:
    if least_zero_ended != NONE:
        return min(least_zero_ended, <int>MOST_ZEROS)
    return min(least if least == most else min(least, 1), <int>MOST_ZEROS)


cdef inline int _as_byte(int exponent) noexcept nogil:
    return min(max(exponent, -128), 127)


cdef inline void _choose_spelling(const Tally* tally, Form* form) noexcept nogil:
    cdef int least = min(tally.least_whole, 1) if tally.least_padded_whole == NONE else tally.least_padded_whole
    form.least_digits = min(least, <int>MOST_ZEROS) if form.sort == NUMBER else 0
    if tally.plain:
        form.least_decimals = _least_decimals(tally.least_zero_ended, tally.least_decimals, tally.most_decimals)
        form.flags |= NO_ZERO_FRACTION * (form.least_decimals > 0 and tally.least_decimals == 0)
    if not form.flags & EXPONENTS:
        return
    if tally.plain == tally.count and form.least_decimals == tally.most_decimals:
        form.flags &= ~EXPONENTS
        return
    form.flags |= EXPONENT_PLUS * (not tally.unsigned_exponent)
    form.exponent_digits = USUAL_EXPONENT_DIGITS
    if tally.plain < tally.count:
        form.exponent_digits = min(tally.least_exponent_digits, <int>MOST_ZEROS)
        form.exponent_decimals = _least_decimals(
            tally.least_exponent_zero_ended, tally.least_exponent_decimals, 0
        ) if tally.least_exponent_zero_ended != NONE else 0
    if tally.plain:
        least = max(<int>USUAL_PLAIN_FROM, tally.most_small_exponent + 1)
        form.plain_from = _as_byte(min(least, tally.least_plain_exponent))
        least = min(<int>USUAL_PLAIN_TO, tally.least_large_exponent)
        form.plain_to = _as_byte(max(least, tally.most_plain_exponent + 1))


cdef inline int _enough(const int* needs, int size, int count) noexcept nogil:
    """The number of digits that costs least, if all values take them and those that need more are patched."""
    cdef int digits, beyond = 0, extra = 0, best = size - 1, least = size * count
    for digits in range(size - 1, -1, -1):
        if digits * count + beyond * PATCH_DIGITS + extra < least:
            best, least = digits, digits * count + beyond * PATCH_DIGITS + extra
        beyond += needs[digits]
        extra += beyond
    return best


cdef inline int _most_needed(const int* needs, int size) noexcept nogil:
    while size > 1 and needs[size - 1] == 0:
        size -= 1
    return size - 1


cdef inline void _choose_digits(const Tally* tally, Form* form) noexcept nogil:
    """A fixed count of decimals, or of significant digits if that wastes fewer."""
    cdef int precision = _enough(tally.precisions, MOST_DIGITS + 2, tally.count)
    cdef bint floats
    form.scale = _enough(tally.scales, SCALES, tally.count)
    if tally.plain == tally.count and tally.least_decimals == tally.most_decimals:
        form.scale = min(tally.most_decimals, SCALES - 1)
    if form.sort == CLOCK:
        form.scale = min(max(<int>form.scale, <int>form.least_decimals), <int>MOST_CLOCK_SCALE)
    elif form.flags & EXPONENTS:
        floats = precision >= LEAST_FLOATING_PRECISION and 2 * tally.precisions[precision] > tally.count
        if precision < max(_most_needed(tally.precisions, MOST_DIGITS + 2), <int>USUAL_PRECISION):
            # It must save a third of a digit.
            floats &= 3 * tally.exponents_sum > (3 * (precision - form.scale) - 2) * tally.count
        if floats or tally.most_exponent + form.scale >= MOST_DECIMAL_PRECISION or not tally.plain:
            form.precision = min(max(precision, 1), <int>MOST_DECIMAL_PRECISION)
            form.scale = _most_needed(tally.scales, SCALES)


cdef inline int misfits(const Samples* samples, const Form* form, Span picture, int tried, int most) noexcept nogil:
    """Among `tried` samples, or more than `most`."""
    cdef uint8_t[FIELD_ROOM] text
    cdef const Sample* sample
    cdef Value value
    cdef int index, count = 0
    tried = min(samples.count, tried)
    for index in range(tried):
        sample = samples.items + index * samples.count // tried
        if sample.size and count <= most:
            value = number_value(sample.number, form)
            count += (
                put_value(text, form, value.bits, value.last_places, picture) - text != sample.size
                or memcmp(text, sample.at, sample.size) != 0
            )
    return count


cdef inline int64_t _denominator(double ratio, int64_t most) noexcept nogil:
    """The least whole number that makes `ratio` whole too, by its continued fraction; 0 if none is up to `most`."""
    cdef int64_t before = 0, found = 1
    cdef double rest = ratio - <int64_t>ratio, product = ratio, miss
    while True:
        miss = product - <int64_t>(product + 0.5)
        if abs(miss) <= product * 1e-15:
            return found
        if rest * most < 1:
            return 0
        before, found = found, <int64_t>(1 / rest) * found + before
        rest, product = 1 / rest - <int64_t>(1 / rest), ratio * found
        if found > most:
            return 0


cdef inline double _common_measure(const Samples* samples) noexcept nogil:
    """A step of which nearly all the samples are small multiples, as when counts have been scaled. Or else 0."""
    cdef double step = 0, largest = 0, size
    cdef int64_t parts
    cdef int index, failures = 0, tried = min(samples.count, 4 * <int>TRIED_SAMPLES)
    cdef const Sample* sample
    for index in range(tried):
        sample = samples.items + index * samples.count // tried
        if sample.size == 0 or sample.number.digits == 0:
            continue
        size = double_of(nearest_double(sample.number))
        if step == 0:
            step = largest = size
        parts = 0
        if max(size, largest) < step * MOST_MULTIPLE:
            parts = _denominator(size / step, <int64_t>(step * MOST_MULTIPLE / max(size, largest)))
        failures += parts == 0
        if failures > 1 + tried // 16:
            return 0
        if parts:
            largest = max(largest, size)
            step = largest / <int64_t>(largest / step * parts + 0.5)
    return step if 1e-30 < step < 1e30 else 0


cdef inline void _refine_measure(const Samples* samples, Form* form, double step) noexcept nogil:
    """Of the doubles about `step`, the one that leaves the fewest last places to say."""
    cdef int nudge, index, count, least = NONE
    cdef uint64_t best = 0
    for nudge in range(-2, 3):
        store64(form.step, bits_of(step) + nudge)
        count = 0
        for index in range(min(samples.count, <int>TRIED_SAMPLES)):
            count += samples.items[index].size > 0 and number_value(samples.items[index].number, form).last_places != 0
        if count < least:
            least, best = count, bits_of(step) + nudge
    store64(form.step, best)


cdef inline bint _try_carrier(
    const Samples* samples, Form* form, int carrier, int rounding, int precision, int allowed
) noexcept nogil:
    cdef Form tried = form[0]
    tried.carrier, tried.rounding, tried.width = carrier, rounding, 4 if carrier == SINGLE else 8
    tried.precision = min(precision, <int>MOST_DIGITS) if rounding == TO_PRECISION else 0
    tried.scale = form.scale if rounding == TO_SCALE else 0
    tried.flags &= ~SIGNED_ZERO
    if misfits(samples, &tried, Span(NULL, 0), TRIED_SAMPLES, allowed) > allowed:
        return False
    form[0] = tried
    return True


cdef inline void _choose_carrier(const Tally* tally, const Samples* samples, Form* form) noexcept nogil:
    """Long numbers were mostly binary floats, which take fewer bits than their digits, but far longer to prove."""
    cdef int precision = _most_needed(tally.precisions, MOST_DIGITS + 2)
    cdef int allowed = min(tally.count, TRIED_SAMPLES) // 16
    cdef bint fixed = not form.flags & EXPONENTS
    cdef Form decimal = form[0]
    cdef bint fits_as_decimal = form.precision == 0 and tally.most_exponent + form.scale < MOST_DECIMAL_PRECISION
    cdef double step
    if precision <= (SINGLE_PRECISION if samples.thorough else QUICK_PRECISION) or (fixed and form.scale == 0):
        return
    if tally.changes >= LEAST_CHANGES or precision >= DOUBLE_PRECISION:
        if fixed:
            if tally.exponents_sum + (form.scale - SINGLE_PRECISION) * tally.count > 0:
                if _try_carrier(samples, form, SINGLE, TO_SCALE, 0, allowed):
                    return
        elif (
            _try_carrier(samples, form, SINGLE, SHORTEST_DOUBLE if precision > 9 else SHORTEST_SINGLE, 0, allowed)
            or _try_carrier(samples, form, SINGLE, TO_PRECISION, precision, allowed)
        ):
            return
    if precision <= DOUBLE_PRECISION + fixed or not (
        _try_carrier(samples, form, DOUBLE, TO_SCALE, 0, allowed) if fixed
        else _try_carrier(samples, form, DOUBLE, SHORTEST_DOUBLE, 0, allowed)
        or _try_carrier(samples, form, DOUBLE, TO_PRECISION, precision, allowed)
    ):
        return
    step = _common_measure(samples) if tally.changes >= LEAST_CHANGES else 0
    if step:
        form.carrier = MULTIPLE
        _refine_measure(samples, form, step)
    elif fits_as_decimal and not samples.thorough:
        form[0] = decimal


cdef inline void _choose_step(const Tally* tally, Samples* samples, Form* form) noexcept nogil:
    cdef uint64_t step = 0, other
    cdef Decimal size
    cdef int index
    if form.carrier != DECIMAL or form.precision or tally.changes < LEAST_CHANGES:
        return
    for index in range(samples.count):
        if samples.items[index].size:
            size = samples.items[index].number
            size.negative = False
            other = number_value(size, form).bits
            while other:
                step, other = other, step % other
            if step == 1:
                return
    store64(form.step, step)


cdef inline void _choose_width(Samples* samples, Form* form) noexcept nogil:
    """Leaves each sample's value."""
    cdef uint64_t sizes = 0
    cdef Sample* sample
    cdef int index
    for index in range(samples.count):
        sample = samples.items + index
        if sample.size:
            sample.value = number_value(sample.number, form).bits
            sizes |= size_of(sample.value)
    if form.carrier == DECIMAL or form.carrier == MULTIPLE:
        form.width = (bit_length(sizes) + GROWTH_BITS + 8) // 8
        form.width = 8 if form.width > 4 else form.width


cdef inline bint fit_numbers(Samples* samples, Form* form, Span picture) noexcept nogil:
    """`form` has its sort, and the flags for reading. False if too few samples are such numbers."""
    cdef Tally tally
    cdef int doubtful
    _tally_samples(&tally, samples, form, picture)
    if tally.count == 0:
        return False
    _choose_spelling(&tally, form)
    _choose_digits(&tally, form)
    if form.sort == NUMBER:
        _choose_carrier(&tally, samples, form)
    _choose_step(&tally, samples, form)
    _choose_width(samples, form)
    doubtful = min(tally.count, <int>CHECKED_SAMPLES) // 2
    return misfits(samples, form, picture, CHECKED_SAMPLES, doubtful) <= doubtful
