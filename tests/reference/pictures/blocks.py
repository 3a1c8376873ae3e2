"""Models 1 and 3, from docs/format/pictures.md."""

from itertools import pairwise, product

import numpy as np

from tests.reference.pictures.notation import ShareTable, counted, held, sign, unfold
from tests.reference.range_coder import FrequencyTable


def interpolate(plane, indices, rows, columns, threshold):
    for top, row in enumerate(indices):
        strip = plane[top * rows : (top + 1) * rows]
        for one, other in pairwise(place for place, index in enumerate(row) if place == 0 or index != 1):
            start, gap = (one + 1) * columns - 1, (other - one - 1) * columns + 1
            p, q = strip[:, start], strip[:, start + gap]
            for i in range(1, gap) if abs(p - q).max() <= threshold else ():
                strip[:, start + i] = (p * (gap - i) + q * i + gap // 2) // gap


def smooth(plane, indices, rows, columns):
    for top, x in product(range(1, len(indices)), range(plane.shape[1])):
        y, upper, lower = top * rows, indices[top - 1][x // columns], indices[top][x // columns]
        total = plane[y - 1, x] + plane[y, x] + 1
        if upper and lower:
            plane[y - 1 : y + 1, x] = total // 2
        elif upper or lower:
            own, inward = (y - 1, -1) if upper else (y, 1)
            plane[own, x] = (total + plane[own + inward * (rows > 1), x]) // 3


class BlockModel:
    def __init__(self, header, depth):
        self.rows, self.columns, self.difference, self.arithmetic = header.blocks
        self.depth, self.peak, self.size, self.n = depth, 2**depth - 1, header.codebook_size, self.rows * self.columns
        self.indices, self.values, self.low_bytes = map(FrequencyTable, (self.size + 1, 512, 256))
        self.logs, self.mean = ShareTable(23, 64), 2 ** (depth - 1) * self.difference
        vectors = np.frombuffer(header.starting_codebook, f"<u{depth // 8}").astype(int).reshape(-1, self.n)
        self.words = [vector - self.mean_of(vector) for vector in vectors]

    def mean_of(self, block):
        return (block.sum() + self.n // 2) // self.n * self.difference

    def symbol(self, table, coder, bits):
        return table.read(coder) if self.arithmetic else coder.raw(bits)

    def value(self, coder, stripped, levels):
        if levels:
            level = unfold(min(self.symbol(self.logs, coder, 4), 14))
            return sign(level) * levels[abs(level)]
        if (bits := self.depth + self.difference - stripped) <= 9:
            code = self.symbol(self.values, coder, bits)
        else:
            code = 256 * self.symbol(self.values, coder, bits - 8) + self.symbol(self.low_bytes, coder, 8)
        return held((unfold(code) if self.difference else code) * 2**stripped + 2**stripped // 2, -self.peak, self.peak)

    def read(self, cursor, shape):
        flags, rows, columns = cursor.varint(), self.rows, self.columns
        if flags & 0x80:
            sizes = cursor.varint() * np.array([0, *(side * size for size in range(1, 8) for side in (-1, 1))])
            self.words[:0] = [np.full(self.n, size) for size in sizes.clip(-self.peak, self.peak)]
        if flags & 0x100:
            self.mean = cursor.varint() * self.difference
        levels = [0, *(cursor.varint() for _ in range(7))] if flags & 0x10 else None
        threshold, index_coder, value_coder = flags & 0x20 and cursor.varint(), counted(cursor), counted(cursor)
        indices = np.zeros((-(-shape[0] // rows), -(-shape[1] // columns)), int)
        plane = np.zeros(np.multiply(indices.shape, (rows, columns)), int)
        for y, x in np.ndindex(indices.shape):
            del self.words[self.size :]
            indices[y, x] = index = self.symbol(self.indices, index_coder, self.size.bit_length())
            new = None if index else np.array([self.value(value_coder, flags & 15, levels) for _ in range(self.n)])
            self.words.insert(0, self.words.pop(index - 1) if index else new)
            block = (self.mean + self.words[0]).clip(0, self.peak).reshape(rows, columns)
            plane[y * rows : (y + 1) * rows, x * columns : (x + 1) * columns], self.mean = block, self.mean_of(block)
        if flags & 0x20:
            interpolate(plane, indices, rows, columns, threshold)
        if flags & 0x40:
            smooth(plane, indices, rows, columns)
        return plane[: shape[0], : shape[1]]
