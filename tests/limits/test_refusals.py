"""Past a limit, the refusal is clear, and needs little memory and time."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.limits.refusals import REFUSALS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")


@pytest.fixture(scope="module")
def outcomes():
    command = [sys.executable, "-m", "tests.limits.refusals"]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))


@pytest.mark.parametrize("name", REFUSALS)
def test_refusal(outcomes, name):
    _, expected_error, cause = REFUSALS[name]
    error, message = outcomes[name]
    assert error == expected_error, message
    assert cause in message
