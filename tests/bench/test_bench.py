import json
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest

import lavqcodec as lavq
from fixtures.generate import magellan, space_packet
from lavqcodec._bench.columns import split_columns
from lavqcodec._bench.contenders import own_level
from lavqcodec._bench.memory import peak_growth
from lavqcodec._bench.results import Result, measure, summarise
from lavqcodec._layouts.sources import read_layout
from tests.cli.running import run

QUICK = ("-l", "fast", "--no-peers")
LAYOUT = "name,data_type,bit_length\nvolts,float,32\nmode,uint,3\nflags,uint,5\nticks,uint,16\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.bin").write_bytes(magellan(100))
    Path("layout.csv").write_text(LAYOUT)
    Path("packets").write_bytes(packets())


def packets():
    described = (np.array(tick / 4, ">f4").tobytes() + b"\x07" + tick.to_bytes(2) for tick in range(50))
    return b"".join(space_packet(5, *each) for each in enumerate(described)) + space_packet(6, 0, b"other")


def results_of(*arguments, **options):
    report = json.loads(run("bench", "--json", *arguments, **options).stdout)
    return {result["codec"]: result for result in report["summary"]}


def test_every_level_and_peer_is_measured():
    results, data = results_of("a.bin"), magellan(100)
    levels = [f"lavq {level}" for level in ("fast", "balanced", "default", "max", "paper", "tiny")]
    assert list(results) == [*levels, "heatshrink", "compress", "gzip -9", "zstd -3", "zstd -19", "xz -9e"]
    assert results["lavq paper"]["output_bytes"] == len(lavq.compress(data, level="paper"))
    assert results["gzip -9"]["ratio"] == pytest.approx(len(data) / len(zlib.compress(data, 9, 31)))


def test_the_table_has_each_file_and_then_their_means():
    lines = run("bench", *QUICK, "--first", "4K", "a.bin", "-", stdin=b"piped").stdout.splitlines()
    assert [line.split(",")[0] for line in lines[::4]] == [
        "a.bin: the first 4.0 KiB",
        "stdin: 5 bytes",
        "2 files: total bytes",
    ]
    assert lines[2].split()[:3] == ["lavq", "fast", f"{len(lavq.compress(magellan(100)[:4096], level='fast')):,}"]


def test_options_reach_the_levels():
    size = results_of(*QUICK, "--memory", "4K", "--framing", "bytes", "a.bin")["lavq fast"]["output_bytes"]
    assert size == len(lavq.compress(magellan(100), level="fast", memory=4096, framing="bytes"))


def test_each_budget_gets_a_row_at_each_level_that_takes_it():
    budgets = ("--memory", "1K", "--memory", "16K", "--memory", "5000", "--memory", "1024", "--framing", "fixed:100")
    results = results_of(*QUICK, "-l", "tiny", *budgets, "a.bin")
    assert list(results) == ["lavq fast 5000", "lavq fast 16K", "lavq tiny 1K", "lavq tiny 5000", "lavq tiny 16K"]
    small = lavq.compress(magellan(100), level="tiny", memory=1024, framing="fixed:100")
    assert results["lavq tiny 1K"]["output_bytes"] == len(small)
    assert "level fast 1K is left out: a memory budget" in run("bench", *QUICK, "-l", "tiny", *budgets, "a.bin").stderr


def test_an_absent_peer_is_named_and_left_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "zstandard", None)
    monkeypatch.setitem(sys.modules, "pcodec", None)
    result = run("bench", "-l", "fast", "--layout", "layout.csv", "packets")
    assert "zstd" not in result.stdout and "xz" in result.stdout
    assert result.stderr.count("zstandard is not installed") == result.stderr.count("pcodec is not installed") == 1


@pytest.mark.parametrize("peer", ["pcodec", "OpenZL"])
def test_a_peer_of_columns_joins_where_the_layout_fits(peer):
    pytest.importorskip(peer.lower(), reason="this peer is not installed")
    assert peer in results_of("-l", "fast", "--layout", "layout.csv", "packets")
    assert "none of the records" in run("bench", "-l", "fast", "--layout", "9=layout.csv", "packets").stderr


def test_the_columns_hold_the_whole_file():
    apid, count, length, volts, bits, ticks, others, order = split_columns(packets(), read_layout("layout.csv"))
    assert volts.tolist() == [tick / 4 for tick in range(50)]
    assert ticks.tolist() == (count % 2**14).tolist() == list(range(50))
    assert (set(apid % 2048), set(length), set(bits)) == ({5}, {6}, {7})
    assert bytes(others.tolist()) == space_packet(6, 0, b"other")
    assert (order % 2048).tolist() == [5] * 50 + [6]


def test_a_wrong_round_trip_is_an_error():
    broken = own_level("fast")._replace(decompress=lambda packed: b"wrong")
    with pytest.raises(lavq.LavqError, match="lavq fast did not restore"):
        measure(broken, b"right")


def test_the_summary_has_the_codecs_that_ran_on_every_file():
    first = [Result("a", "a", 10, 5, 2, 1, 9, 7, None), Result("b", "b", 10, 5, 2, 1, 1, None, None)]
    (summary,) = summarise([first, [Result("a", "a", 80, 10, 8, 4, 1, 3, None)]])
    assert summary == pytest.approx(("a", "a", 90, 15, 4, 2, 3, 7, None))


def test_memory_that_is_freed_again_is_seen():
    if peak_growth(bytes) is None:
        pytest.skip("memory is measured on Linux only")
    assert peak_growth(lambda: len(b"x" * 40_000_000)) == pytest.approx(40_000_000, rel=0.1)
    assert peak_growth(bytes) < 4_000_000


def test_the_chart_shows_a_name_as_text_and_is_not_overwritten():
    Path("a.bin").rename("$x^$.bin")
    run("bench", *QUICK, "--plot", "chart.svg", "$x^$.bin")
    assert "$x^$.bin" in Path("chart.svg").read_text() and "lavq fast" in Path("chart.svg").read_text()
    refused = run("bench", *QUICK, "--plot", "chart.svg", "$x^$.bin", code=1)
    assert "exists" in refused.stderr and not refused.stdout


def test_a_bad_file_does_not_stop_the_rest():
    Path("empty").touch()
    result = run("bench", *QUICK, "--json", "missing", "empty", "a.bin", code=1)
    assert [each["file"] for each in json.loads(result.stdout)["files"]] == ["a.bin"]
    assert "missing: No such file" in result.stderr and "empty: there is nothing to measure" in result.stderr


@pytest.mark.parametrize(
    "options", [("--plot", "a.txt"), ("--max-error", "x=1"), ("--memory", "1"), ("--framing", "x")]
)
def test_bad_options(options):
    assert not run("bench", *QUICK, *options, "a.bin", code=2).stdout
