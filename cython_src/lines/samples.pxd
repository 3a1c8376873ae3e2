"""Encoder only: some lines of a family, which the planner walks along side by side."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memset

from lines.cells cimport mixed, signature
from lines.digits cimport Decimal
from lines.families cimport NO_LINE, Family, Stretch, line_text
from support.machine cimport bit_length


cdef enum:
    MOST_SAMPLES = 1024
    SEEN_WORDS = 256  # 16 bits for each sample
    SAMPLES_PER_STRAY = 32  # so few may be left to patches


cdef struct Sample:
    const uint8_t* at  # what is not yet planned of its cell
    const uint8_t* end
    Decimal number
    uint64_t value
    uint16_t line
    uint16_t gap  # the spaces before the cell
    uint16_t size  # of the field being planned; 0 if it has no value here
    uint16_t previous_size


cdef struct Samples:
    Sample* items
    bint thorough
    int count
    int adjacent  # so many of the first follow each other in the family


cdef inline size_t look_back(const Stretch* stretch, const Family* family, size_t index, size_t wanted) noexcept nogil:
    """The line `index`, or an earlier one of its family if fewer than `wanted` would follow."""
    cdef size_t line = family.first, left = family.count
    while line != index and left > wanted:
        line, left = stretch.lines[line].next, left - 1
    return line


cdef inline void gather(Samples* samples, const Stretch* stretch, size_t first, size_t wanted) noexcept nogil:
    """Half follow each other from the line `first`, and the others are spread over the rest of the stretch."""
    cdef size_t line = first, left = 0
    cdef int64_t due = 0
    while line != NO_LINE:
        line, left = stretch.lines[line].next, left + 1
    samples.count, samples.adjacent = 0, left if left <= wanted else wanted // 2
    left, line = left - samples.adjacent, first
    while line != NO_LINE and <size_t>samples.count < wanted:
        if samples.count >= samples.adjacent:
            due += wanted - samples.adjacent
        if samples.count < samples.adjacent or due >= <int64_t>left:
            due -= left if samples.count >= samples.adjacent else 0
            memset(samples.items + samples.count, 0, sizeof(Sample))
            samples.items[samples.count].at, samples.items[samples.count].line = line_text(stretch, line), line
            samples.count += 1
        line = stretch.lines[line].next


cdef inline bint is_stray(const Samples* samples, int count) noexcept nogil:
    return count * SAMPLES_PER_STRAY <= samples.count


cdef inline int distinct_texts(const Samples* samples) noexcept nogil:
    """Roughly, among the samples that have no value."""
    cdef uint64_t[SEEN_WORDS] seen
    cdef int index, count = 0
    cdef size_t bit
    memset(seen, 0, sizeof(seen))
    for index in range(samples.count):
        if samples.items[index].size == 0:
            bit = mixed(signature(samples.items[index].at, samples.items[index].end), 0) % (8 * sizeof(seen))
            count += not seen[bit >> 6] >> (bit & 63) & 1
            seen[bit >> 6] |= <uint64_t>1 << (bit & 63)
    return count


cdef inline uint64_t size_of(uint64_t signed_value) noexcept nogil:
    return -signed_value if <int64_t>signed_value < 0 else signed_value


cdef inline int bits_apart(uint64_t first, uint64_t second) noexcept nogil:
    return bit_length(size_of(first - second))
