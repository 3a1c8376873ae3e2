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
_FOLLOWS_GUIDE, _RESTORED, _USES_CODEBOOK = 1, 2, 4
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

    def encode(self, source: Plane, setting: SampleSetting, guide: "SamplePlane | None") -> bytes:
        step, flags, motion = round(setting.step * self._one_sample), 0, b""
        bounded, guiding = self._is_bounded(step), guide.last if guide else None
        target = source if bounded else soften(source, setting.step)
        earlier = self.last if self._video else None
        if earlier is None:
            decoded, estimates, field = np.empty_like(source), np.empty_like(source), None
            reference = guiding.estimates if guiding else None
        else:
            field = _empty_field(source.shape)
            find_motion(target.data, earlier.decoded.data, field.data, int(setting.step / (2 if bounded else 3)))
            room = room_for(field.size)
            motion = counted(room[: encode_motion(source.data, field.data, room)])
            decoded, estimates = _moved(earlier.decoded, field), _moved(earlier.estimates, field)
            reference = estimates.copy()
            if guiding and self._is_closer(target, following := self._following(reference, field, guiding), reference):
                reference, flags = following, _FOLLOWS_GUIDE

        codebook = self._has_codebook and (setting.always_codebook or self._model.suits_codebook(source.data, step))
        flags |= _USES_CODEBOOK * codebook
        room = room_for(source.size)
        size = self._model.encode(
            target.data, room, decoded.data, estimates.data, _view(reference), _view(field), step, bounded, codebook
        )
        shown, weights = decoded, b""
        if not bounded and (fitted := fit_restoration(source, decoded, self._clip(step), self._peak, size)):
            weights, shown, flags = fitted[0].tobytes(), fitted[1], flags | _RESTORED
        self.last = _Strip(decoded, estimates, shown, earlier.estimates if earlier else None)
        stated_step = varint(step) if self._max_error is None else b""
        return b"".join((varint(flags), stated_step, weights, motion, counted(room[:size])))

    def decode(self, payload: Payload, shape: tuple[int, int], guide: "SamplePlane | None") -> None:
        flags, guiding = payload.number(0, _FOLLOWS_GUIDE | _RESTORED | _USES_CODEBOOK), guide.last if guide else None
        if self._max_error is None:
            step = payload.number(self._one_sample, (2 * self._peak + 1) * self._one_sample)
        else:
            step = (2 * self._max_error + 1) * self._one_sample
        weights = np.frombuffer(payload.take(WEIGHT_COUNT), np.int8) if flags & _RESTORED else None
        earlier = self.last if self._video else None
        codebook = bool(flags & _USES_CODEBOOK)
        if (flags & _FOLLOWS_GUIDE and not (earlier and guiding)) or (codebook and not self._has_codebook):
            raise senseless()
        if earlier is None:
            decoded, estimates, field = np.empty(shape, np.uint16), np.empty(shape, np.uint16), None
            reference = guiding.estimates if guiding else None
        else:
            field = _empty_field(shape)
            if not decode_motion(payload.counted(), earlier.decoded.data, field.data):
                raise senseless()
            decoded, estimates = _moved(earlier.decoded, field), _moved(earlier.estimates, field)
            follows = guiding and flags & _FOLLOWS_GUIDE
            reference = self._following(estimates, field, guiding) if guiding and follows else estimates.copy()

        if not self._model.decode(
            payload.counted(),
            decoded.data,
            estimates.data,
            _view(reference),
            _view(field),
            step,
            self._is_bounded(step),
            codebook,
        ):
            raise senseless()
        shown = decoded if weights is None else restore(decoded, weights, self._clip(step), self._peak)
        self.last = _Strip(decoded, estimates, shown, earlier.estimates if earlier else None)

    def shown(self) -> Plane:
        """The last strip as the decoder gives it out."""
        assert self.last is not None
        return self.last.shown
