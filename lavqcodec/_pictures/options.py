"""The options of image and video encoders, and their checks."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

GOALS = ("max_error", "mse", "psnr", "bpp", "allowance")
LEVELS = ("default", "max", "paper")
MATCHES = ("first", "best")
QUANTIZERS = ("log", "linear")

MOST_BLOCK_SIDE = 64
MOST_BLOCK_SAMPLES = 256
MOST_STARTING_VALUES = 1 << 17
CODEBOOK_SIZES = {"default": range(1 << 16), "max": range(1), "paper": range(1, 4097)}
_DEFAULT_CODEBOOK_SIZES = {"default": 32768, "max": 0, "paper": 255}
_TALL_BLOCK = (8, 1)
_MOST_PSNR = 400  # far past lossless


class RefusedError(ValueError):
    """An argument or goal that was refused with the encoder left as it was."""


class Options(TypedDict, total=False):
    """See image.encode. None means the default."""

    level: Literal["default", "max", "paper"]
    max_error: float | None
    mse: float | None
    psnr: float | None
    bpp: float | None
    nodata: float | None
    bit_depth: int | None
    maximum: float | None
    stack: bool | None
    codebook_size: int | None
    allowance: float | None
    block: tuple[int, int] | None
    match: Literal["first", "best"] | None
    difference: bool | None
    quantizer: Literal["log", "linear"] | None
    strip_bits: int | None
    arithmetic: bool | None
    interpolation: bool | None
    interpolation_threshold: int | None
    smoothing: bool | None
    flat_start: bool | None
    codebook: Any


_SHARED = ("level", "max_error", "mse", "psnr", "bpp", "nodata", "bit_depth", "maximum", "stack", "codebook_size")


class Goal(NamedTuple):
    name: str  # one of GOALS
    value: float


LOSSLESS = Goal("max_error", 0)


@dataclass(frozen=True)
class PaperOptions:
    block: tuple[int, int]
    best: bool
    difference: bool
    quantizer: str | None  # None: as suits the goal
    strip_bits: int | None
    arithmetic: bool
    interpolation: bool | None
    interpolation_threshold: int | None
    smoothing: bool | None
    flat_start: bool
    codebook: NDArray[np.float64] | None


@dataclass(frozen=True)
class Choices:
    """Options that have been checked."""

    level: str
    goal: Goal
    codebook_size: int
    codebook_size_given: bool
    paper: PaperOptions | None
    nodata: float | None
    bit_depth: int | None
    maximum: float | None
    stack: bool


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value}")
    return int(value)


def _optional_number(given: dict[str, Any], name: str, most: int) -> int | None:
    return whole_number(name, given[name], 0, most) if name in given else None


def _one_of(given: dict[str, Any], name: str, allowed: tuple[Any, ...], default: Any = None) -> Any:
    if name in given and given[name] not in allowed:
        raise ValueError(f"{name} must be {' or '.join(map(repr, allowed))}, not {given[name]!r}")
    return given.get(name, default)


def _real(given: dict[str, Any], name: str) -> float:
    value = given[name]
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large") from None


def _declared(given: dict[str, Any]) -> tuple[float | None, int | None, float | None]:
    """nodata, bit_depth and maximum, as far as they can be checked before the samples' type is known."""
    nodata, maximum = (_real(given, name) if name in given else None for name in ("nodata", "maximum"))
    if maximum is not None and not 0 < maximum < math.inf:
        raise ValueError(f"maximum must be positive and finite, not {maximum:g}")
    if maximum is not None and "bit_depth" in given:
        raise ValueError("give bit_depth or maximum, not both")
    return nodata, whole_number("bit_depth", given["bit_depth"], 1, 16) if "bit_depth" in given else None, maximum


def _goal(given: dict[str, Any]) -> Goal:
    names = [name for name in GOALS if name in given]
    if len(names) > 1:
        raise ValueError(f"give one goal, not {' and '.join(names)}")
    if not names:
        return LOSSLESS
    name, value = names[0], given[names[0]]
    number = _real(given, name)
    if name == "max_error" and not 0 <= number < math.inf:
        raise ValueError(f"max_error must be a finite number from 0 up, not {value}")
    if not 0 <= number < math.inf or (number == 0 and name in ("bpp", "psnr")):
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return Goal(name, min(number, _MOST_PSNR) if name == "psnr" else number) if number else LOSSLESS


def _starting_vectors(codebook: object) -> NDArray[np.float64]:
    given = np.asarray(getattr(codebook, "vectors", codebook))
    fits = given.ndim == 2 and 0 < given.size <= MOST_STARTING_VALUES
    if not fits or not np.isfinite(vectors := given.astype(np.float64)).all():
        raise ValueError(f"codebook must be rows of finite numbers, at most {MOST_STARTING_VALUES} numbers in all")
    return vectors


def _block(given: dict[str, Any], vectors: NDArray[np.float64] | None) -> tuple[int, int]:
    shape = given.get("block", getattr(given.get("codebook"), "block", None))
    if shape is None:
        samples = math.prod(_TALL_BLOCK) if vectors is None else vectors.shape[1]
        side = math.isqrt(samples)
        shape = (side, side) if side * side == samples else (samples, 1)
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise TypeError(f"block must be (rows, columns), not {shape!r}")
    rows, columns = (whole_number("a block's side", side, 1, MOST_BLOCK_SIDE) for side in shape)
    if rows * columns > MOST_BLOCK_SAMPLES:
        raise ValueError(f"a block has at most {MOST_BLOCK_SAMPLES} samples, not {rows}x{columns}")
    if vectors is not None and vectors.shape[1] != rows * columns:
        raise ValueError(f"the codebook's vectors have {vectors.shape[1]} values, but the block is {rows}x{columns}")
    return rows, columns


def _paper_options(given: dict[str, Any]) -> PaperOptions:
    vectors = _starting_vectors(given["codebook"]) if "codebook" in given else None
    difference = bool(_one_of(given, "difference", (True, False), True))
    quantizer, strip_bits = _one_of(given, "quantizer", QUANTIZERS), _optional_number(given, "strip_bits", 15)
    if quantizer == "log" and (strip_bits or not difference):
        raise ValueError("the log quantizer needs difference coding, and takes the place of strip_bits")
    flat_start = bool(_one_of(given, "flat_start", (True, False), difference and vectors is None))
    if flat_start and not difference:
        raise ValueError("flat_start needs difference coding")
    return PaperOptions(
        block=_block(given, vectors),
        best=_one_of(given, "match", MATCHES) == "best",
        difference=difference,
        quantizer=quantizer or ("linear" if strip_bits is not None or not difference else None),
        strip_bits=strip_bits,
        arithmetic=bool(_one_of(given, "arithmetic", (True, False), True)),
        interpolation=_one_of(given, "interpolation", (True, False)),
        interpolation_threshold=_optional_number(given, "interpolation_threshold", 65535),
        smoothing=_one_of(given, "smoothing", (True, False)),
        flat_start=flat_start,
        codebook=vectors,
    )


def check_options(options: Options) -> Choices:
    if unknown := sorted(set(options) - set(Options.__annotations__)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    level, goal = _one_of(given, "level", LEVELS, "default"), _goal(given)
    paper, least_size = None, 0
    if level == "paper":
        paper = _paper_options(given)
        least_size = 0 if paper.codebook is None else len(paper.codebook)
        lossy = paper.quantizer == "log" or paper.strip_bits or paper.interpolation or paper.smoothing
        if given.get("max_error") or (lossy and any(name in given for name in ("max_error", "mse")) and not goal.value):
            raise ValueError("level paper cannot bound each sample's error: use allowance, or level default")
    elif foreign := [name for name in given if name not in _SHARED]:
        raise ValueError(f"{foreign[0]} is an option of level paper")
    if level == "max" and given.get("codebook_size"):
        raise ValueError("level max has no codebook: codebook_size is an option of levels default and paper")
    sizes = CODEBOOK_SIZES[level]
    size = given.get("codebook_size", max(_DEFAULT_CODEBOOK_SIZES[level], least_size))
    size = whole_number("codebook_size", size, max(sizes[0], least_size), sizes[-1])
    stack = bool(_one_of(given, "stack", (True, False), False))
    return Choices(level, goal, size, "codebook_size" in given, paper, *_declared(given), stack)
