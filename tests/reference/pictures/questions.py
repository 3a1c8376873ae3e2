"""The questions of model 5, from docs/format/picture-mixing.md."""

from bisect import bisect_left
from functools import cache
from itertools import accumulate

from tests.reference.pictures.notation import hashed, held, rounded

DENSITIES = [((2**29 // (8192 + (2 * i + 1) ** 2)) ** 3 >> 22) + 1 for i in range(640)]
TAILS = [2**30 * total // sum(DENSITIES) for total in accumulate([0, 0, *reversed(DENSITIES)])][::-1]


def log(value):
    whole = value.bit_length() - 1
    fraction = (256 * value >> whole) % 256
    return 256 * whole + fraction + rounded(89 * fraction * (256 - fraction), 16)


@cache
def chance_of(odds):
    too_large = bisect_left(range(1, 32769), True, key=lambda c: log(65536 - c) - log(c) < min(abs(odds), 4095))
    return max(too_large, 1) if odds < 0 else 65536 - max(too_large, 1)


def place(*values):
    return hashed(*values) >> 47


class Questions:
    def __init__(self, part, cells, ends, centre, sharpness, candidates, live):
        self.coder, self.step, self.cells, self.centre = part.coder, 16 * part.step, cells, centre
        self.sharpness, self.candidates, self.live = sharpness, candidates, live
        (self.first, self.last), self.low, self.high = sorted(ends), 0, 2**31

    def edge(self, threshold):
        return threshold * self.step - self.step // 2

    def ayes(self, threshold):
        return sum((candidate > self.edge(threshold)) << i for i, candidate in enumerate(self.candidates))

    def read(self, threshold, corrected):
        gap = self.edge(threshold) - self.centre
        i, fraction = divmod(min(abs(gap) * self.sharpness >> 14, 640 << 12), 1 << 12)
        tail = TAILS[i] - ((TAILS[i] - TAILS[i + 1]) * fraction >> 12)
        mass = tail if gap < 0 else 2**31 - tail
        chance = chance_of(corrected(log(self.high - mass + 1) - log(mass - self.low + 1)))
        if bit := self.coder.bit(chance):
            self.first, self.low = threshold, mass
        else:
            self.last, self.high = threshold - 1, mass
        return bit, chance

    def ask(self, contexts, threshold, node):
        if not self.first < threshold <= self.last:
            return threshold <= self.first
        ayes, phase = self.ayes(threshold), min(node, 3) if node < 10 else 4 + (self.last - self.first >= 4)
        cells = [self.cells[context + node] for context in contexts[:3]]
        for context, asked in zip(contexts[3:], (self.live & 7, self.live & 224), strict=True):
            cells.append(self.cells[(context ^ place(asked, asked & ayes)) + phase])
        bit, chance = self.read(threshold, lambda odds: odds + (sum(cell[0] for cell in cells) >> 4))
        for cell in cells:
            change = rounded(48 * (65536 * bit - chance) >> (cell[1] + 1024).bit_length(), 1)
            cell[0] = held(cell[0] + change, -32767, 32767)
            cell[1] = min(cell[1] + 1 + (chance * (32768 - chance // 2) >> 23), 60000)
        self.live &= ayes if bit else ~ayes
        return bit

    def answer(self, contexts, shift, recurs):
        up, width, turn = self.ask(contexts, threshold := 1, 0), 2**shift, 0
        while self.ask(contexts, threshold := threshold + (width if up else -width), min(1 + 2 * turn, 7) + up) == up:
            turn += 1
            width *= 2 if turn >= 3 else 1
        while recurs and self.live and self.first < self.last:
            self.ask(contexts, (self.first + self.last + 1) >> 1, 10 + up + 2 * min(turn, 2))
        for _ in range(2):
            if self.first < self.last:
                self.read((self.first + self.last + 1) >> 1, lambda odds: held(odds, -768, 768))
        return self.first + (self.coder.symbol([1] * (self.last - self.first + 1)) if self.first < self.last else 0)
