"""Each feature of the model earns its keep: sizes on generated data, against the information that it holds."""

import random
import struct
from itertools import product
from math import e, log2, pi, sin

import ncompress
import pytest

from fixtures.generate import MAGELLAN_FIELDS, magellan
from lavqcodec._kernels.mixing import MixingModel
from tests.levels.models import block_of, dirty, encode
from tests.mixing import samples
from tests.mixing.samples import hints_for, loose, one_kind

COUNT = 2000


@pytest.fixture(params=product([False, True], repeat=2), ids=["3", "6", "4", "7"])
def bits(request):
    """The bits that the last of some blocks takes."""

    def measure(*blocks, hints=b""):
        model = MixingModel(dirty(4 << 20), *request.param)
        return [8 * len(encode(model, *block, hints=hints)) for block in blocks][-1]

    return measure


def bell_curve_bits(deviation):
    return log2(deviation) + log2(2 * pi * e) / 2


@pytest.mark.parametrize("layout", [">I", "<I", ">Q"])
def test_a_counter_is_all_but_free(bits, layout):
    assert bits(one_kind(struct.pack(layout, 70001 * tick) for tick in range(COUNT))) < 0.2 * COUNT


def test_constant_bytes_are_all_but_free(bits):
    record = random.Random(1).randbytes(500)
    assert bits(one_kind([record] * 20), one_kind([record] * COUNT)) < 0.1 * COUNT


@pytest.mark.parametrize("layout", [">f", "<f"])
def test_a_smooth_float_costs_little_more_than_its_rounding(bits, layout):
    assert bits(one_kind(struct.pack(layout, 7000 * sin(tick / 300)) for tick in range(COUNT))) < 5 * COUNT


def test_an_array_is_predicted_along_the_record(bits):
    assert bits(one_kind(samples.arrays(200, 40))) < 1.15 * 200 * (log2(1500) + 39 * log2(15))


def test_an_array_whose_level_jumps_between_records(bits):
    rng = random.Random(1)
    levels = [rng.randrange(60000) for _ in range(500)]
    records = [b"".join((level + rng.randrange(8)).to_bytes(2) for _ in range(40)) for level in levels]
    assert bits(one_kind(records)) < 1.2 * 500 * (16 + 40 * 3)


def test_a_far_repeat_is_found(bits):
    rng = random.Random(1)
    noise = rng.randbytes(5000)
    assert bits(loose(noise + rng.randbytes(100_000)), loose(noise)) < 0.03 * 8 * len(noise)


def test_a_length_field_adds_little_to_the_length(bits):
    records = list(samples.with_lengths(COUNT))
    assert bits(one_kind(records)) < bits(one_kind(bytes(len(record)) for record in records)) + 2 * COUNT


def test_outliers_do_not_spoil_a_noisy_mean(bits):
    rng = random.Random(1)
    values = [rng.getrandbits(16) if tick % 100 == 50 else round(rng.gauss(20000, 40)) for tick in range(COUNT)]
    # The outliers hold 0.2 bits for each value. Predicting from the last value would add over half a bit to that.
    assert bits(one_kind(value.to_bytes(2) for value in values)) < (bell_curve_bits(40) + 0.6) * COUNT


def test_a_field_that_echoes_its_neighbour_is_cheap(bits):
    rng = random.Random(1)
    swings = [round(rng.gauss(0, 300)) for _ in range(COUNT)]
    records = (struct.pack(">2H", 9000 + swing, 40000 - swing // 2) for swing in swings)
    assert bits(one_kind(records), hints=hints_for(1, [2, 2])) < (bell_curve_bits(300) + 4) * COUNT


def test_a_few_wide_values_cost_only_the_choice(bits):
    rng = random.Random(1)
    modes = [rng.randbytes(4) for _ in range(4)]
    assert bits(one_kind(rng.choices(modes, k=COUNT))) < 2.6 * COUNT


def test_a_table_that_is_read_out_in_a_cycle_is_not_paid_for_each_time(bits):
    data, readout = magellan(COUNT), MAGELLAN_FIELDS["memory_readout"]
    records = [data[start : start + 100] for start in range(0, len(data), 100)]
    assert bits(one_kind(records)) < bits(one_kind(record[:-readout] for record in records)) + 10 * COUNT


def test_kinds_that_take_turns_cost_nothing_to_name(bits):
    records = [(1 + tick % 7, bytes([tick % 7]) * (5 + tick % 7)) for tick in range(COUNT)]
    assert bits(block_of(records[:70]), block_of(records)) < 0.1 * COUNT


def test_text_is_smaller_than_with_compress(bits):
    words = samples.text(8000)
    assert bits(loose(words)) < 8 * len(ncompress.compress(words))


def test_noise_hardly_grows(bits):
    assert bits(loose(random.Random(1).randbytes(50_000))) < 1.01 * 8 * 50_000
