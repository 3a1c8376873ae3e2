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
from envelopes.clocks cimport find_clock, find_counter
from envelopes.columns cimport (
    AFTER,
    BEFORE,
    KIND_REACH,
    cost_at_lag,
    find_kind,
    find_sync_word,
    goes_with_record,
    split_by,
    start_at_fields,
)
from envelopes.envelope cimport DLE, SLIP, Envelope, Number, Rows, bias_of, prepare_rows, set_bias
from envelopes.recognition cimport Header, Memo, Memos, Scene, follow, read_header
from envelopes.seals cimport find_check
from envelopes.sizes cimport guess_sized, mark_sized, takes_turns
from envelopes.sums cimport ENGINE_MASK, sum_size
from envelopes.trials cimport LEAST_RECORDS, MARGIN, STRETCH_BYTES, WHOLE, Sample, Window, stretch_of, try_widely
from framing.periods cimport echoes
from framing.samples cimport array_period
from support.machine cimport load16


cdef enum:
    LEEWAY = WHOLE // 64  # of its share, that a guess may lose by a refinement
    KIND_BYTES_BEFORE = 4  # a length that has no sync word before it
    GAIN_PERCENT = 85  # of the rival's cost, that an unproven envelope must beat
    PROVEN_PERCENT = 130  # and one whose lengths are proven, since a cycle of kinds will not hold for long
    GREAT_GAIN_PERCENT = 65  # and one that leaves much out, or only sorts fixed records, as variants also would
    UNPROVEN_SHARE = WHOLE * 3 // 4  # samples pass for short records here and there
    MOST_CYCLE_BYTES = 128  # a longer period is as likely to be a cycle of records as one record
    LEAST_TELLING_PERIOD = 8  # most binary data has some echo at 2 or 4
    SPOTS = 16
    SPOT_BYTES = 240


cdef struct Task:
    Window window
    int period  # of the fixed records that were found there, or 0
    const uint8_t* algorithms
    int algorithm_count
    Sample sample


cdef inline bint is_evenly_periodic(Window window, int period) noexcept nogil:
    """Records of mixed lengths also have a commonest distance, but it fits only here and there, and not from afar."""
    cdef Py_ssize_t size = max(<Py_ssize_t>SPOT_BYTES, period), room = window.size - period - size - 1
    cdef Py_ssize_t total = 0, least = size, chance = 0, count, spot, stride
    cdef int slips = 0
    if period < LEAST_TELLING_PERIOD or room <= 0:
        return False
    stride = room // SPOTS // period * period
    for spot in range(SPOTS):
        count = echoes(window.data + spot * room // SPOTS, size, period)
        total, least = total + count, min(least, count)
        chance += echoes(window.data + spot * room // SPOTS, size, period - 1)
        slips += stride > 0 and 6 * echoes(window.data + spot * room // SPOTS, size, stride) < count
    return total > 2 * chance and 2 * SPOTS * least >= total and slips <= SPOTS // 4


cdef inline int first_record(const Envelope* envelope, Window window) noexcept nogil:
    """Where a chain of records starts close to the window's start, or 0."""
    cdef Rows rows
    cdef Memo[2] memos
    cdef Scene scene = Scene(&rows, Memos(&memos[0], 1), window.data, window.size, 0)
    cdef Header header
    cdef int at
    memset(memos, 0, sizeof(memos))
    for at in range(MARGIN + 1 if prepare_rows(&rows, window.crcs, envelope, sizeof(Envelope)) else 0):
        header = read_header(&scene, at)
        if header.row != NULL and (envelope.sync_size or follow(&scene, at, header, 0, 1 << 20).bits >= 64):
            return at
    return 0


cdef inline void widen_prefix(Envelope* envelope, int prefix) noexcept nogil:
    """At the cost of the end of the record before."""
    cdef int more = prefix - envelope.prefix
    if more > 0:
        envelope.prefix, envelope.trailer = prefix, max(envelope.trailer - more, 0)
        if envelope.length.size:
            set_bias(envelope, bias_of(envelope) - more)


cdef inline void settle_start(Guess* guess, Task* task) noexcept nogil:
    cdef Envelope changed
    cdef Number kind
    cdef int lead
    settle_anchor(guess, task.window)
    try_widely(&guess.envelope, task.window, &task.sample)
    changed = guess.envelope
    find_sync_word(&changed, &task.sample, task.window.data)
    if changed.length.size and not changed.sync_size:
        changed.kind = changed.length
        kind = find_kind(&changed, &task.sample, -KIND_BYTES_BEFORE, AFTER // 2).kind
        lead = first_record(&changed, task.window)
        shift_parts(&changed, min(-lead * goes_with_record(&task.sample, kind, lead), kind.offset, 0))
    if not (guess.envelope.sync_size or changed.sync_size):
        guess.envelope = changed
    else:
        weigh_change(guess, changed, task.window, -LEEWAY * (1 if changed.length.size else 4))
    if guess.envelope.length.size:
        settle_length(guess, task.window)
        guess.proven |= guess.envelope.sync_size > 0


cdef inline int settle_kind(Guess* guess, Task* task) noexcept nogil:
    """Return the cost of the sample, which is taken anew if the kind has a say in the lengths."""
    cdef Envelope* envelope = &guess.envelope
    cdef Envelope changed
    cdef Number counter = envelope.counter if envelope.counter.size else find_counter(envelope, &task.sample)
    cdef bint implied = not (envelope.length.size or envelope.stuffing)
    envelope.counter = counter
    changed = envelope[0]
    changed.kind = find_kind(envelope, &task.sample, 0, KIND_REACH if task.window.effort else AFTER // 2).kind
    if implied:
        weigh_change(guess, changed, task.window, -LEEWAY)
        try_widely(envelope, task.window, &task.sample)
    else:
        envelope.kind = changed.kind
    if not envelope.kind.size or -envelope.kind.size < envelope.kind.offset - counter.offset < counter.size:
        envelope.counter = Number(0, 0, 0, 0, 0)  # within one kind, the models follow a counter themselves
    return split_by(&task.sample, envelope.kind, 1 << 30).cost


cdef inline bint settle_check(Envelope* envelope, Task* task) noexcept nogil:
    """What a logger puts before each record looks like a trailer of the last, except at the start of the log."""
    cdef Window window = task.window
    cdef Py_ssize_t allowance = min(window.size, 1 << 18)  # of bytes to sum
    cdef int prefix
    if window.effort:
        allowance = (1 << 16) + 4 * min(window.size, 1 << 20)
    if not find_check(envelope, window.crcs, &task.sample, allowance, task.algorithms, task.algorithm_count):
        return False
    if envelope.trailer and (envelope.sync_size or envelope.length.size):
        prefix = 0 if envelope.stuffing else first_record(envelope, window)
        widen_prefix(envelope, prefix if prefix <= envelope.trailer else 0)
    return True


cdef inline bint take_sample(Guess* guess, Task* task) noexcept nogil:
    guess.share = try_widely(&guess.envelope, task.window, &task.sample)
    return guess.share >= LEAST_SHARE and task.sample.count >= LEAST_RECORDS


cdef inline void seek_check_from_fields(Guess* guess, Task* task) noexcept nogil:
    cdef Guess moved = guess[0]
    if start_at_fields(&moved.envelope, &task.sample):
        if take_sample(&moved, task) and settle_check(&moved.envelope, task):
            guess[0] = moved
        else:
            take_sample(guess, task)


cdef inline void settle_clock(Envelope* envelope, const Task* task) noexcept nogil:
    """It may stand before what was taken for the start, as far back as the checksum of the last record."""
    cdef int room = envelope.prefix + envelope.trailer if envelope.check.algorithm else BEFORE
    cdef int after_check = envelope.check.place and envelope.check.start
    if envelope.stuffing or (bias_of(envelope) and not envelope.length.size):
        room = 0
    envelope.clock = find_clock(envelope, &task.sample, after_check or -room)
    widen_prefix(envelope, -envelope.clock.offset)


cdef inline bint beats_fixed(const Envelope* envelope, const Task* task, int cost, int percent) noexcept nogil:
    """Whether the records are more alike under the envelope than as fixed records or samples."""
    cdef int saved = sum_size(task.window.crcs, envelope.check.algorithm & ENGINE_MASK) + (envelope.counter.size > 0)
    cdef const Sample* sample = &task.sample
    cdef int rival = min(cost_at_lag(sample, task.period or 1), cost_at_lag(sample, 2), cost_at_lag(sample, 4))
    return 100 * (cost - saved * sample.count) < rival * percent


cdef inline bint complete(Guess* guess, Task* task) noexcept nogil:
    """Fill in the parts that a guess at the boundaries leaves open. False if it is not worth having."""
    cdef Envelope* envelope = &guess.envelope
    cdef int cost
    if guess.share < LEAST_SHARE:
        return False
    if not envelope.stuffing:
        if not take_sample(guess, task):
            return False
        cost = split_by(&task.sample, envelope.kind, 1 << 30).cost
        if not (guess.proven or beats_fixed(envelope, task, cost + task.sample.count, PROVEN_PERCENT)):
            return False  # before the rest takes its time
        settle_start(guess, task)
    if not take_sample(guess, task):
        return False
    cost = settle_kind(guess, task)
    if settle_check(envelope, task):
        if not (envelope.length.size or envelope.stuffing or envelope.prefix) and guess.share < WHOLE - LEEWAY:
            take_sample(guess, task)  # the checksum tells where records end
            cost = settle_kind(guess, task)
    elif task.window.effort and not envelope.stuffing:
        seek_check_from_fields(guess, task)
    settle_clock(envelope, task)
    if envelope.sync_size == 1 and not envelope.check.algorithm and array_period(task.window.data, task.window.size):
        return beats_fixed(envelope, task, cost, GREAT_GAIN_PERCENT)  # a tone's high bytes pass for sync and length
    if guess.proven or envelope.check.algorithm:
        return not task.period or beats_fixed(envelope, task, cost, PROVEN_PERCENT if guess.proven else 100)
    cost += task.sample.count  # for naming each kind, whose byte and the sync word agree by design
    return beats_fixed(envelope, task, cost, GAIN_PERCENT if guess.share >= UNPROVEN_SHARE else GREAT_GAIN_PERCENT)


cdef inline Guess guess_by_size(Task* task) noexcept nogil:
    cdef Guess guess = no_guess()
    cdef Envelope* envelope = &guess.envelope
    cdef int cost
    if not guess_sized(envelope, &task.sample, task.window, task.period):
        return guess
    cost = split_by(&task.sample, envelope.kind, 1 << 30).cost
    if not beats_fixed(envelope, task, cost, GREAT_GAIN_PERCENT):
        return no_guess()
    envelope.counter = find_counter(envelope, &task.sample)
    settle_check(envelope, task)
    settle_clock(envelope, task)
    if mark_sized(envelope, &task.sample):
        guess.share = try_widely(envelope, task.window, NULL)
    return guess if guess.share >= UNPROVEN_SHARE else no_guess()


cdef inline Window view_of(Window window, int index) noexcept nogil:
    """For the searches that must follow records one by one: the window's middle, then its first quarter's."""
    return stretch_of(window, 0, 1 + 3 * index, STRETCH_BYTES)


cdef inline Guess guess_from_anchors(Window window, bint periodic, Guess* runner_up) noexcept nogil:
    """Where fixed records fit well, only the window's first bytes are tried as a sync word."""
    cdef Anchors anchors
    anchors.count = 0
    nominate(&anchors, load16(window.data), 2)
    nominate(&anchors, window.data[0], 1)
    if not periodic:
        nominate_common(&anchors, window, min(max(window.size // 4096, 12), 48) if window.effort else 12)
        if window.effort or window.size >= 8 * STRETCH_BYTES:
            nominate_rare(&anchors, window, 4)
    return guess_by_anchors(window, &anchors, runner_up)


cdef inline Guess infer_envelope(Task* task) noexcept nogil:
    cdef Window window = task.window
    cdef bint periodic = is_evenly_periodic(window, task.period)
    cdef int views = 2 if window.effort and window.size > 4 * STRETCH_BYTES else 1, view, stuffing
    cdef Py_ssize_t starts = min(max(window.size // 32, 256), 4096 if window.effort else 512)
    cdef Guess guess, other, runner_up = no_guess()
    if periodic:
        guess = guess_by_size(task)
        if guess.share or not (window.effort or takes_turns(window, task.period)):
            return guess
        periodic = task.period <= MOST_CYCLE_BYTES and not takes_turns(window, task.period)
    for view in range(views):
        for stuffing in range(<int>SLIP, DLE + 1):
            guess = guess_stuffing(view_of(window, view), stuffing)
            if complete(&guess, task):
                return guess
    guess = guess_from_anchors(window, periodic, &runner_up)
    # Lengths that chain are surer than a constant that recurs in the payloads, even if they explain a little less.
    for view in range(0 if periodic or (guess.proven and guess.share >= AMPLE_SHARE) else views):
        other = guess_by_lengths(view_of(window, view), starts)
        if other.share + (0 if guess.proven else 8 * LEEWAY) > guess.share and complete(&other, task):
            if other.envelope.sync_size or other.share >= UNPROVEN_SHARE:  # or it would not see other bytes for junk
                return other
    if complete(&guess, task):
        return guess
    return runner_up if complete(&runner_up, task) else no_guess()
