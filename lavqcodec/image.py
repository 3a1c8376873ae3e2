"""Pictures: lossless, with a bound on every sample's error, or to a goal for mean error or size (docs/pictures.md)."""

from typing import Unpack

from numpy.typing import ArrayLike

from lavqcodec._buffers import Buffer
from lavqcodec._pictures.geometry import DEFAULT_MAX_PIXELS, Picture
from lavqcodec._pictures.options import Options
from lavqcodec._pictures.paper import BlockPlane
from lavqcodec._pictures.stills import decode_picture, encode_picture, encode_prepared, prepare
from lavqcodec._pictures.strips import StripDecoder, StripEncoder

__all__ = ["StripDecoder", "StripEncoder", "decode", "encode", "global_entropy"]


def encode(picture: ArrayLike, **options: Unpack[Options]) -> bytes:
    """Encode an array of (height, width) or (height, width, bands): uint8, uint16, int8, int16 or float32.

    NaN, the infinities and a masked array's mask are always kept.

    With no goal it is lossless. The goals, of which one may be given:
        max_error: no sample of any band moves further. Not at level "paper".
        mse, psnr, bpp: search for the setting that comes just under this mean squared error, just over these decibels,
            or just under these bits per pixel. ValueError if none does.
        allowance: the mean squared error within which a codeword may stand for a block. Level "paper" only.

    For every level:
        level: "default"; "max", which is smaller and slower; or "paper" for the published coder.
        nodata: a value that stays exact, and that no other sample becomes.
        bit_depth, maximum: one of them declares the samples' range. Decoded samples stay in it, and it is PSNR's peak.
        stack: the first axis counts pictures, as it always does in an array of four axes.
        codebook_size: 255 at "paper". At "default" a size turns the codebook on and 0 turns it off; with neither,
            one of 32768 is used where something recurs. Level "max" has none.

    For level "paper":
        block: (rows, columns); (8, 1).
        match: the "first" codeword within the allowance, or the "best".
        difference: code blocks less the previous block's decoded mean; True.
        quantizer: "log" (4 bits; the default when lossy) or "linear", for new codewords.
        strip_bits: the low bits that the linear quantizer drops.
        arithmetic: False gives codes of fixed length in place of the two adaptive coders.
        interpolation, interpolation_threshold, smoothing: the decoder's cures for blockiness; on when lossy, and 32.
        flat_start: start with 15 flat codewords; False starts with none, as the paper does.
        codebook: a starting codebook, which is stored with the picture: rows of samples, or an object with `.vectors`.
    """
    return encode_picture(picture, options)


def decode(data: Buffer, *, max_pixels: int = DEFAULT_MAX_PIXELS) -> Picture:
    """The picture, in native byte order. One of more than `max_pixels` raises LavqError before it is allocated.

    Beyond four bands, each four count as a pixel.
    """
    return decode_picture(data, max_pixels)


def global_entropy(picture: ArrayLike, **options: Unpack[Options]) -> float:
    """The paper's estimate of level "paper"'s rate, in bits per pixel, with the options of `encode`.

    It is the entropy of the indices plus that of the new codewords' values, each taken over the whole picture.
    """
    options.setdefault("level", "paper")
    array, choices, coder = prepare(picture, options)
    if choices.paper is None:
        raise ValueError("the global entropy is an estimate for level paper")
    coder.store.counts_symbols = True
    encode_prepared(array, choices, coder)
    geometry = coder.description.geometry
    bits = sum(BlockPlane(coder.description, coder.store, band).entropy() for band in range(geometry.planes))
    return bits / (geometry.width * geometry.height * (geometry.pictures or 1))
