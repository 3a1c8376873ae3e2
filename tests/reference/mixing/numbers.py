"""A number: one of its lane's candidates, a rank in the codebook, or a new codeword."""

from functools import partial
from operator import and_
from typing import NamedTuple

from tests.reference.mixing.codewords import read_new_codeword
from tests.reference.mixing.lanes import Lane
from tests.reference.mixing.notation import clamp, digest, low, tracked
from tests.reference.mixing.shapes import PAIRS, SECONDS, WIDTHS, byte_order, place_of, value_in

LENGTH, ABOVE, FOLLOWER, STEP, CODEBOOK, PARTNER, NEW = range(7)
REMEMBERED_AS, UNFLAGGED = [0, 1, 2, 3, 4, 7, 5], 6


class Sources(NamedTuple):
    above: int
    left: int
    neighbour: int
    follower: int
    above_left: int
    two_above: int
    three_above: int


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
    state.mixer.select(contexts, 105 if outcome == PARTNER else 33 + outcome)
    state.mixer.localise(owner)
    return state.mixer.decide(89 if outcome == PARTNER else 76 + outcome)


def _look(state, lane, candidates):
    above, follower, step = candidates[ABOVE], candidates[FOLLOWER], candidates[STEP]
    agreement = (follower == above) | (step == above) << 1 | (step == follower) << 2
    bits = lane.size_class - lane.unheld(lane.point)
    least = min((1024 >> clamp(bits, 0, 16)) + 6, 200)
    lane.hopeful, refused = False, above
    for outcome, candidate in candidates.items():
        useful = lane.rates[outcome] >= least
        lane.hopeful |= useful
        trusted = outcome == FOLLOWER and state.streak >= (12 if least > 100 else 4)
        distinct = outcome == ABOVE or candidate not in (above, refused)
        if (useful or trusted) and distinct:
            if _offer(state, lane, outcome, candidate, agreement):
                return outcome, candidate
            if state.revised and outcome != ABOVE:
                refused = candidate
    if lane.rates[CODEBOOK] >= 2 * least:
        lane.hopeful = True
        if _offer(state, lane, CODEBOOK, lane.value, agreement):
            return CODEBOOK, lane.value >> 32 << 32 | lane.codewords[state.mixer.tree(3, 81)]
    return NEW, None


def _at(state, shape, distance, further=0):
    return value_in(state.history.at((distance if distance >= WIDTHS[shape] else 8) + further, WIDTHS[shape]), shape)


def _partner(state, shape, partner, first):
    if shape in PAIRS + SECONDS:
        return first if shape in SECONDS else _at(state, shape + 2, 3)
    distance = (state.neighbour, state.record_above)[partner] if partner < 2 else state.history.kept(partner - 1)
    return _at(state, shape, distance)


def _read_number(state, number, shape, first):
    """Its value, and whether that is the one above, whether it is the follower's, and whether it was noise."""
    at, stride, traits = partial(_at, state, shape), max(state.stride, WIDTHS[shape]), state.traits[number]
    near = map(at, (state.above, stride, state.neighbour, state.history.follower))
    sources = Sources(*near, at(state.above, stride), at(state.two_above), at(state.three_above))
    above, owner = sources.above, digest(low(~state.kind, 32) + 16 * number + shape) | 1
    if number not in state.lanes or state.lanes[number].owner != owner:
        state.lanes[number] = Lane(owner, shape, traits.grid, above)
    lane, partner = state.lanes[number], _partner(state, shape, traits.partner, first)
    partner_point = lane.point_of(partner)

    candidates = {PARTNER: partner + lane.usual_gap} if state.revised else {}
    candidates |= enumerate([above + state.growth, above, sources.follower, 2 * above - sources.two_above])
    candidates = {outcome: low(candidate, lane.bits) for outcome, candidate in candidates.items()}
    looking = state.careful or lane.hopeful or lane.age % 4 == 0 or state.streak >= 4
    outcome, value = _look(state, lane, candidates) if looking else (NEW, None)
    state.noise = False
    if outcome == NEW:
        value = read_new_codeword(state, lane, sources, partner_point)
    else:
        state.push(0, 240 + outcome)

    if looking:
        for tried, candidate in candidates.items():
            if tried == ABOVE or candidate != above:
                lane.rates[tried] = tracked(lane.rates[tried], value == candidate, 4)
            if tried == outcome:
                break
        else:
            lane.rates[CODEBOOK] = tracked(lane.rates[CODEBOOK], lane.rank(value) < 8, 4)
    code, point = UNFLAGGED if outcome == NEW and value == above else REMEMBERED_AS[outcome], lane.point_of(value)
    lane.outcomes = low(lane.outcomes << 3 | code, 32)
    lane.keep_pace(low(value - partner, lane.bits), lane.error(point, partner_point))
    lane.move_on(value, point)
    return value, (value == above, value == sources.follower, state.noise)


def read_numbers(state, columns):
    """The one number of a field, or both of a pair."""
    shape = columns[0].shape
    value, facts = _read_number(state, columns[0].state, shape, None)
    whole = value << place_of(shape)
    if shape in PAIRS:
        value, more = _read_number(state, columns[1].state, shape + 2, value)
        whole, facts = whole | value << place_of(shape + 2), map(and_, facts, more)
    state.finish(whole.to_bytes(WIDTHS[shape], byte_order(shape)), *facts)
