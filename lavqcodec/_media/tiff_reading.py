"""TIFF to samples and meaning, through tifffile."""

import io
import logging
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from lavqcodec._errors import LavqError, TruncatedError
from lavqcodec._extras import require
from lavqcodec._media import tiff_layout as tiff
from lavqcodec._media.meaning import Item, Meaning, Still, name_dropped, of_pictures, palette_of
from lavqcodec._media.request import Request, complaints_of
from lavqcodec._pictures.geometry import MOST_PLANES, Picture

_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
_UNCOMPRESSED, _JPEG, _LERC = 1, (6, 7, 33007, 34892), 34887
_SEPARATE_PLANES = 2
_LOG_LUMINANCE = (32844, 32845)
_OLD_SUBFILE_TYPE, _OLD_REDUCED = 255, 2
_SERIES_DESCRIPTION = re.compile(rb'ImageJ=|SCIFIO=|shape=|\{.*"shape":|.*OME>\s*\0*$', re.DOTALL)
_MOST_LISTED_PAGES = 4

Page = Any  # tifffile's


def _all_pages(file: Any) -> list[Page]:
    """The main chain, and then the pages under those. A camera's raw file has its picture there."""
    pages: list[Page] = []
    seen, chains = set(), [file.pages]
    for chain in chains:
        for entry in chain:
            page = entry.aspage()
            if page.offset in seen or len(pages) > 2 * MOST_PLANES:
                raise LavqError("the picture is damaged: its pages never end")
            seen.add(page.offset)
            pages.append(page)
            if page.subifds:
                chains.append(page.pages)
    if not pages:
        raise TruncatedError("the file has no pages: it may be truncated")
    return pages


def _area(page: Page) -> int:
    return int(page.imagelength * page.imagewidth)


def _full_pages(pages: list[Page]) -> list[Page]:
    """Without the masks, and the previews and overviews of a larger picture."""
    pictures = [page for page in pages if not page.is_mask] or pages
    marked = [page.is_reduced or page.tags.valueof(_OLD_SUBFILE_TYPE) == _OLD_REDUCED for page in pictures]
    largest = max(map(_area, pictures))
    return [page for page, mark in zip(pictures, marked, strict=True) if not mark or _area(page) == largest]


def _value(tag: Any, data: bytes) -> bytes:
    return data[tag.valueoffset : tag.valueoffset + tag.valuebytecount]


def _layout(page: Page) -> tiff.Layout:
    photometric = int(page.photometric) if tiff.PHOTOMETRIC in page.tags else tiff.MIN_IS_BLACK
    is_planar, extras = page.planarconfig == _SEPARATE_PLANES, tuple(map(int, page.extrasamples))
    if photometric == tiff.YCBCR and page.compression in _JPEG and not (is_planar or extras):
        photometric = tiff.RGB  # JPEG's decoder converts it
    if not isinstance(page.bitspersample, int):
        raise LavqError(f"bands of different depths, {page.bitspersample} bits, cannot be kept")
    if page.dtype is None or photometric in _LOG_LUMINANCE:
        raise LavqError(f"samples of {page.bitspersample} bits in format {int(page.sampleformat)} cannot be read")
    if page.bitspersample == 24 and page.dtype.kind != "f":
        raise LavqError("integers of 24 bits cannot be kept, since programs disagree on the order of their bytes")
    is_big_endian, is_compressed = page.parent.byteorder == ">", page.compression != _UNCOMPRESSED
    fields = is_big_endian, page.parent.is_bigtiff, is_planar, is_compressed, page.bitspersample
    return tiff.Layout(*fields, photometric, extras)


def _kind(page: Page, data: bytes) -> object:
    """What the pages of a stack must share."""
    tables = [
        _value(page.tags[code], data) if code in page.tags else b"" for code in (tiff.COLOUR_MAP, tiff.GDAL_NODATA)
    ]
    layout = _layout(page)._replace(compressed=False)
    return page.shaped, page.dtype, layout, tables if layout.photometric == tiff.PALETTE else tables[1:]


def _check_segments(page: Page, data: bytes) -> None:
    """tifffile fills in what is missing. An empty strip or tile at offset 0 is sparse, and stands for no-data."""
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if len(segments) < math.prod(page.chunked) and not page.is_contiguous:
        raise LavqError("the picture is damaged: strips or tiles are missing")
    if any(offset + size > len(data) for offset, size in segments):
        raise TruncatedError("the picture is truncated")
    if any(bool(offset) != bool(size) for offset, size in segments):
        raise LavqError("the picture is damaged: a strip or tile has no place or no length")
    if page.is_contiguous and sum(size for _, size in segments) < page.nbytes:
        raise LavqError("the picture is damaged: its strips are too short for its size")
    if page.compression == _LERC:
        for offset, size in filter(all, segments):
            valid = require("imagecodecs", "image").lerc_decode(data[offset : offset + size], masks=True)[1]
            if valid is not None and not valid.all():
                raise LavqError("LERC's mask of missing samples cannot be kept: compress the file another way")


def _bands_last(samples: Picture, page: Page) -> Picture:
    """As (pictures, height, width, bands)."""
    planes, _, height, width, interleaved = page.shaped
    moved = np.moveaxis(samples.reshape(-1, *page.shaped), 1, -1)
    pictures = moved.reshape(-1, height, width, planes * interleaved)
    return pictures.astype(np.uint8) if pictures.dtype == bool else pictures


def _pictures(pages: list[Page], data: bytes, request: Request) -> Picture:
    planes, depth, height, width, interleaved = pages[0].shaped
    request.check_size(height, width, (len(pages), planes, depth, interleaved))
    for page in pages:
        _check_segments(page, data)
    return np.concatenate([_bands_last(page.asarray(maxworkers=1), page) for page in pages])


def _reading_name(layout: tiff.Layout, page: Page) -> str:
    """What a format other than TIFF would take differently. The palette and MinIsWhite have names of their own."""
    photometric, extras = tiff.usual_reading(page.samplesperpixel, page.dtype.kind in "bu")
    words = []
    if layout.photometric not in (photometric, tiff.PALETTE, tiff.MIN_IS_WHITE):
        words.append(f"photometric reading {getattr(page.photometric, 'name', layout.photometric)}")
    if tiff.PREMULTIPLIED in layout.extra_samples:
        words.append("that alpha is premultiplied")
    elif (tiff.ALPHA in layout.extra_samples) != (tiff.ALPHA in extras):
        words.append("which bands are alpha")
    return " and ".join(words)


def _tag_name(tag: Any) -> str:
    return f"{'GeoTIFF' if tag.code in _GEO_TAGS else 'TIFF'} tag {tag.name}"


def _tag_items(pages: list[Page], data: bytes, is_whole: bool, dropped: list[str]) -> Iterator[Item]:
    """The first page's. Unless the file `is_whole`, a description of its series would no longer be true."""
    first, layout = pages[0], _layout(pages[0])
    made_anew = set(tiff.STRUCTURE_TAGS) | ({tiff.COLOUR_MAP} if layout.photometric == tiff.PALETTE else set())
    if layout.photometric != first.photometric:
        made_anew |= {529, tiff.SUBSAMPLING, 531, 532}  # of YCbCr
    tags = [
        {(tag.code, _value(tag, data)): tag for tag in page.tags.values() if tag.code not in made_anew}
        for page in pages
    ]
    for (code, value), tag in sorted(tags[0].items(), key=lambda entry: entry[0][0] not in _GEO_TAGS):
        is_stale = code == tiff.DESCRIPTION and not is_whole and _SERIES_DESCRIPTION.match(value)
        if code in tiff.POINTER_TAGS or tag.dtype in tiff.POINTER_TYPES or is_stale:
            dropped.append(_tag_name(tag))
        elif value:
            once = not all((code, value) in others for others in tags)
            yield Item(tiff.NAME, _tag_name(tag), tiff.Tag(code, int(tag.dtype), once, value).packed())
    later = (tag for others in tags[1:] for key, tag in others.items() if key not in tags[0])
    dropped += (f"{_tag_name(tag)} of later pages" for tag in later)


def _meaning(page: Page, data: bytes) -> Meaning:
    layout, nodata, palette = _layout(page), page.tags.get(tiff.GDAL_NODATA), b""
    if layout.photometric == tiff.PALETTE:
        if page.dtype.kind not in "bu" or layout.bits > 16 or np.shape(page.colormap)[:-1] != (3,):
            raise LavqError("the picture is damaged: it has no palette that suits its samples")
        palette = palette_of(page.colormap.T[: 1 << layout.bits])
    return Meaning(
        bit_depth=layout.bits,
        nodata=None if nodata is None else tiff.nodata_in(_value(nodata, data)),
        inverted=layout.photometric == tiff.MIN_IS_WHITE,
        palette=palette,
        items=(Item(tiff.LAYOUT, _reading_name(layout, page), layout.packed()),),
    )


def _series_shape(series: Any, pages: list[Page], size: int) -> tuple[int, ...]:
    """The axes that a description gives the pages, if they are in the file's order. Bands go last."""
    page, shape = pages[0], tuple(map(int, series.shape))
    offsets = [other and other.offset for other in series.pages] if len(series.pages) > 1 else []
    if math.prod(shape) != size or offsets != [other.offset for other in pages[: len(offsets)]]:
        return ()
    if page.shaped[0] == 1:
        return shape
    return (*shape[:-3], *shape[-2:], shape[-3]) if shape[-3:] == page.shape else ()


def _check_complaints(complaints: list[logging.LogRecord]) -> None:
    for record in complaints:
        if record.levelno >= logging.ERROR:
            reason = re.sub(r"<tifffile[^>]*> ?", "", record.getMessage())
            raise LavqError(f"the file is damaged or truncated: {reason}")


def _chosen_pages(pages: list[Page], full: list[Page], data: bytes, request: Request) -> list[Page]:
    if not request.page and all(_kind(page, data) == _kind(full[0], data) for page in full[1:]):
        return full
    sizes = ", ".join(f"{page.imagewidth}x{page.imagelength}" for page in pages[:_MOST_LISTED_PAGES])
    why = f" that differ in size or kind ({sizes}{', ...' * (len(pages) > _MOST_LISTED_PAGES)})"
    return [pages[request.chosen_page(len(pages), why)]]


def _mask_items(others: list[Page], pictures: Picture, data: bytes, request: Request) -> list[Item]:
    """GDAL's mask of a single picture."""
    masks = [page for page in others if page.is_mask and (1, *page.shape) == pictures.shape[:3]]
    if len(masks) != 1 or masks[0].bitspersample != 1:
        return []
    others.remove(masks[0])
    return [Item(tiff.MASK, "transparency mask", np.packbits(_pictures(masks, data, request).ravel()).tobytes())]


def _read(file: Any, data: bytes, request: Request, complaints: list[logging.LogRecord]) -> Still:
    pages = _all_pages(file)
    _check_complaints(complaints)
    full, all_series = _full_pages(pages), file.series
    if request.page is None:  # else a description that claims other pages does not matter
        _check_complaints(complaints)
    # ImageJ, MetaMorph and tifffile can put a whole stack behind one page, and so can TIFF's ImageDepth.
    runs = [series for series in all_series if series.is_truncated]
    if runs and len(full) > 1:
        raise LavqError("the file has several stacks, some without a page for each picture: save each by itself")
    is_packed = bool(runs) or (len(full) == 1 and full[0].imagedepth > 1)
    chosen = full if is_packed else _chosen_pages(pages, full, data, request)
    if runs:
        request.check_size(full[0].imagelength, full[0].imagewidth, [runs[0].size // _area(full[0])])
    pictures = _bands_last(runs[0].asarray(maxworkers=1), full[0]) if runs else _pictures(chosen, data, request)
    if is_packed and request.page:
        pictures = pictures[request.chosen_page(len(pictures))][None]

    taken = {page.offset for page in chosen}
    others = [page for page in pages if page.offset not in taken]
    items = _mask_items(others, pictures, data, request) if len(full) == 1 else []
    left = [page for page in others if page.is_mask or not request.page]
    dropped = ["transparency mask" if page.is_mask else "previews and overviews" for page in left]
    is_whole = not request.page or (len(pages) == 1 and not is_packed)
    is_renumbered = not all(page.is_subifd for page in others) or (file.is_shaped and len(all_series) > 1)
    has_same_pages = file.is_imagej if is_packed else len(chosen) == 1 or not is_renumbered
    items += _tag_items(chosen, data, is_whole and has_same_pages, dropped)
    name_dropped(dropped, request.notify)
    meaning = _meaning(chosen[0], data)
    shape = _series_shape(all_series[0], chosen, pictures.size) if is_whole and all_series else ()
    return of_pictures(pictures, meaning._replace(items=(*meaning.items, *items)), shape)


def read(data: bytes, request: Request) -> Still:
    tifffile = require("tifffile", "image")
    require("imagecodecs", "image")
    # OME's other files are not looked for, and ScanImage's pages are read and not inferred.
    with (
        complaints_of("tifffile") as complaints,
        tifffile.TiffFile(io.BytesIO(data), _multifile=False, is_scanimage=False, is_mdgel=False) as file,
    ):
        return _read(file, data, request, complaints)
