"""The layout that the kernels search (cython_src/training/panels.pxd)."""

import numpy as np

from lavqcodec.vq._checks import Floats, Indices

LANES = 8
_REGISTER_BYTES = 32  # a load that straddles two cache lines costs double


def empty_panels(room: int, like: Floats) -> Floats:
    count, width = -(-room // LANES), (like.shape[1] + 2) * LANES
    memory = np.zeros(count * width + LANES, like.dtype)
    start = -memory.ctypes.data % _REGISTER_BYTES // like.itemsize
    panels = memory[start : start + count * width].reshape(count, width)
    panels[:, :LANES] = np.inf
    return panels


def panels_of(rows: Floats, names: Indices | None = None, lightness: Floats | float = 0.0) -> Floats:
    panels = empty_panels(len(rows), rows)
    places = np.arange(len(rows))
    lanes = panels.reshape(len(panels), -1, LANES)
    panel, lane = np.divmod(places, LANES)
    lanes[panel, :-2, lane] = rows
    lanes[panel, -2, lane] = places if names is None else names
    lanes[panel, -1, lane] = lightness
    return panels
