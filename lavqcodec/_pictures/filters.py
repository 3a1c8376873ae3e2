"""The filters on either side of level `default` when the goal is a mean error and no sample needs a bound.

A predictive coder with a coarse step wastes bits on noise and leaves streaks. So the encoder softens its source, and
sends the weights of a least-squares filter with which the decoder undoes both the streaks and the softening.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lavqcodec._pictures.geometry import Plane
from lavqcodec._pictures.quality import measure

# Each offset (down, right) stands for itself and its opposite.
_OFFSETS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (2, 1), (1, -2), (2, -1), (0, 3), (3, 0))
_REACH = 3
WEIGHT_COUNT = 2 * len(_OFFSETS)
_WEIGHT_FRACTION_BITS = 7
_FITTED_SAMPLES = 1 << 15
_MOST_SOFTENING = 0.75
_DETAIL_WEIGHT = 8
_SIZE_PER_ERROR = 0.5  # about what share of the size a share less of squared error is worth


def soften(source: Plane, step: float) -> Plane:
    """Move each sample towards the mean of its four neighbours: the further, the more `step` outweighs the detail."""
    padded = np.pad(source, 1, "edge").astype(np.int64)
    detail = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:] - 4 * padded[1:-1, 1:-1]
    variance = int(np.vdot(detail, detail)) / (16 * detail.size)
    share = _MOST_SOFTENING * step * step / (step * step + _DETAIL_WEIGHT * variance)
    softened: Plane = np.rint(source + share / 4 * detail).astype(np.uint16)
    return softened


def _features(decoded: Plane, clip: int, stride: int = 1) -> Iterator[NDArray[np.int32]]:
    """For every `stride`th row. Differences that are clipped smooth within regions, and leave edges alone."""
    rows, width = decoded.shape
    padded = np.pad(decoded, _REACH, "edge").astype(np.int32)

    def shifted(down: int, right: int) -> NDArray[np.int32]:
        return padded[_REACH + down : _REACH + down + rows : stride, _REACH + right : _REACH + right + width]

    for down, right in _OFFSETS:
        one, other = shifted(down, right) - shifted(0, 0), shifted(-down, -right) - shifted(0, 0)
        yield one + other
        yield one.clip(-clip, clip, out=one) + other.clip(-clip, clip, out=other)


def restore(decoded: Plane, weights: NDArray[np.int8], clip: int, peak: int) -> Plane:
    total = np.full(decoded.shape, 1 << (_WEIGHT_FRACTION_BITS - 1), np.int32)
    for weight, feature in zip(weights, _features(decoded, clip), strict=True):
        total += np.multiply(feature, weight, out=feature)
    restored: Plane = (decoded + (total >> _WEIGHT_FRACTION_BITS)).clip(0, peak).astype(np.uint16)
    return restored


def fit_restoration(
    source: Plane, decoded: Plane, clip: int, peak: int, coded_size: int
) -> tuple[NDArray[np.int8], Plane] | None:
    """The weights and their result, or None if they are not worth their own bytes."""
    stride = -(-source.size // _FITTED_SAMPLES)
    # Sums of whole numbers that float64 holds exactly do not depend on the order of adding.
    features = np.array([feature.ravel() for feature in _features(decoded, clip, stride)], np.float64)
    errors = np.subtract(source[::stride], decoded[::stride], dtype=np.float64).ravel()
    products = features @ features.T
    ridge = (1 + products.trace() * 1e-7) * np.eye(WEIGHT_COUNT)
    solution = np.linalg.solve(products + ridge, features @ errors)
    weights = np.rint(solution * (1 << _WEIGHT_FRACTION_BITS)).clip(-128, 127).astype(np.int8)
    restored = restore(decoded, weights, clip, peak)
    before, after = measure(source, decoded).squared_error, measure(source, restored).squared_error
    return (weights, restored) if (before - after) * _SIZE_PER_ERROR * coded_size > before * WEIGHT_COUNT else None
