import random

import pytest

import lavqcodec as lavq
from fixtures import generate
from lavqcodec._streams.levels import LEVELS
from lavqcodec._writing.bound import compress_bound
from tests.streams.samples import KIB, NOISE


def brief_records():
    """Noise whose every few bytes are of another kind, so that run tables fill and blocks end early."""
    rng = random.Random(1)
    return b"".join(
        generate.space_packet(rng.randrange(2000), rng.randrange(9999), rng.randbytes(1)) for _ in range(4000)
    )


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("options", [{}, {"memory": 4 * KIB}, {"memory": 20 * KIB, "segment_size": 3000}], ids=str)
def test_no_content_passes_the_bound(level, options):
    options = options | {"level": level, "framing": "ccsds"}
    for data in (b"", NOISE[:1], NOISE[:3000], NOISE[:30_000], brief_records()):
        packed = lavq.compress(data, **options)
        assert len(packed) <= compress_bound(len(data), **options)
        assert lavq.decompress(packed) == data


def test_the_bound_is_close():
    assert compress_bound(0) < 600
    assert 1 << 30 < compress_bound(1 << 30, threads=2) < 1.0001 * (1 << 30)


def test_it_checks_its_arguments():
    with pytest.raises(ValueError, match="size"):
        compress_bound(-1)
    with pytest.raises(ValueError, match="level"):
        compress_bound(1, level="none")
