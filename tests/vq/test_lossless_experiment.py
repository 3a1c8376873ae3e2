import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixtures.generate import magellan
from lavqcodec._experiments.lossless import (
    Arrangement,
    compression_ratios,
    decode_symbols,
    encode_symbols,
    from_symbols,
    global_entropy,
    to_symbols,
)
from lavqcodec._kernels import back_ends

BACK_ENDS = [back_ends.arithmetic, back_ends.table_driven]


def test_the_mq_coder_gives_the_test_sequence_of_t88_annex_h2():
    plain = bytes.fromhex("00020051000000C00352872AAAAAAAAA82C02000FCD79EF6BF7FED904F46A3BF")
    coded = bytes.fromhex("84C73BFCE1A1430402200000410DBB86F4317FFF88FF37471ADB6ADFFFAC")
    bits = np.unpackbits(np.frombuffer(plain, np.uint8)).astype(np.uint16)
    assert encode_symbols(back_ends.table_driven, bits, 2) == coded
    np.testing.assert_array_equal(decode_symbols(back_ends.table_driven, coded, len(bits), 2), bits)


@pytest.mark.parametrize("back_end", BACK_ENDS)
@given(st.integers(2, 4097), st.integers(0, 20_000), st.floats(0.001, 1))
def test_symbols_round_trip(back_end, alphabet, count, skew):
    symbols = (np.random.default_rng(count).geometric(skew, count) % alphabet).astype(np.uint16)
    coded = encode_symbols(back_end, symbols, alphabet)
    np.testing.assert_array_equal(decode_symbols(back_end, coded, count, alphabet), symbols)


@pytest.mark.parametrize("back_end", BACK_ENDS)
@given(st.binary(max_size=40))
def test_any_bytes_decode_and_a_full_buffer_is_reported(back_end, coded):
    assert decode_symbols(back_end, coded, 500, 256).max() < 256
    assert back_end(np.arange(256, dtype=np.uint16).data, 256, memoryview(bytearray(coded)), False) == -1


def test_the_two_modes_order_the_same_symbols_differently():
    data = b"AAAAAx" + b"BBBBBx" + b"AAAAAy"
    indices, new_bytes = to_symbols(data, Arrangement(6, 4))
    assert (indices.tolist(), bytes(new_bytes.tolist())) == ([4, 4, 4, 0, 1, 4], b"AAAAAxBBBBBy")
    indices, new_bytes = to_symbols(data, Arrangement(6, 4, buffered_records=3))
    assert (indices.tolist(), bytes(new_bytes.tolist())) == ([4, 4, 1, 4, 0, 4], b"AAAAABBBBBxy")


@given(st.integers(1, 12), st.integers(1, 5), st.none() | st.integers(1, 9), st.integers(0, 30))
def test_records_round_trip(record_size, codebook_size, buffered, count):
    data = np.random.default_rng(count).binomial(1, 0.2, count * record_size).astype(np.uint8).tobytes()
    arrangement = Arrangement(record_size, codebook_size, buffered)
    assert from_symbols(*to_symbols(data, arrangement), len(data), arrangement) == data


def test_global_entropy():
    assert global_entropy(np.uint8([7, 7, 1, 2])) == 6


def test_the_papers_findings_hold_on_records_shaped_like_its_own():
    whole, short, side_by_side = (
        compression_ratios(magellan(), Arrangement(100, 256, buffered)) for buffered in (1692, 141, None)
    )
    assert whole.global_entropy == pytest.approx(side_by_side.global_entropy)
    assert whole.table_driven > whole.arithmetic > short.arithmetic
    assert side_by_side.arithmetic == pytest.approx(side_by_side.global_entropy, rel=0.02)
