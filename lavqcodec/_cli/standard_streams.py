"""Standard streams that lose nothing, however the parent has left them: unbuffered, non-blocking or closed."""

import io
import os
import sys
from contextlib import suppress
from typing import Any

from lavqcodec._buffers import Buffer
from lavqcodec._transfer import Stall


class WaitingFile(io.FileIO):
    """It waits where a non-blocking descriptor would give None. A buffer above it sees to short reads and writes.

    The descriptor's mode is left alone, since other processes share it.
    """

    # FileIO's own would go round `readinto`.
    read: Any = io.RawIOBase.read
    readall: Any = io.RawIOBase.readall

    def readinto(self, buffer: Buffer, /) -> int:
        stall = Stall(self, writing=False)
        while (size := super().readinto(buffer)) is None:
            stall.wait()
        return size

    def write(self, data: Buffer, /) -> int:
        stall = Stall(self, writing=True)
        while (size := super().write(data)) is None:
            stall.wait()
        return size


class _Output(WaitingFile):
    """An error in writing names no file, and would be put down to the input."""

    def write(self, data: Buffer, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = "stdout"
            raise


class _Messages(WaitingFile):
    """A message that cannot be written does not fail the work."""

    def write(self, data: Buffer, /) -> int:
        with suppress(OSError):
            return super().write(data)
        return memoryview(data).nbytes


def _steadied(stream: Any, mode: str, kind: type[WaitingFile], stand_in_flags: int) -> Any:
    if stream is None:
        stream = os.fdopen(os.open(os.devnull, stand_in_flags), mode, closefd=False)
    buffer = getattr(stream, "buffer", None)
    if not isinstance(getattr(buffer, "raw", buffer), io.FileIO):  # a Windows console, or a caller's own object
        return stream
    raw = kind(stream.fileno(), mode, closefd=False)
    buffer = io.BufferedReader(raw) if mode == "r" else io.BufferedWriter(raw)
    return io.TextIOWrapper(buffer, stream.encoding, stream.errors, line_buffering=True)


def steady_standard_streams() -> None:
    """A closed stdin or stdout gets a stand-in that is open the other way, so that its use fails."""
    sys.stdin = _steadied(sys.stdin, "r", WaitingFile, os.O_WRONLY)
    sys.stdout = _steadied(sys.stdout, "w", _Output, os.O_RDONLY)
    sys.stderr = _steadied(sys.stderr, "w", _Messages, os.O_WRONLY)
