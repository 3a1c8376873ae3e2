"""A value from its difference from a prediction: the high part, and then the low part."""

from functools import partial

from tests.reference.mixing.buckets import read_residual_on_trial
from tests.reference.mixing.notation import clamp, digest, low, signed, tracked
from tests.reference.mixing.shapes import DOUBLES


def _clipped(number):
    number = signed(number)
    return 2 * (abs(number) if abs(number) < 16 else 11 + abs(number).bit_length()) + (number < 0)


def _contexts(state, lane, sources, base, shift, expected):
    def gap(point):
        return _clipped((point >> shift) - base)

    sized, based, left = lane.owner + (expected << 28), digest(base), state.left_residuals
    follower, followed = gap(lane.point_of(sources.follower)), state.follower_hits
    scaled = expected | clamp(lane.scale - 256 * shift >> 6, 0, 63) << 4
    contexts = [
        sized + shift,
        scaled | low(state.left_surprises, 6) << 10 | (shift > 0) << 16,
        sized + shift + based,
        sized + (follower | low(followed, 1) << 8),
        sized + low(left, 8),
        sized + (gap(lane.point) | lane.predictor << 8),
        sized + lane.residuals,
        sized + based + state.history.last(2),
        based + (expected | shift << 4),
        expected | follower << 4 | low(followed, 3) << 12 | gap(lane.point_of(sources.above)) << 16,
        sized + low(left, 24),
        expected | low(left, 8) << 4 | gap(lane.point_of(sources.left)) << 12,
        sized + low(lane.residuals, 8),
        scaled | low(followed, 1) << 10 | low(lane.surprises, 9) << 11,
        sized + based + digest(lane.value + (lane.codewords[1] << 24)),
        sized + low(base, 4) + (low(lane.outcomes, 6) << 4),
    ]
    if state.revised:
        over = lane.spread.foreseen(state) - 256 * shift
        contexts[1] = expected | clamp(over >> 6, 0, 63) << 4 | (shift > 0) << 16
        contexts[10 if state.strong else 3] = sized + (gap(lane.point_of(lane.codewords[1])) | gap(lane.point) << 8)
    if shift and not state.strong:
        contexts[2:4] = contexts[13], lane.owner + scaled
    return contexts


def _plain_question(state, lane, shift, expected):
    fine = clamp((lane.scale - 256 * (shift + expected) >> 6) + 4, 0, 7)
    first = 8 * (expected | fine << 3 | (state.left_surprises & 6) << 5) % state.sizes.odds

    def longer(_, bits):
        node, own = min(bits, 7), min(lane.age >> 2, 6)
        bit = state.coder.bit(lane.class_odds[node] * own + state.plain_odds[first + node] * (8 - own) >> 3)
        for odds, place, slowness in (lane.class_odds, node, 5), (state.plain_odds, first + node, 7):
            odds[place] += (65535 if bit else 1 << slowness) - odds[place] >> slowness
        return bit

    return longer


def _bit_length(state, longer, expected):
    bits = expected
    if not longer(96 + bits, bits):
        while bits and not longer(102 + min(expected - bits, 3), bits - 1):
            bits -= 1
        return bits
    for bits in range(expected + 1, 12):
        if not longer(106 + min(bits - expected, 5), bits):
            return bits
    return min(12 + state.coder.raw(6), 64)


def _residual(state, lane, sources, base, shift):
    expected = max(lane.size_class - shift - 1, 0)
    wide = lane.size_class > 5 or lane.size_class - shift >= 3
    mixed = state.careful or state.revised or not wide
    bit_by_bit = partial(_bit_by_bit, state, lane, sources, base, shift, expected, mixed)
    residual = read_residual_on_trial(state, lane, shift, wide, bit_by_bit) if state.revised else bit_by_bit()
    state.left_surprises = low(state.left_surprises << 3 | clamp(abs(residual).bit_length() - expected + 3, 0, 7), 32)
    return residual


def _bit_by_bit(state, lane, sources, base, shift, expected, mixed):
    mixer, noisy = state.mixer, lane.size_class > 5
    if mixed:
        contexts = _contexts(state, lane, sources, base, shift, expected)
        mixer.select(contexts, 40)
        mixer.localise(lane.owner + 1)
    bits = _bit_length(state, mixer.decide if mixed else _plain_question(state, lane, shift, expected), expected)
    if bits == 0:
        return 0
    word, modelled, leading = 0, min(bits, 2 if noisy else 4) if mixed else 0, 1 << bits - 1
    if mixed:
        mixer.select(contexts, 40 + bits)
        word = mixer.tree(modelled, 112 + min(bits, 7) + 8 * noisy)
    word = word << bits - modelled | state.coder.raw(bits - modelled)
    return signed(-word if word & leading else word | leading)


def _low_part(state, lane, high, bits, place, usual):
    raw, lead = state.coder.raw, min(bits, 4)
    rest, steady = bits - lead, clamp(lane.steady_bits - place, 0, bits) if lane.steady_for == 12 else 0
    if steady and state.steady_bits_hold.read(state.coder):
        return raw(bits - steady) << steady | low(usual, steady)
    if rest == 0:
        return raw(bits)
    asking = lane.content_rate > (512 >> min(rest, 8)) + 8
    head, tail = (raw(lead), 0) if asking else divmod(raw(bits), 1 << rest)
    key = lane.owner + digest(64 * (high << lead | head) + rest)
    known = low(state.contents[key % state.sizes.contents], rest)
    if asking:
        contexts = [lane.owner + (lane.content_rate >> 5)] * 16
        contexts[1:3] = key + known, lane.content_rate >> 4 | (known == 0) << 4
        state.mixer.select(contexts, 38)
        if state.revised:
            state.mixer.localise(lane.owner + 2)
        tail = known if state.mixer.decide(82) else raw(rest)
    lane.content_rate = tracked(lane.content_rate, tail == known, 4)
    state.contents[key % state.sizes.contents] = low(tail, 32)
    return head << rest | tail


def _float(state, lane, high, shift):
    high = signed(high, 64 - shift)
    size = ~high if high < 0 else high
    while size == 0 and shift > (0 if lane.fraction == 52 else 23):
        size, shift = state.coder.raw(1), shift - 1
    bits = shift - lane.unheld(size << shift)
    if size and bits > 0:
        shift -= bits
        size = size << bits | _low_part(state, lane, high, bits, shift, 0)
    size, stored = size << shift, 52 if lane.shape in DOUBLES else 23
    length, pattern = size.bit_length(), 0
    if size:
        exponent = low(lane.least_exponent + length - lane.fraction - 1, lane.bits - 1 - stored)
        lost = state.coder.raw(max(53 - length, 0) if lane.fraction == 52 else 0)
        pattern = exponent << stored | low(size << stored + 1 >> length, stored) | lost
    return pattern | (high < 0) << lane.bits - 1


def read_difference(state, lane, sources, prediction):
    noisy, unheld = lane.size_class > 5, lane.unheld(prediction)
    shift = max(lane.size_class - 3 if noisy else 0, unheld)
    if state.revised and unheld:
        prediction = signed(prediction + (~(1 << unheld - 1) if prediction < 0 else 1 << unheld - 1))
    residual = _residual(state, lane, sources, prediction >> shift, shift)
    high = (prediction >> shift) + residual
    if lane.is_float:
        value = _float(state, lane, high, shift)
    else:
        point = high << shift | _low_part(state, lane, high, shift, 0, lane.point)
        value = lane.grid.read_value(state, lane, point) if lane.grid else low(point, lane.bits)
    lane.residuals = low(lane.residuals << 8 | _clipped(residual), 16)
    lane.surprises = low(lane.surprises << 3 | low(state.left_surprises, 3), 16)
    if noisy:
        point = lane.point_of(value)
        changed = point ^ (point >> 63 if lane.is_float else lane.point) | 1 << 63
        unchanged = (changed & -changed).bit_length() - 1
        if unchanged < lane.steady_bits or lane.steady_bits == 0:
            lane.steady_bits, lane.steady_for = unchanged, 0
        else:
            lane.steady_for = min(lane.steady_for + 1, 12)
    return value
