"""Encoder only: noticing a table that is read out an entry per record, over and over, as in subcommutated fields.

Symbols learn such a table and numbers do not, but the samples are too few for the estimates of cost to see that.
"""

from libc.stdint cimport int32_t, uint32_t, uint64_t

from mixing.arithmetic cimport BIT, log_of
from mixing.samples cimport MOST_SAMPLES, Sample, Samples
from mixing.shapes cimport is_float, is_pair, load_field, width_of


cdef enum:
    MOST_VALUES = 2 * MOST_SAMPLES
    LEAST_PAIRS = 3  # of equal values, to judge a table's size by
    LEAST_COST = 8 * BIT  # for each sample; a cheaper number has little to lose
    MARGIN = 4 * BIT  # what a number may cost beyond naming an entry of the table


cdef struct Tally:
    uint64_t values[MOST_VALUES]
    int32_t counts[MOST_VALUES]
    uint32_t distinct


cdef inline void _count(Tally* tally, uint64_t value) noexcept nogil:
    cdef uint32_t place = 0
    tally.values[tally.distinct], tally.counts[tally.distinct] = value, 0
    while tally.values[place] != value:
        place += 1
    tally.counts[place] += 1
    tally.distinct += place == tally.distinct


cdef inline bint hides_readout(const Samples* samples, uint32_t offset, uint32_t shape, int32_t cost) noexcept nogil:
    """Whether a number here, of this estimated `cost`, would take its values from a small table."""
    cdef Tally tally
    cdef uint32_t index, changes = 0, once = 0, twice = 0
    cdef uint64_t value, previous
    cdef const Sample* sample
    if is_float(shape) or is_pair(shape) or cost < <int32_t>samples.count * LEAST_COST:
        return False
    tally.distinct = 0
    for index in range(samples.count):
        sample = samples.items + index
        if sample.shared < offset + width_of(shape):
            continue
        value, previous = load_field(sample.record + offset, shape), load_field(sample.above + offset, shape)
        if value != previous:
            _count(&tally, value)
            _count(&tally, previous)
            changes += 1
    for index in range(tally.distinct):
        once += tally.counts[index] == 1
        twice += tally.counts[index] == 2
    if twice < LEAST_PAIRS:
        return False
    # The values seen once and twice tell how many were missed, as in counting the species of a population.
    cdef uint32_t entries = tally.distinct + once * once // (2 * twice)
    return 2 * entries < samples.population and cost > <int32_t>changes * (log_of(entries) + MARGIN)
