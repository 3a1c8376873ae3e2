"""A plane's part in models 2, 4 and 5, apart from its samples."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tests.reference.pictures.notation import counted, held, sign, unfold
from tests.reference.range_coder import FrequencyTable

OFFSETS = [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (2, 1), (1, -2), (2, -1), (0, 3), (3, 0)]


def read_motion(decoder, height, width):
    sources, copies = [FrequencyTable(3) for _ in range(2)], [FrequencyTable(2) for _ in range(3)]
    changes, tiles = FrequencyTable(1009), {}
    for y, x in product(range(0, height, 16), range(0, width, 16)):
        above = tiles.get((y - 16, x), ((0, 0), 1))
        left = tiles.get((y, x - 16), above)
        if (source := sources[left[0] == above[0]].read(decoder)) < 2:
            vector = (left, above)[source][0]
        else:
            vector = tuple(held(origin + unfold(changes.read(decoder)), -252, 252) for origin in left[0])
        tiles[y, x] = vector, copies[left[1] + above[1]].read(decoder)
    return tiles


def moved(plane, tiles):
    result, padded = np.empty_like(plane), np.pad(plane, (0, 1))
    for (y, x), ((down, right), _) in tiles.items():
        rows, columns = result[y : y + 16, x : x + 16].shape
        top, a = divmod(held(4 * y + down, 0, 4 * (len(plane) - rows)), 4)
        left, b = divmod(held(4 * x + right, 0, 4 * (plane.shape[1] - columns)), 4)
        corners = product(((top, 4 - a), (top + 1, a)), ((left, 4 - b), (left + 1, b)))
        total = sum(u * v * padded[i : i + rows, j : j + columns] for (i, u), (j, v) in corners)
        result[y : y + 16, x : x + 16] = (total + 8) >> 4
    return result


def filtered(plane, weights, clip, peak):
    (height, width), padded, total = plane.shape, np.pad(plane, 3, "edge"), 64
    for (down, right), first, second in zip(OFFSETS, weights[::2], weights[1::2], strict=True):
        for side in (1, -1):
            gap = padded[3 + side * down :, 3 + side * right :][:height, :width] - plane
            total = total + first * gap + second * gap.clip(-clip, clip)
    return (plane + (total >> 7)).clip(0, peak)


@dataclass
class Plane:
    decoded: np.ndarray
    estimates: np.ndarray
    residuals: np.ndarray
    above: np.ndarray  # of E and A
    shown: np.ndarray
    earlier: np.ndarray | None = None
    moved: np.ndarray | None = None

    def rows_for_next(self):
        return np.concatenate([self.above, [self.estimates, abs(self.residuals)]], axis=1)[:, -3:]


class Part:
    """`guides(distance)` lists the guides, and `last` is this plane in the last strip."""

    def __init__(self, cursor, header, depth, shape, guides, last, recode):
        self.shape, self.peak, self.unit = shape, 2**depth - 1, 16 if depth == 8 else 1
        self.most, self.flags = self.peak * self.unit, cursor.varint()
        guides = guides(cursor.varint() if self.flags & 32 else 0)
        self.bounded = bool(self.flags & 24 or (header.model == 2 and header.bound))
        if self.bounded:
            bound = 0 if self.flags & 8 else header.bound - 1 if header.model == 2 else cursor.varint()
        self.fine_step = 256 * self.unit * (2 * bound + 1) if self.bounded else cursor.varint()
        self.weights = np.frombuffer(cursor.take(24), np.int8).tolist() if self.flags & 2 else None
        self.references, self.hints = [guide.estimates for guide in guides], [guide.residuals for guide in guides]
        self.tiles, self.earlier, self.moved = {}, None, None
        if header.video and last:
            if recode:
                last = replace(last, decoded=(codes := recode(last.decoded)), estimates=codes * self.unit, moved=None)
            self.add_motion(read_motion(counted(cursor), *shape), guides, last)
        self.above = np.zeros((2, 3, shape[1]), int)
        if last and not header.video:
            self.above = last.rows_for_next()
            self.above[0] = recode(self.above[0] // self.unit) * self.unit if recode else self.above[0]
        elif self.references:
            self.above[0], self.above[1] = self.references[0][0], abs(self.hints[0][0])
        self.references, self.hints = (
            [plane.tolist() for plane in kept] for kept in (self.references[:6], self.hints[:4])
        )
        self.coder = counted(cursor)

    def add_motion(self, tiles, guides, last):
        self.tiles, self.earlier, self.moved = tiles, last.estimates, moved(last.estimates, tiles)
        self.copies = np.dstack([moved(last.decoded, tiles), self.moved]).tolist()
        older = [
            moved(plane, tiles) for plane in (guides[0].earlier if guides else None, last.moved) if plane is not None
        ]
        first = (self.moved + guides[0].estimates - older[0]).clip(0, self.most) if self.flags & 1 else self.moved
        self.references = [first, *self.references[:1], *older, *self.references[1:]]
        self.hints.append(moved(last.residuals, tiles))

    def rows(self):
        for y in range(self.shape[0]):
            self.y, self.step = y, ((y + 1) * self.fine_step >> 8) - (y * self.fine_step >> 8)
            yield y

    def is_copied(self, x):
        return self.tiles and self.tiles[self.y // 16 * 16, x // 16 * 16][1]

    def r(self, x, dy, index=0):
        if index >= len(self.references):
            return 0
        return self.references[index][held(self.y + dy, 0, self.shape[0] - 1)][held(x, 0, self.shape[1] - 1)]

    def edge_guess(self, e, x):
        left, above, corner = (e(x + dx, dy) - self.r(x + dx, dy) for dx, dy in ((-1, 0), (0, -1), (-1, -1)))
        return self.r(x, 0) + held(left + above - corner, min(left, above), max(left, above))

    def origin(self, guess):
        return (guess + self.unit // 2) // self.unit * self.unit if self.bounded else guess

    def outcome(self, guess, steps, size):
        """D and E."""
        step, unit, centre = self.step, self.unit, self.origin(guess) + steps * self.step
        pull = (step - unit if self.bounded else 5 * (step - unit) >> 3) * held(30 - (3 * size >> 1), 0, 21) >> 6
        estimate = held(centre - sign(steps) * pull, 0, self.most) if steps or step == unit else guess
        return (held(centre, 0, self.most) if self.bounded else estimate + unit // 2) // unit, estimate

    def plane(self, decoded, estimates, residuals):
        clip = 2 * self.fine_step // (1280 * self.unit) + 1
        shown = filtered(decoded, self.weights, clip, self.peak) if self.weights else decoded
        return Plane(decoded, estimates, residuals.clip(-32767, 32767), self.above, shown, self.earlier, self.moved)
