"""Finds the setting that lands just under a goal for error or size."""

import math
from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, TypeVar

Setting = TypeVar("Setting")
Outcome = TypeVar("Outcome")

_AIM = 0.992  # of the goal
_CLOSE_ENOUGH = 0.982
_MOST_TRIALS = 60  # for each dial
AMPLE_TRIALS = 150  # over all dials: after so many, any trial under the goal will do
_LONGEST_MOVE = 1.5  # in the position's logarithm, like the next
_NARROWEST_BRACKET = 0.004
_HOPELESS_MISS = -2
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Dial(NamedTuple, Generic[Setting]):
    """Settings from fine to coarse. Error rises and size falls along it, though not strictly."""

    setting: Callable[[float], Setting]
    finest: float
    coarsest: float
    start: float
    power: float  # the measure goes roughly as the position to this: positive for error, negative for size


class Trial(NamedTuple, Generic[Outcome]):
    share: float  # the measure over the goal
    outcome: Outcome
    position: float

    @property
    def is_close(self) -> bool:
        return _CLOSE_ENOUGH <= self.share <= 1


def _turn(dial: Dial[Setting], attempt: Callable[[Setting], tuple[float, Outcome]]) -> Iterable[Trial[Outcome]]:
    """Trials that close in on the goal, until the dial ends or the caller has seen enough."""
    low, high = math.log(dial.finest), math.log(dial.coarsest)
    here = min(max(math.log(max(dial.start, dial.finest)), low), high)
    nearest: dict[bool, tuple[float, float]] = {}  # place and miss, by whether the trial was too fine
    scatter = 0
    for count in range(_MOST_TRIALS):
        share, outcome = attempt(dial.setting(math.exp(here)))
        yield Trial(share, outcome, math.exp(here))
        miss = math.log(max(share, 1e-9) / _AIM)
        too_fine = (miss < 0) == (dial.power > 0)
        if here == (high if too_fine else low):
            return
        if not scatter:
            nearest[too_fine] = (here, miss)
        if len(nearest) == 1:
            move = min(abs(miss / dial.power) * (1 + count * count / 2), _LONGEST_MOVE * (1 + count))
            here += move if too_fine else -move
        else:
            (fine, fine_miss), (coarse, coarse_miss) = nearest[True], nearest[False]
            if coarse - fine > _NARROWEST_BRACKET:
                here = fine + (coarse - fine) * min(max(fine_miss / (fine_miss - coarse_miss), 0.2), 0.8)
            elif min(fine_miss, coarse_miss) < _HOPELESS_MISS:
                return
            else:  # the measure jumps over the goal here, but it is chaotic: try ever further around
                scatter += 1
                here = fine + _NARROWEST_BRACKET * scatter**1.5 * (2 * (scatter * _GOLDEN_RATIO % 1) - 1)
        here = min(max(here, low), high)


def search(dials: Iterable[Dial[Setting]], attempt: Callable[[Setting], tuple[float, Outcome]]) -> Trial[Outcome]:
    """The first trial that is close under the goal; else the closest under it; else the least far over it.

    `attempt` returns a setting's measure as a share of the goal. Dials come from the coarsest to the finest.
    """
    best: Trial[Outcome] | None = None
    tried = 0
    for dial in dials:
        for trial in _turn(dial, attempt):
            if trial.is_close:
                return trial
            if best is None or _rank(trial) >= _rank(best):
                best = trial
            tried += 1
            if tried >= AMPLE_TRIALS and best.share <= 1:
                return best
        # A finer dial cannot help where even this one's coarse end is on the fine side of the goal.
        if math.isclose(trial.position, dial.coarsest) and (trial.share <= 1) == (dial.power > 0):
            break
    assert best is not None
    return best


def _rank(trial: Trial[Outcome]) -> float:
    return trial.share if trial.share <= 1 else -trial.share
