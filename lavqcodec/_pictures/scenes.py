"""Notices a cut between scenes, from thumbnails of the frames."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._pictures.geometry import Picture

_THUMBNAIL_SIDE = 16
_LEAST_CHANGE = 0.5  # of the thumbnails' own contrast
_LEAST_BRIGHTNESS_CHANGE = 0.04  # of the brightest cell, so that noise on a blank scene is no cut
_LEAST_SURPRISE = 2.5  # times the change before, so that fast motion is no cut


class Glance(NamedTuple):
    thumbnail: NDArray[np.float64]
    change: float
    is_cut: bool


def _thumbnail(plane: Picture) -> NDArray[np.float64]:
    rows, width = plane.shape
    plane = np.asarray(plane)
    if plane.dtype.kind == "f":
        plane = np.where(np.isfinite(plane), plane, np.float32(0))
    down, across = min(rows, _THUMBNAIL_SIDE), min(width, _THUMBNAIL_SIDE)
    tall, wide = rows // down, width // across
    bands = plane[: down * tall, : across * wide].reshape(down, tall, -1).sum(axis=1, dtype=np.float64)
    means: NDArray[np.float64] = bands.reshape(down, across, wide).sum(axis=2) / (tall * wide)
    return means


def glance(plane: Picture, before: Glance | None) -> Glance:
    now = _thumbnail(plane)
    if before is None or before.thumbnail.shape != now.shape:
        return Glance(now, 0, False)
    then = before.thumbnail
    change = float(np.abs(now - then).mean())
    contrast = (np.abs(now - now.mean()).mean() + np.abs(then - then.mean()).mean()) / 2
    brightest = max(np.abs(now).max(), np.abs(then).max(), 0 if plane.dtype.kind == "f" else 255)
    least = max(_LEAST_CHANGE * contrast, _LEAST_BRIGHTNESS_CHANGE * brightest, _LEAST_SURPRISE * before.change)
    return Glance(now, change, bool(change > least))
