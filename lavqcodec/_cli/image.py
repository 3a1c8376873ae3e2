"""`lavq image`."""

import os
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

import click

from lavqcodec._cli.conversion import place, shown
from lavqcodec._cli.failures import for_each_file
from lavqcodec._cli.files import STANDARD, check_output, open_input, open_output
from lavqcodec._cli.parameters import FILE, force_option, quiet_option
from lavqcodec._cli.picture_options import coding_choices, coding_options, figures, notifier
from lavqcodec._cli.stream_options import SUFFIX, together
from lavqcodec._cli.terminal import say
from lavqcodec._media import files as pictures
from lavqcodec._media.coding import decode_still, encode_still
from lavqcodec._media.meaning import Still
from lavqcodec._media.request import Request
from lavqcodec._pictures.geometry import DEFAULT_MAX_PIXELS, checked_samples
from lavqcodec._pictures.quality import Quality, measure
from lavqcodec._pictures.stills import decode_picture, description_of

NO_LIMIT = 1 << 62  # on the pixels of what has just been encoded


class Encoded(NamedTuple):
    packed: bytes
    still: Still
    quality: Callable[[], Quality]  # for the summary, since it takes a decoding
    remark: str = ""  # ends the summary


_max_pixels_option = click.option(
    "--max-pixels", type=click.IntRange(1, NO_LIMIT), default=DEFAULT_MAX_PIXELS, help="Refuse a larger picture."
)
_files_argument = click.argument("files", nargs=-1, required=True, type=FILE)
_output_option = click.option("-o", "--output", type=FILE, help="The output, a folder for several, or - for stdout.")
encode_file_options = together(
    _files_argument,
    _output_option,
    click.option("--page", type=click.IntRange(1), help="Which page of a file that has several, from 1."),
    _max_pixels_option,
    force_option,
    quiet_option,
)
decode_file_options = together(
    _files_argument,
    _output_option,
    click.option(
        "--format",
        "kind",
        type=click.Choice([suffix[1:] for suffix in pictures.SUFFIXES]),
        help="In place of what the output's name says.",
    ),
    _max_pixels_option,
    force_option,
    quiet_option,
)


@click.group()
def image() -> None:
    """Encode and decode pictures."""


@image.command()
@encode_file_options
@click.option("--stack", is_flag=True, help="The first axis of a .npy array counts pictures; the last is not bands.")
@coding_options
def encode(
    files: tuple[str, ...],
    output: str | None,
    page: int | None,
    max_pixels: int,
    force: bool,
    quiet: bool,
    stack: bool,
    **given: Any,
) -> None:
    """Encode each PNG, TIFF, FITS, DICOM, PNM, BMP, JPEG, GIF, WebP or .npy FILE as FILE.lavq.

    The samples are kept as they are stored, with the file's metadata, and a note names what is not. The summary gives
    bits per pixel, PSNR and the largest error.
    """
    options = coding_choices(given)

    def encode_one(file: BinaryIO, request: Request) -> Encoded:
        packed, still = encode_still(
            pictures.read_still(file.read(), request._replace(stack=stack)), options, request.notify
        )

        def quality() -> Quality:
            description = description_of(packed)
            measured = measure(still.samples, decode_picture(packed, NO_LIMIT), description.nodata)
            return measured._replace(peak=description.peak or measured.peak)

        return Encoded(packed, still, quality)

    encode_files(encode_one, files, output, page, max_pixels, force, quiet)


@image.command()
@decode_file_options
def decode(**given: Any) -> None:
    """Decode each FILE to its name less .lavq, or to another format where that one would change the values.

    A note names any metadata that the output's format cannot hold.
    """
    decode_files(decode_still, **given)


def _pixels(still: Still) -> int:
    return still.samples.size // still.bands


def encode_files(
    encode: Callable[[BinaryIO, Request], Encoded],
    files: tuple[str, ...],
    output: str | None,
    page: int | None,
    max_pixels: int,
    force: bool,
    quiet: bool,
) -> None:
    placement = place(files, output, False, force, False)

    def encode_one(name: str) -> None:
        target = placement.target(name, lambda name: name + SUFFIX)
        check_output(target, force=force, inputs=files)
        with open_input(name) as source:
            packed, still, quality, remark = encode(source, Request(notifier(quiet, name), page, max_pixels=max_pixels))
        with open_output(target, force=force, inputs=files) as file:
            file.write(packed)
        if not quiet:
            say(f"{shown(name)} -> {target}: {figures(len(packed), _pixels(still), quality())}{remark}")

    for_each_file(files, encode_one)


def _suffix_of(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def _decoded_name(name: str, still: Still, suffix: str | None) -> str:
    """The name before encoding, unless a file of that name would not keep the values."""
    stem = name.removesuffix(SUFFIX)
    if not suffix and stem != name and pictures.can_hold(_suffix_of(stem), still):
        suffix = os.path.splitext(stem)[1]
    had_suffix = _suffix_of(stem) in pictures.SUFFIXES
    return (os.path.splitext(stem)[0] if had_suffix else stem) + (suffix or pictures.suited_suffix(still))


def decode_files(
    decode: Callable[[bytes, int], Still],
    files: tuple[str, ...],
    output: str | None,
    kind: str | None,
    max_pixels: int,
    force: bool,
    quiet: bool,
) -> None:
    placement, given_suffix = place(files, output, False, force, False), kind and f".{kind}"

    def decode_one(name: str) -> None:
        with open_input(name) as source:
            packed = source.read()
        still, notify = decode(packed, max_pixels), notifier(quiet, name)
        target = placement.target(name, lambda name: _decoded_name(name, still, given_suffix))
        suffix = given_suffix or (target != STANDARD and _suffix_of(target)) or pictures.suited_suffix(still)
        with open_output(target, force=force, inputs=files) as file:
            file.write(pictures.file_of(still, suffix, notify))
        if not quiet:
            geometry = checked_samples(still.samples, stack=still.stack)[1]
            say(f"{shown(name)} -> {target}: {geometry}, {figures(len(packed), _pixels(still))}")

    for_each_file(files, decode_one)
