"""Short, refused and interrupted reads and writes lose nothing."""

import io
import os
import threading
import time

import pytest

from lavqcodec import _transfer
from lavqcodec._transfer import file_chunks, flush, read_fully, write_all
from tests.streams.awkward import Awkward

DATA = bytes(range(251)) * 1200


@pytest.mark.parametrize("wrap", [lambda raw: raw, io.BufferedWriter])
def test_every_byte_is_written(wrap):
    file = wrap(raw := Awkward())
    assert write_all(file, DATA[:20000]) == 20000
    flush(file)
    assert raw.content == DATA[:20000]


@pytest.mark.parametrize("wrap", [lambda raw: raw, io.BufferedReader])
def test_every_byte_is_read(wrap):
    file = wrap(Awkward(DATA[:20000]))
    assert read_fully(file, 5000) == DATA[:5000]
    assert b"".join(file_chunks(file)) == DATA[5000:20000]
    assert read_fully(file) == b""


def test_a_plain_object_need_not_count():
    class Collector(list):
        write = list.append

    write_all(pieces := Collector(), b"abc")
    assert pieces == [b"abc"]


@pytest.mark.parametrize("buffering", [0, -1])
def test_both_ends_of_a_pipe_that_does_not_block(buffering):
    ends = os.pipe()
    for end in ends:
        os.set_blocking(end, False)

    def send():
        with open(ends[1], "wb", buffering) as file:
            for half in (DATA[:150000], DATA[150000:]):
                time.sleep(0.02)
                write_all(file, half)
                flush(file)

    (sender := threading.Thread(target=send)).start()
    with open(ends[0], "rb", buffering) as file:
        assert read_fully(file) == DATA
    sender.join()


@pytest.mark.parametrize("answer", [None, 0])
def test_a_file_that_never_takes_anything_is_an_error(answer, monkeypatch):
    class Stuck(io.RawIOBase):
        def write(self, data):
            return answer

    monkeypatch.setattr(_transfer, "_PATIENCE", 0.01)
    with pytest.raises(BlockingIOError, match="taken no bytes"):
        write_all(Stuck(), b"abc")
