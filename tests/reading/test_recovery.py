import io
import signal
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lavqcodec as lavq
from tests.reference.container import read_segments
from tests.streams.samples import FIXTURES, KIB, MAGELLAN, NOISE, PACKETS, SEGMENT, SEGMENTED, Pipe, flipped

PACKED = lavq.compress(MAGELLAN, **SEGMENTED)
SEGMENTS = read_segments(PACKED)


def recover(source, **options):
    output = io.BytesIO()
    result = lavq.recover(source, output, **options)
    assert result.size == output.tell()
    return output.getvalue(), result


def content_before(offset):
    """Of the whole blocks before this offset."""
    return lavq.Decompressor().decompress(PACKED[:offset])


def without(losses):
    content = MAGELLAN
    for loss in reversed(losses):
        content = content[: loss.start] + (b"" if loss.stop is None else content[loss.stop :])
    return content


def test_an_intact_file_loses_nothing(tmp_path):
    (tmp_path / "file").write_bytes(PACKED * 2)
    for source in (PACKED * 2, tmp_path / "file", Pipe(PACKED * 2)):
        assert recover(source) == (MAGELLAN * 2, (2 * len(MAGELLAN), [], []))


@pytest.mark.parametrize(("number", "stop"), [(1, 2 * SEGMENT), (5, len(MAGELLAN))])
def test_a_flipped_bit_costs_the_rest_of_its_segment(number, stop):
    block = SEGMENTS[number].blocks[2]
    content, result = recover(flipped(PACKED, block.start + 20))
    start = len(content_before(block.start))
    assert result.losses == [lavq.Loss(0, start, stop, start)] and content == without(result.losses)
    assert [error.offset for error in result.errors] == [block.start]


@pytest.mark.parametrize("filling", [bytes(4 * KIB), b""], ids=["zeroed sector", "missing middle"])
def test_damage_across_two_segments_costs_only_those(filling):
    at = SEGMENTS[2].start - 2 * KIB
    content, result = recover(PACKED[:at] + filling + PACKED[at + 4 * KIB :])
    start = len(content_before(at))
    assert result.losses == [lavq.Loss(0, start, 3 * SEGMENT, start)] and content == without(result.losses)


def test_whole_segments_gone_are_noticed():
    content, result = recover(PACKED[SEGMENTS[1].start : SEGMENTS[2].start] + PACKED[SEGMENTS[4].start :])
    assert result.losses == [lavq.Loss(0, 0, SEGMENT, 0), lavq.Loss(0, 2 * SEGMENT, 4 * SEGMENT, SEGMENT)]
    assert content == without(result.losses)


@pytest.mark.parametrize("number", [0, 3, 5])
def test_a_wiped_header_is_borrowed_from_a_neighbour(number):
    start, stop = SEGMENTS[number].start, SEGMENTS[number].blocks[0].start
    content, result = recover(PACKED[:start] + bytes(stop - start) + PACKED[stop:])
    assert content == MAGELLAN and not result.losses and len(result.errors) == 1


def test_a_wiped_start_costs_the_first_segment():
    content, result = recover(bytes(100) + PACKED[100:])
    assert result.losses == [lavq.Loss(0, 0, SEGMENT, 0)] and content == MAGELLAN[SEGMENT:]


def test_the_only_header_is_mended_after_any_flipped_bit():
    packed = lavq.compress(PACKETS[:500], level="paper", memory=20 * KIB)
    for at in range(read_segments(packed)[0].blocks[0].start):
        content, result = recover(flipped(packed, at, at % 8))
        assert content == PACKETS[:500] and not result.losses


def test_the_only_header_is_guessed_if_the_options_were_the_defaults():
    assert recover(bytes(12) + lavq.compress(PACKETS, level="fast")[12:])[0] == PACKETS


@given(st.integers(SEGMENTS[0].blocks[0].start, len(PACKED) - 1) | st.sampled_from([s.start for s in SEGMENTS[1:]]))
def test_a_cut_keeps_all_whole_blocks_and_hides_nothing_appended(cut):
    kept = content_before(cut)
    loss = lavq.Loss(0, len(kept), None, len(kept))
    for appended in (b"", PACKETS[:3000]):
        content, result = recover(PACKED[:cut] + (lavq.compress(appended, level="paper") if appended else b""))
        assert content == kept + appended and result.losses == [loss]


@given(st.lists(st.tuples(st.integers(0, len(PACKED) - 1), st.integers(0, 3000), st.integers(0, 99)), max_size=3))
def test_the_output_is_always_the_original_less_the_listed_ranges(splices):
    broken = PACKED
    for at, removed, inserted in splices:
        broken = broken[:at] + NOISE[:inserted] + broken[at + removed :]
    content, result = recover(broken)
    assert content == without([loss for loss in result.losses if loss.stream == 0])


def test_a_stream_inside_the_content_is_not_taken_for_a_segment():
    content = NOISE[: SEGMENT - 5000] + lavq.compress(NOISE[-3000:], level="paper") + NOISE[SEGMENT:]
    recovered, result = recover(flipped(lavq.compress(content, **SEGMENTED), 100))
    assert recovered == content[SEGMENT:] and len(result.losses) == 1


WRITER = """
import os, signal, sys, lavqcodec
data = open(sys.argv[1], "rb").read()
file = lavqcodec.open(sys.argv[2], "wb", level="paper")
file.write(data[:70_003])
file.flush()
file.write(data[70_003:])
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_killed_writer_loses_nothing_before_its_last_sync(tmp_path):
    path = tmp_path / "log.lavq"
    assert subprocess.run([sys.executable, "-c", WRITER, FIXTURES / "magellan.bin", path]).returncode == -signal.SIGKILL
    with lavq.open(path, "ab", level="paper") as file:
        file.write(PACKETS)
    with pytest.raises(lavq.TruncatedError, match="another starts"):
        lavq.decompress(path.read_bytes())
    assert recover(path)[0] == MAGELLAN[:70_003] + PACKETS


def test_foreign_input_and_limits_raise():
    with pytest.raises(lavq.ForeignError):
        recover(NOISE)
    with pytest.raises(lavq.TruncatedError):
        recover(b"")
    for options in ({"max_output": 1000}, {"memory_limit": 1000}):
        with pytest.raises(lavq.LimitError):
            recover(PACKED, **options)


def test_the_target_may_be_a_path_but_never_the_source(tmp_path):
    source, target = tmp_path / "pass.lavq", tmp_path / "pass"
    source.write_bytes(packed := lavq.compress(b"abc")[:-1])
    target.write_bytes(b"older")
    with pytest.raises(lavq.ForeignError):
        lavq.recover(b"no stream", target)
    assert target.read_bytes() == b"older"
    assert lavq.recover(source, str(target)).size == 3 and target.read_bytes() == b"abc"
    (tmp_path / "link").symlink_to(source)
    with source.open("rb") as file, pytest.raises(ValueError, match="same file"):
        lavq.recover(file, tmp_path / "link")
    with pytest.raises(IsADirectoryError):
        lavq.recover(source, f"{tmp_path}/folder/")
    assert source.read_bytes() == packed and len(list(tmp_path.iterdir())) == 3
