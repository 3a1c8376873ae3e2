"""What models 5 and 9 add to model 2."""

import random
import struct

import numpy as np
import pytest

import lavqcodec as lavq
from fixtures import generate
from tests.corpus import CORPUS, MANIFEST, corpus_names
from tests.golden import fast_recipes
from tests.levels import series
from tests.levels.models import block_of, decode, dirty, encode, kernel, reference
from tests.levels.test_fast import portably
from tests.reference import fast_revised
from tests.reference.container import decode_records

MEMORY = 1 << 21
LEVELS = ("fast", "balanced")


def size_of(records, *level):
    """Checks the round trip on both CPU paths. Records without a kind get kind 1."""
    data, runs = block_of([each if isinstance(each, tuple) else (1, each) for each in records])
    payload = encode(kernel(dirty(MEMORY), *level), data, runs)
    assert decode(kernel(dirty(MEMORY), *level), payload, len(data), len(runs)) == (data, runs)
    with portably():
        assert encode(kernel(dirty(MEMORY, 1), *level), data, runs) == payload
        assert decode(kernel(dirty(MEMORY), *level), payload, len(data), len(runs)) == (data, runs)
    return len(payload)


def test_the_golden_recipes_use_every_part_of_the_format():
    decoders = []

    def fresh_model(header):
        decoders.append(reference(header.model_memory, "fast"))
        return decoders[-1]

    for recipe in (recipe for level in LEVELS for recipe in fast_recipes.streams(level)):
        assert decode_records(recipe.make(), fresh_model, None) == recipe.exact
    assert set().union(*(decoder.seen for decoder in decoders)) == {
        *fast_revised.FORMS,
        *fast_revised.PREDICTORS,
        *("rice escape", "changes", "plain literals", "recent distance", "new distance"),
        *("clock role 0", "clock role 1", "clock role 2", "items", "tails", "several lengths", "note", "notes dropped"),
        *("relative", "far source", "far lag", "filtered by a source", "filtered by a lag", "keyed by a source"),
        *("integer grid", "float grid", "divided doubles", "multiplied doubles"),
    }


@pytest.mark.parametrize(
    ("make", "count", "fast_share", "balanced_share"),
    [
        (series.on_grids, 600, 0.5, 0.5),
        (series.related, 600, 1.02, 0.7),
        (series.waves, 100, 0.7, 0.7),
        (series.bursts, 3000, 1.01, 0.97),
        (series.stamped, 900, 0.7, 0.6),
        (series.messages, 60, 0.7, 0.6),
        (series.drifting, 50, 0.6, 0.6),
    ],
)
def test_each_addition_gains_on_model_2(make, count, fast_share, balanced_share):
    records = [(0, each) if make is series.drifting else each for each in make(count)]
    before = size_of(records)
    assert size_of(records, "fast") < fast_share * before
    assert size_of(records, "balanced") < balanced_share * before


@pytest.mark.parametrize("dtype", ["<f8", ">f8"])
@pytest.mark.parametrize("start", [0, 3, 22, 25, 27, 28, 29, 31, 32])
def test_decimal_doubles_cost_about_what_their_digits_do_at_any_column(dtype, start):
    whole, rng = np.array(series.walk(random.Random(1), 500, start=47_000)), random.Random(2)

    def rows(column):
        return [bytes(start) + row.tobytes() + bytes(9) for row in column.reshape(-1, 1)]

    level = "balanced" if start == 31 else "fast"  # which does not look back for a field whose first byte is constant
    plain = size_of(rows(whole.astype("<i4")), level)
    for scaled in (whole / 1000, whole * 1e-7, whole * rng.uniform(1, 9)):
        assert size_of(rows(scaled.astype(dtype)), level) < 1.1 * plain + 20


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("code", ["<f", ">d"])
def test_any_pattern_may_lie_among_numbers_on_a_grid(code, level):
    rng, size = random.Random(1), struct.calcsize(code)
    odd = [struct.pack(code, each) for each in (float("inf"), -0.0, 0.0, 3e38, -1e-44, 2**31 / 100, -(2**31) / 100)]
    records = [struct.pack(code, whole / 100) for whole in series.walk(rng, 2000)]
    for at, record in enumerate([*odd, b"\xff" * size, *(rng.randbytes(size) for _ in range(12))]):
        records[7 + at] = record
    assert size_of(records, level) < 0.7 * size_of(records)
    data, runs = block_of([(1, record) for record in records])
    assert reference(MEMORY, level).decode(encode(kernel(dirty(MEMORY), level), data, runs)) == data


def test_fast_keeps_the_sheets_of_noisy_floats():
    rng = random.Random(1)
    records = [struct.pack("<3f", *(level + rng.gauss(0, 0.02) for level in (0.3, -0.7, 1.5))) for _ in range(3000)]
    assert size_of(records, "fast") < 1.03 * size_of(records, "balanced")


def test_balanced_finds_records_that_repeat_from_far_back():
    rng = random.Random(1)
    known = [rng.randbytes(64) for _ in range(1500)]
    data = b"".join(known + rng.choices(known, k=6000))
    assert len(lavq.compress(data, level="balanced", framing="fixed:64")) < 1500 * 64 + 6000 * 5


def test_balanced_serves_links_with_and_without_a_primed_model():
    packets = generate.ccsds_packets(300)
    model = lavq.prime(b"".join(packets[:200]), level="balanced", framing="ccsds")
    for options in ({"level": "balanced", "framing": "ccsds"}, {"model": model}):
        encoder, decoder = lavq.RecordEncoder(**options), lavq.RecordDecoder(**options)
        assert [decoder.decode(encoder.encode(packet)) for packet in packets[200:]] == packets[200:]


@pytest.mark.parametrize("name", corpus_names("packets", "frames"))
def test_balanced_is_exact_on_real_files_and_no_larger_than_xz_makes_them(name):
    data = (CORPUS / name).read_bytes()
    packed = lavq.compress(data, level="balanced")
    assert lavq.decompress(packed) == data
    assert len(packed) < MANIFEST[name]["peers"]["xz-9e"]
    with portably():
        assert lavq.compress(data, level="balanced") == packed
