"""CCSDS space packets (133.0-B): end to end, each behind a prefix, or inside transfer frames."""

from lavqcodec._formats.families import Family
from lavqcodec._formats.space_packets.header import APID_COUNT, HEADER_BYTES, IDLE_APID
from lavqcodec._framing import APID_KINDS, Framing
from lavqcodec._layouts.fields import Layout, Record, checked
from lavqcodec._layouts.reading import Reader, Visit


class SpacePackets(Family):
    name, contents = "ccsds", "space packets"
    key_name, key_count, key_place = "APID", APID_COUNT, (5, 11)
    header = (("packet id", 0, 2), ("sequence", 2, 4), ("length", 4, 6))
    header_widths = (3, 1, 1, 11, 2, 14, 16)

    def kinds(self, record: Record) -> range:
        first, end = (0, IDLE_APID) if record.key is None else (record.key, record.key + 1)
        return range(APID_KINDS + first, APID_KINDS + end)

    def length_case(self, size: int) -> tuple[int, int, int]:
        return 32, 16, size - HEADER_BYTES - 1

    def fitted(self, layout: Layout, framing: Framing) -> tuple[Layout, Framing]:
        """Under auto, detection also finds prefixes and frames."""
        if framing.name == "ccsds":
            return checked(layout._replace(prefix=framing.size)), framing
        return layout._replace(framing=str(framing)) if framing.name == "frames" else layout, framing

    def link_framing(self, layout: Layout, framing: Framing) -> Framing:
        if framing.name == "frames":
            raise ValueError("on a link, max_error cannot reach inside transfer frames: send the packets themselves")
        return Framing("ccsds", layout.prefix)

    def reader(self, layout: Layout, visit: Visit, changing: bool) -> Reader:
        from lavqcodec._formats.space_packets.reader import PacketReader

        return PacketReader(layout, visit, changing)


FAMILY = SpacePackets()
