"""The envelopes that one cutter runs, and how a block's arrangement tells them (docs/format/envelopes.md)."""

from functools import lru_cache

from lavqcodec._envelopes.description import Envelope
from lavqcodec._envelopes.packing import PACKED_BYTES, SQUEEZED, expand, pack, squeeze, unpack
from lavqcodec._envelopes.protocols import MOST_ENVELOPES, PROTOCOLS, envelopes_text, parse_envelopes, protocol
from lavqcodec._errors import LavqError
from lavqcodec._kernels import enveloping as kernel

FIRST_BYTE, REWRITTEN, TELLS = 0x40, 1, 2  # an arrangement's first byte, and its flags
_NAMES = tuple(PROTOCOLS)
# These share serial lines, and one may turn up late. So any of them is cut as all, which also keeps each kind's number.
SERIAL = "mavlink+ubx+rtcm3+nmea"


class Mixture:
    """`stored` is a protocol's number or a squeezed envelope, for each in turn. Raises ValueError if it is not."""

    def __init__(self, stored: bytes) -> None:
        self.stored = stored
        self._parts: list[str | bytes] = []  # a name, or a packed envelope
        while stored and len(self._parts) <= MOST_ENVELOPES:
            if stored[0] & SQUEEZED:
                packed, stored = expand(stored)
                self._parts.append(packed)
            elif stored[0] < len(_NAMES):
                self._parts.append(_NAMES[stored[0]])
                stored = stored[1:]
            else:
                raise ValueError("there is no such protocol")
        self.packed = b"".join(_packed_protocol(part) if isinstance(part, str) else part for part in self._parts)
        self.kernel = kernel.Envelopes(self.packed)

    @property
    def rows(self) -> list[tuple[str, Envelope]]:
        """Each envelope, after the name of its protocol, which is empty if it has none."""
        named = [(part, protocol(part)) if isinstance(part, str) else ("", (unpack(part),)) for part in self._parts]
        return [(name, envelope) for name, envelopes in named for envelope in envelopes]

    @property
    def all_rows(self) -> int:
        return (1 << len(self.packed) // PACKED_BYTES) - 1

    def text(self, used_rows: int) -> str:
        """As a framing, without the named protocols of which no row has its bit set."""
        rows = self.rows
        used = {name for index, (name, _) in enumerate(rows) if (used_rows or self.all_rows) >> index & 1}
        return envelopes_text(tuple(envelope for name, envelope in rows if not name or name in used or not used))


@lru_cache(len(PROTOCOLS))
def _packed_protocol(name: str) -> bytes:
    return b"".join(map(pack, protocol(name)))


def stored_name(name: str) -> bytes:
    return bytes([_NAMES.index(name)])


@lru_cache(16)
def mixture_of(framing: str) -> Mixture:
    names = envelopes_text(parse_envelopes(framing)).split("+")
    if set(names) <= set(SERIAL.split("+")):
        names = SERIAL.split("+")
    return Mixture(
        b"".join(stored_name(name) if name in PROTOCOLS else squeeze(pack(Envelope.parse(name))) for name in names)
    )


def told_in(arrangement: bytes) -> tuple[Mixture, int] | None:
    """The mixture and the rows in use, or None if they are as in the last block."""
    flags = arrangement[0] - FIRST_BYTE
    try:
        if flags > REWRITTEN | TELLS or (len(arrangement) > 1) != bool(flags & TELLS):
            raise ValueError("it has unknown flags")
        return (Mixture(arrangement[2:]), arrangement[1]) if flags & TELLS else None
    except ValueError as error:
        raise LavqError(f"a block's arrangement makes no sense: {error}") from None


class EnvelopeRestorer:
    _mixture: Mixture | None = None

    def restore(self, arrangement: bytes, arranged: memoryview, runs: memoryview, out: memoryview) -> int:
        if told := told_in(arrangement):
            self._mixture = told[0]
        if not self._mixture:
            raise LavqError("a block's arrangement refers to envelopes that none has told")
        size = self._mixture.kernel.restore(arranged, runs, out, bool(arrangement[0] & REWRITTEN))
        if size < 0:
            raise LavqError("the records do not fit their envelopes")
        return size
