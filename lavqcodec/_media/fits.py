"""FITS, through astropy. Samples stay as they are stored: BSCALE and BZERO are applied only to make them unsigned."""

import io
import math
from typing import Any

import numpy as np

from lavqcodec._errors import LavqError, TruncatedError
from lavqcodec._extras import require
from lavqcodec._media.meaning import Item, Meaning, Notify, Still, name_dropped, of_pictures
from lavqcodec._media.request import Request
from lavqcodec._pictures.geometry import Picture

NAME = "FITS"  # as the format of the picture's header
_BEFORE, _AFTER = "FITS before", "FITS after"  # whole units of the file
MAGIC = b"SIMPLE  ="
_BLOCK = 2880
_CHECKSUMS = ("CHECKSUM", "DATASUM")
_MOST_AXES = 32


def _library() -> Any:
    return require("astropy.io.fits", "fits")


def _stored_type(header: Any) -> np.dtype[Any]:
    bits = header["BITPIX"]
    return np.dtype(f">{'f' if bits < 0 else 'u' if bits == 8 else 'i'}{abs(bits) // 8}")


def _sign_offset(header: Any) -> int:
    """BZERO, if all that it does is to turn signed samples into unsigned ones, or bytes into signed ones."""
    bits = header["BITPIX"]
    offset = -128 if bits == 8 else 1 << (bits - 1) if bits > 0 else 0
    return offset if (header.get("BSCALE", 1), header.get("BZERO", 0)) == (1, offset) else 0


def _with_sign_flipped(samples: Picture) -> Picture:
    size, other = samples.itemsize, "i" if samples.dtype.kind == "u" else "u"
    flipped: Picture = samples.astype(f"u{size}") ^ np.dtype(f"u{size}").type(1 << (8 * size - 1))
    return flipped.view(f"{other}{size}")


def _shape(header: Any) -> tuple[int, ...]:
    if not 0 <= header["NAXIS"] <= _MOST_AXES:
        raise LavqError(f"a FITS picture has at most {_MOST_AXES} axes, not {header['NAXIS']}")
    return tuple(header[f"NAXIS{axis}"] for axis in range(header["NAXIS"], 0, -1))


def _is_picture(unit: Any) -> bool:
    return bool(unit.is_image and (shape := _shape(unit.header)) and math.prod(shape) and not unit.header.get("GROUPS"))


def _places(units: Any, data: bytes) -> list[tuple[int, int, int]]:
    """Where each unit's header starts, where its data does, and where it ends."""
    places = []
    for unit in units:
        if not hasattr(unit, "fileinfo"):
            raise LavqError("the file is damaged, or says that it does not follow the FITS standard")
        place = unit.fileinfo()
        start, middle, end = place["hdrLoc"], place["datLoc"], place["datLoc"] + place["datSpan"]
        if not start < middle <= end:
            raise LavqError("the file is damaged: a FITS header gives a size below zero")
        if middle + unit.size > len(data):  # the last padding is often left out
            raise TruncatedError("the file is truncated")
        places.append((start, middle, end))
    if data[places[-1][2] :].strip(b"\0 \n"):
        raise LavqError("the file is damaged or truncated: what follows its last whole unit is not FITS")
    return places


def _text(header: Any) -> bytes:
    return str(header.tostring()).encode("ascii", "replace")


def _without_picture(header: Any) -> bytes:
    """A primary header, for a file that keeps only an extension's picture."""
    emptied = _library().PrimaryHDU(header=header).header
    for keyword in _CHECKSUMS:
        emptied.remove(keyword, ignore_missing=True)
    emptied.set("EXTEND", True, after="NAXIS")
    return _text(emptied)


def read(data: bytes, request: Request) -> Still:
    library = _library()
    with library.open(io.BytesIO(data), disable_image_compression=True) as plain:
        places = _places(plain, data)
    with library.open(io.BytesIO(data), do_not_scale_image_data=True, uint=False) as units:
        numbers = [number for number, unit in enumerate(units) if _is_picture(unit)]
        if not numbers:
            raise LavqError("the FITS file holds no picture")
        chosen = numbers[request.chosen_page(len(numbers), ", its image units") if len(numbers) > 1 else 0]
        unit, header = units[chosen], units[chosen].header.copy()
        shape = _shape(header)
        *leading, height, width = (1, *shape)
        request.check_size(height, width, leading)
        samples, offset = np.asarray(unit.data).reshape(-1, height, width, 1), _sign_offset(header)
        if samples.dtype.newbyteorder(">") != _stored_type(header):
            raise LavqError("astropy does not give this picture's samples as they are stored: unpack the file first")
        is_scaled = not offset and (header.get("BSCALE", 1), header.get("BZERO", 0)) != (1, 0)
        if is_scaled:
            request.notify("the samples, and any goal, are the stored numbers, before BSCALE and BZERO")
        start, middle, _ = places[chosen]
        if is_tiled := isinstance(unit, library.CompImageHDU):
            header = library.ImageHDU(np.empty(shape, samples.dtype), header, do_not_scale_image_data=True).header
            header.update({key: unit.header[key] for key in ("BSCALE", "BZERO") if key in unit.header})
            for keyword in _CHECKSUMS:
                header.remove(keyword, ignore_missing=True)
        name = "FITS header" + ", with the scale of BSCALE and BZERO" * is_scaled
        items = [Item(NAME, name, _text(header) if is_tiled else data[start:middle])]
        for number, (start, _, end) in enumerate(places):
            side, label = _AFTER if number > chosen else _BEFORE, f"FITS unit {number} ({units[number].name})"
            if number not in numbers:
                items.append(Item(side, label, data[start:end].ljust(end - start, b"\0")))
            elif number == 0 != chosen:
                items.append(Item(side, label, _without_picture(units[0].header)))
    blank = header.get("BLANK") if samples.dtype.kind != "f" else None
    meaning = Meaning(nodata=blank + offset if isinstance(blank, int) else None, items=tuple(items))
    still = of_pictures(_with_sign_flipped(samples) if offset else samples, meaning, shape)
    return _of_page(still, request) if len(numbers) == 1 and request.page else still


def _of_page(still: Still, request: Request) -> Still:
    """One plane of a cube, whose header then says so."""
    number = request.chosen_page(len(still.pictures))
    if not still.stack:
        return still
    first, *others = still.meaning.items
    header = _library().Header.fromstring(first.data)
    for axis in range(3, header["NAXIS"] + 1):
        header[f"NAXIS{axis}"] = 1
    for keyword in _CHECKSUMS:
        header.remove(keyword, ignore_missing=True)
    request.notify("the FITS header's coordinates along the other axes are still those of the first plane")
    return Still(
        still.samples[number], still.meaning._replace(shape=(), items=(first._replace(data=_text(header)), *others))
    )


def can_hold(still: Still, suffix: str) -> bool:
    return still.samples.dtype not in (bool, np.float16)


def _new_header(still: Still) -> Any:
    """Bands become the third axis."""
    pictures, height, width, bands = still.pictures.shape
    shape = (pictures,) * still.stack + (bands,) * (bands > 1) + (height, width)
    shape = still.meaning.shape if still.meaning.shape and bands == 1 else shape
    return _library().PrimaryHDU(np.broadcast_to(np.zeros((), still.samples.dtype), shape)).header


def write(still: Still, suffix: str, notify: Notify) -> tuple[bytes, set[str]]:
    library, meaning, stored = _library(), still.meaning, still.meaning.items_of(NAME)
    text = stored[0].data if stored else _text(_new_header(still))
    header, samples = library.Header.fromstring(text), np.moveaxis(still.pictures, 3, 1)
    offset, kept = _sign_offset(header), {NAME, _BEFORE, _AFTER, *["shape"] * (still.bands == 1)}
    samples = _with_sign_flipped(samples) if offset else samples
    is_whole = len(text) % _BLOCK == 0 and text.rstrip(b" \0").endswith(b"END")
    if not is_whole or (samples.dtype.newbyteorder(">"), samples.size) != (
        _stored_type(header),
        math.prod(_shape(header)),
    ):
        raise ValueError("the stored header does not suit the samples")
    is_blanked = meaning.nodata is not None and samples.dtype.kind != "f"
    is_new_blank = is_blanked and header.get("BLANK") != int(meaning.nodata or 0) - offset
    if is_new_blank:
        header["BLANK"] = int(meaning.nodata or 0) - offset
    if stale := [keyword for keyword in _CHECKSUMS if keyword in header and (still.altered or is_new_blank)]:
        name_dropped((f"FITS keyword {keyword}" for keyword in stale), notify, "dropped, as it no longer holds")
        for keyword in stale:
            header.remove(keyword, remove_all=True)
    before, after = (b"".join(item.data for item in meaning.items_of(side)) for side in (_BEFORE, _AFTER))
    if not (before or text).startswith(MAGIC):  # the primary unit was too large to store
        before = _text(library.PrimaryHDU().header) + before
    body = samples.astype(_stored_type(header)).tobytes()
    parts = [before, _text(header) if stale or is_new_blank else text, body, bytes(-len(body) % _BLOCK), after]
    return b"".join(parts), kept | {"nodata"} if is_blanked else kept
