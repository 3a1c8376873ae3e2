"""The compressor for Zarr format 3. An entry point registers it under the name "lavq"."""

import asyncio
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from lavqcodec._extras import require
from lavqcodec._reading.decompressor import decompress
from lavqcodec._sizes import KIB
from lavqcodec._streams.levels import level_named
from lavqcodec._writing.chunks import CODEC_NAME, compress_chunk

if TYPE_CHECKING:
    from zarr.core.array_spec import ArraySpec
    from zarr.core.buffer import Buffer
else:
    require("zarr.abc.codec", "zarr")

from zarr.abc.codec import BytesBytesCodec

__all__ = ["LavqCodec"]

# A codec earlier in the chain may add to a chunk, as a checksum does, and Zarr does not tell us how much.
_MOST_GROWTH = 2
_MOST_ADDED_BYTES = 64 * KIB
_VARIABLE_LENGTH_KINDS = "OT"


def _array_bytes(spec: "ArraySpec") -> int | None:
    dtype = spec.dtype.to_native_dtype()
    return None if dtype.kind in _VARIABLE_LENGTH_KINDS else math.prod(spec.shape) * dtype.itemsize


def _most_bytes(spec: "ArraySpec") -> int | None:
    size = _array_bytes(spec)
    return None if size is None else _MOST_GROWTH * size + _MOST_ADDED_BYTES


@dataclass(frozen=True, kw_only=True)
class LavqCodec(BytesBytesCodec):
    """Lossless compression that takes a chunk's rows as records. `level` is that of lavqcodec.compress."""

    is_fixed_size = False

    level: str = "default"

    def __post_init__(self) -> None:
        level_named(self.level)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        if data.get("name") != CODEC_NAME:
            raise ValueError(f"the codec's name must be {CODEC_NAME!r}, not {data.get('name')!r}")
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": CODEC_NAME, "configuration": {"level": self.level}}

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: "ArraySpec") -> int:
        raise NotImplementedError("a compressed chunk has no fixed size")

    def _encode_sync(self, chunk_bytes: "Buffer", chunk_spec: "ArraySpec") -> "Buffer":
        chunk, most = chunk_bytes.as_numpy_array(), _most_bytes(chunk_spec)
        if most is not None and chunk.nbytes > most:
            raise ValueError(f"earlier codecs grew a chunk to {chunk.nbytes} bytes, and only {most} would be read back")
        if chunk.nbytes == _array_bytes(chunk_spec):
            dtype = chunk_spec.dtype.to_native_dtype()
            # Zarr writes numbers little-endian unless told otherwise, and a structure's fields as they are.
            chunk = chunk.view(dtype if dtype.names else dtype.newbyteorder("<")).reshape(chunk_spec.shape)
        return chunk_spec.prototype.buffer.from_bytes(compress_chunk(chunk, self.level))

    def _decode_sync(self, chunk_bytes: "Buffer", chunk_spec: "ArraySpec") -> "Buffer":
        content = decompress(chunk_bytes.as_numpy_array().data, max_output=_most_bytes(chunk_spec))
        return chunk_spec.prototype.buffer.from_bytes(content)

    async def _encode_single(self, chunk_bytes: "Buffer", chunk_spec: "ArraySpec") -> "Buffer":
        return await asyncio.to_thread(self._encode_sync, chunk_bytes, chunk_spec)

    async def _decode_single(self, chunk_bytes: "Buffer", chunk_spec: "ArraySpec") -> "Buffer":
        return await asyncio.to_thread(self._decode_sync, chunk_bytes, chunk_spec)
