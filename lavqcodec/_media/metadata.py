"""A picture's meaning as the metadata in its header (docs/format/picture-metadata.md)."""

import math
import zlib
from collections.abc import Iterator

import numpy as np

from lavqcodec._container.varint import read_varint, varint
from lavqcodec._errors import DamagedError, LimitError, NewerVersionError
from lavqcodec._media.meaning import Item, Meaning, Notify, Still, name_dropped
from lavqcodec._pictures.geometry import Picture
from lavqcodec._pictures.header import MOST_METADATA_BYTES, Description

MOST_INFLATED_BYTES = 1 << 24
MOST_ITEMS = 4096
MOST_COLOURS = 1 << 16
MOST_AXES = 32
_VERSION = 1
_RAW_DEFLATE = -15
_COLOUR_BYTES = 8
_COMMON = ""  # as an item's format
_COMMON_ITEMS = 5
_SAMPLE_TYPES = ("b1", "u4", "u8", "i4", "i8", "f2", "f8")


def _damaged(what: str) -> DamagedError:
    return DamagedError(f"the picture's metadata is damaged: {what}")


def _common_items(meaning: Meaning) -> Iterator[Item]:
    values = {
        "inverted": b"\1" * meaning.inverted,
        "palette": meaning.palette,
        "transparent": b"".join(map(varint, meaning.transparent)),
        "type": meaning.sample_type.encode(),
        "shape": b"".join(map(varint, meaning.shape)),
    }
    return (Item(_COMMON, name, data) for name, data in values.items() if data)


def _packed(items: list[Item]) -> bytes | None:
    """None if it would pass a limit."""
    parts = (part for item in items for part in (item.format.encode(), item.name.encode(), item.data))
    body = b"".join(varint(len(part)) + part for part in parts)
    if len(body) > MOST_INFLATED_BYTES:
        return None
    packed = bytes([_VERSION]) + zlib.compress(body, 9, _RAW_DEFLATE) if body else b""
    return packed if len(packed) <= MOST_METADATA_BYTES else None


def pack(meaning: Meaning, notify: Notify) -> bytes:
    """The largest items are dropped until the rest fit. The range and no-data have fields of their own."""
    common, room = list(_common_items(meaning)), MOST_ITEMS - _COMMON_ITEMS
    items, dropped = list(meaning.items[:room]), list(meaning.items[room:])
    while (packed := _packed(common + items)) is None:
        if not items:
            raise LimitError(f"the palette takes more than the {MOST_METADATA_BYTES} bytes that metadata may have")
        dropped.append(max(items, key=lambda item: len(item.data)))
        items.remove(dropped[-1])
    name_dropped((item.name for item in dropped if item.name), notify, "dropped, as metadata has no room for it")
    return packed


def _inflated(metadata: bytes) -> bytes:
    if metadata[0] != _VERSION:
        raise NewerVersionError(f"the picture's metadata has version {metadata[0]}, which needs a newer release")
    inflater = zlib.decompressobj(_RAW_DEFLATE)
    try:
        body = inflater.decompress(metadata[1:], MOST_INFLATED_BYTES + 1)
    except zlib.error:
        raise _damaged("it does not inflate") from None
    if len(body) > MOST_INFLATED_BYTES:
        raise LimitError(f"the picture's metadata is over the limit of {MOST_INFLATED_BYTES} bytes")
    if not inflater.eof or inflater.unused_data:
        raise _damaged("it has the wrong length")
    return body


def _items(body: bytes) -> list[Item]:
    parts: list[bytes] = []
    at = 0
    while at < len(body):
        size, at = read_varint(body, at)
        if not 0 <= size <= len(body) - at:
            raise _damaged("an item is cut short")
        if len(parts) == 3 * MOST_ITEMS:
            raise LimitError(f"the picture's metadata is over the limit of {MOST_ITEMS} items")
        parts.append(body[at : at + size])
        at += size
    try:
        triples = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
        return [Item(format.decode(), name.decode(), data) for format, name, data in triples]
    except ValueError:
        raise _damaged("an item is cut short, or its name is not text") from None


def _numbers(data: bytes) -> tuple[int, ...]:
    numbers: list[int] = []
    at = 0
    while at < len(data):
        number, at = read_varint(data, at)
        if number < 0 or len(numbers) == MOST_AXES:
            raise _damaged("a list of numbers makes no sense")
        numbers.append(number)
    return tuple(numbers)


def unpack(description: Description) -> Meaning:
    """Items of formats that this release does not know are kept, so that they can be named as dropped."""
    items = _items(_inflated(description.metadata)) if description.metadata else []
    common = {item.name: item.data for item in items if item.format == _COMMON}
    palette, sample_type = common.get("palette", b""), common.get("type", b"").decode("latin-1")
    if len(palette) % _COLOUR_BYTES or len(palette) > MOST_COLOURS * _COLOUR_BYTES:
        raise _damaged("the palette has the wrong length")
    if sample_type and sample_type not in _SAMPLE_TYPES:
        raise _damaged("the sample type is unknown")
    transparent, shape = (_numbers(common.get(name, b"")) for name in ("transparent", "shape"))
    own = tuple(item for item in items if item.format != _COMMON)
    declared = description.bit_depth, description.maximum, description.nodata
    return Meaning(*declared, "inverted" in common, palette, transparent, sample_type, shape, own)


def restored(samples: Picture, meaning: Meaning, description: Description) -> Still:
    """Decoded samples with their meaning, which is checked against them."""
    still = Still(samples, meaning, bool(description.geometry.pictures), description.max_error != 0)
    if meaning.shape and math.prod(meaning.shape) != samples.size:
        raise _damaged("its shape does not suit the samples")
    if (meaning.palette or meaning.transparent) and samples.dtype.kind != "u":
        raise _damaged("only unsigned samples have a palette or a transparent colour")
    if meaning.palette and np.asarray(still.pictures)[..., 0].max() >= len(meaning.colours):
        raise _damaged("a sample lies beyond the palette")
    key = meaning.transparent
    if key and (len(key) != still.bands or max(key) > np.iinfo(samples.dtype).max):
        raise _damaged("the transparent colour does not suit the samples")
    return still
