"""Encoder only: cutting a kind of record into the fields that look cheapest.

The plan is sent in the stream, so none of this is part of the format.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memset

from mixing.estimates cimport Context, number_cost, symbol_cost
from mixing.kinds cimport Column, Kind, columns_of, shape_of
from mixing.readouts cimport hides_readout
from mixing.samples cimport Ahead, Sample, Samples, gather_samples
from mixing.shapes cimport BIG_16, BIG_64, BIG_FLOAT, JOINED, NUMBER_8, SHAPE_COUNT, SYMBOL, is_float, width_of
from mixing.state cimport Model
from records.runs cimport FIELD_FLOAT, FIELD_LITTLE_ENDIAN, FIELD_WIDTH_MASK
from support.machine cimport load16
from support.span cimport Span


cdef enum:
    LEAST_SAMPLES = 3
    MOST_STRIDE = 31
    STRIDE_SAMPLES = 4
    REACH = 16  # a ring of costs that is longer than any field
    NO_HINT = 15
    LEAST_HORIZON = 512  # records that a plan looks ahead and lasts for; it grows with the number seen
    MOST_HORIZON = 16384
    MOST_DEBT = 1 << 20  # in runs scanned; it keeps planning linear however many kinds there are

    # In 1/256ths of a bit, for each sample unless it says otherwise. All are measured biases of the estimates.
    CHANGE_COST = 4096  # once
    REPLAN_COST = 32
    SYMBOL_COST = 8
    NUMBER_BONUS = 24
    FLOAT_BONUS = 200
    HINT_BONUS = 128
    ARRAY_BONUS = 100
    REPEAT_BONUS = 1500  # once, for the same shape as the next element
    # In 1/64ths. Symbols are slower than numbers, and gain more from level max's extra contexts.
    QUICK_SYMBOL_WEIGHT = 66
    THOROUGH_SYMBOL_WEIGHT = 63


cdef struct Plan:
    # The shapes themselves are left in the columns.
    uint32_t length
    uint32_t stride
    bint careful


cdef inline uint32_t proposed_shape(const Column* column) noexcept nogil:
    return column.shapes >> 4


cdef inline void _propose(Column* column, uint32_t shape) noexcept nogil:
    column.shapes = shape_of(column) | shape << 4


cdef inline uint32_t _choose_stride(const Samples* samples, uint32_t length) noexcept nogil:
    """The distance along a record at which changing bytes are most often close in value."""
    cdef uint16_t[MOST_STRIDE + 1] close  # the longest stride first, as the bytes lie, so that the loop is vectorised
    cdef uint32_t index, offset, stride, best = 1
    cdef size_t place
    cdef const Sample* sample
    cdef const uint8_t* behind
    cdef uint8_t byte
    memset(close, 0, sizeof(close))
    for index in range(<uint32_t>STRIDE_SAMPLES):
        sample = samples.items + index * samples.count // STRIDE_SAMPLES
        for offset in range(<uint32_t>MOST_STRIDE, min(<uint32_t>sample.shared, length)):
            byte, behind = sample.record[offset], sample.record + offset - MOST_STRIDE
            if byte != sample.above[offset]:
                for place in range(<size_t>(MOST_STRIDE + 1)):
                    close[place] += <uint8_t>(byte - behind[place] + 3) < 7
    for stride in range(2, <uint32_t>(MOST_STRIDE + 1)):
        if close[MOST_STRIDE - stride] > close[MOST_STRIDE - best] * 9 // 8 + 4:
            best = stride
    return best


cdef inline uint32_t _hinted_shape(uint8_t code) noexcept nogil:
    cdef uint32_t width = code & FIELD_WIDTH_MASK, little = code & FIELD_LITTLE_ENDIAN != 0
    if width == 4 and code & FIELD_FLOAT:
        return BIG_FLOAT + little
    if 2 <= width <= 4:
        return BIG_16 + 2 * (width - 2) + little
    return BIG_64 + little if width == 8 else <uint32_t>NO_HINT


cdef inline bint _mark_hints(Column* columns, uint32_t length, uint16_t name, Span hints) noexcept nogil:
    """Leave each hinted field's shape as the proposal at its offset. False if the kind has no hints."""
    cdef size_t at = 0, count, index
    cdef uint32_t offset
    for offset in range(length):
        _propose(columns + offset, NO_HINT)
    while at + 4 <= hints.size:
        count = min(<size_t>load16(hints.start + at + 2), hints.size - at - 4)
        if load16(hints.start + at) == name:
            offset = 0
            for index in range(at + 4, at + 4 + count):
                if offset < length:
                    _propose(columns + offset, _hinted_shape(hints.start[index]))
                offset += hints.start[index] & FIELD_WIDTH_MASK
            return True
        at += 4 + count
    return False


cdef inline bint _could_fit(uint32_t shape, const Context* context) noexcept nogil:
    """A quick sieve. A number's low end must move, and its high end must not be noise."""
    cdef uint32_t width = width_of(shape), whole = (1 << width) - 1, low_end = 1, high_end = 1 << (width - 1)
    if is_float(shape):
        return context.varying & whole and context.erratic & whole != whole
    if width == 8:
        low_end = 0x1F if shape & 1 else 0xF8
        high_end = high_end if shape & 1 else 1
    elif not shape & 1:
        low_end, high_end = high_end, low_end
    return context.varying & low_end == low_end and not context.erratic & high_end


cdef inline void _cut_fields(
    const Samples* samples, Column* columns, const Plan* plan, bint first, bint thorough
) noexcept nogil:
    """Propose at each offset the first field of the cheapest way from there to the end."""
    cdef int64_t[REACH] rest
    cdef int64_t cost, least
    cdef uint32_t offset, shape, best, hinted, current, width, next_element
    cdef int32_t count = samples.count, own_cost
    # What a change costs, in the stream and in statistics to relearn, scaled down to the samples.
    cdef int32_t change = CHANGE_COST * count // <int32_t>samples.population + (0 if first else REPLAN_COST * count)
    cdef int64_t symbol_weight = THOROUGH_SYMBOL_WEIGHT if thorough else QUICK_SYMBOL_WEIGHT
    cdef bint along = False
    cdef Context context
    memset(&context, 0, sizeof(context))
    rest[plan.length % REACH] = 0
    for offset in range(plan.length - 1, -1, -1):
        hinted, current = proposed_shape(columns + offset), shape_of(columns + offset)
        best = SYMBOL
        least = symbol_cost(samples, offset, plan.stride, &context) * symbol_weight // 64 + count * SYMBOL_COST
        least += rest[(offset + 1) % REACH] + change * (current != SYMBOL)
        for shape in range(<uint32_t>NUMBER_8, <uint32_t>SHAPE_COUNT):
            width = width_of(shape)
            if offset + width > plan.length or not (shape in (current, hinted) or _could_fit(shape, &context)):
                continue
            own_cost = number_cost(samples, offset, shape, plan.stride, &along)
            cost = own_cost + rest[(offset + width) % REACH] + change * (current != shape)
            cost -= count * (NUMBER_BONUS + FLOAT_BONUS * is_float(shape) + HINT_BONUS * (shape == hinted))
            next_element = offset + max(plan.stride, width)
            if next_element < plan.length and proposed_shape(columns + next_element) == shape:
                cost -= REPEAT_BONUS + count * ARRAY_BONUS * along
            if cost < least and not hides_readout(samples, offset, shape, own_cost):
                best, least = shape, cost
        rest[offset % REACH] = least
        _propose(columns + offset, best)


cdef inline bint _join_arrays(const Samples* samples, Column* columns, const Plan* plan) noexcept nogil:
    """Let the elements of an array share a lane. Returns whether any shape differs from the one in force."""
    cdef uint8_t[MOST_STRIDE + 1] starts  # a ring of the shape that starts at each recent offset
    cdef uint32_t offset = 0, shape, step, inside
    cdef bint changed = False, along = False
    while offset < plan.length:
        shape = proposed_shape(columns + offset)
        step = max(plan.stride, width_of(shape))
        changed |= shape != shape_of(columns + offset)
        if shape != SYMBOL and offset >= step and starts[(offset - step) & MOST_STRIDE] == shape:
            along = False
            number_cost(samples, offset, shape, plan.stride, &along)
            if along:
                _propose(columns + offset, JOINED)
        for inside in range(width_of(shape)):
            starts[(offset + inside) & MOST_STRIDE] = SYMBOL if inside else shape
        offset += width_of(shape)
    return changed


cdef inline bint propose_plan(
    Model* model, Kind* kind, const Ahead* ahead, Span hints, bint thorough, Plan* plan
) noexcept nogil:
    """Whether a new plan is due and differs from the one in force."""
    cdef Samples samples
    cdef uint32_t index, horizon = LEAST_HORIZON + min(kind.seen, <uint32_t>MOST_HORIZON)
    if kind.seen < kind.next_plan or model.planning_credit < -MOST_DEBT:
        return False
    gather_samples(model, kind, ahead, horizon, thorough, &samples)
    kind.next_plan = kind.seen + max(samples.ahead + 1, min(kind.seen * 2 + 3, <uint32_t>LEAST_HORIZON))
    if samples.count < LEAST_SAMPLES:
        return False
    for index in range(samples.count):
        plan.length = max(plan.length, <uint32_t>samples.items[index].shared)
    plan.length = min(plan.length, <uint32_t>kind.column_count)
    plan.stride = _choose_stride(&samples, plan.length)
    cdef Column* columns = columns_of(&model.kinds, kind)
    # Whoever gives a layout wants small files, and its description has to be paid for.
    plan.careful = _mark_hints(columns, plan.length, kind.name, hints)
    _cut_fields(&samples, columns, plan, kind.stride == 0, thorough)
    return _join_arrays(&samples, columns, plan) or kind.stride == 0
