"""`lavq decompress` and `lavq test`."""

import os
import sys
from pathlib import Path
from typing import Any, BinaryIO, cast

import click

from lavqcodec._cli.conversion import CHUNK_BYTES, Meter, metering, place, same_content, shown
from lavqcodec._cli.failures import Refusal, for_each_file
from lavqcodec._cli.files import STANDARD, open_input
from lavqcodec._cli.parameters import quiet_option
from lavqcodec._cli.stream_options import (
    SUFFIX,
    common_options,
    decoding_options,
    files_argument,
    output_options,
    scheduler_option,
    threads_option,
    verbose_option,
)
from lavqcodec._cli.terminal import say
from lavqcodec._container import StreamType, read_header, read_stream
from lavqcodec._reading.pulling import decode_chunks
from lavqcodec._reading.seeking import can_seek
from lavqcodec._reading.terms import make_terms
from lavqcodec._sizes import format_size, parse_size
from lavqcodec._streams.file import LavqFile
from lavqcodec._streams.workers import thread_count


def _parse_range(ctx: click.Context, parameter: click.Parameter, text: str | None) -> range | None:
    if text is None:
        return None
    start, colon, stop = text.partition(":")
    try:
        span = range(parse_size(start or "0"), parse_size(stop) if stop else sys.maxsize)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    if not colon or not span.start <= span.stop <= sys.maxsize:
        raise click.BadParameter(f"{text!r} is not a range such as 1000:2000, 8M: or :64K")
    return span


def _refuse_terminal(name: str) -> None:
    if name == STANDARD and sys.stdin.isatty():
        raise Refusal("compressed data is not read from a terminal: name a file, or redirect stdin")


def _copy_range(source: BinaryIO, output: BinaryIO, span: range, meter: Meter, options: dict[str, Any]) -> None:
    with LavqFile(source, **options) as content:
        if (size := content.seek(span.start)) < span.start:
            raise Refusal(f"the range starts past the end of the content, which has {size} bytes")
        while meter.written < len(span) and (chunk := content.read1(min(len(span) - meter.written, CHUNK_BYTES))):
            meter.write(output, chunk)


@click.command()
@files_argument
@output_options
@click.option("--range", "span", metavar="START:STOP", callback=_parse_range, help="Only these bytes of the content.")
@decoding_options
@scheduler_option
@common_options
def decompress(
    files: tuple[str, ...],
    output: str | None,
    stdout: bool,
    remove: bool,
    span: range | None,
    scheduler: str | None,
    threads: int,
    force: bool,
    quiet: bool,
    verbose: bool,
    **options: Any,
) -> None:
    """Decompress each FILE.lavq to FILE, and keep FILE.lavq. With no FILE, or with -, read stdin.

    A range goes to stdout unless -o is given.
    """
    if scheduler is not None:
        from lavqcodec._cli import cluster

        cluster.convert(scheduler, files, output, force, quiet, options, encode=False)
        return
    if span is not None and (remove or (output is not None and os.path.isdir(output))):
        raise click.UsageError("--range cannot be used with --rm, or with a folder for -o")
    placement = place(files, output, stdout or (span is not None and output is None), force, remove)
    terms, threads = make_terms(**options), thread_count(threads)

    def decompress_file(name: str) -> None:
        def rename(name: str) -> str:
            if not name.endswith(SUFFIX) or os.path.basename(name) == SUFFIX:
                raise Refusal(f"its name does not end in {SUFFIX}: name the output with -o, or use -c")
            return name.removesuffix(SUFFIX)

        def matches(plain: Path) -> bool:
            with open(plain, "rb") as copy, LavqFile(name, threads=threads, **options) as original:
                return same_content(cast(BinaryIO, original), copy)

        _refuse_terminal(name)
        with open_input(name) as source:
            _stream_type(source, StreamType.RECORDS)  # what the file is matters more than what it is called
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


def _stream_type(source: BinaryIO, wanted: StreamType | None = None) -> StreamType:
    """Looks at the header of a file that can seek. A pipe is taken to hold records."""
    if not can_seek(source):
        return StreamType.RECORDS
    start = source.tell()
    header = read_header(source)
    header.require(wanted)
    source.seek(start)
    return header.stream_type


@click.command()
@files_argument
@decoding_options
@scheduler_option
@threads_option
@quiet_option
@verbose_option
def test(
    files: tuple[str, ...], scheduler: str | None, threads: int, quiet: bool, verbose: bool, **options: Any
) -> None:
    """Decode each FILE and check it, writing nothing. Of a picture, video or model, only the checksums are checked."""
    if scheduler is not None:
        from lavqcodec._cli import cluster

        cluster.verify(scheduler, files, quiet, options)
        return
    terms, threads = make_terms(**options), thread_count(threads)

    def test_file(name: str) -> None:
        _refuse_terminal(name)
        with open_input(name) as source, metering(name, source, quiet) as meter:
            if _stream_type(source) is StreamType.RECORDS:
                size = sum(map(len, decode_chunks(meter.chunks(source), terms, threads)))
                line = f"ok, {format_size(size)}" + (f", {meter.speed(size)}" if verbose else "")
            else:
                line = f"checksums ok, {sum(1 for _ in read_stream(source, None)[1])} blocks"
        if not quiet:
            say(f"{shown(name)}: {line}")

    for_each_file(files or (STANDARD,), test_file)
