"""Drives a framer as the container does, checking its promises on every block."""

import struct
from typing import NamedTuple

from lavqcodec._framing import LOOSE_KIND, Framer, framer_memory, parse_framing, restore


class Result(NamedTuple):
    records: list  # (kind, bytes), as the model sees them
    description: str
    arrangements: list

    @property
    def loose_bytes(self):
        return sum(len(record) for kind, record in self.records if kind == LOOSE_KIND)

    @property
    def framed(self):
        return [record for kind, record in self.records if kind != LOOSE_KIND]


def make_framer(framing="auto", block_size=1 << 16, **options):
    memory = memoryview(bytearray(b"\xa5" * framer_memory(block_size)))
    return Framer(parse_framing(framing), memory, block_size, **options)


def blocks(framer, data, block_size, *, syncs=(), arrange=True, table_bytes=None):
    """Yield each block's bytes for the model, its run table and its arrangement."""
    runs = memoryview(bytearray(table_bytes or max(64, block_size // 32 * 8)))
    arranged = memoryview(bytearray(block_size)) if arrange else None
    view, at = memoryview(data), 0
    for stop in [*sorted(syncs), len(data)]:
        while at < stop:
            pending = view[at : min(at + block_size, stop)]
            consumed, run_bytes, arrangement, *_ = framer.cut(pending, runs, arranged, at + block_size >= stop)
            assert 0 < consumed <= len(pending)
            if arrangement:
                restored = bytearray(consumed)
                restore(arrangement, memoryview(bytearray(arranged[:consumed])), runs[:run_bytes], memoryview(restored))
                assert restored == pending[:consumed]
            yield (arranged if arrangement else pending)[:consumed], runs[:run_bytes], arrangement
            at += consumed


def cut(data, framing="auto", block_size=1 << 16, *, position=0, effort=1, variants=False, checksums=False, **driving):
    revised = driving.pop("revised", False)
    framer = make_framer(framing, block_size, effort=effort, variants=variants, checksums=checksums, revised=revised)
    framer.reset(position)
    records, arrangements = [], []
    for block, runs, arrangement in blocks(framer, data, block_size, **driving):
        at, content = 0, bytes(block)
        for kind, length, count in struct.iter_unpack("<HHI", runs):
            assert length and count
            records += [(kind, content[start : start + length]) for start in range(at, at + length * count, length)]
            at += length * count
        assert at == len(block)
        arrangements += [arrangement] if arrangement else []
    return Result(records, framer.description, arrangements)
