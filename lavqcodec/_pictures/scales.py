"""How a band's samples, of any type, become the codes of 16 bits or fewer that the levels work on."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._container.varint import varint
from lavqcodec._pictures.geometry import Picture, Plane, sampled_rows
from lavqcodec._pictures.payload import Payload, senseless
from lavqcodec._pictures.tables import FLOAT_FRACTION_BITS, MOST_ENTRIES, Keys, Table, covering, used_keys

AS_BEFORE, UNTABLED, NEW_TABLE, LONGER_TABLE = range(4)  # how a strip's scale is sent
GRID_CODES = 65000  # a band's range fits in a plane if it spans no more steps of a grid
_GRID_ZERO = 1 << 31  # the key of zero
_SPACING = struct.Struct("<d")
_FLOAT_BIAS = 127
_PLACES_UNDER_NOISE = 5  # ranks resolve a float this many bits finer than its noise; the bits below are random
_DENSE_SHARE = 0.9
_SAMPLES_PER_LISTED_FLOAT = 8
_GAP_BITS, _TABLE_BITS = 3, 160  # what a table is taken to cost: for each gap, besides its digits; and in any case
_LEAST_GAIN = 0.01  # ranks bend the relation between bands, so a slight gain is none


def keys_of(samples: Picture) -> Keys:
    """Of contiguous samples in native order."""
    bits = samples.view(f"u{samples.itemsize}")
    if samples.dtype.kind == "f":
        flipped: Keys = bits ^ ((samples.view(np.int32) >> 31).view(np.uint32) | np.uint32(_GRID_ZERO))
        return flipped
    if samples.dtype.kind == "i":
        bits = bits ^ (1 << (8 * samples.itemsize - 1))
    return bits.astype(np.uint16) if samples.itemsize == 1 else bits


def samples_of(keys: Keys, dtype: np.dtype[Any]) -> Picture:
    bits = keys.astype(f"u{dtype.itemsize}", copy=False)
    if dtype.kind == "f":
        bits = bits ^ ((~bits.view(np.int32) >> 31).view(np.uint32) | np.uint32(_GRID_ZERO))
    elif dtype.kind == "i":
        bits = bits ^ (1 << (8 * dtype.itemsize - 1))
    return bits.view(dtype)


class Scale(NamedTuple):
    spacing: float = 0  # of the grid whose points the keys count, for floats; 0 where they are the samples' own
    base: int = 0  # the key of code 0, if there is no table
    table: Table | None = None

    @property
    def listed(self) -> NDArray[np.int64] | None:
        """The samples' keys, if the table simply lists them."""
        return self.table.starts if self.table and not self.spacing and not self.table.widths.any() else None

    def codes(self, keys: Keys) -> Plane:
        if self.table:
            return self.table.ranks(keys)
        return (keys - np.uint32(self.base) if self.base else keys).astype(np.uint16, copy=False)

    def samples(self, codes: Plane, dtype: np.dtype[Any], places: Keys | None = None) -> Picture:
        """`places` are within the entries' runs."""
        keys: Keys = codes
        if self.table:
            keys = self.table.starts.astype(np.uint32).take(codes, mode="clip")
        elif self.base:
            keys = codes.astype(np.uint32) + np.uint32(self.base)
        if places is not None:
            keys = keys + places
        if not self.spacing:
            return samples_of(keys, dtype)
        with np.errstate(over="ignore"):
            return ((keys.astype(np.int64) - _GRID_ZERO) * self.spacing).astype(dtype)

    def _key_of_each_code(self, dtype: np.dtype[Any]) -> Keys:
        count = len(self.table.starts) if self.table else 1 << min(8 * dtype.itemsize, 16)
        return keys_of(self.samples(np.arange(count).astype(np.uint16), dtype))

    def recoded(self, before: "Scale", dtype: np.dtype[Any], codes: Plane) -> Plane:
        """For codes of the scale `before`, the last of ours whose sample is not above theirs, or else the first."""
        ours, used = self._key_of_each_code(dtype), used_keys(codes)
        recoding = np.zeros(used[-1] + 1, np.uint16)
        theirs = keys_of(before.samples(used.astype(np.uint16), dtype))
        recoding[used] = np.maximum(np.searchsorted(ours, theirs, "right") - 1, 0)
        return recoding.take(codes)


IDENTITY = Scale()


def write_scale(scale: Scale, before: Scale, dtype: np.dtype[Any]) -> tuple[int, bytes]:
    if scale is before:
        return AS_BEFORE, b""
    spacing = _SPACING.pack(scale.spacing) if dtype.kind == "f" else b""
    if scale.table is None:
        return UNTABLED, spacing and spacing + varint(scale.base)
    if scale.listed is not None and before.listed is not None:
        added = np.setdiff1d(scale.listed, before.listed, assume_unique=True)
        if 0 < len(added) == len(scale.listed) - len(before.listed):
            return LONGER_TABLE, Table.listing(added).to_bytes()
    return NEW_TABLE, spacing + scale.table.to_bytes()


def read_scale(payload: Payload, form: int, before: Scale, dtype: np.dtype[Any]) -> Scale:
    scale, key_bits = before, 8 * dtype.itemsize
    if form == LONGER_TABLE:
        added = Table.read(payload, key_bits)
        if before.listed is None or added.widths.any():
            raise senseless()
        scale = Scale(table=Table.listing(np.union1d(before.listed, added.starts)))
    elif form != AS_BEFORE:
        spacing = _SPACING.unpack(payload.take(_SPACING.size))[0] if dtype.kind == "f" else 0
        if not 0 <= spacing < math.inf:
            raise senseless()
        if form == NEW_TABLE:
            scale = Scale(spacing, table=Table.read(payload, key_bits))
        else:
            scale = Scale(spacing, payload.number(0, (1 << 32) - MOST_ENTRIES)) if dtype.kind == "f" else IDENTITY
    too_long = scale.table and len(scale.table.starts) > MOST_ENTRIES
    if too_long or (key_bits > 16 and not (scale.spacing or scale.table)):
        raise senseless()
    return scale


def _listing(used: Keys, before: Scale) -> tuple[Scale, Keys]:
    """A scale that lists these keys, and those of them that it has to send. Strips and frames add to one table."""
    if before.listed is not None:
        added = np.setdiff1d(used, before.listed, assume_unique=True)
        if not len(added):
            return before, added
        if len(added) < len(used) // 2 + 1 and len(added) + len(before.listed) <= MOST_ENTRIES:
            return Scale(table=Table.listing(np.union1d(before.listed, added))), added
    return Scale(table=Table.listing(used)), used


def _bends(rows: NDArray[Any]) -> NDArray[np.float64]:
    bends: NDArray[np.float64] = np.abs(np.diff(rows.astype(np.float64), 2))
    return bends


def ranked(samples: Picture, keys: Keys, step: float, before: Scale) -> Scale | None:
    """A table of the values in use, if their exact ranks look cheaper than the values in steps of `step`."""
    some, some_keys = sampled_rows(samples), sampled_rows(keys)
    count = len(used_keys(some_keys))
    if count > 1 and count * step > _DENSE_SHARE * (float(some.max()) - float(some.min())) and before.listed is None:
        return None
    if (samples.dtype.kind == "f" and 2 * count > some.size) or len(used := used_keys(keys)) > MOST_ENTRIES:
        return None
    scale, added = _listing(used, before)
    plain, by_rank = (np.log2(1 + bends).sum() for bends in (_bends(some) / step, _bends(scale.codes(some_keys))))
    gaps = np.diff(added)
    cost = (np.log2(gaps[gaps > 1]) + _GAP_BITS).sum() + _TABLE_BITS if len(added) else 0
    return scale if ((1 - _LEAST_GAIN) * plain - by_rank) * samples.size / some.size >= cost else None


def exact_scale(samples: Picture, keys: Keys, before: Scale) -> Scale:
    """For keys of 32 bits."""
    some = sampled_rows(keys)
    if len(used_keys(some)) < _DENSE_SHARE * some.size or samples.dtype.kind != "f":
        used = used_keys(keys)
        scale, added = _listing(used, before)
        few = len(used) <= MOST_ENTRIES and len(added) * _SAMPLES_PER_LISTED_FLOAT <= keys.size
        if few or samples.dtype.kind != "f":
            return scale
    bends = np.sort(_bends(sampled_rows(samples)), axis=None)
    bends = bends[bends > 0]
    noise = math.frexp(bends[len(bends) // 4])[1] - 1 if len(bends) else -_FLOAT_BIAS
    return Scale(table=covering(keys, noise - _PLACES_UNDER_NOISE + _FLOAT_BIAS + FLOAT_FRACTION_BITS))


def gridded(samples: Picture, spacing: float, before: Scale) -> tuple[Scale, Keys]:
    """Floats, each at the nearest point of a grid. Those beyond its ends are at the ends."""
    points = np.rint(samples.astype(np.float64) / spacing).clip(MOST_ENTRIES - _GRID_ZERO, _GRID_ZERO - MOST_ENTRIES)
    keys = (points + _GRID_ZERO).astype(np.uint32)
    least, most = int(keys.min()), int(keys.max())
    if most - least >= MOST_ENTRIES:
        return Scale(spacing, table=covering(keys)), keys
    if before.spacing == spacing and not before.table and before.base <= least <= most < before.base + MOST_ENTRIES:
        return before, keys
    return Scale(spacing, (least + most + 1 - MOST_ENTRIES) // 2), keys  # centred, to leave later strips room
