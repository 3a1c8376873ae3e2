"""Inputs that are never harmed, and outputs that appear whole or not at all. The name `-` is stdin or stdout.

The files here, and the standard streams, wait where they would block, so their plain `read` and `write` are safe.
"""

import errno
import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

from lavqcodec._cli.failures import Refusal
from lavqcodec._cli.standard_streams import WaitingFile
from lavqcodec._outputs import descriptor_named, is_stream, names_a_folder, staged

if TYPE_CHECKING:
    from pathlib import Path

Name = str | os.PathLike[str]
STANDARD = "-"
_STDOUT_DESCRIPTOR = 1


def is_stdout(name: Name) -> bool:
    """For the name of an output: `-`, or the likes of /dev/stdout."""
    return os.fspath(name) == STANDARD or descriptor_named(os.fspath(name)) == _STDOUT_DESCRIPTOR


@contextmanager
def open_input(name: Name) -> Iterator[BinaryIO]:
    if os.fspath(name) == STANDARD:
        yield sys.stdin.buffer
    else:
        with open(name, "rb") as file:
            yield file


class Rejoined(io.RawIOBase):
    """A pipe, with the bytes that were read to tell its format put back."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start, self._rest = start, rest

    def read(self, size: int = -1) -> bytes:
        taken, self._start = self._start[:size], self._start[size:]
        return taken or self._rest.read(size)

    def readable(self) -> bool:
        return True


def _status(file: Name | BinaryIO) -> os.stat_result | None:
    try:
        if isinstance(file, str | os.PathLike):
            return os.fstat(sys.stdin.fileno()) if os.fspath(file) == STANDARD else os.stat(file)
        return os.fstat(file.fileno())
    except OSError:
        return None


def regular_status(file: Name | BinaryIO) -> os.stat_result | None:
    """None for a pipe, a device or a missing file."""
    status = _status(file)
    return status if status and stat.S_ISREG(status.st_mode) else None


def _refuse_inputs(output: Name | BinaryIO, inputs: Iterable[Name]) -> None:
    if status := regular_status(output):
        for name in inputs:
            if (other := _status(name)) and os.path.samestat(status, other):
                raise Refusal("the output is the same file as the input")


def _exists_refusal(path: str) -> Refusal:
    return Refusal(f"{path} exists: use -f to overwrite it")


def _check_path(path: str, force: bool, inputs: Iterable[Name]) -> None:
    _refuse_inputs(path, inputs)
    if os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    if names_a_folder(path):
        raise Refusal(f"{path!r} names a folder, where the name of a file is needed")
    if os.path.lexists(path) and not is_stream(path):
        if os.path.islink(path) or not os.path.isfile(path):
            raise Refusal(f"{path} exists and is not an ordinary file, so it is not replaced")
        if not force:
            raise _exists_refusal(path)


def check_output(name: Name, *, force: bool, inputs: Iterable[Name] = ()) -> None:
    """Refuse now what open_output would refuse, ahead of long work."""
    path = os.fspath(name)
    if path == STANDARD:
        if sys.stdout.isatty() and not force:
            raise Refusal("binary data is not written to a terminal: redirect it, or use -o or -f")
        _refuse_inputs(sys.stdout.buffer, inputs)
    elif descriptor_named(path) is None:
        _check_path(path, force, inputs)
    else:
        _refuse_inputs(path, inputs)


@contextmanager
def _blaming_for_no_room(output: str) -> Iterator[None]:
    """An error in writing names no file, and would be put down to the input."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            error.filename = output
        raise


@contextmanager
def staged_output(
    path: str,
    *,
    force: bool,
    inputs: Iterable[Name] = (),
    like: os.stat_result | None = None,
    durable: bool = False,
    precious: bool = False,
) -> Iterator[str]:
    """As `staged`, after the checks. A device or a named pipe is yielded itself."""
    _check_path(path, force, inputs)
    with _blaming_for_no_room(path):
        if is_stream(path):
            yield path
            return
        try:
            with staged(path, replace=force, like=like, durable=durable, precious=precious) as partial:
                yield partial
        except FileExistsError as error:
            error.strerror = "it exists: use -f to overwrite it"
            raise


@contextmanager
def atomic_path(name: Name, *, force: bool, inputs: Iterable[Name] = ()) -> Iterator["Path"]:
    """For a library that wants to open its output itself."""
    from pathlib import Path

    with staged_output(os.fspath(name), force=force, inputs=inputs) as partial:
        yield Path(partial)


@contextmanager
def _writing(file: str | int) -> Iterator[BinaryIO]:
    with WaitingFile(file, "wb") as raw, io.BufferedWriter(raw) as buffered:
        try:
            yield buffered
        except KeyboardInterrupt:
            raw.close()  # or the last flush could wait for ever on a pipe that nobody reads
            raise


@contextmanager
def open_output(
    name: Name, *, force: bool, inputs: Iterable[Name] = (), like: os.stat_result | None = None, precious: bool = False
) -> Iterator[BinaryIO]:
    """A binary file under staged_output, or stdout. It refuses to be one of `inputs`, even with `force`."""
    path = os.fspath(name)
    if path == STANDARD:
        check_output(path, force=force, inputs=inputs)
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif (descriptor := descriptor_named(path)) is not None:
        _refuse_inputs(path, inputs)
        # Opening the name would empty a file that the shell opened for appending, and fail for a socket.
        with _blaming_for_no_room(path), _writing(os.dup(descriptor)) as file:
            yield file
    else:
        with (
            staged_output(path, force=force, inputs=inputs, like=like, precious=precious) as partial,
            _writing(partial) as file,
        ):
            yield file
