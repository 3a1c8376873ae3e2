"""Reads the packets inside transfer frames. The first header pointers vouch for them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from lavqcodec._formats.space_packets.chains import Chain
from lavqcodec._formats.space_packets.delivery import Delivery
from lavqcodec._formats.space_packets.frames import AOS, CONTROL_FIELD_BYTES, LEAST_FRAME_BYTES, Frames, Geometry, Zone
from lavqcodec._formats.space_packets.header import MOST_PACKET_BYTES, Packet, follow_packets
from lavqcodec._layouts.reading import Ending

if TYPE_CHECKING:
    from lavqcodec._formats.space_packets.reader import PacketReader

_MOST_CHANNELS = 128
_MOST_HELD_BYTES = 3 * MOST_PACKET_BYTES  # of one channel


class _Piece(NamedTuple):
    """A zone, by where it and its frame's header lie in the stream."""

    frame: int
    start: int
    size: int


class _Channel:
    """Joins the zones of frames that follow each other, from a packet's header on."""

    def __init__(self, owner: "FrameReader") -> None:
        self.pieces: list[_Piece] = []
        # Whether a pointer has borne out where its zones end. An AOS header does not tell of a control field.
        self.is_proven = owner.frames.geometry.standard != AOS
        self.doubt_end = 0  # in the stream: frames before it are not changed
        self._owner, self._delivery = owner, Delivery(owner.reader)
        self._data, self._at = bytearray(), 0

    def add(self, frame: int, zone: Zone) -> None:
        owner, start = self._owner, zone.start
        if not self.pieces:
            start = zone.end if zone.pointer is None else start + zone.pointer
            owner.reader.skipped += (start - zone.start) * (zone.pointer is not None)
            if start == zone.end:
                return
        anchor = len(self._data) + zone.start + (zone.pointer or 0) - start
        self._data += owner.window[start : zone.end]
        self.pieces.append(_Piece(owner.base + frame, owner.base + start, zone.end - start))
        if zone.pointer is not None:
            packets, reached = follow_packets(self._data, self._at, anchor)
            self.is_proven |= reached == anchor and bool(packets)
            self._deliver(packets if reached == anchor else self._salvaged(anchor), anchor)
        elif len(self._data) > _MOST_HELD_BYTES:
            self.close()

    def leads_to(self, zone: Zone, spare: int) -> bool:
        """Whether the packets so far would reach the zone's pointer, were each zone so much longer."""
        joined, at = bytearray(), 0
        for _, start, size in self.pieces:
            end = start - self._owner.base + size
            joined += self._data[at : at + size + min(spare, 0)] + self._owner.window[end : end + max(spare, 0)]
            at += size
        joined += self._owner.window[zone.start : zone.start + (zone.pointer or 0)]
        return follow_packets(joined, self._at, len(joined))[1] == len(joined)

    def _salvaged(self, stop: int) -> list[Packet]:
        """Where the lengths and the pointers disagree, packets can still be read, but none is changed."""
        reader, chain = self._owner.reader, Chain(self._owner.reader.describes)
        batches = [] if reader.is_changing else list(chain.packets(self._data[self._at : stop], Ending.END))
        reader.skipped += chain.skipped
        packets, due, is_timely = list[Packet](), 0, True
        for start, length, _ in (packet for batch in batches for packet in batch):
            if start != due:  # what is found after a gap may be another packet's content
                is_timely = self._delivery.is_timely(self._data, self._at + start)
            packets += [(self._at + start, length, False)] * is_timely
            reader.skipped, due = reader.skipped + length * (not is_timely), start + length
        return packets

    def catch_up(self, closing: bool) -> None:
        """Deliver the whole packets after the last pointer."""
        packets, reached = follow_packets(self._data, self._at, len(self._data))
        end = packets[-1][0] + packets[-1][1] if packets else self._at
        if reached < 0 and closing:
            self._deliver(self._salvaged(len(self._data)), len(self._data))
        elif reached >= 0 and self.is_proven:
            self._deliver(packets, len(self._data) if reached == len(self._data) else end)
        elif reached >= 0 and closing:
            sound = [(at, size, False) for at, size, _ in packets if at + size + CONTROL_FIELD_BYTES <= len(self._data)]
            self._deliver(sound, sound[-1][0] + sound[-1][1] if sound else self._at)

    def close(self) -> None:
        self.catch_up(closing=True)
        self._owner.reader.skipped += len(self._data) - self._at
        self.restart()

    def restart(self) -> None:
        self._delivery.shift(len(self._data))
        self.pieces, self._data, self._at = [], bytearray(), 0

    def _deliver(self, packets: list[Packet], end: int) -> None:
        owner, visits = self._owner, self._owner.reader.visits
        first_free = max(owner.frozen, self.doubt_end)
        self._delivery.take(self._data, packets, sum(piece.size for piece in self.pieces if piece.frame < first_free))
        self._at, at = end, 0
        if owner.reader.is_changing and owner.reader.visits > visits:
            for frame, start, size in self.pieces:
                zone, start = self._data[at : at + size], start - owner.base
                if frame >= first_free and owner.window[start : start + size] != zone:
                    owner.window[start : start + size] = zone
                    owner.frames.geometry.seal(owner.window, frame - owner.base)
                at += size
        needed, done = max(self._delivery.earliest(end), end - _MOST_HELD_BYTES // 2), 0
        while len(self.pieces) > 1 and done + self.pieces[0].size <= needed:
            done += self.pieces.pop(0).size
        del self._data[:done]
        self._at -= done
        self._delivery.shift(done)

    def holds(self) -> bool:
        """Whether it may yet change its frames."""
        return self._delivery.earliest(self._at) < len(self._data)


class FrameReader:
    def __init__(self, reader: "PacketReader", frames: Frames) -> None:
        self.reader, self.frames = reader, frames
        self.window = bytearray()
        self.base = self.frozen = 0  # in the stream: the window's start, and the first byte that may be changed
        self._at = frames.geometry.marker  # in the window: the next header
        self._channels: dict[tuple[int, int], _Channel] = {}
        self._counts: dict[int, int] = {}
        self._geometries: dict[int, Geometry] = {}  # of the AOS channels that differ in having a control field

    def _headers(self, ending: Ending) -> Iterator[tuple[int, bool]]:
        """Of the whole frames, each with whether it is sure."""
        frames, geometry, data = self.frames, self.frames.geometry, self.window
        while (at := self._at) < len(data):
            end = max(geometry.end(data, at), at + LEAST_FRAME_BYTES)
            awaited = end + (geometry.marker + 3) * (ending is Ending.MORE)
            if awaited > len(data) and ending is not Ending.END and (ending is Ending.PAUSE or at > len(data) // 4):
                return
            if frames.is_sure(data, at):
                self._at = end + geometry.marker
                yield at, True
                continue
            stop = len(data) - (0 if ending is Ending.END else min(geometry.length, len(data) // 2))
            found = end + geometry.marker
            if not frames.is_sure(data, found):  # the frame is not just bad, but cut or followed by junk
                found = frames.search(data, at + 1, stop) or max(stop, at + 1)
            self._at = found
            if geometry.crc_gap is None and found >= end and frames.is_whole(data, at):
                self.reader.skipped += max(found - end - geometry.marker, 0)
                yield at, False
            else:
                self.reader.skipped += found - at

    def _zone(self, at: int) -> Zone:
        zone = self.frames.geometry.zone(self.window, at)
        geometry = self._geometries.get(zone.channel[0])
        return geometry.zone(self.window, at) if geometry else zone

    def _take(self, at: int, is_sure: bool) -> None:
        zone = self._zone(at)
        virtual = zone.channel[0]
        if (zone.number - self._counts.pop(virtual, zone.number - 1) - 1) % zone.counts:
            for (number, _), channel in self._channels.items():
                if number == virtual:
                    channel.close()
        self._counts[virtual] = zone.number
        if len(self._counts) > _MOST_CHANNELS:
            del self._counts[oldest := next(iter(self._counts))]
            for key in [key for key in self._channels if key[0] == oldest]:
                self._channels.pop(key).close()
        if zone.end <= zone.start:
            return
        channel = self._channels.get(zone.channel) or self._channels.setdefault(zone.channel, _Channel(self))
        if zone.start + (zone.pointer or 0) >= zone.end:
            channel.close()
            return
        if not is_sure:
            channel.doubt_end = self.base + at + 1
        if not channel.is_proven and channel.pieces and zone.pointer is not None:
            zone = self._with_own_trailer(channel, at, zone)
        channel.add(at, zone)

    def _with_own_trailer(self, channel: _Channel, at: int, zone: Zone) -> Zone:
        """Each AOS channel has a control field or not. If this one differs, its zones so far are taken again."""
        geometry = self._geometries.get(zone.channel[0], self.frames.geometry)
        other = geometry._replace(trailer=geometry.trailer ^ CONTROL_FIELD_BYTES)
        frames = [piece.frame - self.base for piece in channel.pieces]
        if frames[0] < 0 or channel.leads_to(zone, 0) or not channel.leads_to(zone, geometry.trailer - other.trailer):
            return zone
        self._geometries[zone.channel[0]] = other
        channel.restart()
        for frame in frames:
            channel.add(frame, other.zone(self.window, frame))
        return other.zone(self.window, at)

    def read(self, window: bytearray, ending: Ending, frozen: int) -> int:
        self.window, self.frozen = window, self.base + frozen
        for at, is_sure in self._headers(ending):
            self._take(at, is_sure)
        for channel in self._channels.values():
            if ending is Ending.END:
                channel.close()
            elif ending is Ending.PAUSE:
                channel.catch_up(closing=False)
        done = min(max(self._at - self.frames.geometry.marker, 0), len(window))
        if ending is Ending.MORE:
            held = (c.pieces[0].frame - self.base for c in self._channels.values() if c.pieces and c.holds())
            done = min([done, *(place for place in held if place >= len(window) // 4)])
        self.base, self._at = self.base + done, self._at - done
        return done
