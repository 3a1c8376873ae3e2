"""`lavq compare`."""

import json
import re
from pathlib import Path

import click

from lavqcodec import __version__
from lavqcodec._cli.conversion import shown
from lavqcodec._cli.failures import for_each_file
from lavqcodec._cli.files import STANDARD, check_output, open_input, open_output
from lavqcodec._cli.parameters import FILE, force_option, quiet_option
from lavqcodec._cli.terminal import printable, progress, say
from lavqcodec._experiments import comparison
from lavqcodec._experiments.report import page
from lavqcodec._extras import require
from lavqcodec._media.files import plain_picture, read_colours
from lavqcodec._media.request import Request
from lavqcodec._pictures.geometry import Picture


def _parse_corner(ctx: click.Context, parameter: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"([0-9]{1,10}),([0-9]{1,10})", text)):
        raise click.BadParameter(f"{text!r} is not a left and a top, such as 320,128")
    return int(match[1]), int(match[2])


@click.command()
@click.argument("pictures", nargs=-1, required=True, type=FILE)
@click.option("-o", "--output", type=FILE, default="compare.html", show_default=True, help="The report to write.")
@click.option("--crop", callback=_parse_corner, metavar="X,Y", help="The crop's top left; where there is most detail.")
@force_option
@quiet_option
def compare(pictures: tuple[str, ...], output: str, crop: tuple[int, int] | None, force: bool, quiet: bool) -> None:
    """Compare both LAVQ levels, LBG, PNN, LSC and JPEG on each of the PICTURES.

    Writes one self-contained HTML report, and the same numbers beside it under the same name with .json.
    """
    if output == STANDARD or Path(output).suffix.lower() == ".json" or not Path(output).name:
        raise click.UsageError("-o must name the HTML file; the JSON goes beside it")
    numbers = Path(output).with_suffix(".json")
    for target in (output, numbers):
        check_output(target, force=force, inputs=pictures)
    require("matplotlib", "plot")  # which brings Pillow
    loaded: list[tuple[str, Picture, comparison.Window]] = []

    def load(name: str) -> None:
        with open_input(name) as file:
            picture = plain_picture(read_colours(file, Request(say)))
        alone = [Path(other).name for other in pictures].count(Path(name).name) == 1
        loaded.append(
            (printable(shown(Path(name).name if alone else name)), picture, comparison.crop_window(picture, crop))
        )

    for_each_file(pictures, load)
    with (
        open_output(output, force=force, inputs=pictures) as report,
        open_output(numbers, force=force, inputs=pictures) as facts,
        progress("comparing", len(loaded) * comparison.STEPS, quiet=quiet) as advance,
    ):
        results = [comparison.compare(*each, lambda: advance(1)) for each in loaded]
        report.write(page(results).encode())
        described = {"lavqcodec": __version__, "pictures": [result.facts() for result in results]}
        facts.write(json.dumps(described, indent=1, allow_nan=False).encode())
    if not quiet:
        say(f"wrote {output} and {numbers}")
