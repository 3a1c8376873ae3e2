"""Coding a byte that is no number: first a guess, where one tends to be right, and then bit by bit."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from entropy.mixer cimport Level, MaxLevel, code_decision, digest, select, select_local_weights
from entropy.range_coder cimport Coder, Decoder, bits_coded, code_raw
from mixing.history cimport bytes_before, foresee_advance, match_grade
from mixing.state cimport (
    BITS_STEP, GUESS_STEP, SETS_FOR_GUESS, SETS_FOR_SYMBOL_BITS, Model, Odds, finish_field, track_rate,
)


cdef enum:
    # Where a guess comes from.
    FROM_ABOVE = 0
    FROM_FOLLOWER = 1
    FROM_BOTH = 2

    # Rates of hits are out of 256.
    LEAST_GUESSED_RATE = 48
    SURE_RATE = 230
    RAGGED_LEAD = 160
    ODDS_SLOWNESS = 5
    LEAD_SLOWNESS = 6

    NOISE_COST = 32400  # 7.91 bits, in 1/4096ths
    NOISE_SLOWNESS = 8


cdef inline uint32_t _behind(const Model* model, uint32_t distance) noexcept nogil:
    return (model.history.cursor - distance)[0]


cdef inline uint32_t _last_bytes(const Model* model, int count) noexcept nogil:
    cdef uint64_t recent = bytes_before(model.history.cursor, count)
    return digest(recent) if count > 3 else <uint32_t>recent


cdef inline bint _is_ragged(const Model* model) noexcept nogil:
    """Whether bytes here have more to do with their neighbours than with their offset."""
    return model.follower_lead > RAGGED_LEAD


cdef inline int _code_guess(
    Coder* coder, Model* model, Level* level, uint32_t field, uint32_t hits, uint32_t source, uint32_t guess,
    uint32_t rate, int right,
) noexcept nogil:
    cdef uint32_t grade = match_grade(&model.history), left = model.above_hits, followed = model.follower_hits
    cdef uint32_t other = _behind(model, model.above) + _behind(model, model.history.follower) - guess
    cdef uint32_t guessed = guess << 24, ragged = _is_ragged(model), alike
    level.contexts[0] = source | grade << 2 | (left & 3) << 5 | (followed & 15) << 7 | (hits & 0x031F) << 11
    level.contexts[1] = guessed + _last_bytes(model, 3)
    if ragged and Level is not MaxLevel:
        level.contexts[2] = model.kind + guessed + _last_bytes(model, 1)
        level.contexts[3] = model.kind + (source | (followed & 0xFFF) << 2)
    else:
        level.contexts[2] = field + guessed + _last_bytes(model, 1)
        level.contexts[3] = field + (source | (hits & 0x0103) << 2 | (left & 3) << 11)
    if Level is MaxLevel:
        alike = (
            (guess == _behind(model, model.stride)) | (guess == _behind(model, model.history.former_follower)) << 1
            | (guess == _behind(model, model.two_above)) << 2
        )
        level.contexts[4] = field + (source | (left & 0xFFFF) << 2)
        level.contexts[5] = field + (guessed | other)
        level.contexts[6] = field + guessed + _last_bytes(model, 4)
        level.contexts[7] = guessed + _last_bytes(model, 6)
        level.contexts[8] = guessed | other << 8 | _last_bytes(model, 1)
        level.contexts[9] = field + (source | hits << 2)
        level.contexts[10] = field + (guessed | _behind(model, model.two_above) | (left & 1) << 8)
        level.contexts[11] = source | alike << 2 | (followed & 0xFF) << 5 | grade << 13
        level.contexts[12] = model.kind + guessed + _last_bytes(model, 1)
        level.contexts[13] = model.kind + (source | (followed & 0xFFFF) << 2)
        level.contexts[14] = guessed + _last_bytes(model, 2)
        level.contexts[15] = field + source
    select(&model.mixer, level, GUESS_STEP)
    select_local_weights(&model.mixer, level, model.kind if ragged else field)
    return code_decision(
        coder, &model.mixer, level, 0, SETS_FOR_GUESS + 4 * source + 2 * ragged + (rate > SURE_RATE), right
    )


cdef inline uint32_t _code_bits(
    Coder* coder, Model* model, Level* level, uint32_t field, uint32_t refused, uint32_t rate, uint32_t byte
) noexcept nogil:
    """`refused` is 0 if no guess was coded, and else one more than the wrong guess's source."""
    cdef uint32_t above = _behind(model, model.above), follower = _behind(model, model.history.follower)
    cdef uint32_t left = _last_bytes(model, 1), strided = _behind(model, model.stride), ragged = _is_ragged(model)
    cdef uint32_t path = 1, node = 1, agreeing
    cdef int place
    level.contexts[0] = follower | (refused & 2) << 7 | (rate >> 6) << 9
    if ragged and Level is not MaxLevel:
        level.contexts[1] = model.kind + left
        level.contexts[2] = _last_bytes(model, 2)
        level.contexts[3] = model.kind + strided
    else:
        level.contexts[1] = field
        level.contexts[2] = field + above
        level.contexts[3] = field + left if Level is MaxLevel else _last_bytes(model, 2)
    if Level is MaxLevel:
        level.contexts[4] = model.kind + left
        level.contexts[5] = _last_bytes(model, 2)
        level.contexts[6] = _last_bytes(model, 3)
        level.contexts[7] = _last_bytes(model, 4)
        level.contexts[8] = _last_bytes(model, 6)
        level.contexts[9] = model.kind + strided
        level.contexts[10] = left | follower << 8
        level.contexts[11] = model.kind
        level.contexts[12] = _last_bytes(model, 3) & 0xFFFF
        if ragged:
            level.contexts[13] = strided | _behind(model, 2 * model.stride) << 8
            level.contexts[14] = _behind(model, 4) | _behind(model, 5) << 8
            level.contexts[15] = _behind(model, 2) | (left >> 4) << 8 | 1 << 16
        else:
            level.contexts[13] = field + (above | left << 8 | _behind(model, model.above + 1) << 16)
            level.contexts[14] = <uint8_t>(2 * above - _behind(model, model.two_above)) | 1 << 16
            level.contexts[15] = above | (refused & 1) << 8
    select(&model.mixer, level, BITS_STEP + path)
    select_local_weights(&model.mixer, level, (model.kind if ragged else field) + 1)
    for place in range(7, -1, -1):
        if place == 3:
            select(&model.mixer, level, BITS_STEP + path)
            node = 1
        agreeing = ((above | 0x100) >> (place + 1) == path) + 2 * ((follower | 0x100) >> (place + 1) == path)
        node = 2 * node + code_decision(
            coder, &model.mixer, level, node,
            SETS_FOR_SYMBOL_BITS + agreeing + 4 * refused + 16 * (place >> 2) + 32 * ragged, (byte >> place) & 1,
        )
        path = 2 * path + (node & 1)
    return path & 0xFF


cdef inline uint32_t _code_unguessed(
    Coder* coder, Model* model, Level* level, uint32_t field, uint32_t rate, uint32_t byte
) noexcept nogil:
    """While such bytes cost all of their eight bits, 15 in 16 go raw; the rest show whether that still holds."""
    model.unguessed_count += 1
    if model.unguessed_cost > NOISE_COST and digest(model.unguessed_count) >> 28:
        return <uint32_t>code_raw(coder, 8, byte)
    cdef size_t before = bits_coded(coder)
    byte = _code_bits(coder, model, level, field, 0, rate, byte)
    cdef int cost = min(<int>(bits_coded(coder) - before), 15) << 12
    model.unguessed_cost += (cost - model.unguessed_cost) >> NOISE_SLOWNESS
    return byte


cdef inline bint code_symbol(
    Coder* coder, Model* model, Level* level, uint32_t field, uint16_t* history
) noexcept nogil:
    """Code the byte at the cursor, and say whether it was one of the candidates.

    `history` holds the field's last eight hits of the follower (high byte) and of the record above (low byte).
    """
    cdef uint32_t above = _behind(model, model.above), follower = _behind(model, model.history.follower)
    cdef uint32_t byte = 0 if Coder is Decoder else model.history.cursor[0], hits = history[0]
    cdef uint32_t situation = (
        (above == follower) | (hits & 7) << 1 | (match_grade(&model.history) >> 1) << 4
        | (model.above_hits & 3) << 6 | (hits & 0x300) | (model.follower_hits & 2) << 9
    )
    cdef Odds* odds = model.odds + (situation & model.odds_mask)
    cdef uint32_t source = FROM_BOTH if above == follower else odds.follower > odds.above
    cdef uint32_t guess = above if source == FROM_ABOVE else follower
    cdef uint32_t rate = odds.above if source == FROM_ABOVE else odds.follower
    if Coder is not Decoder:
        foresee_advance(&model.history, 1)

    if rate < LEAST_GUESSED_RATE:
        byte = _code_unguessed(coder, model, level, field, odds.follower, byte)
    elif _code_guess(coder, model, level, field, hits, source, guess, rate, byte == guess):
        byte = guess
    else:
        byte = _code_bits(coder, model, level, field, source + 1, odds.follower, byte)

    track_rate(&odds.above, byte == above, ODDS_SLOWNESS)
    track_rate(&odds.follower, byte == follower, ODDS_SLOWNESS)
    if (byte == above) != (byte == follower):
        track_rate(&model.follower_lead, byte == follower, LEAD_SLOWNESS)
    history[0] = (hits << 1 & 0xFEFE) | (byte == above) | (byte == follower) << 8
    if Coder is Decoder:
        model.history.cursor[0] = byte
    finish_field(model, level, 1, byte == above, byte == follower)
    return byte == above or byte == follower
