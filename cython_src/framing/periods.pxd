"""Finding the length of fixed records, and a landmark that shows where each begins."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from framing.block cimport NOWHERE, Block, scratch
from records.runs cimport MOST_RECORD_BYTES
from support.machine cimport bit_length, load32, load64
from support.span cimport Span


cdef enum:
    LANE_SUM_BYTES = 240  # a count over so many bytes fits one byte, which lets compilers vectorise it
    GLANCE_BYTES = 240  # every short period is tried on so many bytes
    SAMPLE_BYTES = 480  # the likeliest are tried on SAMPLES stretches of so many
    SAMPLES = 8
    CANDIDATES = 4  # from each of the two searches
    BALLOT_BOXES = 64
    MOST_PLACES = 4096
    FIT_SCALE = 4096  # a fit is the number of echoes in so many bytes
    LANDMARK_RECORDS = 32
    LEAST_LANDMARK_RECORDS = 8
    LEAST_TELLING_BYTES = 2


cdef struct Places:
    # Where each hashed string was last seen, counted from the start of a search of under 64 KiB.
    uint16_t* offsets
    int shift


cdef inline Places empty_places(const Block* block) noexcept nogil:
    """The table must have room for at least one more run."""
    cdef Span memory = scratch(block)
    cdef int bits = bit_length(min(memory.size // sizeof(uint16_t), <size_t>MOST_PLACES)) - 1
    memset(memory.start, 0, sizeof(uint16_t) << bits)
    return Places(<uint16_t*>memory.start, 32 - bits)


cdef inline Py_ssize_t distance_to_last(Places places, uint32_t string, Py_ssize_t offset) noexcept nogil:
    """Note the string's place and return how far back it, or one with its hash, was."""
    cdef uint32_t slot = (string * <uint32_t>0x9E3779B1U) >> places.shift
    cdef Py_ssize_t distance = offset - places.offsets[slot]
    places.offsets[slot] = <uint16_t>offset
    return distance


cdef inline Py_ssize_t echoes(const uint8_t* data, Py_ssize_t size, Py_ssize_t period) noexcept nogil:
    """How many of data[1:size + 1] recur a period later. Runs of one value, which recur at any period, count once."""
    cdef Py_ssize_t total = 0, step, index
    cdef const uint8_t* later
    cdef uint8_t count, byte
    while size > 0:
        step, later = min(size, LANE_SUM_BYTES), data + period
        count = 0
        for index in range(step):
            byte = data[index + 1]
            count += (
                <uint8_t>(byte == later[index + 1]) & <uint8_t>(byte != data[index]) & <uint8_t>(byte != later[index])
            )
        total += count
        data += step
        size -= step
    return total


cdef inline int fit_of(const uint8_t* data, Py_ssize_t size, Py_ssize_t period) noexcept nogil:
    """Echoes per FIT_SCALE bytes, from samples spread over data[:size]."""
    cdef Py_ssize_t room = size - period - 1, total = 0, sample
    if room <= 0:
        return 0
    if room <= SAMPLES * SAMPLE_BYTES or period > SAMPLE_BYTES:
        room = min(room, max(SAMPLES * SAMPLE_BYTES, 2 * period))
        return echoes(data, room, period) * FIT_SCALE // room
    for sample in range(SAMPLES):
        total += echoes(data + sample * (room // SAMPLES), SAMPLE_BYTES, period)
    return total * FIT_SCALE // (SAMPLES * SAMPLE_BYTES)


cdef struct Candidate:
    int period
    int votes


cdef inline void nominate(Candidate* best, Py_ssize_t period, Py_ssize_t votes) noexcept nogil:
    """Keep the CANDIDATES with the most votes, in order."""
    cdef int rank = CANDIDATES - 1
    if votes <= best[rank].votes:
        return
    while rank and votes > best[rank - 1].votes:
        best[rank] = best[rank - 1]
        rank -= 1
    best[rank] = Candidate(period, votes)


cdef inline void nominate_by_strings(
    const Block* block, const uint8_t* data, Py_ssize_t size, Candidate* best
) noexcept nogil:
    """The commonest distances between repeats of four bytes: these reach long periods cheaply."""
    cdef Places places = empty_places(block)
    cdef Candidate[BALLOT_BOXES] boxes
    cdef Candidate* box
    cdef Py_ssize_t at, distance
    cdef uint32_t string
    memset(boxes, 0, sizeof(boxes))
    for at in range(min(size, MOST_RECORD_BYTES) - 3):
        string = load32(data + at)
        distance = distance_to_last(places, string, at)
        if (load32(data + at - distance) == string) & (distance > 16):
            box = &boxes[(<uint32_t>distance * 157 >> 4) % BALLOT_BOXES]
            if box.period == distance:
                box.votes += 1
            elif box.votes:
                box.votes -= 1
            else:
                box[0] = Candidate(distance, 1)
    for at in range(BALLOT_BOXES):
        nominate(best, boxes[at].period, boxes[at].votes)


cdef inline int chance_fit(const uint8_t* data, Py_ssize_t size, int period) noexcept nogil:
    return (fit_of(data, size, period + 1) + fit_of(data, size, period - 1 if period > 2 else 3)) // 2


cdef inline Candidate find_period(
    const Block* block, Py_ssize_t start, Py_ssize_t size, int most_glanced, bint seek_long
) noexcept nogil:
    """The period of data[start:start + size], or 0, and as its votes the least fit that other stretches should have."""
    cdef const uint8_t* data = block.data + start
    cdef Candidate[2 * CANDIDATES] candidates
    cdef Candidate best = Candidate(0, 0)
    cdef Py_ssize_t glance = min(GLANCE_BYTES * (2 if seek_long else 1), size // 2), tried
    cdef int index, period, fit, chance
    memset(candidates, 0, sizeof(candidates))
    for period in range(2, min(most_glanced, size - glance - 1) + 1):
        nominate(candidates, period, echoes(data + (size - glance - period - 1) // 2, glance, period))
    if seek_long:
        nominate_by_strings(block, data, size, candidates + CANDIDATES)
    for index in range(2 * CANDIDATES):
        period = candidates[index].period
        fit = fit_of(data, size, period) if 0 < 2 * period <= size else 0
        if fit > best.votes:
            best = Candidate(period, fit)
    if best.period == 0:
        return best
    chance = min(chance_fit(data, size, best.period), best.votes)
    # A multiple of the true period fits a little better where some fields take turns.
    for period in range(2, best.period // 2 + 1):
        if best.period % period == 0:
            fit = fit_of(data, size, period)
            if 3 * (fit - chance) >= 2 * (best.votes - chance):
                best = Candidate(period, fit)
                break
    tried = min(size - best.period, SAMPLES * SAMPLE_BYTES)
    if best.votes - chance < max(chance // 2, FIT_SCALE // 200, 12 * FIT_SCALE // tried):
        return Candidate(0, 0)
    return Candidate(best.period, max(min(chance + (best.votes - chance) // 4, best.votes // 2), 1))


cdef inline bint period_fits(const Block* block, Py_ssize_t at, int period, int least_fit) noexcept nogil:
    """Whether the bytes from `at` still repeat. True if too few are left to tell."""
    cdef Py_ssize_t size = min(max(2 * period, 2 * SAMPLE_BYTES), block.size - at - period - 1)
    return size < max(period, 64) or echoes(block.data + at, size, period) * FIT_SCALE >= least_fit * size


cdef inline bint is_even(const Block* block, Py_ssize_t start, Py_ssize_t size, Candidate found) noexcept nogil:
    """Whether all of data[start:start + size] repeats well, with no sign of any longer structure."""
    cdef Py_ssize_t room = size - found.period - 1 - GLANCE_BYTES, sample
    for sample in range(2 * SAMPLES if room > 0 else 0):
        if echoes(block.data + start + sample * room // (2 * SAMPLES), GLANCE_BYTES, found.period) * FIT_SCALE < (
            3 * found.votes * GLANCE_BYTES // 2
        ):
            return False
    return found.period > 0 and room > 0


cdef struct Landmark:
    # Up to eight bytes that are the same in every record and stand nowhere else in it.
    uint64_t mask  # 0 if there are none
    uint64_t value
    int offset


cdef inline bint has_landmark(const Landmark* landmark, const uint8_t* record) noexcept nogil:
    return load64(record + landmark.offset) & landmark.mask == landmark.value


cdef inline int narrow(Landmark* landmark, uint64_t changed) noexcept nogil:
    """Drop the bytes that have changed, and count those left that tell something: neither 0 nor 0xFF."""
    cdef int telling = 0, shift
    for shift in range(0, 64, 8):
        if (changed >> shift) & 0xFF:
            landmark.mask &= ~(<uint64_t>0xFF << shift)
            landmark.value &= landmark.mask
        telling += 0 < (landmark.value >> shift) & 0xFF < 0xFF
    return telling


cdef inline bint is_unique(const Landmark* landmark, const uint8_t* record, int period) noexcept nogil:
    """Reads into the next record too."""
    cdef int shift
    for shift in range(1, period):
        if has_landmark(landmark, record + shift):
            return False
    return True


cdef inline Landmark shared_landmark(const Block* block, Py_ssize_t start, int period, int records) noexcept nogil:
    cdef const uint8_t* first = block.data + start
    cdef Landmark best = Landmark(0, 0, 0), trial
    cdef int to_beat = LEAST_TELLING_BYTES - 1, telling, offset, record
    cdef uint64_t changed
    records = min((block.size - start) // period, records)
    if records < LEAST_LANDMARK_RECORDS or period < 8:
        return best
    for offset in range(0, min(period - 7, 256), 2):
        trial, changed = Landmark(~<uint64_t>0, load64(first + offset), offset), 0
        for record in range(1, records):
            changed |= load64(first + record * period + offset) ^ trial.value
        telling = narrow(&trial, changed)
        if telling > to_beat:
            best, to_beat = trial, telling + (4 if offset == 0 else 0)  # a true marker is likeliest to come first
    return best if is_unique(&best, first, period) else Landmark(0, 0, 0)


cdef inline Landmark find_landmark(const Block* block, Py_ssize_t start, int period) noexcept nogil:
    cdef Landmark landmark = shared_landmark(block, start, period, LANDMARK_RECORDS)
    return landmark if landmark.mask else shared_landmark(block, start, period, LEAST_LANDMARK_RECORDS)


cdef inline Landmark renew_landmark(const Block* block, Py_ssize_t start, int period, Landmark old) noexcept nogil:
    """Keep what still holds of the old landmark in the record at `start`, or find another."""
    cdef const uint8_t* record = block.data + start
    if narrow(&old, load64(record + old.offset) ^ old.value) >= LEAST_TELLING_BYTES:
        if start + 2 * period <= block.size and is_unique(&old, record, period):
            return old
    return find_landmark(block, start, period)


cdef inline int count_landmarks(
    const Block* block, const Landmark* landmark, int period, Py_ssize_t at, int records
) noexcept nogil:
    """How many of the records from `at` have the landmark; those beyond the block are taken to."""
    cdef int count = 0
    for _ in range(records):
        count += at + period > block.size or has_landmark(landmark, block.data + at)
        at += period
    return count


cdef inline Py_ssize_t find_by_landmark(
    const Block* block, const Landmark* landmark, int period, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t at
    if landmark.mask:
        for at in range(start, min(stop, block.size - 2 * period + 1)):
            if has_landmark(landmark, block.data + at) and count_landmarks(block, landmark, period, at, 4) == 4:
                return at
    return NOWHERE
