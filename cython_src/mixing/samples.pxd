"""Encoder only: gathering records of one kind for the planner, from the history and from the rest of the block."""

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t

from mixing.history cimport position, reaches
from mixing.kinds cimport Kind, PastRecord, past_record, remembered
from mixing.state cimport Model
from records.runs cimport Run


cdef enum:
    MOST_SAMPLES = 96
    FEWEST_WANTED = 16
    # Level default takes fewer, as planning is part of its time.
    MOST_QUICK_SAMPLES = 64
    RECORDS_PER_QUICK_SAMPLE = 4
    MOST_RUNS_SCANNED = 1 << 14
    SCATTER = 101  # a prime above any count, to go through the samples so that the first few lie all over
    ENOUGH_AHEAD = 64  # with fewer records ahead, past ones are sampled too


cdef struct Ahead:
    # The part of a block that is still to be coded.
    const uint8_t* data
    const uint8_t* end
    const Run* run
    const Run* last_run
    uint32_t done_in_run


cdef struct Sample:
    const uint8_t* record
    const uint8_t* above
    const uint8_t* two_above
    const uint8_t* neighbour  # the record before, of whatever kind; the one above where that is not known
    const uint8_t* above_neighbour
    const uint8_t* record_above  # it differs from `above` in a sample of an array's block
    uint16_t length
    uint16_t shared  # bytes that all three have
    int32_t growth  # in length, from the record above


cdef struct Samples:
    Sample items[MOST_SAMPLES]
    Sample latest
    uint32_t count
    uint32_t wanted
    uint32_t offered
    uint32_t due
    uint32_t population
    uint32_t ahead  # how many of the population are still to be coded
    bint revised
    bint neighbours_differ  # from the records above


cdef inline void _offer(
    Samples* samples, const uint8_t* record, uint32_t length, const uint8_t* neighbour
) noexcept nogil:
    """Take the record if it is due, so that the samples spread evenly over the population."""
    cdef Sample last = samples.latest
    cdef uint32_t shared = min(length, <uint32_t>last.length), jitter
    if last.shared < shared:
        last.above = last.record
    if neighbour == NULL:
        neighbour = last.record if shared == length else record
    samples.latest = Sample(
        record, last.record, last.above, neighbour, last.neighbour, last.record, length, shared, length - last.length
    )
    if samples.offered >= samples.due and samples.count < samples.wanted:
        samples.items[samples.count] = samples.latest
        samples.count += 1
        samples.neighbours_differ |= neighbour != last.record and neighbour != record
        # The jitter keeps the samples from locking on to one phase of a cycle.
        jitter = samples.count * 40503 % samples.population
        samples.due = (samples.count * samples.population + jitter) // samples.wanted
    samples.offered += 1


cdef inline uint32_t _walk_ahead(Model* model, const Ahead* ahead, uint32_t most, Samples* samples) noexcept nogil:
    """Count the coming records of the current kind, up to `most`, and offer them to `samples` if it is given."""
    cdef const Run* run = ahead.run
    cdef const uint8_t* data = ahead.data
    cdef const uint8_t* before = NULL
    cdef const uint8_t* record
    cdef uint32_t found = 0, left = run.count - ahead.done_in_run, index, taken
    while True:
        if run.kind == ahead.run.kind:
            taken = min(left, most - found)
            # A field is read with an eight-byte load, which must stay inside the block.
            taken = min(<size_t>taken, <size_t>max(ahead.end - data - 8, 0) // run.length)
            if samples:
                for index in range(taken):
                    record = data + <size_t>index * run.length
                    _offer(samples, record, run.length, record - run.length if index else before)
            found += taken
        if found == most or run == ahead.last_run or run - ahead.run == MOST_RUNS_SCANNED:
            break
        data += <size_t>left * run.length
        before = data - run.length
        run += 1
        left = run.count
    model.planning_credit -= run - ahead.run
    return found


cdef inline void gather_samples(
    Model* model, const Kind* kind, const Ahead* ahead, uint32_t horizon, bint thorough, Samples* samples
) noexcept nogil:
    cdef uint32_t behind = 0, lag, distance
    cdef const PastRecord* past
    samples.ahead = _walk_ahead(model, ahead, horizon, NULL)
    while samples.ahead < ENOUGH_AHEAD and behind < remembered(&model.kinds, kind):
        past = past_record(&model.kinds, kind, behind)
        distance = position(&model.history) - past.position
        if not reaches(&model.history, distance) or distance < past.length:
            break
        behind += 1
    samples.count = samples.offered = 0
    samples.due = 1
    samples.revised, samples.neighbours_differ = model.revision != NULL, False
    samples.latest = Sample(NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 0)
    samples.population = behind + samples.ahead
    if samples.population == 0:
        return
    cdef uint32_t most = MOST_SAMPLES if thorough else MOST_QUICK_SAMPLES
    cdef uint32_t share = samples.population if thorough else samples.population // RECORDS_PER_QUICK_SAMPLE
    samples.wanted = min(max(share, <uint32_t>FEWEST_WANTED), most)
    for lag in range(behind, 0, -1):
        past = past_record(&model.kinds, kind, lag - 1)
        _offer(samples, model.history.cursor - <uint32_t>(position(&model.history) - past.position), past.length, NULL)
    _walk_ahead(model, ahead, samples.ahead, samples)
