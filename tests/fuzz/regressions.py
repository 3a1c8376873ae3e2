"""A fault's input is kept as a Python literal: the check's module and name, and its arguments."""

import ast
import importlib
import traceback
from pathlib import Path

from tests.fuzz.conditions import dirty_arenas

REGRESSIONS = sorted((Path(__file__).parents[2] / "fixtures" / "regressions").glob("*.txt"))


class FaultError(Exception):
    """A check has failed and its input is kept, so its case cannot go on."""


def saved_form(check, arguments):
    return f"{(check.__module__.rpartition('.')[2], check.__name__, arguments)!r}\n"


def saved_call(path):
    module, name, arguments = ast.literal_eval(path.read_text())
    return getattr(importlib.import_module(f"tests.fuzz.{module}"), name), arguments


def place_of(error):
    """Faults that were raised at one place count as one."""
    return type(error), *traceback.extract_tb(error.__traceback__)[-1][:2]


def replay(path):
    check, arguments = saved_call(path)
    with dirty_arenas():
        check(*arguments)
