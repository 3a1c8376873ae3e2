import array
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lavqcodec as lavq
from lavqcodec._writing.compressor import encode_segment
from lavqcodec._writing.plan import make_plan
from tests.reference.container import ARRANGED, CODED, REPEATED, STORED, read_segments
from tests.streams.samples import FRAMES, KIB, LEVELS, MAGELLAN, NOISE, PACKETS, SEGMENT, SEGMENTED

MIXED = PACKETS + NOISE[:20_000] + bytes(9000) + FRAMES + MAGELLAN[:30_000]


def in_pieces(data, sizes, syncs=(), **options):
    compressor, output, at = lavq.Compressor(**options), [], 0
    for stop in sorted({*range(0, len(data), sizes), *syncs, len(data)}):
        output.append(compressor.compress(bytearray(data[at:stop])))
        if stop in syncs:
            output.append(compressor.sync())
        at = stop
    return b"".join(output) + compressor.flush()


def tags(stream):
    return {block.tag for segment in read_segments(stream) for block in segment.blocks[:-1]}


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("memory", [4 * KIB, 64 * KIB, None])
def test_round_trip_with_the_same_bytes_for_any_chunking(level, memory):
    packed = lavq.compress(MIXED, level=level, memory=memory)
    assert lavq.decompress(packed) == MIXED
    assert in_pieces(MIXED, 997, level=level, memory=memory) == packed


@given(
    st.binary(max_size=3000) | st.builds(bytes.__mul__, st.binary(max_size=40), st.integers(0, 200)),
    st.sampled_from(LEVELS),
    st.sampled_from(["auto", "bytes", "fixed:7", "ccsds", "frames:64", "ulog", "length:le"]),
    st.integers(1, 600),
)
def test_any_bytes_round_trip_under_any_framing(data, level, framing, step):
    options = {"level": level, "framing": framing, "memory": 4 * KIB, "segment_size": KIB}
    packed = lavq.compress(data, **options)
    assert lavq.decompress(packed) == data
    assert in_pieces(data, step, **options) == packed


@pytest.mark.parametrize("level", LEVELS)
def test_empty_and_random_input_cost_little(level):
    assert len(lavq.compress(b"", level=level)) <= 32
    assert lavq.decompress(lavq.compress(b"", level=level)) == b""
    assert len(lavq.compress(NOISE, level=level)) <= 1.001 * len(NOISE)


@pytest.mark.parametrize(
    ("data", "tag"), [(PACKETS, CODED), (FRAMES, ARRANGED), (NOISE, STORED), (b"\7" * 70_000, REPEATED)], ids=range(4)
)
def test_each_sort_of_block_is_used(data, tag):
    packed = lavq.compress(data, level="paper")
    assert tag in tags(packed) and lavq.decompress(packed) == data


@pytest.mark.parametrize("size", [0, 1, SEGMENT - 1, SEGMENT, SEGMENT + 1, 3 * SEGMENT, len(MAGELLAN)])
def test_threads_give_the_same_bytes(size):
    data = MAGELLAN[:size]
    packed = lavq.compress(data, **SEGMENTED)
    assert len(read_segments(packed)) == size // SEGMENT + 1
    for threads in (0, 2, 3):
        assert lavq.compress(data, threads=threads, **SEGMENTED) == packed
        assert in_pieces(data, 7001, threads=threads, **SEGMENTED) == packed
        assert in_pieces(data, 70_001, threads=threads, **SEGMENTED) == packed
        assert lavq.decompress(packed, threads=threads) == data


@settings(max_examples=15)
@given(st.sets(st.integers(0, len(MAGELLAN)) | st.sampled_from([SEGMENT, 2 * SEGMENT]), max_size=4))
def test_syncs_give_the_same_bytes_with_threads(syncs):
    packed = in_pieces(MAGELLAN, 50_000, syncs, **SEGMENTED)
    assert in_pieces(MAGELLAN, 9000, syncs, threads=2, **SEGMENTED) == packed


def test_segments_can_be_coded_apart():
    plan = make_plan(**SEGMENTED)
    starts = range(0, len(MAGELLAN) + 1, SEGMENT)
    parts = [encode_segment(plan, MAGELLAN[at : at + SEGMENT], number) for number, at in enumerate(starts)]
    assert b"".join(parts) == lavq.compress(MAGELLAN, **SEGMENTED)


@pytest.mark.parametrize("level", LEVELS)
def test_sync_makes_all_so_far_decodable_and_keeps_the_model(level):
    compressor, decompressor = lavq.Compressor(level=level, framing="fixed:100"), lavq.Decompressor()
    sizes = []
    for at in range(0, 30_000, 100):
        record = MAGELLAN[at : at + 100]
        packet = compressor.compress(record) + compressor.sync()
        assert decompressor.decompress(packet) == record
        sizes.append(len(packet))
    assert compressor.sync() == b""
    assert sum(sizes[-100:]) < 0.9 * 100 * 100


def test_the_framing_is_detected_even_with_a_sync_after_each_record():
    syncs = set(range(100, 60_000, 100))
    told, detected = (
        in_pieces(MAGELLAN[:60_000], 100, syncs, level="paper", framing=framing) for framing in ("fixed:100", "auto")
    )
    assert lavq.decompress(detected) == MAGELLAN[:60_000] and len(detected) < 1.1 * len(told)


def test_any_buffer_is_taken_as_its_bytes():
    table = np.arange(6000, dtype=">u4").reshape(60, 100)
    structured = np.zeros(9, dtype=[("a", "<f4"), ("b", "u1")])
    for data in (table, table.T, table[::2], table[:0], structured, array.array("d", range(99)), np.float32(2)):
        assert lavq.decompress(lavq.compress(data, level="paper")) == data.tobytes()


def test_a_buffer_is_free_to_change_once_the_call_returns():
    compressor, buffer = lavq.Compressor(threads=2, **SEGMENTED), bytearray(MAGELLAN)
    packed = compressor.compress(buffer)
    buffer.clear()
    assert lavq.decompress(packed + compressor.flush()) == MAGELLAN


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"level": "best"}, ValueError, "fast, balanced, default, max, paper, tiny"),
        ({"level": 3}, TypeError, "level"),
        ({"memory": 4095}, ValueError, "at least 4096"),
        ({"memory": 1 << 40}, ValueError, "at most"),
        ({"memory": "64K"}, TypeError, "memory"),
        ({"framing": "tar"}, ValueError, "unknown framing"),
        ({"threads": -1}, ValueError, "threads"),
        ({"segment_size": 0}, ValueError, "segment_size"),
        ({"level": "fast", "field_width": 4}, ValueError, "paper"),
        ({"level": "paper", "codebook_size": 0}, ValueError, "codebook_size"),
        ({"preset": 9}, TypeError, "preset"),
    ],
)
def test_bad_options_are_named(options, error, words):
    with pytest.raises(error, match=words):
        lavq.Compressor(**options)


def test_a_small_budget_is_told_the_least_that_works():
    options = {"level": "paper", "field_width": 16, "codebook_size": 4096}
    with pytest.raises(ValueError, match="at least") as caught:
        lavq.Compressor(memory=8 * KIB, **options)
    least = int(str(caught.value).split()[-1])
    assert lavq.decompress(lavq.compress(PACKETS[:5000], memory=least, **options)) == PACKETS[:5000]
    with pytest.raises(ValueError, match=f"at least {least}"):
        lavq.Compressor(memory=least - KIB, **options)


def test_a_wrong_argument_does_no_harm_but_the_end_is_final():
    compressor = lavq.Compressor(level="paper")
    with pytest.raises(TypeError, match="bytes-like"):
        compressor.compress("text")
    assert lavq.decompress(compressor.compress(b"abc") + compressor.flush()) == b"abc"
    for use in (compressor.flush, compressor.sync, lambda: compressor.compress(b"")):
        with pytest.raises(ValueError, match="end of its stream"):
            use()


def test_a_second_thread_is_refused_and_so_is_use_after_an_error(monkeypatch):
    inside, leave = threading.Event(), threading.Event()

    def stall_then_fail(*arguments):
        inside.set()
        leave.wait(30)
        raise MemoryError

    compressor = lavq.Compressor(level="paper")
    monkeypatch.setattr("lavqcodec._writing.encoder.SegmentEncoder.add", stall_then_fail)
    first = threading.Thread(target=pytest.raises, args=(MemoryError, compressor.compress, b"abc"))
    first.start()
    inside.wait(30)
    with pytest.raises(RuntimeError, match="another thread"):
        compressor.sync()
    leave.set()
    first.join()
    with pytest.raises(ValueError, match="after an error: MemoryError"):
        compressor.flush()


def test_the_encoder_that_is_kept_for_short_inputs_remembers_nothing():
    text = b"".join(b"%d,%d.%02d\n" % (row, row % 7, row % 100) for row in range(9000))
    for data in (PACKETS, text, b"", NOISE[:20_000], FRAMES, bytes(70_000), MIXED, PACKETS[5:], text):
        given = bytearray(data[: 200 * KIB])
        assert lavq.compress(given, level="fast") == in_pieces(given, 9973, level="fast")
        given.clear()  # refused if a view of it were still held


def test_threads_do_not_share_the_kept_encoder():
    inputs = [MIXED[start : start + 40 * KIB] for start in range(0, 64_000, 1000)]
    with ThreadPoolExecutor(4) as pool:
        streams = list(pool.map(lambda data: lavq.compress(data, level="fast"), inputs))
    assert streams == [in_pieces(data, len(data), level="fast") for data in inputs]
