"""A lane: a number's codebook and trends."""

from tests.reference.mixing.buckets import Spread
from tests.reference.mixing.notation import Flag, clamp, low, rounded, signed
from tests.reference.mixing.shapes import DOUBLES, FLOATS, bits_of
from tests.reference.mixing.shares import Trial

MEAN, PARTNER = 4, 11  # among the predictors


class Lane:
    def __init__(self, owner, shape, grid, value):
        self.owner, self.shape, self.grid, self.bits = owner, shape, grid, bits_of(shape)
        self.is_float = shape in FLOATS and not grid
        self.codewords, self.costs, self.weights, self.errors = [0] * 8, [0] * 15, [0] * 16, [0] * 4
        self.rates, self.class_odds, self.in_span = [0, 128, 128, 0, 0, 0], [0x8080] * 8, Flag(0xC000)
        self.size_class = 40 if self.is_float else 4
        self.scale = 256 * self.size_class
        self.point = self.outcomes = self.plain_cost = self.filtered_cost = self.residuals = self.surprises = 0
        self.content_rate = self.hopeful = self.predictor = self.age = self.steady_bits = self.steady_for = 0
        self.held = self.tap_class = self.gap = self.usual_gap = self.lead = self.mean_lead = 0
        self.spread, self.trial, self.own = Spread(self.scale), Trial(-16), None
        self.on_grid = [Flag(0xC000), Flag(0xC000)]
        self.anchor(value)

    def _exponent(self, value):
        return low(value >> 52, 11) if self.shape in DOUBLES else low(value >> 23, 8)

    def anchor(self, value):
        self.fraction = 52 if self.shape in DOUBLES and low(value, 29) else 23
        self.least_exponent, self.value = self._exponent(value) - (26 if self.fraction == 23 else 0), value
        self.codewords = [low(value, 32), *self.codewords[:7]]
        self.point = self.point_of(value)
        self.mean, self.steps, self.mean_step = signed(16 * self.point), [0, 0, 0], 0

    def unheld(self, point):
        """How many of a fixed-point size's low bits a float cannot hold."""
        return max(abs(point).bit_length() - self.fraction - 1, 0) if self.is_float else 0

    def point_of(self, value):
        if self.grid:
            return self.grid.point_of(self, value)
        if not self.is_float:
            return signed(self.point + signed(value - self.point, self.bits))
        stored, size = 52 if self.shape in DOUBLES else 23, 0
        length = self._exponent(value) - self.least_exponent + self.fraction + 1
        if (1 if self.fraction == 52 else 24) <= length <= 58 and low(value, self.bits - 1):
            size = low(value, stored) + (1 << stored) << length >> stored + 1
        return ~size if value >> self.bits - 1 else size

    def error(self, point, prediction):
        return signed(point - prediction, 64 if self.is_float or self.grid else self.bits)

    def rank(self, value):
        known = value >> 32 == self.value >> 32 and low(value, 32) in self.codewords
        return self.codewords.index(low(value, 32)) if known else 8

    def predictions(self, sources, partner_point):
        point, (first, second, third) = self.point, self.steps
        above, left, neighbour, follower, above_left, two_above, three_above = map(self.point_of, sources)
        trends = [0, first, first + second, first + second + third]
        trends += [rounded(self.mean - 16 * point, 4), rounded(self.mean_step, 4)]
        others = [above, left, neighbour, follower, above + left - above_left]
        others += [partner_point + rounded(self.mean_lead, 4), partner_point + self.lead]
        others += [2 * above - two_above, 3 * (above - two_above) + three_above]
        return [signed(prediction) for prediction in [*(point + trend for trend in trends), *others]]

    def averaged(self, cost, size, most_slowness=6):
        return cost + (size - cost >> min((self.age >> 1).bit_length(), most_slowness))

    def _moved_mean(self, mean, point, predictor):
        if self.age < 2:
            return signed(16 * point)
        reach = 1 << min((self.costs[predictor] >> 8) + 5, 62)
        return signed(mean + rounded(clamp(signed(16 * point - mean), -reach, reach), 4))

    def keep_pace(self, gap, lead):
        if gap == self.gap:
            self.usual_gap = gap
        self.gap, self.lead, self.mean_lead = gap, lead, self._moved_mean(self.mean_lead, lead, PARTNER)

    def move_on(self, value, point):
        step, rank = signed(point - self.point), self.rank(value)
        if self.age < 2:
            self.mean_step = signed(16 * step)
        self.mean = self._moved_mean(self.mean, point, MEAN)
        if value == self.value:
            self.held = min(self.held + 1, 255)
            return
        self.mean_step = signed(self.mean_step + rounded(16 * step - self.mean_step, 3))
        self.steps = [step, signed(step - self.steps[0]), signed(step - self.steps[0] - self.steps[1])]
        del self.codewords[min(rank, 7)]
        self.codewords.insert(0, low(value, 32))
        self.value, self.point, self.held = value, point, 0
