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


def folded(value):
    return ~(2 * value) if value < 0 else 2 * value


def unfolded(rank):
    return ~(rank >> 1) if rank & 1 else rank >> 1


def fine_log(value):
    whole = (value | 1).bit_length() - 1
    part = low(value << 8 >> whole, 8)
    return 256 * whole + part + (part * (256 - part) * 89 >> 16)


def size_of(error):
    return fine_log(low(2 * abs(error) + 1, 64))


def tracked(rate, hit, slowness):
    return rate + ((254 + (1 << slowness) if hit else 0) - rate >> slowness)


class Flag:
    def __init__(self, chance):
        self.chance = chance

    def read(self, coder):
        bit = coder.bit(self.chance)
        self.chance += 65550 - self.chance >> 4 if bit else -(self.chance + 14 >> 4)
        return bit
