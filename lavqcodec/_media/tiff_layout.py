"""What reading and writing TIFF share: the numbers of tags, and the forms in which they are stored."""

import struct
from typing import NamedTuple, Self

NAME = "TIFF"  # as the format of a tag's item
LAYOUT, MASK = "TIFF layout", "TIFF mask"
MAGIC = rb"II[*+]\0|MM\0[*+]"
MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, TRANSPARENCY_MASK, SEPARATED, YCBCR = range(7)
UNSPECIFIED, PREMULTIPLIED, ALPHA = range(3)  # what an extra sample is
PHOTOMETRIC, DESCRIPTION, COLOUR_MAP, EXTRA_SAMPLES, SUBSAMPLING, GDAL_NODATA = 262, 270, 320, 338, 530, 42113
ASCII, SHORT = 2, 3
# How the samples are laid out and compressed. The writer makes these anew.
STRUCTURE_TAGS = frozenset(
    {254, 255, 256, 257, 258, 259, PHOTOMETRIC, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317}
    | {322, 323, 324, 325, 330, EXTRA_SAMPLES, 339, 347, *range(512, 522), 32995, 32996, 32997, 32998, 50674}
)
# These hold places in the file, which a copy would not have: EXIF, GPS, and those of MetaMorph, Olympus, Zeiss and DNG.
POINTER_TAGS = frozenset({400, 33471, 33560, *range(33628, 33632), 34412, 34665, 34853, 37500, 40965, 50740})
POINTER_TYPES = (13, 18)

_LAYOUT = struct.Struct("<????BH")
_TAG = struct.Struct("<HH?")


class Layout(NamedTuple):
    big_endian: bool
    big_tiff: bool
    planar: bool
    compressed: bool
    bits: int
    photometric: int
    extra_samples: tuple[int, ...]

    def packed(self) -> bytes:
        return _LAYOUT.pack(*self[:-1]) + bytes(self.extra_samples)

    @classmethod
    def unpacked(cls, data: bytes) -> Self:
        return cls._make((*_LAYOUT.unpack_from(data), tuple(data[_LAYOUT.size :])))


class Tag(NamedTuple):
    code: int
    type: int
    once: bool  # on the first page alone
    value: bytes  # in the layout's byte order

    def packed(self) -> bytes:
        return _TAG.pack(*self[:-1]) + self.value

    @classmethod
    def unpacked(cls, data: bytes) -> Self:
        return cls._make((*_TAG.unpack_from(data), data[_TAG.size :]))


def usual_reading(bands: int, is_unsigned: bool) -> tuple[int, tuple[int, ...]]:
    """The photometric reading and extra samples of a picture that says nothing of them, as PNG would take it."""
    if is_unsigned and bands <= 4:
        return RGB if bands >= 3 else MIN_IS_BLACK, (ALPHA,) * (bands % 2 == 0)
    return MIN_IS_BLACK, (UNSPECIFIED,) * (bands - 1)


def nodata_in(text: bytes) -> float | None:
    """From the value of GDAL's tag."""
    try:
        return float(text.rstrip(b"\0").replace(b",", b"."))
    except ValueError:
        return None
