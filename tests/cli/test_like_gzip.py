"""Scripts that used gzip, xz or zstd."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import lavqcodec as lavq
from lavqcodec import image
from lavqcodec._cli import compressing, decompressing, group, plain, shortcut
from lavqcodec._streams.budget import DEFAULT_MEMORY_LIMIT
from tests.cli.running import names, run
from tests.streams.samples import PACKETS, flipped

DATA = PACKETS[:3000]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pass").write_bytes(DATA)


def content(name):
    return lavq.decompress(Path(name).read_bytes())


def tree(top):
    return sorted(path.relative_to(top).as_posix() for path in Path(top).rglob("*") if not path.is_dir())


def test_files_need_no_command_and_get_no_summary():
    assert run("pass", "-kn").output == run("-t", "pass.lavq").output == ""
    assert run("-dc", "pass.lavq", "-", "pass.lavq", stdin=lavq.compress(b"+")).stdout_bytes == DATA + b"+" + DATA
    assert "pass.lavq" in run("-dfv", "--rm", "pass.lavq").stderr and names(".") == ["pass"]
    assert lavq.decompress(run("-c", "pass", "./pass").stdout_bytes) == 2 * DATA


@pytest.mark.parametrize(
    ("flags", "level"),
    [
        *zip(
            ["-1", "-2", "-3", "-5", "-6", "-8", "-9"],
            ["fast", "fast", "balanced", "balanced", "default", "default", "max"],
            strict=True,
        ),
        ("-19", "max"),
        ("--best", "max"),
        ("-k1T2", "fast"),
        ("-l paper -1", "fast"),
        ("compress -1 -lpaper", "paper"),
        ("compress -9q", "max"),
    ],
)
def test_numbers_are_levels_and_the_last_one_counts(flags, level):
    assert run(*flags.split(), stdin=DATA).stdout_bytes == lavq.compress(DATA, level=level)


def test_what_looks_like_a_flag_may_be_a_name():
    Path("-9").write_bytes(DATA)
    run("-1", "-o", "-2", "--", "-9")
    run("compress", "--", "-9")
    assert content("-2") == content("-9.lavq") == DATA
    os.rename("-2", "-.lavq")
    assert run("-d", "--", "-.lavq").output == "" and Path("-").read_bytes() == DATA


def test_a_command_s_name_wins_over_a_file_s():
    Path("test").write_bytes(DATA)
    assert "stdin: ok" in run("test", stdin=lavq.compress(b"")).stderr
    assert "./test" in run("-9", "test", code=2).stderr
    run("pass", "test")
    assert content("test.lavq") == DATA


def test_a_mistyped_command_gets_a_suggestion_unless_it_is_a_file():
    assert "Did you mean 'decompress'?" in run("decompres", "pass", code=2).stderr
    assert "tests.txt: No such file" in run("tests.txt", code=1).stderr
    Path("decompres").write_bytes(DATA)
    run("decompres")
    assert names(".") == ["decompres", "decompres.lavq", "pass"]


def test_folders_are_walked_without_following_links_or_opening_pipes():
    os.makedirs("top/deep/empty")
    for name in ("top/a", "top/deep/a"):
        Path(name).write_bytes(name.encode())
    os.symlink("..", "top/up")
    os.symlink("a", "top/link")
    os.mkfifo("top/pipe")
    run("-r", "top", "-o", "out/")
    assert tree("out") == ["top/a.lavq", "top/deep/a.lavq"]
    run("compress", "-r", "--rm", "top")
    run("-rf", "top")
    assert tree("top") == ["a.lavq", "deep/a.lavq", "link", "pipe"]
    assert run("test", "-r", "top").stderr.count("ok") == 2
    assert run("-rdc", "top", "top/deep/empty").stdout_bytes == b"top/atop/deep/a"
    assert run("-r", "top/deep/empty", stdin=DATA).output == ""


def test_a_closing_slash_makes_a_folder_and_never_a_file():
    Path("other").write_bytes(b"other")
    assert "Not a directory" in run("-f", "--rm", "pass", "-o", "other/", code=1).stderr
    assert "names a folder" in run("prime", "-f", "pass", "-o", "other/", code=1).stderr
    run("absent", "-o", "unmade/", code=1)
    run("-f", "--rm", "pass", "-o", "archive/")
    run("-f", "--rm", "other", "-o", "archive/.")
    assert tree(".") == ["archive/other.lavq", "archive/pass.lavq"] and names(".") == ["archive"]


def test_one_input_s_output_never_replaces_another_s():
    for shade, name in enumerate(["a.png.lavq", "a.jpg.lavq"]):
        Path(name).write_bytes(image.encode(np.full((2, 2), shade, np.uint8)))
    assert "also that of a.png.lavq" in run("image", "decode", "-f", "a.png.lavq", "a.jpg.lavq", code=1).stderr


def test_the_null_device_takes_several_outputs_but_no_input_is_deleted_for_it():
    run("pass", "./pass", "-o", os.devnull)
    run("--rm", "pass", "-o", os.devnull, code=1)
    assert names(".") == ["pass"]


@pytest.mark.parametrize("flag", ["-d", "-t"])
def test_damage_names_the_way_to_recover(flag):
    packed = lavq.compress(DATA)
    for damaged in (packed[:-9], flipped(packed, 99), flipped(packed, 9)):
        Path("a b.lavq").write_bytes(damaged)
        assert "`lavq recover 'a b.lavq'`" in run(flag, "a b.lavq", code=1).stderr
    assert "recover" not in run(flag, stdin=b"", code=1).stderr


def test_a_warning_is_one_line_for_each_file(monkeypatch):
    flush = lavq.Compressor.flush
    monkeypatch.setattr(lavq.Compressor, "flush", lambda self: warnings.warn("look", stacklevel=1) or flush(self))
    assert run("-c", "pass", "./pass").stderr == "lavq: warning: pass: look\nlavq: warning: ./pass: look\n"


def test_no_option_of_the_plain_form_is_lost_on_the_way():
    taken = set().union(*(options for _, options in plain._WORK.values()))
    assert {option.name for option in group.lavq.params} - taken == {"decode", "test", "ignored", "version"}


WORDS = [
    *shortcut.SWITCH_NAMES,
    *shortcut.VALUED_NAMES,
    *("pass", "other", "-", "--", "", "test", "tset", "fast", "2", "-2", "999", "-dc", "-9k", "-T0", "-ofile"),
    *("--level=max", "--output=", "--force=1", "-c-", "--best", "-x"),
]
UNSAID = {"level": "default", "threads": 1, "framing": "auto", "memory_limit": DEFAULT_MEMORY_LIMIT}


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([[], ["compress"], ["decompress"], ["test"]]), st.lists(st.sampled_from(WORDS), max_size=4))
def test_the_shortcut_reads_a_line_as_click_does(command, words):
    if (line := shortcut.read_command_line(command + words)) is None:
        return
    calls = []

    def spy(name):
        def note(**options):
            said = {key: value for key, value in options.items() if value is not None and value is not False}
            calls.append((name, {key: value for key, value in said.items() if value != UNSAID.get(key)}))

        return note

    with pytest.MonkeyPatch.context() as patch:
        for module, name, declared in [
            (compressing, "compress_files", "compress"),
            (decompressing, "decompress_files", "decompress"),
            (decompressing, "verify_files", "decompress"),
        ]:
            patch.setattr(f"lavqcodec._cli.{declared}.{name}", spy(name))
            patch.setattr(module, name, spy(name))
        result = CliRunner().invoke(group.lavq, command + words)
        with suppress(ValueError):
            plain.work_of(line[0])(**line[1])
    assert (len(calls), result.exit_code) in [(2, 0), (0, 2)] and calls[:1] == calls[1:]


def test_the_other_spellings_of_gzip_and_xz():
    packed = run("-9e", "--to-stdout", "pass").stdout_bytes
    assert packed == lavq.compress(DATA, level="max")
    assert run("--uncompress", stdin=packed).stdout_bytes == DATA
