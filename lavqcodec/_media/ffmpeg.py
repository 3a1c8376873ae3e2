"""Video files of other formats, through PyAV."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lavqcodec._errors import LavqError
from lavqcodec._extras import require
from lavqcodec._media.y4m import Clip, colour_tag, used_bits
from lavqcodec._pictures.clips import DEFAULT_FRAME_RATE
from lavqcodec._pictures.geometry import SUBSAMPLING, Frame, Geometry, Layout, Picture, checked_frame

_PLANAR = re.compile(r"(?:yuvj?(420|422|444)p|gray)(?:(9|1[0246])le)?")
_PACKED = {
    "rgb24": (Layout.RGB, 8),
    "rgba": (Layout.RGBA, 8),
    "rgb48le": (Layout.RGB, 16),
    "rgba64le": (Layout.RGBA, 16),
}
_FFV1_FORMATS = {"rgb24": "bgr0", "rgba": "bgra", "rgb48le": "gbrp16le", "rgba64le": "gbrap16le"}
_FULL_RANGE, _FULL_RANGE_TAG = 2, "XCOLORRANGE=FULL"  # FFmpeg's number for it, and its Y4M tag
_LOCAL_ONLY = {"protocol_whitelist": "file"}  # a playlist must not send us to the network


@contextmanager
def _library() -> Iterator[Any]:
    av = require("av", "video")
    try:
        yield av
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise LavqError(f"FFmpeg cannot handle this video: {error.strerror}") from error


def _format_name(layout: Layout, bits: int) -> str:
    if layout in SUBSAMPLING or layout in (Layout.GREY, Layout.ONE_CHANNEL):
        stem = f"{layout.name.lower()}p" if layout in SUBSAMPLING else "gray"
        return stem if bits == 8 else f"{stem}{bits}le"
    if name := next((name for name, kind in _PACKED.items() if kind == (layout, bits)), None):
        return name
    raise LavqError("frames of grey with alpha can be written only as pictures, such as frame%04d.png")


def _nearest_format(pixels: Any) -> tuple[str, Layout, int]:
    """The format in which frames are read, with its layout and bits: their own if we have it."""
    if match := _PLANAR.fullmatch(pixels.name):
        return pixels.name, Layout[f"YUV{match[1]}"] if match[1] else Layout.GREY, int(match[2] or 8)
    bits = max(component.bits for component in pixels.components)
    if pixels.has_palette or any(component.is_alpha for component in pixels.components):
        layout = Layout.RGBA
    elif pixels.is_rgb:
        layout = Layout.RGB
    elif len(pixels.components) == 1:
        layout = Layout.GREY
    else:
        layouts = {factors: layout for layout, factors in SUBSAMPLING.items()}
        layout = layouts.get((4 // pixels.chroma_height(4), 4 // pixels.chroma_width(4)), Layout.YUV444)
    bits = 8 if bits <= 8 else bits if bits in (10, 12) and layout not in (Layout.RGB, Layout.RGBA) else 16
    return _format_name(layout, bits), layout, bits


def _samples(frame: Any, layout: Layout, bits: int) -> list[Picture]:
    """Views of a frame's planes."""
    dtype, channels = np.dtype("u1" if bits == 8 else "<u2"), layout if layout in (Layout.RGB, Layout.RGBA) else 1
    views = []
    for plane in frame.planes:
        strides = (plane.line_size, channels * dtype.itemsize, dtype.itemsize)
        top = max(-plane.line_size, 0) * (plane.height - 1)  # a plane may be stored bottom up
        view: Picture = np.ndarray((plane.height, plane.width, channels), dtype, plane, top, strides)
        views.append(view if channels > 1 else view[:, :, 0])
    return views


def _to_frame(frame: Any, name: str, layout: Layout, bits: int) -> Frame:
    planes = [plane.copy() for plane in _samples(frame.reformat(format=name), layout, bits)]
    return planes[0] if len(planes) == 1 else tuple(planes)


@contextmanager
def reading(file: BinaryIO, notify: Callable[[str], None]) -> Iterator[Clip]:
    """The first video track. `notify` is told of anything that is not kept as it was."""
    with _library() as av, av.open(file, "r", container_options=_LOCAL_ONLY) as container:
        track = next(iter(container.streams.video), None)
        frames = container.decode(track) if track else iter(())
        if track is None or (first := next(frames, None)) is None:
            raise LavqError("the file holds no video frames")
        if len(container.streams) > 1:
            notify("only the first video track is kept")
        name, layout, bits = _nearest_format(first.format)
        if name != first.format.name:
            notify(f"frames are converted from {first.format.name} to {name}")
        tags = []
        if aspect := track.sample_aspect_ratio:
            tags.append(f"A{aspect.numerator}:{aspect.denominator}")
        if name not in _PACKED:
            tags.append(colour_tag(layout, bits))
            tags += [_FULL_RANGE_TAG] if first.color_range == _FULL_RANGE or name.startswith("yuvj") else []
        rate = Fraction(track.guessed_rate or track.average_rate or DEFAULT_FRAME_RATE)
        converted = (_to_frame(frame, name, layout, bits) for frame in chain([first], frames))
        yield Clip(converted, rate, " ".join(tags), track.frames or None)


def _from_frame(av: Any, frame: Frame, geometry: Geometry, tags: str) -> Any:
    bits = used_bits(tags, geometry)
    made = av.VideoFrame(geometry.width, geometry.height, _format_name(geometry.layout, bits))
    planes = frame if isinstance(frame, tuple) else (frame,)
    for target, plane in zip(_samples(made, geometry.layout, bits), planes, strict=True):
        target[:] = plane.reshape(target.shape)
    if _FULL_RANGE_TAG in tags.split():
        made.color_range = _FULL_RANGE
    return made


def to_rgb(frame: Frame, tags: str) -> Picture:
    """Planar YUV as an RGB picture, by BT.601."""
    geometry = checked_frame(frame)[1]
    with _library() as av:
        made = _from_frame(av, frame, geometry, tags).reformat(format=_format_name(Layout.RGB, geometry.depth))
        return _samples(made, Layout.RGB, geometry.depth)[0].copy()


def write_ffv1(clip: Clip, path: Path) -> None:
    """Losslessly, in Matroska. Every frame must have the first one's size and layout."""
    with _library() as av, open(path, "wb") as file, av.open(file, "w", format="matroska") as container:
        track = container.add_stream("ffv1", rate=clip.frame_rate)
        for number, frame in enumerate(clip.frames):
            made = _from_frame(av, frame, checked_frame(frame)[1], clip.tags)
            if number == 0:
                track.width, track.height, track.color_range = made.width, made.height, made.color_range
                track.pix_fmt = _FFV1_FORMATS.get(made.format.name, made.format.name)
            container.mux(track.encode(made))
        container.mux(track.encode())
