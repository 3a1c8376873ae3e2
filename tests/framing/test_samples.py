"""Arrays of interleaved samples, which have no header to go by."""

import numpy as np
import pytest

import lavqcodec as lavq
from tests.formats.cutting import Cuts
from tests.framing.cutting import cut


def _burst(dtype, quiet, pace=0.3):
    """Generated I and Q: a receiver's own noise, and then a carrier whose phase wanders."""
    rng = np.random.default_rng(0)
    carrier = 3000 * np.exp(1j * rng.normal(pace, pace / 6, 40_000).cumsum())
    signal = np.concatenate([np.zeros(quiet), carrier]).view(float)
    return (signal + rng.normal(0, 2, len(signal))).round().astype(dtype).tobytes()


@pytest.mark.parametrize("dtype", ["<i2", ">i2"])
@pytest.mark.parametrize("quiet", [0, 20_000])
@pytest.mark.parametrize("lost", [0, 1])
def test_channels_and_their_start_are_followed(dtype, quiet, lost):
    data = _burst(dtype, quiet)
    packed = lavq.compress(data[lost:], level="fast")
    assert lavq.decompress(packed) == data[lost:]
    assert len(packed) < 1.08 * len(lavq.compress(data, level="fast", framing="fixed:4"))


@pytest.mark.parametrize("effort", [0, 1])
def test_samples_are_whole_again_after_a_lost_byte(effort):
    data = _burst("<i2", 0, pace=0.05)
    last = b"".join(cut(data[:50_000] + data[50_001:], effort=effort).framed[-100:-1])
    assert data.rindex(last) % 2 == 0


@pytest.mark.parametrize("seed", range(8))
def test_tones_are_not_taken_for_a_protocol(seed):
    rng = np.random.default_rng(seed)
    tones = 3277 * np.sin(np.arange(40_000)[:, None] * rng.uniform(0.01, 0.2, 2)) + rng.uniform(-6000, 6000, 2)
    data = rng.normal(tones, 16).astype("<i2").tobytes()
    assert Cuts(data, block_size=1 << 16, effort=0).framings[0].startswith("fixed")
