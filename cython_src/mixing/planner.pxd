"""Encoder only: cutting a kind of record into the fields that look cheapest.

The plan is sent in the stream, so none of this is part of the format.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t

from libc.string cimport memset

from mixing.estimates cimport BIT, Context, number_cost, symbol_cost
from mixing.kinds cimport Column, Kind, columns_of, shape_of
from mixing.samples cimport Ahead, Sample, Samples, gather_samples
from mixing.shapes cimport BIG_64, BIG_FLOAT, BIG_16, JOINED, NUMBER_8, SHAPE_COUNT, SYMBOL, is_float, width_of
from mixing.state cimport Model
from records.runs cimport FIELD_FLOAT, FIELD_LITTLE_ENDIAN, FIELD_WIDTH_MASK
from support.machine cimport load16
from support.span cimport Span
from support.knobs cimport K


cdef enum:
    LEAST_SAMPLES = 3
    MOST_STRIDE = 31
    STRIDE_SAMPLES = 4
    REACH = 16  # a ring of costs that is longer than any field
    NO_HINT = 15


cdef struct Plan:
    # The shapes themselves are left in the columns.
    uint32_t length
    uint32_t stride


cdef inline uint32_t proposed_shape(const Column* column) noexcept nogil:
    return column.shapes >> 4


cdef inline void _propose(Column* column, uint32_t shape) noexcept nogil:
    column.shapes = shape_of(column) | shape << 4


cdef inline uint32_t _choose_stride(const Samples* samples, uint32_t length) noexcept nogil:
    """The distance along a record at which changing bytes are most often close in value."""
    cdef uint32_t[MOST_STRIDE + 1] close
    cdef uint32_t stride, index, offset, best = 1
    cdef const Sample* sample
    for stride in range(MOST_STRIDE + 1):
        close[stride] = 0
    for index in range(STRIDE_SAMPLES):
        sample = samples.items + index * samples.count // STRIDE_SAMPLES
        for offset in range(MOST_STRIDE, min(<uint32_t>sample.shared, length)):
            if sample.record[offset] != sample.above[offset]:
                for stride in range(1, MOST_STRIDE + 1):
                    close[stride] += <uint8_t>(sample.record[offset] - sample.record[offset - stride] + 3) < 7
    for stride in range(2, MOST_STRIDE + 1):
        if close[stride] > close[best] + close[best] // 8 + 4:
            best = stride
    return best


cdef inline uint32_t _hinted_shape(uint8_t code) noexcept nogil:
    cdef uint32_t width = code & FIELD_WIDTH_MASK, little = code & FIELD_LITTLE_ENDIAN != 0
    if width == 4 and code & FIELD_FLOAT:
        return BIG_FLOAT + little
    if 2 <= width <= 4:
        return BIG_16 + 2 * (width - 2) + little
    return BIG_64 + little if width == 8 else <uint32_t>NO_HINT


cdef inline void _mark_hints(Column* columns, uint32_t length, uint16_t name, Span hints) noexcept nogil:
    """Leave each hinted field's shape as the proposal at its offset."""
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
            return
        at += 4 + count


cdef inline bint _could_fit(uint32_t shape, uint32_t varying) noexcept nogil:
    """`varying` has a bit for each byte from the field's first. A number's low end must move."""
    cdef uint32_t width = width_of(shape)
    varying &= (1 << width) - 1
    if width == 8:
        return varying & 0x18 == 0x18 and varying & (0x07 if shape & 1 else 0xE0) == (0x07 if shape & 1 else 0xE0)
    if is_float(shape):
        return varying != 0
    return varying & (1 if shape & 1 else 1 << (width - 1)) != 0


cdef inline bint _cut_fields(const Samples* samples, Column* columns, uint32_t length, uint32_t stride, bint first) noexcept nogil:
    """Propose at each offset the first field of the cheapest way from there to the end; say if the plan changes."""
    cdef int64_t[REACH] rest
    cdef int64_t cost, least
    cdef uint32_t offset, shape, best, varying = 0, hinted, current
    cdef int32_t count = samples.count
    # What a change costs, in the stream and in statistics to relearn, scaled down to the samples.
    cdef int32_t change = K[55] * BIT * count // <int32_t>max(samples.population, <uint32_t>1) + (0 if first else K[56] * count)
    cdef bint varies = False, along = False
    cdef Context context
    memset(&context, 0, sizeof(context))
    rest[length % REACH] = 0
    for offset in range(length - 1, -1, -1):
        hinted, current = proposed_shape(columns + offset), shape_of(columns + offset)
        best = SYMBOL
        least = symbol_cost(samples, offset, &context, &varies) * <int64_t>K[57] // 64 + count * K[58] + rest[(offset + 1) % REACH]
        least += change if current != SYMBOL else 0
        varying = varying << 1 | varies
        for shape in range(NUMBER_8, SHAPE_COUNT):
            if offset + width_of(shape) > length or not (shape == current or shape == hinted or _could_fit(shape, varying)):
                continue
            cost = number_cost(samples, offset, shape, stride, &along) + count * (K[58] + K[59]) + rest[(offset + width_of(shape)) % REACH]
            cost += change if current != shape else 0
            cost -= count * (K[60] * is_float(shape) + K[61] * (shape == hinted))
            if offset + max(stride, width_of(shape)) < length and proposed_shape(columns + offset + max(stride, width_of(shape))) == shape:
                cost -= K[67] + count * K[68] * along
            if cost < least:
                best, least = shape, cost
        rest[offset % REACH] = least
        _propose(columns + offset, best)

    cdef uint8_t[MOST_STRIDE + 1] chosen
    cdef bint changed = False
    cdef uint32_t step, inside
    offset = 0
    while offset < length:
        shape = proposed_shape(columns + offset)
        step = max(stride, width_of(shape))
        changed |= shape != shape_of(columns + offset)
        if shape != SYMBOL and offset >= step and chosen[(offset - step) % (MOST_STRIDE + 1)] == shape:
            number_cost(samples, offset, shape, stride, &along)
            if along:
                _propose(columns + offset, JOINED)
        for inside in range(width_of(shape)):
            chosen[(offset + inside) % (MOST_STRIDE + 1)] = SYMBOL if inside else shape
        offset += width_of(shape)
    return changed


cdef inline bint propose_plan(
    Model* model, Kind* kind, const Ahead* ahead, Span hints, bint thorough, Plan* plan
) noexcept nogil:
    """Whether a new plan is due and differs from the one in force."""
    cdef Samples samples
    cdef uint32_t index
    if kind.seen < kind.next_plan or model.planning_credit < -(1 << 20):
        return False
    gather_samples(model, kind, ahead, K[62] + kind.seen, 1 if thorough else K[63], &samples)
    kind.next_plan = kind.seen + max(samples.ahead + 1, min(kind.seen * 2 + 3, <uint32_t>K[62]))
    if samples.count < LEAST_SAMPLES:
        return False
    for index in range(samples.count):
        plan.length = max(plan.length, <uint32_t>samples.items[index].shared)
    plan.length = min(plan.length, <uint32_t>kind.column_count)
    plan.stride = _choose_stride(&samples, plan.length)
    cdef Column* columns = columns_of(&model.kinds, kind)
    _mark_hints(columns, plan.length, kind.name, hints)
    cdef bint changed = _cut_fields(&samples, columns, plan.length, plan.stride, kind.stride == 0)
    return changed or kind.stride == 0
