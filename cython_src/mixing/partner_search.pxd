"""Encoder only: finding the value that a field keeps pace with."""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from mixing.arithmetic cimport magnitude
from mixing.kinds cimport Fold
from mixing.lane cimport FARTHEST_PARTNER, IN_RECORD_ABOVE, IN_RECORD_BEFORE
from mixing.samples cimport SCATTER, Sample, Samples
from mixing.shapes cimport load_field, sign_extended, width_of
from support.machine cimport bit_length


cdef enum:
    PARTNER_SAMPLES = 12
    MOST_PARTNERS_TRIED = 32


cdef struct Moves:
    # Samples in which the field differs from the value above.
    const Sample* samples[PARTNER_SAMPLES]
    uint64_t values[PARTNER_SAMPLES]
    uint64_t aboves[PARTNER_SAMPLES]
    int32_t count


cdef inline int32_t _bits(uint64_t difference, uint32_t shape) noexcept nogil:
    """Floats are taken as integers, which is near enough to tell a partner by."""
    return bit_length(magnitude(sign_extended(difference, shape)))


cdef inline int32_t _cost_with(
    const Moves* moves, const Fold* fold, uint32_t offset, uint32_t shape, uint32_t partner
) noexcept nogil:
    """The bits left by the partner's value, or by its step, whichever are fewer."""
    cdef int32_t index, by_value = 0, by_step = 0
    cdef const Sample* sample
    cdef const uint8_t* here
    cdef const uint8_t* above
    cdef uint64_t gap
    for index in range(moves.count):
        sample = moves.samples[index]
        if partner == IN_RECORD_BEFORE:
            here, above = sample.neighbour, sample.above_neighbour
        elif partner == IN_RECORD_ABOVE:
            here, above = sample.record_above, sample.record_above - fold.period
        else:
            here, above = sample.record - (partner - 1), sample.above - (partner - 1)
        gap = moves.values[index] - load_field(here + offset, shape)
        by_value += _bits(gap, shape)
        by_step += _bits(gap - moves.aboves[index] + load_field(above + offset, shape), shape)
    return min(by_value, by_step)


cdef inline uint32_t find_partner(
    const Samples* samples, const Fold* fold, const uint8_t* starts, uint32_t offset, uint32_t shape, uint32_t current
) noexcept nogil:
    """`fold` is given if the samples are its blocks. `starts` has the shape that starts at each offset."""
    cdef Moves moves
    cdef uint32_t index, width = width_of(shape), best = current, distance, place, tried = 0
    cdef bint by_block = fold != NULL and fold.by_block
    cdef uint32_t farthest = min(offset + (fold.period if by_block else 0), <uint32_t>FARTHEST_PARTNER)
    cdef int32_t alone = 0, cost
    cdef const Sample* sample
    moves.count = 0
    for index in range(samples.count):
        sample = samples.items + index * SCATTER % samples.count
        if sample.shared >= offset + width and moves.count < PARTNER_SAMPLES:
            moves.samples[moves.count] = sample
            moves.values[moves.count] = load_field(sample.record + offset, shape)
            moves.aboves[moves.count] = load_field(sample.above + offset, shape)
            alone += _bits(moves.values[moves.count] - moves.aboves[moves.count], shape)
            moves.count += moves.values[moves.count] != moves.aboves[moves.count]
    if moves.count < PARTNER_SAMPLES // 2 or current != IN_RECORD_BEFORE:
        return current
    cdef int32_t least = _cost_with(&moves, fold, offset, shape, IN_RECORD_BEFORE)
    if by_block:
        cost = _cost_with(&moves, fold, offset, shape, IN_RECORD_ABOVE)
        if cost < least:
            best, least = IN_RECORD_ABOVE, cost
    least = min(least, alone) - moves.count  # of so many tried, one would win by a bit through luck
    for distance in range(width, farthest + 1):
        if fold != NULL and (distance >= fold.period or not fold.by_block and distance > offset - fold.start):
            break
        place = offset - distance
        if fold != NULL and distance > offset - fold.start:
            place += fold.period
        if starts[place] == shape:
            cost = _cost_with(&moves, fold, offset, shape, distance + 1)
            if cost < least:
                best, least = distance + 1, cost
            tried += 1
            if tried == MOST_PARTNERS_TRIED:
                break
    return best
