"""What bounds promise beside the bound itself: right checksums, exact fill values, and a word when they do nothing."""

import binascii
import functools
import io
import operator
import random
import struct
import zlib

import numpy as np
import pytest

import lavqcodec as lavq
from tests.layouts.streams import APID, BOUND, LAYOUT, READING, bounded, packet, reading, rows_of, with_crc

READINGS = [packet(APID, clock, reading(clock)) for clock in range(300)]


def _with_iso_checksum(body):
    """Found by search: both of Fletcher's sums come to zero."""
    first = second = 0
    for byte in body:
        first, second = first + byte, second + first + byte
    high = next(x for x in range(1, 256) if (second + first + x) % 255 == 0)
    return body + bytes([high, -(first + high) % 255 or 255])


SEALS = {
    "crc16": (2, with_crc),
    "crc16 of the data field": (2, lambda body: body + binascii.crc_hqx(body[6:], 0).to_bytes(2, "little")),
    "crc16 after a clock": (2, lambda body: body[:10] + with_crc(body[10:])),
    "crc32": (4, lambda body: body + zlib.crc32(body).to_bytes(4)),
    "sum": (2, lambda body: body + sum(body).to_bytes(2)),
    "xor": (1, lambda body: body + bytes([functools.reduce(operator.xor, body)])),
    "iso": (2, _with_iso_checksum),
}


def _sealed(name):
    size, seal = SEALS[name]
    sent = [seal(packet(APID, clock, reading(clock) + bytes(size))[:-size]) for clock in range(300)]
    return sent, {APID: np.dtype([*READING.descr, ("check", f">u{size}")])}


@pytest.mark.parametrize("name", SEALS)
@pytest.mark.parametrize("way", ["stream", "link"])
def test_a_right_checksum_stays_right_and_a_wrong_one_stays(name, way):
    (size, seal), (sent, layout) = SEALS[name], _sealed(name)
    sent[50] = sent[50][:-1] + bytes([sent[50][-1] ^ 1])
    if way == "stream":
        back = io.BytesIO(bounded(b"".join(sent), layout=layout))
        received = [back.read(len(each)) for each in sent]
    else:
        ends = [end(layout=layout, max_error={"v": BOUND}) for end in (lavq.RecordEncoder, lavq.RecordDecoder)]
        received = [ends[1].decode(ends[0].encode(each)) for each in sent]
    assert received.pop(50) == sent.pop(50)
    assert all(each == seal(each[:-size]) for each in received)
    assert sum(map(operator.ne, received, sent)) > 280


def test_a_checksum_cannot_have_a_bound():
    sent, layout = _sealed("crc16")
    with pytest.raises(ValueError, match="'check' holds the record's checksum"):
        bounded(b"".join(sent), {"*": 1}, layout=layout)


def test_a_checksum_that_is_only_named_is_a_warning():
    rng, layout = random.Random(1), {APID: np.dtype([*READING.descr, ("CRC", ">u2")])}
    with pytest.warns(UserWarning, match="'CRC' is no known checksum"):
        bounded(b"".join(packet(APID, n, reading(n) + rng.randbytes(2)) for n in range(99)), layout=layout)


@pytest.mark.parametrize(
    ("layout", "cause"),
    [({101: READING}, "holds no space packets"), ({APID: READING.descr[:2]}, "300 records do not fit")],
)
def test_a_bound_that_reaches_no_record_is_a_warning(layout, cause):
    with pytest.warns(UserWarning, match=f"the bound on 'v' reached no record, as .*{cause}"):
        assert bounded(b"".join(READINGS), layout=layout) == b"".join(READINGS)


def test_a_link_warns_of_it_too():
    encoder = lavq.RecordEncoder(layout={101: READING}, max_error={"v": BOUND}, level="fast")
    with pytest.warns(UserWarning, match="reached no record"):
        for each in READINGS * 4:
            encoder.encode(each)


@pytest.mark.parametrize(("dtype", "layout"), [(">f4", "<f4"), ("<f4", "<f8"), ("<i4", "<f4"), ("<u2,<f4", "<f4,<u2")])
def test_an_array_that_contradicts_its_layout_is_refused(dtype, layout):
    array = np.ones(12, dtype)
    for use in (lavq.compress, lavq.prime, lambda data, **options: lavq.RecordEncoder(**options).encode(data)):
        with pytest.raises(ValueError, match="contradicts the layout"):
            use(array, layout=np.dtype(layout))
    assert lavq.decompress(lavq.compress(array.view("u1"), layout=np.dtype(layout))) == array.tobytes()


@pytest.mark.parametrize("bound", [3, "20%", "3bits"])
@pytest.mark.parametrize(("dtype", "fill"), [("<f4", 0), (">f8", -9.5), ("<f2", 7), (">i2", -7), ("u1", 14), ("u1", 0)])
def test_a_fill_value_stays_and_no_other_becomes_it(dtype, fill, bound):
    rng = np.random.default_rng(1)
    values = np.abs(rng.normal(fill, 9, 2000)) if dtype == "u1" else rng.normal(fill, 9, 2000)
    values = np.where(rng.random(2000) < 0.1, fill, values).astype(dtype)
    back = np.frombuffer(bounded(values, {"value": bound}, layout=values.dtype, nodata=fill), dtype)
    assert ((back == fill) == (values == fill)).all() and (back != values).any()
    assert bound != 3 or np.abs(back.astype(float) - values).max() <= 3


def test_fill_values_by_field_on_a_link():
    dtype = np.dtype([("a", "<i2"), ("b", "<i2")])
    options = {"layout": dtype, "max_error": {"*": 5}, "nodata": {"a": [-1, 3]}}
    encoder, decoder = lavq.RecordEncoder(**options), lavq.RecordDecoder(**options)
    sent = np.array([(value, value) for value in range(-40, 40)], dtype)
    back = np.frombuffer(b"".join(decoder.decode(encoder.encode(row.tobytes())) for row in sent), dtype)
    assert [np.flatnonzero(back["a"] == fill).tolist() for fill in (-1, 3)] == [[39], [43]]
    assert back["b"][39] != -1


@pytest.mark.parametrize(
    ("nodata", "error", "message"),
    [({"w": 1}, ValueError, "no field 'w'"), ("none", TypeError, "a number"), (1e300, ValueError, "can hold")],
)
def test_a_bad_fill_value_is_refused(nodata, error, message):
    with pytest.raises(error, match=message):
        lavq.Compressor(layout=LAYOUT, max_error={"v": BOUND}, nodata=nodata)


def _military(tmp_path, bits):
    (path := tmp_path / "layout.csv").write_text(f"name,data_type,bit_length\nx,mil1750a,{bits}\n")
    return {"layout": path, "framing": f"fixed:{bits // 8}"}


def test_military_floats_have_their_values(tmp_path):
    words = struct.pack(">5I", 0x40000001, 0x50000004, 0x80000000, 0x400000FF, 0xA00000FE)
    assert rows_of(words, **_military(tmp_path, 32))["x"].tolist() == [1, 10, -1, 0.25, -0.1875]


@pytest.mark.parametrize("bits", [32, 48])
@pytest.mark.parametrize("bound", [1e-9, 0.01, 1e6, "0.1%", "30%"])
def test_a_bound_holds_for_any_military_float(tmp_path, bits, bound):
    data, options = random.Random(1).randbytes(2000 * bits // 8), _military(tmp_path, bits)
    before, after = (rows_of(each, **options)["x"] for each in (data, bounded(data, {"x": bound}, **options)))
    allowed = np.abs(before) * float(bound[:-1]) / 100 if isinstance(bound, str) else bound
    assert (np.abs(before - after) <= allowed).all() and (before != after).mean() > 0.2
