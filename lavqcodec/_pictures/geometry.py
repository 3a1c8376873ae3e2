"""The shapes that a picture or frame can have, and taking one apart into planes."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Picture = NDArray[Any]
Frame = Picture | tuple[Picture, ...]
Plane = NDArray[np.uint16]  # contiguous, whatever the depth

MOST_WIDTH = 1 << 20
MOST_HEIGHT = (1 << 31) - 1
MOST_STRIP_PIXELS = 1 << 26  # a video frame is one strip
DEFAULT_MAX_PIXELS = 1 << 28


class Layout(IntEnum):
    """Up to RGBA, the number is the length of the array's third axis."""

    GREY = 0
    ONE_CHANNEL = 1
    GREY_ALPHA = 2
    RGB = 3
    RGBA = 4
    YUV420 = 5
    YUV422 = 6
    YUV444 = 7


# How many samples of Y each sample of U and V covers, down and across
SUBSAMPLING = {Layout.YUV420: (2, 2), Layout.YUV422: (1, 2), Layout.YUV444: (1, 1)}
# Green is coded first, and guides red and blue.
_CHANNEL_ORDER = {Layout.GREY_ALPHA: (0, 1), Layout.RGB: (1, 0, 2), Layout.RGBA: (1, 0, 2, 3)}
_GUIDED_PLANES = (1, 2)


class Geometry(NamedTuple):
    layout: Layout
    depth: int
    width: int
    height: int  # 0 where it is not known at the start

    @property
    def peak(self) -> int:
        return (1 << self.depth) - 1

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint8 if self.depth == 8 else np.uint16)

    def __str__(self) -> str:
        return f"{self.width}x{self.height} {self.depth}-bit {self.layout.name.lower()}"

    def plane_shapes(self, rows: int) -> list[tuple[int, int]]:
        if self.layout not in SUBSAMPLING:
            return [(rows, self.width)] * max(self.layout, 1)
        down, across = SUBSAMPLING[self.layout]
        chroma = (-(-rows // down), -(-self.width // across))
        return [(rows, self.width), chroma, chroma]

    def is_guided(self, plane: int) -> bool:
        return self.layout in (Layout.RGB, Layout.RGBA) and plane in _GUIDED_PLANES

    def empty(self, rows: int) -> Picture:
        return np.empty((rows, self.width, self.layout) if self.layout else (rows, self.width), self.dtype)

    def split(self, frame: Frame) -> list[Plane]:
        """Copies of the planes, in the order of coding."""
        if isinstance(frame, tuple):
            planes = list(frame)
        elif self.layout == Layout.GREY:
            planes = [frame]
        else:
            planes = [frame[:, :, channel] for channel in _CHANNEL_ORDER.get(self.layout, (0,))]
        return [np.array(plane, np.uint16, order="C") for plane in planes]

    def join(self, planes: Sequence[Plane]) -> Picture:
        """The inverse of `split`, for the layouts that are one array."""
        picture = self.empty(len(planes[0]))
        for channel, plane in zip(_CHANNEL_ORDER.get(self.layout, (0,)), planes, strict=True):
            np.atleast_3d(picture)[:, :, channel] = plane
        return picture

    def join_frame(self, planes: Sequence[Plane]) -> Frame:
        return tuple(plane.astype(self.dtype) for plane in planes) if self.layout in SUBSAMPLING else self.join(planes)


def used_depth(plane: Plane) -> int:
    """At least 8. Cameras put 10 to 14 bits in uint16."""
    return max(int(plane.max()).bit_length(), 8)


def checked_picture(source: object, *, least_rows: int = 1) -> tuple[Picture, Geometry]:
    if getattr(source, "mode", None) in ("P", "PA"):  # numpy would give a Pillow image's indices, without their colours
        raise TypeError('a palette picture must be converted first, as by .convert("RGB")')
    picture = np.asarray(source)
    if picture.dtype.kind != "u" or picture.itemsize > 2:
        raise TypeError(f"samples must be uint8 or uint16, not {picture.dtype}")
    if picture.ndim != 2 and not (picture.ndim == 3 and 1 <= picture.shape[2] <= Layout.RGBA):
        raise ValueError(f"a picture's shape is (height, width) or (height, width, 1 to 4), not {picture.shape}")
    height, width = picture.shape[:2]
    if not (1 <= width <= MOST_WIDTH and least_rows <= height <= MOST_HEIGHT):
        raise ValueError(f"a picture is 1 to {MOST_WIDTH} wide and 1 to {MOST_HEIGHT} high, not {width}x{height}")
    return picture, Geometry(Layout(sum(picture.shape[2:])), 8 * picture.itemsize, width, height)


def checked_frame(source: object) -> tuple[Frame, Geometry]:
    frame, geometry = _checked_planes(source) if isinstance(source, tuple | list) else checked_picture(source)
    if geometry.width * geometry.height > MOST_STRIP_PIXELS:
        raise ValueError(f"a frame has at most {MOST_STRIP_PIXELS} pixels, not {geometry.width}x{geometry.height}")
    return frame, geometry


def _checked_planes(source: Sequence[object]) -> tuple[Frame, Geometry]:
    if len(source) != 3:
        raise ValueError(f"a planar frame is three planes, Y, U and V, not {len(source)}")
    planes, geometries = zip(*map(checked_picture, source), strict=True)
    if len({geometry.depth for geometry in geometries}) > 1:
        raise TypeError("the planes of a frame must have one dtype")
    shapes = [plane.shape for plane in planes]
    for layout in SUBSAMPLING:
        geometry = geometries[0]._replace(layout=layout)
        if shapes == geometry.plane_shapes(geometry.height):
            return planes, geometry
    raise ValueError(f"planes of shapes {shapes} are not YUV 4:2:0, 4:2:2 or 4:4:4")
