"""A picture file's samples, and what gives them their meaning."""

from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._errors import LavqError
from lavqcodec._pictures.geometry import SAMPLE_TYPES, Picture

Notify = Callable[[str], None]
OPAQUE = 65535
BYTE_TO_WORD = 257
_MOST_NAMES = 12  # in one line


class Item(NamedTuple):
    """Something that only the format it came from can hold."""

    format: str
    name: str  # for the user, when it is dropped; empty if it only says how the file was laid out
    data: bytes


class Meaning(NamedTuple):
    bit_depth: int | None = None
    maximum: float | None = None  # never with bit_depth
    nodata: float | None = None
    inverted: bool = False  # 0 is white
    palette: bytes = b""  # red, green, blue and alpha of each entry, as little-endian uint16
    transparent: tuple[int, ...] = ()  # the one colour that is
    sample_type: str = ""  # the file's, if the codec holds its values in another
    shape: tuple[int, ...] = ()  # the file's, if the codec holds its axes otherwise
    items: tuple[Item, ...] = ()

    @property
    def top(self) -> int | None:
        """The declared maximum of unsigned samples."""
        return (1 << self.bit_depth) - 1 if self.bit_depth else int(self.maximum) if self.maximum else None

    @property
    def colours(self) -> NDArray[np.uint16]:
        return np.frombuffer(self.palette, "<u2").reshape(-1, 4)

    @property
    def has_labels(self) -> bool:
        """Whether a small change in a sample can be a large one in what it shows."""
        is_grey_ramp = self.palette == palette_of(np.arange(256).repeat(3).reshape(-1, 3) * BYTE_TO_WORD)
        return (bool(self.palette) and not is_grey_ramp) or self.transparent not in ((), (self.nodata,))

    def items_of(self, format: str) -> list[Item]:
        return [item for item in self.items if item.format == format]

    def names(self, kept: Container[str] = ()) -> list[str]:
        """What there is, apart from the fields and the formats' items that are `kept`. "range" is either limit."""
        is_clear = bool(self.transparent) or bool((self.colours[:, 3] != OPAQUE).any())
        fields = {
            "range": f"bit depth {self.bit_depth}" if self.bit_depth else self.maximum and f"maximum {self.maximum:g}",
            "nodata": self.nodata is not None and f"no-data value {self.nodata:g}",
            "inverted": self.inverted and "photometric reading MinIsWhite (0 is white)",
            "palette": bool(self.palette) and "palette",
            "transparent": is_clear and "transparency",
            "sample_type": self.sample_type and f"sample type {np.dtype(self.sample_type)}",
            "shape": bool(self.shape) and f"shape {self.shape}",
        }
        named = [name for field, name in fields.items() if name and field not in kept]
        return named + [item.name for item in self.items if item.name and item.format not in kept]


class Still(NamedTuple):
    samples: Picture  # bands last
    meaning: Meaning = Meaning()
    stack: bool = False  # the first axis counts pictures
    altered: bool = False  # by lossy coding

    @property
    def pictures(self) -> Picture:
        """Always (pictures, height, width, bands)."""
        stacked = self.samples if self.stack else self.samples[None]
        return stacked if stacked.ndim == 4 else stacked[..., None]

    @property
    def bands(self) -> int:
        return int(self.pictures.shape[3])

    @property
    def is_unsigned(self) -> bool:
        """Whether it is one picture of uint8 or uint16, which is all that most formats hold."""
        return self.samples.dtype.kind == "u" and self.samples.itemsize <= 2 and len(self.pictures) == 1

    @property
    def declared_bits(self) -> int | None:
        """The depth that the declared range fills exactly, if every sample, even no-data, lies within it."""
        top = self.meaning.top
        if top is None or top & (top + 1) or self.samples.dtype.kind != "u" or self.samples.max() > top:
            return None
        return top.bit_length()


def of_pictures(pictures: Picture, meaning: Meaning, shape: tuple[int, ...] = ()) -> Still:
    """From (pictures, height, width, bands), less the axes that count one. `shape` is the file's own."""
    samples = pictures[..., 0] if pictures.shape[3] == 1 else pictures
    samples = samples if len(samples) > 1 else samples[0]
    return Still(samples, meaning._replace(shape=() if shape == samples.shape else shape), len(pictures) > 1)


def name_dropped(names: Iterable[str], notify: Notify, lead: str = "dropped") -> None:
    if unique := list(dict.fromkeys(names)):
        more = f", and {len(unique) - _MOST_NAMES} more" if len(unique) > _MOST_NAMES else ""
        notify(f"{lead}: {', '.join(unique[:_MOST_NAMES])}{more}")


def palette_of(colours: NDArray[Any]) -> bytes:
    """From rows of 16-bit red, green and blue, with or without alpha."""
    return np.pad(colours.astype("<u2"), [(0, 0), (0, 4 - colours.shape[1])], constant_values=OPAQUE).tobytes()


def shown_colours(still: Still) -> NDArray[np.uint8] | None:
    """The 8-bit RGBA of each value: the palette, or one that shows narrow grey samples with 0 as white."""
    meaning = still.meaning
    if meaning.palette:
        return (meaning.colours >> 8).astype(np.uint8)
    if not (meaning.inverted and still.samples.dtype == np.uint8 and still.bands == 1):
        return None
    greys = np.linspace(255, 0, 1 << (still.declared_bits or 8)).round().astype(np.uint8)
    return np.column_stack([greys, greys, greys, np.full_like(greys, 255)])


def true_colours(still: Still, notify: Notify) -> Still:
    """With a palette, a transparent colour or one bit turned into what they show. Other pictures stay as they are."""
    meaning, pictures = still.meaning, still.pictures
    if meaning.palette and (table := shown_colours(still)) is not None:
        used = table[np.unique(pictures[..., 0])]
        is_grey, is_opaque = (used[:, :1] == used[:, :3]).all(), (used[:, 3] == 255).all()
        channels = ([0] if is_grey else [0, 1, 2]) + ([] if is_opaque else [3])
        pictures, what = np.concatenate([table[:, channels][pictures[..., 0]], pictures[..., 1:]], axis=3), "palette"
    elif meaning.transparent:
        peak = np.iinfo(pictures.dtype).max
        alpha = np.where((pictures == meaning.transparent).all(axis=3, keepdims=True), 0, peak).astype(pictures.dtype)
        pictures, what = np.concatenate([pictures * (peak // (meaning.top or peak)), alpha], axis=3), "transparency"
    elif meaning.top == 1 and pictures.dtype == np.uint8:
        pictures, what = np.where(pictures == meaning.inverted, 0, 255).astype(np.uint8), "bit depth of 1"
    else:
        return still
    notify(f"the {what} is not kept: the samples become the colours that they show")
    name_dropped(meaning.names({"range", "inverted", "palette", "transparent"}), notify)
    return of_pictures(pictures, Meaning())._replace(altered=still.altered)


def _converted(samples: Picture, dtype: str) -> Picture | None:
    """None unless every value stays as it is."""
    with np.errstate(all="ignore"):
        converted = samples.astype(dtype)
        return converted if np.array_equal(converted, samples, equal_nan=samples.dtype.kind == "f") else None


def is_sample(value: float, dtype: np.dtype[Any]) -> bool:
    """Whether it is finite, and a sample of this type can have it, or for floats its nearest."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return bool(np.isfinite(dtype.type(value)))
    return bool(np.iinfo(dtype).min <= value <= np.iinfo(dtype).max and value == int(value))


def narrowed(still: Still) -> Still:
    """In a type that the codec takes and in native byte order, with every value the same."""
    samples, meaning = still.samples, still.meaning
    kind, own = samples.dtype.kind, f"{samples.dtype.kind}{samples.itemsize}"
    if kind not in "buif" or samples.itemsize > 8:
        raise LavqError(f"samples of type {samples.dtype} cannot be kept: they must be integers or floats")
    if (kind, 8 * samples.itemsize) in SAMPLE_TYPES:
        held = samples.astype(own, copy=False)
    else:
        choices = {"b": ["u1"], "u": ["u2"], "i": ["u2", "i2"], "f": ["f4"]}[kind]
        exact = (converted for dtype in choices if (converted := _converted(samples, dtype)) is not None)
        if (found := next(exact, None)) is None:
            if kind == "f":
                raise LavqError("these float64 samples cannot be kept, as float32 would round them: convert them first")
            span = f"from {samples.min()} to {samples.max()}"
            raise LavqError(f"{samples.dtype.name} samples {span} cannot be kept: they must fit in uint16 or int16")
        held, meaning = found, meaning._replace(sample_type=own, bit_depth=1 if kind == "b" else None)
    if meaning.nodata is not None and not is_sample(meaning.nodata, held.dtype):
        meaning = meaning._replace(nodata=None)  # no sample has it, and none can come to
    if meaning.bit_depth is not None and (meaning.bit_depth >= 8 * held.itemsize or kind == "f"):
        meaning = meaning._replace(bit_depth=None)
    return still._replace(samples=held, meaning=meaning)


def widened(still: Still) -> Still | None:
    """In the file's own type, if it had one and that holds the samples as they now are."""
    samples = _converted(still.samples, still.meaning.sample_type) if still.meaning.sample_type else None
    return None if samples is None else still._replace(samples=samples)
