"""Generated records, each made to reach one part of what the revised models add."""

import random
import struct
from itertools import accumulate
from math import cos, sin


def walk(count, step, start=0, seed=1):
    rng = random.Random(seed)
    return list(accumulate((round(rng.gauss(0, step)) for _ in range(count - 1)), initial=start))


def single(value):
    return struct.unpack("f", struct.pack("f", value))[0]


def doubles(count):
    """A wave through zero, singles that were widened, and a growth that leaves each span."""
    for tick in range(count):
        yield struct.pack(">d", sin(tick / 9 + 1)) + struct.pack("<2d", single(3 + cos(tick / 40)), 1.1**tick / 3)


def on_grids(count):
    """Decimals either side of zero, an odd step with an offset, a widened single, and integers. A few stray."""
    for tick, (a, b, c) in enumerate(zip(*(walk(count, 9, seed=seed) for seed in range(3)), strict=True)):
        stray = 1 + (tick % 53 == 52) / 3000
        floats = a / 100 * stray, single((c - 900) / 1000) * stray, b * 0.01234 + 7.0061
        yield struct.pack("<2df", *floats) + struct.pack(">2I", 10**6 + 1000 * a, round(2**24 + 97.3 * b * stray))


def pairs(count, order, length=60):
    """A signal in 12-bit samples, two in three bytes, after a counter."""
    signal = iter(walk(count * length, 9, 2000))
    for tick in range(count):
        halves = [(next(signal) % 4096, next(signal) % 4096) for _ in range(length // 2)]
        words = (a << 12 | b if order == "big" else b << 12 | a for a, b in halves)
        yield tick.to_bytes(2) + b"".join(word.to_bytes(3, order) for word in words)


def interleaved(count, length=40, step=300):
    """Three channels of 24-bit samples, in records that grow longer."""
    signal = zip(*(walk(2 * count * length, step, 1 << 20 + seed, seed) for seed in range(3)), strict=True)
    for tick in range(count):
        yield b"".join(value.to_bytes(3) for _ in range(length + tick % length) for value in next(signal))


def satellites(count):
    """Blocks that each follow a course of their own, between a clock and a tail."""
    rng = random.Random(1)
    courses = [(rng.getrandbits(30), rng.randint(-70000, 70000), rng.uniform(-200, 200)) for _ in range(9)]
    for tick in range(count):
        blocks = (
            struct.pack("<IBB4x", round(start + rate * tick + bend * tick**2), 7 * index, 40 + rng.randrange(2))
            for index, (start, rate, bend) in enumerate(courses)
        )
        yield struct.pack("<I", 1000 * tick) + b"".join(blocks) + b"end"


def shared_clock(count):
    """Kinds in a random order, which draw on one clock and one counter."""
    rng, clock = random.Random(1), 10**9
    for tick in range(count):
        clock += rng.randrange(1000, 1016)
        kind = rng.randint(1, 4)
        yield kind, struct.pack(">IH", clock, 3 * tick) + bytes([kind]) * kind


def twins(count):
    """A reading, an unrelated one, and a second reading of the first."""
    for tick, (a, b) in enumerate(zip(walk(count, 3000, 10**8), walk(count, 3000, 10**9, 2), strict=True)):
        yield struct.pack(">3I", a, b, a + 500 + tick % 2)


def noisy_numbers(count, spread=200):
    """Noise about a level, with a rare outlier."""
    rng = random.Random(1)
    for tick in range(count):
        yield round(rng.gauss(1 << 22, 300 * spread if tick % 97 == 96 else spread)).to_bytes(3)


def noisy_bytes(count):
    """Bytes with no order among their values, some of which are commoner."""
    rng = random.Random(1)
    return bytes(rng.choices(rng.sample(range(256), 256), [0.95**rank for rank in range(256)], k=count))


def carrier(count):
    """I/Q samples of a tone whose phase and strength wander."""
    rng, signal = random.Random(1), 0j
    for _ in range(count):
        signal = signal * complex(0.6, 0.79) + complex(rng.gauss(0, 30), rng.gauss(0, 30))
        yield struct.pack("<2h", round(signal.real), round(signal.imag))
