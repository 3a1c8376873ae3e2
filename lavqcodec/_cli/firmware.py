"""`lavq firmware`."""

from pathlib import Path

import click

from lavqcodec._cli.files import check_output, open_output
from lavqcodec._cli.parameters import force_option, quiet_option
from lavqcodec._cli.terminal import say
from lavqcodec._firmware import SOURCES


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@force_option
@quiet_option
def firmware(folder: Path, force: bool, quiet: bool) -> None:
    """Write level tiny as C99 into DIR: lavq_tiny.c, lavq_tiny.h and an example."""
    for source in SOURCES:
        check_output(folder / source.name, force=force, inputs=SOURCES)
    folder.mkdir(parents=True, exist_ok=True)
    for source in SOURCES:
        with open_output(folder / source.name, force=force, inputs=SOURCES) as file:
            file.write(source.read_bytes())
    if not quiet:
        say(f"{folder}: wrote {', '.join(source.name for source in SOURCES)}")
