"""A slower level is not larger than the next quicker one, where it would be if it stood alone."""

import io
import random
import struct

import pytest

import lavqcodec as lavq
from lavqcodec._reading.survey import describe
from lavqcodec._writing import rivals
from tests.mixing.revised_samples import twins
from tests.reference.container import read_segments
from tests.reference.streams import decompress


def cycle(count):
    steady = random.Random(1).randbytes(24)
    return b"".join(struct.pack("<IHH", tick, tick % 50 * 77, tick % 7) + steady for tick in range(count))


HARD_CASES = {"short": cycle(200), "long and regular": cycle(5000), "ramp": struct.pack("<2000I", *range(2000))}


def worst_step(data):
    """But for the byte that names the level asked for."""
    fast, default, best = (len(lavq.compress(data, level=level)) for level in ("fast", "default", "max"))
    return max((default - 1) / fast, (best - 1) / default)


def test_no_level_loses_to_the_next_quicker(monkeypatch):
    assert max(map(worst_step, HARD_CASES.values())) <= 1.01
    monkeypatch.setattr(rivals, "has_rival", lambda plan: False)
    assert max(map(worst_step, HARD_CASES.values())) > 1.02


@pytest.mark.parametrize("case", HARD_CASES)
@pytest.mark.parametrize("options", [{}, {"threads": 2}, {"segment_size": 1 << 15}], ids=str)
def test_the_stream_does_not_depend_on_the_pieces(case, options):
    data, compressor = HARD_CASES[case][:20_000], lavq.Compressor(level="max", **options)
    pieces = [compressor.compress(data[at : at + 777]) for at in range(0, len(data), 777)]
    stream = b"".join(pieces) + compressor.flush()
    assert stream == lavq.compress(data, level="max", **options) and lavq.decompress(stream) == data


@pytest.mark.parametrize("level", ["default", "max"])
def test_a_stand_in_keeps_the_name_of_the_level(level):
    stream = lavq.compress(HARD_CASES["ramp"], level=level)
    assert read_segments(stream)[0].model == 5 and decompress(stream) == HARD_CASES["ramp"]
    assert describe(io.BytesIO(stream))["level"] == level


def test_a_stream_that_loses_nothing_or_was_synced_keeps_its_model():
    compressor = lavq.Compressor()
    synced = compressor.compress(cycle(1)) + compressor.sync() + compressor.compress(cycle(200)) + compressor.flush()
    for stream in synced, lavq.compress(b"".join(twins(300))):
        assert read_segments(stream)[0].model == 6
