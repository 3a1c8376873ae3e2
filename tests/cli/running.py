"""Runs the command: in this process where that will do, and as a real one for pipes, terminals and signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

import lavqcodec
from lavqcodec._cli.group import lavq

COMMAND = [sys.executable, "-m", "lavqcodec"]
# Under a test's limit on file size, Python would leave cut .pyc files, which break every later run.
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(lavqcodec.__file__).parents[1]), "PYTHONDONTWRITEBYTECODE": "1"}


def run(*arguments, stdin=b"", code=0):
    result = CliRunner().invoke(lavq, list(map(str, arguments)), input=stdin, prog_name="lavq", catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def _heed_signals():
    """Tests that run in the background or under nohup would pass these on as ignored."""
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)


def start(*arguments, **options):
    defaults = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | {"preexec_fn": _heed_signals}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], env=ENVIRONMENT, **defaults | options)


def names(folder):
    return sorted(os.listdir(folder))
