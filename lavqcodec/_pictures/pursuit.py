"""Finds the setting with which a coder meets a goal."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from lavqcodec._pictures import paper, predictive
from lavqcodec._pictures.coder import Coder
from lavqcodec._pictures.conversion import Setting
from lavqcodec._pictures.geometry import Picture, used_depth
from lavqcodec._pictures.header import Description
from lavqcodec._pictures.options import Choices, Goal, RefusedError
from lavqcodec._pictures.quality import Quality, measure, measured
from lavqcodec._pictures.scales import GRID_CODES
from lavqcodec._pictures.search import AMPLE_TRIALS, Dial, search
from lavqcodec._pictures.store import Snapshot

Strips = Callable[[], Iterable[list[Picture]]]  # the bands of each; a search goes through them many times
_LEAST_RETRIED_SHARE = 0.8  # of the goal; further under it, the dial has ended
_LEAST_RETRIED_ALLOWANCE = 4  # below it, the spacings round alike
_MOST_RETRIED_PIXELS = 1 << 20  # in a larger picture, level paper's chaos evens out
_LEAST_FLOAT = 2.0**-149
_MOST_FLOAT_STEP = 2.0**130  # over twice any float32


class _Outcome(NamedTuple):
    payloads: list[bytes]
    state: Snapshot
    other_measure: float  # the size if the goal is an error, and the other way round


class _Extent(NamedTuple):
    least: float
    most: float

    @classmethod
    def of(cls, strips: Strips, nodata: float | None) -> "_Extent":
        found = [
            (float(samples.min()), float(samples.max()))
            for bands in strips()
            for samples in (measured(band, nodata) for band in bands)
            if samples.size
        ]
        return cls(min(least for least, _ in found), max(most for _, most in found)) if found else cls(0, 0)

    @property
    def span(self) -> float:
        return self.most - self.least


class Pursuit:
    """Meets the chosen goal, strip after strip or frame after frame. Each search starts where the last ended."""

    def __init__(self, choices: Choices) -> None:
        self._goal, self._paper = choices.goal, choices.paper
        self._always_codebook = choices.codebook_size_given
        self._position: float | None = None

    def encode(self, coder: Coder, strips: Strips, size_of: Callable[[list[bytes]], int]) -> list[bytes]:
        """A payload for each strip. `size_of` says how many bytes they come to in their container."""
        goal, description = self._goal, coder.description
        if goal.name in ("mse", "psnr", "bpp"):
            extent = _Extent.of(strips, description.nodata)
            if goal.name == "psnr":
                goal = Goal("mse", (description.peak or extent.span) ** 2 / 10 ** (goal.value / 10))
            if goal.value:
                return self._search(goal, coder, strips, size_of, extent)
        setting = self._fixed_setting(goal, description)
        return [coder.encode(bands, setting) for bands in strips()]

    def _fixed_setting(self, goal: Goal, description: Description) -> Setting:
        geometry = description.geometry
        if self._paper:
            return paper.fixed_setting(self._paper, goal, geometry)
        bound = description.max_error or 0
        step = min(2 * bound, _MOST_FLOAT_STEP) if geometry.kind == "f" else 2 * bound + 1
        return predictive.SampleSetting(step, True, self._always_codebook)

    def _dials(self, goal: Goal, extent: _Extent, floats: bool, spacing: paper.Spacing) -> Iterable[Dial[Any]]:
        """The starts and powers are those of a usual photograph. They affect only how long a search takes."""
        by_error = goal.name == "mse"
        unit = max(extent.span, _LEAST_FLOAT) / GRID_CODES if floats else 1
        depth = used_depth(round(extent.span / unit))
        step = math.sqrt(14 * goal.value) if by_error else unit * 2 ** (depth - 3 - min(goal.value, 32))
        if self._paper:
            start = self._position or min(step / unit, 1 << 32) ** 2 / 6
            return paper.dials(self._paper, spacing, depth, unit, start, 0.8 if by_error else -0.55)
        finest, coarsest = 1.0, 2.0 * (1 << depth) - 1
        if floats:
            finest, coarsest = _LEAST_FLOAT / 4, 4 * max(-extent.least, extent.most, _LEAST_FLOAT)

        def setting(step: float) -> predictive.SampleSetting:
            return predictive.SampleSetting(step, False, self._always_codebook)

        return [Dial(setting, finest, coarsest, self._position or step, 1.4 if by_error else -1)]

    def _search(
        self, goal: Goal, coder: Coder, strips: Strips, size_of: Callable[[list[bytes]], int], extent: _Extent
    ) -> list[bytes]:
        start, geometry = coder.store.save(), coder.description.geometry
        tried = 0

        def attempt(setting: Setting) -> tuple[float, _Outcome]:
            nonlocal tried
            tried += 1
            coder.store.load(start)
            payloads, quality, pixels = [], Quality(), 0
            for bands in strips():
                payloads.append(coder.encode(bands, setting))
                quality = quality.joined(measure(tuple(bands), tuple(coder.shown()), coder.description.nodata))
                pixels += bands[0].size * (geometry.pictures or 1)
            bpp = 8 * size_of(payloads) / pixels
            aimed, other = (quality.mse, bpp) if goal.name == "mse" else (bpp, quality.mse)
            return aimed / goal.value, _Outcome(payloads, coder.store.save(), other)

        trials = []
        is_small_picture = not coder.is_video and 0 < geometry.width * geometry.height <= _MOST_RETRIED_PIXELS
        for spacing in paper.SPACINGS if self._paper and is_small_picture else paper.SPACINGS[:1]:
            trials.append(search(self._dials(goal, extent, geometry.kind == "f", spacing), attempt))
            if trials[-1].share <= 1:
                self._position = trials[-1].position
            if not _LEAST_RETRIED_SHARE < trials[0].share <= 1 or trials[0].position < _LEAST_RETRIED_ALLOWANCE:
                break
            if tried >= AMPLE_TRIALS:
                break
        found = min(trials, key=lambda trial: (trial.share > 1, not trial.is_close, trial.outcome.other_measure))
        if found.share > 1:
            coder.store.load(start)
            raise RefusedError(
                f"{self._goal.name}={self._goal.value:g} cannot be met here: "
                f"the least {goal.name} with these options is {found.share * goal.value:.4g}"
            )
        coder.store.load(found.outcome.state)
        return found.outcome.payloads
