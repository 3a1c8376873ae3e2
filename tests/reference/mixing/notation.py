"""The page's notation and its small adaptive parts."""


def low(value, bits):
    return value & (1 << bits) - 1


def signed(value, bits=64):
    return low(value + (1 << bits - 1), bits) - (1 << bits - 1)


def clamp(value, least, most):
    return max(least, min(value, most))


def rounded(value, bits):
    return signed(value + (1 << bits >> 1)) >> bits


def digest(value):
    return value * 0x9E3779B97F4A7C15 >> 32 & 0xFFFFFFFF


def tracked(rate, hit, slowness):
    return rate + ((254 + (1 << slowness) if hit else 0) - rate >> slowness)


class Flag:
    def __init__(self, chance):
        self.chance = chance

    def read(self, coder):
        bit = coder.bit(self.chance)
        self.chance += 65550 - self.chance >> 4 if bit else -(self.chance + 14 >> 4)
        return bit
