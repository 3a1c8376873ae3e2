"""One band of a strip or frame: its scale, its codes, the samples that are sent apart from those, and its mask."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lavqcodec._container.varint import varint
from lavqcodec._kernels.picture_symbols import decode_bits, encode_bits
from lavqcodec._pictures.codes import FORMS, Codes, Symbols
from lavqcodec._pictures.conversion import Setting, convert, outliers
from lavqcodec._pictures.geometry import Picture, Plane, mask_of
from lavqcodec._pictures.header import Description
from lavqcodec._pictures.payload import Payload, counted, deflated, room_for, senseless
from lavqcodec._pictures.predictive import Recoding
from lavqcodec._pictures.scales import AS_BEFORE, IDENTITY, Scale, read_scale, write_scale
from lavqcodec._pictures.store import Slot, Store

_SCALE_FORMS, _HELD, _MARKED, _CODES_FORM = 3, 4, 8, 16  # in a band's flags
_COMMON, _LISTED = 1, 2  # the marks of samples that are sent apart

Flags = NDArray[np.bool_]


def _filled(samples: Picture, holes: Flags) -> Picture:
    """A hole repeats the sample above it, which costs almost nothing to code."""
    if holes.all():
        return np.zeros_like(samples)
    firsts = np.argmax(~holes, axis=0)
    rows = np.maximum.accumulate(np.where(holes, firsts, np.arange(len(samples))[:, None]), axis=0)
    filled = np.take_along_axis(samples, rows, axis=0)
    if (empty := holes.all(axis=0)).any():
        columns = np.maximum.accumulate(np.where(empty, np.argmax(~empty), np.arange(empty.size)))
        filled = filled.take(columns, axis=1)
    return np.ascontiguousarray(filled)


def _bits(samples: Picture) -> NDArray[Any]:
    return samples.view(f"u{samples.itemsize}")


class Band:
    """For either direction. Samples are contiguous, in native order, and masked if the description says so."""

    def __init__(self, description: Description, store: Store, index: int, video: bool, dtype: np.dtype[Any]) -> None:
        self._description, self._dtype = description, dtype
        self._codes = Codes(description, store, index, video)
        self._marks, self._mask = (Symbols(store, index, purpose, video) for purpose in ("marks", "mask"))
        self._scale, self._shown = Slot[Scale](store, index, "scale"), Slot[Picture](store, index, "shown")

    def _holes(self, samples: Picture, mask: Flags | None) -> Flags | None:
        """The samples that are no measurements."""
        found = [~np.isfinite(samples)] if self._dtype.kind == "f" else []
        if self._description.nodata is not None:
            found.append(samples == self._dtype.type(self._description.nodata))
        if mask is not None and len(hidden := samples[mask]) and (hidden == hidden[0]).all():
            found.append(mask)
        return holes if found and (holes := np.logical_or.reduce(found)).any() else None

    def _strays(self, samples: Picture, shown: Picture, spacing: float) -> Flags:
        """The samples that loss has taken where none may go."""
        description = self._description
        strays = description.outside_range(shown)
        if description.nodata is not None:
            strays |= shown == self._dtype.type(description.nodata)
        if spacing:
            errors = np.abs(shown.astype(np.float64) - samples)
            strays |= errors > (spacing * (1 << 16) if description.max_error is None else description.max_error)
        return strays

    def _recoding(self, scale: Scale, form: int) -> Recoding | None:
        before = self._scale.before
        self._scale.keep(scale)
        return None if before is None or form == AS_BEFORE else partial(scale.recoded, before, self._dtype)

    def encode(self, band: Picture, setting: Setting) -> bytes:
        samples, mask, before = np.asarray(band), mask_of(band), self._scale.before or IDENTITY
        apart = self._holes(samples, mask)
        filled = samples if apart is None else _filled(samples, apart)
        if (far := outliers(filled, setting)) is not None:
            apart, filled = far if apart is None else apart | far, _filled(filled, far)
        scale, keys, setting = convert(filled, setting, before)
        flags, scale_part = write_scale(scale, before, self._dtype)
        codes = scale.codes(keys)
        form, codes_part = self._codes.encode(codes, setting, self._recoding(scale, flags))
        flags, parts = flags + _CODES_FORM * form, [scale_part, codes_part]
        places = None
        if scale.table and scale.table.widths.any():
            places = keys - scale.table.starts.astype(np.uint32).take(codes)
        if not self._description.revised:  # the published coder, with nothing added
            self._shown.keep(scale.samples(self._codes.shown(), self._dtype))
            return b"".join(parts)
        shown = samples
        if scale.spacing or not setting.is_exact:
            decoded, least, most = self._codes.shown(), int(codes.min()), int(codes.max())
            if decoded.min() < least or decoded.max() > most:
                flags, decoded = flags | _HELD, decoded.clip(least, most)
                parts += [varint(least), varint(most - least)]
            shown = scale.samples(decoded, self._dtype, places)
            if self._description.has_limits and (strays := self._strays(filled, shown, scale.spacing)).any():
                apart = strays if apart is None else apart | strays
            if apart is not None:
                shown = np.where(apart, _bits(samples), _bits(shown)).view(self._dtype)
        if apart is not None:
            flags |= _MARKED
            parts.append(self._encode_apart(_bits(samples), apart))
        if places is not None:
            widths, room = _widths(scale, codes, apart), room_for(codes.size)
            parts.append(counted(room[: encode_bits(places.data, widths.data, room)]))
        if mask is not None:
            parts.append(self._mask.encode(mask.astype(np.uint16)))
        self._shown.keep(shown if mask is None else np.ma.MaskedArray(shown, mask))
        return b"".join([varint(flags), *parts])

    def _encode_apart(self, bits: NDArray[Any], apart: Flags) -> bytes:
        values, counts = np.unique(bits[apart], return_counts=True)
        common = values[np.argmax(counts)]
        listed = apart & (bits != common)
        marks = self._marks.encode(apart.astype(np.uint16) + listed)
        return b"".join([marks, common.tobytes(), deflated(bits[listed].tobytes()) if len(values) > 1 else b""])

    def decode(self, payload: Payload, shape: tuple[int, int]) -> None:
        flags = payload.number(0, FORMS * _CODES_FORM - 1) if self._description.revised else 0
        form, peak = flags & _SCALE_FORMS, self._description.geometry.code_peak
        scale = read_scale(payload, form, self._scale.before or IDENTITY, self._dtype)
        self._codes.decode(payload, shape, flags // _CODES_FORM, self._recoding(scale, form))
        codes, marks, places = self._codes.shown(), None, None
        if flags & _HELD:
            least = payload.number(0, peak)
            codes = codes.clip(least, least + payload.number(0, peak - least))
        if flags & _MARKED:
            marks, size = self._marks.decode(payload, shape, _LISTED), self._dtype.itemsize
            common, count = bytes(payload.take(size)), int(np.count_nonzero(marks == _LISTED))
            values = np.frombuffer(common + (payload.inflated(count * size) if count else b""), f"u{size}")
        if scale.table and scale.table.widths.any():
            coded, places = payload.counted(), np.empty(shape, np.uint32)
            if not decode_bits(coded, _widths(scale, codes, marks).data, places.data):
                raise senseless()
        shown = scale.samples(codes, self._dtype, places)
        if marks is not None:
            shown = shown.copy()
            _bits(shown)[marks == _COMMON], _bits(shown)[marks == _LISTED] = values[0], values[1:]
        if self._description.geometry.masked:
            shown = np.ma.MaskedArray(shown, self._mask.decode(payload, shape, 1).astype(bool))
        self._shown.keep(shown)

    def shown(self) -> Picture:
        """The current strip as the decoder gives it out. It must not be changed."""
        return self._shown.now


def _widths(scale: Scale, codes: Plane, apart: NDArray[Any] | None) -> NDArray[np.uint8]:
    assert scale.table is not None
    widths = scale.table.widths.take(codes, mode="clip")
    if apart is not None:
        widths[apart != 0] = 0
    return widths
