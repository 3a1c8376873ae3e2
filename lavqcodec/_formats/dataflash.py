"""The names and fields that an ArduPilot DataFlash log states for its messages, in those of type FMT."""

import struct
from collections.abc import Iterator

from lavqcodec._formats.format import Label

_FORMAT_HEADER = b"\xa3\x95\x80"
_FORMAT = struct.Struct("<3sBB4s16s64s")  # header, type, length, name, a letter for each field, their names
_SIZES = {
    letter: size
    for letters, size in (("bBM", 1), ("hHcCg", 2), ("iIfeELn", 4), ("dqQ", 8), ("N", 16), ("Za", 64))
    for letter in letters
}


def _text(stored: bytes) -> str:
    return ascii(stored.partition(b"\0")[0].decode("latin-1"))[1:-1]


def _fields(letters: str, names: list[str], length: int) -> tuple[tuple[str, int, int], ...]:
    """None of them, unless they add up to the message."""
    fields, at = [("header", 0, len(_FORMAT_HEADER))], len(_FORMAT_HEADER)
    for letter, name in zip(letters, names, strict=False):
        fields.append((name, at, at + _SIZES.get(letter, length)))
        at = fields[-1][2]
    return tuple(fields) if at == length else ()


def message_labels(records: memoryview) -> Iterator[tuple[int, Label]]:
    """The type and the label of each message that these records of one type describe."""
    if records[: len(_FORMAT_HEADER)] == _FORMAT_HEADER and len(records) % _FORMAT.size == 0:
        for _, type_, length, name, letters, names in _FORMAT.iter_unpack(records):
            yield (
                type_,
                Label(_text(name) or f"message {type_}", _fields(_text(letters), _text(names).split(","), length)),
            )
