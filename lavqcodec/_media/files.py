"""Picture files to samples and back, with every value kept or a reason why it cannot be (docs/picture-files.md)."""

import re
import warnings
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np

from lavqcodec._container import MAGIC
from lavqcodec._errors import ForeignError, LavqError
from lavqcodec._media import dicom, fits, npy, pillow, png, pnm, tiff_layout, tiff_reading, tiff_writing
from lavqcodec._media.meaning import Notify, Still, name_dropped, narrowed, true_colours, widened
from lavqcodec._media.pillow import JPEG_SUFFIXES
from lavqcodec._media.request import Request, complaints_of
from lavqcodec._pictures.geometry import Picture, checked_picture, checked_samples, mask_of


class _Writer(Protocol):
    def can_hold(self, still: Still, suffix: str) -> bool:
        """Whether the file would have these very samples."""

    def write(self, still: Still, suffix: str, notify: Notify) -> tuple[bytes, set[str]]:
        """The file, and what it keeps of the meaning, as `Meaning.names` takes that."""


# By how a file starts. DICOM is first, since its preamble may be anything.
_READERS: dict[bytes, Callable[[bytes, Request], Still]] = {
    dicom.MAGIC: dicom.read,
    re.escape(png.MAGIC): png.read,
    tiff_layout.MAGIC: tiff_reading.read,
    fits.MAGIC: fits.read,
    pnm.MAGIC: pnm.read,
    npy.MAGIC: npy.read,
    pillow.MAGIC: pillow.read,
}
SIGNATURE_BYTES = 132
_WRITERS: dict[str, _Writer] = {
    ".png": png,
    **dict.fromkeys((".tif", ".tiff"), tiff_writing),
    **dict.fromkeys((".fits", ".fit", ".fts"), fits),
    ".dcm": dicom,
    **dict.fromkeys((".pbm", ".pgm", ".ppm", ".pnm", ".pam", ".pfm"), pnm),
    ".npy": npy,
    **dict.fromkeys((".bmp", *JPEG_SUFFIXES), pillow),
}
SUFFIXES = tuple(_WRITERS)
_SHOWN_SUFFIXES = (".pgm", ".ppm", ".pnm", ".pam", *JPEG_SUFFIXES)  # for looking at, and with no palette


@contextmanager
def _refusing(what: str) -> Iterator[None]:
    """The libraries raise many types for a broken file, and warn of much that does not matter here."""
    try:
        with warnings.catch_warnings(), complaints_of("imagecodecs"):
            warnings.simplefilter("ignore")
            yield
    except (LavqError, ImportError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).partition("Traceback")[0].split())  # pydicom puts one in its messages
        raise LavqError(f"{what}: {reason or type(error).__name__}") from error


def _reader_of(data: bytes) -> Callable[[bytes, Request], Still] | None:
    return next((read for start, read in _READERS.items() if re.match(start, data, re.DOTALL)), None)


def starts_a_picture(start: bytes) -> bool:
    """By a file's first SIGNATURE_BYTES."""
    return _reader_of(start) is not None


def read_still(data: bytes, request: Request) -> Still:
    """In a type that the codec takes."""
    if data.startswith(MAGIC):
        raise ForeignError("this is already a lavqcodec stream")
    with _refusing("the picture cannot be read"):
        if (read := _reader_of(data)) is None:
            raise ForeignError("not a PNG, TIFF, FITS, DICOM, PNM, BMP, JPEG, GIF, WebP or .npy picture")
        still = narrowed(read(data, request))
        checked_samples(still.samples, stack=still.stack)
    if request.stack and read is not npy.read:
        raise LavqError("--stack is for an array in .npy: other files say themselves which axis counts pictures")
    if still.meaning.palette and still.pictures[..., 0].max() >= len(still.meaning.colours):
        raise LavqError("the picture is damaged: a sample lies beyond its palette")
    return still


def read_colours(source: Path | BinaryIO, request: Request, used: Container[str] = ()) -> Still:
    """For what takes samples alone. A palette gives way to its colours, and meaning that is not `used` is named."""
    data = source.read_bytes() if isinstance(source, Path) else source.read()
    still = true_colours(read_still(data, request), request.notify)
    name_dropped(still.meaning.names(used), request.notify)
    return still


def plain_picture(still: Still) -> Picture:
    """One picture of up to four bands of uint8 or uint16, for what takes no more."""
    if still.stack:
        raise LavqError(f"the file has {len(still.samples)} pages, and this takes one picture")
    try:
        return checked_picture(still.samples)[0]
    except (TypeError, ValueError) as error:
        raise LavqError(f"{error}: `lavq image encode` takes such a picture") from None


def _unmasked(still: Still) -> Still:
    """Only the API makes a masked picture. No file here has a mask for each sample, so no-data must stand for it."""
    if (mask := mask_of(still.samples)) is None:
        return still
    samples, nodata = np.asarray(still.samples), still.meaning.nodata
    if not mask.any():
        return still._replace(samples=samples)
    if nodata is None and samples.dtype.kind != "f":
        raise LavqError("the picture has a mask and no no-data value, so no file can keep it: use image.decode")
    return still._replace(samples=np.where(mask, samples.dtype.type(np.nan if nodata is None else nodata), samples))


def can_hold(suffix: str, still: Still) -> bool:
    """Whether a file with this suffix keeps every sample."""
    return suffix in _WRITERS and suffix not in JPEG_SUFFIXES and _WRITERS[suffix].can_hold(still, suffix)


def suited_suffix(still: Still) -> str:
    """For a picture whose file has no name to go by."""
    if still.meaning.items_of(fits.NAME):
        return ".fits"
    choices = (".dcm", ".png", ".tif" if still.meaning.items_of(tiff_layout.LAYOUT) else ".npy")
    return next(suffix for suffix in choices if can_hold(suffix, still))


def check_suffix(suffix: str) -> None:
    if suffix not in _WRITERS:
        raise ValueError(f"a picture's name must end in one of {', '.join(SUFFIXES)}")


def file_of(still: Still, suffix: str, notify: Notify) -> bytes:
    """JPEG, alone, changes the values."""
    suffix = suffix.lower()
    check_suffix(suffix)
    if mask_of(still.samples) is not None:
        still = _unmasked(still)
        notify("the mask is dropped: masked samples are written as no-data, or as NaN")
    if (suffix in _SHOWN_SUFFIXES and still.meaning.palette) or (suffix in JPEG_SUFFIXES and still.meaning.top == 1):
        still = true_colours(still, notify)
    writer, wide = _WRITERS[suffix], widened(still)
    is_wide = wide is not None and writer.can_hold(wide, suffix)
    if not (is_wide or writer.can_hold(still, suffix)):
        geometry = checked_samples(still.samples, stack=still.stack)[1]
        what = "a picture that has no DICOM attributes" if writer is dicom else f"a picture of {geometry}"
        raise LavqError(f"a {suffix} file cannot keep {what}: use .tif or .npy")
    with _refusing(f"the picture's samples and metadata make no {suffix} file"):
        data, kept = writer.write(wide if wide and is_wide else still, suffix, notify)
    name_dropped(
        still.meaning.names(kept | {"sample_type"} if is_wide else kept), notify, f"dropped from the {suffix} file"
    )
    return data
