"""Inferring a checksum. Whatever its start value, seed or final inversion, its residue is the same in two records of
one kind and length. So the search need only go through the engines, and those details are settled afterwards."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memset

from envelopes.columns cimport AFTER, NO_RECORD, Recall, covers, exchange_last, is_free, key_of
from envelopes.envelope cimport ANY_SEED, NO_SEED, SEED_BYTE, Check, Envelope, residue
from envelopes.sums cimport ENGINE_MASK, ENGINES, FIRST_CRC, FLETCHER16, Crcs, sum_size
from envelopes.trials cimport Sample


cdef enum:
    MOST_TWINS = 24
    LEAST_TWINS = 4
    MOST_TRAILER_BYTES = 17
    MOST_PLACE = 16
    CALL_BYTES = 16  # a trial takes as long as this many more bytes would


cdef struct Twins:
    # Two records of one kind and length that differ.
    const uint8_t* one
    const uint8_t* other
    int length


cdef struct Search:
    const Crcs* crcs
    Envelope envelope  # with the check that is being tried
    Twins[MOST_TWINS] twins
    int count
    int most_misses  # among the twins
    int most_size  # of the checksums that are tried
    int64_t allowance  # bytes that may still be summed


cdef inline void find_twins(Search* search, const Sample* sample) noexcept nogil:
    """From all over the sample, the shortest first: they are the quickest to try."""
    cdef Recall recall
    cdef Twins twins
    cdef int index, last, rank, length, wanted_from = 0
    memset(recall.records, 0xFF, sizeof(recall.records))
    search.count = 0
    for index in range(sample.count):
        length = sample.lengths[index]
        last = exchange_last(&recall, key_of(sample, index, search.envelope.kind) * 65599 + length, index)
        if index < wanted_from or last == NO_RECORD or sample.lengths[last] != length or search.count == MOST_TWINS:
            continue
        twins = Twins(sample.starts[index], sample.starts[last], length)
        if memcmp(twins.one, twins.other, length):
            rank, wanted_from = search.count, index + sample.count // (MOST_TWINS + 8)
            while rank and length < search.twins[rank - 1].length:
                search.twins[rank] = search.twins[rank - 1]
                rank -= 1
            search.twins[rank] = twins
            search.count += 1


cdef inline bint mostly_differ(const Search* search, int offset) noexcept nogil:
    """A negative offset counts from the end."""
    cdef int index, at, count = 0
    for index in range(search.count):
        at = offset + (search.twins[index].length if offset < 0 else 0)
        if 0 <= at < search.twins[index].length:
            count += search.twins[index].one[at] != search.twins[index].other[at]
    return 4 * count >= 3 * search.count


cdef inline bint has_room(const Search* search, int length) noexcept nogil:
    cdef Check check = search.envelope.check
    cdef int size = sum_size(search.crcs, check.algorithm & ENGINE_MASK)
    return length - search.envelope.trailer - (0 if check.place else size) > check.start


cdef inline uint32_t residue_in(Search* search, const uint8_t* record, int length) noexcept nogil:
    search.allowance -= length + CALL_BYTES
    return residue(search.crcs, &search.envelope, search.envelope.check, record, length)


cdef inline bint holds(Search* search) noexcept nogil:
    """Two twins can refuse it, and a few may be damaged. The very shortest are the likeliest to be mere fragments."""
    cdef int index, hits = 0, misses = 0
    cdef Twins twins
    for index in range(search.count):
        twins = search.twins[(index + search.count // 4) % search.count]
        if has_room(search, twins.length) and (
            residue_in(search, twins.one, twins.length) == residue_in(search, twins.other, twins.length)
        ):
            hits += 1
        else:
            misses += 1
            if misses > min(hits + 1 + search.most_misses // 4, search.most_misses):
                return False
    return True


cdef inline bint try_engines(Search* search, int start, bint only_odd_ones) noexcept nogil:
    """With a checksum in the header, `start` is where that stands.

    A start among constant bytes is like any other there, except to a sum modulo 255.
    """
    cdef Check* check = &search.envelope.check
    cdef int index, engine, size, big, seed
    for index in range(2 * ENGINES):  # single bytes last, since a wider sum holds one
        engine = index % ENGINES
        size = sum_size(search.crcs, engine)
        if not 0 < size <= search.most_size or (size == 1) != (index >= ENGINES):
            continue
        if only_odd_ones and engine != FLETCHER16:
            continue
        if check.place and not is_free(&search.envelope, start + size - 1):
            continue
        for seed in range(SEED_BYTE + 1 if engine >= FIRST_CRC else 1):
            for big in range(2 if size > 1 else 1):
                check[0] = Check(engine, big, start + size * (check.place > 0), check.place, seed)
                if search.allowance > 0 and holds(search):
                    return True
    return False


cdef inline bint search_trailers(Search* search, int start, int last) noexcept nogil:
    """The `last` byte from a checksum's end is all but sure to differ between twins."""
    cdef bint alike = start > 0 and not mostly_differ(search, start - 1)
    cdef int trailer, tried = 0
    for trailer in range(MOST_TRAILER_BYTES):
        if mostly_differ(search, -last - trailer) and (last == 1 or not mostly_differ(search, -1 - trailer)):
            search.envelope.trailer = trailer
            if try_engines(search, start, alike):
                return True
            tried += 1
            if start and tried == 2:  # a late start is rare enough without a long trailer
                break
    return False


cdef inline bint search_ends(Search* search) noexcept nogil:
    """A sum's high byte may be constant. That is tried second, since a CRC's end and a trailer would pass too."""
    cdef int start
    search.envelope.check.place = 0
    for start in range(AFTER):
        if search_trailers(search, start, 1) or search_trailers(search, start, 2):
            return True
    return False


cdef inline bint search_header(Search* search) noexcept nogil:
    """With no sync word, what seems to end a record may start the next."""
    cdef Envelope* envelope = &search.envelope
    cdef int place, trailer
    for trailer in range(1 if envelope.sync_size or envelope.stuffing else 3):
        for place in range(MOST_PLACE):
            if is_free(envelope, place) and not covers(envelope.kind, place) and mostly_differ(search, place):
                envelope.check.place, envelope.trailer = place + 1, trailer
                if try_engines(search, place, False):
                    return True
    return False


cdef inline bint is_exact(Search* search) noexcept nogil:
    cdef int index, misses = 0
    for index in range(search.count):
        if not has_room(search, search.twins[index].length) or residue_in(
            search, search.twins[index].one, search.twins[index].length
        ):
            misses += 1
            if misses > search.most_misses:
                return False
    return True


cdef inline void settle_details(Search* search, const uint8_t* algorithms, int count) noexcept nogil:
    """Take a named algorithm and a start that leave no residue, if there are any."""
    cdef Check* check = &search.envelope.check
    cdef Check found = check[0]
    cdef int index, start
    for start in range(found.start, found.start + (1 if found.place else AFTER)):
        for index in range(count if found.seed == NO_SEED else 0):
            check.algorithm, check.start = algorithms[index], start
            if algorithms[index] & ENGINE_MASK == found.algorithm and is_exact(search):
                return
    check[0] = found
    check.seed = found.seed or ANY_SEED
    for index in range(count - 1, -1, -1):
        if algorithms[index] & ENGINE_MASK == found.algorithm:
            check.algorithm = algorithms[index]


cdef inline bint find_check(
    Envelope* envelope, const Crcs* crcs, const Sample* sample, int64_t allowance, const uint8_t* algorithms, int count
) noexcept nogil:
    """`algorithms` are those that have a name. Sets the envelope's check and trailer."""
    cdef Search search
    search.crcs, search.envelope, search.allowance, search.most_size = crcs, envelope[0], allowance, 4
    find_twins(&search, sample)
    if search.count < LEAST_TWINS:
        return False
    # With nothing to state a length, a constant in a payload can split all records of its kind.
    search.most_misses = search.count // (8 if envelope.length.size or envelope.stuffing else 3)
    if not search_ends(&search):
        search.allowance = allowance // 2
        if not search_header(&search):
            return False
    settle_details(&search, algorithms, count)
    envelope[0] = search.envelope
    # A sum of one byte and a neighbour that seldom changes pass for a wider sum with a seed.
    if envelope.check.seed == ANY_SEED and not envelope.check.place:
        search.allowance, search.most_size = allowance // 4, 1
        if search_ends(&search):
            settle_details(&search, algorithms, count)
            if search.envelope.check.seed == NO_SEED:
                envelope[0] = search.envelope
    return True
