"""Fuzzing by coverage, with atheris and libFuzzer.

A target's own generator supplies calls of its checks, as templates. An input is a template's number and new bytes for
one of its arguments, so libFuzzer mutates the very bytes that the code compares.
"""

import inspect
import pickle
import random
import time
from collections import Counter
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from tests.fuzz.mutation import resealed
from tests.fuzz.regressions import FaultError

LONGEST_INPUT = 100_000
_NUMBER_BYTES = 2
_TEMPLATES_SHARE = 1 / 4  # of the time, at most
_MOST_CASES = 150
_CALLS_PER_CHECK = 150
_CALLS_PER_CASE = 2  # of each check
_LEAVES_PER_ARGUMENT = 2


def leaves_of(value, path):
    """The paths to bytes. A tuple is one thing with its description, so only its first bytes count."""
    if isinstance(value, bytes):
        return [path]
    if not isinstance(value, list | tuple):
        return []
    found = [leaves for index, item in enumerate(value) if (leaves := leaves_of(item, (*path, index)))]
    return [leaf for leaves in (found[:1] if isinstance(value, tuple) else found) for leaf in leaves]


def leaf_at(value, path):
    return leaf_at(value[path[0]], path[1:]) if path else value


def replaced(value, path, new):
    if not path:
        return new
    items = list(value)
    items[path[0]] = replaced(items[path[0]], path[1:], new)
    return type(value)(items)


class Template(NamedTuple):
    check: object
    arguments: tuple
    path: tuple
    keeps_size: bool

    def call(self, data):
        if self.keeps_size:
            old = leaf_at(self.arguments, self.path)
            data = data[: len(old)] + old[len(data) :]
        return self.check, *replaced(self.arguments, self.path, data if self.keeps_size else resealed(data))


def _templates_of(check, arguments, rng):
    for index, keeps_size in getattr(check, "free", {}).items():
        leaves = [
            leaf for leaf in leaves_of(arguments[index], (index,)) if len(leaf_at(arguments, leaf)) < LONGEST_INPUT
        ]
        for path in rng.sample(leaves, min(len(leaves), _LEAVES_PER_ARGUMENT)):
            yield Template(check, arguments, path, keeps_size)


def templates(target, seed, run, seconds):
    """From as many cases as `seconds` allow. `run` executes only the checks whose results the generator needs."""
    found, totals, end = [], Counter(), time.process_time() + seconds
    for case in range(_MOST_CASES):
        calls, rng = Counter(), random.Random(case)

        def note(check, *arguments, calls=calls, rng=rng):
            calls[check] += 1
            if calls[check] <= _CALLS_PER_CASE and totals[check] < _CALLS_PER_CHECK:
                totals[check] += 1
                found.extend(_templates_of(check, arguments, rng))
            return run(check, *arguments) if _gives_result(check) else None

        with suppress(FaultError):
            target(random.Random(f"{seed} {case}"), note)
        if time.process_time() > end:
            break
    return found


@cache
def _gives_result(check):
    return any(line.strip().startswith("return ") for line in inspect.getsource(check).splitlines())


def kept_templates(corpus):
    return pickle.loads(corpus.with_suffix(".templates").read_bytes())


def start_corpus(corpus, found):
    corpus.mkdir(parents=True, exist_ok=True)
    for number, each in enumerate(found):
        (corpus / f"seed-{number}").write_bytes(number.to_bytes(_NUMBER_BYTES) + leaf_at(each.arguments, each.path))
    corpus.with_suffix(".templates").write_bytes(pickle.dumps(found))


def execute(found, data, run):
    if len(data) > _NUMBER_BYTES:
        with suppress(FaultError):
            run(*found[int.from_bytes(data[:_NUMBER_BYTES]) % len(found)].call(data[_NUMBER_BYTES:]))


def guide(target, seed, run, corpus, seconds):
    """Goes on until `run` ends the process. What is in the folder `corpus` is built upon."""
    import atheris

    if not corpus.exists():
        start_corpus(corpus, templates(target, seed, run, seconds * _TEMPLATES_SHARE))
    found = kept_templates(corpus)
    options = [f"-max_len={LONGEST_INPUT}", f"-seed={seed}", f"-artifact_prefix={corpus.parent}/", "-rss_limit_mb=0"]
    options += ["-verbosity=0", "-reload=0", "-detect_leaks=0", "-print_funcs=0", "-entropic_scale_per_exec_time=1"]
    atheris.Setup(["fuzz", str(corpus), *options], lambda data: execute(found, data, run))
    atheris.Fuzz()
