"""One record at a time, for those that change or return its values: its checksums and its stuffing."""

from functools import lru_cache

from lavqcodec._envelopes.description import Envelope, checksums_of, tail_size
from lavqcodec._envelopes.packing import pack
from lavqcodec._kernels import enveloping as kernel

_MOST_OPENERS = 127


@lru_cache(16)
def _prepared(envelope: Envelope) -> kernel.Envelopes:
    return kernel.Envelopes(pack(envelope))


class Wrapping:
    """A record here includes its prefix, and has no stuffing."""

    def __init__(self, envelope: Envelope) -> None:
        self._envelope, self._kernel = envelope, _prepared(envelope)

    def unseal(self, record: memoryview) -> None:
        """Put each checksum's residue in its place: zeros if it is correct, or with a seed a constant of the kind's."""
        self._kernel.exchange_checksums(record, 0, False)

    def seal(self, record: memoryview) -> None:
        """Undo `unseal`. If the payload was changed between, a correct checksum stays so, and a wrong one too."""
        self._kernel.exchange_checksums(record, 0, True)

    def residue(self, record: bytes | bytearray | memoryview) -> bytes:
        """Of all the checksums together."""
        copy, envelope = memoryview(bytearray(record)), self._envelope
        self.unseal(copy)
        starts = (
            (len(copy) - tail_size(envelope) if each.at is None else envelope.prefix + each.at, each.size)
            for each in checksums_of(envelope)
        )
        return b"".join(copy[start : start + size] for start, size in starts)

    def unstuff(self, data: memoryview, room: memoryview) -> tuple[int, memoryview | None]:
        """The size of the first frame of `data`, or 0 if it has no end; and in `room` its record and one more byte for
        `stuff`, or None if its stuffing is faulty or it is longer than `room`.
        """
        size, length = self._kernel.unstuff(data, room)
        return size, None if length < 0 else room[: length + 1]

    def stuff(self, marked: memoryview) -> memoryview:
        """Undo `unstuff`."""
        room = memoryview(bytearray(2 * len(marked) + _MOST_OPENERS + 2))
        return room[: self._kernel.stuff(marked, room)]
