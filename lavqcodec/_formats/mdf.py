"""ASAM MDF 4. cython_src/formats/mdf.pxd walks it, with the lengths of unsorted records that are read here."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from lavqcodec._formats.format import Label, Span
from lavqcodec._framing import CutOptions
from lavqcodec._sizes import KIB
from lavqcodec._walking.format import Kind, Namer, Setup, WalkedFormat

_BLOCK = struct.Struct("<4s4xQQ")  # its id, its length and the number of its links
_GROUP = struct.Struct("<Q8xH6xII")  # record id, flags, data bytes, invalidation bytes
_CHANNEL = struct.Struct("<BBBBII")  # type, what it is a master of, data type, bit offset, byte offset, bits
_HEADER_AT = 64
_HEAD_BYTES = 256 * KIB  # unsorted files are written as they go, so their description comes first
_MOST_BLOCKS = 4096
_VARIABLE_LENGTH = 1  # as a group's flag, and as a channel's type
_MASTER, _OF_TIME = 2, 1
_INTEGERS = (0, 2)  # little-endian. The bits of floats are not subtracted, as that would hide their grid from a model

# As in the kernel.
_IDS = 256
_STATED_LENGTH = 0xFFFF
_TIME_SHIFT, _OFFSET_SHIFT = 16, 24
_LAST_PLACE = 254


class _Block(NamedTuple):
    links: tuple[int, ...]
    data: memoryview


class _Channel(NamedTuple):
    type: int
    is_clock: bool
    start: int  # in bytes, after the record id
    end: int
    name_link: int


class _Group(NamedTuple):
    id_bytes: int
    record_id: int
    size: int | None  # after the record id; None if each record states it
    block: _Block


class _Blocks:
    """Follows links as far as `data` goes, and gives up on a file whose links go round."""

    def __init__(self, data: memoryview) -> None:
        self._data, self._left = data, _MOST_BLOCKS
        head = bytes(data[:_HEAD_BYTES])
        self._base = head.find(b"##HD\0\0\0\0") - _HEADER_AT  # where the file starts, or would if it were whole
        if self._base >= -_HEADER_AT:
            header = self._at(_HEADER_AT, b"##HD", 1, 0)
            self._first = header.links[0] if header else 0
        else:  # the first data group is likely to link to the first channel group
            self._base, at = 0, head.find(b"##DG\0\0\0\0")
            group = self._at(at, b"##DG", 2, 0) if at > 0 else None
            self._base = head.find(b"##CG\0\0\0\0") - group.links[1] if group else 0
            self._first = at - self._base if group else 0

    def _at(self, link: int, name: bytes, least_links: int, least_data: int) -> _Block | None:
        at, self._left = self._base + link, self._left - 1
        if not (link and self._left > 0 and 0 <= at <= len(self._data) - _BLOCK.size):
            return None
        found, length, count = _BLOCK.unpack_from(self._data, at)
        data_at = at + _BLOCK.size + 8 * count
        if found != name or count < least_links or not data_at + least_data <= at + length <= len(self._data):
            return None
        links = struct.unpack_from(f"<{least_links}Q", self._data, at + _BLOCK.size)
        return _Block(links, self._data[data_at : at + length])

    def _chain(self, link: int, name: bytes, least_links: int, least_data: int) -> Iterator[_Block]:
        seen = set()
        while link not in seen and (block := self._at(link, name, least_links, least_data)):
            yield block
            seen.add(link)
            link = block.links[0]

    def text(self, link: int) -> str:
        block = self._at(link, b"##TX", 0, 0)
        return bytes(block.data[:256]).partition(b"\0")[0].decode(errors="replace") if block else ""

    def groups(self) -> Iterator[_Group]:
        for data_group in self._chain(self._first, b"##DG", 2, 1):
            for block in self._chain(data_group.links[1], b"##CG", 3, _GROUP.size):
                record_id, flags, size, more = _GROUP.unpack_from(block.data)
                yield _Group(data_group.data[0], record_id, None if flags & _VARIABLE_LENGTH else size + more, block)

    def channels(self, group: _Group) -> Iterator[_Channel]:
        """Those of a structure stand in its place."""
        links = [group.block.links[1]]
        while links:
            for block in self._chain(links.pop(), b"##CN", 3, _CHANNEL.size):
                type_, sync_type, data_type, bit, start, bits = _CHANNEL.unpack_from(block.data)
                if self._at(block.links[1], b"##CN", 0, 0) if block.links[1] else None:
                    links.append(block.links[1])
                elif bits:
                    is_clock = (type_, sync_type) == (_MASTER, _OF_TIME) and data_type in _INTEGERS
                    yield _Channel(type_, is_clock, start, start + (bit + bits + 7) // 8, block.links[2])


def _entry(blocks: _Blocks, group: _Group) -> int:
    if group.size is None:
        return _STATED_LENGTH
    if group.id_bytes + group.size >= _STATED_LENGTH:
        return 0
    places = {_TIME_SHIFT: 0, _OFFSET_SHIFT: 0}
    for channel in blocks.channels(group):
        is_time, place = channel.is_clock, group.id_bytes + channel.start
        if channel.end - channel.start == 8 and place <= _LAST_PLACE and (is_time or channel.type == _VARIABLE_LENGTH):
            places[_TIME_SHIFT if is_time else _OFFSET_SHIFT] = place + 1
    return group.id_bytes + group.size + sum(place << shift for shift, place in places.items())


def _label(blocks: _Blocks, group: _Group) -> Label:
    fields: list[Span] = [("record id", 0, group.id_bytes)]
    for channel in sorted(blocks.channels(group), key=lambda channel: channel.start):
        fields.append((blocks.text(channel.name_link), group.id_bytes + channel.start, group.id_bytes + channel.end))
    name = blocks.text(group.block.links[2]) or ("variable-length data" if group.size is None else "channel group")
    return Label(f"{name} ({group.record_id})" if group.id_bytes else f"{name}, {group.size} bytes each", tuple(fields))


class Mdf(WalkedFormat):
    names = ("mdf",)

    def setup(self, data: memoryview, scratch: memoryview, options: CutOptions) -> Setup:
        blocks, width, table = _Blocks(data), 0, [0] * _IDS
        for group in blocks.groups():
            if group.id_bytes in (1, 2, 4, 8) and width in (0, group.id_bytes) and group.record_id < _IDS:
                width, table[group.record_id] = group.id_bytes, table[group.record_id] or _entry(blocks, group)
        return Setup(width, table if width else ())

    def namer(self, content: memoryview) -> Namer:
        blocks = _Blocks(content)
        unsorted = {group.record_id: _label(blocks, group) for group in blocks.groups() if group.id_bytes}

        def label(kind: Kind) -> Label:
            if kind.value < _IDS:
                return unsorted.get(kind.value, Label(f"record {kind.value}"))
            return Label(f"{kind.value.to_bytes(2, 'little').decode()} blocks")

        return label

    def block_label(self, content: memoryview, parent: Label, size: int) -> Label:
        """A sorted group is known by the size of its records, if no other has that."""
        blocks = _Blocks(content)
        fitting = [group for group in blocks.groups() if not group.id_bytes and group.size == size]
        return _label(blocks, fitting[0]) if len(fitting) == 1 else super().block_label(content, parent, size)


FORMAT = Mdf()
