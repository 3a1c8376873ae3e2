"""Drives record models directly, and makes blocks for them."""

import random
import struct
from itertools import groupby
from math import sin

from hypothesis import strategies as st

from lavqcodec._kernels.fast import FastModel
from lavqcodec._kernels.paper import PaperModel
from tests.reference.fast import FastDecoder
from tests.reference.fast_revised import RevisedFastDecoder
from tests.reference.paper import PaperDecoder


def dirty(size, seed=0):
    """Memory as a model gets it: uninitialised."""
    return memoryview(bytearray(random.Random(seed).randbytes(251) * (size // 251 + 1)))[:size]


def kernel(memory, *shape):
    """Level paper if given its field width and codebook size, a revised model if given its level, or else model 2."""
    if len(shape) == 1:
        return FastModel(memory, True, shape == ("balanced",))
    return PaperModel(memory, *shape) if shape else FastModel(memory)


def reference(size, *shape):
    if len(shape) == 1:
        return RevisedFastDecoder(size)
    return PaperDecoder(size, *shape) if shape else FastDecoder(size)


def block_of(records):
    """The bytes and the runs of (kind, record) pairs."""
    shapes = groupby((kind, len(record)) for kind, record in records)
    return b"".join(record for _, record in records), [(*shape, len(list(alike))) for shape, alike in shapes]


def run_table(runs):
    return memoryview(b"".join(struct.pack("<HHI", *run) for run in runs))


def encode(model, data, runs, room=None, hints=b""):
    out = dirty(3 * len(data) + 12 * len(runs) + 16 if room is None else room)
    size = model.encode(memoryview(data), run_table(runs), out, hints)
    return None if size < 0 else bytes(out[:size])


def decode(model, payload, most_bytes, most_runs):
    out, table = dirty(most_bytes), dirty(8 * most_runs)
    size, table_size = model.decode(memoryview(payload), out, table)
    return None if size < 0 else (bytes(out[:size]), list(struct.iter_unpack("<HHI", table[:table_size])))


def sensor_records(count, seed=1):
    """Generated records with a field for each predictor, width and byte order, between constant bytes."""
    rng = random.Random(seed)
    modes, cycle = [rng.getrandbits(32) for _ in range(5)], rng.randbytes(20)
    walk = rare = 0
    for tick in range(count):
        walk += rng.randint(-300, 300)
        rare += rng.random() < 0.02
        fields = [
            (tick * 70001, 4, "little"),
            (int(1e9 * sin(tick / 300)), 4, "big"),
            (tick * tick * 41 + rng.randint(0, 1), 3, "big"),
            (walk, 2, "big"),
            (walk + rng.randint(0, 1), 2, "big"),
            (1024 + int(rng.gauss(0, 9)), 2, "little"),
            (tick * 4199, 3, "little"),
            (rng.choice(modes), 4, "big"),
            (cycle[tick % 20], 1, "big"),
            (8 * rare, 1, "big"),
            (rng.getrandbits(8), 1, "big"),
        ]
        yield b"\x5a".join((value % 256**width).to_bytes(width, order) for value, width, order in fields)


def mixed_block(count=300, seed=1):
    """Sensor records among shifting text, which suits no lane, loose bytes and kinds that are seen once."""
    rng, records = random.Random(seed), []
    text = bytes(rng.choices(b"abcdefghijklmnopqrstuvwxyz ", k=333)) * 2
    for tick, record in enumerate(sensor_records(count, seed)):
        records.append((0x1001, record))
        if tick % 3 == 0:
            records.append((0x1002, text[rng.randrange(333) :][:100]))
        if tick % 50 == 7:
            records.append((rng.choice([0, 0xFFFF, tick]), rng.randbytes(rng.randint(1, 40))))
    return block_of(records)


@st.composite
def blocks(draw):
    """Any table at all, over bytes that repeat, drift or do neither."""
    kinds, lengths = st.sampled_from([0, 1, 2, 3, 0xFFFF]), st.sampled_from([1, 2, 5, 16, 33, 67])
    runs = draw(st.lists(st.tuples(kinds, lengths, st.sampled_from([1, 1, 2, 8, 33, 70])), max_size=6))
    rng, data = random.Random(draw(st.integers(0, 999))), bytearray()
    for _, length, count in runs:
        record, chance, step = rng.randbytes(length), rng.choice([0, 0.02, 0.5, 1]), rng.choice([1, 5, 128])
        for _ in range(count):
            record = bytes((byte + (rng.random() < chance) * rng.randint(-step, step)) % 256 for byte in record)
            data += record
    return bytes(data), runs
