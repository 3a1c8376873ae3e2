"""DICOM, through pydicom. Samples stay as they are stored: no rescale, window or palette is applied."""

import hashlib
import io
import re
from typing import Any

import numpy as np

from lavqcodec._errors import LavqError
from lavqcodec._extras import require
from lavqcodec._media import dicom_jpeg
from lavqcodec._media.meaning import BYTE_TO_WORD, Item, Meaning, Notify, Still, name_dropped, of_pictures, palette_of
from lavqcodec._media.request import Request, complaints_of
from lavqcodec._media.tiff_layout import MAGIC as TIFF_MAGIC
from lavqcodec._pictures.geometry import Picture

NAME = "DICOM"
MAGIC = rb".{128}DICM"
_EXPLICIT_LITTLE_ENDIAN = "1.2.840.10008.1.2.1"
_NATIVE_SYNTAXES = ("1.2.840.10008.1.2", _EXPLICIT_LITTLE_ENDIAN, "1.2.840.10008.1.2.2")
_PIXEL_KEYWORDS = {"f4": "FloatPixelData", "f8": "DoubleFloatPixelData"}
_OF_THE_CODED_FRAMES = ("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength")
_OF_THE_SAMPLES = ("SmallestImagePixelValue", "LargestImagePixelValue")
_UUID_ROOT = "2.25."


def _decoded(dataset: Any, request: Request) -> tuple[Picture, dict[str, Any]]:
    pixels, syntax = require("pydicom.pixels", "dicom"), dataset.file_meta.TransferSyntaxUID
    if dicom_jpeg.suits(syntax, dataset.SamplesPerPixel):
        decoder = require("pydicom.pixels.decoders.base", "dicom").Decoder(syntax)
        decoder.add_plugin("imagecodecs", (dicom_jpeg.__name__, dicom_jpeg.decode_frame.__name__))
    else:
        decoder = pixels.get_decoder(syntax)
    samples, facts = decoder.as_array(dataset, raw=True)
    if not syntax.is_compressed and samples.dtype.kind != "f":
        whole = decoder.as_array(dataset, raw=True, correct_unused_bits=False)[0]
        if ((whole ^ samples) >> min(facts["bits_stored"], 8 * samples.itemsize - 1) != 0)[samples >= 0].any():
            name_dropped([f"what the file has above each sample's {facts['bits_stored']} bits"], request.notify)
    return samples.reshape(-1, facts["rows"], facts["columns"], facts["samples_per_pixel"]), facts


def _palette(dataset: Any, pictures: Picture) -> bytes:
    if pictures.dtype.kind != "u" or pictures.itemsize > 2:
        raise LavqError(f"a palette for samples of type {pictures.dtype} cannot be kept")
    values = np.arange(1 << dataset.BitsStored).astype(pictures.dtype)
    colours = require("pydicom.pixels", "dicom").apply_color_lut(values, dataset)
    return palette_of(colours.astype(np.uint16) * (BYTE_TO_WORD if colours.itemsize == 1 else 1))


def _saved(dataset: Any) -> bytes:
    file = io.BytesIO()
    dataset.save_as(file)
    return file.getvalue()


def _attributes(dataset: Any, facts: dict[str, Any], frames: int, notify: Notify) -> bytes:
    """The file without its samples, saying what they will be when they are written uncompressed."""
    syntax = dataset.file_meta.TransferSyntaxUID
    for keyword in ("PixelData", *_PIXEL_KEYWORDS.values(), *_OF_THE_CODED_FRAMES):
        dataset.pop(keyword, None)
    if syntax.is_compressed and dataset.pop("IconImageSequence", None):
        name_dropped(["DICOM icon"], notify)
    if syntax not in _NATIVE_SYNTAXES:
        dataset.walk(lambda *element: None)  # parses each, since some writers leave out the VRs that the syntax has
        dataset.file_meta.TransferSyntaxUID = _EXPLICIT_LITTLE_ENDIAN
    reading = str(facts["photometric_interpretation"])
    dataset.PhotometricInterpretation = {"YBR_FULL_422": "YBR_FULL", "YBR_ICT": "RGB", "YBR_RCT": "RGB"}.get(
        reading, reading
    )
    if frames > 1 or "NumberOfFrames" in dataset:
        dataset.NumberOfFrames = frames
    if re.match(TIFF_MAGIC, dataset.preamble):  # it would point at nothing
        dataset.preamble = bytes(len(dataset.preamble))
    return _saved(dataset)


def read(data: bytes, request: Request) -> Still:
    pydicom = require("pydicom", "dicom")
    with complaints_of("pydicom"):
        dataset = pydicom.dcmread(io.BytesIO(data))
        if not any(keyword in dataset for keyword in ("PixelData", *_PIXEL_KEYWORDS.values())):
            raise LavqError("the DICOM file holds no picture, or is truncated")
        planes = int(dataset.get("NumberOfFrames") or 1), dataset.get("SamplesPerPixel", 1)
        request.check_size(dataset.Rows, dataset.Columns, planes)
        pictures, facts = _decoded(dataset, request)
        if request.page and (request.chosen_page(len(pictures)) or len(pictures) > 1):
            pictures = pictures[request.page - 1][None]
            if dataset.pop("PerFrameFunctionalGroupsSequence", None):
                name_dropped(["DICOM attributes of each frame"], request.notify)
        is_scaled = (dataset.get("RescaleSlope") or 1, dataset.get("RescaleIntercept") or 0) != (1, 0)
        if (dataset.get("RescaleSlope") or 1) != 1:
            request.notify("the samples, and any goal, are the stored numbers, before the rescale slope")
        attributes, reading = (
            _attributes(dataset, facts, len(pictures), request.notify),
            dataset.PhotometricInterpretation,
        )
        name = "DICOM attributes" + ", with the rescale slope and intercept" * is_scaled
        name += f", with photometric reading {reading}" * reading.startswith("YBR")
        padding = dataset.get("FloatPixelPaddingValue" if pictures.dtype.kind == "f" else "PixelPaddingValue")
        if isinstance(padding, int) and pictures.itemsize == 2:  # writers mix up its signed and unsigned forms
            padding = int(np.array(padding).astype(pictures.dtype))
        meaning = Meaning(
            bit_depth=max(facts.get("bits_stored") or 0, dataset.get("BitsStored") or 0) or None,
            nodata=padding if isinstance(padding, int | float) else None,
            inverted=reading == "MONOCHROME1",
            palette=_palette(dataset, pictures) if reading == "PALETTE COLOR" else b"",
            items=(Item(NAME, name, attributes),),
        )
    return of_pictures(pictures, meaning)


def can_hold(still: Still, suffix: str) -> bool:
    """A valid file needs attributes that only a DICOM source has."""
    return bool(still.meaning.items_of(NAME))


def _mark_as_lossy(dataset: Any, body: bytes) -> None:
    """The standard asks for this flag and a new identity. Ours follows from the old one and the samples."""
    digest = hashlib.sha256(str(dataset.get("SOPInstanceUID")).encode() + body).digest()
    dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = f"{_UUID_ROOT}{int.from_bytes(digest[:16])}"
    dataset.LossyImageCompression = "01"
    if "ImageType" in dataset and dataset["ImageType"].VM > 1:
        dataset.ImageType[0] = "DERIVED"
    for keyword in _OF_THE_SAMPLES:
        dataset.pop(keyword, None)


def _body(dataset: Any, pictures: Picture) -> bytes:
    stated = int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns, dataset.SamplesPerPixel
    if stated != pictures.shape or dataset.BitsAllocated not in (1, 8 * pictures.itemsize):
        raise ValueError("the stored attributes do not suit the samples")
    ordered = np.moveaxis(pictures, 3, 1) if dataset.get("PlanarConfiguration") == 1 else pictures
    if dataset.BitsAllocated == 1:
        body = np.packbits(ordered.ravel(), bitorder="little").tobytes()
    else:
        order = "<" if dataset.file_meta.TransferSyntaxUID.is_little_endian else ">"
        body = ordered.astype(f"{order}{ordered.dtype.kind}{ordered.itemsize}").tobytes()
    return body + bytes(len(body) % 2)


def write(still: Still, suffix: str, notify: Notify) -> tuple[bytes, set[str]]:
    pydicom, meaning, samples = require("pydicom", "dicom"), still.meaning, still.samples
    file = io.BytesIO(meaning.items_of(NAME)[0].data)
    with complaints_of("pydicom"):
        # Checked first, since a deflated data set would be inflated without a limit.
        pydicom.filereader.read_preamble(file, False)
        group = pydicom.filereader.read_dataset(file, False, True, stop_when=lambda tag, *_: tag.group != 2)
        if group.get("TransferSyntaxUID") not in _NATIVE_SYNTAXES:
            raise ValueError("the stored attributes have a transfer syntax that is never kept")
        file.seek(0)
        dataset = pydicom.dcmread(file)
        body, kept = _body(dataset, still.pictures), {NAME, "inverted", "palette", "transparent"}
        if samples.dtype.kind == "f":
            dataset.add_new(_PIXEL_KEYWORDS[f"f{samples.itemsize}"], "OF" if samples.itemsize == 4 else "OD", body)
        else:
            dataset.add_new("PixelData", "OB" if samples.itemsize == 1 else "OW", body)
            dataset.PixelRepresentation = int(samples.dtype.kind == "i")
        if meaning.nodata is not None and samples.dtype.kind == "f" and samples.itemsize == 4:
            dataset.FloatPixelPaddingValue, kept = meaning.nodata, kept | {"nodata"}
        elif meaning.nodata is not None and samples.itemsize <= 2 and still.bands == 1:
            dataset.add_new("PixelPaddingValue", "SS" if samples.dtype.kind == "i" else "US", int(meaning.nodata))
            kept.add("nodata")
        if meaning.bit_depth and meaning.bit_depth > dataset.BitsStored:  # as the compressed frames had it
            dataset.BitsStored, dataset.HighBit = meaning.bit_depth, meaning.bit_depth - 1
        if meaning.bit_depth and meaning.bit_depth == dataset.BitsStored:
            kept.add("range")
        if still.altered:
            _mark_as_lossy(dataset, body)
            notify("the file is marked as lossy, and has a new SOP Instance UID")
        return _saved(dataset), kept
