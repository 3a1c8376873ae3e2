"""BMP, JPEG, GIF, WebP and animated PNG, through Pillow."""

import io
import struct
from typing import Any

import numpy as np

from lavqcodec._errors import LavqError, LimitError
from lavqcodec._extras import require
from lavqcodec._media.meaning import BYTE_TO_WORD, Meaning, Notify, Still, name_dropped, palette_of, shown_colours
from lavqcodec._media.request import Request
from lavqcodec._pictures.geometry import Picture

MAGIC = rb"BM|\xff\xd8\xff|GIF8|RIFF.{4}WEBP"
JPEG_SUFFIXES = (".jpg", ".jpeg")
_JPEG_OPTIONS = {"quality": 95, "subsampling": 0}
_READ_FORMATS = ("PNG", "BMP", "JPEG", "GIF", "WEBP")  # not those that start other programs
_DROPPED = {"icc_profile": "ICC profile", "exif": "EXIF", "xmp": "XMP", "comment": "comment", "photoshop": "IPTC"}
_ORIENTATION = 0x0112
_BMP_FIELDS = struct.Struct("<10xII4xi2xHI")  # where the samples are, the header's size, height, bits, compression
_BMP_CORE_HEADER = 12  # the oldest, which has other fields


def _bmp_fourth_band(data: bytes, height: int, width: int) -> Picture | None:
    """The byte after blue, green and red, which Pillow passes over though many programs put alpha there."""
    start, header_size, signed_height, bits, compression = _BMP_FIELDS.unpack_from(data.ljust(_BMP_FIELDS.size))
    if header_size == _BMP_CORE_HEADER:
        return None
    if bits == 16:
        raise LavqError("a BMP of 16 bits a pixel cannot be kept, as Pillow rescales its samples: convert it first")
    if bits != 32 or compression:
        return None
    band = np.frombuffer(data, np.uint8, 4 * height * width, start)[3::4].reshape(height, width)
    return (band[::-1] if signed_height > 0 else band) if band.any() else None


def _still_of(opened: Any) -> Still:
    samples, key = np.asarray(opened), opened.info.get("transparency")
    if opened.mode == "P":
        colours = np.array(opened.getpalette("RGBA"), np.uint16).reshape(-1, 4)
        highest = max(int(samples.max()), key if isinstance(key, int) else 0)
        colours = np.vstack([colours, np.tile([0, 0, 0, 255], (max(highest + 1 - len(colours), 0), 1))])
        if isinstance(key, bytes):
            colours[: len(key), 3] = list(key)
        elif key is not None:
            colours[key, 3] = 0
        return Still(samples, Meaning(palette=palette_of(colours * BYTE_TO_WORD)))
    if opened.mode == "1":
        return Still((samples != 0).astype(np.uint8), Meaning(bit_depth=1))
    if opened.mode not in ("L", "LA", "RGB", "RGBA"):
        raise LavqError(f"colour mode {opened.mode} cannot be kept from {opened.format}: save it as TIFF")
    if key is not None and opened.mode in ("L", "RGB"):
        is_grey = opened.mode == "L"
        return Still(samples, Meaning(transparent=(key,) if is_grey else key, nodata=key if is_grey else None))
    return Still(samples)


def read(data: bytes, request: Request) -> Still:
    pillow = require("PIL.Image", "image")
    try:
        opened = pillow.open(io.BytesIO(data), formats=_READ_FORMATS)
    except pillow.UnidentifiedImageError:
        raise LavqError("the picture cannot be read: its header is damaged, or of a kind that Pillow lacks") from None
    except pillow.DecompressionBombError:
        raise LimitError("the picture is larger than Pillow opens: save it as PNG, TIFF or .npy") from None
    request.check_size(opened.height, opened.width)
    opened.seek(request.chosen_page(getattr(opened, "n_frames", 1)))
    opened.load()
    if opened.format == "BMP" and (fourth := _bmp_fourth_band(data, opened.height, opened.width)) is not None:
        return Still(np.dstack([np.asarray(opened)[:, :, :3], fourth]))
    name_dropped((name for key, name in _DROPPED.items() if opened.info.get(key)), request.notify)
    if opened.getexif().get(_ORIENTATION, 1) != 1:
        request.notify("the picture is turned upright, as its EXIF orientation says")
        require("PIL.ImageOps", "image").exif_transpose(opened, in_place=True)
    return _still_of(opened)


def can_hold(still: Still, suffix: str) -> bool:
    bands = (1, 3) if suffix in JPEG_SUFFIXES else (1, 3, 4)
    is_ambiguous = still.bands == 4 and not still.pictures[..., 3].any()  # it would be read as three bands
    return still.is_unsigned and still.samples.itemsize == 1 and still.bands in bands and not is_ambiguous


def write(still: Still, suffix: str, notify: Notify) -> tuple[bytes, set[str]]:
    pillow, file, kept = require("PIL.Image", "image"), io.BytesIO(), set()
    samples = still.pictures[0, :, :, 0] if still.bands == 1 else still.pictures[0]
    image = pillow.fromarray(samples)
    if suffix in JPEG_SUFFIXES:
        notify("JPEG adds errors of its own")
        image.save(file, "JPEG", **_JPEG_OPTIONS)
        return file.getvalue(), set()
    if still.bands == 1 and (colours := shown_colours(still)) is not None:
        # All 256 entries, since Pillow takes any two that are black and white for a file of one bit.
        image.putpalette(colours[:256, :3].tobytes().ljust(3 * 256 if len(colours) == 2 else 0, b"\0"))
        kept = {"palette", "inverted"}
    elif still.bands == still.declared_bits == 1:
        image, kept = pillow.fromarray(samples != 0), {"range"}
    image.save(file, "BMP")
    return file.getvalue(), kept
