"""The codebook file (docs/format/codebooks.md)."""

from collections.abc import Callable, Sequence
from typing import BinaryIO, TypeVar

import numpy as np
from construct import Byte, Int32ul, Struct

from lavqcodec._container import StreamType
from lavqcodec._errors import DamagedError
from lavqcodec._transfer import write_all
from lavqcodec.vq._checks import MOST_CODEWORDS, MOST_DIMENSIONS, Floats
from lavqcodec.vq._stored import pack, read_body, read_parameters

Made = TypeVar("Made")

_DOUBLE = np.dtype("<f8")
_PARAMETERS = Struct(
    "size" / Int32ul,
    "dimensions" / Int32ul,
    "history_length" / Int32ul,
    "value_bytes" / Byte,
    "weighted" / Byte,
    "block_rows" / Byte,
    "block_columns" / Byte,
)


def write_codebook(
    file: BinaryIO, vectors: Floats, weights: Floats | None, history: Sequence[float], block: tuple[int, int] | None
) -> None:
    block_rows, block_columns = block or (0, 0)
    parameters: dict[str, int | bytes] = {
        "size": len(vectors),
        "dimensions": vectors.shape[1],
        "history_length": len(history),
        "value_bytes": vectors.itemsize,
        "weighted": int(weights is not None),
        "block_rows": block_rows,
        "block_columns": block_columns,
    }
    doubles = np.concatenate([history, [] if weights is None else weights]).astype(_DOUBLE)
    for piece in pack(StreamType.CODEBOOK, _PARAMETERS, parameters, doubles.tobytes() + vectors.tobytes()):
        write_all(file, piece)


def read_codebook(file: BinaryIO, make: Callable[..., Made]) -> Made:
    """`make` takes what Codebook does, and checks the values."""
    fields, blocks = read_parameters(file, StreamType.CODEBOOK, _PARAMETERS)
    possible_shape = 1 <= fields.size <= MOST_CODEWORDS and 1 <= fields.dimensions <= MOST_DIMENSIONS
    if not possible_shape or fields.value_bytes not in (4, 8) or fields.weighted > 1:
        raise DamagedError("the header is damaged: no codebook has these parameters", 0)
    double_count = fields.history_length + fields.weighted * fields.dimensions
    body = read_body(blocks, double_count * _DOUBLE.itemsize + fields.size * fields.dimensions * fields.value_bytes)
    history, weights = np.split(np.frombuffer(body, _DOUBLE, double_count), [fields.history_length])
    values = np.frombuffer(body, f"<f{fields.value_bytes}", offset=double_count * _DOUBLE.itemsize)
    block = (fields.block_rows, fields.block_columns)
    try:
        return make(
            values.reshape(fields.size, fields.dimensions),
            history=tuple(history.tolist()),
            weights=weights if fields.weighted else None,
            block=block if any(block) else None,
        )
    except ValueError as error:
        raise DamagedError(f"the codebook is damaged: {error}") from None
