"""Threads change no byte, even when they cannot start."""

import io
import threading
from itertools import count

import numpy as np
import pytest

import lavqcodec as lavq
from lavqcodec import vq
from lavqcodec._reading import in_place
from lavqcodec._reading.terms import make_terms
from tests.streams.samples import MAGELLAN, flipped

OPTIONS = {"level": "fast", "segment_size": 10_000}


@pytest.fixture(autouse=True)
def small_jobs(monkeypatch):
    monkeypatch.setattr(in_place, "_LEAST_JOB_BYTES", 15_000)


@pytest.mark.parametrize("allowed", [0, 1, 2])
def test_threads_that_cannot_start_mean_fewer_threads(monkeypatch, allowed):
    start, started = threading.Thread.start, count()

    def start_few(thread):
        if next(started) >= allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_few)
    packed, vectors = lavq.compress(MAGELLAN, **OPTIONS), np.random.default_rng(1).random((20_000, 8))
    for run in (
        lambda threads: lavq.compress(MAGELLAN, threads=threads, **OPTIONS),
        lambda threads: lavq.decompress(packed, threads=threads),
        lambda threads: lavq.open(io.BytesIO(packed), threads=threads).read(),
        lambda threads: vq.nearest(vectors, vq.Codebook(vectors[:64]), threads=threads).indices.tobytes(),
    ):
        started = count()
        assert run(8) == run(1) and next(started) > 0


@pytest.mark.parametrize("kind", [bytes, bytearray, lambda packed: memoryview(b"x" + packed)[1:]])
def test_workers_fill_the_result_themselves(kind):
    packed = lavq.compress(MAGELLAN, **OPTIONS) + lavq.compress(b"") + lavq.compress(MAGELLAN[:999])
    assert in_place.decode_in_place(memoryview(kind(packed)), make_terms(), 3) == MAGELLAN + MAGELLAN[:999]


@pytest.mark.parametrize("change", [-1, 1, 1 << 60])
def test_a_wrong_index_is_not_believed(monkeypatch, change):
    packed = lavq.compress(MAGELLAN, **OPTIONS)
    *index, last = in_place.read_index(io.BytesIO(packed))
    monkeypatch.setattr(in_place, "read_index", lambda file: [*index, last._replace(size=last.size + change)])
    assert lavq.decompress(packed, threads=2) == MAGELLAN


def test_errors_are_those_of_one_thread():
    packed = lavq.compress(MAGELLAN, **OPTIONS)
    for data, options in [(flipped(packed, 9000), {}), (packed[:-1], {}), (packed, {"max_output": 50_000})]:
        with pytest.raises(lavq.LavqError) as alone:
            lavq.decompress(data, **options)
        with pytest.raises(alone.type) as together:
            lavq.decompress(data, threads=2, **options)
        assert str(together.value) == str(alone.value)
