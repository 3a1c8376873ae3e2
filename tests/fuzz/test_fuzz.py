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
        for case in range(5):
            target(random.Random(case), run)
    assert len(checks) >= 2, "both coding and damage must be reached"
