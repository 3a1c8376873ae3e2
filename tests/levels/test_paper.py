import pytest

import lavqcodec as lavq
from fixtures.generate import magellan
from lavqcodec._kernels.paper import least_memory
from tests.corpus import CORPUS, MANIFEST, needs_corpus
from tests.levels.models import block_of, decode, dirty, encode, kernel, reference
from tests.reference.paper import published_symbols


def symbols_sent(records, *shape):
    payload = encode(kernel(dirty(1 << 20), *shape), *block_of([(1, record) for record in records]))
    slow = reference(1 << 20, *shape)
    assert slow.decode(payload) == b"".join(records)
    return slow.symbols


def test_a_worked_example():
    a, b, c = b"abc"
    assert symbols_sent([b"a", b"b", b"a", b"a", b"c", b"b"], 1, 2) == [2, a, 2, b, 1, 0, 2, c, 2, b]


@pytest.mark.parametrize("shape", [(5, 256), (5, 16), (1, 1), (7, 40), (64, 4096)])
def test_it_sends_the_published_coders_symbols(shape):
    data = magellan(300)
    records = [data[start : start + 100] for start in range(0, len(data), 100)]
    assert symbols_sent(records, *shape) == published_symbols(records, *shape)


def test_counts_are_halved_as_the_format_says():
    records = [bytes([tick * tick % 7]) for tick in range(17_000)]
    assert symbols_sent(records, 1, 4) == published_symbols(records, 1, 4)


def test_the_least_recently_used_kind_is_evicted():
    three_lanes = 3 * least_memory(4, 4) - 400
    records = [(kind, bytes([kind]) * 4) for kind in (1, 2, 3, 1, 4, 1, 3, 2)]
    slow = reference(three_lanes, 4, 4)
    slow.decode(encode(kernel(dirty(three_lanes), 4, 4), *block_of(records)))
    new = {kind: [4, *[kind] * 4] for kind in range(1, 5)}
    assert slow.symbols == [*new[1], *new[2], *new[3], 0, *new[4], 0, 0, *new[2]]


@pytest.mark.parametrize("shape", [(1, 1), (5, 256), (64, 4096)])
def test_least_memory_is_the_least(shape):
    least, block = least_memory(*shape), (bytes(range(200)), [(1, 100, 2)])
    assert decode(kernel(dirty(least), *shape), encode(kernel(dirty(least), *shape), *block), 200, 1) == block
    with pytest.raises(ValueError, match=f"at least {least}"):
        kernel(dirty(least - 1), *shape)


@pytest.mark.parametrize("shape", [(0, 1), (65, 1), (1, 0), (1, 4097)])
def test_options_out_of_range(shape):
    with pytest.raises(ValueError, match="must be from 1 to"):
        least_memory(*shape)


@needs_corpus
def test_real_records_come_out_smaller_than_compress_makes_them():
    name = "packets/vehicle_attitude.rec"
    assert len(lavq.compress((CORPUS / name).read_bytes(), level="paper")) < MANIFEST[name]["peers"]["compress"]
