"""Notices a cut between scenes, from thumbnails of the frames."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._pictures.geometry import Plane

_THUMBNAIL_SIDE = 16
_LEAST_CHANGE = 0.5  # of the thumbnails' own contrast
_LEAST_BRIGHTNESS_CHANGE = 0.04  # of the brightest cell, so that noise on a blank scene is no cut
_LEAST_SURPRISE = 2.5  # times the change before, so that fast motion is no cut


class Glance(NamedTuple):
    thumbnail: NDArray[np.float64]
    change: float
    is_cut: bool


def _thumbnail(plane: Plane) -> NDArray[np.float64]:
    rows, width = plane.shape
    down, across = min(rows, _THUMBNAIL_SIDE), min(width, _THUMBNAIL_SIDE)
    tall, wide = rows // down, width // across
    bands = plane[: down * tall, : across * wide].reshape(down, tall, -1).sum(axis=1, dtype=np.int64)
    means: NDArray[np.float64] = bands.reshape(down, across, wide).sum(axis=2) / (tall * wide)
    return means


def glance(plane: Plane, before: Glance | None) -> Glance:
    now = _thumbnail(plane)
    if before is None or before.thumbnail.shape != now.shape:
        return Glance(now, 0, False)
    then = before.thumbnail
    change = float(np.abs(now - then).mean())
    contrast = (np.abs(now - now.mean()).mean() + np.abs(then - then.mean()).mean()) / 2
    brightest = max(now.max(), then.max(), 255)
    least = max(_LEAST_CHANGE * contrast, _LEAST_BRIGHTNESS_CHANGE * brightest, _LEAST_SURPRISE * before.change)
    return Glance(now, change, bool(change > least))
