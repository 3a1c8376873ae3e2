"""An envelope as bytes: whole for the kernels, and without its zeros in a stream (docs/format/envelopes.md)."""

import struct

from lavqcodec._envelopes.description import STUFFINGS, Envelope
from lavqcodec._envelopes.parts import ALGORITHMS, MOST_SYNC_BYTES, SEEDS, Checksum, Number, Sync

# As Envelope, Number and Check in cython_src/envelopes/envelope.pxd.
_HEAD = struct.Struct(f"<7BhB{MOST_SYNC_BYTES}s{MOST_SYNC_BYTES}s")
_NUMBER = struct.Struct("b4B")
_CHECK = struct.Struct("BBbBB")
_NUMBERS = ("kind", "length", "counter", "source", "clock")
_CHECKS = ("header_checksum", "checksum")
_CHECKS_AT = _HEAD.size + len(_NUMBERS) * _NUMBER.size
PACKED_BYTES = _CHECKS_AT + len(_CHECKS) * _CHECK.size

_MAP_BYTES = 8
SQUEEZED = 0x80  # is set in the first byte of a squeezed envelope


def _inverted(bits: bytes) -> bytes:
    return bytes(byte ^ 0xFF for byte in bits)


def _packed_check(checksum: Checksum | None) -> bytes:
    if not checksum:
        return bytes(_CHECK.size)
    place = 0 if checksum.at is None else checksum.at + 1
    code = ALGORITHMS[checksum.algorithm].code
    return _CHECK.pack(code, checksum.big_endian, checksum.start, place, SEEDS.index(checksum.seed))


def pack(envelope: Envelope) -> bytes:
    head = _HEAD.pack(
        STUFFINGS.index(envelope.stuffing),
        envelope.prefix,
        envelope.trailer,
        envelope.trimmed,
        len(envelope.end),
        sum(envelope.end),
        envelope.scale - 1,
        envelope.bias or envelope.size,
        len(envelope.sync.value),
        envelope.sync.value,
        _inverted(envelope.sync.mask),
    )
    numbers = [_NUMBER.pack(*(getattr(envelope, name) or Number(0, 0))) for name in _NUMBERS]
    return b"".join([head, *numbers, *(_packed_check(getattr(envelope, name)) for name in _CHECKS)])


def _check_text(code: int, big_endian: int, start: int, place: int, seed: int) -> str | None:
    if not code:
        return None
    name = next((name for name, algorithm in ALGORITHMS.items() if algorithm.code == code), None)
    if name is None or seed >= len(SEEDS):
        raise ValueError("the envelope's checksum has no name")
    return str(Checksum(name, bool(big_endian), start, place - 1 if place else None, SEEDS[seed]))


def unpack(packed: bytes) -> Envelope:
    """Of bytes that the kernels accept. Raises ValueError if no description gives them."""
    stuffing, prefix, trailer, trimmed, has_end, end, extra_scale, bias, size, sync, ignored = _HEAD.unpack_from(packed)
    numbers = map(Number._make, _NUMBER.iter_unpack(packed[_HEAD.size : _CHECKS_AT]))
    kind, length, counter, source, clock = (str(number) if number.size else None for number in numbers)
    header_checksum, checksum = (_check_text(*fields) for fields in _CHECK.iter_unpack(packed[_CHECKS_AT:]))
    return Envelope(
        stuffing=STUFFINGS[stuffing],
        prefix=prefix,
        sync=str(Sync(sync[:size], _inverted(ignored[:size]))) or b"",
        kind=kind,
        length=length,
        scale=extra_scale + 1,
        bias=bias if length else 0,
        size=0 if length else bias,
        end=bytes([end]) if has_end else b"",
        header_checksum=header_checksum,
        checksum=checksum,
        trailer=trailer,
        counter=counter,
        source=source,
        clock=clock,
        trimmed=bool(trimmed),
    )


def squeeze(packed: bytes) -> bytes:
    """A map of the bytes that are not zero, and then those bytes."""
    present = sum(1 << index for index, byte in enumerate(packed) if byte) | SQUEEZED << 8 * (_MAP_BYTES - 1)
    return present.to_bytes(_MAP_BYTES, "big") + packed.replace(b"\0", b"")


def expand(stored: bytes) -> tuple[bytes, bytes]:
    """The packed envelope at the front of `stored`, and the rest."""
    present = int.from_bytes(stored[:_MAP_BYTES], "big")
    places = [index for index in range(PACKED_BYTES) if present >> index & 1]
    end = _MAP_BYTES + len(places)
    if len(stored) < end:
        raise ValueError("the envelope is cut short")
    packed = bytearray(PACKED_BYTES)
    for index, byte in zip(places, stored[_MAP_BYTES:end], strict=True):
        packed[index] = byte
    return bytes(packed), stored[end:]
