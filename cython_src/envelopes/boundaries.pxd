"""Inferring where records begin and end: between delimiters, at a sync word, or by their lengths alone."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memset

from envelopes.anchors cimport (
    Anchor,
    Anchors,
    Key,
    Length,
    Sightings,
    likeliest_key,
    likeliest_length,
    sight,
)
from envelopes.envelope cimport COBS, DLE, Envelope, Number, read_number, set_bias
from envelopes.stuffing cimport INVALID, Frame, next_frame, unstuff
from envelopes.trials cimport STRETCH_BYTES, UNSTUFFED_BYTES, WHOLE, Window, try_envelope, try_widely
from support.machine cimport bit_length


cdef enum:
    LEAST_FRAMES = 6
    MOST_FRAMES = 256
    TELLING_ESCAPES = 4

    FINALISTS = 3
    LEAST_GAP = 6  # on average, between the places of a sync word that has no length to bear it out
    LEAST_KEY_SHARE = WHOLE // 8
    SHARE_PER_DOUBLING = WHOLE // 32  # of the mean record
    TRIAL_GAPS = 32  # a first trial reaches about so many marks in each stretch
    LEAST_SHARE = WHOLE * 2 // 5  # a window may hold other things too
    AMPLE_SHARE = WHOLE * 15 // 16

    CHAIN_HOPS = 48
    LEAST_HOPS = 12
    MOST_LENGTHS = 20  # that differ, in a chain
    CHAIN_BIASES = 32
    MOST_CHAINED_BYTES = 4400
    BYTE_STARTS = 256
    MOST_CHAIN_TRIALS = 6


cdef struct Guess:
    Envelope envelope
    int share  # of the bytes that it explains
    bint proven  # luck is ruled out


cdef inline Guess no_guess() noexcept nogil:
    cdef Guess guess
    memset(&guess, 0, sizeof(Guess))
    return guess


cdef inline Guess guess_stuffing(Window view, int stuffing) noexcept nogil:
    """Nearly all frames must be valid. Escapes prove it, as do the groups of COBS."""
    cdef uint8_t[UNSTUFFED_BYTES] content
    cdef Guess guess = no_guess()
    cdef Frame frame = next_frame(stuffing, view.data, view.size)
    cdef Py_ssize_t at = frame.size, length, valid_bytes = 0
    cdef int valid = 0, invalid = 0, escapes = 0
    while frame.size and valid < MOST_FRAMES and invalid <= valid // 16 + 1:
        frame = next_frame(stuffing, view.data + at, min(view.size - at, <Py_ssize_t>UNSTUFFED_BYTES))
        if frame.size:
            length = unstuff(stuffing, view.data + at, frame, content)
            invalid += length == INVALID
            if length > 2:
                valid += 1
                valid_bytes += frame.size
                escapes += stuffing == COBS or frame.size - frame.openers - length > (3 if stuffing == DLE else 1)
            at += frame.size
    if valid < LEAST_FRAMES or 4 * valid_bytes <= 3 * at:
        return guess
    if invalid <= min(valid // 16 + 1, escapes // TELLING_ESCAPES):
        guess.envelope.stuffing, guess.share, guess.proven = stuffing, WHOLE, escapes >= TELLING_ESCAPES
    return guess


cdef inline void set_sync(Envelope* envelope, uint64_t value, int size) noexcept nogil:
    cdef int index
    envelope.sync_size = size
    for index in range(8):
        envelope.sync[index] = <uint8_t>(value >> 8 * index) if index < size else 0


cdef inline void weigh_stated(
    Guess* best, Window window, Anchor anchor, const Sightings* sightings, bint unusual
) noexcept nogil:
    cdef Length length = likeliest_length(sightings, anchor.size, unusual)
    cdef Guess guess = no_guess()
    if length.votes == 0:
        return
    set_sync(&guess.envelope, anchor.value, anchor.size)
    set_bias(&guess.envelope, length.bias)
    guess.envelope.length, guess.envelope.extra_scale, guess.proven = length.number, length.scale - 1, True
    guess.share = try_envelope(
        &guess.envelope, window, min(TRIAL_GAPS * (sightings.span // sightings.marks + TRIAL_GAPS), STRETCH_BYTES), NULL
    )
    if guess.share >= AMPLE_SHARE:  # which ends the search
        guess.share = try_widely(&guess.envelope, window, NULL)
    if guess.share > best.share:
        best[0] = guess


cdef struct Finalist:
    Anchor anchor
    Key key
    int handicap  # in a steady cycle of records, any constant of a payload foretells the distance to the next


cdef inline void admit(Finalist* finalists, Anchor anchor, const Sightings* sightings) noexcept nogil:
    """`finalists` has a spare place after the last."""
    cdef Finalist new
    cdef int rank = FINALISTS
    if anchor.value == 0 or sightings.span < LEAST_GAP * max(sightings.marks, 1):
        return
    new.anchor, new.key = anchor, likeliest_key(sightings, anchor.size)
    new.handicap = SHARE_PER_DOUBLING * bit_length(sightings.span // sightings.marks)
    while rank and new.key.share - new.handicap > finalists[rank - 1].key.share - finalists[rank - 1].handicap:
        finalists[rank] = finalists[rank - 1]
        rank -= 1
    finalists[rank] = new


cdef inline Guess guess_by_anchors(Window window, const Anchors* anchors, Guess* runner_up) noexcept nogil:
    """A stated length is surer than an implied one, and wins unless it explains clearly less."""
    cdef Finalist[FINALISTS + 1] finalists
    cdef Guess best = no_guess(), implied = no_guess(), guess = no_guess()
    cdef Sightings sightings
    cdef Anchor anchor
    cdef int index, handicap = 0
    memset(finalists, 0, sizeof(finalists))
    for index in range(anchors.count):
        anchor = anchors.each[index]
        sight(&sightings, anchor, window)
        weigh_stated(&best, window, anchor, &sightings, False)
        if best.share >= AMPLE_SHARE:
            return best
        admit(finalists, anchor, &sightings)
    for index in range(FINALISTS):
        anchor = finalists[index].anchor
        if finalists[index].key.share < LEAST_KEY_SHARE:
            break
        sight(&sightings, anchor, window)
        weigh_stated(&best, window, anchor, &sightings, True)
        set_sync(&guess.envelope, anchor.value, anchor.size)
        guess.envelope.kind = Number(finalists[index].key.offset, 1, 0, 0, 0)
        guess.share = try_widely(&guess.envelope, window, NULL)
        if guess.share - finalists[index].handicap > implied.share - handicap:
            implied, handicap = guess, finalists[index].handicap
    if implied.share > best.share + WHOLE // 32:
        best, implied = implied, best
    runner_up[0] = implied
    return best


cdef inline bint is_recurring_chain(Window view, Py_ssize_t at, Number number, int bias) noexcept nogil:
    """Whether lengths lead from each to the next, and keep changing among a few values."""
    cdef uint64_t seen = 0, bit, value, previous = 0
    cdef int hops = 0, distinct = 0, changes = 0
    while hops < CHAIN_HOPS and at + 2 <= view.size:
        value = read_number(number, view.data + at)
        bit = <uint64_t>1 << (<uint32_t>value * <uint32_t>0x9E3779B1U >> 26)
        distinct += not seen & bit
        if value == 0 or not 2 * number.size < value + bias <= MOST_CHAINED_BYTES or distinct > MOST_LENGTHS:
            return False
        changes += value != previous
        seen, previous, at, hops = seen | bit, value, at + value + bias, hops + 1
    return hops >= LEAST_HOPS and 2 * distinct <= hops and changes > distinct + 2


cdef inline Guess guess_by_lengths(Window view, Py_ssize_t starts) noexcept nogil:
    """With no sync word to go by, follow every number that could be a length."""
    cdef Guess best = no_guess(), guess = no_guess()
    cdef Py_ssize_t at
    cdef int form, bias, trials = 0
    for form in range(3):
        guess.envelope.kind = guess.envelope.length = Number(0, 1 if form == 2 else 2, form == 1, 0, 0)
        for at in range(min(BYTE_STARTS if form == 2 else starts, view.size - 2)):
            if read_number(guess.envelope.length, view.data + at) - 1 >= MOST_CHAINED_BYTES:
                continue
            for bias in range(CHAIN_BIASES // (2 if form == 2 else 1)):
                if is_recurring_chain(view, at, guess.envelope.length, bias):
                    set_bias(&guess.envelope, bias)
                    guess.share = try_widely(&guess.envelope, view, NULL)
                    if guess.share > best.share:
                        best = guess
                    trials += 1
                    if best.share >= AMPLE_SHARE or trials == MOST_CHAIN_TRIALS:
                        return best
    return best


cdef inline void weigh_change(Guess* best, Envelope changed, Window window, int margin) noexcept nogil:
    cdef int share = try_widely(&changed, window, NULL)
    if share >= best.share + margin:
        best.envelope, best.share = changed, share


cdef inline void settle_length(Guess* best, Window window) noexcept nogil:
    """Short records do not show how wide a length is, so take the widest that does no harm."""
    cdef Envelope changed = best.envelope
    cdef Number found = changed.length
    cdef int low = found.offset + (found.size - 1 if found.big_endian else 0), size, big
    for size in range(2, 0 if found.high_bits else 5, 2):
        for big in range(2):
            changed.length = Number(low - (size - 1) * big, size, big, 0, 0)
            if changed.length.offset >= changed.sync_size and (size > found.size or big != found.big_endian):
                weigh_change(best, changed, window, 0 if size > best.envelope.length.size else 1)


cdef inline void shift_parts(Envelope* envelope, int start) noexcept nogil:
    """Let the records begin at what was offset `start`."""
    envelope.kind.offset -= start * (envelope.kind.size > 0)
    envelope.length.offset -= start * (envelope.length.size > 0)
    envelope.counter.offset -= start * (envelope.counter.size > 0)
    envelope.clock.offset -= start * (envelope.clock.size > 0)


cdef inline void settle_anchor(Guess* best, Window window) noexcept nogil:
    """One byte of a pair may be only the commonest kind or length."""
    cdef Envelope pair = best.envelope, changed
    cdef int index
    for index in range(2 if pair.sync_size == 2 else 0):
        changed = pair
        set_sync(&changed, pair.sync[index], 1)
        shift_parts(&changed, index)
        weigh_change(best, changed, window, WHOLE // 128 if pair.length.size else WHOLE // 64)
        if index == 0 and not pair.length.size:
            changed.kind = Number(1, 1, 0, 0, 0)
            weigh_change(best, changed, window, WHOLE // 64)
