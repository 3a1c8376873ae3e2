"""What `lavq image` and `lavq video` share. The options for coding bear the names of the API's keywords."""

import re
from typing import Any

import click

from lavqcodec._cli.conversion import shown
from lavqcodec._cli.parameters import FILE
from lavqcodec._cli.stream_options import together
from lavqcodec._cli.terminal import say
from lavqcodec._media.meaning import Notify
from lavqcodec._pictures.options import LEVELS, MATCHES, QUANTIZERS, Options, check_options
from lavqcodec._pictures.quality import Quality

_MOST_NOTES = 100  # of one file


def parse_block(ctx: click.Context, parameter: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"([0-9]{1,4})[xX]([0-9]{1,4})", text)):
        raise click.BadParameter(f"{text!r} is not rows by columns, such as 8x1")
    return int(match[1]), int(match[2])


def _parse_number(ctx: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number") from None
    return int(number) if number.is_integer() else number


def _number_option(name: str, metavar: str, text: str) -> Any:
    return click.option(name, callback=_parse_number, metavar=metavar, help=text)


def _once(tell: Notify) -> Notify:
    told: set[str] = set()

    def notify(note: str) -> None:
        if note not in told and len(told) < _MOST_NOTES:
            told.add(note)
            tell(note)

    return notify


def notifier(quiet: bool, name: str | None = None) -> Notify:
    """Says each note once. Give the file's `name` where there are several."""
    return _once(lambda note: None if quiet else say(f"note: {shown(name)}: {note}" if name else f"note: {note}"))


def warner(name: str) -> Notify:
    """For what even a quiet command must say."""
    return _once(lambda warning: say(f"lavq: warning: {shown(name)}: {warning}"))


def _switch(name: str, text: str) -> Any:
    return click.option(f"--{name}/--no-{name}", default=None, help=f"Paper: {text}")


coding_options = together(
    click.option(
        "-l",
        "--level",
        type=click.Choice(LEVELS),
        default="default",
        help="max is smaller and slower; paper is the published coder.",
    ),
    _number_option("--max-error", "K", "No sample moves by more than K. With no goal: lossless."),
    click.option("--mse", type=float, help="Come just under this mean squared error."),
    click.option("--psnr", type=float, metavar="DB", help="Come just over this PSNR."),
    click.option("--bpp", type=float, help="Come just under these bits per pixel."),
    _number_option("--nodata", "V", "This value stays exact, and no other becomes it; the file's."),
    click.option("--bit-depth", type=int, metavar="N", help="Samples stay within N bits, PSNR's peak; the file's."),
    _number_option("--maximum", "V", "As --bit-depth, for any largest value."),
    click.option(
        "--codebook-size", type=int, metavar="N", help="32768 where it helps; 0 for none. At level paper, 255."
    ),
    click.option("--allowance", type=float, help="Paper: the mean squared error within which a codeword matches."),
    click.option("--block", callback=parse_block, metavar="RxC", help="Paper: rows by columns of a block; 8x1."),
    click.option("--match", type=click.Choice(MATCHES), help="Paper: which codeword within the allowance; first."),
    click.option("--quantizer", type=click.Choice(QUANTIZERS), help="Paper: for new codewords; log when lossy."),
    click.option("--strip-bits", type=int, metavar="N", help="Paper: low bits that the linear quantizer drops."),
    _switch("difference", "code blocks less the previous block's mean; on."),
    _switch("arithmetic", "adaptive arithmetic coding; on."),
    _switch("interpolation", "interpolate across repeated blocks; on when lossy."),
    click.option("--interpolation-threshold", type=int, metavar="N", help="Paper: leave edges above this; 32."),
    _switch("smoothing", "smooth the borders between rows of blocks; on when lossy."),
    _switch("flat-start", "start with 15 flat codewords, not with none; on."),
    click.option("--codebook", type=FILE, help="Paper: start from this codebook of `lavq train`."),
)


def coding_choices(given: dict[str, Any]) -> Options:
    """Checked ahead of any work."""
    options: Any = given
    if given["codebook"] is not None:
        from lavqcodec import vq

        options = given | {"codebook": vq.Codebook.load(given["codebook"])}
    checked: Options = options
    check_options(checked)
    return checked


def figures(size: int, pixels: int, quality: Quality | None = None) -> str:
    rate = f"{size} bytes, {8 * size / pixels:.4g} bits/pixel"
    if quality is None:
        return rate
    psnr = f"{quality.psnr:.2f} dB" if quality.max_error else "infinite (lossless)"
    return f"{rate}, PSNR {psnr}, MSE {quality.mse:.4g}, largest error {quality.max_error:.7g}"
