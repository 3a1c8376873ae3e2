"""What `lavq image` and `lavq video` share. The options for coding bear the names of the API's keywords."""

import re
from typing import Any

import click

from lavqcodec._cli.parameters import FILE
from lavqcodec._cli.stream_options import together
from lavqcodec._pictures.options import LEVELS, MATCHES, QUANTIZERS, Options, check_options
from lavqcodec._pictures.quality import Quality


def parse_block(ctx: click.Context, parameter: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"([0-9]{1,4})[xX]([0-9]{1,4})", text)):
        raise click.BadParameter(f"{text!r} is not rows by columns, such as 8x1")
    return int(match[1]), int(match[2])


def _switch(name: str, text: str) -> Any:
    return click.option(f"--{name}/--no-{name}", default=None, help=f"Paper: {text}")


coding_options = together(
    click.option("-l", "--level", type=click.Choice(LEVELS), default="default", help="paper is the published coder."),
    click.option("--max-error", type=int, metavar="K", help="No sample moves by more than K. With no goal: lossless."),
    click.option("--mse", type=float, help="Come just under this mean squared error."),
    click.option("--psnr", type=float, metavar="DB", help="Come just over this PSNR."),
    click.option("--bpp", type=float, help="Come just under these bits per pixel."),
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
    return f"{rate}, PSNR {psnr}, MSE {quality.mse:.4g}, largest error {quality.max_error}"
