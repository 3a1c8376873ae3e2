"""Samples and meaning to TIFF, through tifffile."""

import io
import math
from typing import Any

import numpy as np

from lavqcodec._extras import require
from lavqcodec._media import tiff_layout as tiff
from lavqcodec._media.meaning import Notify, Still
from lavqcodec._media.request import complaints_of
from lavqcodec._media.tiff_layout import Layout, Tag
from lavqcodec._pictures.geometry import Picture

_RESOLUTION_TAGS = (282, 283, 296)  # tifffile always writes these itself
_RATIONALS = {5: "u4", 10: "i4"}
_PACKED_DEPTHS = (1, 2, 4)  # that most readers know
_MASK_SUBFILE = 4
_MOST_CLASSIC_BYTES = (1 << 32) - (1 << 26)
# tifffile is told only how many samples are not extra. The true reading is put in afterwards.
_STAND_INS = {1: tiff.MIN_IS_BLACK, 3: tiff.RGB, 4: tiff.SEPARATED}


def can_hold(still: Still, suffix: str) -> bool:
    return True


def _layout(still: Still) -> Layout:
    samples, meaning = still.samples, still.meaning
    if stored := meaning.items_of(tiff.LAYOUT):
        layout = Layout.unpacked(stored[0].data)
    else:
        photometric, extras = tiff.usual_reading(still.bands, samples.dtype.kind in "bu")
        if photometric == tiff.MIN_IS_BLACK and (meaning.palette or meaning.inverted):
            photometric = tiff.PALETTE if meaning.palette else tiff.MIN_IS_WHITE
        is_packed = still.declared_bits in _PACKED_DEPTHS and still.bands == 1
        layout = Layout(False, False, False, False, (is_packed and still.declared_bits) or 0, photometric, extras)
    whole = 8 * samples.itemsize
    can_pack = samples.dtype.kind == "u" and whole // 2 * (whole > 8) < layout.bits < whole
    return layout._replace(bits=layout.bits if can_pack and not int(samples.max()) >> layout.bits else whole)


def _tags(still: Still, layout: Layout, order: str) -> list[Tag]:
    meaning, tags = still.meaning, [Tag.unpacked(item.data) for item in still.meaning.items_of(tiff.NAME)]
    if any(tag.code in tiff.STRUCTURE_TAGS | tiff.POINTER_TAGS or tag.type in tiff.POINTER_TYPES for tag in tags):
        raise ValueError("a stored tag is of a kind that is never kept")
    if layout.photometric == tiff.PALETTE:
        if layout.bits > 16:
            raise ValueError("samples this deep have no palette")
        table = np.zeros((3, 1 << layout.bits), f"{order}u2")
        table[:, : len(meaning.colours)] = meaning.colours[: table.shape[1], :3].T
        tags.append(Tag(tiff.COLOUR_MAP, tiff.SHORT, False, table.tobytes()))
    if meaning.nodata is not None:
        stated = [tiff.nodata_in(tag.value) for tag in tags if tag.code == tiff.GDAL_NODATA]
        with np.errstate(over="ignore"):
            is_stated = bool(stated) and stated[0] is not None and np.float32(stated[0]) == meaning.nodata
        if not is_stated:
            tags = [tag for tag in tags if tag.code != tiff.GDAL_NODATA]
            tags.append(Tag(tiff.GDAL_NODATA, tiff.ASCII, False, repr(meaning.nodata).encode()))
    return tags


def _for_tifffile(tag: Tag, order: str) -> tuple[Any, ...]:
    """Its form of a tag. It takes a second description only by name, and rationals only as numbers."""
    if tag.type in _RATIONALS:
        numbers = np.frombuffer(tag.value, order + _RATIONALS[tag.type]).tolist()
        return tag.code, tag.type, len(numbers) // 2, numbers, tag.once
    return "ImageDescription" if tag.code == tiff.DESCRIPTION else tag.code, tag.type, None, tag.value, tag.once


def _packed_strips(planes: Picture, height: int, layout: Layout) -> dict[str, Any]:
    """A strip for each plane. For a big-endian file, tifffile would swap the samples' bytes before it packed them."""
    row_axes = 2 if planes.ndim == 4 and not layout.planar else 1
    strips = np.ascontiguousarray(planes).reshape(-1, height, math.prod(planes.shape[-row_axes:]))
    pack = require("imagecodecs", "image").packints_encode
    data = (bytes(pack(strip, layout.bits, runlen=strip.shape[1])) for strip in strips)
    return {
        "data": data,
        "shape": planes.shape,
        "dtype": planes.dtype,
        "bitspersample": layout.bits,
        "rowsperstrip": height,
    }


def _write_pages(writer: Any, still: Still, layout: Layout, tags: list[tuple[Any, ...]]) -> None:
    pictures, extras = still.pictures, layout.extra_samples
    if pictures.dtype == bool:
        pictures = pictures.astype(np.uint8)
    colours = still.bands - len(extras) if still.bands - len(extras) in _STAND_INS else 1
    is_packed = layout.bits < 8 * pictures.itemsize
    planes = pictures[..., 0] if still.bands == 1 else np.moveaxis(pictures, 3, 1) if layout.planar else pictures
    writer.write(
        **(_packed_strips(planes, pictures.shape[1], layout) if is_packed else {"data": planes}),
        photometric=_STAND_INS[colours],
        planarconfig=None if still.bands == 1 else "separate" if layout.planar else "contig",
        extrasamples=(*extras, *[tiff.UNSPECIFIED] * still.bands)[: still.bands - colours] or None,
        compression="zlib" if layout.compressed and not is_packed else None,
        extratags=tags,
        metadata=None,
        software=False,
        maxworkers=1,
    )
    for item in still.meaning.items_of(tiff.MASK)[:1]:
        height, width = pictures.shape[1:3]
        if len(item.data) != -(-height * width // 8):
            raise ValueError("the stored mask has the wrong size")
        mask = np.unpackbits(np.frombuffer(item.data, np.uint8), count=height * width).reshape(height, width)
        options = {"photometric": tiff.TRANSPARENCY_MASK, "subfiletype": _MASK_SUBFILE, "compression": "zlib"}
        writer.write(mask.astype(bool), **options, metadata=None, software=False)


def write(still: Still, suffix: str, notify: Notify) -> tuple[bytes, set[str]]:
    tifffile, file, layout = require("tifffile", "image"), io.BytesIO(), _layout(still)
    require("imagecodecs", "image")
    order = ">" if layout.big_endian else "<"
    tags = _tags(still, layout, order)
    given = [_for_tifffile(tag, order) for tag in tags if tag.code not in _RESOLUTION_TAGS]
    replaced = [_for_tifffile(tag, order) for tag in tags if tag.code in _RESOLUTION_TAGS]
    is_big = layout.big_tiff or still.samples.nbytes > _MOST_CLASSIC_BYTES
    with complaints_of("tifffile"):
        with tifffile.TiffWriter(file, byteorder=order, bigtiff=is_big) as writer:
            _write_pages(writer, still, layout, given)
        file.seek(0)
        with tifffile.TiffFile(file, is_scanimage=False) as written:
            for page in written.pages[: len(still.pictures)]:
                page.tags[tiff.PHOTOMETRIC].overwrite(layout.photometric)
                for code, kind, _, value, _ in replaced:
                    page.tags[code].overwrite(value, dtype=kind, erase=False)
    holds = {
        "range": layout.bits == still.declared_bits,
        "palette": layout.photometric == tiff.PALETTE,
        "inverted": layout.photometric == tiff.MIN_IS_WHITE,
        "shape": any(tag.code == tiff.DESCRIPTION for tag in tags),
    }
    return file.getvalue(), {tiff.NAME, tiff.LAYOUT, tiff.MASK, "nodata", *filter(holds.get, holds)}
