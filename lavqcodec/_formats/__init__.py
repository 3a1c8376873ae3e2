"""The registry of formats. Each has a module here, whose FORMAT is a `Format` (format.py).

This table holds only what must be known before a module is imported, so that a format that is absent costs nothing.
"""

import sys
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from lavqcodec._formats.format import Format

TEXT, BINARY = 1, 2  # what a block looks like


class Entry(NamedTuple):
    module: str
    arrangements: range = range(0)  # the first bytes of its arrangements, which are part of the stored format
    magics: tuple[bytes, ...] = ()  # what its files start with
    probed_in: int = 0  # the blocks that its `detect` is asked about, if the basic cutter makes little of them


# In the order in which they are probed.
ENTRIES = (
    Entry("ulog", magics=(b"ULog\x01\x12\x35",)),
    Entry("envelopes", range(0x40, 0x50), probed_in=BINARY),
    Entry("lines", range(0x50, 0x60), probed_in=TEXT),
)
FIRST_ARRANGEMENT = 0x40  # those below are the basic cutter's
MOST_MAGIC_BYTES = 16


def load(entry: Entry) -> "Format":
    name = f"{__name__}.{entry.module}"
    try:
        __import__(name)
        found: Format = sys.modules[name].FORMAT
    except (ModuleNotFoundError, AttributeError) as error:
        if error.name not in (name, "FORMAT"):
            raise
        from lavqcodec._formats import format as plain

        return plain.Format()
    return found


def format_named(name: str) -> "Format | None":
    """The format that has this name for `framing`."""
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
