"""Generated inputs, and ways to build streams that our encoder would not."""

import io
import random
from pathlib import Path

from lavqcodec._container import Header, StreamType, Writer
from tests.reference.container import read_segments

FIXTURES = Path(__file__).parents[2] / "fixtures"
MAGELLAN = (FIXTURES / "magellan.bin").read_bytes()
PACKETS = (FIXTURES / "packets.bin").read_bytes()
FRAMES = (FIXTURES / "frames.bin").read_bytes()
NOISE = random.Random(1).randbytes(100_000)
LEVELS = ["paper", "fast", "balanced", "default", "max"]
KIB = 1024

# Six segments of MAGELLAN, each of several blocks.
SEGMENT = 30_000
SEGMENTED = {"level": "paper", "memory": 64 * KIB, "segment_size": SEGMENT}


def rewritten(stream, change):
    """The stream after `change(segments)` has edited the reference reader's segments, with its checks made good."""
    segments = read_segments(stream)
    change(segments)
    pieces = []
    for segment in segments:
        writer = Writer(Header(StreamType(segment.stream_type), segment.model, segment.parameters))
        pieces += [writer.block(block.payload, block.tag) for block in segment.blocks]
    return b"".join(pieces)


def flipped(data, at, bit=0):
    return data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]


class Pipe(io.RawIOBase):
    """Cannot seek, and gives little at a time."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self._data.readinto(memoryview(buffer)[:1000])
