"""Pictures as vectors, and back."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lavqcodec._arguments import whole_number

USUAL_BLOCK = (4, 4)
MOST_BLOCK_SIDE = 64


def checked_block(block: tuple[int, int]) -> tuple[int, int]:
    try:
        rows, columns = block
    except (TypeError, ValueError):
        raise TypeError(f"block must be (rows, columns), not {block!r}") from None
    return (
        whole_number("a block's rows", rows, 1, MOST_BLOCK_SIDE),
        whole_number("a block's columns", columns, 1, MOST_BLOCK_SIDE),
    )


def block_grid(shape: tuple[int, ...], block: tuple[int, int]) -> tuple[int, int]:
    return -(-shape[0] // block[0]), -(-shape[1] // block[1])


def blocks(picture: ArrayLike, *, block: tuple[int, int] = USUAL_BLOCK) -> NDArray[Any]:
    """One vector for each block, in reading order: its pixels row by row, with a pixel's channels together.

    The last row and column are repeated to fill the blocks at the edges.
    """
    rows, columns = checked_block(block)
    pixels = np.asarray(picture)
    if pixels.ndim not in (2, 3) or not pixels.size:
        raise ValueError(f"a picture has the shape (height, width) or (height, width, channels), not {pixels.shape}")
    down, across = block_grid(pixels.shape, (rows, columns))
    pixels = np.atleast_3d(pixels)
    padded = np.pad(pixels, [(0, -pixels.shape[0] % rows), (0, -pixels.shape[1] % columns), (0, 0)], "edge")
    return padded.reshape(down, rows, across, -1).transpose(0, 2, 1, 3).reshape(down * across, -1)


def picture_of(
    codewords: NDArray[Any], indices: NDArray[Any], shape: tuple[int, ...], block: tuple[int, int]
) -> NDArray[Any]:
    """What lies beyond a thin picture is cut from the codewords first, so at most four times its size is made."""
    (down, across), channels = block_grid(shape, block), math.prod(shape[2:])
    tiles = codewords.reshape(-1, *block, channels)[:, : shape[0], : shape[1]]
    padded = tiles[indices.reshape(down, across)].transpose(0, 2, 1, 3, 4).reshape(down * tiles.shape[1], -1, channels)
    return np.ascontiguousarray(padded[: shape[0], : shape[1]]).reshape(shape)
