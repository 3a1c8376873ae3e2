"""The revised models' high part: its foreseen size, and the buckets that take the mixer's place for noise."""

from bisect import bisect_right
from itertools import pairwise

from tests.reference.mixing.notation import clamp, folded, unfolded
from tests.reference.mixing.shares import Table, choose, fine_meter, rehearse

STARTS = [0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 28, 44, 76, 140]
BITS = [(end - start).bit_length() - 1 for start, end in pairwise(STARTS)]


def graded_table(grade):
    ratios = [256 * start // ((18 + 4 * (grade & 3) << (grade >> 2)) - 12) for start in STARTS[1:]]
    return Table([32704 - 32704 * 8192 // (8192 + 256 * x + x**3) for x in ratios], 16)


def _damped(excess):
    return excess + 3 * clamp(excess, -384, 512) >> 2


class Spread:
    def __init__(self, scale):
        self.usual, self.recent, self.recent_gain, self.left_gain = 256 * scale, 0, 2048, 2048

    def foreseen(self, state):
        return (self.usual >> 8) + (self.recent * self.recent_gain + state.left_surprise * self.left_gain >> 13)

    def track(self, state, size, age):
        excess, slowness = size - (self.usual >> 8), min((age >> 1).bit_length(), 5)
        if slowness >= 3:
            excess, miss = _damped(excess), _damped(size - self.foreseen(state))
            self.recent_gain = clamp(self.recent_gain + (miss * self.recent >> 8), 0, 16384)
            self.left_gain = clamp(self.left_gain + (miss * state.left_surprise >> 8), 0, 16384)
            self.recent += excess - self.recent >> 2
            state.left_surprise += excess - state.left_surprise >> 2
        self.usual += 256 * excess >> slowness


def read_residual_on_trial(state, lane, shift, wide, read_mixed):
    coder, trial, over = state.coder, lane.trial, lane.spread.foreseen(state) - 256 * shift
    raw = max((over >> 8) - 2, 0)
    shared, raw = state.graded[max(over - 256 * raw, 0) >> 6], min(raw, 56)
    if lane.age < 4:
        lane.own = Table(shared.below, 32)
    if lane.age < 32 and trial.credit < 0 and not wide:
        trial.credit = 2048
    state.noise = trial.rests()
    if state.noise:
        bucket = choose(coder, shared, lane.own)
        if bucket < 15:
            rank = (STARTS[bucket] << raw) + coder.raw(BITS[bucket] + raw)
        else:
            rank = 1 << (bits := coder.raw(6)) | coder.raw(bits)
        if rank >> raw >= 28 and trial.credit < 0:
            trial.credit = min(trial.credit + 32, -1)
        return unfolded(rank)
    before = fine_meter(coder)
    residual = read_mixed()
    rank = folded(residual)
    bucket = bisect_right(STARTS, rank >> raw) - 1
    cost = rehearse(shared, lane.own, bucket) + 256 * (BITS[bucket] + raw if bucket < 15 else 5 + rank.bit_length())
    trial.settle(state.careful, cost - (fine_meter(coder) - before))
    return residual
