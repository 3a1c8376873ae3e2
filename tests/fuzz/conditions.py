"""The conditions that code is fuzzed under: dirty memory, parts that lie apart, and either CPU path."""

import ctypes
import importlib
import os
import random
import sys
from contextlib import contextmanager

from lavqcodec._kernels import cpu, mixing, storage
from lavqcodec._streams import budget

_GARBAGE = [random.Random(1).randbytes(251), b"\xff" * 251, random.Random(2).randbytes(251), bytes(251)]
_allocate, _carve_arena = storage.allocate, budget.carve_arena
_separate_parts = getattr(ctypes.CDLL(None), "separate_parts", lambda wanted: None)  # fences.c, if it is loaded
_garbage = _GARBAGE[0]


def dirty(size):
    """Exactly `size` bytes: `bytes` and `bytearray` have a spare one, which would hide an overrun."""
    view = _allocate(size)
    view[:] = memoryview(_garbage * (size // len(_garbage) + 1))[:size]
    return view


def exact(data):
    view = _allocate(len(data))
    view[:] = data
    return view


def _rebind(name, old, new):
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith("lavqcodec") and vars(module).get(name) is old:
            setattr(module, name, new)


def _dirty_parts(sizes, arena=None):
    return [dirty(size) for size in sizes]


def take_side(number):
    """Consecutive numbers differ in their garbage and, where the CPU has two, in their path."""
    global _garbage
    _garbage = _GARBAGE[number % len(_GARBAGE)]
    os.environ["LAVQ_PORTABLE"] = str(number % 2)
    build = "avx2" if cpu.wants_avx2() else "portable"
    mixing.MixingModel = importlib.import_module(f"lavqcodec._kernels.mixing_{build}").MixingModel


@contextmanager
def dirty_arenas():
    """Within this, the package gets each share of an arena as a dirty allocation of its own."""
    model, portable = mixing.MixingModel, os.environ.get("LAVQ_PORTABLE", "")
    _rebind("allocate", _allocate, dirty)
    _rebind("carve_arena", _carve_arena, _dirty_parts)
    try:
        yield
    finally:
        _rebind("allocate", dirty, _allocate)
        _rebind("carve_arena", _dirty_parts, _carve_arena)
        mixing.MixingModel, os.environ["LAVQ_PORTABLE"] = model, portable


@contextmanager
def fenced():
    """Each table of a kernel is an allocation of its own. Copying a model's memory then does not save its state."""
    _separate_parts(1)
    try:
        yield
    finally:
        _separate_parts(0)
