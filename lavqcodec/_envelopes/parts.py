"""The parts of an envelope, and their text: sync words, numbers in a header, and checksums."""

from typing import NamedTuple

MOST_SYNC_BYTES = 8
OFFSETS = range(-128, 128)
_HEX_DIGITS = "0123456789abcdef"
_ORDERS = {"le": False, "be": True}
SEEDS = ("none", "kind", "any")


def whole(name: str, text: str, allowed: range) -> int:
    digits = text.removeprefix("-")
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 10 and int(text) in allowed):
        raise ValueError(f"{name} must be a whole number from {allowed[0]} to {allowed[-1]}, not {text!r}")
    return int(text)


def is_hex(text: str) -> bool:
    return bool(text) and not text.strip(_HEX_DIGITS)


class Sync(NamedTuple):
    """The bits of `mask` must be as in `value`."""

    value: bytes = b""
    mask: bytes = b""

    @classmethod
    def parse(cls, text: str) -> "Sync":
        digits = text.lower()
        if len(digits) % 2 or len(digits) > 2 * MOST_SYNC_BYTES or not is_hex(digits.replace("x", "")):
            raise ValueError(f"sync must be 1 to {MOST_SYNC_BYTES} bytes in hex, with x for any digit, not {text!r}")
        mask = "".join("0" if digit == "x" else "f" for digit in digits)
        return cls(bytes.fromhex(digits.replace("x", "0")), bytes.fromhex(mask))

    def __str__(self) -> str:
        pairs = zip(self.value.hex(), self.mask.hex(), strict=True)
        return "".join("x" if mask == "0" else digit for digit, mask in pairs)


class Number(NamedTuple):
    """An unsigned number. Its offset counts from the end of the prefix, and so is negative inside the prefix."""

    offset: int
    size: int
    big_endian: bool = False
    low_bits: int = 0  # so many bits at either end are no part of it
    high_bits: int = 0

    @classmethod
    def parse(cls, name: str, text: str, most_size: int) -> "Number":
        form, _, place = text.partition("@")
        offset, masked, digits = place.partition("/")
        forms = {
            f"u{8 * size}{order}": (size, big) for size in range(2, most_size + 1) for order, big in _ORDERS.items()
        }
        size, big_endian = (1, False) if form == "u8" else forms.get(form, (0, False))
        if not size or not offset:
            raise ValueError(
                f"{name} must be a number of up to {8 * most_size} bits and its offset, as in u8@2 or u16le@4, "
                f"not {text!r}"
            )
        mask = (int(digits, 16) if is_hex(digits.lower()) else 0) if masked else (1 << 8 * size) - 1
        lowest = mask & -mask
        if not 0 < mask < 1 << 8 * size or (mask + lowest) & mask:
            raise ValueError(f"the mask of {name} must be hex for adjacent bits of it, as in u16be@1/3ff, not {text!r}")
        at = whole(f"the offset of {name}", offset, OFFSETS)
        return cls(at, size, big_endian, lowest.bit_length() - 1, 8 * size - mask.bit_length())

    @property
    def mask(self) -> int:
        return (1 << 8 * self.size - self.high_bits) - (1 << self.low_bits)

    @property
    def end(self) -> int:
        return self.offset + self.size

    def read(self, data: bytes | bytearray | memoryview, origin: int = 0) -> int:
        """Its value in the record whose prefix ends at data[origin]."""
        stored = data[origin + self.offset : origin + self.end]
        return (int.from_bytes(stored, "big" if self.big_endian else "little") & self.mask) >> self.low_bits

    def __str__(self) -> str:
        order = "" if self.size == 1 else "be" if self.big_endian else "le"
        mask = f"/{self.mask:x}" if self.low_bits or self.high_bits else ""
        return f"u{8 * self.size}{order}@{self.offset}{mask}"


class Algorithm(NamedTuple):
    code: int  # as stored: an Engine of cython_src/envelopes/sums.pxd, and the two flags below
    size: int
    big_endian: bool  # the usual order


_FROM_ONES, _INVERTED = 0x40, 0x80
ALGORITHMS = {
    "xor": Algorithm(1, 1, False),
    "xor-inverted": Algorithm(1 | _INVERTED, 1, False),
    "sum8": Algorithm(2, 1, False),
    "sum8-negated": Algorithm(3, 1, False),
    "sum8-inverted": Algorithm(3 | _FROM_ONES, 1, False),
    "sum16": Algorithm(4, 2, False),
    "sum16-negated": Algorithm(5, 2, False),
    "sum16-inverted": Algorithm(5 | _FROM_ONES, 2, False),
    "sum16-words": Algorithm(6, 2, False),
    "sum32-words": Algorithm(7, 4, False),
    "fletcher8": Algorithm(8, 2, False),
    "fletcher16": Algorithm(9, 2, False),
    "xor-hex": Algorithm(10, 2, True),
    "crc8-smbus": Algorithm(11, 1, False),
    "crc8-maxim": Algorithm(12, 1, False),
    "crc8-nrsc5": Algorithm(13 | _FROM_ONES, 1, False),
    "crc8-dvb-s2": Algorithm(14, 1, False),
    "crc8-sae-j1850": Algorithm(15 | _FROM_ONES | _INVERTED, 1, False),
    "crc8-autosar": Algorithm(16 | _FROM_ONES | _INVERTED, 1, False),
    "crc16-xmodem": Algorithm(17, 2, True),
    "crc16-ccitt-false": Algorithm(17 | _FROM_ONES, 2, True),
    "crc16-genibus": Algorithm(17 | _FROM_ONES | _INVERTED, 2, True),
    "crc16-kermit": Algorithm(18, 2, False),
    "crc16-mcrf4xx": Algorithm(18 | _FROM_ONES, 2, False),
    "crc16-x25": Algorithm(18 | _FROM_ONES | _INVERTED, 2, False),
    "crc16-umts": Algorithm(19, 2, True),
    "crc16-cms": Algorithm(19 | _FROM_ONES, 2, True),
    "crc16-arc": Algorithm(20, 2, False),
    "crc16-modbus": Algorithm(20 | _FROM_ONES, 2, False),
    "crc16-maxim": Algorithm(20 | _INVERTED, 2, False),
    "crc16-usb": Algorithm(20 | _FROM_ONES | _INVERTED, 2, False),
    "crc16-dnp": Algorithm(21 | _INVERTED, 2, False),
    "crc24q": Algorithm(22, 3, True),
    "crc32": Algorithm(23 | _FROM_ONES | _INVERTED, 4, False),
    "crc32-jamcrc": Algorithm(23 | _FROM_ONES, 4, False),
    "crc32-plain": Algorithm(23, 4, False),
    "crc32-mpeg2": Algorithm(24 | _FROM_ONES, 4, True),
    "crc32-bzip2": Algorithm(24 | _FROM_ONES | _INVERTED, 4, True),
    "crc32c": Algorithm(25 | _FROM_ONES | _INVERTED, 4, False),
}


class Checksum(NamedTuple):
    """It stands before the trailer or, in the header, `at` an offset. It covers the bytes from `start` up to itself or,
    if it stands before `start`, up to the trailer.
    """

    algorithm: str
    big_endian: bool
    start: int = 0
    at: int | None = None
    seed: str = "none"  # kind: it goes on over a byte of the kind's own. any: it is off by a constant of the kind's

    @classmethod
    def parse(cls, text: str) -> "Checksum":
        name, *options = text.split(":")
        if name not in ALGORITHMS:
            raise ValueError(f"unknown checksum {name!r}: use one of {', '.join(ALGORITHMS)}")
        checksum, seen = cls(name, ALGORITHMS[name].big_endian), set()
        for option in options:
            key, _, value = ("order", "", option) if option in _ORDERS else option.partition("=")
            if key in seen:
                raise ValueError(f"checksum {text!r} gives its {key} twice")
            seen.add(key)
            if option in _ORDERS:
                checksum = checksum._replace(big_endian=_ORDERS[option] and checksum.size > 1)
            elif key == "from":
                checksum = checksum._replace(start=whole("a checksum's from", value, OFFSETS))
            elif key == "at":
                checksum = checksum._replace(at=whole("a checksum's at", value, range(OFFSETS.stop)))
            elif key == "seed" and value in SEEDS:
                checksum = checksum._replace(seed=value)
            else:
                raise ValueError(f"a checksum takes le, be, from=N, at=N, seed=kind or seed=any, not {option!r}")
        if checksum.at is not None and checksum.at <= checksum.start < checksum.at + checksum.size:
            raise ValueError(f"checksum {text!r} would cover itself")
        if checksum.seed == "kind" and not name.startswith("crc"):
            raise ValueError(f"seed=kind is for a CRC: with {name}, use seed=any")
        return checksum

    @property
    def size(self) -> int:
        return ALGORITHMS[self.algorithm].size

    def __str__(self) -> str:
        options = (
            "" if self.size == 1 else ":be" if self.big_endian else ":le",
            f":from={self.start}" if self.start else "",
            "" if self.at is None else f":at={self.at}",
            "" if self.seed == "none" else f":seed={self.seed}",
        )
        return self.algorithm + "".join(options)
