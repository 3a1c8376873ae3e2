"""On a real cluster of two worker processes, which listens on loopback only."""

import os
import signal
import socket
import sys
import tarfile
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from fsspec import AbstractFileSystem

import lavqcodec as lavq
from fixtures.generate import ccsds_packets, ulog_messages
from lavqcodec import dask as lavq_dask
from lavqcodec import image
from lavqcodec._cluster import jobs, running
from lavqcodec._cluster.places import find_places
from tests.cli.running import names, run

TASK_BYTES = 8192
CONTENT = b"".join(ccsds_packets(1500))[:50_000]
OPTIONS = {"segment_size": 4096}
PACKED = lavq.compress(CONTENT, **OPTIONS)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_port=0, scheduler_kwargs={"dashboard": False}, **loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch, tmp_path):
    monkeypatch.setattr(jobs, "TASK_BYTES", TASK_BYTES)
    monkeypatch.setattr(running, "MOST_TASKS", 4)
    monkeypatch.chdir(tmp_path)  # the workers stay where they were
    Path("pass").write_bytes(CONTENT)


def statuses(outcomes):
    return [outcome.status for outcome in outcomes]


def test_the_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(number) for number in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_any_size_gives_the_bytes_of_a_local_run_and_comes_back(client):
    sizes = [0, 1, 4096, TASK_BYTES, TASK_BYTES + 1, 3 * 4096, 2 * TASK_BYTES]
    for size in sizes:
        Path(f"{size}.in").write_bytes(CONTENT[:size])
    outcomes = lavq_dask.compress([f"{size}.in" for size in sizes], output="packed", **OPTIONS)
    assert statuses(lavq_dask.decompress("packed/*", output="copies")) == ["done"] * len(sizes)
    for size, outcome in zip(sizes, outcomes, strict=True):
        packed = lavq.compress(CONTENT[:size], **OPTIONS)
        assert Path(outcome.target).read_bytes() == packed and outcome.size == len(packed)
        assert Path(f"copies/{size}.in").read_bytes() == CONTENT[:size]
    assert len(names("packed")) == len(names("copies")) == len(sizes)


def test_any_options_give_the_bytes_of_a_local_run(client):
    Path("model").write_bytes(lavq.prime(CONTENT[:5000], memory=65536))
    floats, log = np.sin(np.arange(5000) / 9).tobytes(), b"".join(ulog_messages(800))
    for content, options in [
        (CONTENT, {"level": "fast"}),
        (CONTENT, {"level": "balanced"}),
        (CONTENT, {"level": "paper", "memory": 8192}),
        (CONTENT, {"level": "max", "threads": 2}),
        (floats, {"layout": np.dtype("<f8"), "max_error": {"value": 0.01}}),
        (log, {"max_error": {"*": "1%"}}),
        (CONTENT, {"model": "model"}),
    ]:
        Path("pass").write_bytes(content)
        assert lavq_dask.compress("pass", force=True, **OPTIONS, **options)[0].error is None
        assert Path("pass.lavq").read_bytes() == lavq.compress(content, **OPTIONS, **options)
    assert lavq_dask.verify("pass.lavq", model="model")[0].size == len(CONTENT)
    assert isinstance(lavq_dask.verify("pass.lavq")[0].error, lavq.MismatchError)


def test_a_rerun_skips_only_what_is_finished(client):
    os.chmod("pass", 0o640)
    assert statuses(lavq_dask.compress("*", **OPTIONS)) == ["done"]
    first = os.stat("pass.lavq")
    assert first.st_mode & 0o777 == 0o640
    assert statuses(lavq_dask.compress("*", **OPTIONS) + lavq_dask.decompress("*.lavq")) == ["skipped"] * 2
    assert os.stat("pass.lavq").st_ino == first.st_ino

    def refused(**options):
        return isinstance(lavq_dask.compress("pass", **OPTIONS | options)[0].error, FileExistsError)

    assert refused(level="fast") and refused(segment_size=4000)
    Path("pass.lavq").write_bytes(PACKED[:-1])
    assert refused()
    Path("pass.lavq").write_bytes(PACKED)
    os.utime("pass", (0, os.stat("pass.lavq").st_mtime + 5))
    assert refused() and not refused(force=True)
    assert names(".") == ["pass", "pass.lavq"]


def test_a_bad_file_does_not_stop_the_rest(client):
    damaged = bytearray(PACKED)
    damaged[len(damaged) // 2] ^= 1
    contents = {"damaged": damaged, "cut": PACKED[:-9], "foreign": CONTENT, "twice": PACKED * 2}
    for name, content in contents.items():
        Path(f"{name}.lavq").write_bytes(content)
    sources = [f"{name}.lavq" for name in ["absent", *contents]]
    errors = [FileNotFoundError, lavq.DamagedError, lavq.TruncatedError, lavq.ForeignError, type(None)]
    for outcomes in (lavq_dask.verify(sources), lavq_dask.decompress(sources, output="out")):
        assert [type(outcome.error) for outcome in outcomes] == errors
    assert names("out") == ["twice"] and Path("out/twice").read_bytes() == CONTENT * 2
    assert isinstance(lavq_dask.verify("twice.lavq", max_output=len(CONTENT))[0].error, lavq.LimitError)

    *bad, good = lavq_dask.read(sources).values()
    blocks = dask.compute(*good)
    assert b"".join(blocks) == CONTENT * 2 and max(map(len, blocks)) <= TASK_BYTES
    for blocks, error in zip(bad, errors, strict=False):
        with pytest.raises(error):
            dask.compute(*blocks)


def test_inputs_are_never_overwritten(client):
    Path("pass.lavq").write_bytes(b"an input")
    assert statuses(lavq_dask.compress(["pass", "pass.lavq"], force=True)) == ["failed", "done"]
    assert Path("pass.lavq").read_bytes() == b"an input"
    os.symlink(".", "here")
    result = run("compress", "--scheduler", client.scheduler.address, "-f", "pass", "-o", "here/pass", code=1)
    assert "same file" in result.stderr and Path("pass").read_bytes() == CONTENT
    with pytest.raises(ValueError, match="same output"):
        lavq_dask.compress(["pass", "here/pass"], output="out")


def test_another_file_system(client, tmp_path):
    with tarfile.open("all.tar", "w") as archive:
        archive.add("pass")
    (outcome,) = lavq_dask.compress(f"tar://pass::{tmp_path}/all.tar", output="out", **OPTIONS)
    assert outcome.error is None and Path("out/pass.lavq").read_bytes() == PACKED


class KillerOfOneWorker(WorkerPlugin):
    """The first worker to start on a part once another part is done dies at once."""

    def __init__(self, folder):
        self.folder = folder

    def transition(self, key, start, finish, **details):
        if finish == "executing" and "write_part" in key and len(list(self.folder.glob(".lavq-*/*"))) >= 2:
            try:
                (self.folder / "killed").touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


def test_a_worker_killed_midway(client, tmp_path):
    before = set(client.run(os.getpid).values())
    client.register_plugin(KillerOfOneWorker(tmp_path), name="killer")
    assert statuses(lavq_dask.compress("pass", **OPTIONS)) == ["done"]
    assert Path("pass.lavq").read_bytes() == PACKED
    assert names(".") == ["killed", "pass", "pass.lavq"]
    client.wait_for_workers(2)
    client.unregister_worker_plugin("killer")
    assert len(before - set(client.run(os.getpid).values())) == 1


def test_a_rerun_uses_the_parts_of_an_interrupted_one(client, monkeypatch):
    def interrupted(**options):
        """The parts that are left by a run that stops before it joins them, and their inodes."""
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(jobs, "partial", stop_at_join)
            lavq_dask.compress("pass", **OPTIONS, **options)
        assert not Path("pass.lavq").exists()
        return {(part.name, part.stat().st_ino) for part in Path().glob(".lavq-*/*")}

    def stop_at_join(function, *arguments, **options):
        if function is jobs.outputs.write_whole:
            raise KeyboardInterrupt
        return running.partial(function, *arguments, **options)

    parts = interrupted()
    assert len(parts) == 7 and interrupted() == parts
    assert len(interrupted(level="fast")) == 2 * len(parts)
    lavq_dask.compress("pass", **OPTIONS)
    assert Path("pass.lavq").read_bytes() == PACKED and names(".") == ["pass", "pass.lavq"]


def test_the_command(client):
    scheduler = ["--scheduler", client.scheduler.address]
    result = run("compress", *scheduler, "--segment-size", 4096, "absent", "pass", "-o", "out/", code=1)
    assert "absent: No such file" in result.stderr and Path("out/pass.lavq").read_bytes() == PACKED
    assert "already finished" in run("compress", *scheduler, "--segment-size", 4096, "pass", "-o", "out").stderr
    Path("out/picture.lavq").write_bytes(image.encode(np.zeros((8, 8), np.uint8)))
    report = run("test", *scheduler, "out/*.lavq").stderr
    assert "pass.lavq: ok" in report and "picture.lavq: checksums ok" in report
    assert run("decompress", *scheduler, "-q", "out/pass.lavq", "-o", "copy").stderr == ""
    assert Path("copy").read_bytes() == CONTENT
    for arguments in (["pass", "--rm"], ["pass", "-c"], ["-"], [], ["pass", "copy", "-o", "one"]):
        run("compress", *scheduler, *arguments, code=2)
    run("compress", "--scheduler", "", "pass", code=2)


def test_an_unreachable_scheduler():
    with socket.socket() as held, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        held.bind(("127.0.0.1", 0))  # it never listens, and nothing else can while it is held
        result = run("compress", "--scheduler", f"tcp://127.0.0.1:{held.getsockname()[1]}", "pass", code=1)
    assert "cannot be reached" in result.stderr and names(".") == ["pass"]


def test_files_of_one_name_in_two_archives_are_two_sources(client):
    sources = []
    for name, packed in {"cut.zip": PACKED[:-9], "whole.zip": PACKED}.items():
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("pass.lavq", packed)
        sources.append(f"zip://pass.lavq::{Path(name).resolve()}")
    outcomes = lavq_dask.verify(sources)
    assert statuses(outcomes) == ["failed", "done"] and [outcome.source for outcome in outcomes] == sources
    assert list(lavq_dask.read(sources)) == sources
    with pytest.raises(ValueError, match="same output"):
        lavq_dask.decompress(sources, output="out")


def test_a_source_s_name_keeps_its_host_and_drops_its_password(monkeypatch):
    class Remote(AbstractFileSystem):
        """It keeps the host out of its paths, as those for FTP and SFTP do."""

        protocol = "remote"
        _strip_protocol = classmethod(lambda cls, url: urlsplit(url).path)

    monkeypatch.setitem(sys.modules["fsspec.registry"]._registry, "remote", Remote)
    places = find_places(["remote://me:secret@one/pass", "remote://two:22/pass"], None)
    assert list(map(str, places)) == ["remote://me@one/pass", "remote://two:22/pass"]
