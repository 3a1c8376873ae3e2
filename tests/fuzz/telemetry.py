"""Generated records of many shapes, and options to code them with."""

import binascii
import math
import struct
import zlib

from fixtures import generate
from tests.fuzz.mutation import mutated, scale

LEVELS = ["fast", "balanced", "paper", "default", "max"]


def _column(rng, count):
    width, order = rng.choice([1, 1, 2, 2, 3, 4, 4, 8]), rng.choice(["big", "little"])
    bits = 8 * width
    start, step = rng.choice([0, 1 << bits - 1, -3, rng.getrandbits(bits)]), scale(rng, 1 << bits) * rng.choice([1, -1])
    few = [rng.choice([0, -1, 1 << bits - 1, rng.getrandbits(bits)]) for _ in range(scale(rng, 40))]
    noise = scale(rng, bits)
    value_at = rng.choice(
        [
            lambda tick: start,
            lambda tick: start + step * tick,
            lambda tick: start + step * tick * tick,
            lambda tick: start + step * tick + rng.getrandbits(noise),
            lambda tick: start + rng.getrandbits(noise),
            lambda tick: few[tick % len(few)],
            lambda tick: few[tick // 9 % len(few)],
            lambda tick: rng.choice(few),
        ]
    )
    return [(value_at(tick) % (1 << bits)).to_bytes(width, order) for tick in range(count)]


def _floats(rng, count):
    """Float columns that may follow each other, and whose size and sign may leap."""
    form, power, reach = rng.choice([">f", "<f", ">f", "<f", ">d", "<d"]), rng.randint(-150, 85), scale(rng, 40)
    reach = rng.choice([reach, rng.randint(6, 9)])  # the mixing model's fixed-point form ends 8 binades up
    wave = rng.choice([math.sin, lambda angle: rng.uniform(-1, 1), lambda angle: rng.choice([-0.99, 0.99])])
    leaping, jitter, turn = rng.choice([0, 0.02, 0.2, 1]), rng.choice([0, 1e-6, 0.01, 1]), rng.random() ** 4 * 3
    values, size, calm = [], power, scale(rng, count)
    for tick in range(count):
        if tick == calm or rng.random() < leaping:
            size = power + rng.choice([0, reach, reach, rng.randint(0, reach)])
        values.append(2.0**size * wave(turn * tick + 1))
    columns = []
    for _ in range(rng.randint(1, 6)):
        gain, spikes = rng.choice([(1, 0), (-1, 0), (rng.uniform(-1, 1), 0), (1 / scale(rng, 5000), 0.03)])
        gains = [(1 if rng.random() < spikes else gain) * (1 - jitter * rng.random()) for _ in values]
        columns.append([struct.pack(form, value * gain) for value, gain in zip(values, gains, strict=True)])
    return columns


def _on_a_grid(rng, count):
    """Whole numbers times a step or over one, with a few other patterns among them."""
    form, step = rng.choice(["<f", ">f", "<d", ">d"]), rng.choice([0.01, 1e-7, 3, 10 ** rng.uniform(-19, 19)])
    scaled = rng.choice([lambda whole: whole * step, lambda whole: whole / (1 / step)])
    whole, stride, odd, column = rng.choice([0, scale(rng, 1 << 32)]), scale(rng, 9999), rng.choice([0, 0.01]), []
    for _ in range(count):
        whole += rng.randint(-stride, stride)
        column.append(rng.randbytes(struct.calcsize(form)) if rng.random() < odd else struct.pack(form, scaled(whole)))
    return column


def table(rng, most_bytes):
    """Records of one length, whose fields are steady, drift, cycle or are noise."""
    fields = scale(rng, 60)
    count = max(most_bytes // (3 * fields), 1)
    columns, floats = [], rng.choice([0, 0.2, 1])
    while len(columns) < fields:
        column = _on_a_grid if rng.random() < 0.1 else _column
        columns += _floats(rng, count) if rng.random() < floats else [column(rng, count)]
    repeats = rng.choice([1, 1, 1, scale(rng, 50)])
    return [b"".join(row) * repeats for row in zip(*columns, strict=True)][: max(count // repeats, 1)]


def _packets(rng, most_bytes):
    sources, prefix = scale(rng, 40), rng.choice([0, 0, 4, scale(rng, 16), scale(rng, 255)])
    closing = rng.choice(
        [
            lambda packet: packet,
            lambda packet: packet[:-2] + binascii.crc_hqx(packet[:-2], 0xFFFF).to_bytes(2, "big"),
            lambda packet: packet[:-4] + zlib.crc32(packet[:-4]).to_bytes(4, "little"),
            lambda packet: packet[:-2] + (sum(packet[:-2]) % 65536).to_bytes(2, "big"),
        ]
    )
    turns = [
        (tick + rng.random(), closing(generate.space_packet(apid, tick, body + bytes(4))))
        for apid in rng.sample(range(2048), sources)
        for tick, body in enumerate(table(rng, most_bytes // sources))
    ]
    packets = [packet for _, packet in sorted(turns)]
    if rng.random() < 0.3:
        long_packet = generate.space_packet(5, 0, rng.randbytes(scale(rng, min(most_bytes, 65536))))
        packets.insert(rng.randrange(len(packets)), long_packet)
    before = rng.choice([lambda packet: bytes(prefix), lambda packet: (len(packet) % 256**prefix).to_bytes(prefix)])
    return [before(packet) + packet for packet in packets], rng.choice([f"ccsds:{prefix}", "ccsds"])


def frames(rng, most_bytes):
    length, seed = 30 + scale(rng, 2000), rng.getrandbits(16)
    options = {name: rng.random() < 0.5 for name in ("aos", "marker", "ocf", "crc")} | {"extra": rng.choice([0, 5])}
    return generate.transfer_frames(most_bytes // length + 1, seed, length=length, **options), f"frames:{length}"


def records(rng, most_bytes):
    """Some records, and the framing that suits them."""
    size, seed = rng.choice([scale(rng, most_bytes), rng.randint(1, most_bytes)]), rng.getrandbits(16)
    match rng.randrange(10):
        case 0 | 1:
            return _packets(rng, size)
        case 2:
            return generate.ccsds_packets(size // 80 + 1, seed), "ccsds"
        case 3:
            return generate.ulog_messages(size // 40, seed), "ulog"
        case 4:
            order, inclusive = rng.choice(["big", "little"]), rng.random() < 0.5
            made = generate.length_prefixed_records(size // 50 + 1, seed, byteorder=order, inclusive=inclusive)
            return made, f"length:{order[0]}e" + ":inclusive" * inclusive
        case 5 | 6:
            return frames(rng, size)
        case 7:
            words = [rng.randbytes(scale(rng, rng.choice([3, 400]))) for _ in range(scale(rng, 200))]
            return [rng.choice(words) * scale(rng, 9) for _ in range(size // 100 + 1)], "bytes"
    made = table(rng, size)
    return made, f"fixed:{len(made[0])}"


def content(rng, most_bytes):
    """Bytes that may be damaged or change their kind, and a framing that may not suit them."""
    made, framing = records(rng, most_bytes)
    data = b"".join(made)
    if rng.random() < 0.2:
        data += b"".join(records(rng, most_bytes)[0])
    if rng.random() < 0.2:
        data = rng.randbytes(scale(rng, 2000)) + data[scale(rng, 500) :]
    for _ in range(rng.choice([0, 0, 1, 3])):
        data = mutated(data, rng)
    unsuited = [
        "bytes",
        "ccsds",
        "ulog",
        "length:le",
        f"frames:{15 + scale(rng, 65516)}",
        f"fixed:{scale(rng, 1 << 18)}",
    ]
    return data, rng.choice(["auto", "auto", framing, framing, rng.choice(unsuited)])


def coder_options(rng):
    options = {"level": rng.choice(LEVELS), "memory": 4096 * scale(rng, 128) + rng.choice([0, rng.randrange(4096)])}
    if options["level"] == "paper":
        options["field_width"] = scale(rng, 16)
    return options
