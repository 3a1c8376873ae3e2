"""Coding a numeric field: as one of the lane's candidates, a rank in its codebook, or a new codeword."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from entropy.mixer cimport Level, MaxLevel, code_decision, code_nibble, digest, select, select_local_weights
from entropy.range_coder cimport Coder, Decoder
from mixing.history cimport NEAREST, foresee_advance, match_grade
from mixing.kinds cimport Column, shape_of
from mixing.lane cimport (
    ABOVE_HIT, CODEBOOK_HIT, CODEWORDS, FOLLOWER_HIT, LENGTH_HIT, NEW_CODEWORD, STEP_HIT, UNFLAGGED_REPEAT, Lane,
    move_on, point_of, rank_of, start_lane,
)
from mixing.predictors cimport Sources
from mixing.residuals cimport code_new_codeword
from mixing.shapes cimport is_float, last_place, load_field, magnitude, store_field, width_of, wrapped
from mixing.state cimport (
    HIT_STEP, SETS_FOR_HITS, SETS_FOR_RANK, Model, finish_field, is_careful, push_error, track_rate,
)
from support.machine cimport load64


cdef enum:
    RANK_BITS = 3
    # Rates of hits are out of 256.
    RATE_SLOWNESS = 4
    CHANCE_RATE = 1024  # four times what chance gives, once divided by the size of the lane's errors
    LEAST_RATE = 6
    SURE_RATE = 200
    NARROW_RATE = 100  # lanes that need more than this have errors of three bits or fewer
    # After these many right bytes the follower is offered whatever its rate. Narrow lanes match more by chance.
    TRUSTED_STREAK = 4
    TRUSTED_NARROW_STREAK = 12
    LOOKING_INTERVAL = 4
    HIT_RESIDUAL = 0xF0  # with the outcome added, it stands for a hit among the residuals to the left


cdef inline void assign_lane(Model* model, Column* column) noexcept nogil:
    """Lanes are handed out in turn. When they run short, fields share one and each finds it new."""
    column.state = model.lanes_taken & model.lane_mask
    model.lanes[column.state].owner = 0
    model.lanes_taken += 1


cdef inline const uint8_t* _source(const Model* model, uint32_t distance, uint32_t width) noexcept nogil:
    return model.history.cursor - (distance if distance >= width else <uint32_t>NEAREST)


cdef inline uint32_t _least_useful_rate(const Lane* lane, uint32_t shape) noexcept nogil:
    """A candidate earns a decision of its own only if it is right far more often than any near value would be."""
    cdef int bits = lane.size_class - (last_place(magnitude(lane.point)) if is_float(shape) else 0)
    return min((CHANCE_RATE >> min(max(bits, 0), 16)) + LEAST_RATE, <int>SURE_RATE)


cdef inline int _code_hit(
    Coder* coder, Model* model, Level* level, const Lane* lane, int outcome, uint64_t candidate, uint32_t agreement,
    int hit,
) noexcept nogil:
    """`agreement` says which other candidates equal the value above, and each other."""
    cdef uint32_t field = lane.owner, left = model.above_hits, followed = model.follower_hits
    cdef uint32_t grade = match_grade(&model.history), rate = lane.hit_rates[outcome]
    cdef uint32_t valued = field + digest(candidate), residuals = model.left_residuals
    cdef uint64_t recent = load64(model.history.cursor - 8)
    level.contexts[0] = field + ((lane.outcomes & 0x3F) | agreement << 6 | (left & 1) << 9)
    level.contexts[1] = agreement | grade << 3 | (rate >> 5) << 6 | (followed & 3) << 9 | (left & 3) << 11
    level.contexts[2] = valued
    level.contexts[3] = field + (lane.outcomes & 0x3FFFFFFF)
    if Level is MaxLevel:
        level.contexts[4] = field + ((left & 0xFF) | (followed & 3) << 8)
        level.contexts[5] = valued + <uint32_t>(recent >> 48)
        level.contexts[6] = field + (residuals & 0xFFFF)
        level.contexts[7] = valued + lane.codewords[1]
        level.contexts[8] = field + (grade | (followed & 0xFF) << 3 | agreement << 11)
        level.contexts[9] = field + (left & 0xFFFFFF)
        level.contexts[10] = field + <uint32_t>(recent >> 56)
        level.contexts[11] = (lane.outcomes & 0xFFF) | (left & 15) << 12
        level.contexts[12] = field
        level.contexts[13] = field + (lane.outcomes & 0xFFF)
        level.contexts[14] = field + lane.held
        level.contexts[15] = field + (
            (residuals & 0xFF) | (lane.outcomes & 7) << 8 | (lane.last_residuals & 0xFF) << 11
        )
    select(&model.mixer, level, HIT_STEP + outcome)
    select_local_weights(&model.mixer, level, field)
    return code_decision(coder, &model.mixer, level, 0, SETS_FOR_HITS + outcome, hit)


cdef inline int _code_candidates(
    Coder* coder, Model* model, Level* level, Lane* lane, uint32_t shape, const uint64_t* candidates, uint64_t* value
) noexcept nogil:
    """Offer each candidate that has been worth a decision, and then the codebook. Returns the outcome."""
    cdef uint64_t above = candidates[<int>ABOVE_HIT], follower = candidates[<int>FOLLOWER_HIT]
    cdef uint64_t step = candidates[<int>STEP_HIT]
    cdef uint32_t agreement = (follower == above) | (step == above) << 1 | (step == follower) << 2
    cdef uint32_t least_rate = _least_useful_rate(lane, shape)
    cdef uint32_t trusted_streak = TRUSTED_NARROW_STREAK if least_rate > NARROW_RATE else TRUSTED_STREAK
    cdef int tried, rank
    lane.hopeful = False
    for tried in range(<int>CODEBOOK_HIT):
        if lane.hit_rates[tried] >= least_rate:
            lane.hopeful = True
        elif tried != FOLLOWER_HIT or model.streak < trusted_streak:
            continue
        if tried != ABOVE_HIT and candidates[tried] == above:
            continue
        if _code_hit(coder, model, level, lane, tried, candidates[tried], agreement, value[0] == candidates[tried]):
            value[0] = candidates[tried]
            return tried
    if lane.hit_rates[<int>CODEBOOK_HIT] >= 2 * least_rate:
        lane.hopeful = True
        rank = rank_of(lane, value[0])
        if _code_hit(coder, model, level, lane, CODEBOOK_HIT, lane.value, agreement, rank < CODEWORDS):
            rank = code_nibble(coder, &model.mixer, level, RANK_BITS, SETS_FOR_RANK, rank)
            value[0] = lane.value >> 32 << 32 | lane.codewords[rank]
            return CODEBOOK_HIT
    return NEW_CODEWORD


cdef inline void _rate_candidates(
    Lane* lane, const uint64_t* candidates, uint64_t value, int outcome, int rank
) noexcept nogil:
    cdef int tried
    for tried in range(<int>CODEBOOK_HIT):
        if tried <= outcome and (tried == ABOVE_HIT or candidates[tried] != candidates[<int>ABOVE_HIT]):
            track_rate(lane.hit_rates + tried, value == candidates[tried], RATE_SLOWNESS)
    if outcome >= CODEBOOK_HIT:
        track_rate(lane.hit_rates + <int>CODEBOOK_HIT, rank < CODEWORDS, RATE_SLOWNESS)


cdef inline bint code_number(Coder* coder, Model* model, Level* level, Column* column) noexcept nogil:
    """Code the field at the cursor, and say whether it was a codeword already known."""
    cdef uint32_t shape = shape_of(column), width = width_of(shape), stride = max(model.stride, width)
    cdef const uint8_t* above = _source(model, model.above, width)
    cdef Sources sources
    sources.above = load_field(above, shape)
    sources.follower = load_field(_source(model, model.history.follower, width), shape)
    sources.left = model.history.cursor - stride
    sources.above_left = above - stride
    sources.neighbour = _source(model, model.neighbour, width)
    cdef uint64_t value = 0 if Coder is Decoder else load_field(model.history.cursor, shape), point, two_above
    cdef Lane* lane = model.lanes + (column.state & model.lane_mask)
    cdef uint32_t owner = digest(<uint64_t>~model.kind + (column.state << 4 | shape)) | 1
    if lane.owner != owner:
        start_lane(lane, owner, shape, sources.above)
    if Coder is not Decoder:
        foresee_advance(&model.history, width)

    # Level default looks only now and then at a lane whose candidates have all been missing.
    cdef bint looking = (
        is_careful(model, level) or lane.hopeful or lane.age % LOOKING_INTERVAL == 0 or model.streak >= TRUSTED_STREAK
    )
    cdef uint64_t[CODEBOOK_HIT] candidates
    cdef int outcome = NEW_CODEWORD
    if looking:
        candidates[<int>LENGTH_HIT] = wrapped(sources.above + model.growth, shape)
        candidates[<int>ABOVE_HIT] = sources.above
        candidates[<int>FOLLOWER_HIT] = sources.follower
        two_above = load_field(_source(model, model.two_above, width), shape)
        candidates[<int>STEP_HIT] = wrapped(2 * sources.above - two_above, shape)
        outcome = _code_candidates(coder, model, level, lane, shape, candidates, &value)
    if outcome == NEW_CODEWORD:
        point = code_new_codeword(coder, model, level, lane, shape, &sources, &value)
    else:
        point = point_of(lane, shape, value)
        push_error(model, 0, HIT_RESIDUAL + outcome)

    cdef int rank = rank_of(lane, value)
    if looking:
        _rate_candidates(lane, candidates, value, outcome, rank)
    cdef bint unflagged = outcome == NEW_CODEWORD and value == sources.above
    lane.outcomes = lane.outcomes << 3 | (<int>UNFLAGGED_REPEAT if unflagged else outcome)
    move_on(lane, value, point, rank)
    if Coder is Decoder:
        store_field(model.history.cursor, shape, value)
    finish_field(model, level, width, value == sources.above, value == sources.follower)
    return outcome != NEW_CODEWORD or rank < CODEWORDS
