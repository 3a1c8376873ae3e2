"""Files that appear whole or not at all, and the devices, pipes and descriptors that are written as they are."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import BinaryIO

_PRIVATE, _ORDINARY = 0o600, 0o666
_MOST_LINKS = 40  # as Linux follows
_HIDDEN_PREFIX, _PARTIAL = ".lavq-", ".partial"


def names_a_folder(path: str) -> bool:
    """By its form alone, as `archive/` does."""
    return os.path.basename(path) in ("", os.curdir, os.pardir)


def is_unfinished(path: str) -> bool:
    """Whether it is the hidden file of an output that is under way, or was killed."""
    return os.path.basename(path).startswith(_HIDDEN_PREFIX) and _PARTIAL in os.path.basename(path)


def descriptor_named(path: str) -> int | None:
    """The number of the open descriptor that a name such as /dev/stdout or /dev/fd/3 stands for."""
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        if name.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd") and os.path.lexists(path):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def is_stream(path: str) -> bool:
    """Whether it is something like /dev/null or a named pipe, which is written to and never replaced."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return stat.S_ISCHR(mode) or stat.S_ISFIFO(mode)


def _copy_attributes(status: os.stat_result, path: str) -> None:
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


def _sync(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _give_name(partial: str, path: str, replace: bool) -> None:
    if not replace:
        with suppress(OSError):  # not every file system has links
            os.link(partial, path)  # unlike a rename, it fails if the name was taken in the meantime
            return
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), path)
    os.replace(partial, path)


def _create_partial(path: str, mode: int, visible: bool) -> str:
    for attempt in count(1):
        if visible and attempt == 1:
            partial = path + _PARTIAL
        elif visible:
            partial = f"{path}{_PARTIAL}-{attempt}"
        else:  # with the same suffix, by which some writers choose their format
            name = f"{_HIDDEN_PREFIX}{os.urandom(6).hex()}{_PARTIAL}{os.path.splitext(path)[1][:16]}"
            partial = os.path.join(os.path.dirname(path), name)
        try:
            os.close(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode))
            break
        except FileExistsError:
            continue
        except OSError as error:
            if visible and error.errno == errno.ENAMETOOLONG:
                return _create_partial(path, mode, visible=False)
            error.filename = path
            raise
    return partial


@contextmanager
def staged(
    path: str, *, replace: bool, like: os.stat_result | None = None, durable: bool = False, precious: bool = False
) -> Iterator[str]:
    """Yields the name of an empty file, which takes the name `path` if the block ends without an error.

    `like` gives its mode, owner and times. With `durable`, the file and its name are on the disk when the block ends.
    What is `precious` cannot be made again: it grows in plain sight, and outlives an error, whose note says where.
    """
    if names_a_folder(path):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    partial, kept = _create_partial(path, _PRIVATE if like else _ORDINARY, visible=precious), False
    try:
        yield partial
        if durable:
            _sync(partial)
        if like:
            _copy_attributes(like, partial)
        _give_name(partial, path, replace)
        if durable and os.name == "posix":
            _sync(os.path.dirname(path) or os.curdir)
    except BaseException as error:
        if isinstance(error, OSError) and str(error.filename) == partial:
            error.filename = path
        kept = precious  # even if its size cannot be told
        with suppress(OSError):
            if kept := precious and os.path.getsize(partial) > 0:
                error.add_note(f"the recording so far is kept in {partial}, which `lavq recover` reads")
        raise
    finally:
        if not kept:
            with suppress(OSError):
                os.unlink(partial)


@contextmanager
def opened_output(path: str, like: os.stat_result | None = None) -> Iterator[BinaryIO]:
    """For the API, where an output replaces what was there, as with `open`, though only once it is whole."""
    if (descriptor := descriptor_named(path)) is not None or is_stream(path):
        with open(path if descriptor is None else os.dup(descriptor), "wb", buffering=0) as stream:
            yield stream
        return
    if os.path.islink(path):
        path = os.path.realpath(path)
    if os.path.exists(path) and not os.path.isfile(path):
        raise OSError(errno.EISDIR if os.path.isdir(path) else errno.EINVAL, "not an ordinary file", path)
    with staged(path, replace=True, like=like) as partial, open(partial, "wb") as file:
        yield file
