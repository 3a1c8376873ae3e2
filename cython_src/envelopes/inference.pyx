"""Finds the envelope of a protocol from its records. It keeps nothing, and reads a bounded part of any window."""

from libc.stdint cimport uint8_t
from libc.string cimport memset

from envelopes.anchors cimport Anchors, nominate, nominate_common, nominate_rare
from envelopes.boundaries cimport (
    AMPLE_SHARE,
    LEAST_SHARE,
    Guess,
    guess_by_anchors,
    guess_by_lengths,
    guess_stuffing,
    no_guess,
    settle_anchor,
    settle_length,
    shift_parts,
    weigh_change,
)
from envelopes.columns cimport AFTER, Split, cost_at_lag, find_counter, find_kind, find_sync_word, split_by
from envelopes.envelope cimport DLE, SLIP, Envelope, Number, Rows, bias_of, prepare_rows, set_bias
from envelopes.recognition cimport Header, Memo, Memos, Scene, follow, read_header
from envelopes.seals cimport find_check
from envelopes.sums cimport ENGINE_MASK, Crcs, fill_crcs, sum_size
from envelopes.trials cimport (
    LEAST_RECORDS, MARGIN, STRETCH_BYTES, WHOLE, Sample, Tally, Window, share_of, stretch_of, try_rows, try_widely,
)
from framing.periods cimport echoes
from support.machine cimport load16, load64
from support.span cimport Span, readable


cdef enum:
    LEAST_WINDOW = 128
    LEEWAY = WHOLE // 64  # of its share, that a guess may lose by a refinement
    KIND_BYTES_BEFORE = 4  # a length that has no sync word before it
    GAIN_PERCENT = 85  # of the rival's cost, that an unproven envelope must beat
    PROVEN_PERCENT = 130  # and one whose lengths are proven, since a cycle of kinds will not hold for long
    LEAST_TELLING_PERIOD = 8  # most binary data has some echo at 2 or 4
    SPOTS = 16
    SPOT_BYTES = 240

cdef Crcs crcs
fill_crcs(&crcs)


cdef struct Task:
    Window window
    int period  # of the fixed records that were found there, or 0
    const uint8_t* algorithms
    int algorithm_count
    Sample sample


cdef bint is_evenly_periodic(Window window, int period) noexcept nogil:
    """Records of mixed lengths also have a commonest distance, but it fits only here and there."""
    cdef Py_ssize_t size = max(<Py_ssize_t>SPOT_BYTES, period), room = window.size - period - size - 1
    cdef Py_ssize_t total = 0, least = size, count, spot
    for spot in range(SPOTS if period >= LEAST_TELLING_PERIOD and room > 0 else 0):
        count = echoes(window.data + spot * room // SPOTS, size, period)
        total, least = total + count, min(least, count)
    return total > 0 and 2 * SPOTS * least >= total


cdef int first_record(const Envelope* envelope, Window window) noexcept nogil:
    """Where a chain of records starts close to the window's start, or 0."""
    cdef Rows rows
    cdef Memo[2] memos
    cdef Scene scene = Scene(&rows, Memos(&memos[0], 1), window.data, window.size, 0)
    cdef Header header
    cdef int at
    memset(memos, 0, sizeof(memos))
    for at in range(MARGIN + 1 if prepare_rows(&rows, &crcs, envelope, sizeof(Envelope)) else 0):
        header = read_header(&scene, at)
        if header.row != NULL and (envelope.sync_size or follow(&scene, at, header, 0, 1 << 20).bits >= 64):
            return at
    return 0


cdef void move_trailer_to_prefix(Envelope* envelope, Window window) noexcept nogil:
    """What a logger puts before each record looks like a trailer of the last, except at the start of the log."""
    cdef int prefix = first_record(envelope, window)
    if 0 < prefix <= envelope.trailer:
        envelope.prefix, envelope.trailer = prefix, envelope.trailer - prefix
        if envelope.length.size:
            set_bias(envelope, bias_of(envelope) - prefix)


cdef void settle_start(Guess* guess, Task* task) noexcept nogil:
    cdef Envelope changed
    cdef Number kind
    settle_anchor(guess, task.window)
    try_widely(&guess.envelope, task.window, &task.sample)
    changed = guess.envelope
    find_sync_word(&changed, &task.sample, task.window.data)
    if changed.length.size and load64(changed.sync) == 0:
        changed.sync_size, changed.kind = 0, changed.length  # zeros are more likely the high bytes of some field
        kind = find_kind(&changed, &task.sample, -KIND_BYTES_BEFORE, AFTER // 2).kind
        shift_parts(&changed, min(-first_record(&changed, task.window), kind.offset, 0))
    weigh_change(guess, changed, task.window, -LEEWAY)
    if guess.envelope.length.size:
        settle_length(guess, task.window)
        guess.proven |= guess.envelope.sync_size > 0


cdef int settle_kind(Guess* guess, Task* task) noexcept nogil:
    """Return the cost of the sample, which is taken anew if the kind has a say in the lengths."""
    cdef Envelope* envelope = &guess.envelope
    cdef Envelope changed
    cdef Number counter = find_counter(envelope, &task.sample)
    cdef bint implied = not (envelope.length.size or envelope.stuffing)
    envelope.counter = counter
    changed = envelope[0]
    changed.kind = find_kind(envelope, &task.sample, 0, AFTER if task.window.effort else AFTER // 2).kind
    if implied:
        weigh_change(guess, changed, task.window, -LEEWAY)
        try_widely(envelope, task.window, &task.sample)
    else:
        envelope.kind = changed.kind
    if not envelope.kind.size or -envelope.kind.size < envelope.kind.offset - counter.offset < counter.size:
        envelope.counter = Number(0, 0, 0, 0, 0)  # within one kind, the models follow a counter themselves
    return split_by(&task.sample, envelope.kind, 1 << 30).cost


cdef bint pays(const Guess* guess, const Task* task, int cost) noexcept nogil:
    """Whether the records are more alike under the envelope than as fixed records or samples."""
    cdef const Envelope* envelope = &guess.envelope
    cdef bint proven = guess.proven or envelope.check.algorithm
    cdef int saved = sum_size(&crcs, envelope.check.algorithm & ENGINE_MASK) + (envelope.counter.size > 0), rival
    if proven and not task.period:
        return True
    rival = min(cost_at_lag(&task.sample, task.period or 1), cost_at_lag(&task.sample, 2), cost_at_lag(&task.sample, 4))
    return 100 * (cost - saved * task.sample.count) < rival * (
        PROVEN_PERCENT if guess.proven else 100 if proven else GAIN_PERCENT
    )


cdef bint complete(Guess* guess, Task* task) noexcept nogil:
    """Fill in the parts that a guess at the boundaries leaves open. False if it is not worth having."""
    cdef Window window = task.window
    cdef Py_ssize_t allowance = (1 << 16) + min(window.size, 1 << 20) * 4 if window.effort else min(window.size, 1 << 18)
    cdef int cost
    if guess.share < LEAST_SHARE:
        return False
    if not guess.envelope.stuffing:
        guess.share = try_widely(&guess.envelope, window, NULL)
        settle_start(guess, task)
    guess.share = try_widely(&guess.envelope, window, &task.sample)
    if guess.share < LEAST_SHARE or task.sample.count < LEAST_RECORDS:
        return False
    cost = settle_kind(guess, task)
    if find_check(&guess.envelope, &crcs, &task.sample, allowance, task.algorithms, task.algorithm_count):
        if not guess.envelope.stuffing:
            move_trailer_to_prefix(&guess.envelope, window)
    return pays(guess, task, cost)


cdef Window view_of(Window window, int index) noexcept nogil:
    """For the searches that must follow records one by one: the window's middle, then its first quarter's."""
    return stretch_of(window, 0, 1 + 3 * index, STRETCH_BYTES)


cdef Guess guess_from_anchors(Window window, bint periodic) noexcept nogil:
    """Where fixed records fit well, only the window's first bytes are tried as a sync word."""
    cdef Anchors anchors
    anchors.count = 0
    nominate(&anchors, load16(window.data), 2)
    nominate(&anchors, window.data[0], 1)
    if not periodic:
        nominate_common(&anchors, window, min(max(window.size // 4096, 12), 48) if window.effort else 12)
        if window.effort or window.size >= 8 * STRETCH_BYTES:
            nominate_rare(&anchors, window, 4)
    return guess_by_anchors(window, &anchors)


cdef Guess infer_envelope(Task* task) noexcept nogil:
    cdef Window window = task.window
    cdef bint periodic = is_evenly_periodic(window, task.period)
    cdef int views = 2 if window.effort and window.size > 4 * STRETCH_BYTES else 1, view, stuffing
    cdef Py_ssize_t starts = min(max(window.size // 64, 128), 1024) if window.effort else 128
    cdef Guess guess, other
    if periodic and not window.effort:
        return no_guess()
    for view in range(views):
        for stuffing in range(<int>SLIP, DLE + 1):
            guess = guess_stuffing(view_of(window, view), stuffing)
            if complete(&guess, task):
                return guess
    guess = guess_from_anchors(window, periodic)
    if not complete(&guess, task):
        guess = no_guess()
    for view in range(0 if periodic or (guess.proven and guess.share >= AMPLE_SHARE) else views):
        other = guess_by_lengths(view_of(window, view), starts)
        if other.share > guess.share and complete(&other, task) and other.share > guess.share:
            return other
    return guess


def infer(data, int period, bint effort, bytes algorithms not None):
    """A packed envelope and the share of `data` that it explains, or None.

    `period` is the length of the fixed records that it must do better than, or 0. `algorithms` are the checksums that
    have a name.
    """
    cdef Span source = readable(data)
    cdef Task task
    cdef Guess guess
    if source.size < LEAST_WINDOW or period < 0:
        return None
    task.window, task.period = Window(&crcs, source.start, source.size, effort), period
    task.algorithms, task.algorithm_count = <const uint8_t*><const char*>algorithms, len(algorithms)
    with nogil:
        guess = infer_envelope(&task)
    return ((<char*>&guess.envelope)[:sizeof(Envelope)], <double>guess.share / <int>WHOLE) if guess.share else None


def try_envelopes(bytes packed not None, data, bint effort, Py_ssize_t stretch_size):
    """The share of some stretches of `data` that the envelopes explain, and a bit for each that helped."""
    cdef Span source = readable(data)
    cdef Rows rows
    cdef Tally tally
    if not prepare_rows(&rows, &crcs, <const char*>packed, len(packed)) or stretch_size < 1:
        raise ValueError("the envelopes or the stretches make no sense")
    with nogil:
        tally = try_rows(&rows, Window(&crcs, source.start, source.size, effort), stretch_size, NULL)
    return <double>share_of(tally) / <int>WHOLE, tally.used_rows
