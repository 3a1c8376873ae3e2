"""The C coder on real instruction sets gives the bytes that Python gives."""

import os
import random

import pytest

import lavqcodec as lavq
from fixtures import generate
from tests.firmware.targets import TARGETS, Job, footprint, run_job

PACKETS = generate.ccsds_packets(300)
ROWS = generate.magellan(100) + random.Random(1).randbytes(3000)
JOBS = {
    "packets": Job(PACKETS, "ccsds", sync_every=70),
    "least memory": Job(
        [ROWS[at : at + 100] for at in range(0, len(ROWS), 100)], "fixed:100", 1024, 5000, checksum=True
    ),
}


def needed(name):
    if absent := TARGETS[name].absent_tools:
        if os.environ.get("LAVQ_NEEDS_TARGETS"):
            pytest.fail(f"{' and '.join(absent)} should have been installed")
        pytest.skip(f"{' and '.join(absent)} not installed: .ci/run installs the cross compilers and emulators")
    return TARGETS[name]


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
@pytest.mark.parametrize("name", TARGETS)
def test_a_target_gives_python_s_bytes(name, job, tmp_path, monkeypatch):
    parts = run_job(needed(name), job, tmp_path)
    assert b"".join(parts["s"]) == job.stream_from_python()
    assert lavq.decompress(b"".join(parts["s"])) == b"".join(parts["d"]) == b"".join(job.records)

    monkeypatch.setattr("lavqcodec._links.encoder.urandom", job.session.to_bytes)
    options = {"level": "tiny", "memory": job.memory, "resync": job.resync, "checksum": job.checksum}
    assert parts["p"] == list(map(lavq.RecordEncoder(framing=job.framing, **options).encode, job.records))
    assert list(map(lavq.RecordDecoder(**options).decode, parts["p"])) == parts["r"] == job.records


@pytest.mark.parametrize("name", ["Cortex-M0", "Cortex-M4"])
def test_it_is_small_and_stands_alone(name, tmp_path):
    encoder, both = (footprint(needed(name), tmp_path, decoder) for decoder in (False, True))
    assert 0 < encoder.stack <= 256 and encoder.code <= 4000 < both.code
    assert both.writable == 0 and encoder.needs | both.needs <= {"memcpy", "memset"}
