"""An 8-bit picture of few colours, as one band: a colour's place in the palette's order, then red, green and blue."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._pictures.geometry import Picture, sampled_rows
from lavqcodec._pictures.tables import Table, used_keys

COLOUR = np.dtype(np.uint32)
_MOST_COLOURS = 2048
PALETTE_COLOURS = 256  # so few were surely chosen from a palette, and need no trial
_PIXELS_PER_COLOUR = 16  # fewer do not repay the table
_PLACE_SHIFT = 24

Colours = NDArray[np.uint32]


class Palette(NamedTuple):
    colours: Colours  # in order
    places: Colours  # of each

    def band(self, colours: Colours) -> Colours:
        keys = (self.places << _PLACE_SHIFT | self.colours).take(Table.listing(self.colours).ranks(colours))
        return np.asarray(keys, COLOUR)


def _packed(bands: Sequence[Picture]) -> Colours:
    green, red, blue = (band.astype(COLOUR) for band in bands)
    return np.asarray(red << 16 | green << 8 | blue, COLOUR)


def split_colours(colours: Colours) -> list[Picture]:
    """Green, red and blue."""
    return [(colours >> shift).astype(np.uint8) for shift in (8, 16, 0)]


def _by_brightness(colours: Colours) -> Palette:
    green, red, blue = (band.astype(COLOUR) for band in split_colours(colours))
    return Palette(colours, np.asarray((red + 2 * green + blue) >> 2, COLOUR))


def _along_a_path(colours: Colours) -> Palette:
    """False colours lie on a curve. The path grows at either end by the nearest colour that is left."""
    gaps = sum(np.subtract.outer(band, band, dtype=np.int32) ** 2 for band in split_colours(colours))
    assert isinstance(gaps, np.ndarray)
    taken, path = np.iinfo(np.int32).max, [0]
    gaps[:, 0] = taken
    while len(path) < len(colours):
        before, after = int(gaps[path[0]].argmin()), int(gaps[path[-1]].argmin())
        at_start = gaps[path[0], before] < gaps[path[-1], after]
        path.insert(0 if at_start else len(path), before if at_start else after)
        gaps[:, before if at_start else after] = taken
    return Palette(colours, np.argsort(path).astype(COLOUR))


def _roughness(palette: Palette, some: Colours) -> int:
    keys = palette.band(some)
    steps = np.diff(Table.listing(used_keys(keys)).ranks(keys).astype(np.int32))
    return int(np.frexp(steps)[1].sum())


def few_colours(bands: Sequence[Picture], before: Palette | None) -> tuple[Colours, Palette] | None:
    """The one band for green, red and blue; None if they have many colours. `before` is the last strip's palette."""
    most = min(_MOST_COLOURS, bands[0].size // _PIXELS_PER_COLOUR)
    some = _packed([sampled_rows(band) for band in bands])
    if len(used_keys(some)) > min(most, max(some.size // _PIXELS_PER_COLOUR, PALETTE_COLOURS)):
        return None
    if len(used := used_keys(colours := _packed(bands))) > most:
        return None
    if before and len(known := np.union1d(before.colours, used)) <= PALETTE_COLOURS:
        if len(known) == len(before.colours):
            return before.band(colours), before
        used = known
    palette = _by_brightness(used)
    if len(used) <= PALETTE_COLOURS:
        palette = min(palette, _along_a_path(used), key=lambda order: _roughness(order, some))
    return palette.band(colours), palette
