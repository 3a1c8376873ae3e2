"""`lavq image`."""

import os
from collections.abc import Callable
from typing import Any

import click

from lavqcodec import image as codec
from lavqcodec._cli.conversion import place, shown
from lavqcodec._cli.failures import for_each_file
from lavqcodec._cli.files import STANDARD, check_output, open_input, open_output
from lavqcodec._cli.parameters import FILE, force_option, quiet_option
from lavqcodec._cli.picture_options import coding_choices, coding_options, figures
from lavqcodec._cli.stream_options import SUFFIX, together
from lavqcodec._cli.terminal import say
from lavqcodec._media import files as pictures
from lavqcodec._pictures.geometry import DEFAULT_MAX_PIXELS, Picture, checked_picture
from lavqcodec._pictures.quality import measure

_files_argument = click.argument("files", nargs=-1, required=True, type=FILE)
_output_option = click.option("-o", "--output", type=FILE, help="The output, a folder for several, or - for stdout.")
encode_file_options = together(
    _files_argument,
    _output_option,
    click.option("--page", type=click.IntRange(1), help="Which page of a file that has several, from 1."),
    force_option,
    quiet_option,
)
decode_file_options = together(
    _files_argument,
    _output_option,
    click.option(
        "--format",
        "kind",
        type=click.Choice([suffix[1:] for suffix in (*pictures.EXACT_FORMATS, *pictures.JPEG_SUFFIXES)]),
        help="In place of what the output's name says.",
    ),
    click.option("--max-pixels", type=click.IntRange(1), default=DEFAULT_MAX_PIXELS, help="Refuse a larger picture."),
    force_option,
    quiet_option,
)


@click.group()
def image() -> None:
    """Encode and decode pictures."""


@image.command()
@encode_file_options
@coding_options
def encode(
    files: tuple[str, ...], output: str | None, page: int | None, force: bool, quiet: bool, **given: Any
) -> None:
    """Encode each PNG, TIFF, PGM, PPM, BMP, JPEG or .npy FILE as FILE.lavq.

    Only the samples are kept, not the file's metadata. The summary gives bits per pixel, PSNR and the largest error.
    """
    options = coding_choices(given)
    encode_files(lambda picture: codec.encode(picture, **options), codec.decode, files, output, page, force, quiet)


@image.command()
@decode_file_options
def decode(**given: Any) -> None:
    """Decode each FILE to its name less .lavq, or as PNG or .npy where that format would change the values."""
    decode_files(codec.decode, **given)


def encode_files(
    encode: Callable[[Picture], bytes],
    decode: Callable[..., Picture],
    files: tuple[str, ...],
    output: str | None,
    page: int | None,
    force: bool,
    quiet: bool,
    remark: Callable[[bytes], str] = lambda packed: "",
) -> None:
    """`remark` ends the summary."""
    placement = place(files, output, False, force, False)

    def encode_one(name: str) -> None:
        target = placement.target(name, lambda name: name + SUFFIX)
        check_output(target, force=force, inputs=files)
        with open_input(name) as source:
            picture = pictures.read_picture(source, page)
        packed, pixels = encode(picture), picture.shape[0] * picture.shape[1]
        with open_output(target, force=force, inputs=files) as file:
            file.write(packed)
        if not quiet:
            quality = measure(picture, decode(packed, max_pixels=pixels))
            say(f"{shown(name)} -> {target}: {figures(len(packed), pixels, quality)}{remark(packed)}")

    for_each_file(files, encode_one)


def _suffix_of(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def _exact_suffix(picture: Picture) -> str:
    return ".png" if pictures.can_hold(".png", picture) else ".npy"


def _decoded_name(name: str, picture: Picture, suffix: str | None) -> str:
    """The name before encoding, unless a file of that name would not keep the values."""
    stem = name.removesuffix(SUFFIX)
    if not suffix and stem != name and _suffix_of(stem) in pictures.EXACT_FORMATS:
        suffix = os.path.splitext(stem)[1] if pictures.can_hold(_suffix_of(stem), picture) else None
    had_suffix = _suffix_of(stem) in (*pictures.EXACT_FORMATS, *pictures.JPEG_SUFFIXES)
    return (os.path.splitext(stem)[0] if had_suffix else stem) + (suffix or _exact_suffix(picture))


def decode_files(
    decode: Callable[..., Picture],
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
        picture = decode(packed, max_pixels=max_pixels)
        target = placement.target(name, lambda name: _decoded_name(name, picture, given_suffix))
        suffix = given_suffix or (target != STANDARD and _suffix_of(target)) or _exact_suffix(picture)
        with open_output(target, force=force, inputs=files) as file:
            pictures.write_picture(picture, file, suffix)
        if not quiet:
            geometry = checked_picture(picture)[1]
            say(f"{shown(name)} -> {target}: {geometry}, {figures(len(packed), geometry.width * geometry.height)}")
            if suffix in pictures.JPEG_SUFFIXES:
                say("note: JPEG adds errors of its own")

    for_each_file(files, decode_one)
