"""Decisions whose chance is mixed from counters."""

from bisect import bisect_left
from functools import cache

from tests.reference.mixing.notation import clamp, digest, low

RATES = [171, 102, 73, 57, 47, 39, 34, 30, 27, 24, 21, 18, 15, 12, 9, 7]


def _log(value):
    whole = value.bit_length() - 1
    return (whole << 23) + low(value << 23 - whole, 23)


@cache
def logit(chance):
    return _log(chance) - _log(65536 - chance) >> 15


@cache
def squash(value):
    return 1 + bisect_left(range(1, 65535), (clamp(value, -4095, 4095) + 4095 & ~1) - 4095, key=logit)


class Mixer:
    def __init__(self, sizes, strong, revised):
        self.sizes, self.inputs, self.slowness = sizes, 16 if strong else 4, 4 + revised if strong else 3
        self.rows, self.claims = min(sizes.rows, 64), 0
        self.counters = [0x80808080] * (self.rows * self.inputs * 16)
        self.shared = [[(512 if strong else 1408) << 16] * self.inputs for _ in range(sizes.shared_sets)]
        self.locals = [[0] * self.inputs for _ in range(sizes.local_sets)]
        self.coder, self.lines, self.local = None, [], [0] * self.inputs

    def select(self, contexts, step):
        """Level default takes the first four contexts."""
        self.lines = []
        for index in range(self.inputs):
            hashed = (contexts[index] + step * 0x9E3779B1) * 0x2C1B3C6D & 0xFFFFFFFF
            hashed = (hashed ^ hashed >> 15) * 0x297A2D39 & 0xFFFFFFFF
            line = (hashed >> 12) % self.rows * self.inputs + index
            self.lines.append((16 * line + (hashed >> 28), hashed & 0xFF0))

    def localise(self, context):
        if self.locals:
            self.local = self.locals[(digest(low(context, 32)) >> 16) % len(self.locals)]

    def decide(self, weight_set, node=0):
        counters, shared, local = self.counters, self.shared[weight_set % len(self.shared)], self.local
        inputs, total = [], 0
        for index, (line, check) in enumerate(self.lines):
            counter = counters[line ^ node]
            if counter & 0xFF0 != check:
                counter = 0x80000000 | check
                self.claims += 1
            value = logit(counter >> 16)
            inputs.append((index, line ^ node, counter, value))
            total += (((shared[index] + local[index] >> 16) + 32768 & 65535) - 32768) * value
        chance = squash(total >> 12)
        bit = self.coder.bit(chance)
        error, aim = 65536 * bit - chance >> self.slowness, 65528 if bit else 8
        for index, slot, counter, value in inputs:
            shared[index] += value * error
            if self.locals:
                local[index] += value * error
            count = counter & 15
            counters[slot] = counter + ((aim - (counter >> 16) >> 1) * RATES[count] >> 3 << 12) + (count < 15)
        return bit

    def tree(self, bits, weight_set):
        node = 1
        for _ in range(bits):
            node = 2 * node + self.decide(weight_set, node)
        return node - (1 << bits)

    def grow(self):
        if self.claims > len(self.counters) // 8 and self.rows < self.sizes.rows:
            self.counters, self.rows, self.claims = self.counters * 2, self.rows * 2, 0
