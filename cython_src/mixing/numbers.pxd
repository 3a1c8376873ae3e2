"""Coding a numeric field: as one of the lane's candidates, a rank in its codebook, or a new codeword."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from entropy.mixer cimport (
    Level, MaxLevel, code_decision, code_nibble, digest, select, select_local_weights, use_contexts,
)
from entropy.range_coder cimport Coder, Decoder
from mixing.arithmetic cimport latest
from mixing.high_parts cimport RESIDUAL_BITS
from mixing.history cimport bytes_before, kept_distance, match_grade
from mixing.kinds cimport Column
from mixing.lane cimport (
    ABOVE_HIT, CODEBOOK_HIT, CODEWORDS, FOLLOWER_HIT, IN_RECORD_ABOVE, IN_RECORD_BEFORE, LENGTH_HIT, NEW_CODEWORD,
    OUTCOME_BITS, PARTNER_HIT, STEP_HIT, Lane, Traits, keep_pace, move_on, point_of, rank_of, start_lane, unheld_bits,
)
from mixing.predictors cimport Sources
from mixing.residuals cimport code_new_codeword
from mixing.shapes cimport BIG_PAIR, load_field, load_half_before, store_field, width_of, wrapped
from mixing.state cimport (
    AS_ABOVE, AS_FOLLOWER, HIT_STEP, KNOWN, NOISE, PARTNER_HIT_STEP, SETS_FOR_HITS, SETS_FOR_PARTNER_HIT, SETS_FOR_RANK,
    Model, is_careful, lane_of, push_error, source_at, track_rate,
)


cdef enum:
    RANK_BITS = 3
    # Rates of hits are out of 256.
    RATE_SLOWNESS = 4
    CHANCE_RATE = 1024  # four times what chance gives, once divided by the size of the lane's errors
    LEAST_RATE = 6
    SURE_RATE = 200  # a candidate this good is offered, however narrow the lane
    NARROW_RATE = 100  # lanes that need more than this have errors of three bits or fewer
    # After these many right bytes the follower is offered whatever its rate. Narrow lanes match more by chance.
    TRUSTED_STREAK = 4
    TRUSTED_NARROW_STREAK = 12
    LOOKING_INTERVAL = 4
    # How `Lane.outcomes` remembers the outcomes from PARTNER_HIT on. The others stand for themselves.
    NEW_CODE = 5
    UNFLAGGED_CODE = 6  # a new codeword that was the value above
    PARTNER_CODE = 7
    HIT_RESIDUAL = 0xF0  # with the outcome added, it stands for a hit among the residuals to the left


cdef inline void assign_lane(Model* model, Column* column) noexcept nogil:
    """Lanes are handed out in turn. When they run short, fields share one and each finds it new."""
    column.state = model.lanes_taken & model.lane_mask
    model.lanes_taken += 1
    cdef Lane* lane = lane_of(model, column)
    lane.owner = 0
    if model.revision:
        memset(&lane.traits, 0, sizeof(Traits))


cdef inline uint32_t _least_useful_rate(const Lane* lane) noexcept nogil:
    """A candidate earns a decision of its own only if it is right far more often than any near value would be."""
    cdef int bits = lane.size_class - unheld_bits(lane, lane.point)
    return min((CHANCE_RATE >> min(max(bits, 0), 16)) + LEAST_RATE, <int>SURE_RATE)


cdef inline void _add_max_contexts(
    const Model* model, uint32_t* contexts, const Lane* lane, uint32_t valued, uint32_t agreement
) noexcept nogil:
    cdef uint32_t field = lane.owner, left = model.above_hits, followed = model.follower_hits
    cdef uint32_t four_outcomes = latest(lane.outcomes, 4 * OUTCOME_BITS)
    # Fields tend to change together.
    cdef uint32_t near_changes = field + (latest(left, 8) | latest(followed, 2) << 8)
    cdef uint32_t far_changes = field + latest(left, 24)
    cdef uint32_t left_residuals = field + latest(model.left_residuals, 2 * RESIDUAL_BITS)
    cdef uint32_t after_byte = field + <uint32_t>bytes_before(model.history.cursor, 1)
    cdef uint32_t following = field + (match_grade(&model.history) | latest(followed, 8) << 3 | agreement << 11)
    # A value may be likely only after another.
    cdef uint32_t value_after_bytes = valued + <uint32_t>bytes_before(model.history.cursor, 2)
    cdef uint32_t value_after_value = valued + lane.codewords[1]
    # A field has its own rhythm: it may be held for a set number of records.
    cdef uint32_t rhythm = field + four_outcomes, held_for = field + lane.held
    cdef uint32_t any_rhythm = four_outcomes | latest(left, 4) << 12
    cdef uint32_t last_moves = field + (
        latest(model.left_residuals, RESIDUAL_BITS) | latest(lane.outcomes, OUTCOME_BITS) << 8
        | latest(lane.last_residuals, RESIDUAL_BITS) << 11
    )
    use_contexts(contexts, 1, near_changes, value_after_bytes, left_residuals, value_after_value)
    use_contexts(contexts, 2, following, far_changes, after_byte, any_rhythm)
    use_contexts(contexts, 3, field, rhythm, held_for, last_moves)


cdef inline int _code_hit(
    Coder* coder, Model* model, Level* level, const Lane* lane, int outcome, uint64_t candidate, uint32_t agreement,
    int hit,
) noexcept nogil:
    """`agreement` says which other candidates equal the value above, and each other."""
    cdef uint32_t field = lane.owner, left = model.above_hits
    cdef uint32_t lately = field + (latest(lane.outcomes, 2 * OUTCOME_BITS) | agreement << 6 | latest(left, 1) << 9)
    # It names no field, so a new lane starts with what the others have learnt.
    cdef uint32_t situation = (
        agreement | match_grade(&model.history) << 3 | (lane.hit_rates[outcome] >> 5) << 6
        | latest(model.follower_hits, 2) << 9 | latest(left, 2) << 11
    )
    cdef uint32_t valued = field + digest(candidate), long_rhythm = field + latest(lane.outcomes, 10 * OUTCOME_BITS)
    cdef bint by_partner = outcome == PARTNER_HIT
    use_contexts(level.contexts, 0, lately, situation, valued, long_rhythm)
    if Level is MaxLevel:
        _add_max_contexts(model, level.contexts, lane, valued, agreement)
    select(&model.mixer, level, PARTNER_HIT_STEP if by_partner else HIT_STEP + outcome)
    select_local_weights(&model.mixer, level, field)
    cdef uint32_t weight_set = SETS_FOR_PARTNER_HIT if by_partner else SETS_FOR_HITS + outcome
    return code_decision(coder, &model.mixer, level, 0, weight_set, hit)


cdef inline int _first_candidate(const Model* model) noexcept nogil:
    return PARTNER_HIT if model.revision else LENGTH_HIT


cdef inline int _next_candidate(int tried) noexcept nogil:
    return LENGTH_HIT if tried == PARTNER_HIT else tried + 1


cdef inline int _code_candidates(
    Coder* coder, Model* model, Level* level, Lane* lane, const uint64_t* candidates, uint64_t* value
) noexcept nogil:
    """Offer each candidate that has been worth a decision, and then the codebook. Returns the outcome."""
    cdef uint64_t above = candidates[<int>ABOVE_HIT], follower = candidates[<int>FOLLOWER_HIT]
    cdef uint64_t step = candidates[<int>STEP_HIT], refused = above, candidate
    cdef uint32_t agreement = (follower == above) | (step == above) << 1 | (step == follower) << 2
    cdef uint32_t least_rate = _least_useful_rate(lane)
    cdef uint32_t trusted_streak = TRUSTED_NARROW_STREAK if least_rate > NARROW_RATE else TRUSTED_STREAK
    cdef int tried = _first_candidate(model), rank
    cdef bint useful
    lane.hopeful = False
    while tried != CODEBOOK_HIT:
        candidate, useful = candidates[tried], lane.hit_rates[tried] >= least_rate
        lane.hopeful |= useful
        useful |= tried == FOLLOWER_HIT and model.streak >= trusted_streak
        if useful and (tried == ABOVE_HIT or candidate not in (above, refused)):
            if _code_hit(coder, model, level, lane, tried, candidate, agreement, value[0] == candidate):
                value[0] = candidate
                return tried
            if model.revision != NULL and tried != ABOVE_HIT:
                refused = candidate
        tried = _next_candidate(tried)
    # A rank costs bits of its own, so the codebook must be right twice as often.
    if lane.hit_rates[<int>CODEBOOK_HIT] >= 2 * least_rate:
        lane.hopeful = True
        rank = rank_of(lane, value[0])
        if _code_hit(coder, model, level, lane, CODEBOOK_HIT, lane.value, agreement, rank < CODEWORDS):
            rank = code_nibble(coder, &model.mixer, level, RANK_BITS, SETS_FOR_RANK, rank)
            value[0] = lane.value >> 32 << 32 | lane.codewords[rank]
            return CODEBOOK_HIT
    return NEW_CODEWORD


cdef inline void _rate_candidates(
    const Model* model, Lane* lane, const uint64_t* candidates, uint64_t value, int outcome, int rank
) noexcept nogil:
    """All those up to the one that was right."""
    cdef int tried = _first_candidate(model)
    while tried != CODEBOOK_HIT:
        if tried == ABOVE_HIT or candidates[tried] != candidates[<int>ABOVE_HIT]:
            track_rate(lane.hit_rates + tried, value == candidates[tried], RATE_SLOWNESS)
        if tried == outcome:
            return
        tried = _next_candidate(tried)
    track_rate(lane.hit_rates + <int>CODEBOOK_HIT, rank < CODEWORDS, RATE_SLOWNESS)


cdef inline uint32_t _outcome_code(int outcome, bint as_above) noexcept nogil:
    if outcome == NEW_CODEWORD:
        return UNFLAGGED_CODE if as_above else NEW_CODE
    return PARTNER_CODE if outcome == PARTNER_HIT else outcome


cdef inline uint64_t _partner_of(const Model* model, const Lane* lane, uint32_t shape) noexcept nogil:
    cdef uint32_t distance = model.neighbour
    if shape >= BIG_PAIR:
        return load_half_before(model.history.cursor, shape)
    if lane.traits.partner == IN_RECORD_ABOVE:
        distance = model.revision.record_above
    elif lane.traits.partner != IN_RECORD_BEFORE:
        distance = kept_distance(&model.history, lane.traits.partner - 1)
    return load_field(source_at(model, distance, width_of(shape)), shape)


cdef inline int code_number(
    Coder* coder, Model* model, Level* level, const Column* column, uint32_t shape
) noexcept nogil:
    """Code the number at the cursor, and return what `finish_field` is to know of it."""
    cdef uint32_t width = width_of(shape)
    cdef Sources sources
    sources.above = load_field(source_at(model, model.above, width), shape)
    sources.follower = load_field(source_at(model, model.history.follower, width), shape)
    cdef uint64_t value = 0 if Coder is Decoder else load_field(model.history.cursor, shape), point, two_above
    cdef Lane* lane = lane_of(model, column)
    cdef uint32_t owner = digest(<uint64_t>~model.kind + (column.state << 4) + shape) | 1
    cdef bint revised = model.revision != NULL
    if lane.owner != owner:
        start_lane(lane, revised, owner, shape, sources.above)
    cdef uint64_t partner = _partner_of(model, lane, shape) if revised else 0
    sources.partner_point = point_of(lane, shape, partner) if revised else 0

    # Level default looks only now and then at a lane whose candidates have all been missing.
    cdef bint looking = (
        is_careful(model, level) or lane.hopeful or lane.age % LOOKING_INTERVAL == 0 or model.streak >= TRUSTED_STREAK
    )
    cdef uint64_t[NEW_CODEWORD] candidates
    cdef int outcome = NEW_CODEWORD
    if looking:
        candidates[<int>LENGTH_HIT] = wrapped(sources.above + model.growth, shape)
        candidates[<int>ABOVE_HIT] = sources.above
        candidates[<int>FOLLOWER_HIT] = sources.follower
        two_above = load_field(source_at(model, model.two_above, width), shape)
        candidates[<int>STEP_HIT] = wrapped(2 * sources.above - two_above, shape)
        candidates[<int>PARTNER_HIT] = wrapped(partner + lane.usual_gap, shape) if revised else 0
        outcome = _code_candidates(coder, model, level, lane, candidates, &value)
    model.was_noise = False
    if outcome == NEW_CODEWORD:
        point = code_new_codeword(coder, model, level, lane, shape, &sources, &value)
    else:
        point = point_of(lane, shape, value)
        push_error(model, 0, HIT_RESIDUAL + outcome)

    cdef int rank = rank_of(lane, value)
    if looking:
        _rate_candidates(model, lane, candidates, value, outcome, rank)
    lane.outcomes = lane.outcomes << OUTCOME_BITS | _outcome_code(outcome, value == sources.above)
    if revised:
        keep_pace(lane, wrapped(value - partner, shape), point, sources.partner_point)
    move_on(lane, value, point, rank)
    if Coder is Decoder:
        store_field(model.history.cursor, shape, value)
    return (
        AS_ABOVE * (value == sources.above) | AS_FOLLOWER * (value == sources.follower)
        | KNOWN * (outcome != NEW_CODEWORD or rank < CODEWORDS) | NOISE * model.was_noise
    )
