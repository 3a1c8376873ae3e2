"""`lavq` with no command, which behaves as gzip does. The work is that of compress, decompress or test."""

from collections.abc import Callable
from typing import Any

from lavqcodec._cli import load
from lavqcodec._reading.terms import DecodeOptions
from lavqcodec._writing.plan import EncodeOptions

_SHARED = {"files", "recursive", "threads", "quiet", "verbose"}
_WRITING = {"output", "stdout", "keep", "remove", "force"}
# By command: the function that does its work, and the options of the plain form that it takes.
_WORK = {
    "compress": ("compressing:compress_files", {*_SHARED, *_WRITING, *EncodeOptions.__annotations__, "sync_every"}),
    "decompress": ("decompressing:decompress_files", {*_SHARED, *_WRITING, *DecodeOptions.__annotations__}),
    "test": ("decompressing:verify_files", {*_SHARED, *DecodeOptions.__annotations__}),
}


def work_of(command: str) -> Callable[..., None]:
    return load(f"lavqcodec._cli.{_WORK[command][0]}") if command in _WORK else run_plain


def run_plain(*, decode: bool = False, test: bool = False, **options: Any) -> None:
    """It is silent without -v. tar passes the same options in both directions, so those of the other are ignored."""
    if test and (options.get("remove") or options.get("output") is not None):
        raise ValueError("-t writes and deletes nothing: leave out -o and --rm")
    command = "test" if test else "decompress" if decode else "compress"
    options["quiet"] = not options.get("verbose")
    work_of(command)(**{name: value for name, value in options.items() if name in _WORK[command][1]})
