"""The range decoder and frequency table, written from docs/format/range-coder.md. It uses no lavqcodec code."""

from bisect import bisect_right
from itertools import accumulate


class RangeDecoder:
    def __init__(self, payload):
        self.payload, self.at = bytes(payload), 0
        self.range, self.offset = 1 << 56, self._next_bytes(7)

    def _next_bytes(self, count):
        self.at += count
        assert self.at <= len(self.payload) + 7, "truncated"
        return int.from_bytes(self.payload[self.at - count : self.at].ljust(count, b"\0"), "big")

    def _narrow(self, start, width):
        self.offset, self.range = self.offset - start, width
        if self.range < 1 << 32:
            self.range <<= 24
            self.offset = self.offset << 24 | self._next_bytes(3)

    @property
    def bits_read(self):
        return 8 * self.at - self.range.bit_length()

    def bit(self, chance):
        split = (self.range >> 16) * chance
        if self.offset < split:
            self._narrow(0, split)
            return 1
        self._narrow(split, self.range - split)
        return 0

    def raw(self, count):
        value = 0
        while count:
            step = min(count, 16)
            unit = self.range >> step
            piece = min(self.offset // unit, (1 << step) - 1)
            self._narrow(piece * unit, unit)
            value, count = value << step | piece, count - step
        return value

    def symbol(self, counts):
        sums = [0, *accumulate(counts)]
        unit = self.range // sums[-1]
        symbol = bisect_right(sums, min(self.offset // unit, sums[-1] - 1)) - 1
        self._narrow(sums[symbol] * unit, counts[symbol] * unit)
        return symbol


class FrequencyTable:
    def __init__(self, symbols):
        self.counts = [1] * symbols

    def read(self, decoder):
        symbol = decoder.symbol(self.counts)
        self.counts[symbol] += 1
        if sum(self.counts) > 16383:
            self.counts = [(count + 1) // 2 for count in self.counts]
        return symbol
