"""The revised models' tables of 16 symbols, and the mixer's trial against them."""

from itertools import pairwise

from tests.reference.mixing.notation import fine_log, rounded


class Table:
    def __init__(self, below=range(2044, 32704, 2044), uses=4):
        self.below, self.uses = list(below), uses

    def learn(self, symbol):
        for index, below in enumerate(self.below):
            self.below[index] += rounded((32704 if index >= symbol else 0) - below, self.uses.bit_length())
        self.uses = min(self.uses + 1, 255)


def _counts(one, other):
    sums = [(a + b + 1 >> 1) + 4 * symbol for symbol, (a, b) in enumerate(zip(one.below, other.below, strict=True), 1)]
    return [end - start for start, end in pairwise([0, *sums, 32768])]


def choose(coder, one, other):
    symbol = coder.symbol(_counts(one, other))
    one.learn(symbol)
    other.learn(symbol)
    return symbol


def rehearse(one, other, symbol):
    cost = 3840 - fine_log(_counts(one, other)[symbol])
    one.learn(symbol)
    other.learn(symbol)
    return cost


def fine_meter(coder):
    return 2048 * coder.at - fine_log(coder.range)


class Trial:
    def __init__(self, credit):
        self.credit = credit

    def rests(self):
        if self.credit >= 0:
            return False
        self.credit = self.credit + 1 or 2048
        return True

    def settle(self, careful, saved):
        left = self.credit + saved - (0 if careful else 48)
        self.credit = min(left, 30720 if careful else 12288) if left >= 0 else -1024
