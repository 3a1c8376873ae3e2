"""A fault's input is kept as a Python literal: the check's module and name, and its arguments."""

import ast
import importlib
from pathlib import Path

from tests.fuzz.conditions import dirty_arenas

REGRESSIONS = sorted((Path(__file__).parents[2] / "fixtures" / "regressions").glob("*.txt"))


def saved_form(check, arguments):
    return f"{(check.__module__.rpartition('.')[2], check.__name__, arguments)!r}\n"


def replay(path):
    module, name, arguments = ast.literal_eval(path.read_text())
    with dirty_arenas():
        getattr(importlib.import_module(f"tests.fuzz.{module}"), name)(*arguments)
