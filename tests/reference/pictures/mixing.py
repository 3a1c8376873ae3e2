"""The samples of model 5, from docs/format/picture-mixing.md."""

from collections import defaultdict

import numpy as np

from tests.reference.pictures.notation import Counter, Memory, class_of, held, rounded
from tests.reference.pictures.questions import Questions, place

OWN_TAPS = [(-1, 0), (-1, -1), (1, -1), (-2, 0), (0, -2), (-2, -1), (2, -1), (-1, -2), (1, -2), (-2, -2), (2, -2)]
OWN_TAPS += [(-3, 0), (0, -3), (3, -1), (-3, -1), (-1, -3), (1, -3), (-3, -2), (3, -2), (-2, -3), (2, -3), (-4, 0)]
OWN_TAPS += [(4, -1), (-4, -1), (-3, -3), (3, -3), (4, -2), (-4, -2)]
REFERENCE_TAPS = [(0, 0), (-1, 0), (1, 0), (0, 1), (-1, -1), (1, -1), (1, 1), (-1, 1)]
KEYS = [(-1, 0), (-1, -1), (0, -1), (1, -1), (-2, 0), (-2, -1), (2, -1), (-1, -2), (0, -2), (1, -2)]
LIKES = [[(-1, 0), (-1, -1)], [(0, -1), (-1, -1)], [(0, -1), (1, -1)], [(-1, 0), (-2, 0)], [(0, -1), (0, -2)]]
ERRORS = [[(-1, 0), (0, -1)], [(-2, 0), (-1, -1), (1, -1), (0, -2)]]
ERRORS += [[(-3, 0), (-2, -1), (2, -1), (3, -1), (-1, -2), (1, -2), (2, -2), (0, -3)]]
MISSES = [(-1, 0), (-1, 0), (-2, 0), (-1, -1), (0, -1), (0, -1), (1, -1), (2, -1)]
E, A, M = range(3)


class Fit:
    def __init__(self):
        self.sums, self.weights, self.age, self.batch = np.zeros((32, 32), np.int64), np.zeros(31, np.int64), 0, []

    def absorb(self, limit):
        batch, self.batch = np.array(self.batch), []
        self.sums += rounded((batch.T @ batch >> 1) - self.sums, (self.age + 1).bit_length() - 1)
        self.age = min(self.age + 1, limit)

    def improve(self, sums, ridge, prior):
        for i in [*range(31)] * 2:
            diagonal, weight = int(sums[i, i]) + ridge, self.weights[i]
            wanted = 2**16 * sums[31, i] - sums[:31, i] @ self.weights - ridge * (weight - prior[i])
            self.weights[i] = held(weight + (wanted >> ((diagonal + diagonal // 4).bit_length() - 1)), -(2**19), 2**19)


class MixingModel:
    def __init__(self, width):
        self.width, self.spans, self.rows = width, -(-width // 16), []
        self.kinds, self.zones = [Fit() for _ in range(4)], [Fit() for _ in range(min(self.spans, 512))]
        self.memories, self.flats = [Memory() for _ in range(3)], defaultdict(Counter)
        self.cells, self.levels = defaultdict(lambda: [0, 0]), defaultdict(int)
        self.sign_weights, self.usual, self.predicted = [2**17] * 4 + [2**15] * 4, 0, 0

    def at(self, which, x, dy):
        return self.rows[-2][0][which] if x < 0 == dy else self.rows[dy - 1][held(x, 0, self.width - 1)][which]

    def near(self, which, x, offsets):
        return [self.at(which, x + dx, dy) for dx, dy in offsets]

    def e(self, x, dy):
        return self.at(E, x, dy)

    def column(self, which, x):
        return int(self.columns[held(x, 0, self.width - 1), which])

    def flatness(self, x):
        """`flat`, and G if the sample is that."""
        part, third, guess = self.part, self.memories[2], self.e(x - 1, 0)
        flat = int(len(set(self.near(E, x, [*KEYS[:5], (0, -2)]))) == 1)
        gaps = {self.e(x + dx, dy) - part.r(x + dx, dy) for dx, dy in [*KEYS[:5], (2, -1)]}
        if part.references and len(gaps) == 1:
            flat, guess = flat + 2, held(part.r(x, 0) + gaps.pop(), 0, part.most)
        errors = self.column(A, x + 1) + self.at(A, x - 1, 0) + self.at(A, x - 3, 0)
        context = flat, guess == self.e(x - 1, 0), self.e(x + 2, -1) == self.e(x, -1), self.at(A, x, -1) > 0
        context += (
            third.trust and (1 if third.value == guess else 2 + (third.trust > 1)),
            min((1 + errors.bit_length()) // 2, 3),
        )
        return flat, guess if flat and self.flats[context].ask(part.coder) else None

    def terms(self, x, base):
        r, means = self.part.r, [self.column(E, x + dx) for dx in range(-2, 3)]
        terms = [(2 * means[2] - means[1] - means[3]) >> 4, ((sum(means) - means[2]) >> 5) - base]
        terms += [(self.row_mean >> 3) - base, *(2 * value - base for value in self.near(E, x, OWN_TAPS))]
        others = [2 * r(x, 0) - base] if self.part.references else []
        for i, count in enumerate([8, 4, 2, 1, 1, 1][: len(self.part.references)]):
            others += [2 * r(x + dx, dy, i) - r(x - 1, 0, i) - r(x, -1, i) for dx, dy in REFERENCE_TAPS[:count]]
        return terms[: 31 - len(others)] + others[::-1]

    def fit_zone(self, zone):
        own, left, right = (self.zones[held(zone + side, 0, len(self.zones) - 1)] for side in (0, -1, 1))
        usual = self.kinds[1]
        own.weights = (2 * own.weights + left.weights + usual.weights) >> 2
        own.improve((own.sums >> 1) + (left.sums >> 2) + (right.sums >> 3) + (usual.sums >> 5), 3000, usual.weights)

    def blend(self, x, predictions):
        misses = [(8 + sum(self.near(M + i, x, MISSES))) >> 3 for i in range(3)]
        shares = np.array([((256 * min(misses) // miss) ** 2 >> 8) ** 2 >> 8 for miss in misses]) * (4, 4, 3)
        return int((shares @ predictions + shares.sum() // 2) // shares.sum())

    def signs(self, x, predictions, blend):
        left, corner, above, ahead = self.near(E, x, KEYS[:4])
        signs = [sum(self.near(A, x, offsets)) // len(offsets) for offsets in ERRORS]
        signs.append(sum(self.column(A, x + dx) for dx in (-4, *range(-2, 5))) >> 3)
        signs.append(2 * (abs(left - corner) + abs(above - corner) + abs(above - ahead) + abs(left - above)))
        signs.append(abs(predictions[1] - predictions[0]) + abs(predictions[2] - blend) // 4)
        return [*signs, self.levels[blend >> 8] or signs[3], 4 * self.part.step]

    def steps(self, x, flat, edge, blend, spread):
        part, trusts = self.part, [memory.trust for memory in self.memories]
        origin, step, reciprocal = part.origin(rounded(blend, 4)), part.step, 2**40 // part.step + 1
        sign, centre = 1 if blend >= 16 * origin else -1, abs(blend - 16 * origin)
        ends = -sign * ((origin + step // 2) // step), sign * ((part.most - origin + step // 2) // step)
        values = [
            *self.near(E, x, [(-1, 0), (0, -1), (1, -1), (-1, -1)]),
            edge,
            *(each.value for each in self.memories),
        ]
        live = 31 + sum(bool(trust) << (5 + i) for i, trust in enumerate(trusts))
        candidates = [16 * sign * (value - origin) for value in values]
        questions = Questions(part, self.cells, ends, centre, 2**30 // spread, candidates, live)
        size, trusts = class_of(spread * reciprocal >> 38), 16 * trusts[0] + 4 * trusts[1] + trusts[2]
        shift = max(size - 12, 0) // 2
        likeness = 32 * flat + sum((len(set(self.near(E, x, pair))) == 1) << i for i, pair in enumerate(LIKES))
        contexts = [
            place(size, min(centre * reciprocal >> 41, 3), 0),
            place(origin // part.unit >> max(shift - 1, 0), shift, sign + 1, 1),
            place(32 * (questions.ayes(1 - 2**shift) % 32) + questions.ayes(1) % 32, size // 4, 2),
            place(likeness, min(shift, 2), 3),
            place(trusts, min(size // 4, 5), 4),
        ]
        return sign * questions.answer(contexts, shift, likeness or trusts & 47)

    def learn_spread(self, signs, blend, spread, error):
        sharpness, slowness = 2**30 // spread, 8 + (self.predicted > 8000) + (self.predicted > 64000)
        excess = min(error - spread, 3 * spread) * sharpness >> 20
        for i, sign in enumerate(signs):
            change = rounded(excess * (min(sign, 3 * spread) * sharpness >> 20) >> slowness, 1)
            self.sign_weights[i] = held(self.sign_weights[i] + change, 0, 2**21)
        self.levels[blend >> 8] = signs[6] + rounded(error - signs[6], 4)

    def learn_terms(self, kind, zone, terms, least):
        vector = rounded(np.array(terms) * (8191 * 2**16 // max(least, *map(abs, terms))), 16)
        zone.batch.append(vector)
        self.predicted += 1
        if kind.age < 127 or self.predicted % 4 == 0:
            kind.batch.append(vector)
        if len(kind.batch) == 16:
            kind.absorb(255)
            kind.improve(kind.sums, 5, [0] * 31)

    def predict(self, x, zone, flat):
        """D, E, and then B and the three predictions."""
        part, base = self.part, self.e(x - 1, 0) + self.e(x, -1)
        terms = self.terms(x, base)
        excess = class_of(16 + sum(map(abs, terms[3:11]))) * 2**16 - self.usual
        self.usual += excess >> 10
        kind = self.kinds[sum(limit < excess for limit in (-5 * 2**15, 2**16, 6 * 2**16))]
        predictions = [8 * base + rounded(int(fit.weights @ terms) >> 12, 1) for fit in (kind, zone)]
        predictions = [held(value, 0, 16 * part.most) for value in (*predictions, 16 * part.edge_guess(self.e, x))]
        signs = self.signs(x, predictions, blend := self.blend(x, predictions))
        spread = held(int(np.dot(signs, self.sign_weights)) >> 20, 2 + 2 * part.step, 2**20)
        steps = self.steps(x, flat, predictions[2] // 16, blend, spread)
        decoded, estimate = part.outcome(rounded(blend, 4), steps, class_of(spread * (2**40 // part.step + 1) >> 37))
        self.learn_spread(signs, blend, spread, error := abs(16 * estimate - blend))
        self.learn_terms(kind, zone, [*terms, 2 * estimate - base], 5 * spread + (error + 16 * part.step) // 2)
        return decoded, estimate, blend, *predictions

    def sample(self, x, zone):
        part = self.part
        if part.is_copied(x):
            decoded, estimate = part.copies[part.y][x]
            return decoded, estimate, *[16 * estimate] * 4
        first = [part.r(x, 0), part.r(x, 0, 1)] if part.references else [self.e(x - 1, 0), self.e(x, -1)]
        for memory, count in zip(self.memories, (0, 4, 10), strict=True):
            memory.recall(*first, *self.near(E, x, KEYS[:count]))
        flat, guess = self.flatness(x)
        if guess is None and not self.zones[zone].batch:
            self.fit_zone(zone)
        if guess is None:
            found = self.predict(x, self.zones[zone], flat)
        else:
            found = (guess + part.unit // 2) // part.unit, guess, *[16 * guess] * 4
        for memory in self.memories:
            memory.remember(found[1])
        return found

    def forget(self):
        for fit in [*self.kinds, *self.zones]:
            fit.age = min(fit.age, 4) if fit in self.kinds else 0

    def read(self, part):
        self.part, results = part, []
        self.rows = [
            [(value, *[16 * error] * 4) for value, error in row] for row in part.above.transpose(1, 2, 0).tolist()
        ]
        self.columns = np.array(self.rows[-1])[:, :2] * (16, 1)
        for y in part.rows():
            self.row_mean = 16 * self.rows[-1][0][E]
            self.rows.append(row := [])
            for x in range(self.width):
                zone = x // 16 * len(self.zones) // self.spans
                decoded, estimate, blend, *predictions = self.sample(x, zone)
                misses = [
                    (abs(16 * estimate - value) + self.at(M + i, x, -1)) >> 1 for i, value in enumerate(predictions)
                ]
                row.append((estimate, abs(16 * estimate - blend), *misses))
                results.append((decoded, estimate, rounded(16 * estimate - blend, 4)))
                self.row_mean += (16 * estimate - self.row_mean) >> 3
                if (x % 16 == 15 or x == self.width - 1) and self.zones[zone].batch:
                    self.zones[zone].absorb(3)
            slowness = min((y + 1).bit_length(), 5) - 1
            self.columns += (np.array(row)[:, :2] * (16, 1) - self.columns) >> np.array([slowness, min(slowness, 3)])
        return part.plane(*np.array(results).T.reshape(3, *part.shape))
