"""Programs that used lzma."""

import io
import lzma

import numpy as np
import pytest

import lavqcodec as lavq
from tests.streams.awkward import Awkward
from tests.streams.samples import PACKETS

TIMES = np.arange(60).astype("M8[s]")
TABLE = np.rec.fromarrays([TIMES, TIMES - TIMES[3], np.arange(60.0)], names="time,delay,value")


def keyword_calls(module, opener):
    with opener(filename=(packed := io.BytesIO()), mode="wb") as file:
        results = [file.write(data=b"one\ntwo\nthree\n")]
    packed.seek(0)
    with opener(filename=packed) as file:
        results += [file.peek(size=1)[:1], file.read(size=2), file.read1(size=1), file.readline(size=9)]
        results += [file.seek(offset=-3, whence=2), file.read()]
    return [*results, module.decompress(data=module.compress(data=b"abc"))]


def test_the_keywords_are_the_same():
    assert keyword_calls(lavq, lavq.open) == keyword_calls(lavq, lavq.LavqFile) == keyword_calls(lzma, lzma.open)


@pytest.mark.parametrize("opener", [lavq.open, lavq.LavqFile])
def test_exactly_one_file_is_needed(opener):
    for arguments in ({}, {"file": io.BytesIO(), "filename": io.BytesIO()}):
        with pytest.raises(TypeError, match="file"):
            opener(**arguments)


@pytest.mark.parametrize(
    "array",
    [TIMES, TIMES[::-2], TIMES.reshape(6, 10).T, TIMES[:0], TIMES[5:6].reshape(()), TABLE, TABLE[::3]],
    ids=range(7),
)
def test_arrays_of_times(array):
    assert lavq.decompress(lavq.compress(array)) == array.tobytes()


@pytest.mark.parametrize("seeks", [False, True])
def test_a_file_that_moves_few_bytes_at_a_time(seeks):
    with lavq.open(raw := Awkward(), "wb", segment_size=9000) as file:
        file.write(PACKETS)
        file.flush()
    with lavq.open(Awkward(raw.content, seeks=seeks)) as file:
        file.seek(20_000)
        assert file.read() == PACKETS[20_000:]
    lavq.recover(Awkward(raw.content, seeks=seeks), output := Awkward())
    assert output.content == PACKETS
