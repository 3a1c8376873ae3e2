"""PNG. The chunks are handled here, and libpng sees only the samples, so that it expands and rescales nothing."""

import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lavqcodec._errors import LavqError, TruncatedError
from lavqcodec._extras import require
from lavqcodec._media import pillow
from lavqcodec._media.meaning import BYTE_TO_WORD, Item, Meaning, Notify, Still, name_dropped, palette_of, shown_colours
from lavqcodec._media.request import Request
from lavqcodec._pictures.geometry import Picture

NAME = "PNG"
MAGIC = b"\x89PNG\r\n\x1a\n"
_GREY, _RGB, _INDEXED = 0, 2, 3
_COLOUR_TYPES = {1: _GREY, 2: 4, 3: _RGB, 4: 6}  # by bands
_PACKED_DEPTHS = (1, 2, 4)
_HEAD = struct.Struct(">IIBBBBB")
_FRAMING_BYTES = 12
_STRUCTURE = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_AFTER_PALETTE = (b"bKGD", b"hIST")
# A last letter in lower case says that a chunk is safe to copy. The others here do not depend on the coded bytes.
_COPIED = re.compile(rb"[a-z][A-Za-z]{2}[a-z]|cHRM|gAMA|iCCP|sBIT|sRGB|cICP|mDCV|cLLI|bKGD|hIST|sPLT|tIME|[ps]CAL|sTER")


class _Chunk(NamedTuple):
    kind: bytes
    body: bytes

    @property
    def name(self) -> str:
        gloss = {b"iCCP": " (ICC profile)", b"eXIf": " (EXIF)", b"gAMA": " (gamma)", b"sBIT": " (significant bits)"}
        return f"PNG chunk {self.kind.decode('latin-1')}{gloss.get(self.kind, '')}"


def _chunks(data: bytes) -> Iterator[_Chunk]:
    at, kind = len(MAGIC), b""
    while kind != b"IEND":
        end = at + _FRAMING_BYTES + int.from_bytes(data[at : at + 4])
        if end > len(data):
            raise TruncatedError("the picture is truncated, and cannot be read")
        kind, body = data[at + 4 : at + 8], data[at + 8 : end - 4]
        if zlib.crc32(body, zlib.crc32(kind)) != int.from_bytes(data[end - 4 : end]):
            raise LavqError(f"the picture is damaged: {_Chunk(kind, body).name} has the wrong checksum")
        yield _Chunk(kind, body)
        at = end


def _joined(chunks: Iterable[_Chunk]) -> bytes:
    framed = (len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4) for kind, body in chunks)
    return MAGIC + b"".join(framed)


def _with_samples(head: bytes, others: list[_Chunk], source: Iterable[_Chunk]) -> bytes:
    samples = [chunk for chunk in source if chunk.kind == b"IDAT"]
    return _joined([_Chunk(b"IHDR", head), *others, *samples, _Chunk(b"IEND", b"")])


def _palette(bodies: dict[bytes, bytes], samples: Picture) -> bytes:
    colours = np.frombuffer(bodies.get(b"PLTE", b""), np.uint8).reshape(-1, 3)
    if samples.max() >= len(colours):
        raise LavqError("the picture is damaged: a sample lies beyond its palette")
    alpha = np.frombuffer(bodies.get(b"tRNS", b"").ljust(len(colours), b"\xff"), np.uint8, len(colours))
    return palette_of(np.column_stack([colours, alpha]).astype(np.uint16) * BYTE_TO_WORD)


def read(data: bytes, request: Request) -> Still:
    chunks = list(_chunks(data))
    bodies: dict[bytes, bytes] = dict(chunks)
    width, height, depth, colour, *methods = _HEAD.unpack(bodies.get(b"IHDR", b""))
    if unknown := [chunk for chunk in chunks if chunk.kind[:1].isupper() and chunk.kind not in _STRUCTURE]:
        raise LavqError(f"{unknown[0].name} is needed to read the samples, and is unknown")
    if b"acTL" in bodies:
        if depth > 8:
            raise LavqError("an animated PNG of 16 bits cannot be kept: `lavq video encode -` takes it on stdin")
        return pillow.read(data, request)
    request.chosen_page(1)
    request.check_size(height, width)
    head = _HEAD.pack(width, height, depth, _GREY if colour == _INDEXED else colour, *methods)
    samples = require("imagecodecs", "image").png_decode(_with_samples(head, [], chunks))
    if depth < 8:
        samples //= 255 // ((1 << depth) - 1)
    meaning = Meaning(bit_depth=depth)
    if colour == _INDEXED:
        meaning = meaning._replace(palette=_palette(bodies, samples))
    elif b"tRNS" in bodies and colour in (_GREY, _RGB):
        key = tuple(
            value % (1 << depth) for value in struct.unpack(">H" if colour == _GREY else ">3H", bodies[b"tRNS"])
        )
        meaning = meaning._replace(transparent=key, nodata=key[0] if colour == _GREY else None)
    suggestions = () if colour == _INDEXED else (b"PLTE", b"hIST")
    others = [chunk for chunk in chunks if chunk.kind not in _STRUCTURE or chunk.kind in suggestions]
    copied = {chunk.kind for chunk in others if _COPIED.fullmatch(chunk.kind) and chunk.kind not in suggestions}
    dropped = [chunk.name for chunk in others if chunk.kind not in copied]
    if rest := len(data) - len(MAGIC) - sum(_FRAMING_BYTES + len(chunk.body) for chunk in chunks):
        dropped.append(f"{rest} bytes after the picture's end")
    name_dropped(dropped, request.notify)
    items = tuple(Item(NAME, chunk.name, b"".join(chunk)) for chunk in others if chunk.kind in copied)
    return Still(samples, meaning._replace(items=items))


def can_hold(still: Still, suffix: str) -> bool:
    return still.is_unsigned and still.bands in _COLOUR_TYPES


def _packed(samples: Picture, depth: int) -> Picture:
    """Rows of narrow samples as bytes, which PNG filters just as it does 8-bit grey."""
    bits = np.unpackbits(samples, axis=2)[:, :, 8 - depth :]
    return np.packbits(bits.reshape(len(samples), -1), axis=1)


def write(still: Still, suffix: str, notify: Notify) -> tuple[bytes, set[str]]:
    samples, meaning, kept = still.pictures[0], still.meaning, {NAME}
    height, width, bands = samples.shape
    is_narrow = samples.itemsize == bands == 1
    depth = still.declared_bits if is_narrow and still.declared_bits in _PACKED_DEPTHS else None
    depth, colour, tables = depth or 8 * samples.itemsize, _COLOUR_TYPES[bands], []
    if depth == still.declared_bits:
        kept.add("range")
    if is_narrow and (colours := shown_colours(still)) is not None:
        colours, colour, kept = colours[: 1 << depth], _INDEXED, kept | {"palette", "inverted", "transparent"}
        alpha = colours[:, 3].tobytes().rstrip(b"\xff")
        tables = [_Chunk(b"PLTE", colours[:, :3].tobytes())] + [_Chunk(b"tRNS", alpha)] * bool(alpha)
    elif meaning.transparent and colour in (_GREY, _RGB):
        tables = [_Chunk(b"tRNS", struct.pack(f">{bands}H", *meaning.transparent))]
        kept |= {"transparent", "nodata"} if meaning.transparent == (meaning.nodata,) else {"transparent"}
    stored = [_Chunk(item.data[:4], item.data[4:]) for item in meaning.items_of(NAME)]
    if not all(_COPIED.fullmatch(chunk.kind) for chunk in stored):
        raise ValueError("a stored chunk is of a kind that is never kept")
    before, after = ([chunk for chunk in stored if (chunk.kind in _AFTER_PALETTE) == late] for late in (False, True))
    rows = _packed(samples, depth) if depth < 8 else samples[:, :, 0] if bands == 1 else samples
    coded = bytes(require("imagecodecs", "image").png_encode(np.ascontiguousarray(rows)))
    return _with_samples(
        _HEAD.pack(width, height, depth, colour, 0, 0, 0), before + tables + after, _chunks(coded)
    ), kept
