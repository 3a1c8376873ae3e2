"""The shapes and types that a picture or frame can have, and taking one apart into bands."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Picture = NDArray[Any]
Frame = Picture | tuple[Picture, ...]
Plane = NDArray[np.uint16]  # of codes; contiguous, whatever the depth

MOST_WIDTH = 1 << 20
MOST_HEIGHT = (1 << 31) - 1
MOST_PLANES = (1 << 16) - 1  # the bands of all the pictures in a stack
MOST_STRIP_PIXELS = 1 << 26  # a video frame is one strip
DEFAULT_MAX_PIXELS = 1 << 28
PLANES_PER_PIXEL = 4  # against a limit on pixels, each four bands or fewer count as one
SAMPLE_TYPES = (("u", 8), ("u", 16), ("i", 8), ("i", 16), ("f", 32))
_SAMPLED = 1 << 13  # samples that an encoder's choice looks at, about; fewer in a small plane
_LEAST_SAMPLED_ROWS, _USUAL_STRIDE = 8, 7


class Layout(IntEnum):
    """Up to RGBA, the number is the length of the array's last axis."""

    GREY = 0
    ONE_CHANNEL = 1
    GREY_ALPHA = 2
    RGB = 3
    RGBA = 4
    YUV420 = 5
    YUV422 = 6
    YUV444 = 7
    BANDS = 8  # more than four


# How many samples of Y each sample of U and V covers, down and across
SUBSAMPLING = {Layout.YUV420: (2, 2), Layout.YUV422: (1, 2), Layout.YUV444: (1, 1)}
# Green is coded first, and guides red and blue.
_CHANNEL_ORDER = {Layout.RGB: (1, 0, 2), Layout.RGBA: (1, 0, 2, 3)}
_GUIDED_PLANES = (1, 2)


def mask_of(picture: object) -> NDArray[np.bool_] | None:
    """None unless it is a masked array. A plain array does not make numpy import its module for those."""
    if type(picture) is np.ndarray or not isinstance(picture, np.ma.MaskedArray):
        return None
    return np.ma.getmaskarray(picture)


def _copied(picture: Picture, dtype: np.dtype[Any]) -> Picture:
    samples, mask = np.array(picture, dtype, order="C"), mask_of(picture)
    return samples if mask is None else np.ma.MaskedArray(samples, mask.copy())


class Geometry(NamedTuple):
    layout: Layout
    depth: int
    width: int
    height: int  # 0 where it is not known at the start
    kind: str = "u"  # as numpy has it
    bands: int = 0  # only with Layout.BANDS
    pictures: int = 0  # the length of a stack's first axis; 0 if it is no stack
    masked: bool = False

    @property
    def peak(self) -> int:
        """The range of an integer type."""
        return (1 << self.depth) - 1

    @property
    def code_peak(self) -> int:
        return (1 << min(self.depth, 16)) - 1

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{self.kind}{self.depth // 8}")

    @property
    def channels(self) -> int:
        return 3 if self.layout in SUBSAMPLING else self.bands or max(self.layout, 1)

    @property
    def planes(self) -> int:
        return self.channels * (self.pictures or 1)

    @property
    def row_pixels(self) -> int:
        """What a row counts against a limit on pixels."""
        return self.width * -(-self.planes // PLANES_PER_PIXEL)

    @property
    def most_strip_rows(self) -> int:
        return MOST_STRIP_PIXELS // self.row_pixels

    @property
    def is_plain(self) -> bool:
        """Whether it is one picture of up to four unsigned channels, with no mask."""
        return self.kind == "u" and not (self.bands or self.pictures or self.masked)

    @property
    def content(self) -> str:
        words = [f"{self.depth}-bit", {"i": "signed", "f": "float"}.get(self.kind), self.masked and "masked"]
        words.append(f"{self.bands} bands" if self.bands else self.layout.name.lower())
        return " ".join(word for word in words if word) + (f", a stack of {self.pictures}" if self.pictures else "")

    def __str__(self) -> str:
        return f"{self.width}x{self.height} {self.content}"

    def plane_shapes(self, rows: int) -> list[tuple[int, int]]:
        if self.layout not in SUBSAMPLING:
            return [(rows, self.width)] * self.planes
        down, across = SUBSAMPLING[self.layout]
        chroma = (-(-rows // down), -(-self.width // across))
        return [(rows, self.width), chroma, chroma]

    def is_guided(self, plane: int) -> bool:
        """In the first model of level `default`."""
        return self.layout in _CHANNEL_ORDER and plane in _GUIDED_PLANES

    def empty(self, rows: int) -> Picture:
        shape = (self.pictures,) * bool(self.pictures) + (rows, self.width) + (self.channels,) * bool(self.layout)
        samples = np.empty(shape, self.dtype)
        return np.ma.MaskedArray(samples, np.zeros(shape, bool)) if self.masked else samples

    def rows(self, picture: Picture, top: int, end: int) -> Picture:
        return picture[:, top:end] if self.pictures else picture[top:end]

    def _bands(self, picture: Picture) -> list[Picture]:
        """Views, in the order of coding."""
        pictures = list(picture) if self.pictures else [picture]
        if self.layout == Layout.GREY:
            return pictures
        order = _CHANNEL_ORDER.get(self.layout, range(self.channels))
        return [picture[:, :, channel] for picture in pictures for channel in order]

    def put(self, target: Picture, source: Picture) -> None:
        """Copy samples, also those that are masked, and the mask."""
        np.asarray(target)[...] = np.asarray(source)
        if self.masked:
            np.ma.getmaskarray(target)[...] = np.ma.getmaskarray(source)

    def split(self, frame: Frame) -> list[Picture]:
        """Contiguous copies of the bands in native byte order, in the order of coding."""
        return [_copied(band, self.dtype) for band in (frame if isinstance(frame, tuple) else self._bands(frame))]

    def join(self, bands: Sequence[Picture]) -> Picture:
        """The inverse of `split`, for the layouts that are one array."""
        picture = self.empty(len(bands[0]))
        for target, band in zip(self._bands(picture), bands, strict=True):
            self.put(target, band)
        return picture

    def join_frame(self, bands: Sequence[Picture]) -> Frame:
        return tuple(_copied(band, self.dtype) for band in bands) if self.layout in SUBSAMPLING else self.join(bands)

    def stacked(self, strips: list[Picture], nodata: float | None) -> Picture:
        join = np.ma.concatenate if self.masked else np.concatenate
        picture: Picture = strips[0] if len(strips) == 1 else join(strips, axis=int(bool(self.pictures)))
        if isinstance(picture, np.ma.MaskedArray) and nodata is not None:
            picture.fill_value = nodata
        return picture


def used_depth(span: int) -> int:
    """At least 8. Cameras put 10 to 14 bits in uint16, and a scene may use few of those."""
    return max(span.bit_length(), 8)


def sampled_rows(plane: Picture) -> Picture:
    """A few whole rows, evenly spread. The stride is odd, so as to meet both rows of a mosaic."""
    stride = max(plane.size // _SAMPLED, min(len(plane) // _LEAST_SAMPLED_ROWS, _USUAL_STRIDE)) | 1
    return plane[min(stride, len(plane)) // 2 :: stride]


def checked_samples(source: object, *, least_rows: int = 1, stack: bool = False) -> tuple[Picture, Geometry]:
    """Any array that the codec takes. Four axes are always a stack."""
    if getattr(source, "mode", None) in ("P", "PA"):  # numpy would give a Pillow image's indices, without their colours
        raise TypeError('a palette picture must be converted first, as by .convert("RGB")')
    picture, mask = np.asarray(source), mask_of(source)
    if isinstance(source, list | tuple) and any(mask_of(part) is not None for part in source):
        raise TypeError("a list of masked arrays would lose their masks: join them with numpy.ma.stack")
    kind, depth = picture.dtype.kind, 8 * picture.itemsize
    if (kind, depth) not in SAMPLE_TYPES:
        raise TypeError(f"samples must be uint8, uint16, int8, int16 or float32, not {picture.dtype}")
    stack = stack or picture.ndim == 4
    shape = picture.shape[stack:]
    planes = math.prod((*picture.shape[:stack], *shape[2:]))
    if len(shape) not in (2, 3) or not planes:
        wanted = "a stack's shape is (pictures, " if stack else "a picture's shape is ("
        raise ValueError(f"{wanted}height, width), with or without a last axis of bands, not {picture.shape}")
    height, width, channels = (*shape, 0)[:3]
    if not (1 <= width <= MOST_WIDTH and least_rows <= height <= MOST_HEIGHT):
        raise ValueError(f"a picture is 1 to {MOST_WIDTH} wide and 1 to {MOST_HEIGHT} high, not {width}x{height}")
    layout, bands = (Layout.BANDS, channels) if channels > Layout.RGBA else (Layout(channels), 0)
    geometry = Geometry(layout, depth, width, height, kind, bands, len(picture) * stack, mask is not None)
    if planes > MOST_PLANES:
        raise ValueError(f"a picture or stack has at most {MOST_PLANES} bands in all, not {planes}")
    if not geometry.most_strip_rows:
        raise ValueError(f"a row has at most {PLANES_PER_PIXEL * MOST_STRIP_PIXELS} samples, not {width * planes}")
    return picture if mask is None else np.ma.MaskedArray(picture, mask), geometry


def checked_picture(source: object) -> tuple[Picture, Geometry]:
    """One picture of up to four unsigned channels, for what takes no more."""
    if (dtype := np.asarray(source).dtype).kind != "u" or dtype.itemsize > 2:
        raise TypeError(f"samples must be uint8 or uint16, not {dtype}")
    picture, geometry = checked_samples(source)
    if geometry.masked:
        raise TypeError("samples must be uint8 or uint16, not masked")
    if not geometry.is_plain:
        raise ValueError(f"a picture's shape is (height, width) or (height, width, 1 to 4), not {picture.shape}")
    return picture, geometry


def checked_frame(source: object, *, stack: bool = False) -> tuple[Frame, Geometry]:
    is_planar = isinstance(source, tuple | list) and not stack
    frame, geometry = _checked_planes(source) if is_planar else checked_samples(source, stack=stack)
    if geometry.height > geometry.most_strip_rows:
        raise ValueError(f"a frame has at most {MOST_STRIP_PIXELS} pixels of four bands, not {geometry}")
    return frame, geometry


def _checked_planes(source: Any) -> tuple[Frame, Geometry]:
    if len(source) != 3:
        raise ValueError(f"a planar frame is three planes, Y, U and V, not {len(source)}")
    planes, geometries = zip(*map(checked_samples, source), strict=True)
    if len({(geometry.dtype, geometry.masked) for geometry in geometries}) > 1:
        raise TypeError("the planes of a frame must have one dtype, and all or none of them a mask")
    shapes = [plane.shape for plane in planes]
    for layout in SUBSAMPLING:
        geometry = geometries[0]._replace(layout=layout)
        if shapes == geometry.plane_shapes(geometry.height):
            return planes, geometry
    raise ValueError(f"planes of shapes {shapes} are not YUV 4:2:0, 4:2:2 or 4:4:4")
