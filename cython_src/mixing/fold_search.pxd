"""Encoder only: finding the stretch of a kind's records that is one block over and over, such as an array."""

from libc.stdint cimport int8_t, int32_t, uint8_t, uint32_t
from libc.stdlib cimport abs

from entropy.mixer cimport digest
from mixing.kinds cimport ENDLESS, MOST_COLUMNS, Fold, no_fold
from mixing.samples cimport SCATTER, Sample, Samples
from support.machine cimport bit_length


cdef extern from "mixing/likeness.h" nogil:
    uint32_t unlikeness(const uint8_t* bytes, const uint8_t* others, uint32_t count)


cdef enum:
    LEAST_FOLDED_BYTES = 48  # fewer are cheap to describe field by field
    LEAST_BLOCKS = 4
    LONGEST_PERIOD = 512
    # Periods are tried on a window of each of a few records, and the best is then profiled along a few more.
    LAG_RECORDS = 3
    LAG_WINDOW = 512
    PROFILE_RECORDS = 8
    MULTIPLE_SLACK = 6  # in 1/64ths: a multiple of the period scores about as well as it does
    CHANCE_SLACK = 64  # and in a short window, the best of many is better still
    LEAST_RECORD_PERIOD = 8  # of a fold by record; shorter blocks are an array, which a stride serves
    LONGEST_STRIDED_PERIOD = 8  # of a fold by block, whose period is then the stride too
    FEW_BLOCKS = 128
    LEAP_BITS = 2  # for each byte of a block
    FEW_RECORDS = 256  # with fewer, lanes of their own would not have time to learn
    TAIL_BYTES = 8  # such as a checksum, that may follow a fold that is taken to be endless
    MOST_POPULATION = 1 << 20

    # Gains are in 1/16ths of a bit. These weigh the bits by which a byte differs from the one above.
    WHOLE = 16
    BLOCK_WEIGHT = 14  # against the bits to the block before
    FEW_BLOCK_WEIGHT = 20
    RECORD_WEIGHT = 4  # against how unlike those of the block before they are
    LEAST_GAIN = 2000


cdef inline uint32_t _likeliest_period(const Samples* samples, uint32_t length) noexcept nogil:
    """The lag at which bytes are most alike, or the least part of it that is nearly as good."""
    cdef uint32_t[LONGEST_PERIOD + 1] scores
    cdef uint32_t longest = min(length // LEAST_BLOCKS, <uint32_t>LONGEST_PERIOD), lag, index, best = 1, shared, count
    cdef const Sample* sample
    cdef const uint8_t* window
    for lag in range(1, longest + 1):
        scores[lag] = 0
        for index in range(<uint32_t>LAG_RECORDS):
            sample = samples.items + index * samples.count // LAG_RECORDS
            shared = min(<uint32_t>sample.length, length)
            if shared > longest:
                count = min(shared - longest, <uint32_t>LAG_WINDOW)
                window = sample.record + longest + (shared - longest - count) * index // (LAG_RECORDS - 1)
                scores[lag] += unlikeness(window, window - lag, count)
        if scores[lag] < scores[best]:
            best = lag
    for lag in range(1, best):
        if best % lag == 0 and scores[lag] <= scores[best] + scores[best] * MULTIPLE_SLACK // 64 + CHANCE_SLACK:
            return lag
    return best


cdef struct Stretch:
    # The search for the stretch with the greatest sum of gains.
    uint32_t start
    uint32_t end
    int32_t gain
    uint32_t open_start
    int32_t open_gain


cdef inline void _extend(Stretch* stretch, uint32_t offset, int32_t gain) noexcept nogil:
    stretch.open_gain += gain
    if stretch.open_gain < 0:
        stretch.open_start, stretch.open_gain = offset + 1, 0
    elif stretch.open_gain >= stretch.gain:
        stretch.start, stretch.end, stretch.gain = stretch.open_start, offset + 1, stretch.open_gain


cdef inline bint _is_worth_folding(const Stretch* stretch, uint32_t period) noexcept nogil:
    cdef uint32_t size = stretch.end - stretch.start + period
    return size >= max(<uint32_t>LEAST_FOLDED_BYTES, LEAST_BLOCKS * period) and stretch.gain >= LEAST_GAIN


cdef inline int32_t _bits_apart(uint8_t byte, uint8_t other) noexcept nogil:
    return bit_length(abs(<int8_t>(byte - other)))


cdef inline bint _starts_with_leap(const Sample** chosen, uint32_t records, const Fold* fold) noexcept nogil:
    """Whether the first block is far from where the record above left off, unlike the second from the first."""
    cdef uint32_t index, offset, last = ((fold.end - fold.start) // fold.period - 1) * fold.period
    cdef int32_t excess = 0
    cdef const uint8_t* record
    for index in range(records):
        if chosen[index].shared >= fold.end and chosen[index].growth == 0:
            record = chosen[index].record
            for offset in range(fold.start, <uint32_t>fold.start + fold.period):
                excess += _bits_apart(record[offset], chosen[index].above[offset + last]) - LEAP_BITS
                excess -= _bits_apart(record[offset], record[offset + fold.period])
    return excess > 0


cdef inline Fold find_fold(const Samples* samples, uint32_t length, uint8_t* activity) noexcept nogil:
    """Its start is yet to be moved to a field's. `activity` is room for `length` bytes."""
    cdef Fold fold = no_fold()
    if length < LEAST_FOLDED_BYTES:
        return fold
    cdef uint32_t period = _likeliest_period(samples, length), offset, index
    cdef uint32_t records = min(samples.count, <uint32_t>PROFILE_RECORDS)
    cdef Stretch by_block = Stretch(period, period, 0, period, 0), by_record = by_block
    cdef int32_t down, along, before, seen, alike
    cdef bint few = samples.population < FEW_RECORDS
    cdef const Sample* sample
    cdef const Sample* chosen[PROFILE_RECORDS]
    for index in range(records):
        chosen[index] = samples.items + index * samples.count // records
    for offset in range(length):
        down = along = seen = 0
        for index in range(records):
            sample = chosen[index]
            if offset < sample.shared:
                seen += 1
                down += _bits_apart(sample.record[offset], sample.above[offset])
                if offset >= period:
                    along += _bits_apart(sample.record[offset], sample.record[offset - period])
        activity[offset] = down
        if offset >= period:
            before = activity[offset - period]
            alike = min(down, before * 3 // 2 + seen)  # a byte much livelier than the block before's is another field's
            _extend(&by_block, offset, alike * (FEW_BLOCK_WEIGHT if few else BLOCK_WEIGHT) - along * WHOLE)
            _extend(&by_record, offset, (down + before) * RECORD_WEIGHT - abs(down - before) * WHOLE if seen else 0)
    cdef Stretch* stretch = &by_block
    cdef bint varies = False
    for index in range(records):
        varies |= chosen[index].growth != 0
    cdef bint longer_by_record = by_record.end - by_record.start > 2 * (by_block.end - by_block.start)
    if (few or varies) and period >= LEAST_RECORD_PERIOD and longer_by_record:
        stretch = &by_record
    if _is_worth_folding(stretch, period):
        fold = Fold(stretch.start - period, period, stretch.end, stretch == &by_block)
        # Each leap would upset the lanes of a short array. Fields that are joined by a stride serve it better.
        if fold.by_block and period <= LONGEST_STRIDED_PERIOD and stretch.end - stretch.start < FEW_BLOCKS * period:
            if _starts_with_leap(chosen, records, &fold):
                return no_fold()
        if stretch.end + period + TAIL_BYTES > length and (varies or length >= MOST_COLUMNS):
            fold.end = ENDLESS
    return fold


cdef inline void sample_blocks(
    const Samples* records, const Fold* fold, uint32_t wanted, Samples* blocks
) noexcept nogil:
    """Samples in which the offsets of the fold's first block stand for a later block."""
    cdef uint32_t index, end, count = 0, shift
    cdef const Sample* record
    cdef Sample* block
    blocks.count = blocks.population = 0
    blocks.revised, blocks.neighbours_differ = True, False
    for index in range(wanted):
        record = records.items + index * SCATTER % records.count
        end = min(record.shared, fold.end)
        if end < <uint32_t>fold.start + 3 * fold.period:
            continue
        count = (end - fold.start) // fold.period
        shift = (2 + (digest(index) >> 16) % (count - 2)) * fold.period  # any block that has two before it
        block = blocks.items + blocks.count
        block.record, block.neighbour = record.record + shift, record.neighbour + shift
        block.record_above = record.above + shift
        if fold.by_block:
            block.above, block.two_above = block.record - fold.period, block.record - 2 * fold.period
            block.above_neighbour = block.neighbour - fold.period
        else:
            block.above, block.two_above = record.above + shift, record.two_above + shift
            block.above_neighbour = record.above_neighbour + shift
        block.length, block.shared, block.growth = end - shift, end - shift, 0
        blocks.count += 1
    blocks.population = max(min(records.population * count, <uint32_t>MOST_POPULATION), blocks.count)
