"""What the header of a picture or a key frame tells its decoder."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from construct import Byte, ConstructError, Flag, GreedyBytes, If, Struct, VarInt, this

from lavqcodec._container import Header, StreamType
from lavqcodec._errors import DamagedError, LimitError, NewerVersionError
from lavqcodec._pictures.geometry import MOST_STRIP_PIXELS, MOST_WIDTH, SUBSAMPLING, Geometry, Layout
from lavqcodec._pictures.options import (
    CODEBOOK_SIZES,
    MOST_BLOCK_SAMPLES,
    MOST_BLOCK_SIDE,
    Choices,
    PaperOptions,
    whole_number,
)

PAPER_MODEL = 1
DEFAULT_MODEL = 2
_LONGEST_FIELDS = 64  # construct reads a longer number in quadratic time

_FIELDS = Struct(
    "layout" / Byte,
    "depth" / Byte,
    "width" / VarInt,
    "height" / VarInt,
    "codebook_size" / VarInt,
    "bound" / VarInt,
    "blocks"
    / If(
        this._.model == PAPER_MODEL, Struct("rows" / Byte, "columns" / Byte, "difference" / Flag, "arithmetic" / Flag)
    ),
    "rest" / GreedyBytes,
)


class Blocks(NamedTuple):
    """The fixed choices of level `paper`."""

    rows: int
    columns: int
    difference: bool
    arithmetic: bool
    starting_samples: bytes  # the starting codebook, as little-endian samples

    @classmethod
    def chosen(cls, options: PaperOptions, geometry: Geometry) -> "Blocks":
        samples = b""
        if options.codebook is not None:
            rounded = np.rint(options.codebook)
            if rounded.min() < 0 or rounded.max() > geometry.peak:
                raise ValueError(f"the codebook must hold samples, from 0 to {geometry.peak}")
            samples = rounded.astype(geometry.dtype.newbyteorder("<")).tobytes()
        return cls(*options.block, options.difference, options.arithmetic, samples)


class Description(NamedTuple):
    geometry: Geometry
    codebook_size: int
    max_error: int | None  # None where there is no guarantee
    blocks: Blocks | None  # None at level `default`

    @classmethod
    def chosen(cls, choices: Choices, geometry: Geometry) -> "Description":
        paper, goal = choices.paper, choices.goal
        max_error = min(int(goal.value), geometry.peak) if goal.name == "max_error" else None
        if paper is None:
            return cls(geometry, choices.codebook_size, max_error, None)
        whole_number("strip_bits", paper.strip_bits or 0, 0, geometry.depth - 1)
        if paper.quantizer == "log" or paper.strip_bits or paper.interpolation or paper.smoothing:
            max_error = None
        return cls(geometry, choices.codebook_size, max_error, Blocks.chosen(paper, geometry))

    @property
    def level(self) -> str:
        return "paper" if self.blocks else "default"

    def header(self, stream_type: StreamType) -> Header:
        return _build_header(self, stream_type)

    def check_size(self, rows: int, max_pixels: int) -> None:
        if self.geometry.width * rows > max_pixels:
            raise LimitError(f"the picture is {self.geometry.width}x{rows}, over the limit of {max_pixels} pixels")

    def facts(self) -> dict[str, object]:
        geometry = self.geometry
        return {
            "level": self.level,
            "width": geometry.width,
            "height": geometry.height,
            "channels": geometry.layout.name.lower(),
            "bits_per_sample": geometry.depth,
            "codebook_size": self.codebook_size,
            **({"block": f"{self.blocks.rows}x{self.blocks.columns}"} if self.blocks else {}),
            "lossless": self.max_error == 0,
            "max_error": self.max_error,
        }


@lru_cache(maxsize=8)  # construct takes a tenth of level `paper`'s time on a small picture
def _build_header(description: Description, stream_type: StreamType) -> Header:
    geometry, codebook_size, max_error, blocks = description
    model = PAPER_MODEL if blocks else DEFAULT_MODEL
    fields = {
        **geometry._asdict(),
        "codebook_size": codebook_size,
        "bound": 0 if max_error is None else max_error + 1,
        "blocks": blocks and blocks._asdict(),
        "rest": blocks.starting_samples if blocks else b"",
    }
    return Header(stream_type, model, _FIELDS.build(fields, model=model))


def _is_sound(description: Description, stream_type: StreamType) -> bool:
    geometry, blocks = description.geometry, description.blocks
    if geometry.depth not in (8, 16) or not geometry.width or (description.max_error or 0) > geometry.peak:
        return False
    if not geometry.height if stream_type == StreamType.VIDEO else geometry.layout in SUBSAMPLING:
        return False
    if description.codebook_size not in CODEBOOK_SIZES[description.level]:
        return False
    if blocks is None:
        return True
    samples = blocks.rows * blocks.columns
    if not 0 < samples <= MOST_BLOCK_SAMPLES or max(blocks.rows, blocks.columns) > MOST_BLOCK_SIDE:
        return False
    codewords, excess = divmod(len(blocks.starting_samples), samples * geometry.dtype.itemsize)
    return not excess and codewords <= description.codebook_size


def describe(header: Header) -> Description:
    if header.model not in (PAPER_MODEL, DEFAULT_MODEL):
        raise NewerVersionError(f"the stream has picture model {header.model}, which needs a newer release")
    try:
        fields = _FIELDS.parse(header.parameters[:_LONGEST_FIELDS], model=header.model)
        geometry = Geometry(Layout(fields.layout), fields.depth, fields.width, fields.height)
    except (ConstructError, ValueError):
        raise DamagedError("the picture's header makes no sense") from None
    rest, shape = fields.rest + header.parameters[_LONGEST_FIELDS:], fields.blocks
    blocks = Blocks(shape.rows, shape.columns, shape.difference, shape.arithmetic, rest) if shape else None
    description = Description(geometry, fields.codebook_size, fields.bound - 1 if fields.bound else None, blocks)
    if not _is_sound(description, header.stream_type) or (rest and not blocks):
        raise DamagedError("the picture's header makes no sense")
    most_pixels = MOST_STRIP_PIXELS if header.stream_type == StreamType.VIDEO else math.inf
    if geometry.width > MOST_WIDTH or geometry.width * geometry.height > most_pixels:
        raise LimitError(f"the picture is {geometry.width}x{geometry.height}, over the format's limit")
    return description
