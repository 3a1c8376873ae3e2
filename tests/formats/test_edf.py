import random

import numpy as np
import pytest

import lavqcodec as lavq
from tests.formats import samples
from tests.formats.cutting import Cuts


def _instants(records, width):
    return [
        [int.from_bytes(record[at : at + width], "little", signed=True) for at in range(0, len(record), width)]
        for record in records
    ]


@pytest.mark.parametrize("width", [2, 3])
def test_a_record_is_one_instant_of_the_signals_that_pyedflib_writes(width, tmp_path):
    pyedflib = pytest.importorskip("pyedflib")
    rng, most = np.random.default_rng(0), 1 << 8 * width - 1
    signals = [rng.integers(-9, 10, rate * 5).cumsum().astype(np.int32) for rate in (200, 200, 200, 10)]
    headers = [
        pyedflib.highlevel.make_signal_header(
            name, sample_frequency=len(signal) // 5, digital_min=-most, digital_max=most - 1
        )
        for name, signal in zip(("Fp1", "Fp2", "Cz", "pulse"), signals, strict=True)
    ]
    path = tmp_path / ("a.edf" if width == 2 else "a.bdf")
    pyedflib.highlevel.write_edf(str(path), signals, headers, digital=True)
    cuts = Cuts(path.read_bytes())
    assert cuts.framings == ["edf"]
    assert _instants(cuts.records["signals Fp1 to Cz"], width) == np.transpose(signals[:3]).tolist()
    assert _instants(cuts.records["pulse, samples"], width) == signals[3][:, None].tolist()
    assert cuts.fields_of("signals")["Fp2"] == slice(width, 2 * width)
    assert len(cuts.named("Annotations")) == 5


@pytest.mark.parametrize("width", [2, 3])
def test_planes_are_found_without_the_header(width):
    data = samples.edf(16, width=width)
    whole, part = Cuts(data), Cuts(data[20_001:])
    instants = [record for record in part.named("signals") if len(record) == 24 * width]
    assert part.framings == ["edf"]
    assert len(instants) >= 12 * 256
    assert set(instants) <= set(whole.named("signals"))


def test_planes_are_found_behind_what_is_left_of_the_header():
    part = Cuts(samples.edf(8, signals=60)[1001:])
    assert sum(len(record) == 2 * 60 for record in part.named("signals")) >= 7 * 256


def test_fixed_records_are_not_taken_for_planes():
    rng = np.random.default_rng(0)
    records = np.repeat(rng.integers(-50, 50, (60, 100)).cumsum(1), 10, axis=0).astype("<i2")
    assert "edf" not in Cuts(records.tobytes()).framings


def _with_planes(data, signals, plane):
    """A sample file of 24 signals, with `plane(signal, record)` in place of some signals' own."""
    data = bytearray(data)
    for record, start in enumerate(range(27 * 256, len(data), 24 * 512 + 40)):
        for signal in signals:
            data[start + 512 * signal : start + 512 * (signal + 1)] = plane(signal, record)
    return bytes(data)


def test_signals_that_are_noise_do_not_end_the_file():
    rng = random.Random(0)
    data = _with_planes(samples.edf(16), range(14, 24), lambda *_: rng.randbytes(512))
    assert set(Cuts(data, block_size=1 << 16).framings) == {"edf"}


def test_signals_that_repeat_exactly_are_kept_whole():
    def tone(signal, record):
        turns = (np.arange(256) + 256 * record) % (31 + 2 * signal) / (31 + 2 * signal)
        return (9000 * np.sin(2 * np.pi * turns)).astype("<i2").tobytes()

    data = _with_planes(samples.edf(16), range(20), tone)
    cuts = Cuts(data)
    assert cuts.records["E7"] == [tone(7, record) for record in range(16)]
    assert len(cuts.records["signals E20 to E23"]) == 16 * 256
    assert len(lavq.compress(data, level="fast")) < len(lavq.compress(data, level="fast", framing="bytes"))


def test_a_flat_signal_stays_among_the_others():
    assert "signals E0 to E23" in Cuts(_with_planes(samples.edf(4), [5], lambda *_: bytes(512))).records
