import io
import json
import subprocess
import sys
from importlib.metadata import entry_points

import numpy as np
import pytest
import zarr
from zarr.codecs import BytesCodec, Crc32cCodec, TransposeCodec

import lavqcodec as lavq
from lavqcodec._layouts.hinting import Hints
from lavqcodec._reading.survey import describe
from lavqcodec.numcodecs import Lavq
from lavqcodec.zarr import LavqCodec
from tests.cli.running import ENVIRONMENT

pytestmark = pytest.mark.filterwarnings("ignore:.*does not have a Zarr V3 specification")

STEPS = np.random.default_rng(1).integers(-3, 4, (400, 12))
TABLE = STEPS.cumsum(0) + np.arange(12) * 1000
RECORDS = np.array(
    [(row[0], row[1] / 8, b"ok") for row in TABLE], [("count", ">i2"), ("volts", "<f4"), ("state", "S3")]
)
ARRAYS = {
    "table": TABLE.astype("<i4"),
    "series": 50 * np.sin(np.arange(6000) / 300),
    "big-endian": TABLE.astype(">i2"),
    "Fortran": np.asfortranarray(TABLE.astype("<f4")),
    "three axes": TABLE.reshape(20, 20, 12).astype("<f2"),
    "structured": RECORDS,
    "datetime": TABLE[:, 3].cumsum().astype("M8[ms]"),
    "complex": (TABLE[:, 0] + 1j * TABLE[:, 1]).astype("c8"),
    "bool": STEPS > 2,
    "text": TABLE[:, 0].astype("U6"),
    "wide rows": np.arange(33 * 9000, dtype="<i8").reshape(33, 9000) // 5000,
    "wide items": np.frombuffer(TABLE.tobytes() * 4, "V76800"),
    "scalar": np.array(2.5),
    "empty": np.zeros((0, 4), "<f4"),
    "no columns": np.zeros((40, 0), "<f4"),
}


def create(array, store=None, zarr_format=3, **options):
    codec = LavqCodec() if zarr_format == 3 else Lavq()
    options = {"compressors": codec, "chunks": tuple(max(length, 1) for length in array.shape)} | options
    stored = zarr.create_array(store, shape=array.shape, dtype=array.dtype, zarr_format=zarr_format, **options)
    stored[...] = array
    return stored


@pytest.mark.parametrize("name", ARRAYS)
def test_a_chunk_is_an_ordinary_stream_of_the_bytes_in_memory(name):
    array = ARRAYS[name]
    packed = Lavq().encode(array)
    assert Lavq().decode(packed) == lavq.decompress(packed) == array.tobytes("A")
    assert np.array_equal(Lavq().decode(packed, out=np.empty_like(array)), array)


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("name", ARRAYS)
def test_zarr_round_trip(name, zarr_format):
    array = ARRAYS[name]
    order = {"order": "F"} if name == "Fortran" and zarr_format == 2 else {}
    assert np.array_equal(create(array, zarr_format=zarr_format, **order)[...], array)


@pytest.mark.parametrize("name", ARRAYS)
def test_both_codecs_at_level_balanced(name):
    array = ARRAYS[name]
    packed = Lavq(level="balanced").encode(array)
    assert describe(io.BytesIO(packed))["level"] == "balanced" and Lavq().decode(packed) == array.tobytes("A")
    assert np.array_equal(create(array, compressors=LavqCodec(level="balanced"))[...], array)


def test_rows_are_records_and_no_layout_is_stored():
    table = ARRAYS["table"]
    for array, framing in [(table, "fixed:48"), (table[:5], "fixed:4"), (table[None, :, :, None], "fixed:48")]:
        assert describe(io.BytesIO(Lavq().encode(array)))["framing"] == framing
    assert Lavq().encode(np.asfortranarray(table.T)) == Lavq().encode(table)
    with pytest.raises(lavq.LavqError, match="no layout"):
        lavq.read_array(Lavq().encode(RECORDS))
    assert len(Lavq().encode(ARRAYS["empty"])) == len(lavq.compress(b""))


def test_the_model_is_given_the_dtype_once(monkeypatch):
    given, for_runs = [], Hints.for_runs
    monkeypatch.setattr(Hints, "for_runs", lambda *arguments: given.append(for_runs(*arguments)) or given[-1])
    Lavq().encode(RECORDS)
    big_endian_2, little_endian_float_4, text_3 = 0x02, 0x34, 0x03
    assert [list(hints[4:]) for hints in given] == [[big_endian_2, little_endian_float_4, text_3]]


@pytest.mark.parametrize("name", ["table", "big-endian", "series"])
def test_both_codecs_take_the_same_layout(name):
    array, store = ARRAYS[name], {}
    create(array, store)
    (chunk,) = (value for key, value in store.items() if key.startswith("c/"))
    assert chunk.to_bytes() == Lavq().encode(array.astype(array.dtype.newbyteorder("<")))


@pytest.mark.parametrize(
    "options",
    [
        {"chunks": (64, 5)},
        {"chunks": (50, 12), "shards": (200, 12)},
        {"filters": TransposeCodec(order=(1, 0))},
        {"serializer": BytesCodec(endian="big")},
        {"compressors": [Crc32cCodec(), LavqCodec(level="fast")]},
    ],
)
def test_among_other_codecs(options):
    assert np.array_equal(create(TABLE, **options)[...], TABLE)


def test_strings_of_any_length():
    texts = np.array(["", "long " * 30_000], np.dtypes.StringDType())
    assert np.array_equal(create(texts)[...], texts)


def test_the_stored_configurations(tmp_path):
    create(TABLE, tmp_path / "3", compressors=LavqCodec(level="fast"))
    create(TABLE, tmp_path / "2", 2)
    codecs = json.loads((tmp_path / "3/zarr.json").read_text())["codecs"]
    assert codecs[-1] == {"name": "lavq", "configuration": {"level": "fast"}}
    assert json.loads((tmp_path / "2/.zarray").read_text())["compressor"] == {"id": "lavq", "level": "default"}
    assert LavqCodec.from_dict({"name": "lavq"}) == LavqCodec()


def test_decoding_is_bounded_by_the_chunk(tmp_path):
    stored, vast = create(TABLE, tmp_path), lavq.compress(bytes(1 << 22))
    (tmp_path / "c/0/0").write_bytes(vast)
    with pytest.raises(lavq.LimitError):
        stored[...]
    with pytest.raises(lavq.LimitError):
        Lavq().decode(vast, out=np.empty(10))
    with pytest.raises(ValueError, match="out has 80 bytes"):
        Lavq().decode(lavq.compress(b"short"), out=np.empty(10))


def test_bad_arguments():
    for codec in (Lavq, LavqCodec):
        with pytest.raises(ValueError, match="level"):
            codec(level="best")
    for array in (TABLE[:, ::2], np.array([None])):
        with pytest.raises(ValueError, match="contiguous"):
            Lavq().encode(array)


READER = """
import sys, numpy, zarr
assert not any(name.startswith("lavq") for name in sys.modules)
for folder in "2", "3":
    assert numpy.array_equal(zarr.open_array(folder)[...], numpy.load("expected.npy"))
"""


def test_a_fresh_process_finds_both_by_entry_point(tmp_path):
    assert entry_points(group="zarr.codecs", name="lavq"), "install lavqcodec, or run: python setup.py egg_info"
    for zarr_format in (2, 3):
        create(TABLE, tmp_path / str(zarr_format), zarr_format, chunks=(100, 12))
    np.save(tmp_path / "expected.npy", TABLE)
    subprocess.run([sys.executable, "-c", READER], cwd=tmp_path, env=ENVIRONMENT, check=True)
