"""An array's chunk as a stream: each row is a record, and the dtype gives its fields."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lavqcodec._layouts.fields import MOST_RECORD_BYTES
from lavqcodec._layouts.sources import read_layout
from lavqcodec._writing.compressor import encode_whole
from lavqcodec._writing.plan import Plan, make_plan

CODEC_NAME = "lavq"  # stored in users' arrays
# With fewer rows than this, no column is long enough to learn from, and the items are taken as one series.
_LEAST_ROWS = 32


def _row_length(dtype: np.dtype[Any], shape: tuple[int, ...]) -> int:
    *outer, last = [length for length in shape if length != 1] or [1]
    return last if np.prod(outer) >= _LEAST_ROWS and 0 < last * dtype.itemsize <= MOST_RECORD_BYTES else 1


@lru_cache(maxsize=32)
def _plan_for(level: str, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Plan:
    """The array's metadata has the dtype already, so unlike `layout=` this stores no description and makes no trial."""
    row_length = _row_length(dtype, shape)
    if not 1 < row_length * dtype.itemsize <= MOST_RECORD_BYTES:  # plain bytes: the framer looks for records itself
        return make_plan(level=level)
    plan = make_plan(level=level, framing=f"fixed:{row_length * dtype.itemsize}")
    try:
        return plan._replace(hints=read_layout(np.dtype((dtype, (row_length,)))))
    except ValueError:  # a dtype that no layout can hold costs only its hints
        return plan


def compress_chunk(chunk: NDArray[Any], level: str) -> bytes:
    """The stream of a contiguous array's bytes, in the order that they have in memory."""
    if not chunk.flags.c_contiguous:
        chunk = chunk.T
    if chunk.dtype.hasobject or not chunk.flags.c_contiguous:
        raise ValueError("a chunk must be contiguous, and cannot hold Python objects")
    content = chunk.reshape(-1).view(np.uint8).data if chunk.nbytes else memoryview(b"")
    return encode_whole(_plan_for(level, chunk.dtype, chunk.shape), content)
