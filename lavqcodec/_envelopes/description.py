"""An envelope: what a protocol puts around each record (docs/envelopes.md)."""

from typing import Any

from lavqcodec._envelopes.parts import OFFSETS, Checksum, Number, Sync, is_hex, whole

STUFFINGS = ("none", "slip", "hdlc", "cobs", "dle")
INTRODUCTION = "envelope:"
_MOST_BYTES = {"kind": 4, "length": 4, "counter": 4, "source": 4, "clock": 8}
_RANGES = {
    "prefix": range(1 - OFFSETS.start),
    "scale": range(1, 256),
    "bias": range(-32768, 32768),
    "size": range(32768),
    "trailer": range(256),
}
_DEFAULTS: dict[str, Any] = {
    "stuffing": "none",
    "prefix": 0,
    "sync": Sync(),
    "kind": None,
    "length": None,
    "scale": 1,
    "bias": 0,
    "size": 0,
    "end": b"",
    "header_checksum": None,
    "checksum": None,
    "trailer": 0,
    "counter": None,
    "source": None,
    "clock": None,
    "trimmed": False,
}


def _part(name: str, text: str) -> object:
    if name in _MOST_BYTES:
        return Number.parse(name, text, _MOST_BYTES[name])
    if name in _RANGES:
        return whole(name, text, _RANGES[name])
    if name in ("checksum", "header_checksum"):
        return Checksum.parse(text)
    if name == "sync":
        return Sync.parse(text)
    if name == "end":
        if len(text) != 2 or not is_hex(text.lower()):
            raise ValueError(f"end must be one byte in hex, as in 0a, not {text!r}")
        return bytes.fromhex(text)
    if name == "trimmed":
        if text not in ("yes", "no"):
            raise ValueError(f"trimmed must be yes or no, not {text!r}")
        return text == "yes"
    if text not in (*STUFFINGS, "kiss"):
        raise ValueError(f"stuffing must be slip, kiss, hdlc, cobs or dle, not {text!r}")
    return "slip" if text == "kiss" else text


def _text(part: object) -> str:
    if isinstance(part, bool):
        return "yes" if part else "no"
    return part.hex() if isinstance(part, bytes | bytearray) else str(part)


class Envelope:
    """What a protocol puts around each record. Give it as `framing`; `str()` of it is the same for `--framing`.

    A number in the header is written as "u8@2", "u16le@4" or, with a mask, "u16be@1/3ff". Offsets count from the end of
    the prefix, and in a stuffed frame from its first byte once the stuffing is taken out.

    stuffing: "slip" (or "kiss"), "hdlc", "cobs" or "dle". A record is then what lies between delimiters.
    prefix: how many bytes, such as a logger's timestamp, stand before the sync word.
    sync: the bytes that open a record, or hex with x for any digit.
    kind: the number that says what a record holds.
    length: the number that gives its size: length * scale + bias bytes follow the prefix, trailer included.
    size: in place of a length, how many bytes follow the prefix in every record.
    end: in place of either, the byte that ends a record. With none, each kind has one size, which is learnt.
    checksum: as "crc16-xmodem" or "crc16-modbus:be:from=2". header_checksum: a second one, with at=OFFSET.
    trailer: how many bytes follow the checksum.
    counter, source, clock: a number that counts the records of each source, and a time that runs across all kinds.
    trimmed: the sender leaves out the zeros that end a payload.
    """

    _is_framing = True  # so that the option need not import this module to tell
    __slots__ = tuple(_DEFAULTS)
    stuffing: str
    prefix: int
    sync: Sync
    kind: Number | None
    length: Number | None
    scale: int
    bias: int
    size: int
    end: bytes
    header_checksum: Checksum | None
    checksum: Checksum | None
    trailer: int
    counter: Number | None
    source: Number | None
    clock: Number | None
    trimmed: bool

    def __init__(
        self,
        *,
        stuffing: str | None = None,
        prefix: int = 0,
        sync: bytes | str = b"",
        kind: str | None = None,
        length: str | None = None,
        scale: int = 1,
        bias: int = 0,
        size: int = 0,
        end: bytes | str = b"",
        header_checksum: str | None = None,
        checksum: str | None = None,
        trailer: int = 0,
        counter: str | None = None,
        source: str | None = None,
        clock: str | None = None,
        trimmed: bool = False,
    ) -> None:
        given = locals()
        for name, default in _DEFAULTS.items():
            part = given[name]
            if name in ("sync", "end") and not isinstance(part, bytes | bytearray | str | Sync | None):
                raise TypeError(f"{name} must be bytes or hex, not {type(part).__name__}")
            object.__setattr__(self, name, default if part in (None, b"", default) else _part(name, _text(part)))
        if fault := self._fault():
            raise ValueError(fault)

    @classmethod
    def parse(cls, text: str) -> "Envelope":
        """The envelope of which `text` is the `str()`, as `lavq info` prints it."""
        if not text.startswith(INTRODUCTION):
            raise ValueError(f"an envelope starts with {INTRODUCTION!r}, unlike {text!r}")
        parts: dict[str, Any] = {}
        for option in text.removeprefix(INTRODUCTION).split(","):
            name, _, value = option.strip().partition("=")
            if name not in _DEFAULTS:
                raise ValueError(f"an envelope has no part {name!r}: it takes {', '.join(_DEFAULTS)}")
            if name in parts:
                raise ValueError(f"the envelope gives its {name} twice")
            parts[name] = value
        return cls(**parts)

    def _fault(self) -> str:
        ways = (self.stuffing != "none") + bool(self.length) + bool(self.size) + bool(self.end)
        offsets = [number.offset for name in _MOST_BYTES if (number := getattr(self, name))]
        if ways > 1:
            return "an envelope takes only one of stuffing, length, size and end"
        if not (self.sync.value or self.length or self.size or self.stuffing != "none"):
            return "an envelope needs a sync word, a length, a size or stuffing, to show where its records lie"
        if not self.length and (self.scale != 1 or self.bias or self.trimmed):
            return "scale, bias and trimmed need a length"
        if 0 < self.size < header_size(self) + tail_size(self):
            return f"the envelope's parts need {header_size(self) + tail_size(self)} bytes, more than its size"
        if min([*offsets, *(each.start for each in checksums_of(self)), 0]) < -self.prefix:
            return f"an offset lies before the record, whose prefix has {self.prefix} bytes"
        if self.source and not self.counter:
            return "source tells whose counter a record has, so it needs a counter"
        if self.header_checksum and (
            self.header_checksum.at is None or self.header_checksum.at < self.header_checksum.start
        ):
            return "header_checksum needs at=OFFSET, after the bytes that it covers"
        return self._overlap()

    def _overlap(self) -> str:
        """The parts that are rewritten for the model must lie clear of all that is read to restore them."""
        places = {name: set(range(n.offset, n.end)) for name in _MOST_BYTES if (n := getattr(self, name))}
        places["sync"] = {offset for offset, mask in enumerate(self.sync.mask) if mask}
        for name in ("header_checksum", "checksum"):
            if (each := getattr(self, name)) and each.at is not None:
                places[name] = set(range(each.at, each.at + each.size))
        for name in ("counter", "clock", "header_checksum", "checksum"):
            for other, place in places.items():
                if other != name and place & places.get(name, set()):
                    return f"the envelope's {name} overlaps its {other}"
        return ""

    def __str__(self) -> str:
        given = (name for name, default in _DEFAULTS.items() if getattr(self, name) != default)
        return INTRODUCTION + ",".join(f"{name}={_text(getattr(self, name))}" for name in given)

    def __repr__(self) -> str:
        return f"Envelope.parse({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Envelope) and all(getattr(self, name) == getattr(other, name) for name in _DEFAULTS)

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, name) for name in _DEFAULTS))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an Envelope cannot be changed")

    def __reduce__(self) -> tuple[object, ...]:
        return Envelope.parse, (str(self),)


def checksums_of(envelope: Envelope) -> tuple[Checksum, ...]:
    return tuple(filter(None, (envelope.header_checksum, envelope.checksum)))


def header_size(envelope: Envelope) -> int:
    """The bytes from the end of the prefix to the end of the last part that has an offset."""
    ends = [number.end for name in _MOST_BYTES if (number := getattr(envelope, name))]
    ends += [each.at + each.size for each in checksums_of(envelope) if each.at is not None]
    return max(len(envelope.sync.value), *ends, 0)


def tail_size(envelope: Envelope) -> int:
    """The bytes after the payload: the checksum, if it stands there, and the trailer."""
    return envelope.trailer + (envelope.checksum.size if envelope.checksum and envelope.checksum.at is None else 0)
