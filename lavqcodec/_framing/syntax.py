"""The `framing` option."""

from typing import NamedTuple

from lavqcodec._formats import ENTRIES, format_named, load

# The basic cutter's. In the order of Family in cython_src/framing/headers.pxd.
NAMES = (
    "auto",
    "bytes",
    "fixed",
    "frames",
    "ccsds",
    "ulog",
    "length:be",
    "length:le",
    "length:be:inclusive",
    "length:le:inclusive",
)
_SIZES = {
    "fixed": ("record length", range(1, (1 << 30) + 1)),
    "frames": ("frame length", range(16, 65532)),
    "ccsds": ("prefix length", range(256)),
}
_CHOICES = "auto, bytes, fixed:N, ccsds, ccsds:PREFIX, frames:N, ulog, length:be[:inclusive], length:le[:inclusive]"


class Framing(NamedTuple):
    """`size` is the length of a fixed record or a frame, or of the prefix before each space packet; otherwise 0."""

    name: str
    size: int = 0
    details: str = ""  # what follows the name and a colon, in the syntax of a registered format

    def __str__(self) -> str:
        return f"{self.name}:{self.size or self.details}" if self.size or self.details else self.name


def framing_choices() -> str:
    return ", ".join([_CHOICES, *(name for entry in ENTRIES for name in load(entry).names if name not in NAMES)])


def parse_framing(text: object) -> Framing:
    """`text` may also be an object, such as an Envelope, that says `_is_framing` and prints as one."""
    if not isinstance(text, str) and getattr(text, "_is_framing", False):
        text = str(text)
    if not isinstance(text, str):
        raise TypeError(f"framing must be a str such as 'ccsds' or 'fixed:72', not {type(text).__name__}")
    if text in NAMES and text not in ("fixed", "frames"):
        return Framing(text)
    name, _, digits = text.partition(":")
    if name not in _SIZES:
        first, joined, _ = name.partition("+")
        if first not in NAMES and (named := format_named(first)):
            return named.parse(text, "") if joined else named.parse(name, digits)
        raise ValueError(f"unknown framing {text!r}: use one of {framing_choices()}")
    meaning, sizes = _SIZES[name]
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 10 and int(digits) in sizes):
        raise ValueError(f"framing {text!r} needs a {meaning} of {sizes[0]} to {sizes[-1]} bytes, as in {name}:72")
    return Framing(name, int(digits))
