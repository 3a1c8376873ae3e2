"""What only a real process shows: pipes, terminals, signals and a full disk."""

import os
import pty
import resource
import select
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

import lavqcodec as lavq
from tests.cli.running import COMMAND, ENVIRONMENT, names, start
from tests.streams.samples import MAGELLAN, NOISE, PACKETS

PATIENCE = 60  # seconds; only a failure waits this long


def read_content(process, decompressor, size):
    content = b""
    while len(content) < size:
        assert select.select([process.stdout], [], [], PATIENCE)[0], "nothing came"
        piece = os.read(process.stdout.fileno(), 1 << 16)
        assert piece, process.stderr.read()
        content += decompressor.decompress(piece) if decompressor else piece
    return content


def send(process, data):
    process.stdin.write(data)
    process.stdin.flush()


def on_terminal(stream, *arguments):
    """The exit code, and what the terminal that stood for `stream` and stderr received."""
    ours, theirs = pty.openpty()
    with start(*arguments, **{"stderr": theirs, stream: theirs}) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    return process.returncode, shown


@pytest.mark.skipif(not shutil.which("tar"), reason="needs tar")
def test_tar_uses_it_as_a_filter(tmp_path):
    (tmp_path / "pass").write_bytes(PACKETS)
    tar = ["tar", "--use-compress-program", shlex.join([*COMMAND, "--level", "paper"]), "-f", tmp_path / "a.tar.lavq"]
    subprocess.run([*tar, "-c", "pass"], cwd=tmp_path, env=ENVIRONMENT, check=True)
    assert subprocess.run([*tar, "-xO"], env=ENVIRONMENT, check=True, capture_output=True).stdout == PACKETS


@pytest.mark.parametrize(("rule", "sent", "due"), [("3", 700, 600), ("20ms", 250, 250)])
def test_a_live_pipe_gets_its_output_and_a_signal_ends_it_properly(rule, sent, due):
    decompressor = lavq.Decompressor()
    with start("--sync-every", rule, "--framing", "fixed:100", "--level", "paper") as process:
        send(process, MAGELLAN[:sent])
        assert read_content(process, decompressor, due) == MAGELLAN[:due]
        process.send_signal(signal.SIGINT)
        assert decompressor.decompress(process.stdout.read()) == MAGELLAN[due:sent]
    assert decompressor.eof and process.returncode == 0


def test_a_live_stream_is_decompressed_as_it_comes():
    compressor = lavq.Compressor(level="paper")
    with start("-d") as process:
        send(process, compressor.compress(b"one line\n") + compressor.sync())
        assert read_content(process, None, 9) == b"one line\n"
        assert process.communicate(compressor.flush()) == (b"", b"")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_leaves_no_file_and_no_traceback(tmp_path, number):
    with start("compress", "--level", "paper", "-o", tmp_path / "out") as process:
        send(process, NOISE)  # more than a pipe holds, so the command is under way
        deadline = time.monotonic() + PATIENCE
        while not names(tmp_path) and time.monotonic() < deadline:
            time.sleep(0.01)
        assert names(tmp_path)[0].startswith(".lavq-")
        process.send_signal(number)
        assert process.wait(PATIENCE) == -number and process.stderr.read() == b""
    assert names(tmp_path) == []


def test_a_signal_that_the_parent_ignores_stays_ignored():
    packed = lavq.compress(b"one line\n", level="paper")
    with start("-d", preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) as process:
        send(process, packed)
        assert read_content(process, None, 9) == b"one line\n"
        process.send_signal(signal.SIGHUP)
        assert process.communicate(packed) == (b"one line\n", b"") and process.returncode == 0


def test_a_closed_pipe_is_quiet(tmp_path):
    (tmp_path / "big.lavq").write_bytes(lavq.compress(bytes(5_000_000), level="paper"))
    with start("decompress", "-c", tmp_path / "big.lavq") as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == -signal.SIGPIPE


def test_a_disk_that_fills_keeps_the_input_and_leaves_nothing(tmp_path):
    (tmp_path / "only").write_bytes(NOISE)

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    process = start("compress", "--rm", "--level", "paper", "only", cwd=tmp_path, preexec_fn=limit_files)
    assert process.communicate()[1] == b"lavq: only.lavq: File too large\n" and process.returncode == 1
    assert names(tmp_path) == ["only"] and (tmp_path / "only").read_bytes() == NOISE


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_stdout_is_reported_once():
    with open("/dev/full", "wb") as full:
        process = start("--level", "paper", stdout=full)
    assert process.communicate(b"abc")[1] == b"lavq: stdout: No space left on device\n" and process.returncode == 1


def test_a_closed_stdout_matters_only_if_it_is_needed(tmp_path):
    (tmp_path / "pass").write_bytes(b"abc")
    for where, outcome in (("-q", (0, b"")), ("-c", (1, b"lavq: pass: Bad file descriptor\n"))):
        process = start("compress", "--level", "paper", where, "pass", cwd=tmp_path, preexec_fn=lambda: os.close(1))
        stderr = process.communicate()[1]
        assert (process.returncode, stderr) == outcome


def test_stdout_that_is_the_input_is_refused(tmp_path):
    (tmp_path / "pass").write_bytes(PACKETS)
    with open(tmp_path / "pass", "ab") as same:
        process = start("compress", "--level", "paper", "-c", tmp_path / "pass", stdout=same)
    assert b"same file" in process.communicate()[1] and (tmp_path / "pass").read_bytes() == PACKETS


def test_a_terminal_gets_text_and_progress_but_no_binary(tmp_path):
    (tmp_path / "pass").write_bytes(PACKETS)
    (tmp_path / "text.lavq").write_bytes(lavq.compress(b"plain words", level="paper"))
    code, shown = on_terminal("stderr", "compress", "--level", "paper", tmp_path / "pass")
    assert code == 0 and b"100%" in shown
    for arguments in (("compress", "--level", "paper", tmp_path / "pass"), ("decompress", tmp_path / "pass.lavq")):
        code, shown = on_terminal("stdout", *arguments, "-c")
        assert code == 1 and b"not written to a terminal" in shown and len(shown) < 300
    assert on_terminal("stdout", "decompress", "-cq", tmp_path / "text.lavq") == (0, b"plain words")


def test_numpy_is_not_imported():
    def run(stdin, *arguments):
        command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
        done = subprocess.run(command, input=stdin, env=ENVIRONMENT, check=True, capture_output=True)
        assert b"construct" in done.stderr and b"numpy" not in done.stderr
        return done.stdout

    assert run(run(PACKETS, "compress"), "decompress") == PACKETS


def test_shell_completion():
    request = {"_LAVQ_COMPLETE": "bash_complete", "COMP_WORDS": "lavq compress --lev", "COMP_CWORD": "2"}
    done = subprocess.run(COMMAND, env=ENVIRONMENT | request, check=True, capture_output=True)
    assert done.stdout == b"plain,--level\n"
