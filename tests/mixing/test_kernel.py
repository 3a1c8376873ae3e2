"""What lavqcodec/_model.py promises, for levels default and max, in both builds."""

import importlib
import random
import struct
from functools import partial
from itertools import accumulate, groupby, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lavqcodec._kernels import mixing_portable
from lavqcodec._kernels.cpu import wants_avx2
from lavqcodec._kernels.mixing import LEAST_MEMORY, MixingModel
from tests.levels.models import block_of, blocks, decode, dirty, encode, mixed_block, run_table
from tests.mixing import revised_samples, samples
from tests.mixing.samples import FLOAT, LITTLE, hints_for, loose, one_kind

both_levels = pytest.mark.parametrize("strong", [False, True], ids=["default", "max"])
memories = st.integers(LEAST_MEMORY, 9000) | st.integers(9000, 1 << 19) | st.integers(1 << 19, 1 << 20)
field_codes = st.sampled_from([1, 2, 3, 4, 8, 2 | LITTLE, 8 | LITTLE, 4 | FLOAT, 8 | FLOAT | LITTLE, 0, 7, 0xFF])
hints = st.binary(max_size=12) | st.builds(hints_for, st.integers(1, 3), st.lists(field_codes, max_size=20))

NUMBERS = [samples.floats, samples.wide_numbers, samples.calibrated, samples.arrays, samples.changing_fields]
NUMBERS += [revised_samples.doubles, revised_samples.on_grids, revised_samples.satellites, revised_samples.twins]
NUMBERS += [partial(revised_samples.pairs, order="big"), partial(revised_samples.interleaved, length=9)]
numeric_blocks = st.builds(lambda make, count: one_kind(make(count)), st.sampled_from(NUMBERS), st.integers(1, 200))


@pytest.fixture(
    params=[*product([LEAST_MEMORY], [False, True], [False]), *product([1 << 20], [False, True], [False, True])],
    ids=str,
)
def setup(request):
    return request.param


def fresh(setup, seed=0):
    return MixingModel(dirty(setup[0], seed), *setup[1:])


def decode_like(model, payload, block):
    return decode(model, payload, len(block[0]), len(block[1]))


def merged(runs):
    return [(*shape, sum(run[2] for run in alike)) for shape, alike in groupby(runs, lambda run: run[:2])]


def varied_blocks():
    yield mixed_block(120)
    yield from (one_kind(make(300)) for make in NUMBERS)
    yield block_of(list(samples.many_kinds(900)))
    yield loose(samples.text(900) + random.Random(1).randbytes(3000))


@both_levels
@settings(max_examples=40)
@given(
    memory=memories,
    revised=st.booleans(),
    series=st.lists(st.tuples(blocks() | numeric_blocks, hints), min_size=1, max_size=4),
)
def test_any_blocks_come_back_under_any_hints(strong, memory, revised, series):
    # The sides differ in their memory's old content, in its place in a cache line, and in their build.
    encoder = MixingModel(dirty(memory, 1), strong, revised)
    decoder = mixing_portable.MixingModel(dirty(memory + 8, 2)[8:], strong, revised)
    for (data, runs), given_hints in series:
        payload = encode(encoder, data, runs, hints=given_hints)
        assert decode(decoder, payload, len(data), len(runs)) == (data, merged(runs))


def test_a_float_keeps_its_sign_when_its_prediction_passes_63_bits():
    block, given_hints = one_kind(samples.misleading_walks(120_000, 12)), hints_for(1, [4] * 12 + [4 | FLOAT])
    payload = encode(fresh((1 << 20, False)), *block, hints=given_hints)
    came_back = decode_like(fresh((1 << 20, False)), payload, block) == block
    assert came_back  # pytest would take minutes to show how megabytes differ


@pytest.mark.skipif(not wants_avx2(), reason="the AVX2 build is not in use here")
def test_both_builds_write_the_same_bytes(setup):
    builds = importlib.import_module("lavqcodec._kernels.mixing_avx2"), mixing_portable
    one, other = (build.MixingModel(dirty(setup[0]), *setup[1:]) for build in builds)
    for block in varied_blocks():
        assert encode(one, *block) == encode(other, *block)


def test_bytes_depend_neither_on_old_memory_nor_on_use_before_a_reset(setup):
    used, zeroed = fresh(setup, 1), MixingModel(memoryview(bytearray(setup[0])), *setup[1:])
    encode(used, *mixed_block(seed=2))
    used.reset()
    for block in varied_blocks():
        assert encode(used, *block) == encode(zeroed, *block)


def test_nothing_outside_the_memory_is_written(setup):
    arena = bytearray(b"\xa5" * (setup[0] + 128))
    model = MixingModel(memoryview(arena)[64:-64], *setup[1:])
    for block in varied_blocks():
        encode(model, *block)
    assert arena[:64] == arena[-64:] == b"\xa5" * 64


def test_copying_the_memory_out_and_back_restores_the_state(setup):
    memory = dirty(setup[0])
    model = MixingModel(memory, *setup[1:])
    encode(model, *mixed_block(seed=2))
    snapshot, first = bytes(memory), encode(model, *mixed_block())
    assert encode(model, *mixed_block()) != first
    memory[:] = snapshot
    assert encode(model, *mixed_block()) == first


def test_the_sides_may_take_turns_to_encode(setup):
    sender, receiver = fresh(setup, 1), fresh(setup, 2)
    for block in varied_blocks():
        assert decode_like(receiver, encode(sender, *block), block) == block
        sender, receiver = receiver, sender


def test_records_sent_one_at_a_time_come_back_and_shrink(setup):
    sender, receiver, sizes = fresh(setup, 1), fresh(setup, 2), []
    for tick in range(200):
        block = one_kind([b"steady text" + struct.pack(">I", tick * 70001)])
        payload = encode(sender, *block)
        assert decode_like(receiver, payload, block) == block
        sizes.append(len(payload))
    assert sizes[0] > 15 and sum(sizes[100:]) < (400 if setup[0] == LEAST_MEMORY else 150)


def test_the_longest_record(setup):
    block = (samples.text(50)[:85] * 771)[:-9] + b"different", [(7, 65535, 1)]
    assert decode_like(fresh(setup, 1), encode(fresh(setup), *block), block) == block


def test_a_payload_needs_exactly_its_own_room(setup):
    block = mixed_block(60)
    payload = encode(fresh(setup), *block)
    assert encode(fresh(setup), *block, room=len(payload)) == payload
    for room in (0, len(payload) // 2, len(payload) - 1):
        out = bytearray(len(payload) + 8)
        assert fresh(setup).encode(memoryview(block[0]), run_table(block[1]), memoryview(out)[:room]) == -1
        assert not any(out[room:])


def test_a_block_or_table_that_overflows_is_refused(setup):
    data, runs = mixed_block(60)
    payload = encode(fresh(setup), data, runs)
    assert decode(fresh(setup), payload, len(data) - 1, len(runs)) is None
    assert decode(fresh(setup), payload, len(data), len(runs) - 1) is None
    assert decode(fresh(setup), payload[: len(payload) // 2], len(data), len(runs)) is None


def test_a_damaged_payload_is_refused_or_gives_a_table_that_covers_its_block(setup):
    rng, model, block = random.Random(1), fresh(setup), mixed_block(20)
    payload, refused = encode(model, *block), 0
    for _ in range(100):
        damaged = bytearray(payload)
        damaged[rng.randrange(len(payload))] ^= 1 << rng.randrange(8)
        model.reset()
        if result := decode_like(model, damaged, block):
            assert len(result[0]) == sum(length * count for _, length, count in result[1])
        refused += result is None
    assert refused


def test_an_audit_writes_the_same_payload_and_accounts_for_its_bits(setup):
    data, runs = mixed_block()
    out, costs, marks = dirty(2 * len(data)), dirty(4 * len(data)), dirty(len(data))
    size = fresh(setup).audit(memoryview(data), run_table(runs), out, b"", costs, marks)
    assert out[:size] == encode(fresh(setup), data, runs)
    assert abs(sum(costs.cast("f")) - 8 * size) < 32  # the flag that ends the block, and the coder's last bytes
    assert set(marks) == {0, 1, 2}
    assert all(cost >= 0 if mark else cost == 0 for cost, mark in zip(costs.cast("f"), marks, strict=True))
    starts = accumulate((length for _, length, count in runs for _ in range(count)), initial=0)
    assert all(marks[start] for start in list(starts)[:-1])


@both_levels
def test_bad_arguments(strong):
    with pytest.raises(ValueError, match="needs at least 2816"):
        MixingModel(dirty(LEAST_MEMORY - 1), strong)
    with pytest.raises(ValueError, match="aligned"):
        MixingModel(dirty(LEAST_MEMORY + 1)[1:], strong)
    model = MixingModel(dirty(LEAST_MEMORY), strong)
    with pytest.raises(ValueError, match="does not cover"):
        encode(model, b"abc", [(1, 2, 1)])
    with pytest.raises(ValueError, match="an entry for each byte"):
        model.audit(memoryview(b"abc"), run_table([(1, 3, 1)]), dirty(20), b"", dirty(8), dirty(3))
