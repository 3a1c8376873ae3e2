"""A slow reader of the container and of streams of records, written from docs/format.md. It uses no lavqcodec code."""

from dataclasses import dataclass

MAGIC = bytes([0x8D, 0x4C, 0x56, 0x51])
CODED, ARRANGED, STORED, REPEATED, MARKED, SEGMENT_END, STREAM_END = 0, 1, 2, 3, 4, 6, 7
RECORDS = 1
PAPER, FAST, DEFAULT, MAX, TINY = 1, 2, 3, 4, 8
REVISED = {5: FAST, 6: DEFAULT, 7: MAX, 9: FAST}  # the id of each revised model, and of the one that it revises


def _crc_entry(value):
    for _ in range(8):
        value = value >> 1 ^ (0x82F63B78 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_entry(byte) for byte in range(256)]


def crc32c(data, crc=0):
    state = crc ^ 0xFFFFFFFF
    for byte in data:
        state = state >> 8 ^ _CRC_TABLE[(state ^ byte) & 0xFF]
    return state ^ 0xFFFFFFFF


class Cursor:
    def __init__(self, data):
        self.data, self.at = bytes(data), 0

    def take(self, size):
        assert self.at + size <= len(self.data), "truncated"
        self.at += size
        return self.data[self.at - size : self.at]

    def rest(self):
        return self.take(len(self.data) - self.at)

    def number(self, size):
        return int.from_bytes(self.take(size), "little")

    def varint(self):
        value = 0
        for group in range(9):
            byte = self.number(1)
            value |= (byte & 0x7F) << 7 * group
            if byte < 0x80:
                return value
        raise AssertionError("a varint is too long")


@dataclass
class Block:
    tag: int
    payload: bytes
    start: int
    end: int


@dataclass
class Segment:
    stream_type: int
    model: int
    parameters: bytes
    start: int
    blocks: list[Block]

    @property
    def end(self):
        return self.blocks[-1].end


def read_segments(data):
    """Every segment of every stream in `data`, with all the container's checks verified."""
    cursor, segments = Cursor(data), []
    while cursor.at < len(data):
        start = cursor.at
        assert cursor.take(4) == MAGIC and cursor.number(1) == 1
        segment = Segment(cursor.number(1), cursor.number(1), cursor.take(cursor.varint()), start, [])
        check = crc32c(data[start : cursor.at])
        assert cursor.number(4) == check
        while not segment.blocks or segment.blocks[-1].tag < SEGMENT_END:
            start = cursor.at
            size, tag = divmod(cursor.varint(), 8)
            payload = cursor.take(size)
            check = crc32c(data[start : cursor.at], check)
            assert cursor.number(4) == check
            segment.blocks.append(Block(tag, payload, start, cursor.at))
        segments.append(segment)
    assert segments[-1].blocks[-1].tag == STREAM_END
    return segments


@dataclass
class Parameters:
    model: int
    position: int
    block_size: int
    model_memory: int
    field_width: int = 0
    codebook_size: int = 0
    primer_id: bytes = b""
    metadata: bytes = b""


def read_parameters(segment):
    assert segment.stream_type == RECORDS
    cursor = Cursor(segment.parameters)
    position, shape, memory = cursor.varint(), cursor.number(1), 256 * cursor.varint()
    found = Parameters(segment.model, position, 1 << (shape & 0x1F), memory)
    if segment.model == PAPER:
        found.field_width, found.codebook_size = cursor.number(1), cursor.varint()
    if shape & 0x40:
        found.primer_id = cursor.take(cursor.varint())
    if shape & 0x20:
        found.metadata = cursor.rest()
    elif cursor.at < len(cursor.data):
        assert segment.model > MAX and cursor.number(1) > MAX  # the level that was asked for
    assert bool(shape & 0x80) == found.metadata.startswith(b"\x07") and not cursor.rest()
    return found


def decode_records(data, fresh_model, restore=None):
    """The content of streams of records.

    `fresh_model(parameters)` gives an object with `decode(payload) -> bytes`, and `restore(arrangement, arranged)`
    the original bytes of an arranged block. A model with a lossy filter also has `codes`, its output before that.
    """
    output, position = b"", 0
    for segment in read_segments(data):
        parameters, content, check = read_parameters(segment), b"", 0
        assert parameters.position == position
        model = fresh_model(parameters)
        *blocks, last = segment.blocks
        for block in blocks:
            cursor = Cursor(block.payload)
            tag, marks = block.tag, []
            if tag == MARKED:
                size, (count, tag) = cursor.varint(), divmod(cursor.number(1), 2)
                marks = [(size * number // (count + 1), cursor.number(4)) for number in range(1, count + 1)]
            if tag == CODED:
                decoded = model.decode(cursor.rest())
            elif tag == ARRANGED:
                decoded = restore(cursor.take(cursor.varint()), model.decode(cursor.rest()))
            elif tag == STORED:
                decoded = bytes((byte - 1) % 256 for byte in block.payload)
                model = fresh_model(parameters)
            else:
                assert tag == REPEATED
                decoded = cursor.take(1) * cursor.varint()
            assert 0 < len(decoded) <= parameters.block_size and len(block.payload) <= parameters.block_size + 64
            start, checked = 0, getattr(model, "codes", decoded) if tag in (CODED, ARRANGED) else decoded
            for end, expected in [*marks, (len(checked), None)]:
                check, start = crc32c(checked[start:end], check), end
                assert expected in (check, None)
            content += decoded
        sizes = Cursor(last.payload[:3:-1])
        assert (sizes.varint(), sizes.varint(), sizes.rest()) == (last.start - segment.start, len(content), b"")
        assert Cursor(last.payload).number(4) == check
        position = position + len(content) if last.tag == SEGMENT_END else 0
        output += content
    return output
