"""Generated records, each set made for one thing that models 5 and 9 add."""

import random
import struct
from itertools import accumulate
from math import nan, sin


def walk(rng, count, step=20, start=0):
    return list(accumulate((rng.randint(-step, step) for _ in range(count)), initial=start))[1:]


def on_grids(count, seed=1):
    """Whole numbers that were scaled, as integers, floats and doubles, with a few that are not numbers."""
    rng = random.Random(seed)
    for tick, (a, b, c, d) in enumerate(zip(*(walk(rng, count, start=s) for s in (0, 900, 0, 10**4)), strict=True)):
        odd = nan if tick % 97 == 60 else 1
        yield struct.pack("<ifd", 1000 * a, b * 0.01 * odd, c / 100 * odd) + struct.pack(">d", d * 1.23456789e-5)


def related(count, seed=1):
    """Fields that an earlier field foretells: as its key, its double, or its like. One follows its own last value."""
    rng = random.Random(seed)
    names, turns, state = [rng.getrandbits(32) for _ in range(12)], rng.sample(range(12), 12), 0
    for level in walk(rng, count, 200):
        key, state = rng.randrange(12), turns[state] if rng.random() < 0.9 else rng.randrange(12)
        noise = rng.getrandbits(8)
        yield struct.pack(">hxBxBxIxhxhxB", level, key, noise, names[key], level, 2 * level, 19 * state)


def waves(count, samples=96, seed=1):
    """A counter, a stretch of a wave, and a fixed ending."""
    rng = random.Random(seed)
    for tick in range(count):
        times = range(tick * samples, (tick + 1) * samples)
        wave = [int(9000 * sin(time / 3.1) + 4000 * sin(time / 1.3)) + rng.randint(-2, 2) for time in times]
        yield struct.pack(f"<I{samples}h", tick, *wave) + b"the end of a record"


def scans(count, samples=150, swing=0, seed=1):
    """A rough profile, measured again and again. With a `swing`, its strength varies from scan to scan."""
    rng = random.Random(seed)
    profile = walk(rng, samples, 60, 9000)
    for _ in range(count):
        offset, gain = rng.randrange(3000), 1 + swing * rng.random()
        yield struct.pack(f"<{samples}H", *(int(offset + gain * value) + rng.randint(0, 1) for value in profile))


def tagged_scans(count, samples=70, seed=1):
    """Smooth readings, each with its channel's tag."""
    rng = random.Random(seed)
    tags = rng.randbytes(samples)
    for _ in range(count):
        start = rng.getrandbits(31)
        yield b"".join(struct.pack("<IB", start + at, tag) for at, tag in enumerate(tags))


def bursts(count, seed=1):
    """A reading that is calm and wild by turns, and one with rare spikes."""
    rng = random.Random(seed)
    for tick in range(count):
        spike = 9000 * (rng.random() < 0.02)
        yield struct.pack("<hxh", int(rng.gauss(0, 2 if tick // 256 % 2 else 900)), int(rng.gauss(spike, 3)))


def stamped(count, kinds=6, seed=1):
    """(kind, record) pairs, most with a clock and a sequence number that run across the kinds."""
    rng, time = random.Random(seed), 0
    for tick in range(count):
        kind = rng.randrange(kinds)
        time += rng.randint(1000, 1003)
        yield 1 + kind, struct.pack("<BIB", tick % 256, time, kind) + bytes(kind % 5) if kind else b"?"


def ticking(count, seed=1):
    """(kind, record) pairs. One kind sets a clock at a steady pace, and the others repeat it."""
    rng = random.Random(seed)
    for tick in range(count):
        for kind in [1, *rng.sample(range(2, 12), 2)]:
            yield kind, struct.pack("<I", 10**8 + 1000 * tick + (kind > 1) * kind)


def messages(count, seed=1):
    """Counters before a text of any length."""
    rng = random.Random(seed)
    for tick in range(count):
        yield struct.pack(">III", tick, 77 * tick, 9001 * tick) + b"status is nominal; " * 3 + b"." * rng.randrange(60)


def drifting(count, seed=1):
    """Bytes with no records to show, in which a pattern comes again with small changes."""
    rng = random.Random(seed)
    pattern = bytearray(rng.randbytes(90))
    for _ in range(count):
        for at in range(0, 90, 9):
            pattern[at] = (pattern[at] + 1) % 256
        yield bytes(pattern)
