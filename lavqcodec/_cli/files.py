"""Inputs that are never harmed, and outputs that appear whole or not at all. The name `-` is stdin or stdout."""

import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from lavqcodec._cli.failures import Refusal

Name = str | os.PathLike[str]
STANDARD = "-"
_PRIVATE, _ORDINARY = 0o600, 0o666


@contextmanager
def open_input(name: Name) -> Iterator[BinaryIO]:
    if os.fspath(name) == STANDARD:
        yield sys.stdin.buffer
    else:
        with open(name, "rb") as file:
            yield file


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


def _exists_refusal(path: Name) -> Refusal:
    return Refusal(f"{os.fspath(path)} exists: use -f to overwrite it")


def check_output(path: Name, *, force: bool, inputs: Iterable[Name] = ()) -> None:
    """Refuse now what open_output would refuse, ahead of long work."""
    if os.fspath(path) == STANDARD:
        if sys.stdout.isatty() and not force:
            raise Refusal("binary data is not written to a terminal: redirect it, or use -o or -f")
        _refuse_inputs(sys.stdout.buffer, inputs)
        return
    _refuse_inputs(path, inputs)
    if os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
    if os.path.lexists(path) and not _is_stream(path):
        if os.path.islink(path) or not os.path.isfile(path):
            raise Refusal(f"{os.fspath(path)} exists and is not an ordinary file, so it is not replaced")
        if not force:
            raise _exists_refusal(path)


def _is_stream(path: Name) -> bool:
    """Whether it is something like /dev/null or a named pipe, which is written to and never replaced."""
    status = _status(path)
    return status is not None and (stat.S_ISCHR(status.st_mode) or stat.S_ISFIFO(status.st_mode))


def _copy_attributes(status: os.stat_result, path: Path) -> None:
    """As far as the file system and our rights allow."""
    mode = status.st_mode & 0o777
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, status.st_uid, -1)
        try:
            os.chown(path, -1, status.st_gid)
        except OSError:  # another group must not gain the rights of the input's group
            mode &= ~0o070 | (mode & 0o007) << 3
    with suppress(OSError):
        os.chmod(path, mode)
    with suppress(OSError):
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _give_name(partial: Path, path: Path, force: bool) -> None:
    if not force:
        with suppress(OSError):  # not every file system has links
            os.link(partial, path)  # unlike a rename, it fails if the name was taken in the meantime
            return
        if os.path.lexists(path):
            raise _exists_refusal(path)
    os.replace(partial, path)


@contextmanager
def _blaming_for_no_room(output: Name) -> Iterator[None]:
    """An error in writing names no file, and would be put down to the input."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            error.filename = os.fspath(output)
        raise


@contextmanager
def atomic_path(
    name: Name, *, force: bool, inputs: Iterable[Name] = (), like: os.stat_result | None = None, durable: bool = False
) -> Iterator[Path]:
    """Yields an empty hidden file with the same suffix, which takes the name if the block ends without an error.

    `like` gives its mode, owner and times. With `durable`, the file and its name are on the disk when the block ends.
    """
    check_output(name, force=force, inputs=inputs)
    path = Path(name)
    if _is_stream(path):
        with _blaming_for_no_room(name):
            yield path
        return
    partial = path.with_name(f".lavq-{os.urandom(6).hex()}.partial{path.suffix[:16]}")
    try:
        os.close(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, _PRIVATE if like else _ORDINARY))
        with _blaming_for_no_room(name):
            yield partial
            if durable:
                _sync(partial)
        if like:
            _copy_attributes(like, partial)
        _give_name(partial, path, force)
        if durable and os.name == "posix":
            _sync(path.parent)
    except OSError as error:
        if error.filename in (partial, str(partial)):
            error.filename = os.fspath(name)
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def open_output(
    name: Name, *, force: bool, inputs: Iterable[Name] = (), like: os.stat_result | None = None
) -> Iterator[BinaryIO]:
    """A binary file under atomic_path, or stdout. It refuses to be one of `inputs`, even with `force`."""
    if os.fspath(name) == STANDARD:
        check_output(name, force=force, inputs=inputs)
        with _blaming_for_no_room("stdout"):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
    else:
        with atomic_path(name, force=force, inputs=inputs, like=like) as path, open(path, "wb") as file:
            yield file
