"""Finds the envelopes of a window of data: a known protocol's, or else one that is inferred."""

import re
from typing import NamedTuple

from lavqcodec._envelopes.mixture import SERIAL, Mixture, mixture_of, stored_name
from lavqcodec._envelopes.packing import squeeze, unpack
from lavqcodec._envelopes.parts import ALGORITHMS
from lavqcodec._kernels import enveloping as kernel
from lavqcodec._sizes import KIB

# Shares of the bytes that records explain.
_AMPLE_SHARE = 0.9
_FAIR_SHARE = 0.6
_ENOUGH_SHARES = (_FAIR_SHARE, _AMPLE_SHARE)  # at each effort, for a known protocol to end the search
_LEAST_SHARE = 0.4
_CLEARLY_MORE = 0.05
_KNOWN = (SERIAL, "tlog", "dataflash")
_TEXT_ROW = 1 << 5  # NMEA by itself is text, and better cut as lines
_SENTENCE = re.compile(rb"\$[A-Z]{5},[ -~]{4,80}\*[0-9A-F]{2}\r\n")
_SEARCHED_FOR_TEXT = 64 * KIB
_APID_BEFORE_LENGTH = 4  # from the low byte of a space packet's APID to that of its length
_FRONT_BYTES = 32 * KIB
_STRETCH_BYTES = 6 * KIB
_NAMED_ALGORITHMS = bytes(algorithm.code for algorithm in ALGORITHMS.values())


class Finding(NamedTuple):
    mixture: Mixture
    share: float

    def replaces(self, rival: str) -> bool:
        """A framing that follows stated lengths gives way only to an envelope that tells more."""
        if rival in ("bytes", "fixed"):
            return True
        _, envelope = self.mixture.rows[0]
        kind, length = envelope.kind, envelope.length
        if self.share < _AMPLE_SHARE:
            return False
        if rival != "ccsds":
            return bool(kind or envelope.checksum)
        if not (kind and length):
            return False
        apid = (length.end - 1 if length.big_endian else length.offset) - _APID_BEFORE_LENGTH
        return kind != length and not apid - kind.size <= kind.offset <= apid


def _known(data: memoryview, effort: int) -> Finding | None:
    best = None
    for name in _KNOWN:
        mixture = mixture_of(name)
        share, used_rows = kernel.try_envelopes(mixture.kernel, data, effort, _STRETCH_BYTES << effort)
        if used_rows & ~_TEXT_ROW and share >= (best.share if best else _LEAST_SHARE):
            best = Finding(mixture, share)
            if share >= _ENOUGH_SHARES[effort]:
                break
    return best


def _inferred(data: memoryview, period: int, effort: int) -> Finding | None:
    found = kernel.infer(data, period, effort, _NAMED_ALGORITHMS)
    if not found:
        return None
    packed, share = found
    try:
        envelope = unpack(packed)  # parts that overlap could be neither restored nor printed
    except ValueError:
        return None
    has_text = envelope.stuffing == "none" and _SENTENCE.search(data[:_SEARCHED_FOR_TEXT])
    return Finding(Mixture(squeeze(packed) + (stored_name("nmea") if has_text else b"")), share)


def find_envelopes(data: memoryview, period: int, effort: int) -> Finding | None:
    """`period` is the length of the fixed records that were found in `data`, or 0.

    A window is judged by stretches from all over it, but it is cut from the front, which may be of another protocol.
    """
    found, front = _found(data, period, effort), data[:_FRONT_BYTES]
    if len(data) <= 2 * len(front) or not (found or (effort and not period)):
        return found
    fits_front = bool(found and _share(found.mixture, front, effort) >= _FAIR_SHARE)
    if found and fits_front and found.share >= _ENOUGH_SHARES[effort]:
        return found
    first = _found(front, period, effort)
    if not first or first.share < _AMPLE_SHARE:
        return found
    return found if found and fits_front and _parts(found.mixture) >= _parts(first.mixture) else first


def _share(mixture: Mixture, data: memoryview, effort: int) -> float:
    return kernel.try_envelopes(mixture.kernel, data, effort, _FRONT_BYTES)[0]


def _found(data: memoryview, period: int, effort: int) -> Finding | None:
    known = _known(data, effort)
    if known and known.share >= _ENOUGH_SHARES[effort]:
        return known
    inferred = _inferred(data, period, effort)
    # What is known is worth more, unless it leaves out something in every record, such as a logger's prefix.
    return (
        inferred
        if inferred and (not known or inferred.share >= max(_AMPLE_SHARE, known.share + _CLEARLY_MORE))
        else known
    )


def _parts(mixture: Mixture) -> int:
    _, envelope = mixture.rows[0]
    exact = envelope.checksum and envelope.checksum.seed != "any"
    return sum(map(bool, (envelope.kind, envelope.length, envelope.counter, envelope.clock, envelope.checksum, exact)))


def better_envelopes(current: Mixture, data: memoryview, effort: int) -> Mixture | None:
    """Those that explain clearly more of `data`, or as much with more parts."""
    found = find_envelopes(data, 0, effort)
    if not found or found.mixture.packed == current.packed:
        return None
    old, new = (_share(each, data, effort) for each in (current, found.mixture))
    is_better = new > old + _CLEARLY_MORE or (new >= old and _parts(found.mixture) > _parts(current))
    return found.mixture if is_better else None
