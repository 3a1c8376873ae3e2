"""Codes all the planes of a strip or frame at either level, to a fixed setting or to a goal."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from lavqcodec._container.varint import varint
from lavqcodec._pictures import paper, predictive
from lavqcodec._pictures.geometry import Plane, used_depth
from lavqcodec._pictures.header import Description
from lavqcodec._pictures.options import Choices, Goal
from lavqcodec._pictures.payload import Payload
from lavqcodec._pictures.quality import Quality, measure
from lavqcodec._pictures.search import Dial, search

Strips = Callable[[], Iterable[list[Plane]]]  # a search goes through them many times
_LEAST_RETRIED_SHARE = 0.8  # of the goal; further under it, the dial has ended
_LEAST_RETRIED_ALLOWANCE = 4  # below it, the spacings round alike
_MOST_RETRIED_PIXELS = 1 << 20  # in a larger picture, level paper's chaos evens out


class RefusedError(ValueError):
    """An argument or goal that was refused with the encoder left as it was."""


class PlaneCoder(Protocol):
    """Its whole state is `memory` and `last`."""

    memory: memoryview
    last: Any

    def encode(self, source: Plane, setting: Any, guide: Any) -> bytes: ...
    def decode(self, payload: Payload, shape: tuple[int, int], guide: Any) -> None: ...
    def shown(self) -> Plane: ...


State = list[tuple[bytes, Any]]


class Coder:
    def __init__(self, description: Description, *, video: bool) -> None:
        self.description = description
        self.is_video = video
        self.planes: list[PlaneCoder] = [
            paper.BlockPlane(description, description.blocks)
            if description.blocks
            else predictive.SamplePlane(description, width, video)
            for _, width in description.geometry.plane_shapes(1)
        ]

    def _guide(self, plane: int) -> PlaneCoder | None:
        return self.planes[0] if self.description.geometry.is_guided(plane) else None

    def encode(self, planes: Sequence[Plane], setting: object) -> bytes:
        parts = [self.planes[index].encode(plane, setting, self._guide(index)) for index, plane in enumerate(planes)]
        return b"".join(parts if self.is_video else [varint(len(planes[0])), *parts])

    def decode(self, data: memoryview, check_rows: Callable[[int], None] | None = None) -> list[Plane]:
        """A picture's strip says how high it is, and `check_rows` may refuse that before anything is allocated."""
        payload, geometry = Payload(data), self.description.geometry
        rows = geometry.height if self.is_video else payload.strip_rows(geometry.width)
        if check_rows:
            check_rows(rows)
        for index, shape in enumerate(geometry.plane_shapes(rows)):
            self.planes[index].decode(payload, shape, self._guide(index))
        payload.finish()
        return self.shown()

    def shown(self) -> list[Plane]:
        return [plane.shown() for plane in self.planes]

    def save(self) -> State:
        return [(bytes(plane.memory), plane.last) for plane in self.planes]

    def load(self, state: State) -> None:
        for plane, (memory, last) in zip(self.planes, state, strict=True):
            plane.memory[:] = memory
            plane.last = last


class _Outcome(NamedTuple):
    payloads: list[bytes]
    state: State
    other_measure: float  # the size if the goal is an error, and the other way round


class Pursuit:
    """Meets the chosen goal, strip after strip or frame after frame. Each search starts where the last ended."""

    def __init__(self, choices: Choices) -> None:
        self._goal, self._paper = choices.goal, choices.paper
        self._always_codebook = choices.codebook_size_given
        self._position: float | None = None

    def encode(self, coder: Coder, strips: Strips, size_of: Callable[[list[bytes]], int]) -> list[bytes]:
        """A payload for each strip. `size_of` says how many bytes they come to in their container."""
        goal, geometry = self._goal, coder.description.geometry
        if goal.name == "psnr":
            goal = Goal("mse", geometry.peak**2 / 10 ** (goal.value / 10))
        if goal.name in ("mse", "bpp"):
            return self._search(goal, coder, strips, size_of)
        setting: object = predictive.SampleSetting(2 * min(goal.value, geometry.peak) + 1, self._always_codebook)
        if self._paper:
            setting = paper.fixed_setting(self._paper, goal, geometry.peak)
        return [coder.encode(planes, setting) for planes in strips()]

    def _dials(self, goal: Goal, depth: int, spacing: paper.Spacing) -> Iterable[Dial[Any]]:
        """The starts and powers are those of a usual photograph. They affect only how long a search takes."""
        by_error = goal.name == "mse"
        step = math.sqrt(14 * goal.value) if by_error else 2 ** (depth - 3 - min(goal.value, depth))
        if self._paper:
            return paper.dials(self._paper, spacing, depth, self._position or step**2 / 6, 0.8 if by_error else -0.55)
        peak = (1 << depth) - 1
        return [predictive.dial(self._always_codebook, peak, self._position or step, 1.4 if by_error else -1)]

    def _search(self, goal: Goal, coder: Coder, strips: Strips, size_of: Callable[[list[bytes]], int]) -> list[bytes]:
        start, geometry = coder.save(), coder.description.geometry

        def attempt(setting: object) -> tuple[float, _Outcome]:
            coder.load(start)
            payloads, quality, pixels = [], Quality(), 0
            for planes in strips():
                payloads.append(coder.encode(planes, setting))
                quality = quality.joined(measure(tuple(planes), tuple(coder.shown())))
                pixels += planes[0].size
            bpp = 8 * size_of(payloads) / pixels
            aimed, other = (quality.mse, bpp) if goal.name == "mse" else (bpp, quality.mse)
            return aimed / goal.value, _Outcome(payloads, coder.save(), other)

        trials, depth = [], max(used_depth(plane) for planes in strips() for plane in planes)
        is_small_picture = not coder.is_video and 0 < geometry.width * geometry.height <= _MOST_RETRIED_PIXELS
        for spacing in paper.SPACINGS if self._paper and is_small_picture else paper.SPACINGS[:1]:
            trials.append(search(self._dials(goal, depth, spacing), attempt))
            if trials[-1].share <= 1:
                self._position = trials[-1].position
            if not _LEAST_RETRIED_SHARE < trials[0].share <= 1 or trials[0].position < _LEAST_RETRIED_ALLOWANCE:
                break
        found = min(trials, key=lambda trial: (trial.share > 1, not trial.is_close, trial.outcome.other_measure))
        if found.share > 1:
            coder.load(start)
            raise RefusedError(
                f"{self._goal.name}={self._goal.value:g} cannot be met here: "
                f"the least {goal.name} with these options is {found.share * goal.value:.4g}"
            )
        coder.load(found.outcome.state)
        return found.outcome.payloads
