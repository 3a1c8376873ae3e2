"""Codes a file's picture so that its meaning stays true, and gets both back."""

from typing import Any, cast

from lavqcodec._buffers import Buffer
from lavqcodec._errors import LavqError
from lavqcodec._media import metadata
from lavqcodec._media.meaning import Meaning, Notify, Still, is_sample, name_dropped, true_colours
from lavqcodec._pictures.geometry import Picture
from lavqcodec._pictures.options import LOSSLESS, Options, check_options
from lavqcodec._pictures.stills import decode_picture, description_of, encode_picture

_DECLARED = ("nodata", "bit_depth", "maximum")


def declared_by(meaning: Meaning, options: Options, sample: Picture, notify: Notify) -> Options:
    """The options, with the file's range and no-data where they give none. `sample` has the samples' type."""
    own: dict[str, Any] = {name: getattr(meaning, name) for name in _DECLARED}
    nodata, bit_depth, maximum = (cast("float | None", options.get(name)) for name in _DECLARED)
    if nodata is not None:
        if sample.dtype.kind != "f" and not is_sample(nodata, sample.dtype):
            raise LavqError(f"--nodata {nodata:g} is no value of its samples, which are {sample.dtype.name}")
        if meaning.nodata is not None and sample.dtype.type(meaning.nodata) != sample.dtype.type(nodata):
            name_dropped([f"the file's own no-data value {meaning.nodata:g}"], notify)
        own["nodata"] = nodata
    if bit_depth or maximum:
        has_no_floor = maximum and sample.dtype.kind == "i"
        if meaning.top and (has_no_floor or (maximum or (1 << int(bit_depth or 0)) - 1) > meaning.top):
            raise LavqError(f"the range that is given is wider than the file's own {meaning.names()[0]}")
        own |= {"bit_depth": bit_depth, "maximum": maximum}
    return cast("Options", {**options, **own})


def _may_err(options: Options) -> bool:
    choices = check_options(options)
    paper = choices.paper
    return choices.goal != LOSSLESS or bool(
        paper and (paper.quantizer == "log" or paper.strip_bits or paper.interpolation or paper.smoothing)
    )


def encode_still(still: Still, options: Options, notify: Notify) -> tuple[bytes, Still]:
    """The stream, and the picture that it was made from. No error can be allowed in a label, such as an index."""
    if still.meaning.has_labels and options.get("bpp"):
        still = true_colours(still, notify)
    options = declared_by(still.meaning, options, still.samples, notify)
    if still.meaning._replace(nodata=options["nodata"]).has_labels and _may_err(options):
        what = "a palette's indices" if still.meaning.palette else "samples with a transparent colour"
        notify(f"{what} are kept exactly, since any error could change what they show")
        options = cast("Options", {name: options.get(name) for name in ("level", *_DECLARED)})
    options["stack"] = still.stack
    try:
        return encode_picture(still.samples, options, metadata.pack(still.meaning, notify)), still
    except TypeError as error:  # an option that does not suit this type of sample
        raise LavqError(str(error)) from None


def decode_still(data: Buffer, max_pixels: int) -> Still:
    description = description_of(data)
    meaning = metadata.unpack(description)
    return metadata.restored(decode_picture(data, max_pixels), meaning, description)
