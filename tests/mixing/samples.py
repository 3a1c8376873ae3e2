"""Generated blocks, each made to reach one part of the mixing model."""

import random
import struct
from math import exp, sin

from tests.levels.models import block_of

LITTLE, FLOAT = 0x10, 0x20  # in a field code, beside the width
WORDS = "the a of and to in is on at valve heater wheel star tracker lost found lock mode safe orbit pass"


def hints_for(kind, codes):
    return struct.pack("<HH", kind, len(codes)) + bytes(codes)


def one_kind(records):
    return block_of([(1, record) for record in records])


def loose(data):
    return block_of([(0, data[at : at + 65535]) for at in range(0, len(data), 65535)])


def text(words, seed=1):
    rng, known = random.Random(seed), WORDS.split()
    return " ".join(rng.choices(known, [1 / rank for rank in range(1, len(known) + 1)], k=words)).encode()


def floats(count, odd_from=0):
    """A wave, a decay that leaves each span, whole numbers and noise; later some patterns that are no usual floats."""
    rng = random.Random(1)
    odd = [0, 1 << 31, 1, 0x807FFFFF, 0x7F800000, 0xFFC00001, 0x7F7FFFFF]
    for tick in range(count):
        wave, noise = struct.pack(">f", 40 * sin(tick / 9) + rng.gauss(0, 0.01)), 1 + rng.gauss(0, 0.01)
        if tick >= odd_from:
            wave = rng.choice(odd).to_bytes(4) if rng.random() < 0.2 else wave
            noise = rng.choice([0.0, -0.0, 1e-5, 1]) * rng.gauss(0, 1)
        yield wave + struct.pack("<3f", exp(20 - tick / 3 % 40), rng.randrange(9000, 9400), noise)


def wide_numbers(count, stepped_from=0):
    """64-bit clocks in both byte orders, which wrap and leap, and noise that comes to move in steps of 8."""
    rng, clock = random.Random(1), 2**64 - 2**45
    for tick in range(count):
        clock += rng.getrandbits(64) if rng.random() < 0.02 else 3**25 + rng.randrange(999)
        stepped = int(rng.gauss(1 << 23, 7000)) | (7 if tick >= stepped_from else 0)
        yield (clock % 2**64).to_bytes(8) + (3 * clock % 2**64).to_bytes(8, "little") + stepped.to_bytes(4)


def calibrated(count, settled_from=0):
    """A wide reading that settles on a few dozen values, too many for the codebook."""
    rng = random.Random(1)
    levels = [int(rng.gauss(1 << 23, 9000)) for _ in range(settled_from + 30)]
    for tick in range(count):
        yield (levels[tick] if tick < settled_from else rng.choice(levels[-30:])).to_bytes(3)


def arrays(count, length=40):
    """Each record is a stretch of a random walk, from a new start."""
    rng = random.Random(1)
    for _ in range(count):
        level = rng.randrange(5000, 6500)
        yield struct.pack(f">{length}H", *((level := level + rng.randint(-7, 7)) for _ in range(length)))


def with_lengths(count):
    rng = random.Random(1)
    for _ in range(count):
        length = rng.randrange(10, 700)
        yield struct.pack(">H", length + 7) + bytes(length)


def many_kinds(count):
    """More kinds than a small model keeps, some of which grow, and one that is always in use."""
    rng = random.Random(1)
    for tick in range(count):
        kind = 1 if tick % 2 else rng.randrange(2, 60)
        yield kind, struct.pack(">HI", kind, 1000 * tick) + bytes([kind]) * (kind % 7 * (tick // 20))


def changing_fields(count):
    """The fields move half way, so that a new plan cuts across the old one. Some records are cut short."""
    for tick in range(count):
        record = struct.pack(">IH", tick * 70001, tick * 301 % 65536)
        record = record + b"ab" if tick < count // 2 else b"a" + record[::-1] + b"b"
        yield record[: 3 if tick % 37 == 36 else 8]


def shortened_arrays():
    """Three lists of records: an array and a counter; the first ones again; and the array with half the counter."""
    records = [array + struct.pack("<I", tick * 17000023) for tick, array in enumerate(arrays(130, 9))]
    return records[:50], records[:4], [record[:-2] for record in records[50:]]


def misleading_walks(count, walks):
    """Walks whose small steps foretell a float, which teaches its filter large weights. Near the end, some leap."""
    rng, value, places = random.Random(1), 1.0, [0] * walks
    for tick in range(count):
        if tick % 2:
            value = rng.choice([-1, 1]) * rng.uniform(300, 500)  # the top of the span that 1.0 opens
            leap = rng.uniform(40, 140) if tick > count - 6000 and rng.random() < 0.05 else 1
            steps = [value * leap * (-1) ** column for column in range(walks)]
        else:
            steps = [rng.uniform(-500, 500) * 1024 for _ in places]  # beside which the other steps are small
        places = [(place + round(step)) % 2**32 for place, step in zip(places, steps, strict=True)]
        yield struct.pack(f">{walks}If", *places, value)
