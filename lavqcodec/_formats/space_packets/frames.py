"""The parts of TM (CCSDS 132.0-B), AOS (732.0-B) and USLP (732.1-B) transfer frames."""

from binascii import crc_hqx
from typing import NamedTuple

SYNC_MARKER = b"\x1a\xcf\xfc\x1d"
TM, AOS, USLP = "TM", "AOS", "USLP"
CRC_START, CRC_BYTES = 0xFFFF, 2
CONTROL_FIELD_BYTES = 4
LEAST_FRAME_BYTES = 12

_IDLE_CHANNEL = 63  # of AOS and USLP
_POINTER_MASK = 0x7FF
_NO_PACKET_STARTS, _ONLY_IDLE_DATA = 0x7FF, 0x7FE
_USLP_NO_PACKET_STARTS = 0xFFFF
# USLP's rules for a zone of packets. The first has a pointer; with the next two a packet starts the zone.
_SPANNING, _STARTING, _WHOLE = 0b000, 0b100, 0b111
_PACKET_RULES = (_SPANNING, _STARTING, 0b101, 0b110, _WHOLE)


def standard_of(first_byte: int) -> str | None:
    return (TM, AOS, None, USLP if first_byte >> 4 == 0b1100 else None)[first_byte >> 6]


class Zone(NamedTuple):
    """A frame's share of a stream of packets."""

    channel: tuple[int, int]  # the virtual channel with its spacecraft, and USLP's multiplexer access point
    number: int  # the frame count of its virtual channel
    counts: int  # after how many that wraps
    start: int
    end: int  # no more than `start` if the frame carries no packets
    pointer: int | None  # from the start to the first packet that starts in the zone


class Geometry(NamedTuple):
    """What the standards leave to each mission."""

    standard: str
    marker: int  # bytes before each frame
    length: int  # without the marker; 0 if each frame gives its own, as in USLP
    crc_gap: int | None = None  # bytes after the CRC, if there is one
    insert: int = 0  # bytes after the header, such as its error control and the insert zone
    trailer: int = 0  # bytes after the zone that the header does not tell of, the CRC and its gap apart

    def spacecraft(self, data: bytearray, at: int) -> int:
        """With the version."""
        return int.from_bytes(data[at : at + 3]) >> {TM: 12, AOS: 14, USLP: 4}[self.standard]

    def end(self, data: bytearray, at: int) -> int:
        """Of the frame whose header is at `at`."""
        return at + (self.length or int.from_bytes(data[at + 4 : at + 6]) + 1)

    def passes(self, data: bytearray, at: int) -> bool:
        return self.crc_gap is None or not crc_hqx(data[at : self.end(data, at) - self.crc_gap], CRC_START)

    def seal(self, data: bytearray, at: int) -> None:
        if self.crc_gap is not None:
            place = self.end(data, at) - self.crc_gap - CRC_BYTES
            data[place : place + CRC_BYTES] = crc_hqx(data[at:place], CRC_START).to_bytes(CRC_BYTES)

    @property
    def is_understood(self) -> bool:
        """Other bytes at a frame's end may be check symbols or a signature, which a change would falsify."""
        return not self.crc_gap and self.trailer in (0, CONTROL_FIELD_BYTES * (self.standard == AOS))

    def zone(self, data: bytearray, at: int) -> Zone:
        """For a frame that lies whole in the data."""
        end = self.end(data, at) - self.trailer - (0 if self.crc_gap is None else CRC_BYTES + self.crc_gap)
        if self.standard == USLP:
            return self._uslp_zone(data, at, end)
        identity = int.from_bytes(data[at : at + 2])
        if self.standard == TM:
            status, start = int.from_bytes(data[at + 4 : at + 6]), at + 6
            start += (data[start] & 63) + 1 if status & 0x8000 else 0  # a secondary header
            end -= CONTROL_FIELD_BYTES * (identity & 1)
            channel, count, counts, has_packets = identity >> 1, data[at + 3], 1 << 8, not status & 0x4000
            start += self.insert
        else:
            start = at + 8 + self.insert
            status = int.from_bytes(data[start - 2 : start])
            channel, count, counts = identity, int.from_bytes(data[at + 2 : at + 5]), 1 << 24
            has_packets = identity & 63 != _IDLE_CHANNEL
        pointer = status & _POINTER_MASK
        if not has_packets or pointer == _ONLY_IDLE_DATA:
            end = start
        return Zone((channel, 0), count, counts, start, end, None if pointer == _NO_PACKET_STARTS else pointer)

    def _uslp_zone(self, data: bytearray, at: int, end: int) -> Zone:
        identity, flags = int.from_bytes(data[at : at + 4]), data[at + 6]
        start = at + 7 + (flags & 7)
        count, counts = int.from_bytes(data[at + 7 : start]), 1 << 8 * (flags & 7)
        start, end = start + self.insert + 1, end - CONTROL_FIELD_BYTES * (flags >> 3 & 1)
        rule, protocol = divmod(data[start - 1], 32) if start < end else (0, -1)
        pointer = 0 if rule in (_STARTING, _WHOLE) else None
        if rule == _SPANNING:
            pointer, start = int.from_bytes(data[start : start + 2]), start + 2
        is_command = flags & 0x40
        if protocol or is_command or identity & 1 or rule not in _PACKET_RULES or identity >> 5 & 63 == _IDLE_CHANNEL:
            end = start
        channel = (identity >> 5, identity >> 1 & 15)
        return Zone(channel, count, counts, start, end, None if pointer == _USLP_NO_PACKET_STARTS else pointer)


class Frames(NamedTuple):
    """Finds the frames of one geometry."""

    geometry: Geometry
    crafts: frozenset[int]  # without a marker or a CRC, only these are taken for frames

    def starts_at(self, data: bytearray, at: int) -> bool:
        """Whether a header seems to lie at `at`, as far as the data shows."""
        geometry = self.geometry
        if geometry.marker and not SYNC_MARKER.startswith(data[max(at - geometry.marker, 0) : at]):
            return False
        if at + 3 > len(data):
            return True
        is_ours = geometry.marker or geometry.crc_gap is not None or geometry.spacecraft(data, at) in self.crafts
        return bool(is_ours) and standard_of(data[at]) == geometry.standard

    def is_whole(self, data: bytearray, at: int) -> bool:
        end = self.geometry.end(data, at)
        return at + LEAST_FRAME_BYTES <= end <= len(data) and self.starts_at(data, at)

    def is_sure(self, data: bytearray, at: int) -> bool:
        """By its CRC or, if frames have none, by the header after it."""
        geometry = self.geometry
        if not self.is_whole(data, at):
            return False
        if geometry.crc_gap is None:
            return self.starts_at(data, geometry.end(data, at) + geometry.marker)
        return geometry.passes(data, at)

    def search(self, data: bytearray, at: int, stop: int) -> int | None:
        """The first header from `at` up to `stop` that has a marker, or else starts a sure frame of a known craft."""
        geometry = self.geometry
        if geometry.marker:
            found = data.find(SYNC_MARKER, max(at - geometry.marker, 0), stop)
            return None if found < 0 else found + geometry.marker
        for start in range(at, stop):
            if geometry.spacecraft(data, start) in self.crafts and self.is_sure(data, start):
                return start
        return None
