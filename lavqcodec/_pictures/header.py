"""What the header of a picture or a key frame tells its decoder."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from construct import Byte, ConstructError, Flag, Float64l, GreedyBytes, If, Struct, VarInt, this
from numpy.typing import NDArray

from lavqcodec._container import Header, StreamType
from lavqcodec._errors import DamagedError, LimitError, NewerVersionError
from lavqcodec._pictures.geometry import (
    MOST_PLANES,
    MOST_WIDTH,
    PLANES_PER_PIXEL,
    SAMPLE_TYPES,
    SUBSAMPLING,
    Frame,
    Geometry,
    Layout,
)
from lavqcodec._pictures.options import (
    CODEBOOK_SIZES,
    MOST_BLOCK_SAMPLES,
    MOST_BLOCK_SIDE,
    Choices,
    PaperOptions,
    RefusedError,
    whole_number,
)
from lavqcodec._pictures.quality import measured

# By id: the level, and whether it is revised. A revised model has scales, and takes every type of sample.
MODELS = {1: ("paper", False), 2: ("default", False), 3: ("paper", True), 4: ("default", True), 5: ("max", True)}
_MODEL_IDS = {model: number for number, model in MODELS.items()}
MOST_METADATA_BYTES = 1 << 19
_MOST_INTEGER_BOUND = 65535
_LONGEST_FIELDS = 128  # construct reads a longer number in quadratic time

_KINDS = "uif"  # in the two lowest bits of the traits
_MASKED, _STACK, _NODATA, _BIT_DEPTH, _MAXIMUM, _METADATA, _FLOAT_BOUND = (4 << place for place in range(7))
_FIELDS = Struct(
    "layout" / Byte,
    "depth" / Byte,
    "width" / VarInt,
    "height" / VarInt,
    "codebook_size" / VarInt,
    "bound" / VarInt,
    "blocks" / If(this._.paper, Struct("rows" / Byte, "columns" / Byte, "difference" / Flag, "arithmetic" / Flag)),
    "traits" / If(this._.revised, VarInt),
    "rest" / GreedyBytes,
)
_RARE_FIELDS = Struct(
    "bands" / If(this._.layout == Layout.BANDS, VarInt),
    "pictures" / If(this._.traits & _STACK, VarInt),
    "nodata" / If(this._.traits & _NODATA, Float64l),
    "bit_depth" / If(this._.traits & _BIT_DEPTH, Byte),
    "maximum" / If(this._.traits & _MAXIMUM, Float64l),
    "metadata_size" / If(this._.traits & _METADATA, VarInt),
    "float_bound" / If(this._.traits & _FLOAT_BOUND, Float64l),
    "rest" / GreedyBytes,
)


class Blocks(NamedTuple):
    """The fixed choices of level `paper`."""

    rows: int
    columns: int
    difference: bool
    arithmetic: bool
    starting_samples: bytes  # the starting codebook, as little-endian codes

    @classmethod
    def chosen(cls, options: PaperOptions, geometry: Geometry) -> "Blocks":
        samples = b""
        if options.codebook is not None:
            if geometry.kind == "f":
                raise ValueError("a starting codebook needs samples that are integers")
            rounded, limits = np.rint(options.codebook), np.iinfo(geometry.dtype)
            if rounded.min() < limits.min or rounded.max() > limits.max:
                raise ValueError(f"the codebook must hold samples, from {limits.min} to {limits.max}")
            samples = (rounded - limits.min).astype(f"<u{geometry.dtype.itemsize}").tobytes()
        return cls(*options.block, options.difference, options.arithmetic, samples)


def _as_sample(name: str, value: float | None, geometry: Geometry) -> float | None:
    """ValueError if no sample of this type can have the value."""
    if value is None:
        return None
    if geometry.kind == "f":
        with np.errstate(over="ignore"):
            rounded = float(np.float32(value))
        if math.isinf(rounded) and math.isfinite(value):
            raise ValueError(f"{name} must be a float32, not {value}")
        return rounded if math.isfinite(rounded) else None  # NaN and the infinities are always kept
    limits = np.iinfo(geometry.dtype)
    if not (limits.min <= value <= limits.max and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {limits.min} to {limits.max}, not {value:g}")
    return int(value)


def check_metadata(metadata: bytes) -> bytes:
    if len(metadata) > MOST_METADATA_BYTES:
        raise ValueError(f"a picture carries at most {MOST_METADATA_BYTES} bytes of metadata, not {len(metadata)}")
    return bytes(metadata)


def _chosen_bound(bound: float, geometry: Geometry) -> float:
    if geometry.kind == "f":
        return float(bound)
    whole = whole_number("max_error", int(bound) if bound == int(bound) else bound, 0, _MOST_INTEGER_BOUND)
    return min(whole, geometry.peak)


class Description(NamedTuple):
    geometry: Geometry
    codebook_size: int
    max_error: float | None  # None where there is no guarantee
    blocks: Blocks | None  # only at level `paper`
    level: str = "default"
    revised: bool = False
    nodata: float | None = None
    bit_depth: int | None = None
    maximum: float | None = None
    metadata: bytes = b""

    @classmethod
    def chosen(cls, choices: Choices, geometry: Geometry, metadata: bytes = b"") -> "Description":
        paper, goal, blocks = choices.paper, choices.goal, None
        max_error = _chosen_bound(goal.value, geometry) if goal.name == "max_error" else None
        if choices.bit_depth is not None and geometry.kind == "f":
            raise ValueError("floats have no bit_depth: give a maximum")
        bit_depth = choices.bit_depth and whole_number("bit_depth", choices.bit_depth, 1, geometry.depth)
        nodata, maximum = (
            _as_sample("nodata", choices.nodata, geometry),
            _as_sample("maximum", choices.maximum, geometry),
        )
        revised = True
        if paper:
            whole_number("strip_bits", paper.strip_bits or 0, 0, geometry.code_peak.bit_length() - 1)
            if paper.quantizer == "log" or paper.strip_bits or paper.interpolation or paper.smoothing:
                max_error = None
            blocks = Blocks.chosen(paper, geometry)
            revised = (
                not geometry.is_plain
                or geometry.depth > 8
                or bool(nodata is not None or bit_depth or maximum or metadata)
            )
        size = choices.codebook_size
        return cls(
            geometry,
            size,
            max_error,
            blocks,
            choices.level,
            revised,
            nodata,
            bit_depth,
            maximum,
            check_metadata(metadata),
        )

    @property
    def remembers(self) -> bool:
        """Whether what recurs is cheap. It is not where the user has turned the codebook off."""
        return self.codebook_size > 0 or self.level == "max"

    @property
    def peak(self) -> float | None:
        """For PSNR. None for floats with no declared maximum."""
        if self.bit_depth:
            return (1 << self.bit_depth) - 1
        return self.maximum or (None if self.geometry.kind == "f" else self.geometry.peak)

    @property
    def declared_range(self) -> tuple[float, float] | None:
        if not self.bit_depth:
            return None if self.maximum is None else (-math.inf, self.maximum)
        least = -(1 << (self.bit_depth - 1)) if self.geometry.kind == "i" else 0
        return least, least + (1 << self.bit_depth) - 1

    @property
    def has_limits(self) -> bool:
        """Whether a lossy coder can give a sample that is not allowed."""
        return self.nodata is not None or self.declared_range is not None or self.geometry.kind == "f"

    def outside_range(self, samples: NDArray[Any]) -> NDArray[np.bool_]:
        least, most = self.declared_range or (-math.inf, math.inf)
        return (samples < least) | (samples > most)

    def check_samples(self, frame: Frame) -> None:
        if self.declared_range is None:
            return
        for plane in frame if isinstance(frame, tuple) else (frame,):
            samples = measured(plane, self.nodata)
            ends = np.array([samples.min(), samples.max()] if samples.size else [])
            if len(outside := ends[self.outside_range(ends)]):
                declared = f"bit_depth={self.bit_depth}" if self.bit_depth else f"maximum={self.maximum:g}"
                raise RefusedError(f"a sample is {outside[-1]:g}, which {declared} does not allow")

    def header(self, stream_type: StreamType) -> Header:
        return _build_header(self, stream_type)

    def check_size(self, rows: int, max_pixels: int) -> None:
        geometry = self.geometry
        if geometry.row_pixels * rows > max_pixels:
            bands = f" with {geometry.planes} bands" if geometry.planes > PLANES_PER_PIXEL else ""
            raise LimitError(f"the picture is {geometry.width}x{rows}{bands}, over the limit of {max_pixels} pixels")

    def facts(self) -> dict[str, object]:
        geometry = self.geometry
        rare = {
            "sample_type": None if geometry.kind == "u" else geometry.dtype.name,
            "pictures": geometry.pictures or None,
            "masked": geometry.masked or None,
            "nodata": self.nodata,
            "bit_depth": self.bit_depth,
            "maximum": self.maximum,
            "metadata_bytes": len(self.metadata) or None,
            "block": f"{self.blocks.rows}x{self.blocks.columns}" if self.blocks else None,
        }
        return {
            "level": self.level,
            "width": geometry.width,
            "height": geometry.height,
            "channels": f"{geometry.bands} bands" if geometry.bands else geometry.layout.name.lower(),
            "bits_per_sample": geometry.depth,
            "codebook_size": self.codebook_size,
            **{name: value for name, value in rare.items() if value is not None},
            "lossless": self.max_error == 0,
            "max_error": self.max_error,
        }


@lru_cache(maxsize=8)  # construct takes a tenth of level `paper`'s time on a small picture
def _build_header(description: Description, stream_type: StreamType) -> Header:
    geometry, max_error, blocks = description.geometry, description.max_error, description.blocks
    float_bound = max_error if geometry.kind == "f" and max_error else None
    rare = {
        _STACK: ("pictures", geometry.pictures or None),
        _NODATA: ("nodata", description.nodata),
        _BIT_DEPTH: ("bit_depth", description.bit_depth),
        _MAXIMUM: ("maximum", description.maximum),
        _METADATA: ("metadata_size", len(description.metadata) or None),
        _FLOAT_BOUND: ("float_bound", float_bound),
    }
    traits = _KINDS.index(geometry.kind) + _MASKED * geometry.masked
    traits += sum(trait for trait, (_, value) in rare.items() if value is not None)
    rest = description.metadata + (blocks.starting_samples if blocks else b"")
    if traits >= _STACK or geometry.bands:
        values = {**dict(rare.values()), "bands": geometry.bands, "rest": rest}
        rest = _RARE_FIELDS.build(values, layout=geometry.layout, traits=traits)
    fields = {
        **geometry._asdict(),
        "codebook_size": description.codebook_size,
        "bound": 0 if max_error is None or float_bound else int(max_error) + 1,
        "blocks": blocks and blocks._asdict(),
        "traits": traits,
        "rest": rest,
    }
    model = _MODEL_IDS[description.level, description.revised]
    return Header(stream_type, model, _FIELDS.build(fields, paper=bool(blocks), revised=description.revised))


def _is_sound_geometry(geometry: Geometry, stream_type: StreamType) -> bool:
    if (geometry.kind, geometry.depth) not in SAMPLE_TYPES or not geometry.width:
        return False
    if geometry.layout == Layout.BANDS and geometry.bands <= Layout.RGBA:
        return False
    if geometry.layout in SUBSAMPLING and (geometry.pictures or stream_type != StreamType.VIDEO):
        return False
    return bool(geometry.height) or stream_type != StreamType.VIDEO


def _is_sound(description: Description) -> bool:
    geometry, blocks = description.geometry, description.blocks
    if not 0 <= (description.max_error or 0) <= (math.inf if geometry.kind == "f" else geometry.peak):
        return False
    if description.bit_depth is not None and not (0 < description.bit_depth <= geometry.depth <= 16):
        return False
    if description.codebook_size not in CODEBOOK_SIZES[description.level]:
        return False
    if blocks is None:
        return True
    samples = blocks.rows * blocks.columns
    if not 0 < samples <= MOST_BLOCK_SAMPLES or max(blocks.rows, blocks.columns) > MOST_BLOCK_SIDE:
        return False
    codewords, excess = divmod(len(blocks.starting_samples), samples * geometry.dtype.itemsize)
    return not excess and codewords <= (0 if geometry.kind == "f" else description.codebook_size)


def _parse(header: Header) -> Description:
    """Raises ConstructError or ValueError."""
    level, revised = MODELS[header.model]
    fields = _FIELDS.parse(header.parameters[:_LONGEST_FIELDS], paper=level == "paper", revised=revised)
    traits, shape = fields.traits or 0, fields.blocks
    rare = _RARE_FIELDS.parse(fields.rest, layout=fields.layout * revised, traits=traits)
    rest, size = rare.rest + header.parameters[_LONGEST_FIELDS:], rare.metadata_size or 0
    if traits >= 2 * _FLOAT_BOUND or traits % _MASKED >= len(_KINDS) or rare.pictures == 0:
        raise ValueError("unknown traits")
    if size > min(len(rest), MOST_METADATA_BYTES) or (len(rest) > size and not shape):
        raise ValueError("the wrong length")
    sizes, kind = (fields.depth, fields.width, fields.height), _KINDS[traits % _MASKED]
    geometry = Geometry(
        Layout(fields.layout), *sizes, kind, rare.bands or 0, rare.pictures or 0, bool(traits & _MASKED)
    )
    if not _is_sound_geometry(geometry, header.stream_type):
        raise ValueError("no such picture")
    blocks = Blocks(shape.rows, shape.columns, shape.difference, shape.arithmetic, rest[size:]) if shape else None
    max_error = fields.bound - 1 if fields.bound else rare.float_bound
    nodata, maximum = (_as_sample(name, rare[name], geometry) for name in ("nodata", "maximum"))
    return Description(
        geometry, fields.codebook_size, max_error, blocks, level, revised, nodata, rare.bit_depth, maximum, rest[:size]
    )


def describe(header: Header) -> Description:
    if header.model not in MODELS:
        raise NewerVersionError(f"the stream has picture model {header.model}, which needs a newer release")
    try:
        description = _parse(header)
    except (ConstructError, ValueError):
        raise DamagedError("the picture's header makes no sense") from None
    if not _is_sound(description):
        raise DamagedError("the picture's header makes no sense")
    geometry = description.geometry
    least_strip = geometry.height if header.stream_type == StreamType.VIDEO else 1
    if geometry.width > MOST_WIDTH or geometry.planes > MOST_PLANES or least_strip > geometry.most_strip_rows:
        raise LimitError(f"the picture is {geometry}, over the format's limit")
    return description
