"""Coding a byte that is no number: first a guess, where one tends to be right, and then bit by bit."""

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t

from entropy.mixer cimport (
    Level, MaxLevel, code_decision, digest, foresee_select, select, select_local_weights, use_contexts,
)
from entropy.range_coder cimport Coder, Decoder, bits_coded, code_raw
from mixing.arithmetic cimport latest
from mixing.history cimport bytes_before, foresee_advance, match_grade
from mixing.shares cimport Shares, code_by_shares, fine_bits_coded, mixer_rests, rehearse_shares, settle_trial
from mixing.state cimport (
    AS_ABOVE, AS_FOLLOWER, BITS_STEP, BYTE_TABLES, GUESS_STEP, KNOWN, NOISE, SETS_FOR_GUESS, SETS_FOR_SYMBOL_BITS,
    VALUE_WEIGHTS, Model, Odds, track_rate,
)


cdef enum:
    # Where a guess comes from.
    FROM_ABOVE = 0
    FROM_FOLLOWER = 1
    FROM_BOTH = 2

    # Rates of hits are out of 256.
    LEAST_GUESSED_RATE = 48  # a worse guess would cost more time than it saves
    SURE_RATE = 230  # a better one has its own weights
    RAGGED_LEAD = 160  # of the follower over the record above
    ODDS_SLOWNESS = 5
    LEAD_SLOWNESS = 6

    # A field's history of hits has a byte for the record above, and over it one for the follower.
    FOLLOWER_BYTE = 8
    OLDER_HITS = 0xFEFE

    # The running cost of unguessed symbols is in 1/4096ths of a bit.
    COST_FRACTION = 12
    MOST_COST_BITS = 15
    COST_SLOWNESS = 8
    NOISE_COST = 32400  # 7.91 bits
    NOISY_COST = 4 << COST_FRACTION  # above it, the revised models put the mixer on trial
    PROBE_BITS = 4  # one byte of noise in 2**4 is modelled all the same

    # What is added to a field's or a kind's name to find its shares.
    HIGH_NIBBLE_SHARES = 1
    LOW_NIBBLE_SHARES = 2  # 16, as the next two have
    STRIDED_SHARES = 32
    KIND_LOW_NIBBLE_SHARES = 64


cdef inline uint32_t _behind(const Model* model, uint32_t distance) noexcept nogil:
    return (model.history.cursor - distance)[0]


cdef inline uint32_t _last_bytes(const Model* model, int count) noexcept nogil:
    cdef uint64_t recent = bytes_before(model.history.cursor, count)
    return digest(recent) if count > 3 else <uint32_t>recent


cdef inline bint _is_ragged(const Model* model) noexcept nogil:
    """Whether bytes here have more to do with their neighbours than with their offset."""
    return model.follower_lead > RAGGED_LEAD


cdef inline uint32_t _latest_hits(uint32_t hits, int of_above, int of_follower) noexcept nogil:
    return latest(hits, of_above) | latest(hits >> FOLLOWER_BYTE, of_follower) << FOLLOWER_BYTE


cdef inline void _add_max_guess_contexts(
    const Model* model, uint32_t* contexts, uint32_t field, uint32_t hits, uint32_t source, uint32_t guess
) noexcept nogil:
    cdef uint32_t left = model.above_hits, followed = model.follower_hits, guessed = guess << 24
    cdef uint32_t other = _behind(model, model.above) + _behind(model, model.history.follower) - guess
    cdef uint32_t two_above = _behind(model, model.two_above)
    # How this source has fared: in the field, along the record, and along the match.
    cdef uint32_t field_source = field + source, own_hits = field + (source | hits << 2)
    cdef uint32_t left_hits = field + (source | latest(left, 16) << 2)
    cdef uint32_t followed_hits = model.kind + (source | latest(followed, 16) << 2)
    # The guess against its rivals.
    cdef uint32_t against_other = field + (guessed | other)
    cdef uint32_t against_other_after_one = guessed | other << 8 | _last_bytes(model, 1)
    cdef uint32_t against_two_above = field + (guessed | two_above | latest(left, 1) << 8)
    cdef uint32_t alike = (
        (guess == _behind(model, model.stride)) | (guess == _behind(model, model.history.former_follower)) << 1
        | (guess == two_above) << 2
    )
    cdef uint32_t seconded = source | alike << 2 | latest(followed, 8) << 5 | match_grade(&model.history) << 13
    # The guess after the latest bytes.
    cdef uint32_t after_one = model.kind + guessed + _last_bytes(model, 1), after_two = guessed + _last_bytes(model, 2)
    cdef uint32_t after_four = field + guessed + _last_bytes(model, 4), after_six = guessed + _last_bytes(model, 6)
    use_contexts(contexts, 1, left_hits, against_other, after_four, after_six)
    use_contexts(contexts, 2, against_other_after_one, own_hits, against_two_above, seconded)
    use_contexts(contexts, 3, after_one, followed_hits, after_two, field_source)


cdef inline int _code_guess(
    Coder* coder, Model* model, Level* level, uint32_t field, uint32_t hits, uint32_t source, uint32_t guess,
    uint32_t rate, int right,
) noexcept nogil:
    cdef uint32_t left = latest(model.above_hits, 2), guessed = guess << 24, ragged = _is_ragged(model)
    # It names no field, so a new kind starts with what the others have learnt.
    cdef uint32_t situation = (
        source | match_grade(&model.history) << 2 | left << 5 | latest(model.follower_hits, 4) << 7
        | _latest_hits(hits, 5, 2) << 11
    )
    cdef uint32_t after_three = guessed + _last_bytes(model, 3), after_one = guessed + _last_bytes(model, 1), by_hits
    if ragged and Level is not MaxLevel:
        after_one, by_hits = model.kind + after_one, model.kind + (source | latest(model.follower_hits, 12) << 2)
    else:
        after_one, by_hits = field + after_one, field + (source | _latest_hits(hits, 2, 1) << 2 | left << 11)
    use_contexts(level.contexts, 0, situation, after_three, after_one, by_hits)
    if Level is MaxLevel:
        _add_max_guess_contexts(model, level.contexts, field, hits, source, guess)
    select(&model.mixer, level, GUESS_STEP)
    select_local_weights(&model.mixer, level, model.kind if ragged else field)
    return code_decision(
        coder, &model.mixer, level, 0, SETS_FOR_GUESS + 4 * source + 2 * ragged + (rate > SURE_RATE), right
    )


cdef inline void _add_max_bit_contexts(
    const Model* model, uint32_t* contexts, uint32_t field, uint32_t refused
) noexcept nogil:
    cdef uint32_t above = _behind(model, model.above), left = _last_bytes(model, 1), apart = 1 << 16
    cdef uint32_t strided = _behind(model, model.stride)
    # Each order, as for text.
    cdef uint32_t after_one = model.kind + left, after_two = _last_bytes(model, 2), after_three = _last_bytes(model, 3)
    cdef uint32_t after_four = _last_bytes(model, 4), after_six = _last_bytes(model, 6)
    cdef uint32_t skipping_one = latest(after_three, 16), after_strided = model.kind + strided
    cdef uint32_t follower_after_one = left | _behind(model, model.history.follower) << 8
    use_contexts(contexts, 1, after_one, after_two, after_three, after_four)
    use_contexts(contexts, 2, after_six, after_strided, follower_after_one, model.kind)

    # Where bytes lie in no columns, they may still be 16- or 32-bit samples.
    cdef uint32_t two_strided = strided | _behind(model, 2 * model.stride) << 8
    cdef uint32_t word_back = _behind(model, 4) | _behind(model, 5) << 8
    cdef uint32_t half_word_back = _behind(model, 2) | (left >> 4) << 8 | apart
    # Where they do, the neighbours are as in a picture.
    cdef uint32_t corner = field + (above | left << 8 | _behind(model, model.above + 1) << 16)
    cdef uint32_t stepped = <uint8_t>(2 * above - _behind(model, model.two_above)) | apart
    cdef uint32_t any_above = above | (refused & 1) << 8
    if _is_ragged(model):
        use_contexts(contexts, 3, skipping_one, two_strided, word_back, half_word_back)
    else:
        use_contexts(contexts, 3, skipping_one, corner, stepped, any_above)


cdef inline uint32_t _code_path(
    Coder* coder, Model* model, Level* level, uint32_t weight_sets, uint32_t byte
) noexcept nogil:
    """The bits from the top. Their weights go by whether the byte above and the follower's agree with them so far."""
    cdef uint32_t above = _behind(model, model.above) | 0x100, follower = _behind(model, model.history.follower) | 0x100
    cdef uint32_t path = 1, node = 1, weight_set
    cdef int place
    if Coder is not Decoder:
        foresee_select(&model.mixer, level, BITS_STEP + ((byte | 0x100) >> 4))
    for place in range(7, -1, -1):
        if place & 3 == 3:  # a line has counters for one nibble
            select(&model.mixer, level, BITS_STEP + path)
            node = 1
        weight_set = (above >> (place + 1) == path) + 2 * (follower >> (place + 1) == path) + 16 * (place >> 2)
        node = 2 * node + code_decision(coder, &model.mixer, level, node, weight_sets + weight_set, byte >> place & 1)
        path = 2 * path + (node & 1)
    return path & 0xFF


cdef inline uint32_t _code_bits(
    Coder* coder, Model* model, Level* level, uint32_t field, uint32_t refused, uint32_t rate, uint32_t byte
) noexcept nogil:
    """`refused` is 0 if no guess was coded, and else one more than the wrong guess's source."""
    cdef uint32_t above = _behind(model, model.above), follower = _behind(model, model.history.follower)
    cdef uint32_t left = _last_bytes(model, 1), after_two = _last_bytes(model, 2), ragged = _is_ragged(model)
    cdef uint32_t by_follower = follower | (refused & 2) << 7 | (rate >> 6) << 9, place_of
    if Level is MaxLevel:
        use_contexts(level.contexts, 0, by_follower, field, field + above, field + left)
        _add_max_bit_contexts(model, level.contexts, field, refused)
    elif ragged:  # even so, a record's columns have their own ranges, as loose bytes do not
        place_of = field if model.revision != NULL and field != model.kind else model.kind + left
        use_contexts(level.contexts, 0, by_follower, place_of, after_two, model.kind + _behind(model, model.stride))
    else:
        use_contexts(level.contexts, 0, by_follower, field, field + above, after_two)
    select_local_weights(&model.mixer, level, (model.kind if ragged else field) + VALUE_WEIGHTS)
    return _code_path(coder, model, level, SETS_FOR_SYMBOL_BITS + 4 * refused + 32 * ragged, byte)


cdef struct NibbleShares:
    Shares* of_field
    Shares* of_kind


cdef inline NibbleShares _nibble_shares(
    Model* model, uint32_t field, uint32_t in_field, uint32_t in_kind
) noexcept nogil:
    cdef Shares* tables = model.revision.byte_shares
    in_field += model.kind if _is_ragged(model) else field
    in_kind += model.kind
    return NibbleShares(tables + digest(in_field) % BYTE_TABLES, tables + digest(in_kind) % BYTE_TABLES)


cdef inline uint32_t _code_noisy(
    Coder* coder, Model* model, Level* level, uint32_t field, uint32_t rate, uint32_t byte
) noexcept nogil:
    """A nibble at a time by shares, unless the mixer shows in a trial that it is worth its time."""
    cdef uint32_t high, by_shares  # the latter is where the coder would stand
    cdef NibbleShares first = _nibble_shares(
        model, field, HIGH_NIBBLE_SHARES, STRIDED_SHARES + (_behind(model, model.stride) >> 4)
    )
    cdef NibbleShares second
    model.was_noise = mixer_rests(model.revision.symbol_credit)
    if model.was_noise:
        high = code_by_shares(coder, first.of_field, first.of_kind, byte >> 4)
        second = _nibble_shares(model, field, LOW_NIBBLE_SHARES + high, KIND_LOW_NIBBLE_SHARES + high)
        return high << 4 | code_by_shares(coder, second.of_field, second.of_kind, byte & 15)
    by_shares = fine_bits_coded(coder)
    byte = _code_bits(coder, model, level, field, 0, rate, byte)
    high = byte >> 4
    second = _nibble_shares(model, field, LOW_NIBBLE_SHARES + high, KIND_LOW_NIBBLE_SHARES + high)
    by_shares += rehearse_shares(first.of_field, first.of_kind, high)
    by_shares += rehearse_shares(second.of_field, second.of_kind, byte & 15)
    cdef int32_t saved = <int32_t>(by_shares - fine_bits_coded(coder))
    settle_trial(model.revision.symbol_credit, Level is MaxLevel, saved)
    return byte


cdef inline uint32_t _code_unguessed(
    Coder* coder, Model* model, Level* level, uint32_t field, uint32_t rate, uint32_t byte
) noexcept nogil:
    """While such bytes cost all of their eight bits, most go raw; the rest show whether that still holds."""
    model.unguessed_count += 1
    if model.unguessed_cost > NOISE_COST and digest(model.unguessed_count) >> (32 - PROBE_BITS):
        model.was_noise = model.revision != NULL
        return <uint32_t>code_raw(coder, 8, byte)
    cdef size_t before = bits_coded(coder)
    if model.revision != NULL and model.unguessed_cost > NOISY_COST:
        byte = _code_noisy(coder, model, level, field, rate, byte)
    else:
        byte = _code_bits(coder, model, level, field, 0, rate, byte)
    cdef int cost = min(<int>(bits_coded(coder) - before), <int>MOST_COST_BITS) << COST_FRACTION
    model.unguessed_cost += (cost - model.unguessed_cost) >> COST_SLOWNESS
    return byte


cdef inline int code_symbol(
    Coder* coder, Model* model, Level* level, uint32_t field, uint16_t* history
) noexcept nogil:
    """Code the byte at the cursor, and return what `finish_field` is to know of it.

    `history` holds the field's last eight hits of the follower (high byte) and of the record above (low byte).
    """
    cdef uint32_t above = _behind(model, model.above), follower = _behind(model, model.history.follower)
    cdef uint32_t byte = 0 if Coder is Decoder else model.history.cursor[0], hits = history[0]
    cdef uint32_t situation = (
        (above == follower) | latest(hits, 3) << 1 | (match_grade(&model.history) >> 1) << 4
        | latest(model.above_hits, 2) << 6 | _latest_hits(hits, 0, 2) | (model.follower_hits & 2) << 9
    )
    cdef Odds* odds = model.odds + (situation & model.odds_mask)
    cdef uint32_t source = FROM_BOTH if above == follower else odds.follower > odds.above
    cdef uint32_t guess = above if source == FROM_ABOVE else follower
    cdef uint32_t rate = odds.above if source == FROM_ABOVE else odds.follower
    if Coder is not Decoder:
        foresee_advance(&model.history, model.history.cursor + 1)

    model.was_noise = False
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
    history[0] = (hits << 1 & OLDER_HITS) | (byte == above) | (byte == follower) << FOLLOWER_BYTE
    if Coder is Decoder:
        model.history.cursor[0] = byte
    return (
        (AS_ABOVE | KNOWN) * (byte == above) | (AS_FOLLOWER | KNOWN) * (byte == follower) | NOISE * model.was_noise
    )
