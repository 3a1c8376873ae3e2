"""`lavq bench`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from lavqcodec._bench.chart import SUFFIXES, draw_chart, require_plotting
from lavqcodec._bench.contenders import Contender, installed_peers, own_level
from lavqcodec._bench.results import Result, measure, summarise
from lavqcodec._cli.conversion import shown
from lavqcodec._cli.failures import Refusal, for_each_file
from lavqcodec._cli.files import atomic_path, check_output, open_input
from lavqcodec._cli.parameters import FILE, SIZE, force_option, json_option, quiet_option
from lavqcodec._cli.stream_options import memory_option, record_options
from lavqcodec._cli.terminal import printable, progress, say
from lavqcodec._extras import MissingExtraError
from lavqcodec._framing import parse_framing
from lavqcodec._layouts.fields import Layout
from lavqcodec._layouts.options import resolve_layout
from lavqcodec._sizes import MIB, format_size
from lavqcodec._streams.levels import LEVELS

_ROW = "{:14}{:>12}{:>9}{:>13}{:>13}{:>12}{:>12}"
_HEADINGS = ("codec", "bytes", "ratio", "encode MB/s", "decode MB/s", "encode MiB", "decode MiB")
_DEFAULT_FIRST = 32 * MIB


def _table(title: str, results: list[Result]) -> Iterator[str]:
    yield printable(title)
    yield _ROW.format(*_HEADINGS)
    for result in results:
        memory = (result.encode_memory_bytes, result.decode_memory_bytes)
        yield _ROW.format(
            result.codec,
            f"{result.output_bytes:,}",
            f"{result.ratio:.2f}",
            f"{result.encode_mb_per_s:.1f}",
            f"{result.decode_mb_per_s:.1f}",
            *("-" if size is None else f"{size / MIB:.1f}" for size in memory),
        )
    yield ""


def _read_start(name: str, most: int) -> tuple[bytes, bool]:
    """The first bytes of the file, and whether they are all of it."""
    data = bytearray()
    with open_input(name) as file:
        while len(data) < most and (piece := file.read(min(MIB, most - len(data)))):
            data += piece
        if not data:
            raise Refusal("there is nothing to measure")
        return bytes(data), not file.read(1)


class _Session:
    def __init__(self, levels: tuple[str, ...], with_peers: bool, quiet: bool, options: dict[str, Any]) -> None:
        self.quiet = quiet
        self.notes: set[str] = set()
        self.layout: Layout | None = None
        if options["layout"] is not None:  # read once, so that parsing it is not timed
            options["layout"], _ = resolve_layout(options["layout"], None, parse_framing(options["framing"]))
        self.contenders = [own_level(level, **options) for level in dict.fromkeys(levels or LEVELS)]
        if with_peers:
            self.contenders += installed_peers(lambda module: self._note(f"{module} is not installed, and is left out"))
            self.layout = options["layout"]

    def _note(self, text: str) -> None:
        if not self.quiet and text not in self.notes:
            self.notes.add(text)
            say(f"lavq: {text}")

    def _pcodec(self, name: str, data: bytes) -> list[Contender]:
        if self.layout is None:
            return []
        from lavqcodec._bench.columns import pcodec_contender  # imports numpy

        try:
            if contender := pcodec_contender(data, self.layout):
                return [contender]
            self._note(f"{name}: pcodec is left out, since the layout describes none of the records")
        except MissingExtraError:
            self._note("pcodec is not installed, and is left out")
        return []

    def run(self, name: str, data: bytes) -> list[Result]:
        contenders, results = self.contenders + self._pcodec(name, data), []
        with progress(name, len(contenders), quiet=self.quiet) as advance:
            for contender in contenders:
                results.append(measure(contender, data))
                advance(1)
        return results


@click.command()
@click.argument("files", nargs=-1, required=True, type=FILE)
@click.option(
    "-l", "--level", "levels", multiple=True, type=click.Choice(list(LEVELS)), help="Only this. May be repeated."
)
@click.option("--peers/--no-peers", default=True, help="Whether to run the other compressors that are installed.")
@click.option(
    "--first",
    type=SIZE,
    default=_DEFAULT_FIRST,
    help=f"Measure only this much of each file.  [default: {_DEFAULT_FIRST // MIB}M]",
)
@memory_option
@record_options
@json_option
@click.option("--plot", type=FILE, help="Draw size against speed in this .png, .svg or .pdf file.")
@force_option
@quiet_option
def bench(
    files: tuple[str, ...],
    levels: tuple[str, ...],
    peers: bool,
    first: int,
    as_json: bool,
    plot: str | None,
    force: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Measure size, speed and memory on each FILE, for each level and beside compress, gzip, zstd and xz.

    With --layout, pcodec joins them. Every round trip is verified. Speed is by CPU time on one thread; memory is the
    rise in peak resident memory while streaming, and is measured on Linux only.
    """
    if plot is not None:
        if Path(plot).suffix.lower() not in SUFFIXES:
            raise click.UsageError(f"the name for --plot must end in one of {', '.join(SUFFIXES)}")
        require_plotting()
        check_output(plot, force=force, inputs=files)
    session = _Session(levels, peers, quiet, options)
    measured: list[tuple[str, list[Result]]] = []

    def measure_file(name: str) -> None:
        data, whole = _read_start(name, first)
        measured.append((shown(name), session.run(shown(name), data)))
        if not as_json:
            size = f"{len(data):,} bytes" if whole else f"the first {format_size(len(data))}"
            click.echo("\n".join(_table(f"{shown(name)}: {size}", measured[-1][1])))

    try:
        for_each_file(files, measure_file)
    except click.exceptions.Exit:  # the files that could be measured are still reported
        _conclude(measured, as_json, plot, force)
        raise
    _conclude(measured, as_json, plot, force)


# Only exact round trips are compared.
bench.params = [parameter for parameter in bench.params if parameter.name != "max_error"]


def _conclude(measured: list[tuple[str, list[Result]]], as_json: bool, plot: str | None, force: bool) -> None:
    summary = summarise([results for _, results in measured])
    if as_json:
        files = [{"file": name, "results": [result._asdict() for result in results]} for name, results in measured]
        click.echo(json.dumps({"files": files, "summary": [result._asdict() for result in summary]}, indent=2))
    elif len(measured) > 1:
        click.echo("\n".join(_table(f"{len(measured)} files: total bytes, geometric means, most memory", summary)))
    if plot is not None and measured:
        title = printable(measured[0][0]) if len(measured) == 1 else f"Geometric means over {len(measured)} files"
        with atomic_path(plot, force=force) as path:
            draw_chart({title: summary}, path)
