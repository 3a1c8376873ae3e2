"""Replays the regressions, and keeps the targets working. .ci/sanitize does both under the sanitizers."""

import importlib
import random

import pytest

import lavqcodec as lavq
from tests.fuzz.__main__ import TARGETS
from tests.fuzz.conditions import dirty_arenas
from tests.fuzz.regressions import REGRESSIONS, replay, saved_form
from tests.fuzz.streams import accident_gives_no_wrong_bytes


@pytest.mark.parametrize("path", REGRESSIONS, ids=lambda path: path.stem)
def test_regression(path):
    replay(path)


def test_a_saved_fault_fails_again_when_replayed(tmp_path):
    arguments = (lavq.compress(b"one thing", memory=4096), b"another", 0)
    (path := tmp_path / "fault.txt").write_text(saved_form(accident_gives_no_wrong_bytes, arguments))
    with pytest.raises(AssertionError):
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
            if case >= 2 and (len(checks) >= 2 or name in ("repeats", "strict")):  # these have one check
                return
    pytest.fail("the target never got from coding to damage")
