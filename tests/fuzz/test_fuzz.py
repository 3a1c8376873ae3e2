"""Replays the regressions, and keeps the targets working. .ci/sanitize does both under the sanitizers."""

import importlib
import random

import pytest

import lavqcodec as lavq
from lavqcodec._pictures.coder import Coder
from tests.fuzz.__main__ import TARGETS
from tests.fuzz.conditions import dirty_arenas
from tests.fuzz.regressions import REGRESSIONS, replay, saved_form
from tests.fuzz.streams import accident_gives_no_wrong_bytes


@pytest.mark.parametrize("path", REGRESSIONS, ids=lambda path: path.stem)
def test_regression(path):
    replay(path)


def test_a_search_that_cannot_come_close_to_its_goal_gives_up(monkeypatch):
    """It took 3,000 encodings. The check searches twice."""
    encodings, encode = [], Coder.encode
    monkeypatch.setattr(Coder, "encode", lambda *arguments: encodings.append(1) or encode(*arguments))
    replay(next(path for path in REGRESSIONS if path.stem == "a-goal-that-the-size-jumps-over"))
    assert 0 < len(encodings) <= 2 * 300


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
