"""Checks on what callers pass."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.int64]

MOST_VECTORS = (1 << 32) - 1
MOST_CODEWORDS = 1 << 20
MOST_DIMENSIONS = 1 << 16
MOST_MAGNITUDE = 1e100
MOST_SEED = (1 << 64) - 1
WEIGHT_RANGE = (1e-30, 1e30)
# With the largest value in this range, squared distances times cluster sizes stay well inside float32.
_SINGLE_RANGE = (1e-9, 1e11)


def real_number(name: str, value: object, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not (0 <= float(value) <= most and math.isfinite(value)):
        limits = "finite and not negative" if most == math.inf else f"from 0 to {most:g}"
        raise ValueError(f"{name} must be {limits}, not {value}")
    return float(value)


def _real_array(values: ArrayLike, name: str) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} must have no masked values")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def checked_rows(values: ArrayLike, name: str, most_rows: int, *, may_be_empty: bool = False) -> Floats:
    """A contiguous table of finite values: float32 if that holds them exactly and safely, or else float64."""
    array = _real_array(values, name)
    if array.ndim != 2:
        raise ValueError(f"{name} must have the shape (count, dimensions), not {array.shape}")
    if not 1 <= array.shape[1] <= MOST_DIMENSIONS:
        raise ValueError(f"{name} must have from 1 to {MOST_DIMENSIONS} dimensions, not {array.shape[1]}")
    if not (len(array) or may_be_empty):
        raise ValueError(f"{name} must not be empty")
    if len(array) > most_rows:
        raise ValueError(f"{name} must have at most {most_rows} rows, not {len(array)}")
    largest = max(float(array.max(initial=0)), -float(array.min(initial=0)))
    if not largest <= MOST_MAGNITUDE:
        row = int(np.argmin((np.abs(array) <= np.float64(MOST_MAGNITUDE)).all(axis=1)))
        raise ValueError(f"row {row} of {name} holds NaN, an infinity or a value beyond {MOST_MAGNITUDE:g}")
    single = np.can_cast(array.dtype, np.float32) and (largest == 0 or _SINGLE_RANGE[0] <= largest <= _SINGLE_RANGE[1])
    # The view drops an explicit byte order, which would show in the buffer's format.
    precision = np.float32 if single else np.float64
    return np.require(array, precision, ["C", "A", "E"]).view(precision)


def checked_weights(weights: ArrayLike | None, dimensions: int) -> Floats | None:
    if weights is None:
        return None
    array = _real_array(weights, "weights").astype(np.float64)
    if array.shape != (dimensions,):
        raise ValueError(
            f"weights must have one value for each of the {dimensions} dimensions, not shape {array.shape}"
        )
    if not ((array >= WEIGHT_RANGE[0]) & (array <= WEIGHT_RANGE[1])).all():
        raise ValueError(f"weights must be positive, from {WEIGHT_RANGE[0]:g} to {WEIGHT_RANGE[1]:g}")
    return array


def weighted(rows: Floats, weights: Floats | None) -> Floats:
    """Rows whose plain squared error is the weighted squared error of the given ones."""
    return rows if weights is None else rows * np.sqrt(weights)


def alike(vectors: Floats, codewords: Floats) -> tuple[Floats, Floats]:
    """Both in the greater of their precisions."""
    if vectors.shape[1] != codewords.shape[1]:
        raise ValueError(f"the vectors have {vectors.shape[1]} dimensions, but the codewords have {codewords.shape[1]}")
    precision = np.result_type(vectors, codewords)
    return vectors.astype(precision, copy=False), codewords.astype(precision, copy=False)


def distinct_rows(rows: Floats) -> tuple[Indices, Indices]:
    """Where each distinct row first occurs, in ascending order, and for each row which of those it is."""
    keys = (rows + 0.0).view(f"V{rows.shape[1] * rows.itemsize}").ravel()  # the sum turns -0.0 into 0.0
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    ascending = np.sort(firsts)
    return ascending, np.searchsorted(ascending, firsts)[inverse]
