"""What compress and decompress share: where each output goes, and the safe order of writing, checking and deleting."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple

from lavqcodec._cli.failures import Refusal
from lavqcodec._cli.files import STANDARD, is_stdout, open_output, regular_status, staged_output
from lavqcodec._cli.folders import expanded
from lavqcodec._cli.terminal import progress
from lavqcodec._outputs import descriptor_named, names_a_folder
from lavqcodec._sizes import KIB, format_size
from lavqcodec._transfer import file_chunks, flush, write_all

CHUNK_BYTES = 256 * KIB


class Placement(NamedTuple):
    """The arguments that say where outputs go."""

    files: tuple[str, ...]
    output: str | None
    force: bool
    remove: bool
    files_by_inode: dict[tuple[int, int], str]  # so that no output is compared with every input
    subfolders: dict[str, str]  # of the output folder, by input
    claimed: dict[str, str]  # the input that each output so far is for
    consulted: tuple[str, ...]  # the model and the layouts

    def target(self, name: str, rename: Callable[[str], str]) -> str:
        """A folder for the output is made here, if need be."""
        if self.output is None:
            return STANDARD if name == STANDARD else self._claim(rename(name), name)
        if not names_folder(self.output):
            return self.output
        if name == STANDARD:
            raise Refusal(f"{self.output} is a folder, and stdin has no name to give the output")
        folder = os.path.join(self.output, self.subfolders.get(name, ""))
        target = self._claim(os.path.join(folder, os.path.basename(rename(name))), name)
        try:
            os.makedirs(folder, exist_ok=True)
        except FileExistsError as error:
            raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR), error.filename) from None
        return target

    def _claim(self, target: str, name: str) -> str:
        """With -f, an input's output would otherwise replace that of an earlier one."""
        if len(self.files) > 1:
            first = self.claimed.setdefault(os.path.realpath(target), name)
            if first != name and os.path.realpath(first) != os.path.realpath(name):
                raise Refusal(f"its output, {target}, is also that of {first}")
        return os.path.join(os.curdir, target) if target == STANDARD else target

    @contextmanager
    def writing(
        self, name: str, source: BinaryIO, target: str, matches: Callable[[str], bool], precious: bool = False
    ) -> Iterator[BinaryIO]:
        """Yields the output. With --rm, `matches` must then pass it, and the input is deleted last of all."""
        status = None if name == STANDARD else regular_status(source)
        existing = regular_status(sys.stdout.buffer if target == STANDARD else target)
        inputs = [name, self.files_by_inode.get(_inode(existing), name) if existing else name, *self.consulted]
        if not self.remove:
            with open_output(target, force=self.force, inputs=inputs, like=status, precious=precious) as file:
                yield file
            return
        if status is None or os.path.islink(name) or (os.path.exists(target) and not regular_status(target)):
            raise Refusal("--rm needs the input and the output to be ordinary files")
        if any(os.path.samestat(status, other) for other in map(regular_status, self.consulted) if other):
            raise Refusal("it is the model or a layout, so --rm leaves it as it is")
        with staged_output(target, force=self.force, inputs=inputs, like=status, durable=True) as partial:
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


def names_folder(output: str | None) -> bool:
    """Whether -o is a folder that exists, or asks for one by a closing slash."""
    return output is not None and output not in ("", STANDARD) and (names_a_folder(output) or os.path.isdir(output))


def _takes_several(output: str) -> bool:
    """Whether one output after another may go there. A named pipe's reader would stop after the first."""
    return output == STANDARD or os.path.realpath(output) == os.devnull or descriptor_named(output) is not None


def consulted_files(options: Mapping[str, object]) -> tuple[str, ...]:
    """Those that the options name. Without its model, no stream that was made with it could be read again."""
    layout = options.get("layout")
    names = [options.get("model"), *(layout.values() if isinstance(layout, dict) else [layout])]
    return tuple(name for name in names if isinstance(name, str))


def place(
    files: tuple[str, ...],
    output: str | None,
    stdout: bool,
    force: bool,
    remove: bool,
    *,
    keep: bool = False,
    wanted_in_folders: Callable[[str], bool] | None = None,
    consulted: tuple[str, ...] = (),
) -> Placement:
    """With `wanted_in_folders`, a folder among the files stands for those of its files whose names pass."""
    files, subfolders = files or (STANDARD,), {}
    if stdout and output is not None:
        raise ValueError("-o and -c cannot be used together")
    if keep and remove:
        raise ValueError("-k and --rm cannot be used together")
    if output == "":
        raise ValueError("-o needs a name")
    if stdout or (output is not None and is_stdout(output) and not sys.stdout.isatty()):
        output = STANDARD
    if remove and (output == STANDARD or STANDARD in files):
        raise ValueError("--rm cannot be used with stdin or stdout")
    if wanted_in_folders:
        subfolders = expanded(files, wanted_in_folders)
        files = tuple(subfolders)
    if names_folder(output):
        if len({(subfolders.get(name, ""), os.path.basename(name)) for name in files}) < len(files):
            raise ValueError("two of the files have the same name, and so would their outputs")
    elif output is not None and len(files) > 1 and not _takes_several(output):
        raise ValueError("with several files, -o must name a folder that exists, or end in /")
    by_inode = {_inode(status): name for name in files if (status := regular_status(name))}
    return Placement(files, output, force, remove, by_inode, subfolders, {}, consulted)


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
        for chunk in file_chunks(source, CHUNK_BYTES):
            self.count_read(len(chunk))
            yield chunk

    def write(self, output: BinaryIO, data: bytes | memoryview) -> None:
        """Flushes, since someone may be waiting at the other end of a pipe."""
        if data:
            self.written += write_all(output, data)
            flush(output)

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
