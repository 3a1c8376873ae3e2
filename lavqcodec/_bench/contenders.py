"""The compressors that are compared: our levels, and each peer that is installed."""

import importlib
import io
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import lavqcodec
from lavqcodec._streams.levels import TINY

PIECE_BYTES = 1 << 16
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # zlib's way of asking for a gzip header
_HEATSHRINK_SIZES = {"window_sz2": 11, "lookahead_sz2": 7}  # its encoder's buffer is then 4 KiB, as is level tiny's


class Contender(NamedTuple):
    family: str
    setting: str
    compress: Callable[[bytes], Any]  # gives something whose len() is its size in bytes
    restores: Callable[[Any, bytes], bool]  # whether what `decompress` gave is the data
    decompress: Callable[[Any], Any]
    # The same work with the output dropped as it comes, so that memory is the coder's own.
    stream_compress: Callable[[bytes], object]
    stream_decompress: Callable[[Any], object]

    @property
    def name(self) -> str:
        return f"{self.family} {self.setting}".strip()


class _Drain(io.RawIOBase):
    def write(self, data: Any) -> int:
        return len(data)


def _feed(compressor: Any, data: bytes) -> None:
    for start in range(0, len(data), PIECE_BYTES):
        compressor.compress(data[start : start + PIECE_BYTES])
    compressor.flush()


def _read_out(open_file: Callable[[io.BytesIO], Any], packed: bytes) -> None:
    with open_file(io.BytesIO(packed)) as file:
        while file.read(PIECE_BYTES):
            pass


def _like_lzma(
    family: str,
    setting: str,
    compress: Callable[[bytes], bytes],
    decompress: Callable[[bytes], bytes],
    compressor: Callable[[int], Any],
    open_file: Callable[[io.BytesIO], Any],
) -> Contender:
    """`compressor` is told the input's size."""
    return Contender(
        family,
        setting,
        compress,
        bytes.__eq__,
        decompress,
        lambda data: _feed(compressor(len(data)), data),
        partial(_read_out, open_file),
    )


def own_level(level: str, **options: Any) -> Contender:
    """Raises ValueError if the level refuses the options."""
    state_bytes = lavqcodec.Compressor(level=level, **options).state_bytes
    limit = None if level == TINY.name else state_bytes  # its state is the firmware's, and a reader here needs more
    return _like_lzma(
        "lavq",
        level,
        partial(lavqcodec.compress, level=level, **options),
        partial(lavqcodec.decompress, memory_limit=limit),
        lambda size: lavqcodec.Compressor(level=level, **options),
        partial(lavqcodec.open, memory_limit=limit),
    )


def _compress(ncompress: Any) -> Contender:
    return Contender(
        "compress",
        "",
        ncompress.compress,
        bytes.__eq__,
        ncompress.decompress,
        lambda data: ncompress.compress(io.BytesIO(data), _Drain()),
        lambda packed: ncompress.decompress(io.BytesIO(packed), _Drain()),
    )


def _gzip(gzip: Any) -> Contender:
    return _like_lzma(
        "gzip",
        "-9",
        partial(zlib.compress, level=9, wbits=_GZIP_WINDOW),
        partial(zlib.decompress, wbits=_GZIP_WINDOW),
        lambda size: zlib.compressobj(9, wbits=_GZIP_WINDOW),
        gzip.open,
    )


def _zstd(zstandard: Any, level: int) -> Contender:
    return _like_lzma(
        "zstd",
        f"-{level}",
        partial(zstandard.compress, level=level),
        zstandard.decompress,
        lambda size: zstandard.ZstdCompressor(level).compressobj(size),
        zstandard.open,
    )


def _xz(lzma: Any) -> Contender:
    preset = 9 | lzma.PRESET_EXTREME
    return _like_lzma(
        "xz",
        "-9e",
        partial(lzma.compress, preset=preset),
        lzma.decompress,
        lambda size: lzma.LZMACompressor(preset=preset),
        lzma.open,
    )


def _heatshrink(heatshrink2: Any) -> Contender:
    def stream_compress(data: bytes) -> None:
        with heatshrink2.open(_Drain(), "wb", **_HEATSHRINK_SIZES) as file:
            for start in range(0, len(data), PIECE_BYTES):
                file.write(data[start : start + PIECE_BYTES])

    return Contender(
        "heatshrink",
        "",
        partial(heatshrink2.compress, **_HEATSHRINK_SIZES),
        bytes.__eq__,
        partial(heatshrink2.decompress, **_HEATSHRINK_SIZES),
        stream_compress,
        partial(_read_out, partial(heatshrink2.open, **_HEATSHRINK_SIZES)),
    )


_PEERS: list[tuple[str, Callable[[Any], Contender]]] = [
    ("heatshrink2", _heatshrink),
    ("ncompress", _compress),
    ("gzip", _gzip),
    ("zstandard", partial(_zstd, level=3)),
    ("zstandard", partial(_zstd, level=19)),
    ("lzma", _xz),
]


def installed_peers(absent: Callable[[str], object] = lambda module: None) -> Iterator[Contender]:
    """`absent` is told of each module that cannot be imported."""
    for module, make in _PEERS:
        try:
            yield make(importlib.import_module(module))
        except ImportError:
            absent(module)
