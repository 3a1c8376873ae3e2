"""Where a slower level may lose to a quicker one, the quicker one is tried too, and its stream is kept if smaller.

A slower level has more to learn, so it can lose on content that is short, or so regular that learning is all it pays.
"""

from lavqcodec._sizes import KIB
from lavqcodec._streams.levels import DEFAULT, FAST, MAX
from lavqcodec._writing.plan import Plan, make_plan

_RIVALS = {MAX: DEFAULT, DEFAULT: FAST}
_SHORT_CONTENT = 128 * KIB
_REGULAR_RATIO = 16
_LEAST_GAIN = 0.01  # for less, the level keeps its own model


def has_rival(plan: Plan) -> bool:
    """A rival runs in the memory of the model that it may replace. It knows of no layout or primed model."""
    rival = _RIVALS.get(plan.settings.model.level)
    return rival is not None and rival.memory <= plan.shares.model and not (plan.primer or plan.layout or plan.hints)


def may_have_lost(content_size: int, coded_size: int) -> bool:
    return content_size <= _SHORT_CONTENT or content_size >= _REGULAR_RATIO * coded_size


def rival_plan(plan: Plan) -> Plan:
    rival = make_plan(level=_RIVALS[plan.settings.model.level].name, segment_size=plan.segment_size)
    return rival._replace(settings=rival.settings._replace(stands_in_for=plan.settings.level), framing=plan.framing)


def wins(rival_size: int, own_size: int) -> bool:
    return rival_size * (1 + _LEAST_GAIN) < own_size
