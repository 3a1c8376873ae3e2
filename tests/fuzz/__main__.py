"""python -m tests.fuzz TARGET ... [--seconds N] [--seed S]: fuzzes each target, and exits with 1 on any fault."""

import argparse
import ctypes
import faulthandler
import importlib
import mmap
import os
import pickle
import random
import resource
import signal
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path

if "--guided" in sys.argv:  # the package is instrumented as it is imported, which may be late
    import atheris

    atheris.instrument_imports(include=["lavqcodec"], enable_loader_override=False).__enter__()

from tests.fuzz.conditions import dirty_arenas
from tests.fuzz.guided import guide
from tests.fuzz.regressions import REGRESSIONS, FaultError, place_of, replay, saved_form

TARGETS = {
    "fast": "records",
    "paper": "records",
    "mixing": "records",
    "tiny": "tiny",
    "framers": "records",
    "lines": "lines",
    "envelopes": "envelopes",
    "formats": "formats",
    "arrangements": "arrangements",
    "repeats": "repeats",
    "streams": "streams",
    "links": "links",
    "layouts": "layouts",
    "strict": "strict",
    "xtce": "strict",
    "pictures": "pictures",
    "video": "pictures",
    "picture_files": "picture_files",
    "codebooks": "codebooks",
    "golden": "golden",
}
HANG_SECONDS = float(os.environ.get("HANG_SECONDS", 10))  # of CPU time, for one execution
MOST_CRASHES = 10
_MOST_CALL_BYTES = 64 << 20


class Journal(ctypes.Structure):
    """Shared with the worker, which notes each call first, since it may kill the process."""

    _fields_ = (
        ("cases", ctypes.c_uint64),
        ("executions", ctypes.c_uint64),
        ("faults", ctypes.c_uint64),
        ("slowest", ctypes.c_double),
        ("call", ctypes.c_ubyte * _MOST_CALL_BYTES),
    )

    def keep_fault(self, stem):
        self.faults += 1
        path = Path(f"{stem}-{self.executions}.txt")
        path.write_text(saved_form(*pickle.loads(self.call)))
        print(f"FAULT: its input is in {path}", flush=True)


def _work(target, seed, seconds, journal, stem, corpus):
    """A case is one generated input and its mutations."""
    places = set()

    def run(check, *arguments):
        if (start := time.process_time()) > seconds:
            os._exit(0)
        journal.executions += 1
        call = pickle.dumps((check, arguments))
        memoryview(journal.call).cast("B")[: len(call)] = call
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        try:
            return check(*arguments)
        except Exception as error:
            if place_of(error) not in places:
                places.add(place_of(error))
                traceback.print_exc()
                journal.keep_fault(stem)
            raise FaultError from None
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            if (spent := time.process_time() - start) > journal.slowest:
                journal.slowest = spent
                Path(f"{stem}-slowest.txt").write_text(saved_form(check, arguments))

    faulthandler.register(signal.SIGPROF, chain=True)
    try:
        with dirty_arenas():
            if corpus:
                guide(target, seed, run, corpus, seconds)
            while True:
                journal.cases += 1
                with suppress(FaultError):
                    target(random.Random(f"{seed} {journal.cases}"), run)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def _children_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def fuzz(name, seed, seconds, folder, corpora):
    target = getattr(importlib.import_module(f"tests.fuzz.{TARGETS[name]}"), name)
    journal, start = Journal.from_buffer(mmap.mmap(-1, ctypes.sizeof(Journal))), _children_seconds()
    folder.mkdir(parents=True, exist_ok=True)
    stem = folder / f"{name}-{seed}"
    for _ in range(1 if corpora else MOST_CRASHES):  # a guided run would come to the same input again
        left = seconds - (_children_seconds() - start)
        if not (worker := os.fork()):
            _work(target, seed, left, journal, stem, corpora and corpora / stem.name)
        if not os.waitpid(worker, 0)[1]:
            break
        journal.keep_fault(stem)
    print(
        f"{name}: seed {seed}, {_children_seconds() - start:.0f} s of CPU, {journal.executions} executions,"
        f" the slowest {journal.slowest:.2f} s, {journal.faults} faults",
        flush=True,
    )
    return journal.faults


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
