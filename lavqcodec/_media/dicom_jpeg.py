"""A plugin for pydicom that decodes with imagecodecs what Pillow cannot. pydicom fixes the names that it calls."""

from typing import Any

from lavqcodec._extras import require

_LOSSLESS_JPEG = ("1.2.840.10008.1.2.4.57", "1.2.840.10008.1.2.4.70")
_JPEG_LS = ("1.2.840.10008.1.2.4.80", "1.2.840.10008.1.2.4.81")
_EXTENDED_JPEG = "1.2.840.10008.1.2.4.51"  # of up to 12 bits
DECODER_DEPENDENCIES = dict.fromkeys((*_LOSSLESS_JPEG, *_JPEG_LS, _EXTENDED_JPEG), ("imagecodecs",))


def suits(syntax: str, bands: int) -> bool:
    """Lossy colour is left to pydicom, which works out its colour space."""
    return is_available(syntax) and (syntax != _EXTENDED_JPEG or bands == 1)


def is_available(syntax: str) -> bool:
    return syntax in DECODER_DEPENDENCIES


def decode_frame(data: bytes, runner: Any) -> bytes:
    codecs = require("imagecodecs", "dicom")
    if runner.transfer_syntax in _JPEG_LS:
        samples = codecs.jpegls_decode(data)
    else:
        space = "RGB" if runner.samples_per_pixel == 3 else None  # the same in and out, so that nothing is converted
        samples = codecs.jpeg8_decode(data, colorspace=space, outcolorspace=space)
    if samples.shape[:2] != (runner.rows, runner.columns):
        raise ValueError(f"a frame has the shape {samples.shape}, which is not the file's")
    runner.set_option("planar_configuration", 0)
    return bytes(samples.astype(f"<u{runner.bits_allocated // 8}").tobytes())
