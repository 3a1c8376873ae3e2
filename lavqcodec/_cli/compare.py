"""`lavq compare`."""

import json
import os
import re
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

import click

from lavqcodec import __version__
from lavqcodec._cli import video_files
from lavqcodec._cli.conversion import shown
from lavqcodec._cli.failures import Refusal, for_each_file
from lavqcodec._cli.files import STANDARD, check_output, open_input, open_output
from lavqcodec._cli.parameters import FILE, force_option, quiet_option
from lavqcodec._cli.picture_options import notifier, warner
from lavqcodec._cli.terminal import printable, progress, say
from lavqcodec._experiments import clip_comparison, comparison
from lavqcodec._experiments.clip_comparison import ClipComparison, compare_clip
from lavqcodec._experiments.comparison import Comparison
from lavqcodec._experiments.report import page
from lavqcodec._experiments.tables import Report
from lavqcodec._extras import require
from lavqcodec._media.clip import Shot
from lavqcodec._media.files import SIGNATURE_BYTES, read_colours, starts_a_picture
from lavqcodec._media.meaning import Notify
from lavqcodec._media.request import Request
from lavqcodec._media.sequences import NUMBER_FIELD, is_picture, sequence_names


def _is_clip(name: str) -> bool:
    if not os.path.isfile(name):
        return os.path.isdir(name) or bool(NUMBER_FIELD.search(name))
    with open(name, "rb") as file:
        return not (is_picture(name) or starts_a_picture(file.read(SIGNATURE_BYTES)))


def _first_shots(name: str, count: int, notify: Notify) -> list[Shot]:
    warn = warner(name)
    with video_files.reading(name, sequence_names((name,), warn), notify, warn, salvage=True) as clip:
        shots = list(video_files.alike(islice(clip.shots, count)))
    if not shots:
        raise Refusal("the video has no frames")
    return shots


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
@click.option("--frames", type=click.IntRange(1), default=30, show_default=True, help="How many to take of a clip.")
@force_option
@quiet_option
def compare(
    pictures: tuple[str, ...], output: str, crop: tuple[int, int] | None, frames: int, force: bool, quiet: bool
) -> None:
    """Compare LAVQ's levels, LBG, PNN, LSC, JPEG and JPEG XL on each of the PICTURES, or LAVQ and x264 on a clip.

    Writes one self-contained HTML report, and the same numbers beside it under the same name with .json.
    """
    if output == STANDARD or Path(output).suffix.lower() == ".json" or not Path(output).name:
        raise click.UsageError("-o must name the HTML file; the JSON goes beside it")
    numbers = Path(output).with_suffix(".json")
    for target in (output, numbers):
        check_output(target, force=force, inputs=pictures)
    require("matplotlib", "plot")
    loaded: list[tuple[Callable[[Report], Comparison | ClipComparison], int]] = []  # each with its steps

    def load(name: str) -> None:
        alone = [Path(other).name for other in pictures].count(Path(name).name) == 1
        title, notify = printable(shown(Path(name).name if alone else name)), notifier(quiet, name)
        if _is_clip(name):
            loaded.append((partial(compare_clip, title, _first_shots(name, frames, notify)), clip_comparison.STEPS))
            return
        with open_input(name) as file:
            still = read_colours(file, Request(notify), used=["range"])
        window = comparison.crop_window(still.pictures[0], crop)
        loaded.append((partial(comparison.compare, title, still, window), comparison.STEPS))

    for_each_file(pictures, load)
    with (
        open_output(output, force=force, inputs=pictures) as report,
        open_output(numbers, force=force, inputs=pictures) as facts,
        progress("comparing", sum(steps for _, steps in loaded), quiet=quiet) as advance,
    ):
        results = [run(lambda: advance(1)) for run, _ in loaded]
        report.write(page(results).encode())
        described = {
            "lavqcodec": __version__,
            "pictures": [result.facts() for result in results if isinstance(result, Comparison)],
            "clips": [result.facts() for result in results if isinstance(result, ClipComparison)],
        }
        facts.write(json.dumps(described, indent=1, allow_nan=False).encode())
    if not quiet:
        say(f"wrote {output} and {numbers}")
