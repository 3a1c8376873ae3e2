import io
import struct
import subprocess
import sys
from fractions import Fraction

import construct as c
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lavqcodec as lavq
from fixtures.generate import space_packet, ulog_messages

DTYPE = np.dtype([("clock", "<u4"), ("gyro", "<f4", 3), ("gyro_temp", ">i2"), ("tag", "S2")])


def readings(count=3000):
    rng, table = np.random.default_rng(1), np.zeros(count, DTYPE)
    table["clock"] = 7 * np.arange(count)
    table["gyro"] = np.sin(np.arange(count) / 300)[:, None] + rng.normal(0, 1e-3, (count, 3))
    table["gyro_temp"] = rng.normal(-3, 9, count)
    return table


def restored(values, bound):
    """Through a link, which codes even what a stream would store as it is."""
    options = {"level": "paper", "memory": 1 << 14, "layout": values.dtype, "max_error": {"value": bound}}
    encoder, decoder = lavq.RecordEncoder(**options), lavq.RecordDecoder(**options)
    records = (values[at : at + 1].tobytes() for at in range(len(values)))
    return np.frombuffer(b"".join(decoder.decode(encoder.encode(record)) for record in records), values.dtype)


def assert_within(values, bound, allowed):
    """In exact arithmetic."""
    back = restored(values, bound)
    finite = np.isfinite(values)
    assert back[~finite].tobytes() == values[~finite].tobytes()
    for before, after in zip(values[finite].tolist(), back[finite].tolist(), strict=True):
        assert abs(Fraction(before) - Fraction(after)) <= allowed(Fraction(before)), (before, after)


@st.composite
def arrays(draw, kinds):
    dtype = np.dtype(draw(st.sampled_from("<>")) + draw(st.sampled_from(kinds)))
    top = 1 << 8 * dtype.itemsize
    edges = st.sampled_from([0, 1, top // 2 - 1, top // 2, top // 2 + 1, top - 1])
    patterns = draw(st.lists(edges | st.integers(0, top - 1), min_size=1, max_size=30))
    return np.array(patterns, f"{dtype.str[0]}u{dtype.itemsize}").view(dtype)


FLOATS, INTEGERS = ["f2", "f4", "f8"], [kind + size for kind in "ui" for size in "1248"]


@settings(max_examples=120)
@given(arrays(FLOATS + INTEGERS), st.floats(5e-324, 1e300) | st.integers(1, 300))
def test_an_absolute_bound_holds_for_any_bits(values, bound):
    assert_within(values, bound, lambda value: Fraction(bound))


@pytest.mark.parametrize("dtype", FLOATS)
@pytest.mark.parametrize("places", [0.3, 0.5, 0.8, 1, 1.7, 2.6, 100.4, 1000])
def test_it_holds_where_rounding_to_the_type_matters(dtype, places):
    last_place = float(np.finfo(dtype).eps)
    values = (1 + np.random.default_rng(2).integers(-2000, 2000, 300) * last_place / 2).astype(dtype)
    bound = places * last_place
    assert_within(np.concatenate([values, -values, values - 1]), bound, lambda value: Fraction(bound))


@settings(max_examples=120)
@given(arrays(FLOATS + INTEGERS), st.floats(1e-18, 99.9))
def test_a_relative_bound_holds(values, percent):
    assert_within(values, f"{percent!r}%", lambda value: abs(value) * Fraction(percent) / 100)


@given(arrays(INTEGERS), st.integers(1, 7))
def test_stripped_bits_come_back_as_their_mean(values, bits):
    assert restored(values, f"{bits}bits").tolist() == [v >> bits << bits | 1 << bits - 1 for v in values.tolist()]


def test_a_float_s_stripped_bits_are_of_its_mantissa():
    values = np.array([1.2345, -9e9, 0, np.inf], "<f4")
    expected = [pattern & ~0xFF | 0x80 for pattern in values.view("<u4")[:2].tolist()] + [0, 0x7F800000]
    assert restored(values, "8 bits").view("<u4").tolist() == expected


@pytest.mark.parametrize("bound", [1, 2, 40, "10%", "1bit"])
@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("bits", [2, 3, 11])
def test_a_bit_field_moves_and_its_neighbours_do_not(bits, signed, bound):
    layout = c.BitStruct("a" / c.BitsInteger(3), "x" / c.BitsInteger(bits, signed), "b" / c.BitsInteger(13 - bits))
    words = np.repeat(np.arange(0, 1 << 16, 13), 8).astype(">u2")
    before = lavq.read_array(lavq.compress(words, level="fast", layout=layout))
    after = lavq.read_array(lavq.compress(words, level="fast", layout=layout, max_error={"x": bound}))
    assert after[["a", "b"]].tolist() == before[["a", "b"]].tolist()
    allowed = {"10%": np.abs(before["x"].astype(int)) / 10, "1bit": 1}.get(bound, bound)
    assert (np.abs(after["x"].astype(int) - before["x"]) <= allowed).all()
    assert (after["x"] != before["x"]).any() or (bound == "10%" and bits < 5)


@pytest.mark.parametrize("level", ["paper", "fast", "default", "max"])
def test_only_named_fields_move_and_the_file_shrinks(level):
    table, options = readings(), {"level": level, "layout": DTYPE}
    packed = lavq.compress(table, max_error={"gyro[2]": 0, "gyro*": 0.01, "*temp": 4}, **options)
    back = lavq.read_array(packed)
    assert back[["clock", "tag"]].tolist() == table[["clock", "tag"]].tolist()
    assert np.abs(back["gyro"].astype(float) - table["gyro"]).max(0) == pytest.approx([0.0075, 0.0075, 0], rel=1 / 3)
    assert np.abs(back["gyro_temp"] - table["gyro_temp"]).max() == 4
    assert len(packed) < 0.7 * len(lavq.compress(table, **options))


def test_noise_on_a_cell_s_edge_keeps_its_codeword():
    values = np.random.default_rng(3).normal(1, 0.05, 2000).astype("<f4")  # the coarse grid has 0 and 2
    assert np.count_nonzero(np.diff(restored(values, 1.0))) < 100


@pytest.mark.parametrize("memory", [8192, None])
def test_the_bytes_depend_on_neither_pieces_nor_threads(memory):
    data = readings().tobytes()
    options = {"layout": DTYPE, "max_error": {"gyro": 0.002}, "segment_size": 10007, "memory": memory}
    packed, compressor = lavq.compress(data, threads=2, **options), lavq.Compressor(**options)
    pieces = [compressor.compress(data[at : at + 997]) for at in range(0, len(data), 997)]
    assert b"".join(pieces) + compressor.flush() == packed
    assert compressor.state_bytes <= (memory or 32 << 20)
    content = lavq.decompress(packed, threads=2)
    assert np.abs(np.frombuffer(content, DTYPE)["gyro"].astype(float) - readings()["gyro"]).max() <= 0.002
    assert np.frombuffer(content, DTYPE)["clock"].tolist() == readings()["clock"].tolist()
    with lavq.open(io.BytesIO(packed)) as file:
        file.seek(45000)
        assert file.read(100) == content[45000:45100]


def mixed_packets():
    return [space_packet(5 + n % 2, n // 2, struct.pack(">f", n / 7)) for n in range(400)]


def test_other_apids_and_primary_headers_stay_exact():
    sent, header = mixed_packets(), [3, 1, 1, 11, 2, 14, 16]
    fields = c.BitStruct(*(f"h{n}" / c.BitsInteger(bits) for n, bits in enumerate(header)))
    layout = {5: c.Struct("header" / fields, "x" / c.Float32b)}
    back = lavq.decompress(lavq.compress(b"".join(sent), layout=layout, max_error={"5.*": 3}))
    got = [back[at : at + 10] for at in range(0, len(back), 10)]
    assert got[1::2] == sent[1::2]
    assert [packet[:6] for packet in got] == [packet[:6] for packet in sent]
    assert got != sent


def test_a_layout_without_an_apid_is_refused_where_two_fit():
    with pytest.raises(ValueError, match="APIDs 5 and 6"):
        lavq.compress(b"".join(mixed_packets()), layout=np.dtype(">f4"), framing="ccsds", max_error={"value": 1})


def test_a_ulog_names_its_own_fields():
    data = b"".join(ulog_messages(3000))
    options = {"max_error": {"timestamp": 500}, "memory": 1 << 18, "segment_size": 30000}
    packed, compressor = lavq.compress(data, **options), lavq.Compressor(**options)
    assert compressor.sync() == b""
    pieces = [compressor.compress(data[at : at + 997]) for at in range(0, len(data), 997)]
    assert b"".join(pieces) + compressor.flush() == packed
    assert compressor.state_bytes <= 1 << 18
    before, after = (lavq.read_array(each, kind=1) for each in (lavq.compress(data), packed))
    assert 0 < np.abs(after["timestamp"].astype(int) - before["timestamp"].astype(int)).max() <= 500
    others = list(before.dtype.names[1:])
    assert all(after[name].tobytes() == before[name].tobytes() for name in others)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_error": {"gyor": 1}}, ValueError, "no field 'gyor'; did you mean 'gyro'"),
        ({"max_error": {"gyro[3]": 1}}, ValueError, "no field"),
        ({"max_error": {"tag": 1}}, ValueError, "not a number"),
        ({"max_error": {"gyro": -1}}, ValueError, "from 0"),
        ({"max_error": {"gyro": float("nan")}}, ValueError, "from 0"),
        ({"max_error": {"gyro": "100%"}}, ValueError, "below 100%"),
        ({"max_error": {"gyro": "24bits"}}, ValueError, "at most 23 bits"),
        ({"max_error": {"gyro": "a lot"}}, ValueError, "not a bound"),
        ({"max_error": {"gyro": None}}, TypeError, "a bound is a number"),
        ({"max_error": 0.1}, TypeError, "maps field names"),
        ({"max_error": {"gyro": 1}, "layout": None}, ValueError, "needs a layout"),
        ({"max_error": {"gyro": 1}, "framing": "bytes"}, ValueError, "'bytes' has no strict reader"),
        ({"max_error": {"value": 1}, "layout": np.dtype(("u1", 999)), "memory": 8192}, ValueError, "need at least"),
        (
            {
                "max_error": {"a": 1},
                "layout": np.dtype({"names": ["a", "b"], "formats": ["u2", "u1"], "offsets": [0, 1]}),
            },
            ValueError,
            "overlap",
        ),
    ],
)
def test_a_bad_bound_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        lavq.compress(readings(10), **{"layout": DTYPE} | options)


def test_decompressing_needs_no_numpy():
    script = "import sys, lavqcodec; print(len(lavqcodec.decompress(sys.stdin.buffer.read())), 'numpy' in sys.modules)"
    packed = lavq.compress(readings(), layout=DTYPE, max_error={"gyro": 0.01})
    result = subprocess.run([sys.executable, "-c", script], input=packed, capture_output=True, check=True)
    assert result.stdout.split() == [b"60000", b"False"]
