"""`lavq reproduce`."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from lavqcodec._cli.failures import Refusal, for_each_file
from lavqcodec._cli.parameters import json_option, quiet_option
from lavqcodec._cli.terminal import printable, progress, say
from lavqcodec._errors import LavqError
from lavqcodec._experiments import picture_tables
from lavqcodec._experiments.record_tables import SAMPLE_BYTES, detected_record_size, record_tables
from lavqcodec._experiments.tables import Report, Table
from lavqcodec._media.files import plain_picture, read_colours
from lavqcodec._media.request import Request
from lavqcodec._media.sequences import is_picture
from lavqcodec._pictures.geometry import Picture

_PICTURE_EXPERIMENTS = {
    "pnn": picture_tables.pnn_tables,
    "starts": picture_tables.starts_table,
    "lsc": picture_tables.lsc_tables,
    "lavq": picture_tables.entropy_table,
}
_LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601
_MOST_RECORD_BYTES = 65535
_LEGEND = "Each figure is ours, followed in brackets by the published one where there is one."


def _files(paths: tuple[Path, ...]) -> Iterator[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
        for folder, subfolders, names in os.walk(path):
            subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
            inside = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
            yield from filter(Path.is_file, inside)


def _grey(picture: Picture) -> Picture:
    if picture.itemsize > 1:
        raise LavqError("the papers' pictures have 8 bits, and this has 16")
    channels = np.atleast_3d(picture)
    if channels.shape[2] < len(_LUMA):
        return channels[:, :, 0]
    grey: Picture = np.rint((channels[:, :, : len(_LUMA)] * _LUMA).sum(axis=2)).astype(np.uint8)
    return grey


class _Inputs:
    def __init__(self, record_size: int | None) -> None:
        self.pictures: dict[str, Picture] = {}
        self.records: dict[str, tuple[bytes, int]] = {}
        self._record_size = record_size

    def add(self, path: Path) -> None:
        """Raises LavqError if the file suits no experiment."""
        name = printable(path if path.name in self.pictures or path.name in self.records else path.name)
        if is_picture(path.name):
            self.pictures[name] = _grey(plain_picture(read_colours(path, Request(lambda note: None))))
            return
        with path.open("rb") as file:
            sample = file.read(SAMPLE_BYTES)
        size = self._record_size or detected_record_size(sample)
        if size is None or len(sample) < size:
            raise LavqError("neither a picture nor fixed records")
        self.records[name] = (sample, size)

    def tables(self, chosen: tuple[str, ...], report: Report) -> Iterator[Table]:
        for key, experiment in _PICTURE_EXPERIMENTS.items():
            if key in chosen and self.pictures:
                yield from experiment(self.pictures, report)
        if "lavq" in chosen:
            for name, (sample, size) in self.records.items():
                yield from record_tables(name, sample, size, report)


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="DIR...", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--only", multiple=True, type=click.Choice(list(_PICTURE_EXPERIMENTS)), help="One paper; may be repeated."
)
@click.option("--record-size", type=click.IntRange(1, _MOST_RECORD_BYTES), help="In place of detecting fixed records.")
@json_option
@quiet_option
def reproduce(
    paths: tuple[Path, ...], only: tuple[str, ...], record_size: int | None, as_json: bool, quiet: bool
) -> None:
    """Rerun the papers' experiments on the pictures and fixed records under each DIR, or in files that are named.

    Prints Markdown tables of our figures beside the published ones. Colour is taken as grey. A picture that bears a
    paper's name for it, such as baboon.png, is set beside that picture's figures.
    """
    inputs = _Inputs(record_size)
    skipped: dict[str, list[str]] = {}  # by reason

    def add(name: str) -> None:
        try:
            inputs.add(Path(name))
        except LavqError as error:
            if Path(name) in paths:
                raise
            skipped.setdefault(str(error), []).append(name)

    for_each_file(map(str, dict.fromkeys(_files(paths))), add)
    for reason, (first, *others) in () if quiet else skipped.items():
        say(f"skipped {first}{f' and {len(others)} more' if others else ''}: {reason}")
    with progress("running the experiments", None, quiet=quiet) as advance:
        tables = list(inputs.tables(only or tuple(_PICTURE_EXPERIMENTS), lambda: advance(1)))
    if not tables:
        raise Refusal("found no 8-bit picture" + ("" if only and "lavq" not in only else " and no fixed records"))
    if as_json:
        click.echo(json.dumps([table.facts() for table in tables], allow_nan=False))
    else:
        click.echo("\n".join([_LEGEND, "", *(line for table in tables for line in table.markdown())]), nl=False)
