"""The one way to write to a file object and to read from one.

A write may take only part, a read may give only part, and either may do nothing because it would block. None of these
is an end or an error, so the functions here carry on, and wait where they must.
"""

import errno
import io
import os
import sys
import time
from collections.abc import Iterator
from typing import Any

READ_BYTES = 1 << 16
_MOST_READ_BYTES = 1 << 24  # asked for at once, so that memory follows what comes and not what a header claims
_PATIENCE = 5.0  # seconds, for a file that does nothing and has no descriptor to say when it will
_FIRST_NAP, _LONGEST_NAP = 1e-5, 0.05


class Stall:
    """The waits of one file, from the moment that it last made progress."""

    def __init__(self, file: Any, *, writing: bool) -> None:
        self._file, self._writing = file, writing
        self._napped = 0.0

    def wait(self) -> None:
        if self._wait_for_descriptor():
            return
        if self._napped > _PATIENCE:
            verb = "taken" if self._writing else "given"
            raise BlockingIOError(errno.EAGAIN, f"the file has {verb} no bytes for {_PATIENCE:g} seconds")
        nap = min(self._napped + _FIRST_NAP, _LONGEST_NAP)
        time.sleep(nap)
        self._napped += nap

    def _wait_for_descriptor(self) -> bool:
        """False if there is none to wait for, or if it claims to be ready already."""
        import selectors

        try:
            with selectors.DefaultSelector() as selector:
                selector.register(self._file, selectors.EVENT_WRITE if self._writing else selectors.EVENT_READ)
                return not selector.select(0) and bool(selector.select())
        except (OSError, ValueError):
            return False


def write_all(file: Any, data: bytes | bytearray | memoryview) -> int:
    """Write every one of these flat bytes, or raise. Returns their number."""
    size, stall = len(data), None
    while data:
        try:
            taken = file.write(data)
        except BlockingIOError as error:
            taken = getattr(error, "characters_written", 0)
        except InterruptedError:
            taken = 0
        if taken is None and isinstance(file, io.RawIOBase):
            taken = 0
        elif taken is None or isinstance(taken, bool) or taken >= len(data):
            break  # a plain object's `write` often returns no count
        if taken > 0:
            data, stall = memoryview(data)[taken:], None
        else:
            stall = stall or Stall(file, writing=True)
            stall.wait()
    return size


def flush(file: Any) -> None:
    """Empty the file's own buffer, if it has one."""
    stall = Stall(file, writing=True)
    while hasattr(file, "flush"):
        try:
            file.flush()
            return
        except (BlockingIOError, InterruptedError):
            stall.wait()


def _ends_only_once(file: Any) -> bool:
    """A terminal that has reported its end would wait for more if it were asked again."""
    return isinstance(file, io.BufferedReader) and file.isatty() and os.get_blocking(file.fileno())


def _read_once(file: Any, size: int) -> bytes | None:
    try:
        if hasattr(file, "read1"):
            try:
                if (piece := file.read1(size)) or _ends_only_once(file):
                    return piece  # type: ignore[no-any-return]
                size = 1  # `read1` gives b"" for a pause too, and only `read` tells that from the end
            except io.UnsupportedOperation:
                pass
        return file.read(size)  # type: ignore[no-any-return]
    except (BlockingIOError, InterruptedError):
        return None


def read_some(file: Any, size: int = READ_BYTES) -> bytes:
    """From 1 to `size` bytes, as soon as there are any. Only the end gives none."""
    stall = None
    while (piece := _read_once(file, size)) is None:
        stall = stall or Stall(file, writing=False)
        stall.wait()
    return piece


def read_fully(file: Any, size: int = sys.maxsize) -> bytes:
    """`size` bytes, or all that remain. Only the end gives fewer."""
    pieces = []
    while size > 0 and (piece := read_some(file, min(size, _MOST_READ_BYTES))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def file_chunks(file: Any, size: int = READ_BYTES) -> Iterator[bytes]:
    """All that remains, in the pieces that `read_some` gives."""
    while chunk := read_some(file, size):
        yield chunk
