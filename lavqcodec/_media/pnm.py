"""Netpbm's formats: PBM, PGM and PPM, plain or raw; PAM; and PFM. Pillow would rescale most maximum values."""

import math
import re

import numpy as np

from lavqcodec._errors import LavqError, TruncatedError
from lavqcodec._media.meaning import Item, Meaning, Notify, Still, of_pictures
from lavqcodec._media.request import Request
from lavqcodec._pictures.geometry import Picture

NAME = "PNM"
MAGIC = rb"P[1-7fF][\s#]"
_COMMENT = re.compile(rb"#[^\r\n]*+")
_GAP = rb"(?:\s|#[^\r\n]*+)++"
_NUMBER = _GAP + rb"(\d{1,10})"
_END = rb"(?:#[^\r\n]*+)?\s"
_BITMAP = re.compile(rb"P[14]" + 2 * _NUMBER + _END)
_MAP = re.compile(rb"P[2356]" + 3 * _NUMBER + _END)
_FLOAT_MAP = re.compile(rb"P[fF]" + 2 * _NUMBER + _GAP + rb"([-+.0-9eE]{1,32})\s")
_ARBITRARY_MAP = re.compile(rb"P7\s(.{0,65536}?)^ENDHDR\r?\n", re.DOTALL | re.MULTILINE)
_TUPLE_TYPE = re.compile(rb"TUPLTYPE[ \t][^\r\n]*+")
_SCALE = re.compile(rb"[.0-9][-+.0-9eE]{0,31}")
_TUPLE_TYPES = {1: b"GRAYSCALE", 2: b"GRAYSCALE_ALPHA", 3: b"RGB", 4: b"RGB_ALPHA"}
_BANDS = {".pbm": (1,), ".pgm": (1,), ".ppm": (3,), ".pnm": (1, 3), ".pfm": (1, 3)}
_MOST_MAXIMUM = 65535


def _header(pattern: re.Pattern[bytes], data: bytes) -> re.Match[bytes]:
    if not (header := pattern.match(data)):
        raise LavqError("the PNM header makes no sense")
    return header


def _comments(header: re.Match[bytes]) -> tuple[Item, ...]:
    return tuple(Item(NAME, "PNM comment", comment) for comment in _COMMENT.findall(header[0]))


def _check_count(found: int, wanted: int) -> None:
    if found < wanted:
        raise TruncatedError("the picture is truncated")
    if found > wanted:
        raise LavqError("more follows the file's first picture: give each picture a file of its own")


def _raw(body: bytes, dtype: str, shape: tuple[int, ...]) -> Picture:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    _check_count(len(body) if body[size:].strip() else min(len(body), size), size)
    return np.frombuffer(body, dtype, math.prod(shape)).reshape(shape)


def _plain(words: list[bytes], shape: tuple[int, ...]) -> Picture:
    _check_count(len(words), math.prod(shape))
    if not all(map(bytes.isdigit, words)):
        raise LavqError("the picture is damaged: a sample is not a whole number")
    return np.array(list(map(int, words)), np.int64).reshape(shape)


def _with_maximum(samples: Picture, maximum: int, meaning: Meaning) -> Still:
    if not 0 < maximum <= _MOST_MAXIMUM:
        raise LavqError(f"the header's maximum is {maximum}, and must be from 1 to {_MOST_MAXIMUM}")
    if samples.size and samples.max() > maximum:
        raise LavqError(f"a sample is {samples.max()}, above the header's maximum of {maximum}")
    samples = samples.astype(np.min_scalar_type(maximum))
    return of_pictures(samples[None], meaning._replace(maximum=None if maximum in (255, _MOST_MAXIMUM) else maximum))


def _raw_type(maximum: int) -> str:
    return "u1" if maximum < 256 else ">u2"


def _read_bitmap(data: bytes) -> Still:
    header = _header(_BITMAP, data)
    (width, height), body = map(int, header.groups()), data[header.end() :]
    if data.startswith(b"P1"):
        samples = _plain(re.findall(rb"\S", _COMMENT.sub(b"", body)), (height, width))
    else:
        samples = np.unpackbits(_raw(body, "u1", (height, -(-width // 8))), axis=1)[:, :width]
    return _with_maximum(samples[..., None], 1, Meaning(inverted=True, items=_comments(header)))


def _read_map(data: bytes) -> Still:
    header = _header(_MAP, data)
    (width, height, maximum), body = map(int, header.groups()), data[header.end() :]
    shape = (height, width, 3 if data[1] in b"36" else 1)
    is_plain = data[1] in b"23"
    samples = _plain(_COMMENT.sub(b"", body).split(), shape) if is_plain else _raw(body, _raw_type(maximum), shape)
    return _with_maximum(samples, maximum, Meaning(items=_comments(header)))


def _read_arbitrary_map(data: bytes) -> Still:
    header = _header(_ARBITRARY_MAP, data)
    lines = _COMMENT.sub(b"", header[1])
    fields = dict(re.findall(rb"^[ \t]*(HEIGHT|WIDTH|DEPTH|MAXVAL)[ \t]+(\d{1,10})\s", lines, re.MULTILINE))
    if len(fields) < 4:
        raise LavqError("the PAM header lacks a height, width, depth or maximum")
    *shape, maximum = (int(fields[name]) for name in (b"HEIGHT", b"WIDTH", b"DEPTH", b"MAXVAL"))
    types = tuple(Item("PAM", "PAM tuple type", line) for line in _TUPLE_TYPE.findall(lines))
    is_usual = [item.data.split()[1:] for item in types] == [[_TUPLE_TYPES.get(shape[2])]]
    samples = _raw(data[header.end() :], _raw_type(maximum), tuple(shape))
    return _with_maximum(samples, maximum, Meaning(items=_comments(header) + (() if is_usual else types)))


def _read_float_map(data: bytes) -> Still:
    """Its rows run from the bottom, and the scale's sign gives the byte order."""
    header = _header(_FLOAT_MAP, data)
    shape, scale = (int(header[2]), int(header[1]), 3 if data.startswith(b"PF") else 1), float(header[3])
    if not scale:
        raise LavqError("the PFM header's scale is 0, so it gives no byte order")
    samples = _raw(data[header.end() :], "<f4" if scale < 0 else ">f4", shape)[::-1]
    items = () if abs(scale) == 1 else (Item("PFM", "PFM scale", header[3].lstrip(b"+-")),)
    return of_pictures(samples[None], Meaning(items=items))


def read(data: bytes, request: Request) -> Still:
    request.chosen_page(1)
    if data[1] in b"fF":
        return _read_float_map(data)
    return (_read_bitmap if data[1] in b"14" else _read_arbitrary_map if data[1] in b"7" else _read_map)(data)


def can_hold(still: Still, suffix: str) -> bool:
    if still.bands not in _BANDS.get(suffix, (still.bands,)) or len(still.pictures) > 1:
        return False
    if suffix == ".pfm":
        return still.samples.dtype == np.float32
    return still.is_unsigned and (suffix != ".pbm" or bool(still.samples.max() <= 1))


def _lines(meaning: Meaning, format: str, form: re.Pattern[bytes]) -> list[bytes]:
    lines = [item.data for item in meaning.items_of(format)]
    if not all(map(form.fullmatch, lines)):
        raise ValueError("a stored line of the header makes no sense")
    return lines


def write(still: Still, suffix: str, notify: Notify) -> tuple[bytes, set[str]]:
    samples, meaning = still.pictures[0], still.meaning
    height, width, bands = samples.shape
    size, comments = b"%d %d" % (width, height), _lines(meaning, NAME, _COMMENT)
    if suffix == ".pfm":
        scale = [*_lines(meaning, "PFM", _SCALE), b"1.0"][0]
        lines = [b"Pf" if bands == 1 else b"PF", size, b"-" + scale, samples[::-1].astype("<f4").tobytes()]
        return b"\n".join(lines), {"PFM"}
    if suffix == ".pbm" or (suffix == ".pnm" and meaning.inverted and still.declared_bits == bands == 1):
        black = samples[..., 0] == meaning.inverted
        return b"\n".join([b"P4", *comments, size, np.packbits(black, axis=1).tobytes()]), {NAME, "range", "inverted"}
    maximum = meaning.top if meaning.top and samples.max() <= meaning.top else int(np.iinfo(samples.dtype).max)
    kept = {NAME, "range"} if maximum == meaning.top else {NAME}
    if suffix == ".pam":
        usual = [b"TUPLTYPE " + _TUPLE_TYPES[bands]] if bands in _TUPLE_TYPES else []
        fields = b"WIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d" % (width, height, bands, maximum)
        lines, kept = (
            [b"P7", *comments, fields, *(_lines(meaning, "PAM", _TUPLE_TYPE) or usual), b"ENDHDR"],
            kept | {"PAM"},
        )
    else:
        lines = [b"P5" if bands == 1 else b"P6", *comments, size, b"%d" % maximum]
    return b"\n".join([*lines, samples.astype(_raw_type(maximum)).tobytes()]), kept
