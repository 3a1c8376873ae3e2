"""The registry, and what holds for every walked format, through the public API."""

import io
import json
import random
import subprocess
import sys
from functools import cache

import pytest

import lavqcodec as lavq
from fixtures import generate
from lavqcodec._formats import ENTRIES, FIRST_ARRANGEMENT, load
from lavqcodec._framing import parse_framing
from tests.cli.running import run
from tests.corpus import CORPUS, MANIFEST, corpus_names
from tests.formats import samples
from tests.formats.cutting import Cuts
from tests.fuzz.formats import formats

every_format = pytest.mark.parametrize("make", samples.FRAMINGS, ids=lambda make: make.__name__)


@cache
def _sample(make):
    return make()


def _size(data, **options):
    packed = lavq.compress(data, **options)
    assert lavq.decompress(packed) == data
    return len(packed)


def test_formats_share_no_name_and_no_first_byte():
    names = [name for entry in ENTRIES for name in load(entry).names]
    first_bytes = [byte for entry in ENTRIES for byte in entry.arrangements]
    assert len(set(names)) == len(names) and len(set(first_bytes)) == len(first_bytes)
    assert min(first_bytes) >= FIRST_ARRANGEMENT


def test_a_format_that_is_absent_is_not_imported():
    script = (
        "import sys, lavqcodec as lavq; from fixtures import generate;"
        "lavq.decompress(lavq.compress(b''.join(generate.ccsds_packets(500)), level='fast'));"
        "print([name for name in sys.modules if '_formats.' in name or 'kernels.formats' in name or 'probing' in name])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_a_format_takes_no_details():
    assert str(parse_framing("mcap")) == "mcap"
    for text in ("mcap:3", "mcap+fit"):
        with pytest.raises(ValueError, match="'mcap' takes nothing"):
            parse_framing(text)
    with pytest.raises(ValueError, match=r"unknown framing.*chapter10"):
        parse_framing("irig")


@every_format
def test_it_is_found_and_gains(make):
    data = _sample(make)
    size = _size(data, level="fast")
    assert size == _size(data, level="fast", framing=samples.FRAMINGS[make])
    assert size < 0.6 * _size(data, level="fast", framing="bytes")


@every_format
def test_an_untidy_file_is_nearly_as_small(make):
    data = _sample(make)
    half, most = len(data) // 2, 1.1 * (_size(data) + 200)
    assert _size(data[11:]) < most
    assert _size(b"recorded on the second pass\r\n" + data[:-9]) < most
    assert _size(data[:half] + random.Random(0).randbytes(37) + data[half:] + bytes(5000)) < most


@pytest.mark.parametrize("make", [make for make in samples.FRAMINGS if make is not samples.fit])
def test_a_later_segment_finds_the_step(make):
    data = _sample(make)
    cuts = Cuts(data[len(data) // 3 + 1 :])
    assert set(cuts.framings) == {samples.FRAMINGS[make]}
    assert cuts.loose_bytes < len(data) // 20


@every_format
def test_any_options_round_trip_whatever_the_pieces(make):
    data, rng = _sample(make)[:40_000], random.Random(make.__name__)
    other = rng.choice(sorted(set(samples.FRAMINGS.values()) - {samples.FRAMINGS[make]}))
    for options in (
        {"level": "paper", "framing": samples.FRAMINGS[make]},
        {"level": "fast", "framing": other},
        {"level": "fast", "memory": 4096, "framing": samples.FRAMINGS[make]},
        {"level": "fast", "memory": 140_000, "segment_size": 25_000},
    ):
        whole, stream = lavq.compress(data, **options), lavq.Compressor(**options)
        assert lavq.decompress(whole) == data
        assert (
            b"".join(stream.compress(data[at : at + 997]) for at in range(0, len(data), 997)) + stream.flush() == whole
        )
    stream = lavq.Compressor(level="fast")
    synced = b"".join(stream.compress(data[at : at + 701]) + stream.sync() for at in range(0, len(data), 701))
    assert lavq.decompress(synced + stream.flush()) == data


def test_one_format_follows_another():
    cuts = Cuts(b"".join(map(_sample, (samples.chapter10, samples.mcap, samples.mdf, samples.pcap))))
    assert list(dict.fromkeys(cuts.framings)) == ["chapter10", "mcap", "mdf", "pcap"]


@every_format
def test_other_data_may_follow_a_cut(make):
    data, other = _sample(make)[: len(_sample(make)) // 2 + 1], b"".join(generate.ulog_messages(6000))
    assert _size(data + other, level="fast") < 1.2 * (_size(data, level="fast") + _size(other, level="fast"))


def test_other_data_may_follow_a_cut_in_a_block_that_fills_the_file():
    block = (
        _sample(samples.mdf)[:64]
        + b"##DT"
        + bytes(4)
        + (1 << 30).to_bytes(8, "little")
        + bytes(8)
        + generate.magellan(1000)
    )
    cuts = Cuts(block + b"".join(generate.ccsds_packets(6000)))
    assert cuts.framings == ["mdf", "ccsds"] and abs(cuts.cuts[0].consumed - len(block)) < 8192


def test_other_data_behind_a_cut_is_not_taken_for_a_length():
    data = _sample(samples.rosbag)
    cut_short = data[: data.index(b"time=", len(data) // 4) + 13]
    assert Cuts(cut_short + b"".join(generate.ccsds_packets(3000))).framings == ["rosbag", "ccsds"]


def test_a_huge_length_that_damage_made_is_not_believed():
    data = bytearray(_sample(samples.rosbag))
    at = data.index(b"time=", len(data) // 4) + 13
    data[at : at + 4] = b"\xff\xff\xff\x7f"
    assert (
        len(Cuts(bytes(data), arrange=False).named("/left"))
        >= len(Cuts(_sample(samples.rosbag), arrange=False).named("/left")) - 1
    )


def test_info_and_explain_name_the_format_its_kinds_and_their_fields(tmp_path):
    path = tmp_path / "a.lavq"
    path.write_bytes(lavq.compress(_sample(samples.mcap), level="fast"))
    info, explained = (json.loads(run(command, "--json", path).stdout) for command in ("info", "explain"))
    assert info["framing"] == explained["framing"] == "mcap"
    assert sum(kind["bytes"] for kind in info["kinds"]) == info["content_bytes"]
    assert sum(kind["records"] for kind in info["kinds"] if kind["kind"].startswith(("/left", "/right"))) == 1440
    left = next(kind for kind in explained["kinds"] if kind["kind"] == "/left (0)")
    assert {"log_time", "count", "place"} < {field["field"] for field in left["fields"]}


@pytest.mark.parametrize("command", ["info", "explain"])
def test_info_and_explain_name_the_way_to_recover(command, tmp_path):
    path = tmp_path / "a.lavq"
    path.write_bytes(lavq.compress(_sample(samples.fit), level="fast")[:-99])
    assert f"`lavq recover {path}`" in run(command, path, code=1).stderr


@every_format
def test_segments_serve_threads_and_seeks(make):
    data = _sample(make)
    packed = lavq.compress(data, level="fast", segment_size=len(data) // 3, threads=2)
    assert packed == lavq.compress(data, level="fast", segment_size=len(data) // 3, threads=1)
    with lavq.open(io.BytesIO(packed)) as file:
        file.seek(len(data) // 2)
        assert file.read() == data[len(data) // 2 :]


def test_damaged_files_and_blocks_are_safe():
    for seed in range(150):
        formats(random.Random(seed), lambda check, *arguments: check(*arguments))


@pytest.mark.parametrize("name", corpus_names("logs"))
def test_real_files_are_known(name):
    known = {
        "FIT": "fit",
        "ROS": "rosbag",
        "MCAP": "mcap",
        "ASAM": "mdf",
        "pcap": "pcap",
        "IRIG": "chapter10",
        "EDF": "edf",
    }
    expected = {framing for start, framing in known.items() if MANIFEST[name]["framing"].startswith(start)}
    assert set(Cuts((CORPUS / name).read_bytes(), effort=0).framings) & set(known.values()) == expected
