"""Runs the command: in this process where that will do, and as a real one for pipes, terminals and signals."""

import os
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

import lavqcodec
from lavqcodec._cli import lavq

COMMAND = [sys.executable, "-m", "lavqcodec"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(lavqcodec.__file__).parents[1])}


def run(*arguments, stdin=b"", code=0):
    result = CliRunner().invoke(lavq, list(map(str, arguments)), input=stdin, prog_name="lavq", catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def start(*arguments, **options):
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*COMMAND, *map(str, arguments)], env=ENVIRONMENT, **streams | options)


def names(folder):
    return sorted(os.listdir(folder))
