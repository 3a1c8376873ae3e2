"""Rate against distortion on the first frames of a clip, for LAVQ and x264."""

from dataclasses import asdict
from functools import reduce
from typing import Any, NamedTuple

from lavqcodec import video
from lavqcodec._experiments.comparison import BOUNDS, LOSSLESS_LEVELS
from lavqcodec._experiments.peers import Codec, suits_x264, x264
from lavqcodec._experiments.points import BOUNDED, X264, Point, point_of
from lavqcodec._experiments.tables import Report, timed
from lavqcodec._media.clip import Shot
from lavqcodec._pictures.geometry import Frame, Geometry, checked_frame
from lavqcodec._pictures.quality import Quality, measure

_QUANTIZERS = (6, 12, 18, 24, 30, 36)
STEPS = 3


class ClipComparison(NamedTuple):
    name: str
    geometry: Geometry
    frames: int
    lossless: list[Point]
    points: list[Point]

    def facts(self) -> dict[str, Any]:
        geometry = self.geometry
        shape = {"width": geometry.width, "height": geometry.height, "content": geometry.content, "frames": self.frames}
        return {
            "name": self.name,
            **shape,
            "lossless": list(map(asdict, self.lossless)),
            "points": list(map(asdict, self.points)),
        }


def _lavq(**options: Any) -> Codec[list[Frame]]:
    return Codec(
        lambda frames: list(map(video.Encoder(**options).encode, frames)),
        lambda packets: list(map(video.Decoder().decode, packets)),
    )


def compare_clip(name: str, shots: list[Shot], report: Report) -> ClipComparison:
    """Calls `report` STEPS times."""
    first, frames, geometry = shots[0], [shot.frame for shot in shots], checked_frame(shots[0].frame)[1]
    peak, has_peer = first.meaning.top or geometry.peak, suits_x264(first)

    def point(method: str, setting: str, codec: Codec[list[Frame]]) -> Point:
        packets, encoding_seconds = timed(codec.encode, frames)
        decoded, decoding_seconds = timed(codec.decode, packets)
        quality = reduce(Quality.joined, (measure(*pair) for pair in zip(frames, decoded, strict=True)))
        pixels = len(frames) * geometry.width * geometry.height
        return point_of(
            method, setting, packets, pixels, quality._replace(peak=peak), (encoding_seconds, decoding_seconds)
        )

    report()
    lossless = [point(method, "lossless", _lavq(level=level)) for level, method in LOSSLESS_LEVELS.items()]
    lossless += [point(X264, "lossless", x264(first, 0))] if has_peer else []
    report()
    bounds = [bound * max(peak // 255, 1) for bound in (1, *BOUNDS[:-3])] if geometry.kind != "f" else []
    points = [point(BOUNDED, f"max_error={bound}", _lavq(max_error=bound)) for bound in bounds]
    report()
    points += [point(X264, f"qp {quantizer}", x264(first, quantizer)) for quantizer in _QUANTIZERS if has_peer]
    return ClipComparison(name, geometry, len(frames), lossless, points)
