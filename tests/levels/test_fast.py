import os
import random
from itertools import accumulate
from unittest import mock

import pytest
from hypothesis import given

import lavqcodec as lavq
from tests.corpus import CORPUS, MANIFEST, corpus_names
from tests.levels.models import blocks, decode, dirty, encode, kernel, mixed_block, reference, sensor_records
from tests.reference.fast import FORMS, PREDICTORS

MEMORY = 1 << 20


def portably():
    return mock.patch.dict(os.environ, LAVQ_PORTABLE="1")


def assert_paths_agree(data, runs):
    with portably():
        portable = kernel(dirty(MEMORY))
    assert not portable.uses_avx2
    payload = encode(kernel(dirty(MEMORY)), data, runs)
    assert encode(portable, data, runs) == payload
    with portably():
        portable.reset()
    assert decode(portable, payload, len(data), len(runs)) == (data, runs)


def size_of(records):
    return len(encode(kernel(dirty(MEMORY)), b"".join(records), [(1, len(records[0]), len(records))]))


@given(blocks())
def test_both_cpu_paths_give_the_same_bytes(block):
    assert_paths_agree(*block)


@pytest.mark.parametrize("count", [8, 32, 33, 2049, 2050, 4200])
def test_sheets_of_awkward_heights(count):
    records = list(sensor_records(count))
    assert_paths_agree(b"".join(records), [(1, len(records[0]), count)])


def test_the_reference_meets_every_part_of_the_format():
    slow, (data, runs) = reference(100_000), mixed_block(1200)
    pushes = random.Random(1).choices(range(-3, 4), k=300)
    data += b"".join(place.to_bytes(4, "big") for place in accumulate(accumulate(pushes, initial=9000)))
    runs = [*runs, (7, 4, len(pushes) + 1)]
    assert slow.decode(encode(kernel(dirty(100_000)), data, runs)) == data
    fields = {"1 big", *(f"{width} {order}" for width in (2, 3, 4) for order in ("big", "little"))}
    assert slow.seen == {*FORMS, *PREDICTORS, *fields, "relative", "second pass", "recent distance", "new distance"}


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize("start", [0, 1, 13, 29, 30, 31, 32])
def test_a_field_is_found_at_any_place_in_either_order(order, start):
    rng = random.Random(1)
    clock = [(tick * 1_234_567 + rng.randrange(4)).to_bytes(4, order) for tick in range(1000)]
    assert size_of([bytes(start) + stamp + bytes(40 - start) for stamp in clock]) < 1000 * 4 / 8


def test_unchanged_bytes_cost_next_to_nothing():
    assert size_of([random.Random(1).randbytes(200)] * 5000) < 200 + 32


def test_records_that_repeat_out_of_step_go_to_the_follower():
    pattern = random.Random(1).randbytes(1009) * 200
    assert size_of([pattern[start : start + 100] for start in range(0, 200_000, 100)]) < 1200


@pytest.mark.parametrize("kind", [0, 1], ids=["loose", "brief"])
def test_noise_that_comes_again_is_found_at_any_distance(kind):
    rng = random.Random(1)
    noise = rng.randbytes(20_000)
    data = noise + b"".join(rng.randbytes(rng.randrange(9)) + noise[at : at + 500] for at in range(7, 19_000, 613))
    encoder, decoder = kernel(dirty(4 * MEMORY), "fast"), kernel(dirty(4 * MEMORY), "fast")
    payload = encode(encoder, data, [(kind, len(data), 1)])
    assert decode(decoder, payload, len(data), 1)[0] == data
    assert len(payload) < len(noise) + 1000


def test_the_history_slides_and_keeps_its_reach():
    rng, memory = random.Random(1), 12_000
    encoder, decoder, pattern = kernel(dirty(memory)), kernel(dirty(memory)), rng.randbytes(1500)
    for turn in range(12):
        block = pattern + rng.randbytes(100), [(0, 1600, 1)]
        payload = encode(encoder, *block)
        assert decode(decoder, payload, 1600, 1) == block
        assert len(payload) < 400 or not turn


@pytest.mark.parametrize("name", corpus_names("packets", "frames"))
def test_real_files_are_exact_on_both_paths_and_smaller_than_zstd_3_makes_them(name):
    data = (CORPUS / name).read_bytes()
    packed = lavq.compress(data, level="fast")
    assert lavq.decompress(packed) == data
    assert len(packed) < MANIFEST[name]["peers"]["zstd-3"]
    with portably():
        assert lavq.compress(data, level="fast") == packed
