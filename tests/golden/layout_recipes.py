"""How the golden files with descriptions of edition 2 were made. All inputs are generated."""

import random
import struct
import tempfile
from pathlib import Path

import lavqcodec as lavq
from fixtures import generate
from tests.envelopes.sending import frames
from tests.golden.recipe import Recipe
from tests.golden.record_recipes import BOUNDS, FIELDS, link, stream, table_rows
from tests.layouts import streams
from tests.layouts.definitions import MISSION

_TYPES = [("uint", 11, ""), ("int", 13, ""), ("int", 32, "3412"), ("uint", 64, "little"), ("float", 16, "")]
_TYPES += [("float", 32, "little"), ("float", 64, ""), ("mil1750a", 32, ""), ("mil1750a", 48, "")]
_WAYS = {"near": 3, "share": "2%", "bits": "3bits"}
EVERY_TYPE = "name,data_type,bit_length,byte_order\n" + "".join(
    f"{way}{number},{type_},{bits},{order}\n" for way in _WAYS for number, (type_, bits, order) in enumerate(_TYPES)
)
EVERY_BOUND = {f"{way}*": bound for way, bound in _WAYS.items()}
EVERY_SIZE = len(_WAYS) * sum(bits for _, bits, _ in _TYPES) // 8


def with_file(name, text, data, reader="records", **options):
    def make():
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "layout").write_text(text)
            return lavq.compress(data, layout=path, **options)

    return Recipe(f"{name}.lavq", reader, make)


def _odd_packets():
    """A packet next to a gap stays exact, and so its values go through the exchange without having codes."""
    rng = random.Random(1)
    counts = (count + count // 4 * 2 for count in range(40))
    bodies = (bytes(rng.choice([0, 0, 1, 64, 255, rng.randrange(256)]) for _ in range(EVERY_SIZE)) for _ in range(40))
    return b"".join(streams.packet(5, count, body) for count, body in zip(counts, bodies, strict=True))


def _flickering():
    """Noise on a cell's edge takes the fine grid, and a ramp gives it up."""
    rng = random.Random(1)
    values = [rng.uniform(2.6, 3.8) if tick < 150 else 13.0 * tick for tick in range(300)]
    return b"".join(struct.pack("<fh", value, round(value)) for value in values)


def _reports(subtypes):
    rng = random.Random(1)
    bodies = (bytes([rng.choice(subtypes), 0x81]) + rng.randbytes(1) * 6 for _ in range(60))
    return b"".join(streams.packet(100, count, body) for count, body in enumerate(bodies))


def recipes():
    readings = [streams.reading(clock) for clock in range(80)]
    fields, bound = streams.READING.descr, {"v": streams.BOUND}
    framed = streams.joined(streams.in_frames(streams.packet_stream(random.Random(1), 60, nested=False), "TM")).data
    envelope = "envelope:stuffing=cobs,kind=u8@0,checksum=crc16-x25"
    stuffed = b"".join(frames(lavq.Envelope.parse(envelope), [(1, each) for each in readings]))
    dumps = b"".join(streams.packet(7, count, bytes([count % 4 << 6, *range(count % 4), 1, 2])) for count in range(9))
    flickering = {"layout": [["x", "<f4"], ["n", "<i2"]], "max_error": {"*": 3}}
    return [
        with_file("bounded-types", EVERY_TYPE, _odd_packets(), max_error=EVERY_BOUND, nodata=0, level="paper"),
        with_file("bounded-cases", MISSION, _reports([1, 150]), max_error={"Thermal.RATE": 9, "VOLTS": "1%"}),
        with_file("layout-cases-table", MISSION, _reports([150]), "table"),
        with_file("layout-tail", MISSION, dumps),
        stream("bounded-grids", _flickering(), level="paper", **flickering),
        Recipe("bounded-frames.lavq", "records", lambda: lavq.compress(framed, layout=streams.LAYOUT, max_error=bound)),
        stream("bounded-stuffed", stuffed, layout=fields, framing=envelope, max_error=bound),
        stream("bounded-ulog", b"".join(generate.ulog_messages(40)), max_error={"gyro.values": 0.001}),
        link("link-bounded", list(table_rows(40)), layout=FIELDS, max_error=BOUNDS, nodata={"counts": 5007}),
    ]
