"""What compress and decompress share: where each output goes, and the safe order of writing, checking and deleting."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import click

from lavqcodec._cli.failures import Refusal
from lavqcodec._cli.files import STANDARD, atomic_path, open_output, regular_status
from lavqcodec._cli.terminal import progress
from lavqcodec._sizes import KIB, format_size

CHUNK_BYTES = 256 * KIB


class Placement(NamedTuple):
    """The arguments that say where outputs go."""

    files: tuple[str, ...]
    output: str | None
    force: bool
    remove: bool
    files_by_inode: dict[tuple[int, int], str]  # so that no output is compared with every input

    def target(self, name: str, rename: Callable[[str], str]) -> str:
        if self.output is None:
            return STANDARD if name == STANDARD else rename(name)
        if self.output == STANDARD or not os.path.isdir(self.output):
            return self.output
        if name == STANDARD:
            raise Refusal(f"{self.output} is a folder, and stdin has no name to give the output")
        return os.path.join(self.output, os.path.basename(rename(name)))

    @contextmanager
    def writing(self, name: str, source: BinaryIO, target: str, matches: Callable[[Path], bool]) -> Iterator[BinaryIO]:
        """Yields the output. With --rm, `matches` must then pass it, and the input is deleted last of all."""
        status = None if name == STANDARD else regular_status(source)
        existing = regular_status(sys.stdout.buffer if target == STANDARD else target)
        inputs = [name, self.files_by_inode.get(_inode(existing), name) if existing else name]
        if not self.remove:
            with open_output(target, force=self.force, inputs=inputs, like=status) as file:
                yield file
            return
        if status is None or os.path.islink(name) or (os.path.exists(target) and not regular_status(target)):
            raise Refusal("--rm needs the input and the output to be ordinary files")
        with atomic_path(target, force=self.force, inputs=inputs, like=status, durable=True) as partial:
            with open(partial, "wb") as file:
                yield file
            if not matches(partial):
                raise Refusal("the output does not match the input, which is kept")
        if _identity(os.stat(name)) != _identity(status):
            raise Refusal("it changed while it was being read, so it is kept")
        os.unlink(name)


def _inode(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


def _identity(status: os.stat_result) -> tuple[int, ...]:
    return *_inode(status), status.st_size, status.st_mtime_ns


def place(files: tuple[str, ...], output: str | None, stdout: bool, force: bool, remove: bool) -> Placement:
    files = files or (STANDARD,)
    if stdout and output is not None:
        raise click.UsageError("-o and -c cannot be used together")
    output = STANDARD if stdout else output
    if output == "":
        raise click.UsageError("-o needs a name")
    if output not in (None, STANDARD) and not os.path.isdir(output or "") and len(files) > 1:
        raise click.UsageError("with several files, -o must name a folder that exists")
    if remove and (output == STANDARD or STANDARD in files):
        raise click.UsageError("--rm cannot be used with stdin or stdout")
    names = [os.path.basename(name) for name in files]
    if output not in (None, STANDARD) and len(set(names)) < len(names):
        raise click.UsageError("two of the files have the same name, and so would their outputs")
    by_inode = {_inode(status): name for name in files if (status := regular_status(name))}
    return Placement(files, output, force, remove, by_inode)


def same_content(first: BinaryIO, second: BinaryIO) -> bool:
    while chunk := first.read(CHUNK_BYTES):
        if second.read(len(chunk)) != chunk:
            return False
    return not second.read(1)


def shown(name: str) -> str:
    return "stdin" if name == STANDARD else name


class Meter:
    """Counts the bytes read and written, for the progress bar and the summary."""

    def __init__(self, advance: Callable[[int], None]) -> None:
        self.read = self.written = 0
        self._advance = advance
        self._start = time.perf_counter()

    def count_read(self, size: int) -> None:
        self.read += size
        self._advance(size)

    def chunks(self, source: BinaryIO) -> Iterator[bytes]:
        while chunk := source.read1(CHUNK_BYTES):  # type: ignore[attr-defined]
            self.count_read(len(chunk))
            yield chunk

    def write(self, output: BinaryIO, data: bytes | memoryview) -> None:
        """Flushes, since someone may be waiting at the other end of a pipe."""
        if data:
            self.written += output.write(data)
            output.flush()

    def summary(self, name: str, target: str) -> str:
        where = "stdout" if target == STANDARD else target
        return f"{shown(name)}: {format_size(self.read)} -> {where}: {format_size(self.written)}"

    def speed(self, content_bytes: int) -> str:
        seconds = max(time.perf_counter() - self._start, 1e-9)
        return f"{seconds:.2f} s, {content_bytes / seconds / 1e6:.1f} MB/s"


@contextmanager
def metering(name: str, source: BinaryIO, quiet: bool) -> Iterator[Meter]:
    status = regular_status(source)
    with progress(shown(name), status.st_size if status else None, quiet=quiet) as advance:
        yield Meter(advance)
