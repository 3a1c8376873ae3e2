"""Asks the registered formats about a block that the basic cutter made little of."""

import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING

from lavqcodec._formats import BINARY, ENTRIES, TEXT, WALKED, Entry, load
from lavqcodec._framing.cuts import CutOptions
from lavqcodec._framing.kinds import LOOSE_KIND, PREFIXED_KIND, plain_kind
from lavqcodec._framing.syntax import Framing
from lavqcodec._sizes import KIB, MIB

if TYPE_CHECKING:
    from lavqcodec._formats.format import Cutter, Format

_BYTES = Framing("bytes")
_RUN = struct.Struct("<HHI")
_SAMPLED_RUNS = 256
_CLEAN_SHARE = 16  # packets with fewer loose bytes than one in this many are taken as they are
_CONTROLS = bytes((*range(9), *range(14, 27), *range(28, 32)))
_SAMPLES, _SAMPLE_BYTES = 4, 128
_WIDE_SAMPLE_BYTES = 2 * KIB
_CUT_CHARACTER_BYTES = 6  # at the two ends of a sample
_BURST = 4  # probes that may follow each other at once, as among the members of an archive
_MOST_GAP = MIB
_WINDOWS_PER_QUICK_PROBE = 6
# How far into a block the first unit of a walked format is looked for, at each effort.
_LEAST_REACHES = (2 * KIB, 16 * KIB)
_REACH_SHARES = (64, 8)
_WIDEST_SAMPLE = 3


def _looks(data: memoryview) -> int:
    looks = 0
    places = range(len(data) // (2 * _SAMPLES), len(data), len(data) // _SAMPLES)
    for at in places:
        sample = bytes(data[at : at + _SAMPLE_BYTES])
        if not _has_controls(sample):
            looks |= TEXT if _is_utf8(sample) else TEXT | BINARY
        else:
            low, high = sorted((sample[::2], sample[1::2]), key=lambda half: half.count(0))
            might_be_utf16 = 2 * high.count(0) > len(high) and not _has_controls(low)
            looks |= BINARY | TEXT * might_be_utf16
    if looks == TEXT and any(_has_controls(bytes(data[at : at + _WIDE_SAMPLE_BYTES])) for at in places):
        return TEXT | BINARY  # as when a receiver sends both, and every sample fell among its sentences
    return looks


def _is_utf8(sample: bytes) -> bool:
    return sample.isascii() or len(sample.decode(errors="ignore").encode()) >= len(sample) - _CUT_CHARACTER_BYTES


def _has_controls(sample: bytes) -> bool:
    return len(sample.translate(None, _CONTROLS)) < len(sample)


def _rival_in(runs: memoryview, found: Framing, size: int) -> Framing | None:
    """What has fitted this block, given what has fitted the stream. None if that leaves nothing to look for."""
    loose = named = 0
    for kind, length, count in _RUN.iter_unpack(runs[: _SAMPLED_RUNS * _RUN.size]):
        if kind == LOOSE_KIND:
            loose += length * count
        elif plain_kind(kind) > PREFIXED_KIND:
            named += length * count
    is_whole = len(runs) <= _SAMPLED_RUNS * _RUN.size
    if is_whole and 2 * loose > size:
        return _BYTES
    if _is_weak(found):
        return found
    if is_whole and 2 * named <= size:
        return _BYTES
    return found if _CLEAN_SHARE * loose > named else None


def _is_weak(framing: Framing) -> bool:
    return framing.name.startswith(("bytes", "fixed", "length")) or (framing.name == "ccsds" and framing.size > 0)


class Prober:
    """Each probe is paid for by as many bytes of the stream as it saw, and they thin out while they fail."""

    def __init__(self, memory: memoryview, options: CutOptions) -> None:
        self._memory, self._options = memory, options
        self._paid = self._next = self._gap = 0

    def probe(
        self, data: memoryview, position: int, found: Framing, taken: int, runs: memoryview
    ) -> "Iterator[tuple[Format, Cutter]]":
        """The basic cutter has `found` so much in the stream, and has covered `taken` bytes of `data` with `runs`.

        To ask for a further cutter is to say that the last gave up at once.
        """
        if position < self._next:
            return
        rival = _rival_in(runs, found, taken)
        if rival is None:
            return
        self._paid = max(self._paid, position) + len(data)
        self._next = self._paid - _BURST * len(data)
        looks, gap, self._gap = _looks(data), self._gap, 0
        is_costly = bool(looks & BINARY)
        for candidate in self._ask(data, position, rival, looks):
            yield candidate
            is_costly = True
        self._gap = gap
        if is_costly and not self._options.effort:  # a failed inference or parse takes as long as coding many windows
            self._gap = max(self._gap, min(_WINDOWS_PER_QUICK_PROBE * len(data), _MOST_GAP))
        self._next = max(self._next, position + taken + self._gap)
        self._gap = min(2 * self._gap + taken // 2, _MOST_GAP)

    def probe_start(self, data: memoryview) -> "tuple[Format, Cutter] | None":
        """A stream that starts with a format's magic number need not be shown to the basic cutter."""
        return next(self._ask(data, 0, _BYTES, WALKED), None)

    def _ask(self, data: memoryview, position: int, rival: Framing, looks: int) -> "Iterator[tuple[Format, Cutter]]":
        for entry in self._suspects(data, rival, looks):
            format_ = load(entry)
            if cutter := format_.detect(data, rival, self._memory, position, self._options):
                yield format_, cutter

    def _suspects(self, data: memoryview, rival: Framing, looks: int) -> Iterator[Entry]:
        """A walked format is sure where it shows, so it comes first. Planes of samples are the last guess."""
        if looks != TEXT:
            from lavqcodec._kernels import formats as kernel

            effort = min(self._options.effort, 1)
            if found := kernel.first_units(data, max(len(data) // _REACH_SHARES[effort], _LEAST_REACHES[effort])):
                yield from (entry for entry in ENTRIES if entry.module == found[0])
        if _is_weak(rival):
            yield from (entry for entry in ENTRIES if entry.probed_in & looks & ~WALKED)
            if looks & BINARY and rival.size <= _WIDEST_SAMPLE and kernel.planes_in(data, self._memory):
                yield from (entry for entry in ENTRIES if entry.module == kernel.PLANAR)
