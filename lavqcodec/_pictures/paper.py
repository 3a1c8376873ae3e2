"""Level `paper`: its settings, and the payload of one plane."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._container.varint import varint
from lavqcodec._kernels.picture_blocks import COUNTS_SHAPE, BlockModel, interpolate, smooth
from lavqcodec._pictures.geometry import Geometry, Plane, used_depth
from lavqcodec._pictures.header import Blocks, Description
from lavqcodec._pictures.options import Goal, PaperOptions
from lavqcodec._pictures.payload import Payload, counted, room_for, senseless
from lavqcodec._pictures.search import Dial
from lavqcodec._pictures.store import Slot, Store

_LOG_LEVELS = 7
_FLAT_PAIRS = 7
_LOGARITHMIC, _INTERPOLATED, _SMOOTHED, _FLAT_START = 0x10, 0x20, 0x40, 0x80  # above the number of stripped bits
_STARTING_MEAN = 0x100  # in the revised model
_STRIPPED_MASK = 0x0F
_INTERPOLATION_THRESHOLD = 32  # for 8-bit samples
_MOST_THRESHOLD = 65535
_LEAST_LOG_ALLOWANCE = 24  # for 8-bit samples; below it, stripping bits does better
_LEAST_ALLOWANCE = 1e-6
_MOST_STRIPPED_SHORT = 5  # a search leaves at least this many bits of the depth
_LEAST_LOG_LEVEL = 3 / 255  # of the peak, like the next
_TOP_LOG_LEVEL = 0.55


class Spacing(NamedTuple):
    """In roots of the allowance."""

    flat_codewords: float
    first_log_level: float


# The codebook's history is chaotic, so these come out a tenth apart, and in no fixed order. The first is the usual one.
SPACINGS = (Spacing(0.55, 1.1), Spacing(0.45, 0.9), Spacing(0.65, 1.2), Spacing(0.7, 0.7), Spacing(0.4, 1.3))


class BlockSetting(NamedTuple):
    options: PaperOptions
    limit: float  # of a block's squared error
    logarithmic: bool
    stripped: int
    smoothed: bool  # unless the options say
    spacing: Spacing = SPACINGS[0]

    @property
    def is_exact(self) -> bool:
        """For integers."""
        filtered = self.smoothed or self.options.interpolation or self.options.smoothing
        return not (self.limit or self.logarithmic or self.stripped or filtered)

    def exact(self) -> "BlockSetting":
        return BlockSetting(replace(self.options, interpolation=None, smoothing=None), 0, False, 0, False)

    def in_units_of(self, unit: float) -> "BlockSetting":
        options, most = self.options, 4.0**17 * math.prod(self.options.block)
        if options.interpolation_threshold is not None:
            threshold = round(min(options.interpolation_threshold / unit, _MOST_THRESHOLD))
            options = replace(options, interpolation_threshold=threshold)
        return self._replace(options=options, limit=min(self.limit / unit**2, most))


def fixed_setting(options: PaperOptions, goal: Goal, geometry: Geometry) -> BlockSetting:
    """For a given allowance, or none."""
    limit = goal.value * math.prod(options.block)
    if geometry.kind != "f":
        limit = math.floor(min(goal.value, (2 * geometry.peak) ** 2) * math.prod(options.block))
    logarithmic = options.quantizer == "log" or (options.quantizer is None and goal.value > 0)
    return BlockSetting(options, limit, logarithmic, options.strip_bits or 0, goal.value > 0)


def dials(
    options: PaperOptions, spacing: Spacing, depth: int, unit: float, start: float, power: float
) -> Iterator[Dial[BlockSetting]]:
    """The allowance in squares of `unit`, with each quantizer that the options leave open."""
    coarsest, scale = 4.0 ** (depth + 1), 4.0 ** (depth - 8)

    def setting(logarithmic: bool, stripped: int, allowance: float) -> BlockSetting:
        limit = allowance * unit**2 * math.prod(options.block) if allowance > 2 * _LEAST_ALLOWANCE else 0
        return BlockSetting(options, limit, logarithmic, stripped, logarithmic or stripped > depth - 6, spacing)

    if options.quantizer != "linear":
        finest = _LEAST_ALLOWANCE if options.quantizer == "log" else _LEAST_LOG_ALLOWANCE * scale
        yield Dial(partial(setting, True, 0), finest, coarsest, start, power)
    if options.quantizer != "log" and options.strip_bits is not None:
        yield Dial(partial(setting, False, options.strip_bits), _LEAST_ALLOWANCE, coarsest, start, power)
    elif options.quantizer != "log":
        for stripped in range(depth - _MOST_STRIPPED_SHORT, -1, -1):
            finest = 4.0**stripped / 4 if stripped else _LEAST_ALLOWANCE
            yield Dial(partial(setting, False, stripped), finest, coarsest, min(start, 4.0**stripped), power)


def log_levels(first: float, peak: int) -> tuple[int, ...]:
    """The paper does not give its levels. Ours start with a step that suits the allowance, and steps grow in ratio."""
    top = _TOP_LOG_LEVEL * peak
    first = min(max(first, _LEAST_LOG_LEVEL * peak), top / _LOG_LEVELS)
    low, high = 1.0, 4.0
    for _ in range(16):
        ratio = (low + high) / 2
        low, high = (ratio, high) if first * (ratio**_LOG_LEVELS - 1) / (ratio - 1) < top else (low, ratio)
    return tuple(round(first * (high**level - 1) / (high - 1)) for level in range(1, _LOG_LEVELS + 1))


def _starting_codewords(blocks: Blocks, description: Description) -> NDArray[np.int32]:
    samples = np.frombuffer(blocks.starting_samples, f"<u{description.geometry.code_peak.bit_length() // 8}")
    words = samples.reshape(-1, blocks.rows * blocks.columns).astype(np.int32)
    if blocks.difference:
        words -= (words.sum(axis=1, keepdims=True) + words.shape[1] // 2) // words.shape[1]
    return words


def _as_blocks(plane: Plane, shape: tuple[int, ...]) -> Plane:
    """The last row and column are repeated to fill the blocks at the edges."""
    down, across, rows, columns = shape
    if plane.shape != (down * rows, across * columns):
        plane = np.pad(plane, ((0, down * rows - len(plane)), (0, across * columns - plane.shape[1])), "edge")
    return plane.reshape(down, rows, across, columns).transpose(0, 2, 1, 3).copy()


class _Strip(NamedTuple):
    shape: tuple[int, int]
    decoded: Plane  # block after block
    marks: NDArray[np.uint8]
    flags: int
    threshold: int
    counts: NDArray[np.uint64] | None  # of each symbol of each alphabet, in all strips so far


class BlockPlane:
    """One plane's coder, for either direction. Planes are independent."""

    def __init__(self, description: Description, store: Store, band: int) -> None:
        assert description.blocks is not None
        self._description, self._blocks, self._peak = description, description.blocks, description.geometry.code_peak
        self._model = store.model(band, "blocks", self._new_model)
        self._slot, self._counting = Slot[_Strip](store, band, "blocks"), store.counts_symbols

    def _new_model(self) -> BlockModel:
        blocks, size = self._blocks, self._description.codebook_size
        model = BlockModel(
            self._peak.bit_length(), blocks.rows * blocks.columns, size, blocks.difference, blocks.arithmetic
        )
        if blocks.starting_samples:
            model.add_codewords(_starting_codewords(blocks, self._description).data)
        return model

    def _start_strip(self, shape: tuple[int, int], flags: int, threshold: int) -> _Strip:
        down, across = -(-shape[0] // self._blocks.rows), -(-shape[1] // self._blocks.columns)
        decoded, last = np.empty((down, across, self._blocks.rows, self._blocks.columns), np.uint16), self._slot.before
        counts = np.zeros(COUNTS_SHAPE, np.uint64) if self._counting else None
        if counts is not None and last and last.counts is not None:
            counts[:] = last.counts
        self._slot.keep(_Strip(shape, decoded, np.empty((down, across), np.uint8), flags, threshold, counts))
        return self._slot.now

    def _add_flat_codewords(self, spacing: int) -> None:
        """Blocks that only shift the mean. Smooth regions need them most, and seldom miss so as to make them."""
        values = [
            0,
            *(sign * min(spacing * size, self._peak) for size in range(1, _FLAT_PAIRS + 1) for sign in (-1, 1)),
        ]
        self._model.add_codewords(np.repeat(np.array(values, np.int32), self._blocks.rows * self._blocks.columns).data)

    def encode(self, source: Plane, setting: BlockSetting) -> bytes:
        options, numbers = setting.options, []
        tolerance = math.sqrt(setting.limit / math.prod(options.block))
        flags = setting.stripped | _LOGARITHMIC * setting.logarithmic
        flags |= _INTERPOLATED * (setting.smoothed if options.interpolation is None else options.interpolation)
        flags |= _SMOOTHED * (setting.smoothed if options.smoothing is None else options.smoothing)
        if (
            options.flat_start
            and self._slot.before is None
            and (spacing := round(setting.spacing.flat_codewords * tolerance))
        ):
            flags, numbers = flags | _FLAT_START, [min(spacing, self._peak)]
            self._add_flat_codewords(spacing)
        # Levels and thresholds suit the range in use, wherever it lies in the range of the type.
        depth = 8 if self._peak == 0xFF else used_depth(int(source.max()) - int(source.min()))
        threshold = options.interpolation_threshold
        if threshold is None:
            threshold = _INTERPOLATION_THRESHOLD << (depth - 8)
        if self._description.revised and self._blocks.difference:
            mean = round(source[: self._blocks.rows, : self._blocks.columns].mean())
            flags, numbers = flags | _STARTING_MEAN, [*numbers, mean]
            self._model.start_at(mean)
        rows, width = source.shape
        strip = self._start_strip((rows, width), flags, threshold)
        levels: tuple[int, ...] = ()
        if setting.logarithmic:
            levels = log_levels(setting.spacing.first_log_level * tolerance, (1 << depth) - 1)
        source = _as_blocks(source, strip.decoded.shape)
        indices, values = room_for(strip.marks.size), room_for(source.size)
        index_size, value_size = self._model.encode(
            source.data,
            strip.decoded.data,
            strip.marks.data,
            setting.stripped,
            levels,
            setting.limit,
            options.best,
            indices,
            values,
            None if strip.counts is None else strip.counts.data,
        )
        numbers = [flags, *numbers, *levels, *([strip.threshold] if flags & _INTERPOLATED else [])]
        return b"".join([*map(varint, numbers), counted(indices[:index_size]), counted(values[:value_size])])

    def decode(self, payload: Payload, shape: tuple[int, int]) -> None:
        flags = payload.number(0, (2 if self._description.revised else 1) * _STARTING_MEAN - 1)
        if flags & _FLAT_START:
            self._add_flat_codewords(payload.number(1, self._peak))
        if flags & _STARTING_MEAN:
            self._model.start_at(payload.number(0, self._peak))
        levels = tuple(payload.number(0, self._peak) for _ in range(_LOG_LEVELS if flags & _LOGARITHMIC else 0))
        threshold = payload.number(0, _MOST_THRESHOLD) if flags & _INTERPOLATED else 0
        indices, values, stripped = payload.counted(), payload.counted(), flags & _STRIPPED_MASK
        if stripped >= self._peak.bit_length():
            raise senseless()
        strip = self._start_strip(shape, flags, threshold)
        if not self._model.decode(indices, values, strip.decoded.data, strip.marks.data, stripped, levels):
            raise senseless()

    def shown(self) -> Plane:
        """The current strip as the decoder gives it out."""
        (rows, width), decoded, marks, flags, threshold, _ = self._slot.now
        plane = decoded.transpose(0, 2, 1, 3).copy().reshape(len(decoded) * self._blocks.rows, -1)
        if flags & _INTERPOLATED:
            interpolate(plane.data, marks.data, threshold)
        if flags & _SMOOTHED:
            smooth(plane.data, marks.data)
        return plane[:rows, :width]

    def entropy(self) -> float:
        """The bits that all symbols so far would take in the best fixed code for each alphabet."""
        assert self._slot.now.counts is not None
        alphabets = [counts[counts > 0] for counts in self._slot.now.counts]
        return sum(float(counts @ np.log2(counts.sum() / counts)) for counts in alphabets)
