"""Generated telemetry in the ways that programs print it, and what a cutter makes of any text."""

import json
import random
import struct
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

from lavqcodec._kernels.line_cutter import LineCutter
from lavqcodec._kernels.storage import allocate

LOOSE, FORGET, DEFINITION, WORD, PATCH, TEMPLATES = 0, 0x8000, 0x8001, 0x8002, 0x8003, 0x8010
START = datetime(2024, 2, 28, 23, 58)


def single(value):
    return struct.unpack("f", struct.pack("f", value))[0]


def shortest_single(value):
    value = single(value)
    return next(repr(near) for digits in range(1, 10) if single(near := float(f"{value:.{digits}g}")) == value)


def moment(value):
    return START + timedelta(seconds=abs(value) % 1e6 * 1000)


# Each way of printing a value, and the most bytes that it should take in a record.
SPELLINGS = {
    "integer": (lambda x: f"{x * 10:.0f}", 2),
    "zeros in front": (lambda x: f"{abs(x) * 10:06.0f}", 2),
    "fixed point": (lambda x: f"{x:.3f}", 3),
    "negative zero": (lambda x: f"{x / 500:.2f}", 1),
    "plus": (lambda x: f"{x:+.2f}", 3),
    "signed, with zeros in front": (lambda x: f"{x:+08.2f}", 3),
    "no zero before the point": (lambda x: f"{abs(x) / 1000:.4f}"[1:], 2),
    "rounded": (lambda x: repr(round(x, 2)), 3),
    "%g": (lambda x: f"{x**3 / 1e7:g}", 4),
    "%e": (lambda x: f"{x:.5e}", 4),
    "%E": (lambda x: f"{x * 1e20:.3E}", 3),
    "double": (repr, 8),
    "%.17g": (lambda x: f"{x:.17g}", 8),
    "%.18e": (lambda x: f"{x:.18e}", 8),
    "single": (shortest_single, 4),
    "single in full": (lambda x: repr(single(x)), 4),
    "single as %.9g": (lambda x: f"{single(x):.9g}", 4),
    "single as %.12f": (lambda x: f"{single(x):.12f}", 4),
    "scaled counts": (lambda x: repr(round(x * 10) * 9.80665 / 16384), 3),
    "tenths": (lambda x: repr(round(x * 10) * 0.1), 3),
    "on a grid": (lambda x: f"{round(x / 4) * 0.25:.3f}", 1),
    "with a unit": (lambda x: f"T{x:.1f}degC", 2),
    "right-aligned": (lambda x: f"{x:10.2f}", 3),
    "hex": (lambda x: f"{int(abs(x) * 9973):08X}", 4),
    "short hex": (lambda x: hex(int(abs(x) * 97)), 2),
    "ISO 8601": (lambda x: moment(x).isoformat(timespec="milliseconds") + "Z", 8),
    "date and time": (lambda x: str(moment(x)), 8),
    "day first": (lambda x: f"{moment(x * 30):%d.%m.%Y %H:%M}", 4),
    "month first": (lambda x: "{0.month}/{0.day}/{0.year} {0.hour}:{0.minute:02}".format(moment(x * 30)), 4),
    "time of day": (lambda x: f"{moment(x):%H:%M:%S}", 3),
    "words": (lambda x: ["idle", "on", "Light Rain", "N/A"][int(x) % 4], 1),
    "gaps": (lambda x: ["", "NaN"][int(x) % 2] if int(x * 10) % 3 == 0 else f"{x:.1f}", 3),
}


def walk(rng, step=3.0):
    value = rng.uniform(-5, 5)
    while True:
        value = 0.99 * value + rng.gauss(0, step)
        yield value


def table(spellings, count, seed=1):
    rng = random.Random(seed)
    columns = [(SPELLINGS[name][0], walk(rng)) for name in spellings]
    return [[spell(next(values)) for spell, values in columns] for _ in range(count)]


def csv(count=1500):
    rows = table(["fixed point", "rounded", "integer", "%g"], count)
    lines = (",".join([str(START + timedelta(seconds=number)), *row]) for number, row in enumerate(rows))
    return "time,voltage,current,count,flux\n" + "\n".join(lines) + "\n"


def _frames(count):
    rng, time = random.Random(2), 0
    signals = {name: (size, walk(rng)) for name, size in [(0xD2, 8), (0x140, 8), (0x376, 2), (0x2, 5), (0x6FA, 8)]}
    for number in range(count):
        name = list(signals)[number % len(signals)]
        size, values = signals[name]
        time += rng.choice([130, 131, 1000])
        yield time / 1e6, name, struct.pack("<hBxI", int(next(values)), number // 5 % 16, name * 0xABCDE)[:size]


def candump(count=2000):
    return "".join(
        f"({1.7e9 + time:.6f}) can0 {name:03X}#{data.hex().upper()}\n" for time, name, data in _frames(count)
    )


def vector_asc(count=2000):
    lines = (
        f"{time + 9.5:11.6f} 1  {name:<15X} Rx   d {len(data)} {data.hex(' ').upper()}\r\n"
        for time, name, data in _frames(count)
    )
    return "base hex  timestamps absolute\r\n" + "".join(lines)


def nmea(count=1500):
    rng, text = random.Random(3), ""
    north, speed = walk(rng), walk(rng, 0.3)
    for second in range(count // 3):
        time, place = f"{START + timedelta(seconds=second):%H%M%S}.00", f"{5222.3 + next(north) / 100:.4f},N"
        knots = f"{abs(next(speed)):.2f}"
        for body in [f"GPGGA,{time},{place},1,08,,M", f"GPRMC,{time},A,{place},{knots},,,A", f"GPVTG,,T,{knots},N"]:
            text += f"${body}*{reduce(xor, body.encode()):02X}\r\n"
    return text


def influx(count=1800):
    rng = random.Random(4)
    series = [(name, host, walk(rng), rng.randrange(9000)) for host in ("a", "db-7", "web") for name in ("cpu", "mem")]
    return "".join(
        f"{name},host={host} used={level + next(values):.2f},jobs={level}i {(1_700_000_000 + 10 * tick) * 10**9}\n"
        for tick in range(count // len(series))
        for name, host, values, level in series
    )


def json_with_varying_keys(count=800):
    rng = random.Random(5)
    keys = {key: (walk(rng), rng.randrange(900)) for key in ("temp", "rh", "pressure", "lux", "co2", "volts", "rssi")}
    return "".join(
        json.dumps(
            {"t": 1_700_000_000 + tick}
            | {key: round(level + next(values), 1) for key, (values, level) in keys.items() if rng.random() < 0.6}
        )
        + "\n"
        for tick in range(count)
    )


def key_value_log(count=1200):
    rng, text = random.Random(6), ""
    volts, north = walk(rng), walk(rng)
    for number in range(count):
        time = START + timedelta(seconds=number + rng.random() / 10)
        message = rng.choice(
            [
                f"INFO [nav] fix lat={48 + next(north) / 1e4:.6f} sats={rng.choice([8, 9])}",
                f"DEBUG [power] bus={next(volts):.1f}V state={rng.choice(['idle', 'charging'])}",
            ]
        )
        text += f"{time:%Y-%m-%d %H:%M:%S},{time.microsecond // 1000:03} {message}\n"
    return text


def aligned_columns(count=1200):
    rows = table(["words", "fixed point", "integer", "%e"], count)
    return "".join(f"{word.split()[0]:<8}{a:>10} {b:<7} {c:>13}\n" for word, a, b, c in rows)


def wide_csv(count=80):
    return "".join(",".join(row) + "\n" for row in table(["fixed point"] * 200, count))


def merged_csv(count=1500):
    rng = random.Random(7)
    return "".join(
        ",".join([str(number), *(cell if index // 4 == topic else "" for index, cell in enumerate(row))]) + "\n"
        for number, row in enumerate(table(["fixed point"] * 12, count))
        for topic in [rng.randrange(3)]
    )


def ais(count=1200):
    """The payloads' alphabet has digits, letters and punctuation."""
    rng, alphabet = random.Random(8), "0123456789:;<=>?@ABCDEFGHIJKLMNOPQRSTUVW`abcdefghijklmnopqrstuvw"
    ships = ["".join(rng.choices(alphabet, k=22)) for _ in range(40)]
    bodies = (f"AIVDM,1,1,,A,1{rng.choice(ships)}{rng.choice(alphabet)}00{alphabet[n % 64]}0,0" for n in range(count))
    return "".join(f"!{body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies)


def indented_json(count=700):
    rows = table(["rounded", "rounded"], count)
    return json.dumps([{"temperature": float(a), "pressure": round(1000 + float(b), 2)} for a, b in rows], indent=2)


FORMATS = [
    ais,
    indented_json,
    csv,
    candump,
    vector_asc,
    nmea,
    influx,
    json_with_varying_keys,
    key_value_log,
    aligned_columns,
    wide_csv,
    merged_csv,
]


def blocks_of(data, memory=1 << 18, thorough=True, window=1 << 20, allocate=allocate):
    """Each block's encoding, records and run table, with a sync after every `window` bytes."""
    cutter = LineCutter(allocate(memory), thorough, True)
    runs, arranged, window = allocate(memory), allocate(4 * memory), min(window, 4 * memory)
    at = 0
    while at < len(data):
        piece = allocate(min(window - at % window, len(data) - at))
        piece[:] = data[at : at + len(piece)]
        taken, run_bytes, size = cutter.cut(piece, runs, arranged, len(piece) < len(arranged))
        assert 0 < taken <= len(piece)
        yield cutter.encoding, bytes(arranged[:size]), bytes(runs[:run_bytes])
        at += taken


def runs_in(table):
    return list(struct.iter_unpack("<HHI", table))


def bytes_by_kind(data, **options):
    """Lines of all templates are counted under TEMPLATES."""
    sizes = dict.fromkeys([LOOSE, FORGET, DEFINITION, WORD, PATCH, TEMPLATES], 0)
    for _, _, table in blocks_of(data, **options):
        for kind, length, count in runs_in(table):
            sizes[min(kind, TEMPLATES)] += length * count
    return sizes
