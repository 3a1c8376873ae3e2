"""`lavq video`."""

import os
import time
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from typing import Any

import click
import numpy as np

from lavqcodec import video as codec
from lavqcodec._cli import video_files
from lavqcodec._cli.conversion import shown
from lavqcodec._cli.failures import Refusal, for_each_file
from lavqcodec._cli.files import STANDARD, check_output, open_input, open_output, regular_status
from lavqcodec._cli.parameters import FILE, force_option, quiet_option
from lavqcodec._cli.picture_options import coding_choices, coding_options, figures, notifier, warner
from lavqcodec._cli.stream_options import SUFFIX
from lavqcodec._cli.terminal import progress, say
from lavqcodec._errors import DamagedError, TruncatedError
from lavqcodec._media import ffmpeg_frames, metadata, y4m
from lavqcodec._media.clip import Clip, Shot
from lavqcodec._media.coding import declared_by
from lavqcodec._media.meaning import Meaning, Notify
from lavqcodec._media.sequences import NUMBER_FIELD, sequence_names
from lavqcodec._pictures.clips import last_description, write_metadata
from lavqcodec._pictures.geometry import MOST_STRIP_PIXELS, Frame, Picture, checked_frame
from lavqcodec._pictures.options import Options
from lavqcodec._pictures.packets import KEYFRAME_INTERVAL
from lavqcodec._pictures.quality import Quality, measure

_output_option = click.option("-o", "--output", type=FILE, help="The output, or - for stdout.")


def _parse_rate(ctx: click.Context, parameter: click.Parameter, text: str | None) -> Fraction | None:
    if text is None:
        return None
    try:
        numerator, _, denominator = text.replace(":", "/").partition("/")
        return Fraction(str(float(numerator))) / int(denominator or 1)
    except (ValueError, ZeroDivisionError):
        raise click.BadParameter(f"{text!r} is not a rate such as 25, 29.97 or 30000/1001") from None


def _first_plane(frame: Frame) -> Picture:
    return frame[0] if isinstance(frame, tuple) else frame


def _within_bits(shot: Shot, tags: str) -> Shot:
    """Version 1 knew only 8 and 16 bits. Holding a 10-bit frame to its range can only lessen its errors."""
    frame, bits = shot.frame, y4m.used_bits(Shot(shot.frame), tags)
    if shot.meaning.top or not 8 < bits < 16 or _first_plane(frame).dtype != np.uint16:
        return shot
    peak = (1 << bits) - 1
    held = tuple(np.minimum(plane, peak) for plane in frame) if isinstance(frame, tuple) else np.minimum(frame, peak)
    return Shot(held, shot.meaning._replace(bit_depth=bits))


def _described(
    shots: Iterator[Shot], writer: codec.Writer, given: Options, first: Options, notify: Notify
) -> Iterator[Frame]:
    """Each frame, once the writer has its metadata. The range and no-data must stay those of the `first` options."""
    meaning: Meaning | None = None
    for number, shot in enumerate(shots, 1):
        if shot.meaning != meaning:
            meaning = shot.meaning
            if declared_by(meaning, given, _first_plane(shot.frame), notify) != first:
                raise Refusal(f"frame {number} has another bit depth, maximum or no-data value than the first")
            write_metadata(writer, metadata.pack(meaning, notify))
        yield shot.frame


@click.group()
def video() -> None:
    """Encode and decode video."""


@video.command()
@click.argument("inputs", nargs=-1, required=True, type=FILE)
@_output_option
@click.option("--frame-rate", callback=_parse_rate, metavar="RATE", help="In place of the input's; 25 for pictures.")
@click.option(
    "--keyframe-interval", type=click.IntRange(1), default=KEYFRAME_INTERVAL, show_default=True, help="In frames."
)
@click.option("--scene-cuts/--no-scene-cuts", default=True, help="Put a key frame at each cut between scenes; on.")
@click.option("--salvage", is_flag=True, help="Code what can be read of a cut or damaged video, with a warning.")
@coding_options
@force_option
@quiet_option
def encode(
    inputs: tuple[str, ...],
    output: str | None,
    frame_rate: Fraction | None,
    keyframe_interval: int,
    scene_cuts: bool,
    salvage: bool,
    force: bool,
    quiet: bool,
    **given: Any,
) -> None:
    """Encode one video as INPUT.lavq.

    It may be Y4M (- for stdin), anything that PyAV opens, or pictures: several files, a folder, a pattern such as
    frame%04d.png, or one stack. A goal holds for each frame. The summary gives bits per pixel, PSNR and the largest
    error.
    """
    options = coding_choices(given)
    if output is None and (len(inputs) > 1 or NUMBER_FIELD.search(inputs[0])):
        raise click.UsageError("a sequence of pictures needs -o")
    target = output or (STANDARD if inputs[0] == STANDARD else os.path.relpath(inputs[0]) + SUFFIX)

    def encode_one(name: str) -> None:
        notify, warn = notifier(quiet), warner(name)
        pictures = sequence_names(inputs, warn)
        check_output(target, force=force, inputs=pictures or inputs)
        quality, frames, pixels, size, start = Quality(), 0, 0, 0, time.perf_counter()
        with (
            video_files.reading(name, pictures, notify, warn, salvage) as clip,
            open_output(target, force=force, inputs=pictures or inputs) as file,
            progress(shown(name), clip.length, quiet=quiet) as advance,
        ):
            if (first := next(clip.shots, None)) is None:
                raise Refusal("the video has no frames")
            declared = declared_by(first.meaning, options, _first_plane(first.frame), notify)
            rate = clip.frame_rate if frame_rate is None else frame_rate
            writer = codec.Writer(
                file,
                frame_rate=rate,
                tags=clip.tags,
                keyframe_interval=keyframe_interval,
                scene_cuts=scene_cuts,
                **declared,
            )
            for frame in _described(chain([first], clip.shots), writer, options, declared, notify):
                geometry = checked_frame(frame)[1]
                try:
                    size += writer.write(frame)
                except TypeError as error:  # an option that does not suit this type of sample
                    raise Refusal(str(error)) from None
                frames, pixels = frames + 1, pixels + geometry.width * geometry.height
                if not quiet:
                    quality = quality.joined(measure(frame, writer.last_decoded(), declared["nodata"]))
                advance(1)
            size += writer.close()
        if not quiet:
            bit_depth = declared["bit_depth"]
            quality = quality._replace(peak=(1 << bit_depth) - 1 if bit_depth else declared["maximum"] or quality.peak)
            speed = f"{frames / (time.perf_counter() - start):.1f} frames/s"
            say(f"{shown(name)} -> {target}: {frames} frames, {figures(size, pixels, quality)}, {speed}")

    for_each_file(inputs[:1], encode_one)


def _decoded_name(name: str, first: Frame) -> str:
    geometry = checked_frame(first)[1]
    suffix = ".y4m" if y4m.can_hold(geometry) else ".mkv" if ffmpeg_frames.can_hold(geometry) else "-%04d.tif"
    return STANDARD if name == STANDARD else os.path.splitext(name.removesuffix(SUFFIX))[0] + suffix


def _intact(reader: codec.Reader, warn: Notify | None) -> Iterator[Frame]:
    """With `warn`, damage only ends the frames."""
    try:
        yield from reader
    except (DamagedError, TruncatedError) as error:
        if warn is None:
            error.add_note("--salvage writes the frames before that")
            raise
        warn(f"{error}: the frames from there on are lost")


@video.command()
@click.argument("name", metavar="FILE", type=FILE)
@_output_option
@click.option("--max-pixels", type=click.IntRange(1), default=MOST_STRIP_PIXELS, help="Refuse a larger frame.")
@click.option("--salvage", is_flag=True, help="Write the frames that precede a cut or damage, with a warning.")
@force_option
@quiet_option
def decode(name: str, output: str | None, max_pixels: int, salvage: bool, force: bool, quiet: bool) -> None:
    """Decode FILE to .y4m, to .mkv (lossless FFV1), to a stack, or to pictures by a pattern such as frame%04d.png.

    Without -o it writes Y4M beside FILE, .mkv if the frames are RGB, or numbered TIFF files if neither holds them.
    """

    def decode_one(name: str) -> None:
        with open_input(name) as source:
            reader, status = codec.Reader(source, max_pixels=max_pixels), regular_status(source)
            if (first := next(reader, None)) is None:
                raise Refusal("the video has no frames")
            target, count = output or _decoded_name(name, first), 0

            def shots() -> Iterator[Shot]:
                nonlocal count
                read, described, meaning = 0, None, Meaning()
                for frame in chain([first], _intact(reader, warner(name) if salvage else None)):
                    if (description := last_description(reader)) != described:
                        described, meaning = description, metadata.unpack(description)
                    if not isinstance(frame, tuple):
                        metadata.restored(frame, meaning, description)
                    yield _within_bits(Shot(frame, meaning), reader.tags)
                    position = source.tell() if status else count + 1
                    advance(position - read)
                    count, read = count + 1, position

            with progress(shown(name), status.st_size if status else None, quiet=quiet) as advance:
                clip = Clip(shots(), reader.frame_rate, reader.tags)
                altered = last_description(reader).max_error != 0
                video_files.write(clip, target, altered=altered, force=force, source=name, notify=notifier(quiet))
        if not quiet:
            geometry = checked_frame(first)[1]
            rate = f", {figures(status.st_size, count * geometry.width * geometry.height)}" if status else ""
            say(f"{shown(name)} -> {target}: {count} frames of {geometry} at {reader.frame_rate} frames/s{rate}")

    for_each_file([name], decode_one)
