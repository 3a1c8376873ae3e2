"""Coding the high part of a new codeword's difference: its bit length, its sign, and its next few bits."""

from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t

from entropy.mixer cimport (
    Level, MaxLevel, code_decision, code_nibble, digest, nudge, select, select_local_weights, use_contexts,
)
from entropy.range_coder cimport Coder, code_bit, code_raw
from mixing.arithmetic cimport BIT, latest, magnitude, shift_down, unzigzag, zigzag
from mixing.buckets cimport LENGTH_BITS, Buckets, choose_buckets, code_bucketed, rehearse_bucketed
from mixing.history cimport bytes_before
from mixing.lane cimport BY_LEFT, CLASS_NODES, OUTCOME_BITS, Lane, point_of
from mixing.predictors cimport Sources, predict
from mixing.shares cimport TRIAL_CREDIT, fine_bits_coded, mixer_rests, settle_trial
from mixing.state cimport (
    CLASS_STEP, SETS_FOR_CLASS, SETS_FOR_MANTISSA, SETS_FOR_WALKING_DOWN, SETS_FOR_WALKING_UP, VALUE_WEIGHTS, Model,
    is_careful,
)
from support.machine cimport bit_length


cdef enum:
    LONGEST_WALK = 12  # bit lengths past this are sent raw
    LAST_STEP_DOWN = 3  # steps of a walk that are further than these share their weights
    LAST_STEP_UP = 5
    LONGEST_OWN_MANTISSA = 7  # and so do longer mantissas
    MODELLED_BITS = 4  # the sign and three bits below the leading one
    MODELLED_NOISY_BITS = 2  # a bell is nearly flat below these
    LEAST_PLAIN_CLASS = 3  # at level default; below it, mixing pays for its time
    RESIDUAL_BITS = 8  # of a clipped number
    EXACT_RESIDUALS = 16
    SURPRISE_BITS = 3
    NO_SURPRISE = 3
    QUARTER_BITS = 6  # from 1/256ths of a bit to quarters

    # Version 1's quick way: the mean of a lane's counter and a shared one.
    OWN_SLOWNESS = 5
    SHARED_SLOWNESS = 7
    MOST_OWN_EIGHTHS = 6

    # The revised models' quick way (buckets.pxd).
    BORROWING_AGE = 4  # until which a lane's shares are copied from those of its size
    BORROWED_USES = 32
    FIRST_TRIAL_AGE = 32  # until which the mixer does not rest, unless the lane is wide
    OUTLYING_RANK = 28  # far out on the bell, which suggests that the noise has ended
    OUTLIER_HASTE = 32  # so it takes this many values off the mixer's rest


cdef struct Split:
    # Where a difference is split, and what is expected of the part above.
    uint64_t base  # the prediction, shifted down
    int shift
    int expected  # bit length
    bint noisy
    int32_t foreseen  # revised models only: the size of the whole difference (spread.pxd)


cdef inline uint32_t clipped(uint64_t residual) noexcept nogil:
    """A signed number as a byte: exact near zero, and by its sign and size further out."""
    cdef uint64_t size = magnitude(residual)
    if size >= EXACT_RESIDUALS:
        size = EXACT_RESIDUALS + bit_length(size) - bit_length(EXACT_RESIDUALS)
    return size << 1 | residual >> 63


cdef inline uint32_t _gap_to(const Split* split, uint64_t point) noexcept nogil:
    """Another guess at the value, as the residual that it would have."""
    return clipped(shift_down(point, split.shift) - split.base)


cdef inline uint32_t _finely_expected(const Split* split, int32_t size) noexcept nogil:
    """The expected bit length, and a size of the whole difference in quarters of a bit above the split."""
    return split.expected | min(max((size - split.shift * BIT) >> QUARTER_BITS, 0), 63) << 4


cdef inline uint32_t _sized(const Lane* lane, const Split* split) noexcept nogil:
    """The lane and the expected bit length, which most contexts start from."""
    return lane.owner + (split.expected << 28)


cdef inline uint32_t _own_surprises(const Model* model, const Lane* lane, const Split* split) noexcept nogil:
    """A context for bursts, which lanes share."""
    cdef uint32_t surprises = latest(lane.surprises, 3 * SURPRISE_BITS)
    return _finely_expected(split, lane.scale) | latest(model.follower_hits, 1) << 10 | surprises << 11


cdef inline uint32_t _last_two_values(const Lane* lane, uint32_t shape, const Split* split) noexcept nogil:
    """A context for a reading that flickers between neighbouring values."""
    cdef uint32_t front = _gap_to(split, lane.point), second = _gap_to(split, point_of(lane, shape, lane.codewords[1]))
    return _sized(lane, split) + (second | front << RESIDUAL_BITS)


cdef inline void _add_max_contexts(
    const Model* model, uint32_t* contexts, const Lane* lane, uint32_t shape, const Sources* sources, const Split* split
) noexcept nogil:
    cdef uint32_t sized = _sized(lane, split), based = digest(split.base), expected = split.expected
    cdef uint32_t left = latest(model.left_residuals, RESIDUAL_BITS)

    # Errors that go together, along the record or in time.
    cdef uint32_t left_residual = sized + left
    cdef uint32_t three_left_residuals = sized + latest(model.left_residuals, 3 * RESIDUAL_BITS)
    cdef uint32_t own_residual = sized + latest(lane.last_residuals, RESIDUAL_BITS)
    cdef uint32_t two_own_residuals = sized + lane.last_residuals
    # Where other guesses lie.
    cdef uint32_t front = sized + (_gap_to(split, lane.point) | lane.predictor << RESIDUAL_BITS)
    cdef uint32_t follower_and_above = (
        expected | _gap_to(split, point_of(lane, shape, sources.follower)) << 4 | latest(model.follower_hits, 3) << 12
        | _gap_to(split, point_of(lane, shape, sources.above)) << 16
    )
    cdef uint32_t strided = expected | left << 4 | _gap_to(split, predict(model, lane, shape, sources, BY_LEFT)) << 12
    # The value itself, for a field with favourites.
    cdef uint32_t base_in_any_lane = based + (expected | split.shift << 4)
    cdef uint32_t base_after_bytes = sized + based + <uint32_t>bytes_before(model.history.cursor, 2)
    cdef uint32_t base_after_values = sized + based + digest(lane.value + (<uint64_t>lane.codewords[1] << 24))
    cdef uint32_t low_base = sized + latest(split.base, 4) + (latest(lane.outcomes, 2 * OUTCOME_BITS) << 4)

    cdef uint32_t tenth = _last_two_values(lane, shape, split) if model.revision else three_left_residuals
    use_contexts(contexts, 1, left_residual, front, two_own_residuals, base_after_bytes)
    use_contexts(contexts, 2, base_in_any_lane, follower_and_above, tenth, strided)
    use_contexts(contexts, 3, own_residual, _own_surprises(model, lane, split), base_after_values, low_base)


cdef inline void _choose_contexts(
    Model* model, Level* level, const Lane* lane, uint32_t shape, const Sources* sources, const Split* split
) noexcept nogil:
    cdef uint32_t sized = _sized(lane, split), the_lane = sized + split.shift, likely_size, by_value, by_guess
    if model.revision:
        likely_size = _finely_expected(split, split.foreseen)
    else:
        likely_size = _finely_expected(split, lane.scale) | latest(model.left_surprises, 2 * SURPRISE_BITS) << 10
    if Level is not MaxLevel and split.shift:
        # A noisy value says little about the next; how large the errors have been says more.
        by_value, by_guess = _own_surprises(model, lane, split), lane.owner + _finely_expected(split, lane.scale)
    elif Level is not MaxLevel and model.revision:
        by_value, by_guess = the_lane + digest(split.base), _last_two_values(lane, shape, split)
    else:
        by_value, by_guess = the_lane + digest(split.base), _gap_to(split, point_of(lane, shape, sources.follower))
        by_guess = sized + (by_guess | latest(model.follower_hits, 1) << RESIDUAL_BITS)
    use_contexts(level.contexts, 0, the_lane, likely_size | (split.shift > 0) << 16, by_value, by_guess)
    if Level is MaxLevel:
        _add_max_contexts(model, level.contexts, lane, shape, sources, split)
    select_local_weights(&model.mixer, level, lane.owner + VALUE_WEIGHTS)
    select(&model.mixer, level, CLASS_STEP)


cdef inline uint16_t* _choose_plain_odds(Model* model, const Lane* lane, const Split* split) noexcept nogil:
    """Counters shared by all lanes of about the same scale, after about the same surprise to the left."""
    cdef int quarters = (lane.scale - (split.shift + split.expected) * BIT) >> QUARTER_BITS
    cdef uint32_t surprise = latest(model.left_surprises, SURPRISE_BITS) >> 1
    cdef uint32_t situation = split.expected | min(max(quarters + 4, 0), 7) << 3 | surprise << 6
    return model.plain_odds + (situation * CLASS_NODES & model.odds_mask)


cdef inline int _code_longer(
    Coder* coder, Model* model, Level* level, Lane* lane, uint16_t* plain, int bits, uint32_t weight_set, int actual
) noexcept nogil:
    """Whether the bit length is above `bits`: mixed, or from the mean of the lane's counter and a `plain` one."""
    if plain == NULL:
        return code_decision(coder, &model.mixer, level, bits, weight_set, actual > bits)
    cdef int node = min(bits, CLASS_NODES - 1), own_eighths = min(lane.age >> 2, <int>MOST_OWN_EIGHTHS)
    cdef uint32_t chance = (lane.class_odds[node] * own_eighths + plain[node] * (8 - own_eighths)) >> 3
    cdef int longer = code_bit(coder, chance, actual > bits)
    nudge(lane.class_odds + node, longer, OWN_SLOWNESS)
    nudge(plain + node, longer, SHARED_SLOWNESS)
    return longer


cdef inline int _code_bit_length(
    Coder* coder, Model* model, Level* level, Lane* lane, uint16_t* plain, int expected, int actual
) noexcept nogil:
    """By walking up or down from the expected one."""
    cdef int bits = expected
    cdef uint32_t weight_set
    if not _code_longer(coder, model, level, lane, plain, bits, SETS_FOR_CLASS + bits, actual):
        while bits:
            weight_set = SETS_FOR_WALKING_DOWN + min(expected - bits, <int>LAST_STEP_DOWN)
            if _code_longer(coder, model, level, lane, plain, bits - 1, weight_set, actual):
                break
            bits -= 1
        return bits
    for bits in range(expected + 1, <int>LONGEST_WALK):
        weight_set = SETS_FOR_WALKING_UP + min(bits - expected, <int>LAST_STEP_UP)
        if not _code_longer(coder, model, level, lane, plain, bits, weight_set, actual):
            return bits
    return min(LONGEST_WALK + <int>code_raw(coder, LENGTH_BITS, actual - LONGEST_WALK), 64)


cdef inline uint64_t _code_bit_by_bit(
    Coder* coder, Model* model, Level* level, Lane* lane, uint16_t* plain, const Split* split, uint64_t residual
) noexcept nogil:
    """After `_choose_contexts`, or else with `plain` from `_choose_plain_odds`."""
    cdef uint64_t size = magnitude(residual), head = 0
    cdef int bits = _code_bit_length(coder, model, level, lane, plain, split.expected, bit_length(size))
    if bits == 0:
        return 0
    # The sign takes the place of the leading one.
    cdef uint64_t leading = <uint64_t>1 << (bits - 1), word = size if residual >> 63 else size ^ leading
    cdef uint32_t weight_set = SETS_FOR_MANTISSA + min(bits, <int>LONGEST_OWN_MANTISSA)
    weight_set += (LONGEST_OWN_MANTISSA + 1) * split.noisy
    cdef int raw = bits
    if plain == NULL:
        raw = max(bits - <int>(MODELLED_NOISY_BITS if split.noisy else MODELLED_BITS), 0)
        select(&model.mixer, level, CLASS_STEP + bits)
        head = <uint64_t>code_nibble(coder, &model.mixer, level, bits - raw, weight_set, word >> raw) << raw
    word = head | code_raw(coder, raw, word)
    return -word if word & leading else word | leading


cdef inline Buckets _ready_buckets(Model* model, Lane* lane, const Split* split, bint wide) noexcept nogil:
    """Also settle, in `was_noise`, whether they are to be used or only rehearsed."""
    cdef Buckets buckets = choose_buckets(model.revision.bucket_shares, split.foreseen - split.shift * BIT)
    if lane.age < FIRST_TRIAL_AGE:
        if lane.age < BORROWING_AGE:
            lane.shares = buckets.shared[0]
            lane.shares.below[0] = BORROWED_USES
        if lane.credit < 0 and not wide:
            lane.credit = TRIAL_CREDIT
    model.was_noise = mixer_rests(&lane.credit)
    return buckets


cdef inline uint64_t code_high_part(
    Coder* coder, Model* model, Level* level, Lane* lane, uint32_t shape, const Sources* sources, const Split* split,
    uint64_t residual,
) noexcept nogil:
    cdef bint careful = is_careful(model, level)
    cdef bint wide = split.noisy or lane.size_class - split.shift >= LEAST_PLAIN_CLASS
    cdef uint16_t* plain = NULL
    cdef Buckets buckets = Buckets(NULL, 0)
    cdef uint64_t rank
    cdef uint32_t by_buckets  # where the coder would stand
    if model.revision:
        buckets = _ready_buckets(model, lane, split, wide)
    elif wide and not careful:
        plain = _choose_plain_odds(model, lane, split)

    if model.was_noise:
        rank = code_bucketed(coder, buckets, &lane.shares, zigzag(residual))
        residual = unzigzag(rank)
        if rank >> buckets.raw_bits >= OUTLYING_RANK and lane.credit < 0:
            lane.credit = min(lane.credit + OUTLIER_HASTE, -1)
    else:
        by_buckets = fine_bits_coded(coder) if model.revision else 0
        if plain == NULL:
            _choose_contexts(model, level, lane, shape, sources, split)
        residual = _code_bit_by_bit(coder, model, level, lane, plain, split, residual)
        if model.revision:
            by_buckets += rehearse_bucketed(buckets, &lane.shares, zigzag(residual))
            settle_trial(&lane.credit, careful, <int32_t>(by_buckets - fine_bits_coded(coder)))
    cdef int surprise = bit_length(magnitude(residual)) - split.expected + NO_SURPRISE
    model.left_surprises = model.left_surprises << SURPRISE_BITS | min(max(surprise, 0), (1 << SURPRISE_BITS) - 1)
    return residual
