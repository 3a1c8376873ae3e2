"""`lavq bench`."""

import json
from collections.abc import Iterator
from itertools import product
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
from lavqcodec._cli.stream_options import record_options
from lavqcodec._cli.terminal import printable, progress, say
from lavqcodec._framing import parse_framing
from lavqcodec._layouts.fields import Layout
from lavqcodec._layouts.options import resolve_layout
from lavqcodec._sizes import KIB, MIB, format_size
from lavqcodec._streams.levels import LEVELS

_ROW = "{:20}{:>12}{:>9}{:>13}{:>13}{:>12}{:>12}"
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


def _brief_size(size: int) -> str:
    """Exact, and as the option takes it."""
    for unit, suffix in ((MIB, "M"), (KIB, "K")):
        if size and size % unit == 0:
            return f"{size // unit}{suffix}"
    return str(size)


class _Session:
    def __init__(
        self, levels: tuple[str, ...], memories: tuple[int, ...], with_peers: bool, quiet: bool, options: dict[str, Any]
    ) -> None:
        self.quiet = quiet
        self.notes: set[str] = set()
        self.layout: Layout | None = None
        if options["layout"] is not None:  # read once, so that parsing it is not timed
            options["layout"], _ = resolve_layout(options["layout"], None, parse_framing(options["framing"]))
        self.contenders = self._own_levels(list(dict.fromkeys(levels or LEVELS)), set(memories), options)
        if with_peers:
            self.contenders += installed_peers(lambda module: self._note(f"{module} is not installed, and is left out"))
            self.layout = options["layout"]

    def _note(self, text: str) -> None:
        if not self.quiet and text not in self.notes:
            self.notes.add(text)
            say(f"lavq: {text}")

    def _own_levels(self, levels: list[str], memories: set[int], options: dict[str, Any]) -> list[Contender]:
        """A level that refuses the options is left out, unless all do."""
        contenders, refusals = [], {}
        budgets: list[int | None] = [*sorted(memories)] or [None]
        for level, memory in product(levels, budgets):
            setting = f"{level} {_brief_size(memory)}" if memory is not None and len(memories) > 1 else level
            try:
                contenders.append(own_level(level, memory=memory, **options)._replace(setting=setting))
            except ValueError as refusal:
                refusals[setting] = refusal
        if not contenders:
            raise next(iter(refusals.values()))
        for setting, reason in refusals.items():
            self._note(f"level {setting} is left out: {reason}")
        return contenders

    def _column_peers(self, name: str, data: bytes) -> Iterator[Contender]:
        if self.layout is None:
            return
        from lavqcodec._bench.columns import openzl_contender, pcodec_contender  # imports numpy

        for module, make in (("pcodec", pcodec_contender), ("openzl", openzl_contender)):
            try:
                if contender := make(data, self.layout):
                    yield contender
                else:
                    self._note(f"{name}: {module} is left out, since the layout describes none of the records")
            except ImportError:
                self._note(f"{module} is not installed, and is left out")

    def run(self, name: str, data: bytes) -> list[Result]:
        contenders, results = [*self.contenders, *self._column_peers(name, data)], []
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
@click.option("--memory", "memories", multiple=True, type=SIZE, help="A budget for the levels. May be repeated.")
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
    memories: tuple[int, ...],
    as_json: bool,
    plot: str | None,
    force: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Measure size, speed and memory on each FILE, for each level beside heatshrink, compress, gzip, zstd and xz.

    With --layout, pcodec and OpenZL join them. Every round trip is verified. Speed is by CPU time on one thread; memory
    is the rise in peak resident memory while streaming, and is measured on Linux only.
    """
    if plot is not None:
        if Path(plot).suffix.lower() not in SUFFIXES:
            raise click.UsageError(f"the name for --plot must end in one of {', '.join(SUFFIXES)}")
        require_plotting()
        check_output(plot, force=force, inputs=files)
    session = _Session(levels, memories, peers, quiet, options)
    measured: list[tuple[str, list[Result]]] = []

    def measure_file(name: str) -> None:
        data, whole = _read_start(name, first)
        measured.append((shown(name), session.run(shown(name), data)))
        if not as_json:
            size = f"{len(data):,} bytes" if whole else f"the first {format_size(len(data))}"
            click.echo("\n".join(_table(f"{shown(name)}: {size}", measured[-1][1])))

    try:
        for_each_file(files, measure_file)
    except SystemExit:  # the files that could be measured are still reported
        _conclude(measured, as_json, plot, force)
        raise
    _conclude(measured, as_json, plot, force)


# Only exact round trips are compared.
bench.params = [parameter for parameter in bench.params if parameter.name not in ("max_error", "nodata")]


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
