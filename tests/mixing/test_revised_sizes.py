"""What the revised models add earns its keep: sizes on generated data, against the information that it holds."""

import random
import struct
from math import inf, log2, nan, pi, sin

import pytest

from lavqcodec._kernels.mixing import MixingModel
from tests.levels.models import block_of, dirty, encode
from tests.mixing import revised_samples as samples
from tests.mixing.samples import loose, one_kind
from tests.mixing.test_sizes import COUNT, bell_curve_bits


@pytest.fixture(params=[False, True], ids=["default", "max"])
def bits(request):
    return lambda block, revised=True: 8 * len(encode(MixingModel(dirty(4 << 20), request.param, revised), *block))


@pytest.mark.parametrize("layout", [">d", "<d"])
def test_a_smooth_double_costs_its_last_few_bits(bits, layout):
    assert bits(one_kind(struct.pack(layout, 7000 * sin(tick / 3000)) for tick in range(COUNT))) < 12 * COUNT


@pytest.mark.parametrize("start", [-9000, 0, 50_000])
@pytest.mark.parametrize(
    ("layout", "value"),
    [
        ("<d", lambda count: count / 100),
        (">d", lambda count: count * 0.0123456789),
        ("<d", lambda count: samples.single(count / 1000)),
        ("<f", lambda count: count * 0.0123),
        ("<q", lambda count: count * 1000),
    ],
)
def test_a_count_times_a_step_costs_about_what_the_count_does(bits, layout, value, start):
    records = (struct.pack(layout, value(count)) for count in samples.walk(COUNT, 9, start))
    assert bits(one_kind(records)) < (bell_curve_bits(9) + 1) * COUNT


@pytest.mark.parametrize("mark", [nan, -inf])
def test_a_few_marks_for_no_data_do_not_hide_a_double(bits, mark):
    values = (mark if tick % 200 == 99 else 7000 * sin(tick / 3000) for tick in range(COUNT))
    assert bits(one_kind(struct.pack("<d", value) for value in values)) < 18 * COUNT


@pytest.mark.parametrize("order", ["big", "little"])
def test_12_bit_samples(bits, order):
    assert bits(one_kind(samples.pairs(100, order, 100))) < (bell_curve_bits(9) + 0.3) * 100 * 100


def test_interleaved_24_bit_samples(bits):
    block = one_kind(samples.interleaved(12, 300))
    assert bits(block) < (bell_curve_bits(300) + 0.3) * len(block[0]) / 3


def test_blocks_that_repeat_learn_together(bits):
    block = one_kind(samples.satellites(40))
    assert bits(block) < 0.8 * bits(block, revised=False)


def test_a_clock_and_a_counter_that_run_across_kinds(bits):
    # From each kind's own last record, the two would cost 6 bits more.
    assert bits(block_of(list(samples.shared_clock(COUNT)))) < (log2(4) + log2(16) + 2.5) * COUNT


def test_a_second_reading_of_the_same_thing_is_all_but_free(bits):
    assert bits(one_kind(samples.twins(COUNT))) < (2 * bell_curve_bits(3000) + 1) * COUNT


def test_a_tone_in_iq_samples_is_predicted(bits):
    assert bits(one_kind(samples.carrier(5 * COUNT))) < (bell_curve_bits(30) + 0.6) * 2 * 5 * COUNT


def test_a_tone_is_not_taken_for_a_long_block():
    rng, turn = random.Random(1), 2 * pi / 61.3
    words = [round(780 * sin(tick * turn + phase) + rng.gauss(0, 3)) for tick in range(20_000) for phase in (0, pi / 2)]
    records = (struct.pack("<2000h", *words[at : at + 2000]) for at in range(0, len(words), 2000))
    coded = encode(MixingModel(dirty(4 << 20), False, True), *one_kind(records))
    assert 8 * len(coded) < (bell_curve_bits(3) + 1.2) * len(words)


def test_noise_that_goes_past_the_mixer_costs_what_it_holds(bits):
    held = -sum(share * log2(share) for share in (0.05 * 0.95**rank for rank in range(256)))
    assert bits(loose(samples.noisy_bytes(50_000))) < 1.02 * held * 50_000
