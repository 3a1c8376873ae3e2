"""Layouts from CSV, XTCE and ULog, the description that a stream carries, and the lossy filter."""

import tempfile
import warnings
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

import lavqcodec as lavq
from fixtures import generate
from lavqcodec._container import StreamType, read_stream
from lavqcodec._streams.segment import LATER_EDITION, parse_segment, segment_header
from tests.fuzz import telemetry
from tests.fuzz.conditions import fenced, take_side
from tests.fuzz.mutation import damaged, free, joined, mutated, scale, segments_of
from tests.fuzz.streams import LIMITS
from tests.golden.layout_recipes import EVERY_BOUND, EVERY_SIZE, EVERY_TYPE
from tests.layouts.test_sources import xtce_file

WORDS = (
    '0 1 7 64 65 -1 999999999 1e308 1e-320 nan % bits * @ + : < ( ) [ ] [0] [99999] ; , " float double uint int str'
    " fill mil1750a 3412 expand little _padding gyro \xb2 \0"
)
WORDS = [*(word.encode() for word in WORDS.split()), b" ", b"\t", b"\n", b"\r", b"\xff"]
_BOUNDS = [1e-300, 1e-9, 0.01, 1, 7, 1e9, 1e300, "1e-9%", "0.5%", "60%", "1bits", "3bits", "20bits"]
RAW_DEFLATE = -15


def _assert_within(bound, before, after):
    before, after = before.astype(np.longdouble), after.astype(np.longdouble)
    finite = np.isfinite(before)
    assert np.array_equal(before[~finite], after[~finite], equal_nan=True)
    if not str(bound).endswith("bits"):
        allowed = abs(before[finite]) * np.longdouble(bound[:-1]) / 100 if isinstance(bound, str) else bound
        assert (abs(before[finite] - after[finite]) <= allowed).all()


@free("data", "layout")
def layout_round_trip(data, layout, options, side):
    """Returns the stream, or None if the layout or its bounds are refused."""
    take_side(side)
    with tempfile.NamedTemporaryFile() as file, warnings.catch_warnings(action="ignore"):
        file.write(layout)
        file.flush()
        options = options | {"layout": file.name if layout else None}
        try:
            stream = lavq.compress(data, **options)
        except ValueError as error:
            if type(error) is not ValueError:
                raise
            return None
        take_side(side + 1)
        back = lavq.decompress(stream)
        assert back == data or (options["max_error"] and len(back) == len(data))
        if options["max_error"] and options["framing"].startswith("fixed"):
            before = lavq.read_array(lavq.compress(data, **options | {"max_error": None, "nodata": None}))
            after = lavq.read_array(stream)
            for name in before.dtype.names:
                if name in options["max_error"]:
                    _assert_within(options["max_error"][name], before[name], after[name])
                else:
                    assert before[name].tobytes() == after[name].tobytes()
    array_reads(stream, side)
    return stream


@free("stream")
def array_reads(stream, side):
    take_side(side)
    with fenced(), warnings.catch_warnings(action="ignore"), suppress(lavq.LavqError):
        try:
            lavq.read_array(stream, kind=[None, 0][side // 2], **LIMITS)
        except ValueError as error:
            if "kind" not in str(error):
                raise


def with_damaged_description(stream, rng):
    """The damage goes under the description's compression. The blocks then meet a layout that is not theirs."""
    settings = parse_segment(read_stream(stream, StreamType.RECORDS)[0], 0).settings
    edition = settings.metadata[: 2 * settings.metadata.startswith(LATER_EDITION)]
    text = zlib.decompress(settings.metadata[len(edition) :], RAW_DEFLATE) if settings.metadata else b"u\t9 0\tname"
    settings = settings._replace(metadata=edition + zlib.compress(mutated(text, rng, WORDS), 1, RAW_DEFLATE))
    return joined([(segment_header(settings, 0), segments_of(stream)[0][1])])


def _csv(rng):
    """The text, the record's size and some bounds."""
    rows, bounds, total = ["name,data_type,bit_length,byte_order"], {}, 0
    for number in range(scale(rng, 12)):
        kind, count = rng.choice(["uint", "int", "float"]), rng.choice([1, 1, 1, scale(rng, 9)])
        bits = rng.choice([16, 32, 64] if kind == "float" else [8, 16, 32, 64, rng.randint(1, 64)])
        order = "little" if bits % 8 == total % 8 == 0 and rng.random() < 0.5 else "big"
        rows.append(f"f{number},{kind}{f'({count})' * (count > 1)},{bits},{order}")
        total += bits * count
        if rng.random() < 0.6:
            bounds[f"f{number}"] = rng.choice(_BOUNDS if bits > 20 else _BOUNDS[:-2])
    return "\n".join(rows).encode(), -(-total // 8), bounds


def _sample(rng):
    """Data, a layout file's content, the framing and the bounds."""
    layout, size, bounds = _csv(rng)
    rows = [(row * size)[:size] for row in telemetry.table(rng, 6000)[: rng.choice([50, 50, 500])]]
    match rng.randrange(6):
        case 0:
            data = b"".join(generate.ulog_messages(scale(rng, 40), rng.random()))
            return data, b"", "auto", rng.choice([{}, {"*values": rng.choice(_BOUNDS)}])
        case 1:
            with tempfile.TemporaryDirectory() as folder:
                layout, bounds = xtce_file(Path(folder)).read_bytes(), rng.choice([{}, {"TEMP": 2}])
            rows = [(row * 3)[:3] for row in rows]
        case 2 if rng.random() < 0.5:
            layout, bounds = EVERY_TYPE.encode(), EVERY_BOUND
            rows = [(row * EVERY_SIZE)[:EVERY_SIZE] for row in rows]
        case 2 | 3 | 4:
            return b"".join(rows), layout, f"fixed:{size}", bounds
    return b"".join(generate.space_packet(5, *numbered) for numbered in enumerate(rows)), layout, "ccsds", bounds


def layouts(rng, run):
    data, layout, framing, bounds = _sample(rng)
    options = telemetry.coder_options(rng) | {"framing": framing, "max_error": bounds or None}
    options["memory"] += 16384
    if bounds and rng.random() < 0.3:
        options["nodata"] = {name: [0, 1] for name in bounds}
    stream = run(layout_round_trip, data, layout, options, rng.randrange(4))
    for _ in range(6):
        changed = (data, mutated(layout, rng, WORDS)) if layout else (mutated(data, rng, WORDS), layout)
        run(layout_round_trip, *changed, options | {"framing": framing.replace("ccsds", "auto")}, rng.randrange(4))
    for _ in range(20 if stream else 0):
        run(array_reads, rng.choice([damaged, with_damaged_description])(stream, rng), rng.randrange(4))
