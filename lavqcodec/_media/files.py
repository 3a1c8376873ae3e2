"""Picture files to arrays and back, with every sample's value kept or a reason why it cannot be."""

import io
import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lavqcodec._container import MAGIC
from lavqcodec._errors import ForeignError, LavqError, LimitError
from lavqcodec._extras import require
from lavqcodec._pictures.geometry import Picture, checked_picture

# Formats that keep every value, by suffix. NPY and PNM are done here, and the rest by Pillow.
EXACT_FORMATS = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".bmp": "BMP",
    ".pgm": "PNM",
    ".ppm": "PNM",
    ".pnm": "PNM",
    ".npy": "NPY",
}
JPEG_SUFFIXES = (".jpg", ".jpeg")
_JPEG_OPTIONS = {"quality": 95, "subsampling": 0}
_NPY_MAGIC = b"\x93NUMPY"
_READ_FORMATS = ("PNG", "TIFF", "PPM", "BMP", "JPEG", "GIF", "WEBP")  # not those that start other programs
_TIFF_BITS_PER_SAMPLE, _TIFF_SAMPLE_FORMAT, _TIFF_SIGNED = 258, 339, 2
_PNG_DEPTH_AT = 24
_PNM_GAP = rb"(?:\s|#[^\r\n]*+)++"
_PNM_HEADER = re.compile(rb"P([2356])" + 3 * (_PNM_GAP + rb"(\d{1,10})") + rb"\s")


def read_picture(source: str | Path | BinaryIO, page: int | None = None) -> Picture:
    """A uint8 or uint16 array. A file of several pages needs `page`, counted from 1."""
    data = Path(source).read_bytes() if isinstance(source, str | Path) else source.read()
    if data.startswith(MAGIC):
        raise ForeignError("this is already a lavqcodec stream")
    header = _PNM_HEADER.match(data)
    try:
        if header:
            samples = _read_pnm(data, header, page)
        elif data.startswith(_NPY_MAGIC):
            _chosen_page(page, 1)
            samples = np.load(io.BytesIO(data), allow_pickle=False)
        else:
            samples = _read_with_pillow(data, page)
        return checked_picture(_as_samples(samples))[0]
    except (LavqError, ImportError, MemoryError):
        raise
    except Exception as error:  # Pillow and numpy raise many types for a broken file
        raise LavqError(f"the picture cannot be read: {error}") from error


def _chosen_page(page: int | None, pages: int) -> int:
    if page is None and pages > 1:
        raise LavqError(f"the file has {pages} pages: choose one with `lavq image encode --page`")
    if not 1 <= (page or 1) <= pages:
        raise LavqError(f"there is no page {page}: the file has {pages}")
    return (page or 1) - 1


def _as_samples(array: Picture) -> Picture:
    if array.dtype.kind not in "biu":
        raise LavqError(f"samples of type {array.dtype} cannot be kept: scale them to uint8 or uint16")
    if array.dtype.kind != "b" and array.size and not (array.min() >= 0 and array.max() <= 65535):
        raise LavqError(f"samples from {array.min()} to {array.max()} cannot be kept: they must lie in 0 to 65535")
    return array.astype(np.uint8 if array.itemsize == 1 else np.uint16, copy=False)


def _read_pnm(data: bytes, header: re.Match[bytes], page: int | None) -> Picture:
    """Pillow would rescale the samples of most maximum values, and cut 16-bit colour to 8 bits."""
    kind, width, height, peak = map(int, header.groups())
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    dtype, count = np.dtype("u1" if peak < 256 else ">u2"), width * height * (3 if kind in (3, 6) else 1)
    _chosen_page(page, 1)
    if kind in (2, 3):
        numbers = re.sub(rb"#[^\r\n]*", b"", data[header.end() :]).split()
        return np.array([int(number) for number in numbers], dtype).reshape(shape)
    end = header.end() + count * dtype.itemsize
    if len(data) < end:
        raise LavqError("the picture is truncated")
    if data[end:].strip():
        raise LavqError("more follows the file's first picture: give each picture a file of its own")
    return np.frombuffer(data, dtype, count, header.end()).reshape(shape)


def _read_with_pillow(data: bytes, page: int | None) -> Picture:
    pillow = require("PIL.Image", "image")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of large pictures and odd metadata
        try:
            opened = pillow.open(io.BytesIO(data), formats=_READ_FORMATS)
        except pillow.UnidentifiedImageError:
            raise ForeignError("not a PNG, TIFF, PGM, PPM, BMP, JPEG or .npy picture that can be read") from None
        except pillow.DecompressionBombError:
            raise LimitError("the picture is larger than Pillow opens: save it as .npy, PGM or PPM") from None
        opened.seek(_chosen_page(page, getattr(opened, "n_frames", 1)))
        _refuse_altered(opened, data)
        return _true_values(require("PIL.ImageOps", "image").exif_transpose(opened))


def _refuse_altered(opened: Any, data: bytes) -> None:
    """Pillow opens these without complaint, but changes their values."""
    tags = getattr(opened, "tag_v2", {})
    depth = data[_PNG_DEPTH_AT] if opened.format == "PNG" else np.max(tags.get(_TIFF_BITS_PER_SAMPLE, 8))
    if depth > 8 and not opened.mode.startswith(("I", "F")):
        raise LavqError(f"Pillow would cut this {depth}-bit colour or alpha to 8 bits: save it as .npy or PPM")
    if depth <= 8 and _TIFF_SIGNED in np.ravel(tags.get(_TIFF_SAMPLE_FORMAT, 1)):
        raise LavqError("signed 8-bit samples cannot be kept: save them as uint8")


def _true_values(opened: Any) -> Picture:
    if opened.mode in ("P", "PA"):
        colours = np.asarray(opened.convert("RGBA"))
        grey, opaque = (colours[:, :, :1] == colours[:, :, :3]).all(), (colours[:, :, 3] == 255).all()
        return colours[:, :, (0 if opaque else [0, 3]) if grey else slice(3 if opaque else 4)]
    if opened.mode not in ("1", "L", "LA", "RGB", "RGBA", "F") and not opened.mode.startswith("I"):
        raise LavqError(f"colour mode {opened.mode} cannot be kept: convert it to RGB, or save its channels as .npy")
    if "transparency" in opened.info and opened.mode.startswith("I"):
        samples = _as_samples(np.asarray(opened))
        return np.dstack([samples, np.where(samples == opened.info["transparency"], 0, 65535)])
    if "transparency" in opened.info and opened.mode in ("1", "L", "RGB"):
        return np.asarray(opened.convert("RGBA" if opened.mode == "RGB" else "LA"))
    return np.asarray(opened.convert("L") if opened.mode == "1" else opened)


def can_hold(suffix: str, picture: Picture) -> bool:
    """Whether a file with this suffix keeps the picture's depth and channels."""
    channels, deep = np.atleast_3d(picture).shape[2], picture.itemsize > 1
    match EXACT_FORMATS.get(suffix):
        case "NPY":
            return True
        case "PNM":
            return channels in {".pgm": (1,), ".ppm": (3,)}.get(suffix, (1, 3))
        case "PNG" | "TIFF":
            return channels == 1 or not deep
    return channels in (1, 3) and not deep


def check_suffix(suffix: str) -> None:
    if suffix not in EXACT_FORMATS and suffix not in JPEG_SUFFIXES:
        raise ValueError(f"a picture's name must end in one of {', '.join([*EXACT_FORMATS, *JPEG_SUFFIXES])}")


def write_picture(picture: Picture, file: BinaryIO, suffix: str) -> None:
    """JPEG, alone, changes the values."""
    suffix = suffix.lower()
    check_suffix(suffix)
    height, width, channels = np.atleast_3d(picture).shape
    if not can_hold(suffix, picture):
        raise LavqError(f"a {suffix} file cannot keep {channels} channels of {8 * picture.itemsize} bits: use .npy")
    kind, written = EXACT_FORMATS.get(suffix, "JPEG"), io.BytesIO()  # since `file` may be a pipe
    if kind == "NPY":
        np.save(written, picture, allow_pickle=False)
    elif kind == "PNM":
        written.write(b"P%d\n%d %d\n%d\n" % (5 if channels == 1 else 6, width, height, np.iinfo(picture.dtype).max))
        written.write(picture.astype(picture.dtype.newbyteorder(">")).tobytes())
    else:
        image = require("PIL.Image", "image").fromarray(picture.reshape(height, width) if channels == 1 else picture)
        image.save(written, kind, **(_JPEG_OPTIONS if kind == "JPEG" else {}))
    file.write(written.getbuffer())
