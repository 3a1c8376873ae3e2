"""PyAV's frames to arrays and back."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from lavqcodec._errors import LavqError
from lavqcodec._extras import require
from lavqcodec._media.clip import FULL_RANGE, LIMITED_RANGE, Shot, numbered_tags
from lavqcodec._media.y4m import used_bits
from lavqcodec._pictures.geometry import SUBSAMPLING, Frame, Geometry, Layout, Picture, checked_frame

RANGES = {1: LIMITED_RANGE, 2: FULL_RANGE}  # by FFmpeg's number
# By tag, the attribute of a frame or a codec's context
COLOUR_ATTRIBUTES = {"matrix": "colorspace", "primaries": "color_primaries", "transfer": "color_trc"}
UNSPECIFIED, IDENTITY_MATRIX = 2, 0
_DEPTHS = {Layout.RGBA: (8, 10, 12, 14, 16)}  # that FFmpeg has planar formats for
_USUAL_DEPTHS = (8, 9, 10, 12, 14, 16)
_RGB_PLANES = (1, 2, 0, 3)  # FFmpeg has green first
_IS_RGB = (Layout.RGB, Layout.RGBA)


@contextmanager
def library() -> Iterator[Any]:
    av = require("av", "video")
    try:
        yield av
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise LavqError(f"FFmpeg cannot handle this video: {error.strerror}") from error


class Pixels(NamedTuple):
    """A planar format that both FFmpeg and the codec have."""

    layout: Layout
    bits: int

    @classmethod
    def holding(cls, layout: Layout, bits: int) -> "Pixels":
        return cls(layout, next((depth for depth in _DEPTHS.get(layout, _USUAL_DEPTHS) if depth >= bits), 16))

    @property
    def name(self) -> str:
        stems = {Layout.RGB: "gbrp", Layout.RGBA: "gbrap"} | {key: f"{key.name.lower()}p" for key in SUBSAMPLING}
        return stems.get(self.layout, "gray") + (f"{self.bits}le" if self.bits > 8 else "")


def can_hold(geometry: Geometry) -> bool:
    return geometry.is_plain and geometry.layout != Layout.GREY_ALPHA


def nearest_pixels(source: Any) -> tuple[Pixels, bool]:
    """What frames of FFmpeg's format `source` are read as, and whether their samples are then the same."""
    depths, has_alpha = [part.bits for part in source.components], any(part.is_alpha for part in source.components)
    is_exact = len(set(depths)) == 1 and not re.search(r"bayer|f16|f32|xyz", source.name)
    if source.has_palette or has_alpha:
        layout, is_exact = Layout.RGBA, is_exact and (source.is_rgb or source.has_palette)
    elif source.is_rgb:
        layout = Layout.RGB
    elif len(depths) == 1:
        layout = Layout.GREY
    else:
        layouts = {factors: layout for layout, factors in SUBSAMPLING.items()}
        factors = (4 // source.chroma_height(4), 4 // source.chroma_width(4))
        layout, is_exact = layouts.get(factors, Layout.YUV444), is_exact and factors in layouts
    pixels = Pixels.holding(layout, max(depths))
    return pixels, is_exact and pixels.bits == depths[0]


def _planes(frame: Any, bits: int) -> list[Picture]:
    """Views."""
    dtype, views = np.dtype("u1" if bits == 8 else "<u2"), []
    for plane in frame.planes:
        top = max(-plane.line_size, 0) * (plane.height - 1)  # a plane may be stored bottom up
        views.append(np.ndarray((plane.height, plane.width), dtype, plane, top, (plane.line_size, dtype.itemsize)))
    return views


def _joined(planes: list[Picture], layout: Layout) -> Frame:
    if layout in _IS_RGB:
        return np.dstack([planes[_RGB_PLANES.index(channel)] for channel in range(layout)])
    return planes[0].copy() if len(planes) == 1 else tuple(plane.copy() for plane in planes)


def to_arrays(frame: Any, pixels: Pixels) -> Frame:
    if frame.format.name.replace("yuvj", "yuv") != pixels.name:  # which differ only in what they say of the range
        frame = frame.reformat(format=pixels.name)
    return _joined(_planes(frame, pixels.bits), pixels.layout)


def from_arrays(shot: Shot, tags: str) -> tuple[Any, Pixels]:
    frame, geometry = checked_frame(shot.frame)
    if not can_hold(geometry):
        raise LavqError(f"frames of {geometry} can be written only as pictures, such as frame%04d.tif")
    pixels = Pixels.holding(geometry.layout, used_bits(shot, tags))
    made = require("av", "video").VideoFrame(geometry.width, geometry.height, pixels.name)
    if isinstance(frame, tuple):
        planes = list(frame)
    elif geometry.layout in _IS_RGB:
        planes = [frame[:, :, channel] for channel in _RGB_PLANES[: geometry.layout]]
    else:
        planes = [frame]
    for target, plane in zip(_planes(made, pixels.bits), planes, strict=True):
        target[:] = plane.reshape(target.shape)
    made.color_range = next((number for number, tag in RANGES.items() if tag in tags.split()), 0)
    for name, number in numbered_tags(tags).items():
        if name in COLOUR_ATTRIBUTES:
            setattr(made, COLOUR_ATTRIBUTES[name], number)
    return made, pixels


def to_rgb(shot: Shot, tags: str) -> Picture:
    """Planar YUV as an RGB picture of 8 or 16 bits, by the tags' range and matrix, or else limited BT.601."""
    with library():
        made, pixels = from_arrays(shot, tags)
        made.color_primaries = made.color_trc = UNSPECIFIED  # they say what the RGB means, and are not applied
        picture: Picture = made.to_ndarray(format="rgb24" if pixels.bits == 8 else "rgb48le")
        return picture
