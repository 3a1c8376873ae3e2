"""Hands the packets that a layout describes to the reader's visitor, and joins those that come in segments."""

from binascii import crc_hqx
from typing import TYPE_CHECKING

from lavqcodec._formats.space_packets.chains import MOST_LOST
from lavqcodec._formats.space_packets.header import (
    COUNTS,
    FIRST,
    HEADER_BYTES,
    IDLE_APID,
    LAST,
    MOST_PACKET_BYTES,
    SOURCE_MASK,
    UNSEGMENTED,
    Packet,
    unpack_header,
)
from lavqcodec._layouts.fields import Record
from lavqcodec._layouts.reading import Spot

if TYPE_CHECKING:
    from lavqcodec._formats.space_packets.reader import PacketReader


def _accounts_for(record: Record, length: int) -> bool:
    """Only this shows that a later segment starts with the layout's fields: its length, or a size from its header."""
    in_header = {field.name for field in record.fields if field.offset < 8 * HEADER_BYTES}
    return record.size == length or any(size and size.source in in_header for _, size in record.tail)


class Delivery:
    """A segment that fits the layout is a record by itself. Where a first one does not, it is joined to the rest."""

    def __init__(self, reader: "PacketReader") -> None:
        self._reader = reader
        self._groups: dict[int, list[Packet]] = {}  # by APID, the segments so far
        self._latest: dict[int, bytearray] = {}  # by APID, the sequence control of the last packet

    def is_timely(self, data: bytearray, start: int) -> bool:
        """Whether a packet's count follows on from the last of its APID."""
        identity, sequence, _ = unpack_header(data, start)
        latest = self._latest.get(identity & IDLE_APID)
        return latest is None or (sequence - int.from_bytes(latest)) % COUNTS <= MOST_LOST

    def earliest(self, default: int) -> int:
        """The first byte that is still needed."""
        return min((group[0][0] for group in self._groups.values()), default=default)

    def shift(self, size: int) -> None:
        """So many bytes have left the front of the data. Groups that began in them are given up."""
        for apid, group in list(self._groups.items()):
            if group[0][0] < size:
                self._drop(apid)
            else:
                group[:] = [(start - size, length, sure) for start, length, sure in group]

    def _drop(self, apid: int) -> None:
        self._reader.unfit[apid] += len(self._groups.pop(apid, ()))

    def take(self, data: bytearray, packets: list[Packet], frozen: int) -> None:
        reader, spots = self._reader, list[Spot]()
        for start, length, sure in packets:
            apid, flags = (data[start] << 8 | data[start + 1]) & IDLE_APID, data[start + 2] >> 6
            if not reader.candidates(apid):
                continue
            number, self._latest[apid] = reader.select(apid, data, start, length), data[start + 2 : start + 4]
            if flags != UNSEGMENTED:
                if self._gathers(data, (start, length, sure), number is not None):
                    if flags == LAST:
                        reader.visit(data, spots)
                        spots = []
                        self._join(data, apid, frozen)
                    continue
                sure &= flags == FIRST or number is None or _accounts_for(reader.records[number], length)
            if number is None:
                reader.unfit[apid] += 1
            elif reader.wants(number, apid, sure and start >= frozen):
                spots.append((start, length, 1, number, apid))
        reader.visit(data, spots)

    def _gathers(self, data: bytearray, segment: Packet, fits: bool) -> bool:
        identity, sequence, _ = unpack_header(data, segment[0])
        apid = identity & IDLE_APID
        if (group := self._groups.get(apid)) and sequence >> 14 != FIRST:
            is_next = (sequence - unpack_header(data, group[-1][0])[1]) % COUNTS == 1
            if is_next and len(group) < MOST_PACKET_BYTES // HEADER_BYTES:
                group.append(segment)
                return True
        self._drop(apid)
        if sequence >> 14 == FIRST and not fits:
            self._groups[apid] = [segment]
        return apid in self._groups

    def _join(self, data: bytearray, apid: int, frozen: int) -> None:
        reader, group = self._reader, self._groups[apid]
        pieces = [(start + HEADER_BYTES * bool(n), start + length) for n, (start, length, _) in enumerate(group)]
        whole = bytearray().join(data[start:end] for start, end in pieces)
        number = reader.select(apid, whole, 0, len(whole))
        # Later segments may repeat a secondary header of unknown size, so then the lengths must add up.
        repeats = any(data[start] << 8 & ~SOURCE_MASK for start, _, _ in group[1:])
        if number is None or (repeats and len(whole) != reader.records[number].size):
            self._drop(apid)
            return
        del self._groups[apid]
        # A segment's own CRC would lie among the fields.
        is_sure = all(sure and crc_hqx(data[start : start + length], 0xFFFF) for start, length, sure in group)
        if reader.wants(number, apid, is_sure and group[0][0] >= frozen):
            reader.visit(whole, [(0, len(whole), 1, number, apid)])
            at = 0
            for start, end in pieces:
                data[start:end] = whole[at : at + end - start]
                at += end - start
