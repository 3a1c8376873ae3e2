"""Level `default`: its settings, and the payload of one plane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._container.varint import varint
from lavqcodec._kernels.picture_motion import TILE_SIDE, decode_motion, encode_motion, find_motion, move_plane
from lavqcodec._kernels.picture_samples import SampleModel
from lavqcodec._pictures.filters import WEIGHT_COUNT, fit_restoration, restore, soften
from lavqcodec._pictures.geometry import Plane
from lavqcodec._pictures.header import Description
from lavqcodec._pictures.payload import Payload, counted, room_for, senseless
from lavqcodec._pictures.search import Dial

_STEP_FRACTION_BITS = 8
_FOLLOWS_GUIDE, _RESTORED, _USES_CODEBOOK, _EXACT = 1, 2, 4, 8
_WORTH_LOSING = 0.8  # of the exact size, since an exact plane also helps the planes and frames after it
_SAMPLED_ROWS = 8  # one in this many decides whether to follow the guide

Field = NDArray[np.int16]


class SampleSetting(NamedTuple):
    step: float  # of the quantizer, in samples; one is lossless
    always_codebook: bool  # or only in strips where something recurs


def dial(always_codebook: bool, peak: int, start: float, power: float) -> Dial[SampleSetting]:
    return Dial(lambda step: SampleSetting(step, always_codebook), 1, 2 * peak + 1, start, power)


class _Strip(NamedTuple):
    decoded: Plane
    estimates: Plane
    shown: Plane
    earlier: Plane | None  # the estimates of the frame before


def _moved(plane: Plane, field: Field) -> Plane:
    moved = np.empty_like(plane)
    move_plane(plane.data, field.data, moved.data)
    return moved


def _empty_field(shape: tuple[int, ...]) -> Field:
    return np.empty((-(-shape[0] // TILE_SIDE), -(-shape[1] // TILE_SIDE), 3), np.int16)


def _view(array: Plane | Field | None) -> memoryview | None:
    return None if array is None else array.data


class SamplePlane:
    """One plane's coder, for either direction. In video each strip is a frame, predicted from the last."""

    last: _Strip | None = None

    def __init__(self, description: Description, width: int, video: bool) -> None:
        self._model = SampleModel(description.geometry.depth, width, description.codebook_size)
        self._peak, self._max_error, self._video = description.geometry.peak, description.max_error, video
        self._one_sample = 1 << (self._model.fraction_bits + _STEP_FRACTION_BITS)  # as a step
        self._has_codebook = description.codebook_size > 0
        self.memory = self._model.memory

    def _is_bounded(self, step: int) -> bool:
        return self._max_error is not None or step == self._one_sample

    def _clip(self, step: int) -> int:
        return 2 * step // (5 * self._one_sample) + 1

    def _following(self, moved: Plane, field: Field, guide: _Strip) -> Plane:
        """The moved earlier frame, changed as much as the guide has changed."""
        assert guide.earlier is not None
        total = moved.astype(np.int32) + guide.estimates - _moved(guide.earlier, field)
        following: Plane = total.clip(0, self._peak << self._model.fraction_bits).astype(np.uint16)
        return following

    def _is_closer(self, source: Plane, one: Plane, other: Plane) -> bool:
        wanted = source[::_SAMPLED_ROWS].astype(np.int32) << self._model.fraction_bits
        return bool(np.abs(wanted - one[::_SAMPLED_ROWS]).sum() < np.abs(wanted - other[::_SAMPLED_ROWS]).sum())

    def _canvas(self, shape: tuple[int, ...], field: Field | None) -> tuple[Plane, Plane]:
        """Room for decoded samples and estimates, which with motion starts as the last frame, moved."""
        if field is None or self.last is None:
            return np.empty(shape, np.uint16), np.empty(shape, np.uint16)
        return _moved(self.last.decoded, field), _moved(self.last.estimates, field)

    def _keep(self, decoded: Plane, estimates: Plane, shown: Plane) -> None:
        self.last = _Strip(decoded, estimates, shown, self.last.estimates if self.last and self._video else None)

    def encode(self, source: Plane, setting: SampleSetting, guide: "SamplePlane | None") -> bytes:
        step, guiding = round(setting.step * self._one_sample), guide.last if guide else None
        recurs = self._has_codebook and self._model.suits_codebook(source.data, self._one_sample)
        codebook = recurs or (self._has_codebook and setting.always_codebook)
        if not recurs or step == self._one_sample:
            return self._encode(source, step, codebook, guiding)

        # Errors spoil exact repeats, so text and charts are often smallest with none.
        before = bytes(self.memory), self.last
        exact = self._encode(source, self._one_sample, codebook, guiding)
        after_exact = bytes(self.memory), self.last
        self.memory[:], self.last = before
        lossy = self._encode(source, step, codebook, guiding)
        if len(lossy) < _WORTH_LOSING * len(exact):
            return lossy
        self.memory[:], self.last = after_exact
        return exact

    def _encode(self, source: Plane, step: int, codebook: bool, guide: _Strip | None) -> bytes:
        exact, bounded, samples = step == self._one_sample, self._is_bounded(step), step / self._one_sample
        flags = _USES_CODEBOOK * codebook | _EXACT * exact
        target = source if bounded else soften(source, samples)
        field, motion, reference = None, b"", guide.estimates if guide else None
        if self._video and self.last:
            field = _empty_field(source.shape)
            find_motion(target.data, self.last.decoded.data, field.data, int(samples / (2 if bounded else 3)))
            room = room_for(field.size)
            motion = counted(room[: encode_motion(source.data, field.data, room)])
        decoded, estimates = self._canvas(source.shape, field)
        if field is not None:
            reference = estimates.copy()
            if guide and self._is_closer(target, following := self._following(reference, field, guide), reference):
                reference, flags = following, flags | _FOLLOWS_GUIDE

        room = room_for(source.size)
        size = self._model.encode(
            target.data, room, decoded.data, estimates.data, _view(reference), _view(field), step, bounded, codebook
        )
        shown, weights = decoded, b""
        if not bounded and (fitted := fit_restoration(source, decoded, self._clip(step), self._peak, size)):
            weights, shown, flags = fitted[0].tobytes(), fitted[1], flags | _RESTORED
        self._keep(decoded, estimates, shown)
        return b"".join((varint(flags), b"" if bounded else varint(step), weights, motion, counted(room[:size])))

    def _read_step(self, payload: Payload, flags: int) -> int:
        if flags & _EXACT:
            return self._one_sample
        if self._max_error is None:
            return payload.number(self._one_sample + 1, (2 * self._peak + 1) * self._one_sample)
        return (2 * self._max_error + 1) * self._one_sample

    def decode(self, payload: Payload, shape: tuple[int, int], guide: "SamplePlane | None") -> None:
        flags, guiding = payload.number(0, 2 * _EXACT - 1), guide.last if guide else None
        step, codebook = self._read_step(payload, flags), bool(flags & _USES_CODEBOOK)
        weights = np.frombuffer(payload.take(WEIGHT_COUNT), np.int8) if flags & _RESTORED else None
        field, reference = None, guiding.estimates if guiding else None
        if self._video and self.last:
            field = _empty_field(shape)
            if not decode_motion(payload.counted(), self.last.decoded.data, field.data):
                raise senseless()
        if (flags & _FOLLOWS_GUIDE and (field is None or not guiding)) or (codebook and not self._has_codebook):
            raise senseless()
        decoded, estimates = self._canvas(shape, field)
        if field is not None:
            follows = guiding if flags & _FOLLOWS_GUIDE else None
            reference = self._following(estimates, field, follows) if follows else estimates.copy()

        coded, bounded = payload.counted(), self._is_bounded(step)
        if not self._model.decode(
            coded, decoded.data, estimates.data, _view(reference), _view(field), step, bounded, codebook
        ):
            raise senseless()
        shown = decoded if weights is None else restore(decoded, weights, self._clip(step), self._peak)
        self._keep(decoded, estimates, shown)

    def shown(self) -> Plane:
        """The last strip as the decoder gives it out."""
        assert self.last is not None
        return self.last.shown
