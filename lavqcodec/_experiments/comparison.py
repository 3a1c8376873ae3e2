"""Rate against distortion for each method on one picture. Every point comes from a file that was decoded."""

import bisect
import io
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from lavqcodec import image, vq
from lavqcodec._experiments.tables import Report, timed
from lavqcodec._extras import require
from lavqcodec._pictures.geometry import Picture
from lavqcodec._pictures.quality import measure

METHODS = ("LAVQ default", "LAVQ default, bounded", "LAVQ paper", "LBG", "PNN", "LSC", "JPEG")
DEFAULT, BOUNDED, PAPER, LBG, PNN, LSC, JPEG = METHODS
CROP_SIDE = 64
_SIZES = (16, 32, 64, 128, 256, 512, 1024, 2048)
_DETAIL_SIZE = 256
# These three are for 8 bits, and grow with the range of a deeper picture.
_ERRORS = (4, 12, 36, 100, 300)
_BOUNDS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_ALLOWANCES = (4, 10, 25, 50, 100, 200, 400, 800, 1600)
_QUALITIES = (2, 5, 10, 20, 35, 50, 75, 90)
_ALL_QUALITIES = range(1, 101)
_MOST_JPEG_SIDE = 65500
STEPS = len(_SIZES) + 5


@dataclass(frozen=True)
class Point:
    method: str
    setting: str
    bytes: int
    bits_per_pixel: float
    bits_per_pixel_without_codebook: float | None
    mse: float
    psnr: float | None  # None if it is lossless
    max_error: int
    training_seconds: float | None
    encoding_seconds: float
    decoding_seconds: float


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
    picture: Picture
    window: Window
    points: list[Point]
    details: list[Trial]  # one for each method, at about one error

    def facts(self) -> dict[str, Any]:
        height, width, channels = np.atleast_3d(self.picture).shape
        return {
            "name": self.name,
            "width": width,
            "height": height,
            "channels": channels,
            "bits_per_sample": 8 * self.picture.itemsize,
            "crop": self.window._asdict(),
            "points": [asdict(point) for point in self.points],
            "details": [asdict(trial.point) for trial in self.details],
        }


def crop_window(picture: Picture, corner: tuple[int, int] | None) -> Window:
    """At the given left and top, moved inside if it overhangs; or else where neighbouring pixels differ most."""
    height, width = picture.shape[:2]
    if corner is None:
        samples = np.atleast_3d(picture).astype(np.float32)
        activity = sum(np.square(np.diff(samples, axis=axis, append=samples.take([-1], axis))) for axis in (0, 1))
        busiest = int(vq.blocks(activity, block=(CROP_SIDE, CROP_SIDE)).sum(axis=1).argmax())
        row, column = divmod(busiest, -(-width // CROP_SIDE))
        corner = (column * CROP_SIDE, row * CROP_SIDE)
    elif not (0 <= corner[0] < width and 0 <= corner[1] < height):
        raise ValueError(f"the crop at {corner[0]},{corner[1]} is outside a picture of {width}x{height}")
    across, down = min(CROP_SIDE, width), min(CROP_SIDE, height)
    return Window(min(corner[0], width - across), min(corner[1], height - down), across, down)


def _to_jpeg(picture: Picture, quality: int) -> bytes:
    file = io.BytesIO()
    plain = picture.reshape(picture.shape[:2]) if picture.shape[2:] == (1,) else picture
    require("PIL.Image", "image").fromarray(plain).save(file, "JPEG", quality=quality, optimize=True)
    return file.getvalue()


def _from_jpeg(data: bytes) -> Picture:
    return np.asarray(require("PIL.Image", "image").open(io.BytesIO(data)))


class _Bench(NamedTuple):
    picture: Picture
    window: Window

    def trial(
        self,
        method: str,
        setting: str,
        encode: Callable[[Picture], bytes],
        decode: Callable[[bytes], Picture],
        training_seconds: float | None = None,
    ) -> Trial:
        data, encoding_seconds = timed(encode, self.picture)
        decoded, decoding_seconds = timed(decode, data)
        decoded = decoded.reshape(self.picture.shape)
        quality = measure(self.picture, decoded)
        point = Point(
            method,
            setting,
            len(data),
            8 * len(data) / math.prod(self.picture.shape[:2]),
            None if training_seconds is None else vq.rate(data).without_codebook,
            quality.mse,
            quality.psnr if quality.max_error else None,
            quality.max_error,
            training_seconds,
            encoding_seconds,
            decoding_seconds,
        )
        return Trial(point, self.window.of(decoded))

    def lavq(self, level: Literal["default", "paper"], goal: str, value: float) -> Trial:
        options: dict[str, Any] = {"level": level, goal: value}
        method = PAPER if level == "paper" else BOUNDED if goal == "max_error" else DEFAULT
        return self.trial(method, f"{goal}={value:.5g}", partial(image.encode, **options), image.decode)

    def jpeg(self, quality: int) -> Trial:
        return self.trial(JPEG, f"quality {quality}", partial(_to_jpeg, quality=quality), _from_jpeg)

    def static(self, size: int) -> Iterator[Trial]:
        """LSC codes on LBG's codebook."""
        vectors = vq.blocks(self.picture)
        refined, merged = timed(vq.lbg, vectors, size, threads=1), timed(vq.pnn, vectors, size, threads=1)
        for method, (book, seconds) in ((LBG, refined), (PNN, merged), (LSC, refined)):
            encode = partial(vq.encode, codebook=book, method="lsc" if method == LSC else "nearest", threads=1)
            yield self.trial(method, f"{len(book)} codewords", encode, vq.decode, seconds)

    @property
    def suits_jpeg(self) -> bool:
        grey_or_rgb = np.atleast_3d(self.picture).shape[2] in (1, 3)
        return grey_or_rgb and self.picture.itemsize == 1 and max(self.picture.shape) <= _MOST_JPEG_SIDE

    def at_error(self, mse: float) -> Iterator[Trial]:
        """The methods that can be set to an error. One that cannot reach it is left out."""
        for level in ("paper", "default"):
            with suppress(ValueError):
                yield self.lavq(level, "mse", mse)
        if self.suits_jpeg:
            first = bisect.bisect(_ALL_QUALITIES, False, key=lambda quality: self.jpeg(quality).point.mse <= mse)
            yield from map(self.jpeg, _ALL_QUALITIES[first : first + 1])


def compare(name: str, picture: Picture, window: Window, report: Report) -> Comparison:
    """Calls `report` STEPS times."""
    bench, step = _Bench(picture, window), 1 if picture.itemsize == 1 else max(int(np.ptp(picture)) // 255, 1)
    report()
    points = [bench.lavq("default", "mse", error * step**2).point for error in _ERRORS]
    report()
    points += [bench.lavq("default", "max_error", bound * step).point for bound in _BOUNDS]
    report()
    points += [bench.lavq("paper", "allowance", allowance * step**2).point for allowance in _ALLOWANCES]
    report()
    points += [bench.jpeg(quality).point for quality in _QUALITIES if bench.suits_jpeg]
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
    return Comparison(name, picture, window, sorted(points, key=lambda point: METHODS.index(point.method)), details)
