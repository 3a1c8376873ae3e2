"""Turns what can go wrong into one line and an exit code: 1 for bad data or a failed file, 2 for bad usage."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from lavqcodec._cli.terminal import say
from lavqcodec._errors import DamagedError, LavqError, TruncatedError
from lavqcodec._extras import MissingExtraError

FAILED = 1
MISUSED = 2
_SIGNALLED = 128  # shells report death by a signal as this plus its number
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

Result = TypeVar("Result")


class Refusal(Exception):
    """The command will not do this to this file, for the reason given."""


class _Stopped(KeyboardInterrupt):
    """A signal, raised so that partial output is removed on the way out."""


_FILE_FAILURES = (LavqError, Refusal, OSError, MemoryError, MissingExtraError)


def _notes(error: BaseException) -> list[str]:
    return getattr(error, "__notes__", [])


def note_recovery(error: BaseException, name: str) -> None:
    """For an error in reading a stream of records. An empty input has nothing to recover."""
    if isinstance(error, DamagedError) or (isinstance(error, TruncatedError) and error.offset != 0):
        from shlex import quote

        command = "lavq recover" if name == "-" else f"lavq recover {quote(name)}"
        error.add_note(f"`{command}` gets back what is intact")


@contextmanager
def suggesting_recovery(name: str) -> Iterator[None]:
    try:
        yield
    except LavqError as error:
        note_recovery(error, name)
        raise


def report(error: BaseException, subject: object = None) -> None:
    reason = str(error)
    if isinstance(error, OSError) and error.strerror:
        subject, reason = error.filename or subject, error.strerror
    elif isinstance(error, MemoryError):
        reason = f"out of memory: {reason}" if reason else "out of memory"
    reason = "; ".join([reason, *_notes(error)])
    say(f"lavq: {reason}" if subject is None else f"lavq: {subject}: {reason}")


@contextmanager
def _saying_warnings(prefix: str) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *origin, **named: say(f"lavq: warning: {prefix}{message}")
        yield


def for_each_file(names: Iterable[str], work: Callable[[str], object]) -> None:
    """Do `work` on each file. One that fails is reported and does not stop the rest, but the exit code is 1."""
    failed = False
    for name in names:
        subject = "stdin" if name == "-" else name
        try:
            with _saying_warnings(f"{subject}: "):
                work(name)
        except BrokenPipeError:
            raise
        except _FILE_FAILURES as error:
            report(error, subject)
            failed = True
    if failed:
        sys.exit(FAILED)


def _raise_stopped(number: int, frame: object) -> None:
    raise _Stopped(number)


@contextmanager
def stop_signals_calling(stop: Callable[[int, object], None]) -> Iterator[None]:
    # A signal that the parent ignores, as nohup does, stays ignored.
    caught = [number for number in _STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    try:
        before = {number: signal.signal(number, stop) for number in caught}
    except ValueError:  # this is not the main thread
        before = {}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _discard_unwritten_output() -> None:
    """Python flushes stdout as it exits, and would complain a second time."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run_reporting_failures(command: Callable[[], Result]) -> Result:
    """Every subcommand runs inside this, and so may simply raise. A ValueError is taken for a bad argument."""
    try:
        with stop_signals_calling(_raise_stopped), _saying_warnings(""):
            result = command()
            sys.stdout.flush()
            return result
    except _Stopped as stopped:
        for note in _notes(stopped):
            say(f"lavq: {note}")
        # Dying by the signal itself is what makes a shell loop around the command stop too.
        signal.signal(stopped.args[0], signal.SIG_DFL)
        signal.raise_signal(stopped.args[0])
        code = _SIGNALLED + stopped.args[0]
    except BrokenPipeError:
        if hasattr(signal, "SIGPIPE"):  # tar takes this, and no exit code, as a filter's proper end
            signal.signal(signal.SIGPIPE, signal.SIG_DFL)
            signal.raise_signal(signal.SIGPIPE)
        code = FAILED
    except _FILE_FAILURES as error:
        report(error)
        code = FAILED
    except ValueError as error:
        report(error)
        code = MISUSED
    finally:
        _discard_unwritten_output()
    sys.exit(code)
