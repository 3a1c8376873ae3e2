"""`lavq info`."""

import json
from collections.abc import Iterator
from typing import Any

import click

from lavqcodec._cli import DESCRIBERS, load
from lavqcodec._cli.conversion import shown
from lavqcodec._cli.failures import for_each_file, suggesting_recovery
from lavqcodec._cli.files import open_input
from lavqcodec._cli.parameters import FILE, json_option
from lavqcodec._cli.terminal import printable
from lavqcodec._container import StreamType, read_header
from lavqcodec._reading.seeking import made_seekable
from lavqcodec._sizes import KIB, format_size

_MOST_ROWS = 20  # of a list; JSON has them all


def _facts(name: str) -> dict[str, Any]:
    with open_input(name) as source, made_seekable(source) as file:
        start = file.tell()
        stream_type = read_header(file).stream_type
        file.seek(start)
        facts = {"file": shown(name), "type": stream_type.name.lower().replace("_", " ")}
        if stream_type is StreamType.RECORDS:
            with suggesting_recovery(name):
                return facts | dict(load(DESCRIBERS[stream_type.name])(file))
        return facts | load(DESCRIBERS[stream_type.name])(file) if stream_type.name in DESCRIBERS else facts


def _text(key: str, value: object) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "none"}[value]
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, int) and key.endswith("bytes") and value >= KIB:
        return f"{value} ({format_size(value)})"
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_text(name, item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(_text(key, item) for item in value) or "none"
    return str(value)


def _table(rows: list[dict[str, object]]) -> list[str]:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    cells = [
        [printable(_text(name, row[name])) if name in row else "" for name in columns] for row in rows[:_MOST_ROWS]
    ]
    cells.insert(0, [name.replace("_", " ") for name in columns])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return lines + [f"and {len(rows) - _MOST_ROWS} more, which --json lists"] * (len(rows) > _MOST_ROWS)


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    width = max(map(len, facts)) + 2
    for key, value in facts.items():
        is_table = isinstance(value, list) and value and isinstance(value[0], dict)
        for number, row in enumerate(_table(value) if is_table else [_text(key, value)]):
            yield f"{'' if number else key.replace('_', ' '):{width}}{row}"


@click.command()
@click.argument("files", nargs=-1, required=True, type=FILE)
@json_option
def info(files: tuple[str, ...], as_json: bool) -> None:
    """Describe each FILE: for records, the level, framing, kinds, ratio and the memory needed to decode it.

    With --json, each file gets one line.
    """

    def describe(name: str) -> None:
        facts = _facts(name)
        if as_json:
            click.echo(json.dumps(facts))
        else:
            click.echo("\n".join(map(printable, _lines(facts))) + ("\n" if len(files) > 1 else ""))

    for_each_file(files, describe)
