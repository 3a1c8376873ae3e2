"""The samples of models 2 and 4."""

import numpy as np

from tests.reference.pictures.notation import ShareTable, class_of, held, unfold, wrapped


def quad(values):
    return sum(value << 16 * index for index, value in enumerate(values))


def mix(*words):
    state = 0
    for word in words:
        state = ((state >> 32 | state << 32) ^ word) * 0x9E3779B97F4A7C15 % 2**64
    return state


class SampleModel:
    def __init__(self, width, codebook_size, revised):
        self.width, self.revised = width, revised
        self.rows = [[(0, 0, 0)] * width for _ in range(3)]  # of D, E and the residual
        first = [{0: 3 << 26, 2: 1 << 26}] * 15 + [{12: 1 << 28, 19: 1 << 27}] * 12
        self.sets, self.updates, self.scores = [[start.get(i, 0) for i in range(24)] for start in first], [0] * 27, {}
        self.tables = [[ShareTable(64, min(4 + 3 * size, 48)) for size in range(48)] for _ in range(19)]
        self.escapes, self.modes = ShareTable(16, 48), [[ShareTable(64, 8) for _ in range(3)] for _ in range(4)]
        self.repeats, self.repeated = [[ShareTable(64, 8) for _ in range(2)] for _ in range(2)], False
        self.capacity, self.entry_shift = codebook_size, 63 - (codebook_size - 1).bit_length()
        self.words, self.order, self.contents, self.followers, self.last_mode = [0], [0], {}, {}, 0

    def at(self, which, x, dy):
        return self.rows[dy - 2][0][which] if x < 0 else self.rows[dy - 1][min(x, self.width - 1)][which]

    def e(self, x, dy):
        return self.at(1, x, dy)

    def m(self, x, dy):
        return self.e(x, dy) - self.part.r(x, dy)

    def edge_guess(self, x):
        return held(self.part.edge_guess(self.e, x), 0, self.part.most)

    def inputs(self, x):
        e, r, m = self.e, self.part.r, self.m
        found = [e(x - i, 0) - e(x - i, -1) for i in (1, 2)] + [e(x - i, -1) - e(x - i + 1, -1) for i in (1, 2)]
        found += [e(x + i, -1) - e(x + i - 1, -1) for i in (1, 2, 3)]
        found += [e(x + i, -2) - e(x + i, -1) for i in range(-2, 3)]
        if self.part.references:
            found += [r(x, 0) - r(x, -1), r(x + 1, 0) - r(x, 0), r(x, 1) - r(x, 0), r(x + 1, 1) - r(x, 0), m(x, -1)]
            found += [m(x - 1, -1) - m(x, -1), m(x + 1, -1) - m(x, -1), m(x - 1, 0) - m(x, -1)]
            found += [hint[self.part.y][x] for hint in self.part.hints if self.revised]
        return found

    def linear_total(self, x):
        pairs = zip(self.sets[self.set], self.inputs(x), strict=False)
        return wrapped(2048 + sum((weight >> 16) * value for weight, value in pairs))

    def linear_guess(self, x):
        return self.e(x, -1) + (self.linear_total(x) >> 12)

    def surprise(self, x):
        def size(dx, dy):
            return abs(self.part.hints[0][max(self.part.y + dy, 0)][x + dx]) if 0 <= x + dx < self.width else 0

        if not self.part.references:
            return 0
        own = 4 * size(0, 0) + 2 * size(1, 0) + self.part.unit
        others = size(-2, 0) + 2 * size(-1, 0) + 3 * size(0, -1) + self.part.unit
        return 1 + (2 * own > others) + (own > others) + (own > 2 * others)

    def sample(self, x):
        m, part, direction = self.m, self.part, 1
        guess = self.edge_guess(x) if self.edged else held(self.linear_guess(x), 0, part.most)
        slope = 2 * abs(self.e(x - 1, 0) - self.e(x, -1)) + sum(map(abs, self.inputs(x)[2:12]))
        near = {0: [-3, -2, -1, -1], -1: [-2, -1, 0, 0, 1, 2, 3], -2: [-1, 0, 1]}
        activity = (2 if part.references else 5) * slope >> 5
        activity += sum(abs(self.at(2, x + dx, dy)) for dy in near for dx in near[dy])
        size = class_of(activity * (2**40 // part.step + 1) >> 37)
        corner, above = m(x - 1, -1), m(x, -1)
        texture = self.edged * (1 + (m(x - 1, 0) == corner) + 2 * (above == corner) + 4 * (above == m(x + 1, -1)))
        if self.revised and not self.edged:
            lean = 16 * (guess - part.origin(guess)) + (self.linear_total(x) >> 8) % 16 - 8
            texture, direction = 9 + 2 * self.surprise(x) + (abs(lean) > 4 * part.step), 1 if lean < 0 else -1
        if (code := self.tables[texture][size].read(part.coder)) == 15:
            length = self.escapes.read(part.coder)
            code += part.coder.raw(18) if length == 15 else 2**length - 1 + part.coder.raw(length)
        if code:
            code = ((code - 1) << (raw := max(size - 14, 0) // 2)) + 1 + part.coder.raw(raw)
        decoded, estimate = part.outcome(guess, direction * unfold(code), size)
        self.rows[-1][x] = decoded, estimate, estimate - guess

    def quad(self, x):
        """Whether it was a codeword."""

        def is_flat(values):
            return max(values) - min(values) <= (3 * self.part.step + 256) // self.part.unit

        left, above, places = self.at(0, x - 1, 0), [self.at(0, x + i, -1) for i in range(-1, 5)], range(x, x + 4)
        third = [self.part.r(i, 0) if self.part.references else self.at(0, i, -2) for i in places]
        hashed, flat = mix(quad(above[1:5]), left << 16 | above[5], quad(third)), is_flat([left, *above])
        follower, check, trust = self.followers.get(hashed >> self.entry_shift, (0, 0, 0))
        trust *= not flat and check == hashed >> 32 & 255
        mode = self.modes[trust][self.last_mode].read(self.part.coder)
        self.last_mode = min(mode, 2)
        if mode:
            slot = self.part.coder.raw((len(self.order) - 1).bit_length()) if mode == 2 else follower
            slot = self.order[mode - 3] if mode > 2 else slot
            for i in places:
                value = self.words[slot] >> 16 * (i - x) & 0xFFFF
                self.rows[-1][i] = value, value * self.part.unit, value * self.part.unit - self.edge_guess(i)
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
        busy = 5 + (2 * m < s) + (m < s) + (m < 2 * s) if self.part.references else busy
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
        self.scores[places[0]] = (
            sum(map(abs, errors)),
            sum(abs(self.e(x, 0) - self.part.edge_guess(self.e, x)) for x in places),
        )
        rate = (20 if self.part.references else 24) << 19
        if self.updates[self.set] < 12800:
            self.updates[self.set] += 1
            rate += rate // (100 + self.updates[self.set]) * 800
        for index, total in enumerate(rate // (512 + np.abs(inputs).sum()) * (np.sign(errors) @ inputs)):
            self.sets[self.set][index] = wrapped(self.sets[self.set][index] + int(total))

    def repeat(self, start):
        """Whether the chunk is the one above."""
        e, r, places = self.e, self.part.r, range(start, start + 8)
        if start + 8 > self.width or e(start - 1, 0) != e(start - 1, -1) or any(e(x, -1) != e(x, -2) for x in places):
            return False
        self.repeated = not self.repeats[self.repeated][any(r(x, 0) != r(x, -1) for x in places)].read(self.part.coder)
        for x in places if self.repeated else ():
            self.rows[-1][x] = *self.rows[-2][x][:2], 0
        return self.repeated

    def read(self, part):
        self.part = part
        for row in part.above.transpose(1, 2, 0)[1:].tolist() if self.revised else ():
            self.rows.append([(estimate // part.unit, estimate, error) for estimate, error in row])
        for y in part.rows():
            self.rows.append([None] * self.width)
            for start in range(0, self.width, 8):
                if part.is_copied(start):
                    self.rows[-1][start : start + 8] = [(*copy, 0) for copy in part.copies[y][start : start + 8]]
                elif not (self.revised and self.repeat(start)):
                    self.chunk(start, part.flags & 4)
                    continue
                self.scores[start] = 0, 0
        return part.plane(*np.array(self.rows[-part.shape[0] :]).transpose(2, 0, 1))
