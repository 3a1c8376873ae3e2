"""What only a real process shows: pipes, terminals, signals and a full disk."""

import io
import os
import pty
import resource
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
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


def test_an_unfinished_line_is_synced_when_due_and_kept_at_a_signal():
    decompressor = lavq.Decompressor()
    with start("--sync-every", "50ms") as process:
        send(process, b"1,2\n3")
        assert read_content(process, decompressor, 5) == b"1,2\n3"
        send(process, b",4\n5,6\n7")
        process.send_signal(signal.SIGINT)
        assert decompressor.decompress(process.stdout.read()) == b",4\n5,6\n7"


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
    for where, outcome in (("-q", (0, b"")), ("-c", (1, b"lavq: stdout: Bad file descriptor\n"))):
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


def test_a_plain_run_imports_nothing_heavy():
    def run(stdin, *arguments):
        command = [sys.executable, "-X", "importtime", *arguments]
        done = subprocess.run(command, input=stdin, env=ENVIRONMENT, check=True, capture_output=True)
        imported = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
        assert "lavqcodec" in imported and not imported & {"numpy", "construct", "click"}
        return done.stdout

    assert run(run(PACKETS, *COMMAND[1:]), *COMMAND[1:], "-d") == PACKETS
    assert run(run(PACKETS, *COMMAND[1:], "compress", "-1"), *COMMAND[1:], "decompress", "-T2") == PACKETS
    run(b"", "-c", "import lavqcodec as lavq; lavq.decompress(lavq.compress(b'abc')); lavq.open; lavq.recover")


def limit_files():
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def recovered(path):
    output = io.BytesIO()
    with suppress(lavq.LavqError, FileNotFoundError):
        lavq.recover(path, output)
    return output.getvalue()


@pytest.mark.parametrize("arguments", ["-dc old.lavq", "recover -c old.lavq", "image encode noise.npy -o -"])
def test_an_unbuffered_stdout_that_fills_is_an_error(tmp_path, monkeypatch, arguments):
    monkeypatch.setitem(ENVIRONMENT, "PYTHONUNBUFFERED", "1")
    (tmp_path / "old.lavq").write_bytes(lavq.compress(NOISE[:30_000], level="fast"))
    np.save(tmp_path / "noise.npy", np.frombuffer(NOISE[:30_000], np.uint8).reshape(150, 200))
    with open(tmp_path / "out", "wb") as output:
        process = start(*arguments.split(), cwd=tmp_path, stdout=output, preexec_fn=limit_files)
    assert process.communicate()[1] == b"lavq: stdout: File too large\n" and process.returncode == 1


@pytest.mark.parametrize("arguments", ["-d", "recover -q"])
def test_pipes_that_do_not_block_lose_nothing(arguments):
    content = NOISE * 3
    packed, (their_input, our_output), (our_input, their_output) = (
        lavq.compress(content, level="fast"),
        os.pipe(),
        os.pipe(),
    )
    os.set_blocking(their_input, False)
    os.set_blocking(their_output, False)

    def feed():
        with open(our_output, "wb", buffering=0) as pipe:
            pipe.write(packed[:100])
            wait_until(lambda: not select.select([their_input], [], [], 0)[0])
            time.sleep(0.1)
            pipe.write(packed[100:])

    with start(*arguments.split(), stdin=their_input, stdout=their_output) as process, open(our_input, "rb") as pipe:
        (feeder := threading.Thread(target=feed)).start()
        wait_until(lambda: not select.select([], [their_output], [], 0)[1] or process.poll() is not None)
        os.close(their_output)
        assert pipe.read() == content
    feeder.join()
    os.close(their_input)
    assert process.returncode == 0


def test_a_recording_outlives_a_full_disk_and_spares_older_files(tmp_path):
    for name in ("live", "live.partial"):
        (tmp_path / name).write_bytes(b"older")
    arguments = "-1 --sync-every 10 --framing fixed:100 -f -o live"
    process = start(*arguments.split(), cwd=tmp_path, preexec_fn=limit_files)
    assert b"live: File too large; the recording so far is kept in live.partial-2" in process.communicate(NOISE)[1]
    kept = recovered(tmp_path / "live.partial-2")
    assert process.returncode == 1 and len(kept) >= 18_000 and NOISE.startswith(kept)
    assert (tmp_path / "live").read_bytes() == (tmp_path / "live.partial").read_bytes() == b"older"


def test_a_recording_keeps_even_the_unsynced_when_its_input_fails(tmp_path):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.sendall(PACKETS[:5000])
        theirs.sendall(b"unread")  # so that closing our end resets the connection
        ours.close()
        process = start("-1", "--sync-every", "1000s", "-o", "live", cwd=tmp_path, stdin=theirs)
    assert b"kept in live.partial" in process.communicate()[1] and process.returncode == 1
    assert names(tmp_path) == ["live.partial"] and recovered(tmp_path / "live.partial") == PACKETS[:5000]


def test_a_recording_takes_its_name_at_a_proper_end(tmp_path):
    with start("-1", "--sync-every", "10ms", "-o", "live", cwd=tmp_path) as process:
        send(process, b"a line\n")
        wait_until(lambda: recovered(tmp_path / "live.partial"))
        process.terminate()
    assert names(tmp_path) == ["live"] and lavq.decompress((tmp_path / "live").read_bytes()) == b"a line\n"


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/stderr", "/dev/fd/{}"])
def test_a_descriptor_s_name_appends_where_the_shell_does(tmp_path, name):
    (tmp_path / "log").write_bytes(lavq.compress(b"old"))
    with open(tmp_path / "log", "ab") as log:
        streams = {name[5:]: log} if "std" in name else {"pass_fds": [log.fileno()]}
        start("-o", name.format(log.fileno()), **streams).communicate(b"new")
    assert lavq.decompress((tmp_path / "log").read_bytes()) == b"oldnew"


def test_a_named_pipe_is_written_to_and_a_signal_still_stops_the_wait(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "big.lavq").write_bytes(lavq.compress(NOISE * 9, level="fast"))
    with start("-d", "big.lavq", "-o", "pipe", cwd=tmp_path) as process, open(tmp_path / "pipe", "rb") as pipe:
        assert pipe.read(1000) == NOISE[:1000]
        process.terminate()
        assert process.wait(PATIENCE) == -signal.SIGTERM
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_help_that_cannot_be_written_fails_and_a_summary_does_not():
    with open("/dev/full", "wb") as full:
        helping, working = start("--help", stdout=full), start("-v", stderr=full)
    assert helping.communicate()[1] == b"lavq: stdout: No space left on device\n" and helping.returncode == 1
    assert lavq.decompress(working.communicate(b"abc")[0]) == b"abc" and working.returncode == 0


def test_shell_completion():
    request = {"_LAVQ_COMPLETE": "bash_complete", "COMP_WORDS": "lavq compress --lev", "COMP_CWORD": "2"}
    done = subprocess.run(COMMAND, env=ENVIRONMENT | request, check=True, capture_output=True)
    assert done.stdout == b"plain,--level\n"


def test_a_pipe_may_bring_any_type_of_stream_to_be_tested():
    model = lavq.prime(PACKETS[:1000], level="fast")
    for content, code in ((model, 0), (model[:-1], 1)):
        process = start("-t")
        process.communicate(content)
        assert process.returncode == code


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_report_that_cannot_be_written_blames_stdout():
    with open("/dev/full", "wb") as full:
        process = start("info", "-", stdout=full)
    assert process.communicate(lavq.compress(b"abc"))[1] == b"lavq: stdout: No space left on device\n"
