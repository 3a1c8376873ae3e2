"""Reads a picture's metadata, from docs/format/picture-metadata.md alone."""

import struct
import zlib


def _numbers(data):
    numbers, number, shift = [], 0, 0
    for byte in data:
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            numbers.append(number)
            number = shift = 0
    return numbers


def _parts(body):
    while body:
        end = next(at for at, byte in enumerate(body) if byte < 128) + 1
        (size,) = _numbers(body[:end])
        yield body[end : end + size]
        body = body[end + size :]


def _tiff_layout(data):
    names = "big_endian", "big_tiff", "planar", "compressed", "bits", "photometric"
    return dict(zip(names, struct.unpack("<5BH", data[:7]), strict=True)) | {"extra_samples": list(data[7:])}


_COMMON = {
    "inverted": lambda data: True,
    "palette": lambda data: list(struct.iter_unpack("<4H", data)),
    "transparent": _numbers,
    "type": bytes.decode,
    "shape": _numbers,
}
_OF_ONE_FORMAT = {
    "PNG": lambda data: (data[:4], data[4:]),
    "TIFF layout": _tiff_layout,
    "TIFF": lambda data: (*struct.unpack("<HHB", data[:5]), data[5:]),
    "TIFF mask": lambda data: [byte >> place & 1 for byte in data for place in range(7, -1, -1)],
    "video file": lambda data: tuple(data.decode().split("\0", 1)),
    "video track": lambda data: tuple(data.decode().split("\0", 1)),
}


def read(metadata):
    """The common items by name, and for each other format a list of its items' contents."""
    found = {}
    if metadata:
        assert metadata[0] == 1
        parts = _parts(zlib.decompress(metadata[1:], -15))
        for format, name, data in zip(parts, parts, parts, strict=True):
            if format:
                found.setdefault(format.decode(), []).append(_OF_ONE_FORMAT.get(format.decode(), bytes)(data))
            elif name.decode() in _COMMON:
                found[name.decode()] = _COMMON[name.decode()](data)
    return found
