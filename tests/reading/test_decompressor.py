import io
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lavqcodec as lavq
from lavqcodec._container.varint import varint
from tests.reference import container as reference
from tests.streams.samples import FRAMES, KIB, LEVELS, MAGELLAN, NOISE, PACKETS, SEGMENTED, flipped, rewritten

DATA = FRAMES + NOISE[:9000] + PACKETS
PACKED = lavq.compress(DATA, **SEGMENTED)


@given(st.integers(50, 20_000), st.just(-1) | st.integers(100, 20_000))
def test_pieces_and_max_length_work_as_in_lzma(step, max_length):
    stream, decompressor, output, at = PACKED + b"after", lavq.Decompressor(), [], 0
    while not decompressor.eof:
        piece = bytearray(stream[at : at + step] if decompressor.needs_input else b"")
        at += len(piece)
        output.append(decompressor.decompress(piece, max_length))
        assert output[-1] or piece
        piece.clear()
    assert b"".join(output) == DATA
    assert max_length < 0 or max(map(len, output)) <= max_length
    assert decompressor.unused_data + stream[at:] == b"after" and not decompressor.needs_input
    with pytest.raises(EOFError):
        decompressor.decompress(b"")


def test_one_byte_at_a_time():
    packed = lavq.compress(PACKETS[:3000], level="paper", memory=4 * KIB, segment_size=KIB)
    decompressor = lavq.Decompressor()
    assert b"".join(decompressor.decompress(bytes([byte])) for byte in packed) == PACKETS[:3000]
    assert decompressor.eof


def test_max_length_zero_takes_input_and_gives_nothing():
    decompressor = lavq.Decompressor()
    assert decompressor.decompress(PACKED[:9000], 0) == b"" and not decompressor.needs_input
    assert decompressor.decompress(PACKED[9000:], max_length=len(DATA)) == DATA and decompressor.eof


@pytest.mark.parametrize("threads", [1, 2])
def test_concatenated_streams_decode_as_one(threads):
    streams = PACKED + lavq.compress(b"", level="paper") + lavq.compress(MAGELLAN, level="paper", field_width=4)
    assert lavq.decompress(streams, threads=threads) == DATA + MAGELLAN


@pytest.mark.parametrize("level", LEVELS)
def test_damage_is_always_noticed(level):
    rng, packed = random.Random(1), lavq.compress(PACKETS[:6000], level=level, memory=16 * KIB, segment_size=4 * KIB)
    for at in [*range(24), *rng.sample(range(len(packed)), 60), *range(len(packed) - 16, len(packed))]:
        with pytest.raises(lavq.LavqError):
            lavq.decompress(flipped(packed, at, rng.randrange(8)))
        with pytest.raises(lavq.TruncatedError):
            lavq.decompress(packed[:at])


@pytest.mark.parametrize("threads", [1, 2])
def test_segments_out_of_place_are_noticed(threads):
    first, second, third, *rest = (PACKED[s.start : s.end] for s in reference.read_segments(PACKED))
    for parts, error in [
        ((first, third, *rest), lavq.DamagedError),
        ((first, second, second, third, *rest), lavq.DamagedError),
        ((second, third, *rest), lavq.DamagedError),
        ((first, second), lavq.TruncatedError),
        ((first, PACKED), lavq.TruncatedError),
        ((PACKED, PACKED[:3]), lavq.TruncatedError),
        ((PACKED, b"trailing bytes"), lavq.DamagedError),
    ]:
        with pytest.raises(error):
            lavq.decompress(b"".join(parts), threads=threads)


@pytest.mark.parametrize("threads", [1, 2])
def test_all_before_a_bad_block_is_given_and_its_offset_is_told(threads, tmp_path):
    bad = reference.read_segments(PACKED)[2].blocks[1]
    (tmp_path / "bad").write_bytes(flipped(PACKED, bad.end - 9))
    good, output = lavq.Decompressor().decompress(PACKED[: bad.start]), b""
    with lavq.open(tmp_path / "bad", threads=threads) as file, pytest.raises(lavq.DamagedError) as caught:
        while True:
            output += file.read1()
    assert output == good and caught.value.offset == bad.start


def test_a_segment_too_large_for_a_worker_is_finished_by_the_caller(monkeypatch):
    for most in (2000, 20_000):
        monkeypatch.setattr("lavqcodec._reading.pulling._MOST_JOB_BYTES", most)
        assert lavq.open(io.BytesIO(PACKED), threads=2).read() == DATA


def test_wrong_content_behind_good_block_checks_is_noticed():
    def change(segments):
        segments[0].blocks[0].payload = flipped(segments[0].blocks[0].payload, 5)

    with pytest.raises(lavq.DamagedError, match="decodes to fails its checksum"):
        lavq.decompress(rewritten(lavq.compress(NOISE[:5000], level="paper"), change))


@given(st.sampled_from([0, 1, 2, 3, 4, 6]), st.binary(max_size=30), st.integers(0, 2))
def test_a_senseless_block_is_damage(tag, payload, index):
    def change(segments):
        segments[0].blocks[index].tag, segments[0].blocks[index].payload = tag, payload

    with pytest.raises(lavq.DamagedError):
        lavq.decompress(rewritten(lavq.compress(PACKETS[:900], level="paper", memory=4 * KIB), change))


@pytest.mark.parametrize(
    ("model", "parameters", "error"),
    [
        (200, b"\0\x0c\x40", lavq.NewerVersionError),
        (1, b"\0\x8c\x40\5\x10", lavq.NewerVersionError),
        (1, b"", lavq.DamagedError),
        (1, b"\0\x1f\x40\5\x10", lavq.DamagedError),
        (1, b"\0\x0c\0\5\x10", lavq.DamagedError),
        (1, b"\0\x0c\x40\0\x10", lavq.DamagedError),
        (1, b"\0\x0c\x40\5\x10\0", lavq.DamagedError),
        (1, b"\0\x0c" + b"\xff" * 500_000, lavq.DamagedError),
        (1, b"\0\x0c" + varint(1 << 50) + b"\5\x10", lavq.DamagedError),
        (1, b"\0\x0c" + varint(1 << 22) + b"\5\x10", lavq.LimitError),
    ],
    ids=range(10),
)
def test_impossible_parameters_are_refused(model, parameters, error):
    def change(segments):
        segments[0].model, segments[0].parameters = model, parameters

    with pytest.raises(error, match="offset 0"):
        lavq.decompress(rewritten(lavq.compress(b"", level="paper"), change))


@pytest.mark.parametrize("threads", [1, 2])
def test_max_output_is_exact(threads):
    assert lavq.decompress(PACKED, max_output=len(DATA), threads=threads) == DATA
    with pytest.raises(lavq.LimitError, match=str(len(DATA) - 1)):
        lavq.decompress(PACKED, max_output=len(DATA) - 1, threads=threads)


def test_memory_limit_is_exact():
    decompressor = lavq.Decompressor()
    decompressor.decompress(PACKED[:100])
    assert lavq.decompress(PACKED, memory_limit=decompressor.state_bytes) == DATA
    with pytest.raises(lavq.LimitError, match=f"needs {decompressor.state_bytes} bytes"):
        lavq.decompress(PACKED, memory_limit=decompressor.state_bytes - 1)


def test_use_after_an_error_raises():
    decompressor = lavq.Decompressor(max_output=10)
    with pytest.raises(lavq.LimitError):
        decompressor.decompress(PACKED)
    with pytest.raises(lavq.LavqError, match="after an error"):
        decompressor.decompress(b"")
