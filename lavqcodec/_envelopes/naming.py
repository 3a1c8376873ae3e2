"""What `lavq info` and `lavq explain` call the kinds of enveloped records, and the fields of their envelopes."""

import struct
from collections.abc import Iterator

from lavqcodec._envelopes.description import Envelope, checksums_of, tail_size
from lavqcodec._envelopes.mixture import Mixture
from lavqcodec._formats.dataflash import message_labels
from lavqcodec._formats.format import Label
from lavqcodec._kernels import enveloping as kernel
from lavqcodec._sizes import KIB, MIB

# As in cython_src/framing/kinds.pxd.
_KINDS = range(0x4000, 0xF000)
_KIND_BITS = 12
_RUN = struct.Struct("<HHI")
_MEMORY = 16 * KIB


def _kind_bits(mixture: Mixture) -> int:
    return _KIND_BITS - (mixture.all_rows.bit_length() - 1).bit_length()


def _name(protocol: str, envelope: Envelope, value: int) -> str:
    if protocol in ("mavlink", "tlog"):
        version = "MAVLink 2" if envelope.trimmed else "MAVLink 1"
        return f"{version} message {value}" + (", signed" if envelope.trailer else "")
    if protocol == "ubx":
        return f"UBX class {value >> 8:02X} message {value & 0xFF:02X}"
    if protocol == "nmea":  # the kind leaves out the first letter of the talker
        return "NMEA " + ascii(value.to_bytes(4, "big").decode("latin-1"))[1:-1].rjust(5, "-")
    if protocol:
        return f"{'RTCM' if protocol == 'rtcm3' else 'DataFlash'} message {value}"
    return f"kind {value}" if envelope.kind else "records"


def _with_variant(name: str, kind: int) -> str:
    variant = (kind - _KINDS.start) >> _KIND_BITS
    return f"{name}, variant {variant}" if variant else name


def kind_name(mixture: Mixture, kind: int) -> str:
    """With no record to read it from, a kind is taken for one that was small enough to be kept as it is."""
    row, value = divmod(kind % (1 << _KIND_BITS), 1 << _kind_bits(mixture))
    if kind not in _KINDS or row >= len(mixture.rows):
        return "pieces of long records" if kind >= _KINDS.stop else f"kind {kind}"
    protocol, envelope = mixture.rows[row]
    if protocol in ("ubx", "rtcm3", "nmea") or (not protocol and envelope.kind and envelope.kind.size > 1):
        return _with_variant(f"{protocol.upper() or 'enveloped'} records of a rare kind ({value})", kind)
    return _with_variant(_name(protocol, envelope, value), kind)


def _fields(envelope: Envelope, length: int) -> tuple[tuple[str, int, int], ...]:
    numbers = {name: getattr(envelope, name) for name in ("clock", "length", "kind", "counter", "source")}
    spans = [(name, number.offset, number.end) for name, number in numbers.items() if number]
    spans += [("checksum", each.at, each.at + each.size) for each in checksums_of(envelope) if each.at is not None]
    spans += [("sync", 0, len(envelope.sync.mask) - len(envelope.sync.mask.lstrip(b"\xff")))]
    fields = [(name, envelope.prefix + start, envelope.prefix + end) for name, start, end in spans if start < end]
    if tail_size(envelope) > envelope.trailer:
        fields.append(("checksum", length - tail_size(envelope), length - envelope.trailer))
    return tuple(sorted(fields, key=lambda field: field[1]))


def _runs(mixture: Mixture, content: memoryview) -> Iterator[tuple[int, int, memoryview]]:
    """Each run's kind, the length of its records and their bytes, with no change but that the stuffing is gone."""
    cutter = kernel.Cutter(mixture.kernel, memoryview(bytearray(_MEMORY)), MIB, False)
    table, arranged = memoryview(bytearray(MIB // 4)), memoryview(bytearray(min(len(content), MIB)))
    while content:
        consumed, run_bytes, *_ = cutter.cut(content[:MIB], table, arranged, len(content) <= MIB, False)
        content, at = content[consumed:], 0
        for kind, length, count in _RUN.iter_unpack(table[:run_bytes]):
            if kind in _KINDS:
                yield kind, length, arranged[at : at + length * count]
            at += length * count


def labels(mixture: Mixture, content: memoryview) -> dict[int, Label]:
    rows, kind_bits = mixture.rows, _kind_bits(mixture)
    plain: dict[int, Label] = {}
    stated: dict[int, Label] = {}
    for kind, length, records in _runs(mixture, content):
        row = kind % (1 << _KIND_BITS) >> kind_bits
        protocol, envelope = rows[row]
        if kind not in plain:
            value = envelope.kind.read(records, envelope.prefix) if envelope.kind else 0
            fields = _fields(envelope, length - (envelope.stuffing != "none"))
            plain[kind] = Label(_name(protocol, envelope, value), fields)
        if protocol == "dataflash":
            stated |= {mixture.kernel.kind_number(row, value): label for value, label in message_labels(records)}
    return {
        variant: label._replace(name=_with_variant(label.name, variant))
        for kind, label in (plain | stated).items()
        for variant in range(kind, _KINDS.stop, 1 << _KIND_BITS)
    }
