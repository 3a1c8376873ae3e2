"""Inferring the numbers that run across all kinds: a counter and a clock."""

from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from envelopes.columns cimport AFTER, BEFORE, KIND_REACH, NO_RECORD, Recall, covers, exchange_last, is_free, key_of
from envelopes.envelope cimport Envelope, Number
from envelopes.trials cimport MOST_SAMPLED, Sample
from support.machine cimport bit_length


cdef enum:
    CLOCK_BYTES = 4  # a wider one seldom carries beyond these
    MOST_TICK_BITS = 24
    CLOCK_PERCENT = 70  # of the bits that it takes within each kind, that a clock must beat


cdef inline Number find_counter(const Envelope* envelope, const Sample* sample) noexcept nogil:
    """A number that goes up by one from nearly each record to the next."""
    cdef Number best = Number(0, 0, 0, 0, 0), number
    cdef int offset, form, index, steps, pairs, wraps, best_steps = 0
    cdef uint32_t value
    for offset in range(AFTER):
        for form in range(3 if is_free(envelope, offset) else 0):  # a byte, then with the next, then with the last
            number = Number(offset - (form == 2), 1 + (form > 0), form == 2, 0, 0)
            if number.offset < 0 or not is_free(envelope, number.offset) or not is_free(envelope, offset + (form == 1)):
                continue
            steps = pairs = wraps = 0
            for index in range(1, sample.count):
                if sample.follows[index]:
                    value = key_of(sample, index, number)
                    pairs += 1
                    steps += (value - key_of(sample, index - 1, number) - 1) & (0xFFFF if form else 0xFF) == 0
                    wraps += value & 0xFF == 0
                    if pairs - steps > sample.count // 10:
                        break
            if form == 0 and (pairs - steps > pairs // 10 or steps < 4):
                break
            if form == 0 or (wraps and steps >= best_steps):
                best, best_steps = number, steps
        if best.size:
            break
    return best


cdef inline int magnitude(uint32_t difference) noexcept nogil:
    return bit_length(<uint32_t>(-difference if <int32_t>difference < 0 else difference))


cdef inline bint keeps_rising(const Sample* sample, Number number) noexcept nogil:
    """In small steps, which show in its lowest byte."""
    cdef int index, jumps = 0, ticks = 0
    cdef uint32_t step
    for index in range(1, sample.count):
        if number.offset + number.size > sample.lengths[index]:
            return False
        if sample.follows[index]:
            step = key_of(sample, index, number) - key_of(sample, index - 1, number)
            ticks += 1 if step & 0xFF else -4 if step else 0
            jumps += step >> MOST_TICK_BITS != 0
            if jumps > 4 + index // 32:
                return False
    return ticks > sample.count // 32


cdef inline int clock_gain(const Sample* sample, Number kind, Number clock) noexcept nogil:
    """The bits saved if a kind's records repeat their step from the record before, not that from the kind's last.

    A clock that starts before the record would otherwise go with the record before.
    """
    cdef uint32_t[MOST_SAMPLED] across
    cdef uint32_t[MOST_SAMPLED] within
    cdef Recall recall
    cdef int64_t across_bits = 0, within_bits = 0
    cdef int index, last
    memset(recall.records, 0xFF, sizeof(recall.records))
    for index in range(1, sample.count):
        last = exchange_last(&recall, key_of(sample, index - (clock.offset < 0), kind), index)
        across[index] = key_of(sample, index, clock) - key_of(sample, index - 1, clock)
        within[index] = 0 if last == NO_RECORD else key_of(sample, index, clock) - key_of(sample, last, clock)
        if last != NO_RECORD and sample.follows[index]:
            across_bits += min(magnitude(across[index] - across[last]), magnitude(across[index]) + 1)
            within_bits += min(magnitude(within[index] - within[last]), magnitude(within[index]) + 1)
    return within_bits - across_bits if clock.offset < 0 or 100 * across_bits < CLOCK_PERCENT * within_bits else 0


cdef inline bint may_be_clock(const Envelope* envelope, Number clock) noexcept nogil:
    cdef int offset
    for offset in range(clock.offset, clock.offset + clock.size):
        if not is_free(envelope, offset) or covers(envelope.kind, offset):
            return False
    return True


cdef inline Number find_clock(const Envelope* envelope, const Sample* sample, int start) noexcept nogil:
    """From the high bytes down, since a byte below the clock's lowest changes the gain very little."""
    cdef Number best = Number(0, 0, 0, 0, 0), clock
    cdef int big, step, gain, to_beat = sample.count
    start = max(start, -BEFORE)
    for big in range(2 if envelope.kind.size else 0):
        for step in range(KIND_REACH - start):
            clock = Number(start + step if big else KIND_REACH - 1 - step, CLOCK_BYTES, big, 0, 0)
            if may_be_clock(envelope, clock) and keeps_rising(sample, clock):
                gain = clock_gain(sample, envelope.kind, clock)
                if gain > to_beat:
                    best, to_beat = clock, gain + gain // 8
    return best
