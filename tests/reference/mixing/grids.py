"""The revised models' grids: a value as a count of steps, and a correction."""

from tests.reference.mixing.notation import digest, low, rounded, signed, unfolded
from tests.reference.mixing.shapes import DOUBLES, FLOATS
from tests.reference.mixing.shares import choose

FRACTION_AND_BIAS = {32: (23, 127), 64: (52, 1023)}


def _nearest(size, down):
    return (size >> down - 1) + 1 >> 1


class Grid:
    def __init__(self, coder, shape):
        zeros = coder.raw(6)
        self.step, self.power = 1 << 63 | coder.raw(63 - zeros) << zeros, coder.raw(9) - 319
        self.phase = coder.raw(24) if shape in FLOATS and coder.raw(1) else 0
        self.widened = shape in DOUBLES and coder.raw(1)
        self.fraction = 24 if self.phase else 1

    def _count(self, negative, size, exponent):
        length, steps = size.bit_length(), 0
        down = 127 + self.power - exponent - length - self.fraction
        if size and 0 < down < 64:
            steps = (size << 64 - length) * ((2**127 - 1) // self.step) >> 64 >> down
        return rounded((~steps if negative else steps) - self.phase, self.fraction)

    def point_of(self, lane, value):
        if lane.shape not in FLOATS:
            moved = signed(value - lane.value, lane.bits)
            return signed(lane.point + self._count(moved < 0, abs(moved), 0))
        fraction, bias = FRACTION_AND_BIAS[lane.bits]
        exponent = low(value, lane.bits - 1) >> fraction
        size = low(value, fraction) + (1 << fraction) if exponent else 0
        return self._count(value >> lane.bits - 1, size, exponent - bias - fraction)

    def _guess(self, lane, count, zeros):
        steps = signed(((count if lane.shape in FLOATS else count - lane.point) << self.fraction) + self.phase)
        length = (abs(steps) | 1).bit_length()
        size, exponent = (abs(steps) << 64 - length) * self.step >> 64, self.power + length - self.fraction
        if lane.shape not in FLOATS:
            return lane.value + (-1 if steps < 0 else 1) * (_nearest(size, -exponent) if 1 < -exponent <= 64 else 0)
        if size == 0:
            return 0
        (fraction, bias), length = FRACTION_AND_BIAS[lane.bits], size.bit_length()
        pattern = (exponent + length + bias - 2 << fraction) + (_nearest(size, length - fraction - 1 + zeros) << zeros)
        return pattern | (steps < 0) << lane.bits - 1

    def read_value(self, state, lane, count):
        coder, zeros = state.coder, 29 if self.widened and lane.shape in DOUBLES else 0
        guess, tail, key = low(self._guess(lane, count, zeros), lane.bits) >> zeros, 0, lane.owner + digest(count)
        known = signed(state.contents[key % state.sizes.contents] - key - guess, 32)
        seen = abs(known) < 1 << 14
        if seen:
            guess = low(guess + known, lane.bits)
        if not lane.on_grid[seen].read(coder):
            if zeros and coder.raw(1):
                tail = coder.raw(zeros)
            length = choose(coder, state.lengths[0], state.lengths[1 + seen])
            if length == 15:
                length = coder.raw(6)
            guess = low(guess + unfolded((1 << length | coder.raw(length)) - (tail != 0)), lane.bits)
        state.contents[key % state.sizes.contents] = low(guess + key, 32)
        return low(guess << zeros | tail, lane.bits)
