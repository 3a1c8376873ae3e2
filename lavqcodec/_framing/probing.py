"""Asks the registered formats about a block that the basic cutter made little of."""

import struct
from typing import TYPE_CHECKING

from lavqcodec._formats import BINARY, ENTRIES, TEXT, load
from lavqcodec._framing.cuts import CutOptions
from lavqcodec._framing.kinds import LOOSE_KIND, PREFIXED_KIND, plain_kind
from lavqcodec._framing.syntax import Framing
from lavqcodec._sizes import KIB, MIB

if TYPE_CHECKING:
    from lavqcodec._formats.format import Cutter, Format

_BYTES = Framing("bytes")
_RUN = struct.Struct("<HHI")
_FEW_RUNS = 256
_CONTROLS = bytes((*range(9), *range(14, 27), *range(28, 32)))
_SAMPLES, _SAMPLE_BYTES = 4, 128
_BRIEF_BYTES = 128 * KIB  # at the least effort, records that were found in no more than this are good enough
_BURST = 4  # probes that may follow each other at once, as among the members of an archive
_MOST_GAP = MIB


def _looks(data: memoryview) -> int:
    looks = 0
    for at in range(len(data) // (2 * _SAMPLES), len(data), len(data) // _SAMPLES):
        sample = bytes(data[at : at + _SAMPLE_BYTES])
        looks |= TEXT if len(sample.translate(None, _CONTROLS)) == len(sample) else BINARY
    return looks


def _rival_in(runs: memoryview, found: Framing, size: int) -> Framing | None:
    """What has fitted this block, given what has fitted the stream. None if that leaves nothing to look for."""
    if len(runs) > _FEW_RUNS * _RUN.size:
        return found
    loose = named = 0
    for kind, length, count in _RUN.iter_unpack(runs):
        if kind == LOOSE_KIND:
            loose += length * count
        elif plain_kind(kind) > PREFIXED_KIND:
            named += length * count
    if 2 * loose > size:
        return _BYTES
    if found.name == "fixed" or found.name.startswith("length"):
        return found
    return None if 2 * named > size else _BYTES


class Prober:
    """Each probe is paid for by as many bytes of the stream as it saw, and they thin out while they fail."""

    def __init__(self, memory: memoryview, options: CutOptions) -> None:
        self._memory, self._options = memory, options
        self._paid = self._next = self._gap = 0

    def probe(
        self, data: memoryview, position: int, found: Framing, taken: int, runs: memoryview
    ) -> "tuple[Format, Cutter] | None":
        """The basic cutter has `found` so much in the stream, and has covered `taken` bytes of `data` with `runs`."""
        if position < self._next or (not self._options.effort and len(data) <= _BRIEF_BYTES and found != _BYTES):
            return None
        rival = _rival_in(runs, found, taken)
        if rival is None:
            return None
        self._paid = max(self._paid, position) + len(data)
        self._next = self._paid - _BURST * len(data)
        looks = _looks(data)
        for entry in ENTRIES:
            if entry.probed_in & looks:
                format_ = load(entry)
                if cutter := format_.detect(data, rival, self._memory, position, self._options):
                    self._gap = 0
                    return format_, cutter
        self._next = max(self._next, position + taken + self._gap)
        self._gap = min(2 * self._gap + taken // 2, _MOST_GAP)
        return None
