"""`lavq vq`."""

import os
from typing import Any, BinaryIO, Literal

import click

from lavqcodec import vq as codec
from lavqcodec._cli.failures import Refusal
from lavqcodec._cli.files import check_output
from lavqcodec._cli.image import NO_LIMIT, Encoded, decode_file_options, decode_files, encode_file_options, encode_files
from lavqcodec._cli.parameters import FILE
from lavqcodec._cli.train import USUAL_SIZE, block_option, load_codebook, size_option, staged_progress, threads_option
from lavqcodec._media.files import plain_picture, read_colours
from lavqcodec._media.meaning import Still
from lavqcodec._media.request import Request
from lavqcodec._pictures.quality import Quality, measure
from lavqcodec.vq._blocks import USUAL_BLOCK


@click.group()
def vq() -> None:
    """Encode and decode pictures on a trained codebook."""


def _codebook(name: str | None, output: str | None) -> codec.Codebook | None:
    if name is not None and output is not None and os.path.isfile(output):
        check_output(output, force=True, inputs=[name])
    return None if name is None else load_codebook(name)


def _both_rates(packed: bytes) -> str:
    return "; {:.4g} bits/pixel with the codebook, {:.4g} without".format(*codec.rate(packed))


@vq.command()
@encode_file_options
@click.option("--codebook", type=FILE, help="One from `lavq train`. Without it, each picture trains its own.")
@click.option("--separate", is_flag=True, help="Leave the codebook out of the output; decoding then needs it.")
@size_option
@block_option
@click.option("--method", type=click.Choice(["nearest", "lsc"]), default="nearest", help="How a codeword is chosen.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For LSC.")
@threads_option
def encode(
    codebook: str | None,
    separate: bool,
    size: int | None,
    block: tuple[int, int] | None,
    method: Literal["nearest", "lsc"],
    seed: int,
    threads: int,
    **files: Any,
) -> None:
    """Encode each picture FILE as FILE.lavq, with one index for each block."""
    if separate and codebook is None:
        raise click.UsageError("--separate needs --codebook, or nothing could decode the output")
    if size is not None and codebook is not None:
        raise click.UsageError("--size applies only without --codebook")
    given = _codebook(codebook, files["output"])
    size = USUAL_SIZE if size is None else size
    if given is None:
        block = block or USUAL_BLOCK

    def encode_one(file: BinaryIO, request: Request) -> Encoded:
        picture = plain_picture(read_colours(file, request))
        with staged_progress(files["quiet"]) as report:
            running: dict[str, Any] = {"threads": threads, "progress": report}
            book = given or codec.lbg(codec.blocks(picture, block=block or USUAL_BLOCK), size, **running)
            try:
                packed = codec.encode(
                    picture, book, block=block, method=method, seed=seed, embed=not separate, **running
                )
            except ValueError as error:  # the codebook may yet suit the other pictures
                raise Refusal(str(error)) from None

        def quality() -> Quality:
            return measure(picture, codec.decode(packed, given, max_pixels=NO_LIMIT))

        return Encoded(packed, Still(picture), quality, _both_rates(packed))

    encode_files(encode_one, **files)


@vq.command()
@decode_file_options
@click.option("--codebook", type=FILE, help="For a picture that was encoded with --separate.")
def decode(codebook: str | None, **files: Any) -> None:
    """Decode each FILE to its name less .lavq, or as PNG or .npy where that format would change the values."""
    book = _codebook(codebook, files["output"])
    decode_files(lambda packed, most: Still(codec.decode(packed, book, max_pixels=most)), **files)
