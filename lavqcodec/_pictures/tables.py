"""The values that a band uses, in order: a codebook, in which a sample is coded by its rank.

A *key* is an unsigned integer that sorts as its sample does. Where there are too many keys to list, an entry stands for
a run of them, and a sample's place in that run is sent as it is.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._container.varint import varint
from lavqcodec._kernels.picture_symbols import rank_keys
from lavqcodec._pictures.geometry import Plane
from lavqcodec._pictures.payload import Payload, deflated, senseless

Keys = NDArray[Any]  # uint16 or uint32

MOST_ENTRIES = 1 << 16
FLOAT_FRACTION_BITS = 23
_MOST_WIDTH = 31
_SAMPLES_PER_GAP = 16  # an entry costs about two bytes, unless it adjoins the one before
_FEW_GAPS = 16
_SPARE_PLACES = 3  # how many times runs are doubled in step, before the narrowest are doubled alone


class Table(NamedTuple):
    starts: NDArray[np.int64]
    widths: NDArray[np.uint8]  # an entry is the 2**width keys from its start

    @classmethod
    def listing(cls, keys: Keys) -> "Table":
        return cls(keys.astype(np.int64), np.zeros(len(keys), np.uint8))

    def ranks(self, keys: Keys) -> Plane:
        if keys.itemsize > 2:
            ranks = np.empty(keys.shape, np.uint16)
            rank_keys(np.ascontiguousarray(keys).data, self.starts.astype(np.uint32).data, ranks.data)
            return ranks
        ranks = np.zeros(self.starts[-1] + 1, np.uint16)
        ranks[self.starts] = np.arange(len(self.starts))
        return ranks.take(keys)

    def to_bytes(self) -> bytes:
        gaps = self.starts.copy()
        gaps[1:] -= self.starts[:-1] + (1 << self.widths[:-1].astype(np.int64))
        columns = gaps.astype("<u4").view(np.uint8).reshape(-1, 4).T
        return varint(len(gaps)) + deflated(columns.tobytes() + self.widths.tobytes())

    @classmethod
    def read(cls, payload: Payload, key_bits: int) -> "Table":
        count = payload.number(1, MOST_ENTRIES)
        columns = np.frombuffer(payload.inflated(5 * count), np.uint8).reshape(5, count)
        widths = columns[4]
        if widths.max() > (_MOST_WIDTH if key_bits > 16 else 0):
            raise senseless()
        lengths = 1 << widths.astype(np.int64)
        ends = np.cumsum(columns[:4].T.copy().view("<u4").ravel() + lengths)
        if ends[-1] > 1 << key_bits:
            raise senseless()
        return cls(ends - lengths, widths)


def _distinct(ordered: Keys) -> Keys:
    distinct: Keys = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    return distinct


def used_keys(keys: Keys) -> Keys:
    if keys.itemsize == 2:
        return np.flatnonzero(np.bincount(keys.ravel()) > 0)
    return _distinct(np.sort(keys, axis=None))


def _float_widths(exponent: int) -> NDArray[np.uint32]:
    """Of runs that are as long as the last place of a float with this biased exponent, by a key's top nine bits."""
    exponents = np.maximum(np.arange(256), 1)
    widths = np.clip(exponent - np.append(exponents[::-1], exponents), 0, FLOAT_FRACTION_BITS)
    return np.asarray(widths, np.uint32)


def covering(keys: Keys, exponent: int | None = None) -> Table:
    """Runs that hold all of these uint32 keys, as short as is cheap. `exponent` sets the shortest for floats."""
    starts = ordered = np.sort(keys, axis=None)
    least, spare = 0, 0 if exponent is None else _SPARE_PLACES
    while True:
        by_top = np.maximum(_float_widths(exponent or 0), np.uint32(least))
        widths = by_top.take(starts >> FLOAT_FRACTION_BITS)
        starts = _distinct(starts >> widths << widths)
        widths = by_top.take(starts >> FLOAT_FRACTION_BITS)
        gaps = np.count_nonzero(np.diff(starts) != np.uint32(1) << widths[:-1])
        if len(starts) <= MOST_ENTRIES and gaps <= keys.size // _SAMPLES_PER_GAP + _FEW_GAPS:
            break
        if spare and exponent is not None:
            exponent, spare = exponent + 1, spare - 1
        else:
            least = int(widths.min()) + 1
    # A run with one key that recurs, such as zero or a fill value, becomes that key.
    first = np.searchsorted(ordered, starts)
    last = np.append(first[1:], len(ordered)) - 1
    single = (ordered[first] == ordered[last]) & (last > first + 1)
    starts, widths = np.where(single, ordered[first], starts), np.where(single, 0, widths)
    return Table(starts.astype(np.int64), widths.astype(np.uint8))
