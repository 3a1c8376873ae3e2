"""A point of a comparison: one method at one setting, from what was encoded and then decoded."""

from dataclasses import dataclass

from lavqcodec._pictures.quality import Quality

METHODS = ("LAVQ default", "LAVQ default, bounded", "LAVQ paper", "LBG", "PNN", "LSC", "JPEG", "JPEG XL")
DEFAULT, BOUNDED, PAPER, LBG, PNN, LSC, JPEG, JPEG_XL = METHODS
MAX, X264 = "LAVQ max", "x264"


@dataclass(frozen=True)
class Point:
    method: str
    setting: str
    bytes: int
    bits_per_pixel: float
    bits_per_pixel_without_codebook: float | None
    mse: float
    psnr: float | None  # None if it is lossless
    max_error: float
    training_seconds: float | None
    encoding_seconds: float
    decoding_seconds: float


def point_of(
    method: str, setting: str, parts: list[bytes], pixels: int, quality: Quality, seconds: tuple[float, float]
) -> Point:
    """`seconds` are those of encoding and decoding."""
    size, psnr = sum(map(len, parts)), quality.psnr if quality.max_error else None
    return Point(method, setting, size, 8 * size / pixels, None, quality.mse, psnr, quality.max_error, None, *seconds)
