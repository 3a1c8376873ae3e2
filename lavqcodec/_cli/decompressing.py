"""The work of `lavq decompress` and `lavq test`."""

import os
import sys
from typing import Any, BinaryIO, cast

import lavqcodec
from lavqcodec._cli.conversion import (
    CHUNK_BYTES,
    Meter,
    consulted_files,
    metering,
    names_folder,
    place,
    same_content,
    shown,
)
from lavqcodec._cli.failures import Refusal, for_each_file, suggesting_recovery
from lavqcodec._cli.files import STANDARD, Rejoined, open_input
from lavqcodec._cli.folders import expanded
from lavqcodec._cli.terminal import say
from lavqcodec._container import StreamType, read_header, read_stream
from lavqcodec._container.header import SUFFIX, build_header
from lavqcodec._reading.pulling import decode_chunks
from lavqcodec._reading.terms import make_terms
from lavqcodec._sizes import format_size
from lavqcodec._streams.workers import thread_count


def _is_compressed(name: str) -> bool:
    return name.endswith(SUFFIX) and os.path.basename(name) != SUFFIX


def _refuse_terminal(name: str) -> None:
    if name == STANDARD and sys.stdin.isatty():
        raise Refusal("compressed data is not read from a terminal: name a file, or redirect stdin")


def _copy_range(source: BinaryIO, output: BinaryIO, span: range, meter: Meter, options: dict[str, Any]) -> None:
    with lavqcodec.LavqFile(source, **options) as content:
        if (size := content.seek(span.start)) < span.start:
            raise Refusal(f"the range starts past the end of the content, which has {size} bytes")
        while meter.written < len(span) and (chunk := content.read1(min(len(span) - meter.written, CHUNK_BYTES))):
            meter.write(output, chunk)


def decompress_files(
    files: tuple[str, ...],
    *,
    output: str | None = None,
    stdout: bool = False,
    keep: bool = False,
    remove: bool = False,
    recursive: bool = False,
    span: range | None = None,
    threads: int = 1,
    force: bool = False,
    quiet: bool = False,
    verbose: bool = False,
    **options: Any,
) -> None:
    """The other options are those of Decompressor."""
    if span is not None and (remove or names_folder(output)):
        raise ValueError("--range cannot be used with --rm, or with a folder for -o")
    stdout, wanted = stdout or (span is not None and output is None), _is_compressed if recursive else None
    placement = place(
        files, output, stdout, force, remove, keep=keep, wanted_in_folders=wanted, consulted=consulted_files(options)
    )
    terms, threads = make_terms(**options), thread_count(threads)

    def decompress_file(name: str) -> None:
        def rename(name: str) -> str:
            if not _is_compressed(name):
                raise Refusal(f"its name does not end in {SUFFIX}: name the output with -o, or use -c")
            return name.removesuffix(SUFFIX)

        def matches(plain: str) -> bool:
            with open(plain, "rb") as copy, lavqcodec.LavqFile(name, threads=threads, **options) as original:
                return same_content(cast(BinaryIO, original), copy)

        _refuse_terminal(name)
        with open_input(name) as source, suggesting_recovery(name):
            _require_records(source)  # what the file is matters more than what it is called
            target = placement.target(name, rename)
            # Content may well be text, so a terminal may have it.
            to_terminal = target == STANDARD and sys.stdout.isatty()
            allowed = placement._replace(force=True) if to_terminal else placement
            with (
                allowed.writing(name, source, target, matches) as file,
                metering(name, source, quiet or to_terminal) as meter,
            ):
                if to_terminal and not force:
                    file = cast(BinaryIO, _TextOnly(file))
                if span is None:
                    for content in decode_chunks(meter.chunks(source), terms, threads):
                        meter.write(file, content)
                else:
                    _copy_range(source, file, span, meter, {"threads": threads, **options})
        line = meter.summary(name, target) if span is None else f"{shown(name)}: {meter.written} bytes of the range"
        if not quiet:
            say(f"{line}, {meter.speed(meter.written)}" if verbose else line)

    for_each_file(placement.files, decompress_file)


class _TextOnly:
    """A terminal, which is given nothing that could drive it."""

    _CONTROLS = bytes(set(range(0x20)) - set(b"\t\n\r\f"))

    def __init__(self, terminal: BinaryIO) -> None:
        self.flush = terminal.flush
        self._terminal = terminal

    def write(self, data: bytes | memoryview) -> int:
        if len(bytes(data).translate(None, self._CONTROLS)) < len(data):
            raise Refusal("binary data is not written to a terminal: redirect it, or use -o or -f")
        return self._terminal.write(data)


def _require_records(source: BinaryIO) -> None:
    """Looks at the header of a file that can seek. A pipe's is checked as it is decoded."""
    if source.seekable():
        start = source.tell()
        read_header(source).require(StreamType.RECORDS)
        source.seek(start)


def verify_files(
    files: tuple[str, ...],
    *,
    recursive: bool = False,
    threads: int = 1,
    quiet: bool = False,
    verbose: bool = False,
    **options: Any,
) -> None:
    terms, threads = make_terms(**options), thread_count(threads)

    def verify_file(name: str) -> None:
        _refuse_terminal(name)
        with open_input(name) as source, metering(name, source, quiet) as meter:
            with suggesting_recovery(name):
                header = read_header(source)
                whole = cast(BinaryIO, Rejoined(build_header(header), source))
                if holds_records := header.stream_type is StreamType.RECORDS:
                    size = sum(map(len, decode_chunks(meter.chunks(whole), terms, threads)))
            if holds_records:
                line = f"ok, {format_size(size)}" + (f", {meter.speed(size)}" if verbose else "")
            else:
                line = f"checksums ok, {sum(1 for _ in read_stream(whole, None)[1])} blocks"
        if not quiet:
            say(f"{shown(name)}: {line}")

    files = files or (STANDARD,)
    for_each_file(expanded(files, _is_compressed) if recursive else files, verify_file)
