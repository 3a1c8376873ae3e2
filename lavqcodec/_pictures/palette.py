"""An 8-bit picture of few colours, as one band of numbers that sort by brightness."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lavqcodec._pictures.geometry import Picture, sampled_rows
from lavqcodec._pictures.tables import used_keys

COLOUR = np.dtype(np.uint32)
_MOST_COLOURS = 2048
PALETTE_COLOURS = 256  # so few were surely chosen from a palette, and need no trial
_PIXELS_PER_COLOUR = 16  # fewer do not repay the table


def _colours(bands: Sequence[Picture]) -> NDArray[np.uint32]:
    green, red, blue = (band.astype(COLOUR) for band in bands)
    colours: NDArray[np.uint32] = (red + 2 * green + blue) << 16 | red << 8 | blue
    return colours


def few_colours(bands: Sequence[Picture]) -> tuple[NDArray[np.uint32], int] | None:
    """The colours of green, red and blue, and how many differ; None if many do."""
    most = min(_MOST_COLOURS, bands[0].size // _PIXELS_PER_COLOUR)
    some = _colours([sampled_rows(band) for band in bands])
    if len(used_keys(some)) > min(most, max(some.size // _PIXELS_PER_COLOUR, PALETTE_COLOURS)):
        return None
    colours = _colours(bands)
    return (colours, count) if (count := len(used_keys(colours))) <= most else None


def split_colours(colours: NDArray[np.uint32]) -> list[Picture]:
    red, blue = colours >> 8 & 0xFF, colours & 0xFF
    return [band.astype(np.uint8) for band in (((colours >> 16) - red - blue) >> 1, red, blue)]
