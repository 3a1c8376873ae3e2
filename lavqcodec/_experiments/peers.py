"""Other people's codecs, as pairs of functions to bytes and back. Each runs on one thread."""

import io
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from lavqcodec._extras import require
from lavqcodec._media.clip import Shot
from lavqcodec._media.ffmpeg_frames import from_arrays, library, nearest_pixels, to_arrays
from lavqcodec._media.meaning import Still
from lavqcodec._media.y4m import used_bits
from lavqcodec._pictures.geometry import SUBSAMPLING, Frame, Layout, Picture, checked_frame, used_depth

Source = TypeVar("Source")
_MOST_JPEG_SIDE = 65500
_X264_DEPTHS = (8, 10)


class Codec(NamedTuple, Generic[Source]):
    encode: Callable[[Source], list[bytes]]  # files, or packets
    decode: Callable[[list[bytes]], Source]


def suits_jpeg(picture: Picture) -> bool:
    grey_or_rgb = np.atleast_3d(picture).shape[2] in (1, 3)
    return grey_or_rgb and picture.itemsize == 1 and max(picture.shape) <= _MOST_JPEG_SIDE


def jpeg(quality: int) -> Codec[Picture]:
    pillow = require("PIL.Image", "image")

    def encode(picture: Picture) -> list[bytes]:
        plain = picture.reshape(picture.shape[:2]) if picture.shape[2:] == (1,) else picture
        pillow.fromarray(plain).save(file := io.BytesIO(), "JPEG", quality=quality, optimize=True)
        return [file.getvalue()]

    return Codec(encode, lambda files: np.asarray(pillow.open(io.BytesIO(files[0]))))


def jpeg_xl(still: Still, effort: int, distance: float = 0) -> Codec[Picture]:
    """For this picture, and lossless at distance 0. Signed samples are raised to start from 0.

    Each picture of a stack gets a file, and so does each band where there are more than four.
    """
    codecs, (_, height, width, bands), dtype = (
        require("imagecodecs", "image"),
        still.pictures.shape,
        still.samples.dtype,
    )
    together = bands if bands <= Layout.RGBA else 1
    least, held = (int(still.samples.min()), f"u{dtype.itemsize}") if dtype.kind == "i" else (0, dtype.str)
    options: dict[str, Any] = {"lossless": not distance, "effort": effort, "numthreads": 1}
    if distance:  # it is measured against the whole range
        options |= {"distance": distance, "bitspersample": used_depth(int(still.samples.max()) - least)}

    def encode(samples: Picture) -> list[bytes]:
        pictures = (samples.astype(int) - least if least else samples).astype(held).reshape(still.pictures.shape)
        parts = (picture[:, :, band : band + together] for picture in pictures for band in range(0, bands, together))
        plain = (part[:, :, 0] if together == 1 else part for part in parts)
        return [bytes(codecs.jpegxl_encode(np.ascontiguousarray(part), **options)) for part in plain]

    def decode(files: list[bytes]) -> Picture:
        parts = np.array([codecs.jpegxl_decode(file, numthreads=1) for file in files])
        pictures = np.moveaxis(parts.reshape(-1, bands // together, height, width, together), 1, 3)
        return (
            (pictures.astype(int) + least).clip(max=np.iinfo(dtype).max).astype(dtype)
            if least
            else pictures.astype(dtype)
        )

    return Codec(encode, decode)


def suits_x264(shot: Shot) -> bool:
    geometry, bits = checked_frame(shot.frame)[1], used_bits(shot, "")
    down, across = SUBSAMPLING.get(geometry.layout, (1, 1))
    if "libx264" not in require("av", "video").codecs_available or geometry.height % down or geometry.width % across:
        return False
    if geometry.layout == Layout.RGB:
        return geometry.is_plain and bits == 8
    return geometry.is_plain and geometry.layout in (Layout.GREY, *SUBSAMPLING) and bits in _X264_DEPTHS


def x264(first: Shot, quantizer: int) -> Codec[list[Frame]]:
    """For frames like `first`, at preset medium. It is lossless at quantizer 0."""
    layout = checked_frame(first.frame)[1].layout

    def encode(frames: list[Frame]) -> list[bytes]:
        with library() as av:
            made = [from_arrays(first._replace(frame=frame), "")[0] for frame in frames]
            context = av.CodecContext.create("libx264rgb" if layout == Layout.RGB else "libx264", "w")
            context.width, context.height, context.time_base = made[0].width, made[0].height, Fraction(1, 25)
            context.pix_fmt = "rgb24" if layout == Layout.RGB else made[0].format.name
            context.options = {"qp": str(quantizer), "preset": "medium", "threads": "1"}
            return [bytes(packet) for frame in [*made, None] for packet in context.encode(frame)]

    def decode(packets: list[bytes]) -> list[Frame]:
        with library() as av:
            context = av.CodecContext.create("h264", "r")
            context.thread_count = 1
            made = [frame for packet in [*map(av.Packet, packets), None] for frame in context.decode(packet)]
            frames = [to_arrays(frame, nearest_pixels(frame.format)[0]) for frame in made]
        return [frame[0] if layout == Layout.GREY and isinstance(frame, tuple) else frame for frame in frames]

    return Codec(encode, decode)
