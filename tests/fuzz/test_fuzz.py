"""Replays the regressions, and keeps the targets working. .ci/sanitize does both under the sanitizers."""

import importlib
import random

import pytest

from tests.fuzz.__main__ import TARGETS
from tests.fuzz.conditions import dirty_arenas
from tests.fuzz.regressions import REGRESSIONS, replay


@pytest.mark.parametrize("path", REGRESSIONS, ids=lambda path: path.stem)
def test_regression(path):
    replay(path)


@pytest.mark.parametrize("name", TARGETS)
def test_a_few_cases(name):
    target, checks = getattr(importlib.import_module(f"tests.fuzz.{TARGETS[name]}"), name), set()

    def run(check, *arguments):
        checks.add(check)
        return check(*arguments)

    with dirty_arenas():
        for case in range(30):
            target(random.Random(case), run)
            if case >= 2 and len(checks) >= 2:
                return
    pytest.fail("the target never got from coding to damage")
