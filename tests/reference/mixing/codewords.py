"""A new codeword: the lane's prediction, and what the lane learns from the value."""

from operator import mul

from tests.reference.mixing.differences import read_difference
from tests.reference.mixing.notation import clamp, rounded, signed, size_of


def _length(error):
    return 256 * abs(error).bit_length()


def read_new_codeword(state, lane, sources, partner_point):
    if lane.is_float and not lane.in_span.read(state.coder):
        lane.anchor(state.coder.raw(lane.bits))
        return lane.value

    predictions, taps = lane.predictions(sources, partner_point), lane.errors + state.left_errors
    if not state.revised or abs(lane.plain_cost - 256 * lane.tap_class - 128) > 320:
        lane.tap_class = lane.plain_cost >> 8
    plain, power = predictions[lane.predictor], lane.tap_class - 9
    output = sum(map(mul, lane.weights, taps)) >> 13
    filtered = signed(plain + (output << power if power >= 0 else rounded(output, -power)))
    prediction = filtered if lane.filtered_cost < lane.plain_cost else plain
    value = read_difference(state, lane, sources, prediction)
    point = lane.point_of(value)

    error = lane.error(point, plain)
    scaled = clamp(error >> power if power >= 0 else error << -power, -2047, 2047)
    gain = lane.plain_cost - lane.filtered_cost if state.revised else 0
    pace = 4 if lane.age < 128 else 2 if gain < 64 else 4 if gain < 256 else 8
    if lane.age >= 128 and state.revised and state.careful and lane.is_float:
        pace //= 2
    miss = clamp(scaled - output, -1024, 1024) * pace
    for index, tap in enumerate(taps):
        lane.weights[index] = clamp(lane.weights[index] + rounded(tap * miss, 15), -32768, 32767)
    lane.errors = [scaled, *lane.errors[:3]]
    state.push(scaled, lane.residuals & 255)

    measure = size_of if state.revised else _length
    if state.revised:
        lane.spread.track(state, size_of(lane.error(point, prediction)), lane.age)
    lane.plain_cost = lane.averaged(lane.plain_cost, measure(error))
    lane.filtered_cost = lane.averaged(lane.filtered_cost, measure(lane.error(point, filtered)))
    lane.scale = lane.averaged(lane.scale, _length(lane.error(point, prediction)), 5)
    if abs(lane.scale - 256 * lane.size_class) > 192:
        lane.size_class = min(lane.scale + 128 >> 8, 63)
    if state.careful or lane.age < 64 or lane.age % (16 if state.revised else 8) == 0:
        for index, other in enumerate(predictions[: state.judged]):
            lane.costs[index] = lane.averaged(lane.costs[index], _length(lane.error(point, other)))
        least, gain = min(lane.costs[: state.judged]), lane.plain_cost - lane.filtered_cost if state.revised else 0
        if least < lane.costs[lane.predictor] - 64 - max(gain, 0):
            lane.predictor = lane.costs.index(least)
    lane.age = lane.age + 1 if lane.age < 255 else 128
    return value
