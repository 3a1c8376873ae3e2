"""Coding a numeric field: as one of the lane's candidates, a rank in its codebook, or a new codeword."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from entropy.mixer cimport Level, MaxLevel, code_decision, code_nibble, digest, select, select_local_weights
from entropy.range_coder cimport Coder, Decoder
from mixing.history cimport NEAREST, match_grade
from mixing.kinds cimport Column, shape_of
from mixing.lane cimport (
    ABOVE_HIT, CODEBOOK_HIT, CODEWORDS, FOLLOWER_HIT, LENGTH_HIT, NEW_CODEWORD, STEP_HIT, UNFLAGGED_REPEAT, Lane,
    Sources, move_on, point_of, rank_of, start_lane,
)
from mixing.residuals cimport code_new_codeword
from mixing.shapes cimport is_float, last_place, load_field, magnitude, store_field, width_of, wrapped
from mixing.state cimport HIT_STEP, SETS_FOR_HITS, SETS_FOR_RANK, Model, finish_field, push_error, track_rate
from support.machine cimport load64
from support.knobs cimport K


cdef enum:
    RANK_BITS = 3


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
    return min((K[33] >> min(max(bits, 0), 16)) + K[34], K[35])


cdef inline int _code_hit(
    Coder* coder, Model* model, Level* level, const Lane* lane, int outcome, uint64_t candidate, uint32_t agreement,
    int hit,
) noexcept nogil:
    """`agreement` says which other candidates equal the value above, and each other."""
    cdef uint32_t field = lane.owner, left = model.above_hits, followed = model.follower_hits
    cdef uint32_t grade = match_grade(&model.history), valued = field + digest(candidate), rate = lane.hit_rates[outcome]
    cdef uint64_t recent = load64(model.history.cursor - 8)
    level.contexts[0] = field + ((lane.outcomes & 0x3F) | agreement << 6 | (left & 1) << 9)
    level.contexts[1] = agreement | grade << 3 | (rate >> 5) << 6 | (followed & 3) << 9 | (left & 3) << 11
    level.contexts[2] = valued
    level.contexts[3] = field + (lane.outcomes & K[74])
    if Level is MaxLevel:
        level.contexts[4] = field + ((left & 0xFF) | (followed & 3) << 8)
        level.contexts[5] = valued + <uint32_t>(recent >> 48)
        level.contexts[6] = field + (model.left_residuals & 0xFFFF)
        level.contexts[7] = valued + lane.codewords[1]
        level.contexts[8] = field + (grade | (followed & 0xFF) << 3 | agreement << 11)
        level.contexts[9] = field + (left & 0xFFFFFF)
        level.contexts[10] = field + <uint32_t>(recent >> 56)
        level.contexts[11] = (lane.outcomes & 0xFFF) | (left & 15) << 12
        level.contexts[12] = field
        level.contexts[13] = field + (lane.outcomes & 0xFFF)
        level.contexts[14] = field + lane.held
        level.contexts[15] = field + ((model.left_residuals & 0xFF) | (lane.outcomes & 7) << 8 | (lane.last_residuals & 0xFF) << 11)
    select(&model.mixer, level, HIT_STEP + outcome)
    select_local_weights(&model.mixer, level, field)
    return code_decision(coder, &model.mixer, level, 0, SETS_FOR_HITS + outcome, hit)


cdef inline bint code_number(Coder* coder, Model* model, Level* level, Column* column) noexcept nogil:
    """Code the field at the cursor, and say whether it was a codeword already known."""
    cdef uint32_t shape = shape_of(column), width = width_of(shape), stride = max(model.stride, width)
    cdef Sources sources = Sources(
        above=load_field(_source(model, model.above, width), shape),
        follower=load_field(_source(model, model.history.follower, width), shape),
        left=model.history.cursor - stride,
        above_left=_source(model, model.above, width) - stride,
        neighbour=_source(model, model.neighbour, width),
    )
    cdef uint64_t value = 0 if Coder is Decoder else load_field(model.history.cursor, shape), above = sources.above
    cdef Lane* lane = model.lanes + column.state
    cdef uint32_t owner = digest(<uint64_t>~model.kind + (column.state << 4 | shape)) | 1
    if lane.owner != owner:
        start_lane(lane, owner, shape, above)

    cdef uint64_t[CODEBOOK_HIT] candidates
    cdef uint64_t step = wrapped(2 * above - load_field(_source(model, model.two_above, width), shape), shape)
    candidates[<int>LENGTH_HIT] = wrapped(above + model.growth, shape)
    candidates[<int>ABOVE_HIT] = above
    candidates[<int>FOLLOWER_HIT] = sources.follower
    candidates[<int>STEP_HIT] = step
    cdef uint32_t agreement = (sources.follower == above) | (step == above) << 1 | (step == sources.follower) << 2
    cdef uint32_t least_rate = _least_useful_rate(lane, shape)
    cdef int outcome = NEW_CODEWORD, tried, rank

    for tried in range(<int>CODEBOOK_HIT):
        if tried != ABOVE_HIT and candidates[tried] == above:
            continue
        if lane.hit_rates[tried] < least_rate and not (tried == FOLLOWER_HIT and model.streak >= <uint32_t>K[36]):
            continue
        if _code_hit(coder, model, level, lane, tried, candidates[tried], agreement, value == candidates[tried]):
            outcome, value = tried, candidates[tried]
            break
    if outcome == NEW_CODEWORD and lane.hit_rates[<int>CODEBOOK_HIT] >= (least_rate * K[37] >> 2):
        rank = rank_of(lane, value)
        if _code_hit(coder, model, level, lane, CODEBOOK_HIT, lane.value, agreement, rank < CODEWORDS):
            rank = code_nibble(coder, &model.mixer, level, RANK_BITS, SETS_FOR_RANK, rank)
            outcome, value = CODEBOOK_HIT, lane.value >> 32 << 32 | lane.codewords[rank]
    if outcome == NEW_CODEWORD:
        value = code_new_codeword(coder, model, level, lane, shape, &sources, value)
    else:
        push_error(model, 0, 0xF0 + outcome)

    rank = rank_of(lane, value)
    for tried in range(<int>CODEBOOK_HIT):
        if tried <= outcome and (tried == ABOVE_HIT or candidates[tried] != above):
            track_rate(lane.hit_rates + tried, value == candidates[tried], K[39])
    if outcome >= CODEBOOK_HIT:
        track_rate(lane.hit_rates + <int>CODEBOOK_HIT, rank < CODEWORDS, K[39])
    lane.outcomes = lane.outcomes << 3 | (<int>UNFLAGGED_REPEAT if outcome == NEW_CODEWORD and value == above else outcome)
    move_on(lane, value, point_of(lane, shape, value), rank)
    if Coder is Decoder:
        store_field(model.history.cursor, shape, value)
    finish_field(model, level, width, value == above, value == sources.follower)
    return outcome != NEW_CODEWORD or rank < CODEWORDS
