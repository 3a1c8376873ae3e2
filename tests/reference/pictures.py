"""A slow decoder of pictures at level `default`, written from docs/format/pictures.md. It uses no lavqcodec code."""

from bisect import bisect_right
from itertools import accumulate, product

import numpy as np

from tests.reference.container import Cursor
from tests.reference.range_coder import FrequencyTable, RangeDecoder

OFFSETS = [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (2, 1), (1, -2), (2, -1), (0, 3), (3, 0)]


def held(value, least, most):
    return min(max(value, least), most)


def unfold(code):
    return -(code + 1) // 2 if code & 1 else code // 2


def wrapped(value):
    return (value + 2**31) % 2**32 - 2**31


def sign(value):
    return (value > 0) - (value < 0)


def quad(values):
    return sum(value << 16 * index for index, value in enumerate(values))


def mix(*words):
    state = 0
    for word in words:
        state = ((state >> 32 | state << 32) ^ word) * 0x9E3779B97F4A7C15 % 2**64
    return state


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


class Plane:
    def __init__(self, depth, width, codebook_size, bound):
        self.width, self.bound, self.peak, self.unit = width, bound, 2**depth - 1, 16 if depth == 8 else 1
        self.most = self.peak * self.unit
        self.rows = [[(0, 0, 0)] * width for _ in range(3)]  # of (D, E, A)
        first = [{0: 3 << 26, 2: 1 << 26}] * 15 + [{12: 1 << 28, 19: 1 << 27}] * 12
        self.sets, self.updates, self.scores = [[start.get(i, 0) for i in range(20)] for start in first], [0] * 27, {}
        self.tables = [[ShareTable(64, min(4 + 3 * size, 48)) for size in range(48)] for _ in range(9)]
        self.escapes, self.modes = ShareTable(16, 48), [[ShareTable(64, 8) for _ in range(3)] for _ in range(4)]
        self.capacity, self.entry_shift = codebook_size, 63 - (codebook_size - 1).bit_length()
        self.words, self.order, self.contents, self.followers, self.last_mode = [0], [0], {}, {}, 0
        self.decoded = self.estimates = self.earlier = None

    def at(self, which, x, dy):
        return self.rows[dy - 2][0][which] if x < 0 else self.rows[dy - 1][min(x, self.width - 1)][which]

    def r(self, x, dy):
        if self.reference is None:
            return 0
        return self.reference[held(self.y + dy, 0, len(self.reference) - 1)][held(x, 0, self.width - 1)]

    def e(self, x, dy):
        return self.at(1, x, dy)

    def m(self, x, dy):
        return self.e(x, dy) - self.r(x, dy)

    def edge_guess(self, x):
        left, above = self.m(x - 1, 0), self.m(x, -1)
        return self.r(x, 0) + held(left + above - self.m(x - 1, -1), min(left, above), max(left, above))

    def inputs(self, x):
        e, r, m = self.e, self.r, self.m
        found = [e(x - i, 0) - e(x - i, -1) for i in (1, 2)] + [e(x - i, -1) - e(x - i + 1, -1) for i in (1, 2)]
        found += [e(x + i, -1) - e(x + i - 1, -1) for i in (1, 2, 3)]
        found += [e(x + i, -2) - e(x + i, -1) for i in range(-2, 3)]
        if self.reference is not None:
            found += [r(x, 0) - r(x, -1), r(x + 1, 0) - r(x, 0), r(x, 1) - r(x, 0), r(x + 1, 1) - r(x, 0), m(x, -1)]
            found += [m(x - 1, -1) - m(x, -1), m(x + 1, -1) - m(x, -1), m(x - 1, 0) - m(x, -1)]
        return found

    def linear_guess(self, x):
        total = sum((weight >> 16) * value for weight, value in zip(self.sets[self.set], self.inputs(x), strict=False))
        return self.e(x, -1) + (wrapped(2048 + total) >> 12)

    def sample(self, x):
        m, step, unit = self.m, self.step, self.unit
        guess = held(self.edge_guess(x) if self.edged else self.linear_guess(x), 0, self.most)
        slope = 2 * abs(self.e(x - 1, 0) - self.e(x, -1)) + sum(map(abs, self.inputs(x)[2:12]))
        near = {0: [-3, -2, -1, -1], -1: [-2, -1, 0, 0, 1, 2, 3], -2: [-1, 0, 1]}
        activity = (5 if self.reference is None else 2) * slope >> 5
        activity += sum(self.at(2, x + dx, dy) for dy in near for dx in near[dy])
        z = activity * (2**40 // step + 1) >> 37
        size = 2 * (dropped := max(z.bit_length(), 2) - 2) + (z >> dropped)
        corner, above = m(x - 1, -1), m(x, -1)
        texture = self.edged * (1 + (m(x - 1, 0) == corner) + 2 * (above == corner) + 4 * (above == m(x + 1, -1)))
        if (code := self.tables[texture][size].read(self.coder)) == 15:
            length = self.escapes.read(self.coder)
            code += self.coder.raw(18) if length == 15 else 2**length - 1 + self.coder.raw(length)
        if code:
            code = ((code - 1) << (raw := max(size - 14, 0) // 2)) + 1 + self.coder.raw(raw)
        origin = (guess + unit // 2) // unit * unit if self.bounded else guess
        centre = origin + unfold(code) * step
        pull = (step - unit if self.bounded else 5 * (step - unit) >> 3) * held(30 - (3 * size >> 1), 0, 21) >> 6
        estimate = held(centre - sign(unfold(code)) * pull, 0, self.most) if code or step == unit else guess
        decoded = (held(centre, 0, self.most) if self.bounded else estimate + unit // 2) // unit
        self.rows[-1][x] = decoded, estimate, abs(estimate - guess)

    def quad(self, x):
        """Whether it was a codeword."""

        def is_flat(values):
            return max(values) - min(values) <= (3 * self.step + 256) // self.unit

        left, above, places = self.at(0, x - 1, 0), [self.at(0, x + i, -1) for i in range(-1, 5)], range(x, x + 4)
        third = [self.at(0, i, -2) if self.reference is None else self.r(i, 0) for i in places]
        hashed, flat = mix(quad(above[1:5]), left << 16 | above[5], quad(third)), is_flat([left, *above])
        follower, check, trust = self.followers.get(hashed >> self.entry_shift, (0, 0, 0))
        trust *= not flat and check == hashed >> 32 & 255
        mode = self.modes[trust][self.last_mode].read(self.coder)
        self.last_mode = min(mode, 2)
        if mode:
            slot = self.coder.raw((len(self.order) - 1).bit_length()) if mode == 2 else follower
            slot = self.order[mode - 3] if mode > 2 else slot
            for i in places:
                value = self.words[slot] >> 16 * (i - x) & 0xFFFF
                self.rows[-1][i] = (
                    value,
                    value * self.unit,
                    abs(value * self.unit - held(self.edge_guess(i), 0, self.most)),
                )
        else:
            for i in places:
                self.sample(i)
            if is_flat(values := [self.at(0, i, 0) for i in places]) and flat:
                return False
            slot = self.contents.get(entry := mix(quad(values)) >> self.entry_shift, 0)
            if self.words[slot] != quad(values):
                slot = self.contents[entry] = len(self.order) if len(self.order) < self.capacity else self.order[-1]
                self.words[slot : slot + 1] = [quad(values)]
        self.order = [slot, *(other for other in self.order if other != slot)]
        if not flat:
            trust = min(trust + 1, 3) if follower == slot else 1
            self.followers[hashed >> self.entry_shift] = slot, hashed >> 32 & 255, trust
        return mode > 0

    def chunk(self, start, codebook):
        places, neighbours = range(start, start + 8), [self.scores.get(x, (0, 0)) for x in (start, start, start - 8)]
        linear, edge = map(sum, zip(*neighbours, strict=True))
        h, v = (sum(abs(self.e(x, -1) - self.e(x + dx, dy)) for x in places) for dx, dy in ((-1, -1), (0, -2)))
        m, s = 3 * edge >> 3, h + v + 64
        busy = sum(limit < h + v for limit in (533, 1600, 4800, 12800))
        busy = busy if self.reference is None else 5 + (2 * m < s) + (m < s) + (m < 2 * s)
        self.edged, self.set = 7 * edge <= 4 * linear, (h > 2 * v + 64) + 2 * (v > 2 * h + 64) + 3 * busy
        self.scores[start], whole = (0, 0), start + 8 <= self.width
        if whole and codebook:
            whole = not self.quad(start) + self.quad(start + 4)
        else:
            for x in places[: self.width - start]:
                self.sample(x)
        if whole:
            self.learn(places)

    def learn(self, places):
        errors, inputs = (
            [self.e(x, 0) - self.linear_guess(x) for x in places],
            np.array([self.inputs(x) for x in places]),
        )
        self.scores[places[0]] = sum(map(abs, errors)), sum(abs(self.e(x, 0) - self.edge_guess(x)) for x in places)
        rate = (24 if self.reference is None else 20) << 19
        if self.updates[self.set] < 12800:
            self.updates[self.set] += 1
            rate += rate // (100 + self.updates[self.set]) * 800
        for index, total in enumerate(rate // (512 + np.abs(inputs).sum()) * (np.sign(errors) @ inputs)):
            self.sets[self.set][index] = wrapped(self.sets[self.set][index] + int(total))

    def read(self, cursor, height, guide, with_motion):
        flags = cursor.varint()
        self.bounded = bool(flags & 8 or self.bound)
        fine_step = 256 * self.unit * (1 if flags & 8 else 2 * self.bound - 1) if self.bounded else cursor.varint()
        weights = np.frombuffer(cursor.take(24), np.int8).tolist() if flags & 2 else None
        tiles, reference, self.earlier = {}, guide and guide.estimates, self.estimates
        if with_motion:
            tiles = read_motion(RangeDecoder(cursor.take(cursor.varint())), height, self.width)
            copies = moved(self.decoded, tiles).tolist(), (reference := moved(self.estimates, tiles)).tolist()
            if flags & 1:
                reference = (reference + guide.estimates - moved(guide.earlier, tiles)).clip(0, self.most)
        self.reference = None if reference is None else reference.tolist()
        self.coder = RangeDecoder(cursor.take(cursor.varint()))
        for y in range(height):
            self.y, self.step = y, ((y + 1) * fine_step >> 8) - (y * fine_step >> 8)
            self.rows.append([None] * self.width)
            for start in range(0, self.width, 8):
                if tiles and tiles[y // 16 * 16, start // 16 * 16][1]:
                    self.scores[start] = 0, 0
                    for x in range(start, min(start + 8, self.width)):
                        self.rows[-1][x] = copies[0][y][x], copies[1][y][x], 0
                else:
                    self.chunk(start, flags & 4)
        self.decoded, self.estimates, _ = np.array(self.rows[-height:]).transpose(2, 0, 1)
        clip = 2 * fine_step // (1280 * self.unit) + 1
        return filtered(self.decoded, weights, clip, self.peak) if weights else self.decoded


def decode_strips(parameters, payloads, video=False):
    """For grey and RGB."""
    header = Cursor(parameters)
    layout, depth = header.take(2)
    width, height, codebook_size, bound = (header.varint() for _ in range(4))
    green, *others = [Plane(depth, width, codebook_size, bound) for _ in range(layout or 1)]
    for number, payload in enumerate(payloads):
        cursor = Cursor(payload)
        rows, with_motion = height if video else cursor.varint(), video and number > 0
        first = green.read(cursor, rows, None, with_motion)
        rest = [plane.read(cursor, rows, green, with_motion) for plane in others]
        yield np.dstack([rest[0], first, rest[1]]) if rest else first
