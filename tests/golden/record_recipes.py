"""How the golden files of records were made. All inputs are generated."""

import random
import struct
from functools import partial
from math import exp, sin

import numpy as np

import lavqcodec as lavq
from fixtures import generate
from lavqcodec.numcodecs import Lavq
from tests.framing.reference import ALGORITHMS
from tests.golden.reading import api_options, join_packets
from tests.golden.recipe import Recipe
from tests.levels.models import sensor_records
from tests.mixing import samples

LEVELS = ("paper", "fast", "default", "max")
FIELDS = [["clock", "<u4"], ["gyro", "<f4", [3]], ["pressure", ">f8"], ["volts", ">i2"], ["counts", "<u2"]]
BOUNDS = {"gyro*": 0.001, "pressure": "0.1%", "volts": 3, "counts": "3bits"}


def stream(name, data, **options):
    needs = {"model": options["model"]} if "model" in options else None
    exact = None if "max_error" in options else data
    return Recipe(f"{name}.lavq", "records", lambda: lavq.compress(data, **api_options(options)), exact, needs)


def link(name, records, **options):
    def make():
        return join_packets(map(lavq.RecordEncoder(**api_options(options)).encode, records))

    return Recipe(f"{name}.packets", "link", make, None if "max_error" in options else join_packets(records), options)


def synced(name, parts, **options):
    def make():
        compressor = lavq.Compressor(**options)
        return b"".join([*(compressor.compress(part) + compressor.sync() for part in parts), compressor.flush()])

    return Recipe(f"{name}.lavq", "records", make, b"".join(parts))


def surprises():
    """Parts of a stream whose plans are made on plain numbers, and then meet odd ones."""
    for apid, source in enumerate(
        [samples.floats(290, 110), samples.wide_numbers(290, 110), samples.calibrated(290, 110)], 1
    ):
        packets = [generate.space_packet(apid, *numbered) for numbered in enumerate(source)]
        yield from map(b"".join, [packets[:100], packets[100:105], packets[105:]])
    for start in range(0, 400, 100):
        yield in_packets([], [], [], list(samples.changing_fields(400))[start : start + 100])
    first, again, shorter = samples.shortened_arrays()
    for records in (first + again * 3, shorter):
        yield b"".join(generate.space_packet(5, 0, record) for record in records)


def in_packets(*sources):
    """Each source's records under an APID of its own, one source after another."""
    numbered = ((apid, *item) for apid, source in enumerate(sources, 1) for item in enumerate(source))
    return b"".join(generate.space_packet(*parts) for parts in numbered)


def table_rows(count):
    rng = random.Random(1)
    for tick in range(count):
        gyro = [float("nan") if tick == 77 else rng.gauss(0, 0.002) for _ in range(3)]
        slow = struct.pack(">dh", 101325 * exp(-tick / 90), int(900 * sin(tick / 20)))
        yield struct.pack("<I3f", 20 * tick, *gyro) + slow + struct.pack("<H", 5000 + rng.randrange(90))


def sealed_packets(algorithm, byteorder, start, tail):
    width, checksum = ALGORITHMS[algorithm]
    bodies = (packet[: -width - len(tail)] for packet in generate.ccsds_packets(60))
    return b"".join(body + checksum(body[start:]).to_bytes(width, byteorder) + tail for body in bodies)


def variant_packets():
    """Unlike reports under one APID, told apart by a byte."""
    rng = random.Random(1)
    bodies = [rng.randbytes(100) for _ in range(5)]
    reports = (rng.randrange(5) for _ in range(600))
    return in_packets(bytes([3, 25, report, rng.randrange(4)]) + bodies[report] for report in reports)


def _at_each_level(level):
    packets, rows, fixed = generate.ccsds_packets(150), list(table_rows(150)), generate.magellan(500)
    untidy = b"".join(packets[:40]) + samples.text(300) + random.Random(1).randbytes(700) + bytes(1500) + fixed[:3000]
    numbers = in_packets(
        sensor_records(300),
        samples.floats(150, odd_from=150),
        samples.arrays(30),
        samples.with_lengths(30),
    )
    yield stream(f"{level}-fixed", fixed, level=level)
    yield stream(f"{level}-packets", b"".join(packets), level=level)
    yield stream(f"{level}-ulog", b"".join(generate.ulog_messages(150)), level=level)
    yield stream(f"{level}-frames", b"".join(generate.transfer_frames(30, marker=True, crc=True)), level=level)
    yield stream(f"{level}-bytes", samples.text(900) * 2, level=level, framing="bytes")
    yield stream(f"{level}-numbers", numbers, level=level, framing="ccsds")
    yield stream(f"{level}-4k", untidy, level=level, memory=4096)
    yield stream(f"{level}-32k", fixed[:30000] + untidy, level=level, memory=32768)
    yield stream(f"{level}-segments", fixed[:7000], level=level, segment_size=2048)
    yield synced(f"{level}-syncs", packets[:30], level=level, framing="ccsds", memory=65536)
    yield stream(f"{level}-lossy", b"".join(rows), level=level, layout=FIELDS, max_error=BOUNDS)

    model = f"{level}.model"
    yield Recipe(model, "primed model", partial(lavq.prime, fixed[:10000], level=level, framing="fixed:100"))
    yield stream(f"{level}-primed", fixed[10000:14000], model=model)
    yield link(f"{level}-link", packets[:30], level=level, resync=16)
    yield link(f"{level}-link-primed", [fixed[at : at + 100] for at in range(10000, 12000, 100)], model=model, resync=8)


def _framings():
    frames = {
        "tm-plain": {},
        "tm-extras": {"extra": 5, "ocf": True, "crc": True},
        "aos": {"aos": True, "marker": True, "extra": 2, "crc": True},
    }
    for name, options in frames.items():
        yield stream(f"frames-{name}", b"".join(generate.transfer_frames(24, **options)))
    yield stream("frames-margins", b"banner" + b"".join(generate.transfer_frames(24, marker=True, crc=True))[:-99])
    yield stream("prefixed-packets", b"".join(b"SYNC" + packet for packet in generate.ccsds_packets(60)))
    yield stream("length-be", b"".join(generate.length_prefixed_records(80)), framing="length:be")
    inclusive = generate.length_prefixed_records(80, byteorder="little", inclusive=True)
    yield stream("length-le-inclusive", b"".join(inclusive), framing="length:le:inclusive")
    forms = [("big", 0, b""), ("little", 6, b""), ("big", 10, b"U"), ("little", 0, b"")]
    for algorithm, form in enumerate(forms):
        yield stream(f"checksum-{algorithm}", sealed_packets(algorithm, *form))
    yield stream("variants", variant_packets())


def _others():
    rows, packets = list(table_rows(150)), generate.ccsds_packets(20)
    kinds = b"".join(generate.space_packet(kind, 0, record) for kind, record in samples.many_kinds(400))
    for level in ("default", "max"):
        yield synced(f"{level}-surprises", list(surprises()), level=level, framing="ccsds")
        yield stream(f"{level}-many-kinds", kinds, level=level, framing="ccsds", memory=16384)
    yield stream("empty", b"")
    some = generate.magellan(8)
    yield synced("stored-and-repeated", [some, random.Random(1).randbytes(3000), some, bytes(1 << 16), some])
    parts = generate.magellan(10), samples.text(40)
    yield Recipe("concatenated.lavq", "records", lambda: b"".join(map(lavq.compress, parts)), b"".join(parts))
    yield stream("paper-narrow", generate.magellan(60), level="paper", field_width=2, codebook_size=7)
    described = stream("layout", b"".join(rows), layout=FIELDS)
    yield described
    yield Recipe("layout-table.lavq", "table", described.make)
    yield stream("lossy-packets", in_packets(rows), layout=FIELDS, framing="ccsds", max_error=BOUNDS)
    yield stream("lossy-ulog", b"".join(generate.ulog_messages(150)), max_error={"gyro.values": 0.001})
    yield link("link-4k-checked", packets, memory=4096, checksum=True)
    yield link("link-lossy", rows[:60], layout=FIELDS, max_error=BOUNDS)
    readings = np.frombuffer(b"".join(samples.floats(300, odd_from=300)), "<f4").reshape(300, 4)[:, 1:].copy()
    yield Recipe("zarr.chunk", "chunk", lambda: Lavq().encode(readings), readings.tobytes())


def recipes():
    return [*(recipe for level in LEVELS for recipe in _at_each_level(level)), *_framings(), *_others()]
