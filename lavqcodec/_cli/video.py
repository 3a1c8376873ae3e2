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
from lavqcodec._cli.picture_options import coding_choices, coding_options, figures
from lavqcodec._cli.stream_options import SUFFIX
from lavqcodec._cli.terminal import progress, say
from lavqcodec._media import y4m
from lavqcodec._pictures.geometry import MOST_STRIP_PIXELS, Frame, checked_frame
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


def _notifier(quiet: bool) -> video_files.Notify:
    return lambda note: None if quiet else say(f"note: {note}")


def _within_bits(frame: Frame, tags: str) -> Frame:
    """The codec knows only 8 and 16 bits. Holding a 10-bit frame to its range can only lessen its errors."""
    geometry = checked_frame(frame)[1]
    peak = (1 << y4m.used_bits(tags, geometry)) - 1
    if peak == geometry.peak:
        return frame
    return tuple(np.minimum(plane, peak) for plane in frame) if isinstance(frame, tuple) else np.minimum(frame, peak)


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
@coding_options
@force_option
@quiet_option
def encode(
    inputs: tuple[str, ...],
    output: str | None,
    frame_rate: Fraction | None,
    keyframe_interval: int,
    scene_cuts: bool,
    force: bool,
    quiet: bool,
    **given: Any,
) -> None:
    """Encode one video as INPUT.lavq.

    It may be Y4M (- for stdin), anything that PyAV opens, or pictures: several files, a folder, or a pattern such as
    frame%04d.png. A goal holds for each frame. The summary gives bits per pixel, PSNR and the largest error.
    """
    options = coding_choices(given)
    if output is None and (len(inputs) > 1 or (video_files.NUMBER_FIELD.search(inputs[0]))):
        raise click.UsageError("a sequence of pictures needs -o")
    target = output or (STANDARD if inputs[0] == STANDARD else os.path.relpath(inputs[0]) + SUFFIX)

    def encode_one(name: str) -> None:
        pictures = video_files.sequence_names(inputs)
        check_output(target, force=force, inputs=pictures or inputs)
        quality, frames, pixels, size, start = Quality(), 0, 0, 0, time.perf_counter()
        with (
            video_files.reading(name, pictures, _notifier(quiet)) as clip,
            open_output(target, force=force, inputs=pictures or inputs) as file,
            progress(shown(name), clip.length, quiet=quiet) as advance,
        ):
            rate = clip.frame_rate if frame_rate is None else frame_rate
            writer = codec.Writer(
                file,
                frame_rate=rate,
                tags=clip.tags,
                keyframe_interval=keyframe_interval,
                scene_cuts=scene_cuts,
                **options,
            )
            for frame in clip.frames:
                geometry = checked_frame(frame)[1]
                if frames == 0 and given["psnr"] and y4m.used_bits(clip.tags, geometry) != geometry.depth:
                    raise ValueError("--psnr is for 8- and 16-bit samples: give --mse")
                size, frames, pixels = size + writer.write(frame), frames + 1, pixels + geometry.width * geometry.height
                if not quiet:
                    quality = quality.joined(measure(frame, _within_bits(writer.last_decoded(), clip.tags)))
                advance(1)
            if not frames:
                raise Refusal("the video has no frames")
            size += writer.close()
        if not quiet:
            quality = quality._replace(peak=(1 << y4m.used_bits(clip.tags, geometry)) - 1)
            speed = f"{frames / (time.perf_counter() - start):.1f} frames/s"
            say(f"{shown(name)} -> {target}: {frames} frames, {figures(size, pixels, quality)}, {speed}")

    for_each_file(inputs[:1], encode_one)


def _decoded_name(name: str, first: Frame) -> str:
    suffix = ".y4m" if y4m.can_hold(checked_frame(first)[1]) else ".mkv"
    return STANDARD if name == STANDARD else os.path.splitext(name.removesuffix(SUFFIX))[0] + suffix


@video.command()
@click.argument("name", metavar="FILE", type=FILE)
@_output_option
@click.option("--max-pixels", type=click.IntRange(1), default=MOST_STRIP_PIXELS, help="Refuse a larger frame.")
@force_option
@quiet_option
def decode(name: str, output: str | None, max_pixels: int, force: bool, quiet: bool) -> None:
    """Decode FILE to .y4m, to .mkv (lossless FFV1), or to pictures by a pattern such as frame%04d.png.

    Without -o it writes Y4M beside FILE, or .mkv if the frames are RGB.
    """

    def decode_one(name: str) -> None:
        with open_input(name) as source:
            reader, status = codec.Reader(source, max_pixels=max_pixels), regular_status(source)
            if (first := next(reader, None)) is None:
                raise Refusal("the video has no frames")
            target, count = output or _decoded_name(name, first), 0

            def frames() -> Iterator[Frame]:
                nonlocal count
                read = 0
                for frame in chain([first], reader):
                    yield _within_bits(frame, reader.tags)
                    position = source.tell() if status else count + 1
                    advance(position - read)
                    count, read = count + 1, position

            with progress(shown(name), status.st_size if status else None, quiet=quiet) as advance:
                clip = y4m.Clip(frames(), reader.frame_rate, reader.tags)
                video_files.write(clip, target, force=force, source=name, notify=_notifier(quiet))
        if not quiet:
            geometry = checked_frame(first)[1]
            rate = f", {figures(status.st_size, count * geometry.width * geometry.height)}" if status else ""
            say(f"{shown(name)} -> {target}: {count} frames of {geometry} at {reader.frame_rate} frames/s{rate}")

    for_each_file([name], decode_one)
