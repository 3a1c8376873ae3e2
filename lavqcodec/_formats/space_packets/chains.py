"""Finds space packets that lie end to end. They have no sync word, so each is vouched for by the header after it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from lavqcodec._formats.space_packets.header import (
    COUNTS,
    HEADER_BYTES,
    IDLE_APID,
    LEAST_PACKET_BYTES,
    MOST_PACKET_BYTES,
    SOURCE_MASK,
    VERSION_SHIFT,
    Packet,
    unpack_header,
)
from lavqcodec._layouts.reading import BATCH, Ending

_DOUBTFUL, _LIKELY, _SURE = range(3)
MOST_LOST = 64  # packets of a source, after which its count no longer vouches for a header
_TELLING_HOPS = 16  # so many headers in a row, each with the right version, are no accident
_LEAST_HOPS = 3  # to start again after damage
_MOST_SOUGHT_HOPS = 256  # for a source's next packet
_LONGER_THAN_A_FRAME = 2100

Header = tuple[int, int, int, int]  # where it lies, its source, its count, and its packet's length


class _Source:
    """What one APID has lately sent."""

    __slots__ = ("count", "has_one_length", "is_steady", "length", "step")

    def __init__(self, count: int, length: int) -> None:
        self.count, self.length, self.step = count, length, 1
        self.is_steady = self.has_one_length = False

    def is_next(self, count: int) -> bool:
        return (count - self.count) % COUNTS in (1, self.step)

    def is_near(self, count: int) -> bool:
        step = (count - self.count) % COUNTS
        return 0 < step <= MOST_LOST or (0 < step == self.step and self.is_steady)


class Chain:
    """`describes` tells whether the layout has a record for an APID and length: its packets get a closer look."""

    def __init__(self, describes: Callable[[int, int], bool], prefix: int = 0, version: int = 0) -> None:
        self.skipped = 0
        # Packets inside frames that went unnoticed would chain too, but never for longer than a frame.
        self.is_rooted = False
        self._describes, self._prefix, self._version = describes, prefix, version
        self._any_header = re.compile(b"[\\x%02x-\\x%02x]" % (version << 5, version << 5 | 31))
        self._sources: dict[int, _Source] = {}
        self._bytes_seen: tuple[set[int], set[int]] = (set(), set())
        self._known_header = re.compile(b"(?!)")
        self._at, self._in_step = prefix, True  # of the next header, or of the search for one
        self._run_start = self._doubt_end = self._root_sought = 0
        self._reach = 0  # the longest packet so far: damage may have opened one as long
        self._data, self._end, self._ending = bytearray(), 0, Ending.END

    @property
    def place(self) -> int:
        """The first byte that is still needed."""
        return max(self._at - self._prefix, 0)

    def shift(self, size: int) -> None:
        """So many bytes have left the front of the data."""
        self._at -= size
        self._run_start -= size
        self._doubt_end -= size
        self._root_sought -= size

    def look_at(self, data: bytearray, ending: Ending) -> None:
        self._data, self._end, self._ending = data, len(data), ending

    def headers(self, at: int) -> Iterator[Header]:
        """Those that follow each other from `at`, while they can be headers. Zeros cannot: they are padding."""
        while at + HEADER_BYTES <= self._end:
            identity, sequence, length = unpack_header(self._data, at)
            if identity >> VERSION_SHIFT != self._version or not identity | sequence:
                return
            yield at, identity & SOURCE_MASK, sequence % COUNTS, length + LEAST_PACKET_BYTES
            at += length + LEAST_PACKET_BYTES + self._prefix

    def ends_data(self, header: Header) -> bool:
        return header[0] + header[3] == self._end and self._ending is not Ending.MORE

    def is_described(self, header: Header) -> bool:
        return self._describes(header[1] & IDLE_APID, header[3])

    def _note(self, identity: int, count: int, length: int) -> None:
        if source := self._sources.get(identity):
            step = (count - source.count) % COUNTS
            source.is_steady, source.has_one_length = step == source.step, length == source.length
            source.count, source.length, source.step = count, length, step
            return
        self._sources[identity] = _Source(count, length)
        firsts, seconds = self._bytes_seen
        if identity >> 8 not in firsts or identity & 0xFF not in seconds:
            firsts |= {identity >> 8, identity >> 8 | ~SOURCE_MASK >> 8 & 0xFF}
            seconds.add(identity & 0xFF)
            first, second = (re.escape(bytes(sorted(each))) for each in self._bytes_seen)
            self._known_header = re.compile(b"[%s](?=[%s])" % (first, second))

    def _known_headers(self, start: int, stop: int) -> Iterator[tuple[Header, _Source]]:
        """Wherever a known source's header seems to lie, with the length that it had last."""
        for match in self._known_header.finditer(self._data, max(start, 0), stop + 1):
            for header in islice(self.headers(match.start()), 1):
                if (source := self._sources.get(header[1])) and source.length == header[3]:
                    yield header, source

    def _next_count(self, identity: int, at: int) -> int | None:
        return next((h[2] for h in islice(self.headers(at), _MOST_SOUGHT_HOPS) if h[1] == identity), None)

    def _recurs(self, header: Header) -> bool:
        """Only the first source is believed without counting on, as any repeated bytes would do that."""
        count = self._next_count(header[1], header[0] + header[3] + self._prefix)
        return count is not None and bool(self._sources) <= (count - header[2]) % COUNTS <= MOST_LOST

    def _vouched(self, packet: Header) -> int:
        """How well the headers after a packet bear out its length."""
        if self.ends_data(packet):
            return _SURE
        after, seen = packet[0] + packet[3] + self._prefix, dict[int, int]()
        for hop, header in enumerate(self.headers(after)):
            _, identity, count, length = header
            if source := self._sources.get(identity):
                if source.is_next(count):
                    return _SURE
                if source.is_near(count) or source.length == length:  # what is lost may have begun in this packet
                    return _LIKELY if hop or source.is_steady else _SURE
            elif self.is_described(header) or count - 1 == seen.get(identity):
                return _SURE
            if hop == _TELLING_HOPS or self.ends_data(header):
                return _SURE
            if source and not hop and header[0] + length > self._end:
                return _LIKELY
            seen[identity] = count
        return _DOUBTFUL

    def _swallowed(self, packet: Header, is_stranger: bool) -> tuple[int | None, bool]:
        """A wrong length, or a cut, may by luck lead to a later header.

        Returns where a packet that is missing from the chain lies inside this one, and whether any seems to.
        """
        at, _, _, length = packet
        seems, asked = False, set[int]()
        for (start, identity, count, _), source in self._known_headers(at + 1, at + length):
            seems = True
            if identity not in asked and (source.is_next(count) or (is_stranger and source.is_near(count))):
                asked.add(identity)
                following = self._next_count(identity, at + length + self._prefix)
                if following is None or (following - source.count) % COUNTS > (count - source.count) % COUNTS:
                    return start, True
        return None, seems

    def _is_straddled(self, packet: Header) -> bool:
        """Whether known packets run across its end, so that it cannot be one."""
        after = packet[0] + packet[3] + self._prefix
        for header, _ in self._known_headers(max(packet[0] + 1, after - self._reach - self._prefix), after - 1):
            if header[0] + header[3] + self._prefix > after:
                chain = list(islice(self.headers(header[0]), _LEAST_HOPS + 1))
                if len(chain) > _LEAST_HOPS and all(each[1] in self._sources for each in chain):
                    return True
        return False

    def _resumes(self, chain: list[Header], fence: int) -> tuple[bool, int]:
        """For a chain whose first header follows on from nothing before the damage: it may lie in another's data.

        Returns whether to resume there, and then up to where that is in doubt, or else where to search on.
        """
        sent = Counter(header[1] for header in chain)
        while chain[1:] and not (chain[-1][1] in self._sources or sent[chain[-1][1]] > 1 or self.ends_data(chain[-1])):
            chain.pop()  # any bytes pass for a header one time in eight
        last = chain[-1]
        end = last[0] + last[3]
        if last[0] <= fence and not self.ends_data(last):
            return False, max(last[0], chain[0][0] + 1)
        latest: dict[int, Header] = {}
        strangers, doubt_end = set[int](), 0
        for header in chain:
            at, identity, count, _ = header
            source, before = self._sources.get(identity), latest.get(identity)
            if source and not before and not source.is_near(count):
                strangers.add(identity)
            if before and (count - before[2]) % COUNTS > MOST_LOST:
                if source and identity in strangers and source.is_near(count):
                    return False, before[0] + before[3]
                doubt_end = at
            latest[identity] = header
        if end + self._prefix + HEADER_BYTES <= self._end and end - chain[0][0] < MOST_PACKET_BYTES:  # it breaks early
            for (_, identity, count, _), source in self._known_headers(end, min(end + _LONGER_THAN_A_FRAME, self._end)):
                if (
                    identity in strangers
                    and source.is_near(count)
                    and (count - latest[identity][2]) % COUNTS > MOST_LOST
                ):
                    return False, last[0] + 1
            doubt_end = end
        return True, doubt_end

    def _search(self, at: int, stop: int, fence: int) -> int | None:
        """The first header to go on from. A chain that stays before the `fence` is taken for a packet's content."""
        while match := self._any_header.search(self._data, max(at, 0), stop):
            start = match.start()
            at, first = start + 1, list(islice(self.headers(start), _LEAST_HOPS))
            if not first:
                continue
            _, identity, count, length = first[0]
            source = self._sources.get(identity)
            if source and source.is_near(count) and (length == source.length or first[1:] or self.ends_data(first[0])):
                return start
            if len(first) < _LEAST_HOPS and not self.ends_data(first[-1]):
                continue
            if (source and length == source.length) or self.is_described(first[0]) or self._recurs(first[0]):
                chain = []
                for header in self.headers(start):
                    chain.append(header)
                    if header[0] - start > MOST_PACKET_BYTES:
                        break
                resumes, place = self._resumes(chain, fence)
                if resumes:
                    self._doubt_end = max(self._doubt_end, place)
                    return start
                at = place
        return None

    def _is_whole(self, packet: Header, resumed: int | None) -> bool:
        """Whether the damage after a packet seems to have begun after its end."""
        after = packet[0] + packet[3] + self._prefix
        if resumed is None or resumed < after:
            return resumed is None and after - self._prefix <= self._end
        _, identity, count, _ = next(self.headers(resumed))
        if (source := self._sources.get(identity)) and source.is_next(count):
            following = islice(self.headers(resumed), _TELLING_HOPS)
            counts = {h[1]: h[2] for h in reversed(list(following)) if h[1] in self._sources}
            if all(self._sources[each].is_next(count) for each, count in counts.items()):
                return True  # nothing is missing
        identity, sequence, length = unpack_header(self._data, after)
        length += LEAST_PACKET_BYTES
        return (
            identity & SOURCE_MASK in self._sources
            or after + length + self._prefix == resumed
            or any(s.length == length and s.is_next(sequence % COUNTS) for s in self._sources.values())
        )

    def _has_root(self, at: int) -> bool:
        if not self.is_rooted and at >= self._root_sought:
            for header in self.headers(at):
                self._root_sought = header[0]
                if header[0] - self._run_start > _LONGER_THAN_A_FRAME or self.ends_data(header):
                    self.is_rooted = True
                    break
        return self.is_rooted

    def _starts_inside_a_packet(self, packet: Header) -> bool:
        """The first bytes may pass for a header. Then the packet before the one that they lead to lies inside them."""
        for at, identity, count, length in islice(self.headers(packet[0] + packet[3] + self._prefix), 1):
            if identity != packet[1] and (start := at - length - self._prefix) > packet[0]:
                return next(self.headers(start), None) == (start, identity, (count - 1) % COUNTS, length)
        return False

    def _judge(self, packet: Header, stop: int) -> int:
        """Move past the packet or the damage, and return how far the packet can be trusted."""
        at, identity, count, length = packet
        source, after = self._sources.get(identity), at + length + self._prefix
        is_new = not source or length > self._reach
        if is_new and (self._is_straddled(packet) if self._sources else self._starts_inside_a_packet(packet)):
            self._lose(at + 1, stop, 0)
            return _DOUBTFUL
        if source and source.is_steady and not (source.is_near(count) or source.is_next(count)):  # it may be stored
            self._doubt_end = max(self._doubt_end, at + max(self._reach, _LONGER_THAN_A_FRAME))
        is_odd = source.has_one_length and length != source.length if source else not self._recurs(packet)
        is_credible = bool(source) or not is_odd or self.is_described(packet)
        trust = self._vouched(packet) if is_odd and not source else None
        if is_credible or trust:
            self._note(identity, count, source.length if source and is_odd else length)
        if trust is None:
            trust = self._vouched(packet)
        if trust and (is_odd or is_new or self.is_described(packet)):
            swallowed, seems = self._swallowed(packet, not source)
            if swallowed is not None:
                self.skipped += swallowed - at
                self._at, self._doubt_end = swallowed, max(self._doubt_end, after)
                return _DOUBTFUL
            trust = _LIKELY if seems else trust
        if trust:
            self._at, self._sources[identity].length, self._reach = after, length, max(self._reach, length)
            self._sources[identity].has_one_length &= not is_odd
            return trust
        if not source and not self.is_described(packet):  # nothing has borne it out
            self._sources.pop(identity, None)
        is_usual = is_credible and not (source and (is_odd or length > 2 * max(self._reach, _LONGER_THAN_A_FRAME)))
        resumed = self._lose(at + 1, stop, after if is_usual else 0)
        if self._ending is Ending.END and is_credible and self._is_whole(packet, resumed):
            self.skipped -= length + self._prefix * (resumed is not None)
            return _LIKELY
        return _DOUBTFUL

    def _lose(self, start: int, stop: int, fence: int) -> int | None:
        resumed = self._search(start, stop, fence)
        end = max(stop, start) if resumed is None else resumed
        if resumed is not None:
            _, identity, count, _ = next(self.headers(resumed))
            if not ((source := self._sources.get(identity)) and source.is_next(count)):
                self._doubt_end = max(self._doubt_end, resumed + max(self._reach, fence - start))
        self.skipped += end - self._at
        self._at, self._run_start, self._in_step = end, end, resumed is not None
        return resumed

    def _run(self, stop: int, packets: list[Packet]) -> None:
        """The usual case, in a hurry: a known packet, then the very header that is due."""
        data, sources, prefix, last = self._data, self._sources, self._prefix, self._end - HEADER_BYTES
        at, describes, find_header = self._at, self._describes, self._known_header.search
        identity, sequence, length = unpack_header(data, at)
        source = sources.get(identity & SOURCE_MASK)
        while source and at < stop and len(packets) < BATCH:
            end = at + length + LEAST_PACKET_BYTES
            if end - at != source.length or end + prefix > last or (sequence - source.count) % COUNTS != source.step:
                break
            ahead = unpack_header(data, end + prefix)
            following = sources.get(ahead[0] & SOURCE_MASK)
            if not following:
                break
            if (ahead[1] - (sequence if following is source else following.count)) % COUNTS != following.step:
                break
            may_hide = describes(identity & IDLE_APID, end - at) and find_header(data, at + 1, end + 1)
            if may_hide and any(self._known_headers(at + 1, end)):
                break
            source.count, source.is_steady, source.has_one_length = sequence % COUNTS, True, True
            packets.append((at, end - at, True))
            at, source, (identity, sequence, length) = end + prefix, following, ahead
        self._at = at

    def packets(self, data: bytearray, ending: Ending) -> Iterator[list[Packet]]:
        """In batches. Unless the data ends, it stops where more must be seen."""
        self.look_at(data, ending)
        stop = len(data) - min(len(data) // 2, 3 * MOST_PACKET_BYTES) * (ending is Ending.MORE)
        search_stop = stop - min(len(data) // 2, _LONGER_THAN_A_FRAME) * (ending is Ending.PAUSE)
        packets: list[Packet] = []
        while self._at < stop:
            at = self._at
            if len(packets) >= BATCH:
                yield packets
                packets = []
            if at + HEADER_BYTES > len(data) and ending is not Ending.END:
                break
            if not self._in_step or not (packet := next(self.headers(at), None)):
                if self._lose(at, search_stop, 0) is None:
                    break
                continue
            if self.is_rooted and at >= self._doubt_end:
                self._run(stop, packets)
                if self._at > at:
                    continue
            after = at + packet[3] + self._prefix
            if after + HEADER_BYTES > len(data) and ending is not Ending.END and not self.ends_data(packet):
                if ending is Ending.PAUSE:
                    break
                self._at = self._run_start = after  # too long to be checked in this window
            elif trust := self._judge(packet, search_stop):
                packets.append((at, packet[3], trust == _SURE and at >= self._doubt_end and self._has_root(at)))
        yield packets
