"""The header of a link's packet (docs/format/links.md).

A packet's number never wraps, so no outage can make one packet pass for another. It takes more bytes as it grows.
"""

import struct
from typing import NamedTuple

from lavqcodec._buffers import Bytes
from lavqcodec._errors import DamagedError, NewerVersionError
from lavqcodec._streams.primer import ID_BYTES

CHECK_BYTES = 4
SESSION_BYTES = 2

# For each form of the number: its size, its leading bits, and the first number that is too large for it.
_NUMBER_FORMS = ((2, 0, 1 << 15), (3, 0b10 << 22, 1 << 22), (4, 0b110 << 29, 1 << 29), (6, 0b1110 << 44, 1 << 44))
_FORM_BY_HIGH_NIBBLE = [_NUMBER_FORMS[form] for form in [0] * 8 + [1] * 4 + [2] * 2 + [3]]

_RESYNC = 0xF0
_STORED, _PRIMED, _CHECKED, _NEWER = 1, 2, 4, 8
_RESYNC_START = struct.Struct("<BIH")  # flags, fingerprint, session
LONGEST_HEADER = _RESYNC_START.size + ID_BYTES + _NUMBER_FORMS[-1][0]


class Resync(NamedTuple):
    """What a packet says if it can be decoded without those before it."""

    fingerprint: int  # of the options
    session: int  # tells a restarted sender from a replayed one
    primer_id: bytes
    checked: bool
    stored: bool  # the payload is the record itself

    def pack(self) -> bytes:
        flags = _RESYNC | _STORED * self.stored | _PRIMED * bool(self.primer_id) | _CHECKED * self.checked
        return _RESYNC_START.pack(flags, self.fingerprint, self.session) + self.primer_id


def pack_number(number: int) -> bytes:
    for size, lead, too_large in _NUMBER_FORMS:
        if number < too_large:
            return (lead | number).to_bytes(size, "big")
    raise ValueError(f"a link carries at most {number} records")


def parse_header(packet: Bytes) -> tuple[Resync | None, int, int]:
    """What a resync packet says, the packet's number, and where its payload starts."""
    resync, at = None, 0
    if len(packet) >= _RESYNC_START.size and packet[0] >= _RESYNC:
        flags, fingerprint, session = _RESYNC_START.unpack_from(packet)
        if flags & _NEWER:
            raise NewerVersionError("the packet is damaged, or needs a newer release")
        at = _RESYNC_START.size + ID_BYTES * bool(flags & _PRIMED)
        primer_id = bytes(packet[_RESYNC_START.size : at])
        resync = Resync(fingerprint, session, primer_id, bool(flags & _CHECKED), bool(flags & _STORED))
    if at < len(packet) and packet[at] < _RESYNC:
        size, lead, _ = _FORM_BY_HIGH_NIBBLE[packet[at] >> 4]
        if at + size <= len(packet):
            return resync, int.from_bytes(packet[at : at + size], "big") - lead, at + size
    raise DamagedError("the packet is damaged: its header is cut short or makes no sense")
