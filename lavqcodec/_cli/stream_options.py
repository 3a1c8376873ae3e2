"""The options of the commands for streams of records. Those for coding bear the names of the API's keywords."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import click

from lavqcodec._cli.parameters import FILE, SIZE, force_option, quiet_option
from lavqcodec._sizes import MIB
from lavqcodec._streams.budget import DEFAULT_MEMORY_LIMIT
from lavqcodec._streams.file import SUFFIX as SUFFIX
from lavqcodec._streams.levels import LEVELS, PAPER_CODEBOOK_SIZE, PAPER_FIELD_WIDTH

Command = TypeVar("Command", bound=Callable[..., Any])


class SyncRule(NamedTuple):
    """One of the two is infinite."""

    records: float = math.inf
    seconds: float = math.inf


def _parse_sync_rule(ctx: click.Context, parameter: click.Parameter, text: str | None) -> SyncRule | None:
    if text is None:
        return None
    try:
        if text.endswith("ms"):
            rule = SyncRule(seconds=float(text[:-2]) / 1000)
        else:
            rule = SyncRule(seconds=float(text[:-1])) if text.endswith("s") else SyncRule(records=int(text))
        if rule.records > 0 and rule.seconds > 0 and min(rule) < math.inf:
            return rule
    except ValueError:
        pass
    raise click.BadParameter(f"{text!r} is neither a number of records, such as 100, nor a time, such as 2s or 50ms")


def _parse_layouts(ctx: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> object:
    by_kind: dict[int | None, str] = {}
    for text in texts:
        named = re.fullmatch(r"([0-9]{1,10}|0[xX][0-9a-fA-F]{1,8})=(.+)", text)
        kind = int(named[1], 16 if "x" in named[1].lower() else 10) if named else None
        if kind in by_kind:
            raise click.BadParameter("with several layouts, give each its own APID or kind, as in 35=power.csv")
        by_kind[kind] = named[2] if named else text
    return by_kind.get(None) if by_kind.keys() <= {None} else by_kind


def _parse_bounds(ctx: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, str] | None:
    parts = [text.rpartition("=") for text in texts]
    if not all(name for name, _, _ in parts):
        raise click.BadParameter("give a field and its bound, as in 'gyro*=0.001'")
    return {name.strip(): bound for name, _, bound in parts} or None


def _number(text: str) -> float:
    for read in (lambda: int(text, 0), lambda: int(text), lambda: float(text)):
        with suppress(ValueError):
            return read()
    raise click.BadParameter(f"{text!r} is not a number")


def _parse_fills(ctx: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> object:
    by_field: dict[str, list[float]] = {}
    for name, _, value in (text.rpartition("=") for text in texts):
        by_field.setdefault(name.strip() or "*", []).append(_number(value))
    return by_field or None


def together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


level_option = click.option(
    "-l", "--level", type=click.Choice(list(LEVELS)), default="default", help="Speed against size."
)
memory_option = click.option("--memory", type=SIZE, help="A hard budget for each thread's state, from 4K up.")
model_option = click.option("--model", type=FILE, help="A model from `lavq prime`; decoding needs the same one.")

record_options = together(
    click.option(
        "--framing",
        default="auto",
        metavar="NAME",
        help="How data is cut into records: auto (the default), fixed:N, a format's name or an envelope.",
    ),
    click.option(
        "--layout",
        multiple=True,
        metavar="[KIND=]FILE",
        callback=_parse_layouts,
        help="The records' fields, as a ccsdspy CSV or XTCE file. KIND is a number, such as an APID. May be repeated.",
    ),
    click.option(
        "--max-error",
        multiple=True,
        metavar="FIELD=BOUND",
        callback=_parse_bounds,
        help="Lossy: how far fields may move, as in 'gyro*=0.001', 'flux=1%' or 'adc=3bits'. May be repeated.",
    ),
    click.option(
        "--nodata",
        multiple=True,
        metavar="[FIELD=]VALUE",
        callback=_parse_fills,
        help="A fill value that --max-error keeps exact, and that no other value becomes. May be repeated.",
    ),
)

paper_options = together(
    click.option("--field-width", type=int, help=f"Level paper: bytes in a field.  [default: {PAPER_FIELD_WIDTH}]"),
    click.option("--codebook-size", type=int, help=f"Level paper: codewords.  [default: {PAPER_CODEBOOK_SIZE}]"),
)

encoding_options = together(
    level_option,
    memory_option,
    record_options,
    click.option(
        "--sync-every",
        metavar="N|Ns",
        callback=_parse_sync_rule,
        help="For a live pipe: write all that has come, every N records or within N seconds.",
    ),
    click.option("--segment-size", type=SIZE, help="Input per segment, the unit of threads, seeking and recovery."),
    paper_options,
)

memory_limit_option = click.option(
    "--memory-limit",
    type=SIZE,
    default=DEFAULT_MEMORY_LIMIT,
    help=f"Refuse a stream whose state needs more.  [default: {DEFAULT_MEMORY_LIMIT // MIB}M]",
)
decoding_options = together(
    model_option,
    memory_limit_option,
    click.option("--max-output", type=SIZE, help="Refuse to decode more than this from one file."),
)

threads_option = click.option("-T", "--threads", type=int, default=1, help="Segments at once; 0 is one for each core.")
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster. Files may then be fsspec URLs and patterns."
)
verbose_option = click.option("-v", "--verbose", is_flag=True, help="Also print the time taken and more.")
common_options = together(threads_option, force_option, quiet_option, verbose_option)

files_argument = click.argument("files", nargs=-1, type=FILE)
output_options = together(
    click.option("-o", "--output", type=FILE, help="The output file, or a folder for the outputs."),
    click.option("-c", "--stdout", is_flag=True, help="Write to stdout."),
    click.option("--rm", "remove", is_flag=True, help="Delete each input once its output is verified and on the disk."),
)
