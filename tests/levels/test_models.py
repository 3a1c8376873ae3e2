"""What lavqcodec/_model.py promises, for levels fast, balanced and paper, and that the format pages are right."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.levels.models import block_of, blocks, decode, dirty, encode, kernel, mixed_block, reference

SETUPS = {
    "model 2, least memory": (2816,),
    "model 2, least for sheets": (32768,),
    "model 2": (1 << 20,),
    "fast, least memory": (2816, "fast"),
    "fast, least for sheets": (49152, "fast"),
    "fast": (1 << 20, "fast"),
    "balanced, least for a search": (1 << 19, "balanced"),
    "paper, one lane": (2816, 5, 128),
    "paper, few lanes": (5000, 2, 3),
    "paper": (1 << 20, 5, 256),
}


@pytest.fixture(params=SETUPS.values(), ids=SETUPS, scope="module")
def setup(request):
    return request.param


def fresh(setup, seed=0):
    return kernel(dirty(setup[0], seed), *setup[1:])


def assert_round_trips(setup, series):
    encoder, decoder, slow = fresh(setup, 1), fresh(setup, 2), reference(*setup)
    for data, runs in series:
        payload = encode(encoder, data, runs)
        assert decode(decoder, payload, len(data), len(runs)) == (data, runs)
        assert (slow.decode(payload), slow.runs) == (data, runs)


@settings(max_examples=25)
@given(series=st.lists(blocks(), min_size=1, max_size=3))
def test_any_blocks_come_back_from_the_kernel_and_from_the_reference(setup, series):
    assert_round_trips(setup, series)


def test_more_kinds_and_runs_than_the_memory_holds(setup):
    rng = random.Random(1)
    assert_round_trips(setup, [block_of([(rng.randrange(400), rng.randbytes(3)) for _ in range(900)])])


def test_the_longest_record(setup):
    record = (random.Random(1).randbytes(5) * 13107)[:-9] + b"different"
    assert_round_trips(setup, [(record, [(7, 65535, 1)])])


def test_one_record_blocks_gain_from_those_before(setup):
    model, record = fresh(setup), random.Random(1).randbytes(100)
    sizes = [len(encode(model, record, [(1, 100, 1)])) for _ in range(60)]
    assert sizes[-1] < sizes[0] * (0.5 if setup[1:] != (2, 3) else 0.95)


def test_bytes_depend_neither_on_old_memory_nor_on_use_before_a_reset(setup):
    used = fresh(setup, 1)
    encode(used, *mixed_block(seed=2))
    used.reset()
    assert encode(used, *mixed_block()) == encode(fresh(setup, 2), *mixed_block())


def test_the_memory_is_the_whole_state(setup):
    memory, elsewhere = dirty(setup[0]), dirty(setup[0], 1)
    model, twin = kernel(memory, *setup[1:]), kernel(elsewhere, *setup[1:])
    encode(model, *mixed_block(seed=2))
    elsewhere[:] = memory
    assert encode(twin, *mixed_block()) == encode(model, *mixed_block())


def test_a_model_that_has_decoded_can_go_on_to_encode(setup):
    first, (data, runs) = mixed_block(40), mixed_block(60)
    sender, receiver = fresh(setup), fresh(setup)
    decode(receiver, encode(sender, *first), len(first[0]), len(first[1]))
    assert decode(sender, encode(receiver, data, runs), len(data), len(runs)) == (data, runs)


def test_a_payload_needs_exactly_its_own_room(setup):
    block = mixed_block()
    payload = encode(fresh(setup), *block)
    assert encode(fresh(setup), *block, room=len(payload)) == payload
    for room in (0, len(payload) // 2, len(payload) - 1):
        assert encode(fresh(setup), *block, room=room) is None


def test_a_block_or_table_that_overflows_is_refused(setup):
    data, runs = mixed_block()
    payload = encode(fresh(setup), data, runs)
    assert decode(fresh(setup), payload, len(data) - 1, len(runs)) is None
    assert decode(fresh(setup), payload, len(data), len(runs) - 1) is None
    assert decode(fresh(setup), payload[: len(payload) // 2], len(data), len(runs)) is None


def test_a_damaged_payload_is_refused_or_gives_a_table_that_covers_its_block(setup):
    rng, model, (data, runs) = random.Random(1), fresh(setup), mixed_block(100)
    payload, refused = encode(model, data, runs), 0
    for _ in range(300):
        damaged = bytearray(payload)
        damaged[rng.randrange(len(payload))] ^= 1 << rng.randrange(8)
        model.reset()
        if result := decode(model, damaged, len(data), len(runs)):
            assert len(result[0]) == sum(length * count for _, length, count in result[1])
        refused += result is None
    assert refused


def test_bad_arguments(setup):
    with pytest.raises(ValueError, match="needs at least"):
        kernel(dirty(256), *setup[1:])
    with pytest.raises(ValueError, match="aligned"):
        kernel(dirty(setup[0] + 1)[1:], *setup[1:])
    with pytest.raises(ValueError, match="does not cover"):
        encode(fresh(setup), b"abc", [(1, 2, 1)])
