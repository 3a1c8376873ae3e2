"""The registry of formats. Each has a module here, whose FORMAT is a `Format` (format.py).

This table holds only what must be known before a module is imported, so that a format that is absent costs nothing.
"""

import sys
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from lavqcodec._formats.format import Format

TEXT, BINARY, WALKED = 1, 2, 4  # what a block looks like; the last is as the formats kernel names it


class Entry(NamedTuple):
    module: str
    arrangements: range = range(0)  # the first bytes of its arrangements, which are part of the stored format
    magics: tuple[bytes, ...] = ()  # what its files start with
    probed_in: int = 0  # the blocks that its `detect` is asked about, if the basic cutter makes little of them


_FIT_STARTS = (b"\x0c\x10", b"\x0c\x20", b"\x0e\x10", b"\x0e\x20")  # the header's size and the protocol's version
_PCAP_MAGICS = tuple(map(bytes.fromhex, ("d4c3b2a1", "4d3cb2a1", "a1b2c3d4", "a1b23c4d", "0a0d0d0a")))

# In the order in which they are probed.
ENTRIES = (
    Entry("ulog", magics=(b"ULog\x01\x12\x35",)),
    Entry("fit", range(0x60, 0x61), _FIT_STARTS, WALKED),
    Entry("rosbag", range(0x61, 0x62), (b"#ROSBAG V2.0\n",), WALKED),
    Entry("mcap", range(0x62, 0x63), (b"\x89MCAP0\r\n",), WALKED),
    Entry("mdf", range(0x63, 0x64), (b"MDF     4", b"UnFinMF 4"), WALKED),
    Entry("pcap", range(0x64, 0x65), _PCAP_MAGICS, WALKED),
    Entry("chapter10", range(0x65, 0x66), (b"\x25\xeb\0\0",), WALKED),
    Entry("edf", range(0x66, 0x67), (b"0       ", b"\xffBIOSEMI"), WALKED),
    Entry("lines", range(0x50, 0x60), probed_in=TEXT),
    Entry("envelopes", range(0x40, 0x50), probed_in=BINARY),
)
FIRST_ARRANGEMENT = 0x40  # those below are the basic cutter's
MOST_MAGIC_BYTES = 16
PROBED_MAGICS = tuple(magic for entry in ENTRIES if entry.probed_in for magic in entry.magics)


def load(entry: Entry) -> "Format":
    name = f"{__name__}.{entry.module}"
    __import__(name)
    found: Format = sys.modules[name].FORMAT
    return found


def first_arrangement(module: str) -> int:
    return next(entry.arrangements.start for entry in ENTRIES if entry.module == module)


def format_named(name: str) -> "Format | None":
    """The format that has this name for `framing`, or the first of several that are joined by +."""
    name = name.partition("+")[0]
    likeliest_first = sorted(ENTRIES, key=lambda entry: entry.module != name)
    return next((found for found in map(load, likeliest_first) if name in found.names), None)


def format_arranging(arrangement: bytes) -> "Format | None":
    """None for an empty arrangement, one of the basic cutter's, or one that makes no sense."""
    return next((load(entry) for entry in ENTRIES if arrangement and arrangement[0] in entry.arrangements), None)


def format_starting(head: bytes | bytearray | memoryview) -> "Format | None":
    """The format whose files start so."""
    start = bytes(head[:MOST_MAGIC_BYTES])
    for entry in ENTRIES:
        if start.startswith(entry.magics):
            return load(entry)
    return None
