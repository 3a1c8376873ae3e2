"""python -m tests.fuzz TARGET ... [--seconds N] [--seed S]: fuzzes each target, and exits with 1 on any fault."""

import argparse
import faulthandler
import importlib
import itertools
import mmap
import os
import pickle
import random
import resource
import signal
import struct
import sys
import time
import traceback
from pathlib import Path

if "--guided" in sys.argv:  # the package is instrumented as it is imported, which may be late
    import atheris

    atheris.instrument_imports(include=["lavqcodec"], enable_loader_override=False).__enter__()

from tests.fuzz.conditions import dirty_arenas
from tests.fuzz.guided import guide
from tests.fuzz.regressions import REGRESSIONS, replay, saved_form

TARGETS = {
    "fast": "records",
    "paper": "records",
    "mixing": "records",
    "tiny": "tiny",
    "framers": "records",
    "lines": "lines",
    "envelopes": "envelopes",
    "formats": "formats",
    "streams": "streams",
    "links": "links",
    "layouts": "layouts",
    "strict": "strict",
    "xtce": "strict",
    "pictures": "pictures",
    "video": "pictures",
    "picture_files": "picture_files",
    "codebooks": "codebooks",
}
HANG_SECONDS = 10  # of CPU time, for one execution
MOST_FAULTS = 10
_PROGRESS = struct.Struct("QQ")  # the case and the executions so far; the execution under way follows
_JOURNAL_BYTES = 64 << 20


def _work(target, seed, seconds, journal, corpus):
    """A case is one generated input and its mutations. Each execution is noted first, since it may kill the process."""
    first_case, executions = _PROGRESS.unpack_from(journal)
    case = first_case

    def run(check, *arguments):
        nonlocal executions
        if time.process_time() > seconds:
            os._exit(0)
        executions += 1
        journal.seek(0)
        journal.write(_PROGRESS.pack(case + 1, executions) + pickle.dumps((check, arguments)))
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        return check(*arguments)

    faulthandler.register(signal.SIGPROF, chain=True)
    try:
        with dirty_arenas():
            if corpus:
                guide(target, seed, run, corpus)
            for case in itertools.count(first_case):
                target(random.Random(f"{seed} {case}"), run)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def _children_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def fuzz(name, seed, seconds, folder, corpora):
    target = getattr(importlib.import_module(f"tests.fuzz.{TARGETS[name]}"), name)
    journal, start, faults = mmap.mmap(-1, _JOURNAL_BYTES), _children_seconds(), 0
    while faults < MOST_FAULTS:
        left = seconds - (_children_seconds() - start)
        if not (worker := os.fork()):
            _work(target, seed, left, journal, corpora and corpora / f"{name}-{seed}")
        status = os.waitpid(worker, 0)[1]
        cases, executions = _PROGRESS.unpack_from(journal)
        if not status:
            break
        faults += 1
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{name}-{seed}-{cases}.txt"
        path.write_text(saved_form(*pickle.loads(journal[_PROGRESS.size :])))
        print(f"FAULT: its input is in {path}", flush=True)
    spent = _children_seconds() - start
    print(
        f"{name}: seed {seed}, {spent:.0f} s of CPU, {cases} cases, {executions} executions, {faults} faults",
        flush=True,
    )
    return faults


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="+", help=f"{', '.join(TARGETS)}; all; regressions; or a fault's file")
    parser.add_argument("--seconds", type=float, default=10, help="of CPU time, for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=Path, default=Path("build/faults"), help="the folder for faults' inputs")
    parser.add_argument("--guided", type=Path, metavar="FOLDER", help="by coverage, keeping the inputs in this folder")
    options, faults = parser.parse_args(), 0
    for name in TARGETS if options.targets == ["all"] else options.targets:
        if name in TARGETS:
            faults += fuzz(name, options.seed, options.seconds, options.faults, options.guided)
        elif name == "regressions" or Path(name).is_file():
            for path in REGRESSIONS if name == "regressions" else [Path(name)]:
                replay(path)
                print(f"{path.name}: passes", flush=True)
        else:
            parser.error(f"{name} is neither a target nor a file")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
