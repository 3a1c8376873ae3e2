"""Hands each arrangement to the plain-Python restorer that its first byte calls for."""

import struct

from tests.framing import reference as frames
from tests.reference import formats
from tests.reference.envelopes import EnvelopeRestorer
from tests.reference.lines import LineRestorer


class TreatedRestorer:
    def __init__(self, block_size):
        self.block_size = block_size

    def restore(self, arrangement, block, runs):
        return formats.restore(arrangement, block, runs, lambda: Restorer(self.block_size // 8))


RESTORERS = {0x4: EnvelopeRestorer, 0x5: LineRestorer, 0x6: TreatedRestorer}  # by the first byte's top four bits


class Restorer:
    def __init__(self, block_size):
        self.block_size, self.current = block_size, None

    def restore(self, arrangement, block, runs):
        """`runs` are (kind, length, count)."""
        if arrangement[0] < 0x40:
            return frames.restore(arrangement, block, b"".join(struct.pack("<HHI", *run) for run in runs))
        wanted = RESTORERS[arrangement[0] >> 4]
        if not isinstance(self.current, wanted):
            self.current = wanted(self.block_size)
        return self.current.restore(arrangement, block, runs)
