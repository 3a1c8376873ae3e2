"""The revised models against the decoder that follows docs/format/mixing.md. Each case must reach its feature."""

import random

import pytest

from lavqcodec._kernels.mixing import MixingModel
from tests.levels.models import block_of, dirty, encode, mixed_block
from tests.mixing import revised_samples as samples
from tests.mixing.samples import floats, hints_for, loose, many_kinds, one_kind, wide_numbers
from tests.reference.mixing import MixingDecoder
from tests.reference.mixing.shares import Trial

LEAST_REVISED = (1 << 19) + 384


@pytest.fixture(params=[False, True], ids=["default", "max"])
def follow(request):
    def run(*blocks, memory=1 << 20, hints=b""):
        kernel, reference = MixingModel(dirty(memory), request.param, True), MixingDecoder(memory, request.param, True)
        for block in blocks:
            assert (reference.decode(encode(kernel, *block, hints=hints)), reference.runs) == block
        return reference

    return run


def shapes(state):
    return {column.shape for column in state.kinds[1].columns}


@pytest.mark.parametrize("memory", [LEAST_REVISED - 8, LEAST_REVISED, 40 << 20])
def test_each_size_of_table(follow, memory):
    state = follow(mixed_block(9), one_kind(floats(40, odd_from=20)), block_of(list(many_kinds(40))), memory=memory)
    assert state.revised == (memory >= LEAST_REVISED)


def test_doubles(follow):
    state = follow(one_kind(samples.doubles(120)))
    assert {12, 13} <= shapes(state) and {lane.fraction for lane in state.lanes.values()} == {23, 52}


def test_wide_integers_that_leap(follow):
    assert {10, 11} & shapes(follow(one_kind(wide_numbers(150))))


def test_grids(follow):
    lanes = [lane for lane in follow(one_kind(samples.on_grids(170))).lanes.values() if lane.grid]
    assert {9, 13} < {lane.shape for lane in lanes}
    assert any(lane.grid.phase for lane in lanes) and any(lane.grid.widened for lane in lanes)


@pytest.mark.parametrize(("order", "shape"), [("big", 14), ("little", 15)])
def test_pairs(follow, order, shape):
    assert shape in shapes(follow(one_kind(samples.pairs(30, order))))


def test_a_fold_by_block_goes_on_into_longer_records(follow):
    records = list(samples.interleaved(30, 30))
    fold = follow(one_kind(records[:4]), one_kind(records[-1:]), one_kind(records[4:6])).kinds[1].fold
    assert (fold.period, fold.end, fold.by_block) == (9, 65535, True)


def test_a_fold_by_record_and_a_plan_that_takes_it_away(follow):
    block = one_kind(samples.satellites(20))
    state = follow(block)
    assert (state.kinds[1].fold.period, state.kinds[1].fold.by_block) == (10, False)
    assert any(lane.predictor >= 13 for lane in state.lanes.values())
    assert follow(block, one_kind([block[0][:30]] * 200)).kinds[1].fold is None


def test_partners_in_the_record_before(follow):
    lanes = follow(block_of(list(samples.shared_clock(300)))).lanes.values()
    assert any(lane.predictor in (11, 12) for lane in lanes) and any(lane.rates[5] > 128 for lane in lanes)


def test_a_partner_in_the_same_record(follow):
    state = follow(one_kind(samples.twins(60)), hints=hints_for(1, [4] * 3))
    assert 9 in {traits.partner for traits in state.traits.values()}


def test_the_mixer_rests_on_noisy_numbers(follow, monkeypatch):
    rested, rests = [], Trial.rests
    monkeypatch.setattr(Trial, "rests", lambda *arguments: rested.append(rests(*arguments)) or rested[-1])
    follow(one_kind(samples.noisy_numbers(500)))
    assert 0 < sum(rested) < len(rested) and sum(rested) > 200


def test_the_mixer_rests_on_noisy_bytes(follow):
    state = follow(loose(samples.noisy_bytes(1500)))
    assert state.kinds[0].trial.credit < 0
    assert follow(loose(random.Random(1).randbytes(1400))).unguessed_cost > 32400


def test_a_filter_spans_short_records(follow):
    assert all(any(lane.weights[6:]) for lane in follow(one_kind(samples.carrier(300))).lanes.values())
