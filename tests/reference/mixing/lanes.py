"""A lane: a number's codebook and trends."""

from tests.reference.mixing.notation import Flag, clamp, low, rounded, signed
from tests.reference.mixing.shapes import FLOATS, WIDTHS

MEAN = 4  # among the predictors


def unheld(point):
    """How many of a fixed-point size's low bits a float cannot hold."""
    return max(abs(point).bit_length() - 24, 0)


class Lane:
    def __init__(self, owner, shape, value):
        self.owner, self.is_float, self.bits = owner, shape in FLOATS, 8 * WIDTHS[shape]
        self.codewords, self.costs, self.weights, self.errors = [0] * 8, [0] * 11, [0] * 16, [0] * 4
        self.rates, self.class_odds, self.in_span = [0, 128, 128, 0, 0], [0x8080] * 8, Flag(0xC000)
        self.size_class = 40 if self.is_float else 4
        self.scale = 256 * self.size_class
        self.point = self.outcomes = self.plain_cost = self.filtered_cost = self.residuals = self.surprises = 0
        self.content_rate = self.hopeful = self.predictor = self.age = self.steady_bits = self.steady_for = 0
        self.held = 0
        self.anchor(value)

    def anchor(self, value):
        self.least_exponent, self.value = low(value >> 23, 8) - 26, value
        self.codewords = [low(value, 32), *self.codewords[:7]]
        self.point = self.point_of(value)
        self.mean, self.steps, self.mean_step = signed(16 * self.point), [0, 0, 0], 0

    def point_of(self, value):
        if not self.is_float:
            return signed(self.point + signed(value - self.point, self.bits))
        up = low(value >> 23, 8) - self.least_exponent
        size = low(value, 23) + (1 << 23) << up if 0 <= up <= 34 and low(value, 31) else 0
        return ~size if value >> 31 else size

    def error(self, point, prediction):
        return signed(point - prediction, 64 if self.is_float else self.bits)

    def rank(self, value):
        known = value >> 32 == self.value >> 32 and low(value, 32) in self.codewords
        return self.codewords.index(low(value, 32)) if known else 8

    def predictions(self, sources):
        point, (first, second, third) = self.point, self.steps
        above, left, neighbour, follower, above_left = map(self.point_of, sources)
        trends = [0, first, first + second, first + second + third]
        trends += [rounded(self.mean - 16 * point, 4), rounded(self.mean_step, 4)]
        others = [above, left, neighbour, follower, above + left - above_left]
        return [signed(prediction) for prediction in [*(point + trend for trend in trends), *others]]

    def averaged(self, cost, error, most_slowness=6):
        return cost + (256 * abs(error).bit_length() - cost >> min((self.age >> 1).bit_length(), most_slowness))

    def move_on(self, value, point):
        step, rank = signed(point - self.point), self.rank(value)
        if self.age < 2:
            self.mean, self.mean_step = signed(16 * point), signed(16 * step)
        reach = 1 << min((self.costs[MEAN] >> 8) + 5, 62)
        self.mean = signed(self.mean + rounded(clamp(signed(16 * point - self.mean), -reach, reach), 4))
        if value == self.value:
            self.held = min(self.held + 1, 255)
            return
        self.mean_step = signed(self.mean_step + rounded(16 * step - self.mean_step, 3))
        self.steps = [step, signed(step - self.steps[0]), signed(step - self.steps[0] - self.steps[1])]
        del self.codewords[min(rank, 7)]
        self.codewords.insert(0, low(value, 32))
        self.value, self.point, self.held = value, point, 0
