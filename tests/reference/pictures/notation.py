"""The terms that the three pages share."""

from bisect import bisect_right
from itertools import accumulate

from tests.reference.range_coder import RangeDecoder


def held(value, least, most):
    return min(max(value, least), most)


def unfold(code):
    return -(code + 1) // 2 if code & 1 else code // 2


def wrapped(value):
    return (value + 2**31) % 2**32 - 2**31


def sign(value):
    return (value > 0) - (value < 0)


def rounded(value, bits):
    return (value + (1 << bits >> 1)) >> bits


def class_of(size):
    dropped = max(size.bit_length(), 2) - 2
    return 2 * dropped + (size >> dropped)


def hashed(*values):
    state = 0
    for value in values:
        state = state * 65537 + value
    return state * 0x9E3779B97F4A7C15 % 2**64


def counted(cursor):
    return RangeDecoder(cursor.take(cursor.varint()))


class ShareTable:
    def __init__(self, first, decay):
        self.counts = [(first := first * decay >> 6 if symbol & 1 else first) + 1 for symbol in range(16)]

    def read(self, decoder):
        sums, shift = [0, *accumulate(self.counts)], decoder.range.bit_length() - 32
        unit = (decoder.range >> shift) // sums[-1]
        symbol = bisect_right(sums, min((decoder.offset >> shift) // unit, sums[-1] - 1)) - 1
        decoder._narrow(sums[symbol] * unit << shift, self.counts[symbol] * unit << shift)
        self.counts[symbol] += 24
        if sum(self.counts) > 65000:
            self.counts = [(count + 1) // 2 for count in self.counts]
        return symbol


class Counter:
    def __init__(self):
        self.chance, self.count = 32768, 0

    def teach(self, bit):
        slowness = (self.count + 1).bit_length()
        self.chance += (65528 - self.chance + 2**slowness - 1 if bit else 8 - self.chance) >> slowness
        self.count = min(self.count + 1, 128)

    def ask(self, decoder):
        self.teach(bit := decoder.bit(self.chance))
        return bit


class Memory:
    def __init__(self):
        self.entries = {}

    def recall(self, *values):
        self.entry, self.check = hashed(*values) >> 48, hashed(*values) >> 32 & 255
        self.value, check, trust = self.entries.get(self.entry, (0, 0, 0))
        self.trust = trust * (check == self.check)

    def remember(self, value):
        self.entries[self.entry] = value, self.check, min(self.trust + 1, 3) if value == self.value else 1
