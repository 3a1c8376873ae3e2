"""The strict reader of space packets. It first settles what carries them."""

from collections import Counter
from itertools import islice, pairwise

from lavqcodec._formats.families import foreign_format, unreadable
from lavqcodec._formats.space_packets.chains import Chain
from lavqcodec._formats.space_packets.channels import FrameReader
from lavqcodec._formats.space_packets.delivery import Delivery
from lavqcodec._formats.space_packets.frames import USLP
from lavqcodec._formats.space_packets.header import (
    COUNTS,
    HEADER_BYTES,
    IDLE_APID,
    LEAST_PACKET_BYTES,
    VERSION_SHIFT,
    unpack_header,
)
from lavqcodec._formats.space_packets.survey import find_frames
from lavqcodec._framing import Framing, parse_framing
from lavqcodec._layouts.fields import Layout, Record
from lavqcodec._layouts.reading import Ending, Reader, Spot, Visit
from lavqcodec._sizes import KIB

_CONVINCING_BYTES = 4 * KIB  # of packets in a row: more than any TM or AOS frame holds
_CONVINCING_HOPS = 4
_TM_STATUS = 0x1800  # the least that a TM frame has where a packet has its length
_MOST_PREFIX_BYTES = 255
_SURVEYED_BYTES = 512 * KIB
_MOST_SURVEYS = 12


class PacketReader(Reader):
    def __init__(self, layout: Layout, visit: Visit, changing: bool) -> None:
        super().__init__(layout, visit, changing)
        self.visits = 0
        self._prefix = layout.prefix
        try:
            self._frame_length = parse_framing(layout.framing).size if layout.framing else 0
        except ValueError:  # a damaged description
            self._frame_length = 0
        self._chain: Chain | None = None
        self._frames: FrameReader | None = None
        self._delivery = Delivery(self)
        self._described: dict[tuple[int, int], bool] = {}
        self._surveyed = self._surveys = 0

    def candidates(self, key: int) -> list[tuple[int, Record]]:
        found = super().candidates(key)
        return [pair for pair in found if pair[1].key == key] if key == IDLE_APID else found

    def describes(self, apid: int, length: int) -> bool:
        """A layout that names no APID says too little, unless the length is its very own."""
        if (known := self._described.get((apid, length))) is None:
            known = any(r.size == length or (r.fits(length) and r.key == apid) for _, r in self.candidates(apid))
            if len(self._described) < 4 * IDLE_APID:
                self._described[apid, length] = known
        return known

    def visit(self, data: bytearray, spots: list[Spot]) -> None:
        if spots:
            self.visits += 1
            self._visit(data, spots)

    def read_one(self, record: bytearray) -> None:
        start, length = self._prefix, len(record) - self._prefix
        if length >= LEAST_PACKET_BYTES:
            identity, _, stated = unpack_header(record, start)
            if not identity >> VERSION_SHIFT and stated + LEAST_PACKET_BYTES == length:
                Delivery(self).take(record, [(start, length, True)], 0)

    def _chain_from_start(self, head: bytearray, ending: Ending, prefix: int) -> tuple[Chain, bool, bool]:
        """A chain of the first header's version; whether it is convincing, and whether it is at least likely."""
        chain = Chain(self.describes, prefix, head[prefix] >> 5 if prefix < len(head) else 0)
        chain.look_at(head, ending)
        headers = list(islice(chain.headers(prefix), _CONVINCING_BYTES // LEAST_PACKET_BYTES + 2))
        if headers and headers[0][1] >> VERSION_SHIFT and not any(map(chain.is_described, headers)):
            return chain, False, False  # a few missions use another version, but so do AOS frames
        is_likely = len(headers) >= _CONVINCING_HOPS and headers[0][3] < _TM_STATUS
        spans = len(headers) >= _CONVINCING_HOPS and headers[-1][0] - headers[1][0] > _CONVINCING_BYTES
        return chain, spans or (bool(headers) and chain.ends_data(headers[-1])), is_likely

    def _find_prefix(self, head: bytearray) -> int:
        """The room between described packets, if it is always the same. Others may lie between two of them."""
        plain, gaps = Chain(self.describes), Counter[int]()
        plain.look_at(head, Ending.END)
        firsts = (next(plain.headers(at), None) for at in range(min(len(head), 16 * KIB)))
        found = [header for header in firsts if header and self.describes(header[1] & IDLE_APID, header[3])]
        for (at, identity, count, length), following in pairwise(found):
            if following[1] == identity and (following[2] - count) % COUNTS <= 1:
                gaps[following[0] - at - length] += 1
        for prefix in [*(gap for gap, _ in gaps.most_common(1)), *range(_MOST_PREFIX_BYTES + 1)] if found else ():
            if 0 <= prefix <= _MOST_PREFIX_BYTES:
                chain = Chain(self.describes, prefix)
                chain.look_at(head, Ending.END)
                for start, *_ in found[:_CONVINCING_HOPS]:
                    headers = list(islice(chain.headers(start), 4 * _CONVINCING_HOPS))
                    if len(headers) == 4 * _CONVINCING_HOPS or (headers[1:] and chain.ends_data(headers[-1])):
                        return prefix
        return 0

    def _settle(self, window: bytearray, ending: Ending) -> None:
        """Choose between a chain and frames. A chain that has no root yet may still give way to frames."""
        head = window[:_SURVEYED_BYTES]
        ending = ending if len(head) == len(window) else Ending.MORE
        chain, is_convincing, is_likely = self._chain_from_start(head, ending, self._prefix)
        if not self._prefix and (self._frame_length or not is_convincing):
            self._surveys += 1
            for start in range(0, len(window), _SURVEYED_BYTES // 2)[: 1 if not self._frame_length else _MOST_SURVEYS]:
                if found := find_frames(window[start : start + _SURVEYED_BYTES], self._frame_length):
                    self._chain, self._frames = None, FrameReader(self, found[0])
                    self._take_geometry()
                    return
        if self._frame_length or self._chain:
            return
        if is_convincing or is_likely:
            chain.is_rooted, prefix = True, self._prefix
        elif ending is Ending.PAUSE and len(window) < _CONVINCING_BYTES:
            return
        else:
            if self.is_changing and self._surveys <= 1 and (name := foreign_format(head)):
                raise ValueError(f"max_error: the data is not bare space packets, and {unreadable(name)}")
            prefix = self._prefix or self._find_prefix(head)
            chain = Chain(self.describes, prefix)
        self._chain, self.framing = chain, Framing("ccsds", self._prefix)

    def _take_geometry(self) -> None:
        assert self._frames
        geometry = self._frames.frames.geometry
        if geometry.standard != USLP:
            self.framing = Framing("frames", geometry.marker + geometry.length)
        if self.is_changing and not geometry.is_understood:
            self.hindrance = "the transfer frames end in check symbols or other bytes that a change would falsify"
            self._wanted = [False] * len(self._wanted)

    def read(self, window: bytearray, ending: Ending, frozen: int) -> int:
        is_settled = self._frames or (self._chain and (self._chain.is_rooted or self._surveys >= _MOST_SURVEYS))
        if (
            not is_settled
            and len(window) > HEADER_BYTES
            and (ending is not Ending.PAUSE or len(window) > self._surveyed)
        ):
            self._surveyed = len(window) + len(window) // 2 if ending is Ending.PAUSE else 0
            self._settle(window, ending)
        if self._frames:
            return self._frames.read(window, ending, frozen)
        if not (chain := self._chain):
            if self._frame_length and ending is Ending.END and window:
                self.hindrance = f"no space packets were found in transfer frames of {self._frame_length} bytes"
            self.skipped += len(window) * (ending is Ending.END)
            return len(window) // 2 if ending is Ending.MORE else 0
        for packets in chain.packets(window, ending):
            self._delivery.take(window, packets, frozen)
        self.skipped, chain.skipped = self.skipped + chain.skipped, 0
        done = len(window) if ending is Ending.END else min(chain.place, len(window))
        if ending is Ending.MORE and (held := self._delivery.earliest(done)) >= len(window) // 4:
            done = min(done, held)
        chain.shift(done)
        self._delivery.shift(done)
        return done
