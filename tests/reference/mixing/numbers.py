"""A number: one of its lane's candidates, a rank in the codebook, or a new codeword."""

from typing import NamedTuple

from tests.reference.mixing.codewords import read_new_codeword
from tests.reference.mixing.lanes import Lane, unheld
from tests.reference.mixing.notation import clamp, digest, low, tracked
from tests.reference.mixing.shapes import WIDTHS, byte_order

LENGTH, ABOVE, FOLLOWER, STEP, CODEBOOK, NEW, UNFLAGGED = range(7)


class Sources(NamedTuple):
    above: int
    left: int
    neighbour: int
    follower: int
    above_left: int


def _offer(state, lane, outcome, candidate, agreement):
    owner, outcomes, left, followed = lane.owner, lane.outcomes, state.above_hits, state.follower_hits
    history, valued = state.history, lane.owner + digest(candidate)
    contexts = [
        owner + (low(outcomes, 6) | agreement << 6 | low(left, 1) << 9),
        agreement | history.grade << 3 | lane.rates[outcome] >> 5 << 6 | low(followed, 2) << 9 | low(left, 2) << 11,
        valued,
        owner + low(outcomes, 30),
        owner + (low(left, 8) | low(followed, 2) << 8),
        valued + history.last(2),
        owner + low(state.left_residuals, 16),
        valued + lane.codewords[1],
        owner + (history.grade | low(followed, 8) << 3 | agreement << 11),
        owner + low(left, 24),
        owner + history.last(1),
        low(outcomes, 12) | low(left, 4) << 12,
        owner,
        owner + low(outcomes, 12),
        owner + lane.held,
        owner + (low(state.left_residuals, 8) | low(outcomes, 3) << 8 | low(lane.residuals, 8) << 11),
    ]
    state.mixer.select(contexts, 33 + outcome)
    state.mixer.localise(owner)
    return state.mixer.decide(76 + outcome)


def _look(state, lane, candidates):
    _, above, follower, step = candidates
    agreement = (follower == above) | (step == above) << 1 | (step == follower) << 2
    bits = lane.size_class - (unheld(lane.point) if lane.is_float else 0)
    least = min((1024 >> clamp(bits, 0, 16)) + 6, 200)
    lane.hopeful = False
    for outcome, candidate in enumerate(candidates):
        useful = lane.rates[outcome] >= least
        lane.hopeful |= useful
        trusted = outcome == FOLLOWER and state.streak >= (12 if least > 100 else 4)
        distinct = outcome == ABOVE or candidate != above
        if (useful or trusted) and distinct and _offer(state, lane, outcome, candidate, agreement):
            return outcome, candidate
    if lane.rates[CODEBOOK] >= 2 * least:
        lane.hopeful = True
        if _offer(state, lane, CODEBOOK, lane.value, agreement):
            return CODEBOOK, lane.value >> 32 << 32 | lane.codewords[state.mixer.tree(3, 81)]
    return NEW, None


def read_number(state, column):
    shape, width = column.shape, WIDTHS[column.shape]

    def value_at(distance, further=0):
        content = state.history.at((distance if distance >= width else 8) + further, width)
        return int.from_bytes(content, byte_order(shape))

    stride = max(state.stride, width)
    distances = state.above, stride, state.neighbour, state.history.follower
    sources = Sources(*map(value_at, distances), value_at(state.above, stride))
    above, owner = sources.above, digest(low(~state.kind, 32) + 16 * column.state + shape) | 1
    if column.state not in state.lanes or state.lanes[column.state].owner != owner:
        state.lanes[column.state] = Lane(owner, shape, above)
    lane = state.lanes[column.state]

    candidates = [above + state.growth, above, sources.follower, 2 * above - value_at(state.two_above)]
    candidates = [low(candidate, lane.bits) for candidate in candidates]
    looking = state.careful or lane.hopeful or lane.age % 4 == 0 or state.streak >= 4
    outcome, value = _look(state, lane, candidates) if looking else (NEW, None)
    if outcome == NEW:
        value = read_new_codeword(state, lane, sources)
    else:
        state.push(0, 240 + outcome)

    if looking:
        for tried, candidate in enumerate(candidates[: outcome + 1]):
            if tried == ABOVE or candidate != above:
                lane.rates[tried] = tracked(lane.rates[tried], value == candidate, 4)
        if outcome >= CODEBOOK:
            lane.rates[CODEBOOK] = tracked(lane.rates[CODEBOOK], lane.rank(value) < 8, 4)
    lane.outcomes = low(lane.outcomes << 3 | (UNFLAGGED if outcome == NEW and value == above else outcome), 32)
    lane.move_on(value, lane.point_of(value))
    state.finish(value.to_bytes(width, byte_order(shape)), value == above, value == sources.follower)
