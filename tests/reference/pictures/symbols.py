"""Symbol planes, from docs/format/picture-bands.md."""

from collections import defaultdict
from itertools import product

import numpy as np

from tests.reference.pictures.notation import Counter, Memory, counted, held

NEIGHBOURS = [(-1, 0), (0, -1), (1, -1), (-1, -1), (-2, 0), (0, -2), (2, -1), (1, -2), (-2, -1), (-1, -2)]


def neighbours(rows, x, y):
    if y == 0:
        return [rows[0][x - 1] if x else 0] * 10
    return [rows[max(y + (dy if x else dy or -1), 0)][held(x + dx, 0, len(rows[0]) - 1)] for dx, dy in NEIGHBOURS]


class SymbolModel:
    def __init__(self):
        self.memory, self.counters, self.followers = Memory(), defaultdict(Counter), defaultdict(list)

    def ask_pattern(self, turn, pattern):
        fine, coarse = self.counters["fine", turn, pattern], self.counters["coarse", turn, pattern % 64]
        if not fine.count:
            fine.chance, fine.count = coarse.chance, min(coarse.count, 2)
        bit = fine.ask(self.coder)
        if fine.count < 128:
            coarse.teach(bit)
        return bit

    def follower(self, near, failed):
        own, other = self.followers[near[0] % 256], self.followers[near[1] % 256]
        for asked, symbol in enumerate([symbol for symbol in own if symbol not in failed]):
            if self.counters["place", asked, symbol in other].ask(self.coder):
                own.remove(symbol)
                break
        else:
            symbol = self.coder.raw(self.largest.bit_length())
        own[:] = [symbol, *own][:24]
        return symbol

    def candidate(self, near, reference, x, y, failed):
        trust = self.memory.trust
        candidates = [(self.memory.value, 0, 2 + trust)] * bool(trust) + [(near[i], i, None) for i in range(4)]
        candidates += [(reference[y][x], 0, None)] if reference else []
        for symbol, position, turn in candidates:
            if symbol in failed or symbol > self.largest:
                continue
            pattern = sum((neighbour == symbol) << (i + 2) for i, neighbour in enumerate(near))
            if reference:
                pattern += (reference[y][x] == symbol) + 2 * (reference[y][x] == neighbours(reference, x, y)[position])
            if len(failed) == self.largest or self.ask_pattern(turn or min(len(failed), 2), pattern):
                return symbol
            failed.append(symbol)
        return self.follower(near, failed)

    def read(self, cursor, shape, reference):
        self.largest, self.coder, (height, width) = cursor.varint(), counted(cursor), shape
        reference = reference.tolist() if reference is not None and reference.shape == shape else None
        rows = [[0] * width for _ in range(height)]
        for y, x in product(range(height), range(width)):
            near = neighbours(rows, x, y)
            flat = y >= 2 and 2 <= x < width - 2 and len(set(near)) == 1
            if flat and self.counters["flat", bool(reference) and reference[y][x] != reference[y][x - 1]].ask(
                self.coder
            ):
                rows[y][x] = near[0]
            else:
                self.memory.recall(*near)
                rows[y][x] = self.candidate(near, reference, x, y, near[:flat])
                self.memory.remember(rows[y][x])
        return np.array(rows)
