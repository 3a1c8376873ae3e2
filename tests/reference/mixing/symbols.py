"""A byte that is no number: a guess, and failing that its bits."""

from tests.reference.mixing.notation import digest, low, tracked
from tests.reference.mixing.shares import choose, fine_meter, rehearse

FROM_ABOVE, FROM_FOLLOWER, FROM_BOTH = range(3)


def _guess(state, field, hits, source, guess, rate):
    history, kind, left, followed = state.history, state.kind, state.above_hits, state.follower_hits
    back, last, ragged, guessed = history.back, history.last, state.follower_lead > 160, guess << 24
    other = back(state.above) + back(history.follower) - guess
    alike = sum((guess == back(at)) << bit for bit, at in enumerate([state.stride, history.former, state.two_above]))
    contexts = [
        source | history.grade << 2 | low(left, 2) << 5 | low(followed, 4) << 7 | (hits & 0x31F) << 11,
        guessed + last(3),
        field + guessed + last(1),
        field + (source | (hits & 0x103) << 2 | low(left, 2) << 11),
        field + (source | low(left, 16) << 2),
        field + guessed + other,
        field + guessed + digest(last(4)),
        guessed + digest(last(6)),
        guessed | other << 8 | last(1),
        field + (source | hits << 2),
        field + (guessed | back(state.two_above) | low(left, 1) << 8),
        source | alike << 2 | low(followed, 8) << 5 | history.grade << 13,
        kind + guessed + last(1),
        kind + (source | low(followed, 16) << 2),
        guessed + last(2),
        field + source,
    ]
    if ragged and not state.strong:
        contexts[2:4] = kind + guessed + last(1), kind + (source | low(followed, 12) << 2)
    state.mixer.select(contexts, 32)
    state.mixer.localise(kind if ragged else field)
    return state.mixer.decide(64 + 4 * source + 2 * ragged + (rate > 230))


def _bits(state, field, refused, rate):
    back, last, kind, ragged = state.history.back, state.history.last, state.kind, state.follower_lead > 160
    above, follower, strided = back(state.above), back(state.history.follower), back(state.stride)
    contexts = [
        follower | (refused & 2) << 7 | rate >> 6 << 9,
        field,
        field + above,
        field + last(1) if state.strong else last(2),
        kind + last(1),
        last(2),
        last(3),
        digest(last(4)),
        digest(last(6)),
        kind + strided,
        last(1) | follower << 8,
        kind,
        low(last(3), 16),
        field + (above | last(1) << 8 | back(state.above + 1) << 16),
        low(2 * above - back(state.two_above), 8) + 65536,
        above | low(refused, 1) << 8,
    ]
    if ragged and state.strong:
        contexts[13:15] = strided | back(2 * state.stride) << 8, back(4) | back(5) << 8
        contexts[15] = back(2) + (last(1) >> 4 << 8) + 65536
    elif ragged:
        contexts[1:4] = field if state.revised and field != kind else kind + last(1), last(2), kind + strided
    state.mixer.localise((kind if ragged else field) + 1)
    path = 1
    for place in range(7, -1, -1):
        if place in (7, 3):
            state.mixer.select(contexts, path)
            node = 1
        agreeing = (above + 256 >> place + 1 == path) + 2 * (follower + 256 >> place + 1 == path)
        bit = state.mixer.decide(agreeing + 4 * refused + 16 * (place >> 2) + 32 * ragged, node)
        node, path = 2 * node + bit, 2 * path + bit
    return path - 256


def _on_trial(state, field, rate):
    coder, trial, place = state.coder, state.symbol_trial, state.kind if state.follower_lead > 160 else field

    def tables(in_place, in_kind):
        return [state.byte_tables[digest(low(key, 32)) % 2048] for key in (place + in_place, state.kind + in_kind)]

    top = tables(1, 32 + (state.history.back(state.stride) >> 4))
    state.noise = trial.rests()
    if state.noise:
        high = choose(coder, *top)
        return high << 4 | choose(coder, *tables(2 + high, 64 + high))
    before = fine_meter(coder)
    high, rest = divmod(byte := _bits(state, field, 0, rate), 16)
    cost = rehearse(*top, high) + rehearse(*tables(2 + high, 64 + high), rest)
    trial.settle(state.strong, cost - (fine_meter(coder) - before))
    return byte


def _unguessed(state, field, rate):
    state.unguessed_count = low(state.unguessed_count + 1, 8)
    if state.unguessed_cost > 32400 and digest(state.unguessed_count) >> 28:
        state.noise = state.revised
        return state.coder.raw(8)
    before = state.coder.bits_read
    on_trial = state.revised and state.unguessed_cost > 16384
    byte = _on_trial(state, field, rate) if on_trial else _bits(state, field, 0, rate)
    state.unguessed_cost += 4096 * min(state.coder.bits_read - before, 15) - state.unguessed_cost >> 8
    return byte


def read_symbol(state, field, column):
    history, hits = state.history, column.state
    above, follower = history.back(state.above), history.back(history.follower)
    situation = (above == follower) | low(hits, 3) << 1 | history.grade >> 1 << 4 | low(state.above_hits, 2) << 6
    situation = (situation | hits & 0x300 | (state.follower_hits & 2) << 9) % state.sizes.odds
    above_rate, follower_rate = state.above_odds[situation], state.follower_odds[situation]
    source = FROM_BOTH if above == follower else FROM_FOLLOWER if follower_rate > above_rate else FROM_ABOVE
    byte, rate = (above, above_rate) if source == FROM_ABOVE else (follower, follower_rate)
    state.noise = False
    if rate < 48:
        byte = _unguessed(state, field, follower_rate)
    elif not _guess(state, field, hits, source, byte, rate):
        byte = _bits(state, field, source + 1, follower_rate)
    as_above, as_follower = byte == above, byte == follower
    state.above_odds[situation] = tracked(above_rate, as_above, 5)
    state.follower_odds[situation] = tracked(follower_rate, as_follower, 5)
    if as_above != as_follower:
        state.follower_lead = tracked(state.follower_lead, as_follower, 6)
    column.state = hits << 1 & 0xFEFE | as_above | as_follower << 8
    state.finish(bytes([byte]), as_above, as_follower, state.noise)
