"""The numcodecs codec, which Zarr format 2 uses too. An entry point registers it under the id "lavq"."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lavqcodec._extras import require
from lavqcodec._reading.decompressor import decompress
from lavqcodec._streams.levels import level_named
from lavqcodec._writing.chunks import CODEC_NAME, compress_chunk

if not TYPE_CHECKING:
    require("numcodecs", "zarr")

from numcodecs.abc import Codec
from numcodecs.compat import ensure_contiguous_ndarray, ensure_ndarray, ndarray_copy

__all__ = ["Lavq"]


class Lavq(Codec):  # type: ignore[misc]
    """Lossless compression that takes an array's rows as records. `level` is that of lavqcodec.compress."""

    codec_id = CODEC_NAME

    def __init__(self, *, level: str = "default") -> None:
        self.level = level_named(level).name

    def encode(self, buf: Any) -> bytes:
        return compress_chunk(ensure_ndarray(buf), self.level)

    def decode(self, buf: Any, out: Any = None) -> Any:
        """If `out` is given, it must have the content's size, and no more than that is decoded."""
        size = None if out is None else ensure_contiguous_ndarray(out).nbytes
        content = decompress(ensure_contiguous_ndarray(buf).view(np.uint8).data, max_output=size)
        if size not in (None, len(content)):
            raise ValueError(f"out has {size} bytes, but the chunk has {len(content)}")
        return ndarray_copy(content, out)
