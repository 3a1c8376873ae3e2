"""Strings of one or two bytes that may be part of a sync word, and what their places say of the records' lengths."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memchr, memset

from envelopes.envelope cimport Number, read_number
from envelopes.trials cimport STRETCH_BYTES, STRETCHES, WHOLE, Window, stretch_count, stretch_of
from support.machine cimport load16, swap16, trailing_zeros


cdef enum:
    HEADER_BYTES = 20  # a length or a kind is looked for this far past an anchor
    MOST_ANCHORS = 96
    PAIR_BITS = 12
    COUNTED_BYTES = 4096  # of each stretch, for the commonest strings
    MOST_MARKS = 96  # in each stretch
    VOTERS = 24
    BIASES = 64  # a length may leave out fewer bytes than this
    LONG_RECORD_BYTES = 256
    LEAST_CHANGES = 4
    CHANCE_WEIGHT = 3  # times the votes of an average bias, that the leading one must exceed


cdef struct Anchor:
    uint16_t value
    uint8_t size


cdef struct Anchors:
    Anchor[MOST_ANCHORS] each
    int count


cdef inline void nominate(Anchors* anchors, uint16_t value, int size) noexcept nogil:
    cdef int index
    for index in range(anchors.count):
        if anchors.each[index].value == value and anchors.each[index].size == size:
            return
    if anchors.count < MOST_ANCHORS:
        anchors.each[anchors.count] = Anchor(value, size)
        anchors.count += 1


cdef struct Poll:
    # A slot goes to the string that is commonest among those that hash to it.
    uint16_t[1 << PAIR_BITS] values
    uint16_t[1 << PAIR_BITS] counts


cdef inline uint32_t pair_slot(uint16_t pair) noexcept nogil:
    return (pair * <uint32_t>0x9E3779B1U) >> (32 - PAIR_BITS)


cdef inline void count_pair(Poll* poll, uint16_t pair) noexcept nogil:
    cdef uint32_t slot = pair_slot(pair)
    cdef bint takes = (poll.values[slot] == pair) | (poll.counts[slot] == 0)
    poll.values[slot] = pair if takes else poll.values[slot]
    poll.counts[slot] += 2 if takes else -1


cdef inline void nominate_leaders(Anchors* anchors, const Poll* poll, int slots, int wanted, int size) noexcept nogil:
    cdef uint32_t[MOST_ANCHORS + 1] leaders  # a count above a value, in order
    cdef int slot, rank
    cdef uint32_t entry
    memset(leaders, 0, sizeof(leaders))
    for slot in range(slots):
        entry, rank = <uint32_t>poll.counts[slot] << 16 | poll.values[slot], wanted
        if poll.counts[slot] < 2 * LEAST_CHANGES:
            continue
        while rank and entry > leaders[rank - 1]:
            leaders[rank] = leaders[rank - 1]
            rank -= 1
        leaders[rank] = entry
    for rank in range(wanted):
        if leaders[rank]:
            nominate(anchors, <uint16_t>leaders[rank], size)


cdef inline void nominate_common(Anchors* anchors, Window window, int wanted) noexcept nogil:
    """The sync word of short records is among the commonest strings."""
    cdef Poll pairs, singles
    cdef Window stretch
    cdef Py_ssize_t at
    cdef int count = stretch_count(window), index
    memset(&pairs, 0, sizeof(Poll))
    for at in range(256):
        singles.values[at], singles.counts[at] = <uint16_t>at, 0
    for index in range(count):
        stretch = stretch_of(window, index, count, COUNTED_BYTES)
        for at in range(stretch.size - 1):
            count_pair(&pairs, load16(stretch.data + at))
            singles.counts[stretch.data[at]] += 2
    nominate_leaders(anchors, &pairs, 1 << PAIR_BITS, wanted // 2, 2)
    nominate_leaders(anchors, &singles, 256, wanted, 1)


cdef inline void count_stating_pairs(Poll* poll, const uint8_t* data, Py_ssize_t size) noexcept nogil:
    cdef uint16_t[1 << PAIR_BITS] places
    cdef Py_ssize_t at, last, offset
    cdef uint16_t pair, distance, value
    cdef bint stated
    memset(places, 0, sizeof(places))
    for at in range(size - 1):
        pair = load16(data + at)
        last = places[pair_slot(pair)]
        if (load16(data + last) == pair) & (at - last > LONG_RECORD_BYTES):
            distance, stated = <uint16_t>(at - last), False
            for offset in range(last + 2, last + HEADER_BYTES // 2 + 2):
                value = load16(data + offset)
                stated |= (<uint16_t>(distance - value) < BIASES) | (<uint16_t>(distance - swap16(value)) < BIASES)
            if stated:
                count_pair(poll, pair)
        places[pair_slot(pair)] = <uint16_t>at


cdef inline void nominate_rare(Anchors* anchors, Window window, int wanted) noexcept nogil:
    """That of long records is seldom met between them, and a number close after it is the distance to the next."""
    cdef Poll poll
    cdef Window stretch = stretch_of(window, 0, 1, 2 * STRETCH_BYTES - 1)
    memset(&poll, 0, sizeof(Poll))
    count_stating_pairs(&poll, stretch.data, stretch.size)
    nominate_leaders(anchors, &poll, 1 << PAIR_BITS, wanted, 2)


cdef struct Marks:
    # The first places of an anchor in a stretch.
    const uint8_t* data
    uint16_t[MOST_MARKS] places
    int count
    Py_ssize_t span
    uint64_t[(STRETCH_BYTES >> 6) + 2] bitmap


cdef struct Sightings:
    Marks[STRETCHES] each
    int count
    int marks  # in them all
    Py_ssize_t span


cdef inline void find_marks(Marks* marks, Anchor anchor, Window stretch) noexcept nogil:
    cdef Py_ssize_t at = 0, stop = stretch.size - HEADER_BYTES - 4
    cdef const uint8_t* found
    cdef int index
    marks.data, marks.count = stretch.data, 0
    while marks.count < MOST_MARKS and at < stop:
        found = <const uint8_t*>memchr(stretch.data + at, <uint8_t>anchor.value, stop - at)
        if found == NULL:
            break
        at = found - stretch.data + 1
        if anchor.size == 1 or load16(found) == anchor.value:
            marks.places[marks.count] = <uint16_t>(at - 1)
            marks.count += 1
    marks.span = marks.places[marks.count - 1] + 1 if marks.count else 0
    memset(marks.bitmap, 0, (marks.span // 64 + 2) * sizeof(uint64_t))
    for index in range(marks.count):
        marks.bitmap[marks.places[index] // 64] |= <uint64_t>1 << marks.places[index] % 64


cdef inline void sight(Sightings* sightings, Anchor anchor, Window window) noexcept nogil:
    cdef int index
    sightings.count, sightings.marks, sightings.span = stretch_count(window), 0, 0
    for index in range(sightings.count):
        find_marks(&sightings.each[index], anchor, stretch_of(window, index, sightings.count, STRETCH_BYTES))
        sightings.marks += sightings.each[index].count
        sightings.span += sightings.each[index].span


cdef inline uint64_t marks_from(const Marks* marks, size_t at) noexcept nogil:
    return marks.bitmap[at // 64] >> at % 64 | marks.bitmap[at // 64 + 1] << 1 << (63 - at % 64)


cdef struct Length:
    Number number
    int scale
    int bias
    int votes


cdef inline void poll_length(Length* best, const Sightings* sightings, Number number, int scale) noexcept nogil:
    """A place votes for the biases that lead to another, if its length is not the last one that did. So a constant
    among records of one length gets no votes."""
    cdef uint8_t[BIASES] votes
    cdef uint16_t[BIASES] last
    cdef const Marks* marks
    cdef int stretch, index, bias, total = 0, leader = 0
    cdef uint64_t value, hits
    memset(votes, 0, sizeof(votes))
    memset(last, 0, sizeof(last))
    for stretch in range(sightings.count):
        marks = &sightings.each[stretch]
        for index in range(min(marks.count, VOTERS * (2 if sightings.count == 1 else 1))):
            value = read_number(number, marks.data + marks.places[index])
            if value == 0 or marks.places[index] + value * scale >= <uint64_t>marks.span:
                continue
            hits = marks_from(marks, marks.places[index] + value * scale)
            while hits:
                bias = trailing_zeros(hits)
                hits &= hits - 1
                if last[bias] != value:
                    last[bias] = <uint16_t>value
                    votes[bias] += 1
                    total += 1
                    leader = bias if votes[bias] > votes[leader] else leader
    total = votes[leader] - CHANCE_WEIGHT * total // BIASES
    if total > best.votes:
        best.number, best.scale, best.bias, best.votes = number, scale, leader, total


cdef inline Length likeliest_length(const Sightings* sightings, int start, bint unusual) noexcept nogil:
    """Its votes are 0 if there is none. The unusual ones count words, or share their bytes with flags."""
    cdef Length best
    cdef int offset, big, step
    best.number, best.scale, best.bias, best.votes = Number(0, 0, 0, 0, 0), 1, 0, LEAST_CHANGES - 1
    for offset in range(start, HEADER_BYTES):
        for step in range(unusual, 3 if unusual else 1):
            poll_length(&best, sightings, Number(offset, 1, 0, 0, 0), 1 << step)
            for big in range(2):
                poll_length(&best, sightings, Number(offset, 2, big, 0, 0), 1 << step)
                if unusual:
                    poll_length(&best, sightings, Number(offset, 2, big, 0, 2 + 2 * step), 1)
    if best.number.size == 0:
        best.votes = 0
    return best


cdef struct Key:
    int offset
    int share  # of the bytes between marks, whose number the byte at that offset foretells


cdef inline Key likeliest_key(const Sightings* sightings, int start) noexcept nogil:
    cdef uint16_t[256] gaps
    cdef Key best = Key(0, 0)
    cdef const Marks* marks
    cdef int offset, stretch, index, foretold, gap
    cdef uint8_t key
    for offset in range(start, HEADER_BYTES * 2 // 3 if sightings.marks > LEAST_CHANGES else 0):
        memset(gaps, 0, sizeof(gaps))
        foretold = 0
        for stretch in range(sightings.count):
            marks = &sightings.each[stretch]
            for index in range(marks.count - 1):
                gap, key = marks.places[index + 1] - marks.places[index], marks.data[marks.places[index] + offset]
                if gap > offset:
                    foretold += gap if gaps[key] == gap else 0
                    gaps[key] = gap
        foretold = WHOLE * foretold // sightings.span
        if foretold > best.share + best.share // 32:
            best = Key(offset, foretold)
    return best
