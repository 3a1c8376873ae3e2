"""A space packet's primary header, as three 16-bit words: its identity, its sequence control and its length."""

import struct

from lavqcodec._buffers import Bytes

HEADER_BYTES = 6
LEAST_PACKET_BYTES = 7  # what the length word leaves out
MOST_PACKET_BYTES = 0xFFFF + LEAST_PACKET_BYTES
APID_COUNT = 2048
IDLE_APID = APID_COUNT - 1
COUNTS = 1 << 14
VERSION_SHIFT = 13
SOURCE_MASK = 0xF7FF  # the identity without the flag for a secondary header, which segments may differ in
CONTINUING, FIRST, LAST, UNSEGMENTED = range(4)
_ENCAPSULATION = 7  # the version of an encapsulation packet (133.1-B), which frames may carry between space packets
_ENCAPSULATION_LENGTHS = ((0, 0), (1, 2), (2, 4), (4, 8))  # where the length lies, by the first byte's lowest bits

Packet = tuple[int, int, bool]  # its start and length, and whether it is sure enough to be changed

unpack_header = struct.Struct(">HHH").unpack_from


def follow_packets(data: Bytes, at: int, stop: int) -> tuple[list[Packet], int]:
    """The space packets that lie whole in a frame's zones from `at` up to `stop`, and where the next packet starts.

    That is `stop` if they fill the stretch, less if a header is cut, more if a packet is, and -1 if one is senseless.
    """
    packets: list[Packet] = []
    while at < stop:
        if data[at] >> 5 == _ENCAPSULATION:
            first, end = _ENCAPSULATION_LENGTHS[data[at] & 3]
            if at + end > stop:
                break
            if (length := int.from_bytes(data[at + first : at + end]) if end else 1) < end:
                return packets, -1
        elif at + HEADER_BYTES > stop:
            break
        else:
            identity, sequence, length = unpack_header(data, at)
            if identity >> VERSION_SHIFT or not identity | sequence:
                return packets, -1
            length += LEAST_PACKET_BYTES
            if at + length <= stop:
                packets.append((at, length, True))
        at += length
    return packets, at
