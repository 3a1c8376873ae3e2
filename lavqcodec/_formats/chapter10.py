"""IRIG 106 chapter 10 recordings. cython_src/formats/chapter10.pxd walks them."""

from lavqcodec._formats.format import Label
from lavqcodec._walking.format import ROOT, Kind, Namer, WalkedFormat

_MIL_STD_1553, _ARINC_429, _ETHERNET, _CAN_BUS = 0x19, 0x38, 0x68, 0x78
_DATA_TYPES = {  # each is the first of 8
    0x00: "computer-generated",
    0x08: "PCM",
    0x10: "time",
    0x18: "MIL-STD-1553",
    0x20: "analog",
    0x28: "discrete",
    0x30: "message",
    0x38: "ARINC 429",
    0x40: "video",
    0x48: "image",
    0x50: "UART",
    0x58: "IEEE 1394",
    0x60: "parallel",
    0x68: "Ethernet",
    0x78: "CAN bus",
}
_CAN_ID_BITS = 29
_PARTS = ("", ", messages", ", ends of packets")
_HEADER_FIELDS = (
    ("sync", 0, 2),
    ("channel id", 2, 4),
    ("packet length", 4, 8),
    ("data length", 8, 12),
    ("version", 12, 13),
    ("sequence number", 13, 14),
    ("flags", 14, 15),
    ("data type", 15, 16),
    ("relative time", 16, 22),
    ("header checksum", 22, 24),
)


def _label(kind: Kind) -> Label:
    if kind.role == ROOT:
        part, channel, data_type = kind.value >> 24, kind.value >> 8 & 0xFFFF, kind.value & 0xFF
        name = f"channel {channel}, {_DATA_TYPES.get(data_type & ~7, 'data')} (type 0x{data_type:02x}){_PARTS[part]}"
        return Label(name, () if part else _HEADER_FIELDS)
    if f"(type 0x{_ETHERNET:02x})" in kind.parent.name:
        from lavqcodec._walking.flows import flow_label

        return flow_label(kind)
    if f"(type 0x{_MIL_STD_1553:02x})" in kind.parent.name:
        return Label(f"{kind.parent.name}, command {kind.value:04x}")
    if f"(type 0x{_ARINC_429:02x})" in kind.parent.name:
        return Label(f"{kind.parent.name}, bus {kind.value & 0xFF}, label byte {kind.value >> 8:02x}")
    if f"(type 0x{_CAN_BUS:02x})" in kind.parent.name:
        return Label(f"{kind.parent.name}, identifier {kind.value % (1 << _CAN_ID_BITS):x}")
    return Label(f"{kind.parent.name}, flow {kind.value:016x}")


class Chapter10(WalkedFormat):
    names = ("chapter10",)

    def namer(self, content: memoryview) -> Namer:
        return _label


FORMAT = Chapter10()
