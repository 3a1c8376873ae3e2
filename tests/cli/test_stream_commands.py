import json
import os
from pathlib import Path

import pytest

import lavqcodec as lavq
from lavqcodec._cli import COMMANDS
from lavqcodec._container import Header, StreamType, wrap
from lavqcodec._sizes import format_size, parse_size
from tests.cli.running import names, run
from tests.corpus import CORPUS, corpus_names
from tests.reference.container import read_segments
from tests.streams.samples import FRAMES, MAGELLAN, PACKETS, SEGMENT, SEGMENTED, flipped

PACKED = lavq.compress(MAGELLAN, **SEGMENTED)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pass").write_bytes(PACKETS)
    Path("old.lavq").write_bytes(PACKED)


def test_a_file_round_trips_with_its_mode_and_time():
    os.chmod("pass", 0o640)
    os.utime("pass", ns=(1, 1_500_000_000_123_456_000))
    summary = run("compress", "pass").stderr
    assert summary.startswith("pass: 48.5 KiB -> pass.lavq") and summary.count("\n") == 1
    assert Path("pass.lavq").read_bytes() == lavq.compress(PACKETS)
    os.unlink("pass")
    assert run("decompress", "-q", "pass.lavq").stderr == ""
    status = os.stat("pass")
    assert (status.st_mode & 0o777, status.st_mtime_ns) == (0o640, 1_500_000_000_123_456_000)
    assert Path("pass").read_bytes() == PACKETS and names(".") == ["old.lavq", "pass", "pass.lavq"]


@pytest.mark.parametrize("name", corpus_names("packets", "frames"))
def test_real_files_round_trip(name):
    run("compress", CORPUS / name, "-o", "real.lavq")
    assert run("decompress", "-c", "real.lavq").stdout_bytes == (CORPUS / name).read_bytes()


def test_options_reach_the_codec():
    arguments = "--level paper --memory 64K --framing fixed:50 --segment-size 20K --field-width 2 --codebook-size 9 -T2"
    options = {"memory": 65536, "framing": "fixed:50", "segment_size": 20480, "field_width": 2, "codebook_size": 9}
    result = run("compress", "-v", *arguments.split(), stdin=MAGELLAN)
    assert result.stdout_bytes == lavq.compress(MAGELLAN, level="paper", **options) and "MB/s" in result.stderr


def test_without_a_command_it_is_a_silent_filter():
    packed = run("--level", "paper", stdin=PACKETS)
    restored = run("--level", "paper", "-d", stdin=packed.stdout_bytes)
    assert (restored.stdout_bytes, packed.stderr, restored.stderr) == (PACKETS, "", "")


def test_a_bad_file_does_not_stop_the_others():
    os.mkdir("out")
    stderr = run("compress", "absent", "out", "old.lavq", "pass", "-o", "out", code=1).stderr
    assert "absent: No such file" in stderr and "out: Is a directory" in stderr and "already ends in .lavq" in stderr
    assert names("out") == ["pass.lavq"]


def test_nothing_is_overwritten_without_force():
    Path("old").write_bytes(b"precious")
    assert "use -f" in run("decompress", "old.lavq", code=1).stderr
    assert Path("old").read_bytes() == b"precious"
    run("decompress", "-f", "old.lavq")
    assert Path("old").read_bytes() == MAGELLAN


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_the_input_is_never_the_output(link):
    if link:
        link("pass", "alias")
    assert "same file" in run("compress", "-f", "pass", "-o", "alias" if link else "./pass", code=1).stderr
    assert Path("pass").read_bytes() == PACKETS


def test_force_spares_other_inputs_and_what_links_point_to():
    Path("old").write_bytes(b"precious")
    assert "same file" in run("compress", "-f", "old", "old.lavq", code=1).stderr
    os.symlink("old", "pass.lavq")
    assert "not an ordinary file" in run("compress", "-f", "pass", code=1).stderr
    assert (Path("old").read_bytes(), Path("old.lavq").read_bytes()) == (b"precious", PACKED)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PACKED[:-3], f"truncated (at offset {len(PACKED) - 3})"),
        (flipped(PACKED, 30_000), "damaged"),
        (PACKETS, "not a lavqcodec stream"),
        (flipped(PACKED, 4, 1), "version 3"),
        (wrap(Header(StreamType.PICTURE, 0), b""), "lavq image decode"),
    ],
    ids=range(5),
)
def test_bad_input_is_named_and_leaves_no_file(content, words):
    Path("old.lavq").write_bytes(content)
    assert words in run("decompress", "--rm", "old.lavq", code=1).stderr
    assert names(".") == ["old.lavq", "pass"]


@pytest.mark.parametrize(
    "arguments",
    [
        "compress pass --memory 1K",
        "compress pass --memory lots",
        "compress pass --framing tar",
        "compress pass -c --rm",
        "compress pass -c -o out",
        "compress pass old.lavq -o out",
        "compress pass --sync-every 0",
        "compress pass --sync-every nans",
        "decompress old.lavq --range 9:3",
        "decompress old.lavq --range 9: --rm",
        "decompress old.lavq -T -2",
        "--level fast compress pass",
        "compres pass",
        "-z compress pass",
        "-k --rm pass",
        "-t --rm old.lavq",
        "-c- pass",
        "pass -o",
        "decompress -9 old.lavq",
    ],
)
def test_bad_usage_exits_with_2_and_touches_nothing(arguments):
    assert run(*arguments.split(), code=2).stderr
    assert names(".") == ["old.lavq", "pass"]


def test_limits_are_enforced():
    assert "limit of 1024 bytes" in run("decompress", "--max-output", "1K", "old.lavq", code=1).stderr
    assert "--memory-limit 1M" in run("test", "--memory-limit", "8K", "old.lavq", code=1).stderr


def test_rm_deletes_only_after_the_output_and_its_name_are_synced(monkeypatch):
    seen = []
    monkeypatch.setattr(
        os, "fsync", lambda descriptor: seen.append((Path("pass").exists(), Path("pass.lavq").exists()))
    )
    run("compress", "--rm", "pass")
    assert seen == [(True, False), (True, True)] and names(".") == ["old.lavq", "pass.lavq"]
    run("decompress", "--rm", "pass.lavq")
    assert Path("pass").read_bytes() == PACKETS and names(".") == ["old.lavq", "pass"]


def test_rm_keeps_the_input_if_the_output_is_wrong(monkeypatch):
    compress = lavq.Compressor.compress
    monkeypatch.setattr(lavq.Compressor, "compress", lambda self, data: compress(self, data[1:]))
    assert "does not match" in run("compress", "--rm", "pass", code=1).stderr
    assert names(".") == ["old.lavq", "pass"]


def test_rm_keeps_an_input_that_grew(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: os.truncate("pass", len(PACKETS) + 1))
    assert "changed" in run("compress", "--rm", "pass", code=1).stderr
    assert Path("pass").exists()


def test_a_name_taken_meanwhile_is_not_overwritten(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: Path("pass.lavq").write_bytes(b"theirs"))
    assert "exists" in run("compress", "--rm", "pass", code=1).stderr
    assert Path("pass.lavq").read_bytes() == b"theirs" and names(".") == ["old.lavq", "pass", "pass.lavq"]


def test_an_unwritable_folder_is_reported_by_the_outputs_name():
    assert "pass/out: Not a directory" in run("compress", "pass", "-o", "pass/out", code=1).stderr
    os.mkdir("locked", 0o500)
    if os.access("locked", os.W_OK):
        pytest.skip("this user may write anywhere")
    assert "locked/out: Permission denied" in run("compress", "pass", "-o", "locked/out", code=1).stderr


def test_names_cannot_drive_the_terminal():
    Path("a\x1b[2J\n.lavq").write_bytes(PACKED)
    for command in ("test", "info", "decompress"):
        assert "a\\x1b[2J\\n.lavq" in run(command, "a\x1b[2J\n.lavq").output


@pytest.mark.parametrize(
    ("text", "span"), [("100000:100300", (100_000, 100_300)), ("160K:1G", (163_840, None)), (":0", (0, 0))]
)
def test_a_range_comes_from_a_file_or_stdin(text, span):
    assert run("decompress", "--range", text, "old.lavq").stdout_bytes == MAGELLAN[slice(*span)]
    assert run("decompress", "--range", text, stdin=PACKED).stdout_bytes == MAGELLAN[slice(*span)]


def test_a_range_past_the_end_is_refused():
    assert f"{len(MAGELLAN)} bytes" in run("decompress", "--range", "1M:", "old.lavq", code=1).stderr


def test_test_judges_each_file():
    Path("bad.lavq").write_bytes(flipped(PACKED, 999))
    Path("picture").write_bytes(wrap(Header(StreamType.PICTURE, 0), b"pixels"))
    stderr = run("test", "bad.lavq", "old.lavq", "picture", code=1).stderr
    assert "bad.lavq: a block is damaged" in stderr and "old.lavq: ok" in stderr and "picture: checksums ok" in stderr


def test_info_tells_what_a_decoder_finds():
    facts = json.loads(run("info", "--json", "old.lavq").stdout)
    decompressor = lavq.Decompressor()
    decompressor.decompress(PACKED)
    assert facts["level"] == "paper" and facts["framing"] == "fixed:100" and facts["segments"] == 6
    assert facts["ratio"] == len(MAGELLAN) / len(PACKED) and facts["memory_needed_bytes"] == decompressor.state_bytes
    assert sum(kind["bytes"] for kind in facts["kinds"]) == facts["content_bytes"] == len(MAGELLAN)
    assert "truncated" in run("info", "-", stdin=PACKED[:-1], code=1).stderr


@pytest.mark.parametrize(("data", "words"), [(PACKETS, "APID 33"), (FRAMES, "frames:26"), (b"", "bytes")], ids=range(3))
def test_info_names_framing_and_kinds(data, words):
    assert words in run("info", "-", stdin=lavq.compress(data, level="paper")).stdout


def test_recover_keeps_its_output_and_lists_the_loss():
    assert "nothing is lost" in run("recover", "old.lavq").stderr
    Path("old.lavq").write_bytes(flipped(PACKED, read_segments(PACKED)[1].blocks[0].end - 9))
    assert f"bytes {SEGMENT}:{2 * SEGMENT}" in run("recover", "-f", "old.lavq", code=1).stderr
    assert Path("old.recovered").read_bytes() == MAGELLAN[:SEGMENT] + MAGELLAN[2 * SEGMENT :]
    report = json.loads(run("recover", "-f", "--json", "old.lavq", code=1).stdout)
    assert report["losses"] == [{"stream": 0, "start": SEGMENT, "stop": 2 * SEGMENT, "output_offset": SEGMENT}]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_help(command):
    assert command in run("--help").stdout and f"Usage: lavq {command}" in run(command, "--help").stdout


def test_version():
    assert run("--version").stdout == f"lavq {lavq.__version__}\n"


def test_sizes():
    assert [parse_size(text) for text in ("17", "64k", "1.5MiB", "2 GB")] == [17, 65536, 3 << 19, 2 << 30]
    assert [format_size(size) for size in (0, 1023, 1536, 5 << 30)] == ["0 B", "1023 B", "1.5 KiB", "5.0 GiB"]


@pytest.mark.parametrize(
    "line",
    [
        "compress --model kept -f plain -o kept",
        "compress --model kept --rm kept",
        "decompress --model kept -f primed.lavq -o kept",
        "recover --model kept -f primed.lavq -o kept",
        "compress --layout 1=kept.csv -f plain -o kept.csv",
        "prime --layout kept.csv -f plain -o kept.csv",
    ],
)
def test_a_model_or_a_layout_is_never_replaced_or_deleted(line):
    model = lavq.prime(PACKETS[:1000], level="fast")
    files = {"kept": model, "kept.csv": b"name,data_type,bit_length\nx,uint,8\n", "plain": PACKETS[:1000]}
    for name, content in (files | {"primed.lavq": lavq.compress(PACKETS[:1000], model=model)}).items():
        Path(name).write_bytes(content)
    message = run(*line.split(), code=1).stderr
    assert "same file as the input" in message or "--rm leaves it" in message
    assert {name: Path(name).read_bytes() for name in files} == files


@pytest.mark.parametrize("command", ["decompress", "test", "recover", "explain"])
def test_the_option_that_a_refused_budget_names_lifts_the_limit(command):
    packed = lavq.compress(PACKETS[:1000], level="fast", memory=1 << 29)
    assert "--memory-limit" in run(command, "-", stdin=packed, code=1).stderr
    run(command, "--memory-limit", "1G", "-", stdin=packed)
