"""Pictures: lossless, with a bound on every sample's error, or to a goal for mean error or size (docs/pictures.md)."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._container import StreamType, Writer, read_stream
from lavqcodec._pictures.coder import Coder, Pursuit
from lavqcodec._pictures.geometry import DEFAULT_MAX_PIXELS, Picture, Plane, checked_picture
from lavqcodec._pictures.header import Description
from lavqcodec._pictures.options import Choices, Options, check_options, whole_number
from lavqcodec._pictures.paper import BlockPlane
from lavqcodec._pictures.strips import StripDecoder, StripEncoder, StripReader, strip_rows

__all__ = ["StripDecoder", "StripEncoder", "decode", "encode", "global_entropy"]

_STRIP_PIXELS = 1 << 20


def encode(picture: ArrayLike, **options: Unpack[Options]) -> bytes:
    """Encode a uint8 or uint16 array of (height, width) or (height, width, 1 to 4 channels).

    With no goal it is lossless. The goals, of which one may be given:
        max_error: no sample of any channel moves further. Level "default" only.
        mse, psnr, bpp: search for the setting that comes just under this mean squared error, just over these decibels,
            or just under these bits per pixel. ValueError if none does.
        allowance: the mean squared error within which a codeword may stand for a block. Level "paper" only.

    For both levels:
        level: "default", or "paper" for the published coder.
        codebook_size: 255 at "paper". At "default" a size turns the codebook on and 0 turns it off; with neither,
            one of 32768 is used where something recurs.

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
    choices = check_options(options)
    array, geometry = checked_picture(picture)
    return _encode(array, choices, Coder(Description.chosen(choices, geometry), video=False))


def _encode(picture: Picture, choices: Choices, coder: Coder) -> bytes:
    geometry, header = coder.description.geometry, coder.description.header(StreamType.PICTURE)
    height = strip_rows(choices, _STRIP_PIXELS // geometry.width)

    def strips() -> Iterator[list[Plane]]:
        return (geometry.split(picture[top : top + height]) for top in range(0, geometry.height, height))

    def stream(payloads: list[bytes]) -> bytes:
        writer = Writer(header)
        return b"".join([*map(writer.block, payloads[:-1]), writer.end(payloads[-1])])

    return stream(Pursuit(choices).encode(coder, strips, lambda payloads: len(stream(payloads))))


def decode(data: Buffer, *, max_pixels: int = DEFAULT_MAX_PIXELS) -> Picture:
    """The picture, in native byte order. One of more than `max_pixels` raises LavqError before it is allocated."""
    max_pixels = whole_number("max_pixels", max_pixels, 1, 1 << 62)
    header, blocks = read_stream(byte_view(data), StreamType.PICTURE)
    reader = StripReader(header, max_pixels, whole=True)
    strips = [reader.read(block) for block in blocks]
    return strips[0] if len(strips) == 1 else np.concatenate(strips)


def global_entropy(picture: ArrayLike, **options: Unpack[Options]) -> float:
    """The paper's estimate of level "paper"'s rate, in bits per pixel, with the options of `encode`.

    It is the entropy of the indices plus that of the new codewords' values, each taken over the whole picture.
    """
    options.setdefault("level", "paper")
    choices = check_options(options)
    array, geometry = checked_picture(picture)
    description = Description.chosen(choices, geometry)
    if description.blocks is None:
        raise ValueError("the global entropy is an estimate for level paper")
    coder = Coder(description, video=False)
    planes = [BlockPlane(description, description.blocks, counting=True) for _ in coder.planes]
    coder.planes[:] = planes
    _encode(array, choices, coder)
    return sum(plane.entropy() for plane in planes) / (geometry.width * geometry.height)
