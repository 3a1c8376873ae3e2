"""Levels `default` and `max`: their setting, and the payload of one plane."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._container.varint import varint
from lavqcodec._kernels.picture_mixing import MixingModel
from lavqcodec._kernels.picture_motion import TILE_SIDE, decode_motion, encode_motion, find_motion, move_plane
from lavqcodec._kernels.picture_samples import SampleModel, recurs
from lavqcodec._pictures.filters import WEIGHT_COUNT, fit_restoration, restore, soften
from lavqcodec._pictures.geometry import Plane, sampled_rows
from lavqcodec._pictures.header import Description
from lavqcodec._pictures.payload import Payload, counted, room_for, senseless
from lavqcodec._pictures.store import OWN_MODELS, Slot, Store

_STEP_FRACTION_BITS = 8
_EIGHT_BIT_FRACTION = 4
_FOLLOWS_GUIDE, _RESTORED, _USES_CODEBOOK, _EXACT, _BOUNDED, _GUIDED = 1, 2, 4, 8, 16, 32
_WORTH_LOSING = 0.8  # of the exact size, since an exact plane also helps the planes and frames after it
_SAMPLED_ROWS = 8  # one in this many decides whether to follow the guide
_ROWS_ABOVE = 3
_MOST_GUIDES = 6
_NEAR_GUIDES = 3  # the planes before that the encoder considers as the first guide
_LEAST_LIKENESS = 0.08  # the correlation of two planes' slopes; below it a guide only slows learning
_GUIDE_MARGIN = 1.03  # by which a further plane must beat a nearer one, or green
_SIGN_BIT = np.uint16(0x8000)

Field = NDArray[np.int16]
Residuals = NDArray[np.int16]
Recoding = Callable[[Plane], Plane]  # from the last strip's codes to this one's, where the scale has changed


class SampleSetting(NamedTuple):
    step: float  # of the quantizer, in samples. One is lossless for integers, and zero for floats.
    bounded: bool  # no error is over half the step
    always_codebook: bool  # or only in strips where something recurs

    @property
    def is_exact(self) -> bool:
        """For integers."""
        return self.step == 1

    def exact(self) -> "SampleSetting":
        return self._replace(step=1)


class Canvas(NamedTuple):
    """What a kernel reads and fills besides the source: see Strip in cython_src/pictures/strips.pxd."""

    decoded: memoryview
    estimates: memoryview
    residuals: memoryview
    above: memoryview | None
    references: list[memoryview]
    hints: list[memoryview]
    motion: memoryview | None
    step: int  # in 256ths of a fine unit
    bounded: bool
    codebook: bool
    follows_another: bool


class _Strip(NamedTuple):
    decoded: Plane
    estimates: Plane
    residuals: Residuals
    shown: Plane
    last_rows: Plane | None  # in a picture: of the estimates, then of the residuals' sizes
    earlier: Plane | None  # in video: the estimates of the frame before
    moved: Plane | None  # and those, moved


class _Plan(NamedTuple):
    flags: int
    step: int
    last: _Strip | None
    guides: list[_Strip]
    field: Field | None


def _moved(plane: Plane, field: Field) -> Plane:
    moved = np.empty_like(plane)
    move_plane(plane.data, field.data, moved.data)
    return moved


def _empty_field(shape: tuple[int, ...]) -> Field:
    return np.empty((-(-shape[0] // TILE_SIDE), -(-shape[1] // TILE_SIDE), 3), np.int16)


def _further_references(last: _Strip, guides: list[_Strip], field: Field) -> list[Plane]:
    """At level `max`: the first guide now and as it was, the frame before the last, and the other guides."""
    found = [guide.estimates for guide in guides]
    older = [] if last.moved is None else [_moved(last.moved, field)]
    if guides and guides[0].earlier is not None:
        older.insert(0, _moved(guides[0].earlier, field))
    return found[:1] + older + found[1:]


def _sizes(residuals: Residuals) -> Plane:
    return np.abs(residuals).view(np.uint16)


class _Slopes(NamedTuple):
    signs: NDArray[np.float32]  # whose products float32 sums exactly
    nonzero: int  # how many of them


def _slopes(plane: Plane) -> _Slopes:
    rows = sampled_rows(plane).astype(np.float32)
    signs = np.sign(rows[:, 1:] - rows[:, :-1]).ravel()
    return _Slopes(signs, int(signs @ signs))


class SamplePlane:
    """One plane's coder, for either direction. In video each strip is a frame, predicted from the last."""

    def __init__(self, description: Description, store: Store, band: int, quarter: int | None, video: bool) -> None:
        self._description, self._store, self._video = description, store, video
        self._band, self._quarter, self._slot = band, quarter, Slot[_Strip](store, band, "plane", quarter)
        self._peak = description.geometry.code_peak
        self._fraction_bits = _EIGHT_BIT_FRACTION if description.geometry.depth == 8 else 0
        self._one_sample = 1 << (self._fraction_bits + _STEP_FRACTION_BITS)  # as a step

    def _model(self, width: int) -> SampleModel | MixingModel:
        description, depth = self._description, self._peak.bit_length()
        if description.level == "max":
            return self._store.model(self._band, self._quarter, partial(MixingModel, depth, width))
        make = partial(SampleModel, depth, width, description.codebook_size, description.revised)
        return self._store.model(self._band, self._quarter, make)

    def _last(self, recoding: Recoding | None) -> _Strip | None:
        last = self._slot.before
        if last is None or recoding is None:
            return last
        if last.last_rows is not None:
            estimates = recoding(last.last_rows[0] >> self._fraction_bits) << self._fraction_bits
            return last._replace(last_rows=np.stack([estimates, last.last_rows[1]]))
        decoded = recoding(last.decoded)
        return last._replace(decoded=decoded, estimates=decoded << np.uint16(self._fraction_bits), moved=None)

    def _earlier(self, distance: int, name: str) -> Any:
        """What the plane so many before this one has left in this strip. A quarter counts only quarters."""
        band, quarter = self._band - distance, None
        if self._quarter is not None:
            band, quarter = divmod(4 * self._band + self._quarter - distance, 4)
        return self._store.now.get((band, name, quarter)) if band >= 0 else None

    def _earlier_plane(self, distance: int, shape: tuple[int, ...]) -> _Strip | None:
        found: _Strip | None = self._earlier(distance, "plane")
        return found if found and found.decoded.shape == shape else None

    def _guides(self, first: int, shape: tuple[int, ...]) -> list[_Strip]:
        distances = (
            [first, *(distance for distance in range(1, _MOST_GUIDES + 1) if distance != first)] if first else []
        )
        return [plane for distance in distances if (plane := self._earlier_plane(distance, shape))][:_MOST_GUIDES]

    def _likest_guide(self, source: Plane) -> int:
        """As a distance; 0 if no plane before is like this one."""
        geometry, best, most = self._description.geometry, 0, _LEAST_LIKENESS
        if geometry.planes == 1 and self._quarter is None:
            return 0
        Slot[_Slopes](self._store, self._band, "slopes", self._quarter).keep(ours := _slopes(source))
        usual = [self._band] if geometry.is_guided(self._band) else []
        a_picture = geometry.channels * (1 if self._quarter is None else 4)
        for distance in dict.fromkeys([*usual, *range(1, _NEAR_GUIDES + 1), a_picture]):
            if guide := self._earlier_plane(distance, source.shape):
                theirs = self._earlier(distance, "slopes") or _slopes(guide.decoded)
                likeness = abs(float(ours.signs @ theirs.signs)) / (ours.nonzero * theirs.nonzero + 1) ** 0.5
                if likeness > most:
                    best, most = distance, likeness * _GUIDE_MARGIN
        return best

    def _clip(self, step: int) -> int:
        return 2 * step // (5 * self._one_sample) + 1

    def _following(self, moved: Plane, field: Field, guide: _Strip) -> Plane:
        """The moved earlier frame, changed as much as the guide has changed."""
        assert guide.earlier is not None
        total = moved.astype(np.int32) + guide.estimates - _moved(guide.earlier, field)
        following: Plane = total.clip(0, self._peak << self._fraction_bits).astype(np.uint16)
        return following

    def _is_closer(self, source: Plane, one: Plane, other: Plane) -> bool:
        wanted = source[::_SAMPLED_ROWS].astype(np.int32) << self._fraction_bits
        return bool(np.abs(wanted - one[::_SAMPLED_ROWS]).sum() < np.abs(wanted - other[::_SAMPLED_ROWS]).sum())

    def _above(self, last: _Strip | None, references: list[Plane], hints: list[Residuals], width: int) -> Plane:
        if last and last.last_rows is not None:
            return last.last_rows
        above = np.zeros((2, _ROWS_ABOVE, width), np.uint16)
        if references:
            above[0], above[1] = references[0][0], _sizes(hints[0][0])
        return above

    def _prepare(self, shape: tuple[int, ...], plan: _Plan) -> tuple[_Strip, Canvas]:
        """Room for what is decoded, which with motion starts as the last frame, moved."""
        flags, step, last, guides, field = plan
        references, hints = [guide.estimates for guide in guides], [guide.residuals for guide in guides]
        moved, revised = None, self._description.revised
        if last and field is not None:
            decoded, moved = _moved(last.decoded, field), _moved(last.estimates, field)
            estimates = moved.copy()
            references = [self._following(moved, field, guides[0]) if flags & _FOLLOWS_GUIDE else moved]
            if self._description.level == "max":
                references += _further_references(last, guides, field)
            if revised:
                hints.append((_moved(last.residuals.view(np.uint16) ^ _SIGN_BIT, field) ^ _SIGN_BIT).view(np.int16))
        else:
            decoded, estimates = np.empty(shape, np.uint16), np.empty(shape, np.uint16)
        residuals = np.empty(shape, np.int16)
        above = self._above(last, references, hints, shape[1]) if revised else None
        canvas = Canvas(
            decoded.data,
            estimates.data,
            residuals.data,
            None if above is None else above.data,
            [reference.data for reference in references],
            [hint.data for hint in hints if revised],
            None if field is None else field.data,
            step,
            bool(flags & (_EXACT | _BOUNDED)),
            bool(flags & _USES_CODEBOOK),
            self._band >= OWN_MODELS - 1 and self._description.geometry.planes > OWN_MODELS,
        )
        earlier = last.estimates if last and self._video else None
        return _Strip(decoded, estimates, residuals, decoded, above, earlier, moved), canvas

    def _keep(self, strip: _Strip) -> None:
        rows = None
        if not self._video and strip.last_rows is not None:
            newest = [strip.estimates[-_ROWS_ABOVE:], _sizes(strip.residuals[-_ROWS_ABOVE:])]
            rows = np.concatenate([strip.last_rows[:, len(newest[0]) :], newest], axis=1)
        self._slot.keep(strip._replace(last_rows=rows))

    def adopt(self, codes: Plane) -> None:
        """Take a strip that was coded in another way, for the planes and strips after it."""
        estimates = codes << np.uint16(self._fraction_bits)
        above = np.zeros((2, _ROWS_ABOVE, codes.shape[1]), np.uint16)
        self._keep(_Strip(codes, estimates, np.zeros(codes.shape, np.int16), codes, above, None, None))

    def encode(self, source: Plane, setting: SampleSetting, recoding: Recoding | None) -> bytes:
        step, has_codebook = round(setting.step * self._one_sample), self._description.codebook_size > 0
        repeats = self._description.remembers and recurs(source.data, self._fraction_bits)
        flags = _USES_CODEBOOK * (has_codebook and (repeats or setting.always_codebook))
        encode = partial(self._encode, source, self._last(recoding), self._likest_guide(source))
        exact = partial(encode, flags | _EXACT, self._one_sample)
        if step == self._one_sample:
            return exact()
        lossy = partial(encode, flags | _BOUNDED * setting.bounded, step)
        # Errors spoil exact repeats, so text and charts are often smallest with none.
        return self._store.shorter(lossy, exact, _WORTH_LOSING) if repeats else lossy()

    def _encode(self, source: Plane, last: _Strip | None, first_guide: int, flags: int, step: int) -> bytes:
        bounded, samples = flags & (_EXACT | _BOUNDED), step / self._one_sample
        target, guides = source if bounded else soften(source, samples), self._guides(first_guide, source.shape)
        field, motion = None, b""
        if self._video and last:
            field = _empty_field(source.shape)
            find_motion(target.data, last.decoded.data, field.data, int(samples / (2 if bounded else 3)))
            room = room_for(field.size)
            motion = counted(room[: encode_motion(source.data, field.data, room)])
            if guides and guides[0].earlier is not None:
                moved = _moved(last.estimates, field)
                flags |= _FOLLOWS_GUIDE * self._is_closer(target, self._following(moved, field, guides[0]), moved)
        strip, canvas = self._prepare(source.shape, _Plan(flags, step, last, guides, field))
        room, weights = room_for(source.size), b""
        size = self._model(source.shape[1]).encode(target.data, room, canvas)
        if not bounded and (fitted := fit_restoration(source, strip.decoded, self._clip(step), self._peak, size)):
            weights, strip, flags = fitted[0].tobytes(), strip._replace(shown=fitted[1]), flags | _RESTORED
        self._keep(strip)
        numbers = [flags | _GUIDED, first_guide] if first_guide else [flags]
        if not flags & _EXACT:
            numbers.append(step // self._one_sample // 2 if bounded else step)
        return b"".join([*map(varint, numbers), weights, motion, counted(room[:size])])

    def _read_start(self, payload: Payload) -> tuple[int, int, int]:
        """The flags, the distance to the first guide, and the step."""
        description = self._description
        if description.revised:
            flags = payload.number(0, 2 * _GUIDED - 1)
            first_guide = payload.number(1, 4 * description.geometry.planes) if flags & _GUIDED else 0
        else:
            flags = payload.number(0, 2 * _EXACT - 1) | _BOUNDED * (description.max_error is not None)
            first_guide = self._band if description.geometry.is_guided(self._band) else 0
        if flags & _EXACT:
            return flags, first_guide, self._one_sample
        if not flags & _BOUNDED:
            return flags, first_guide, payload.number(self._one_sample + 1, (2 * self._peak + 1) * self._one_sample)
        bound = payload.number(1, self._peak) if description.revised else int(description.max_error or 0)
        return flags, first_guide, (2 * bound + 1) * self._one_sample

    def decode(self, payload: Payload, shape: tuple[int, int], recoding: Recoding | None) -> None:
        (flags, first_guide, step), last = self._read_start(payload), self._last(recoding)
        weights = np.frombuffer(payload.take(WEIGHT_COUNT), np.int8) if flags & _RESTORED else None
        field, guides = None, self._guides(first_guide, shape)
        if self._video and last:
            field = _empty_field(shape)
            if not decode_motion(payload.counted(), last.decoded.data, field.data):
                raise senseless()
        if first_guide and not self._earlier_plane(first_guide, shape):
            raise senseless()
        if flags & _FOLLOWS_GUIDE and (field is None or not guides or guides[0].earlier is None):
            raise senseless()
        if flags & _USES_CODEBOOK and not self._description.codebook_size:
            raise senseless()
        coded = payload.counted()
        strip, canvas = self._prepare(shape, _Plan(flags, step, last, guides, field))
        if not self._model(shape[1]).decode(coded, canvas):
            raise senseless()
        if weights is not None:
            strip = strip._replace(shown=restore(strip.decoded, weights, self._clip(step), self._peak))
        self._keep(strip)

    def shown(self) -> Plane:
        """The current strip as the decoder gives it out."""
        return self._slot.now.shown
