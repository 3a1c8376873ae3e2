"""Rate against distortion for each method on one picture. Every point comes from a file that was decoded."""

import bisect
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from lavqcodec import image, vq
from lavqcodec._experiments import peers
from lavqcodec._experiments.peers import Codec
from lavqcodec._experiments.points import (
    BOUNDED,
    DEFAULT,
    JPEG,
    JPEG_XL,
    LBG,
    LSC,
    MAX,
    METHODS,
    PAPER,
    PNN,
    Point,
    point_of,
)
from lavqcodec._experiments.tables import Report, timed
from lavqcodec._media.meaning import Still
from lavqcodec._pictures.geometry import Geometry, Picture, checked_samples
from lavqcodec._pictures.quality import measure

LOSSLESS_LEVELS = {"default": DEFAULT, "max": MAX}
CROP_SIDE = 64
_SIZES = (16, 32, 64, 128, 256, 512, 1024, 2048)
_DETAIL_SIZE = 256
# These three are for 8 bits, and grow with the range of a deeper picture.
_ERRORS = (4, 12, 36, 100, 300)
BOUNDS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_ALLOWANCES = (4, 10, 25, 50, 100, 200, 400, 800, 1600)
_QUALITIES = (2, 5, 10, 20, 35, 50, 75, 90)
_ALL_QUALITIES = range(1, 101)
_QUICK_EFFORT, _USUAL_EFFORT = 3, 7  # of JPEG XL
_DISTANCES = (0.3, 0.6, 1, 2, 4, 8, 15)
_ALL_DISTANCES = [round(25 * 0.92**step, 3) for step in range(72)]
STEPS = len(_SIZES) + 7


class Trial(NamedTuple):
    point: Point
    crop: Picture


class Window(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    def of(self, picture: Picture) -> Picture:
        return picture[self.top : self.top + self.height, self.left : self.left + self.width].copy()


class Comparison(NamedTuple):
    name: str
    still: Still
    window: Window
    lossless: list[Point]
    points: list[Point]
    details: list[Trial]  # one for each method, at about one error; none unless the geometry is plain

    @property
    def geometry(self) -> Geometry:
        return checked_samples(self.still.samples, stack=self.still.stack)[1]

    def facts(self) -> dict[str, Any]:
        geometry = self.geometry
        return {
            "name": self.name,
            "width": geometry.width,
            "height": geometry.height,
            "channels": geometry.channels,
            "bits_per_sample": geometry.depth,
            "content": geometry.content,
            "crop": self.window._asdict() if self.details else None,
            "lossless": [asdict(point) for point in self.lossless],
            "points": [asdict(point) for point in self.points],
            "details": [asdict(trial.point) for trial in self.details],
        }


def crop_window(picture: Picture, corner: tuple[int, int] | None) -> Window:
    """At the given left and top, moved inside if it overhangs; or else where neighbouring pixels differ most."""
    height, width = picture.shape[:2]
    if corner is None:
        samples = np.atleast_3d(picture).astype(np.float32)
        samples[~np.isfinite(samples)] = 0
        activity = sum(np.square(np.diff(samples, axis=axis, append=samples.take([-1], axis))) for axis in (0, 1))
        busiest = int(vq.blocks(activity, block=(CROP_SIDE, CROP_SIDE)).sum(axis=1).argmax())
        row, column = divmod(busiest, -(-width // CROP_SIDE))
        corner = (column * CROP_SIDE, row * CROP_SIDE)
    elif not (0 <= corner[0] < width and 0 <= corner[1] < height):
        raise ValueError(f"the crop at {corner[0]},{corner[1]} is outside a picture of {width}x{height}")
    across, down = min(CROP_SIDE, width), min(CROP_SIDE, height)
    return Window(min(corner[0], width - across), min(corner[1], height - down), across, down)


class _Bench(NamedTuple):
    still: Still
    window: Window

    def trial(self, method: str, setting: str, codec: Codec[Picture], training_seconds: float | None = None) -> Trial:
        picture = self.still.samples
        files, encoding_seconds = timed(codec.encode, picture)
        decoded, decoding_seconds = timed(codec.decode, files)
        decoded = decoded.reshape(picture.shape)
        quality, seconds = measure(picture, decoded), (encoding_seconds, decoding_seconds)
        quality = quality._replace(peak=self.still.meaning.top or quality.peak)
        point = point_of(method, setting, files, picture.size // self.still.bands, quality, seconds)
        if training_seconds is not None:
            rate = vq.rate(files[0]).without_codebook
            point = replace(point, bits_per_pixel_without_codebook=rate, training_seconds=training_seconds)
        return Trial(point, self.window.of(decoded))

    def _lavq(self, **options: Any) -> Codec[Picture]:
        return Codec(
            lambda picture: [image.encode(picture, stack=self.still.stack, **options)],
            lambda files: image.decode(files[0]),
        )

    def lavq(self, level: Literal["default", "paper"], goal: str, value: float) -> Trial:
        method = PAPER if level == "paper" else BOUNDED if goal == "max_error" else DEFAULT
        return self.trial(method, f"{goal}={value:.5g}", self._lavq(level=level, **{goal: value}))

    def jpeg(self, quality: int) -> Trial:
        return self.trial(JPEG, f"quality {quality}", peers.jpeg(quality))

    def jpeg_xl(self, distance: float) -> Trial:
        return self.trial(JPEG_XL, f"distance {distance:g}", peers.jpeg_xl(self.still, _USUAL_EFFORT, distance))

    def lossless(self) -> Iterator[Trial]:
        for level, method in LOSSLESS_LEVELS.items():
            yield self.trial(method, "lossless", self._lavq(level=level))
        for effort in (_QUICK_EFFORT, _USUAL_EFFORT):
            yield self.trial(JPEG_XL, f"lossless, effort {effort}", peers.jpeg_xl(self.still, effort))

    def static(self, size: int) -> Iterator[Trial]:
        """LSC codes on LBG's codebook."""
        vectors = vq.blocks(self.still.samples)
        refined, merged = timed(vq.lbg, vectors, size, threads=1), timed(vq.pnn, vectors, size, threads=1)
        for method, (book, seconds) in ((LBG, refined), (PNN, merged), (LSC, refined)):
            yield self.trial(method, f"{len(book)} codewords", _static(book, method), seconds)

    def at_error(self, mse: float) -> Iterator[Trial]:
        """The methods that can be set to an error. One that cannot reach it is left out."""
        for level in ("paper", "default"):
            with suppress(ValueError):
                yield self.lavq(level, "mse", mse)
        if peers.suits_jpeg(self.still.samples):
            yield from _first_within(mse, self.jpeg, _ALL_QUALITIES)
        yield from _first_within(mse, self.jpeg_xl, _ALL_DISTANCES)


def _static(book: vq.Codebook, method: str) -> Codec[Picture]:
    return Codec(
        lambda picture: [vq.encode(picture, book, method="lsc" if method == LSC else "nearest", threads=1)],
        lambda files: vq.decode(files[0]),
    )


def _first_within(mse: float, trial: Callable[[Any], Trial], settings: Sequence[float]) -> list[Trial]:
    """`settings` go from coarse to fine."""
    first = bisect.bisect(settings, False, key=lambda setting: trial(setting).point.mse <= mse)
    return list(map(trial, settings[first : first + 1]))


def compare(name: str, still: Still, window: Window, report: Report) -> Comparison:
    """Calls `report` up to STEPS times. Floats get no curves, and the papers' methods need a plain picture."""
    bench, picture = _Bench(still, window), still.samples
    report()
    result = Comparison(name, still, window, [trial.point for trial in bench.lossless()], [], [])
    if picture.dtype.kind == "f":
        return result
    step = 1 if picture.itemsize == 1 else max((int(picture.max()) - int(picture.min())) // 255, 1)
    report()
    points = [bench.lavq("default", "mse", error * step**2).point for error in _ERRORS]
    report()
    points += [bench.lavq("default", "max_error", bound * step).point for bound in BOUNDS]
    report()
    points += [bench.jpeg_xl(distance).point for distance in _DISTANCES]
    if not result.geometry.is_plain:
        return result._replace(points=points)
    report()
    points += [bench.lavq("paper", "allowance", allowance * step**2).point for allowance in _ALLOWANCES]
    report()
    points += [bench.jpeg(quality).point for quality in _QUALITIES if peers.suits_jpeg(picture)]
    details: list[Trial] = []
    for size in _SIZES:
        report()
        if size > _DETAIL_SIZE and details[0].point.mse == 0:
            continue
        trials = list(bench.static(size))
        points += [trial.point for trial in trials]
        details = trials if size == _DETAIL_SIZE else details
    report()
    details += bench.at_error(details[0].point.mse)
    return result._replace(points=sorted(points, key=lambda point: METHODS.index(point.method)), details=details)
