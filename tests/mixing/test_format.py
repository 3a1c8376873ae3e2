"""The kernel against a decoder that follows docs/format/mixing.md."""

import random

import pytest

import lavqcodec as lavq
from fixtures.generate import ccsds_packets, magellan, transfer_frames, ulog_messages
from lavqcodec._kernels.mixing import LEAST_MEMORY, MixingModel
from tests.levels.models import block_of, dirty, encode, mixed_block
from tests.mixing import samples
from tests.mixing.samples import FLOAT, LITTLE, hints_for, loose, one_kind
from tests.reference.container import REPEATED, STORED, STREAM_END, read_segments
from tests.reference.mixing import MixingDecoder
from tests.reference.mixing.shapes import INSIDE, SYMBOL
from tests.reference.streams import decompress

ROOMY = 1 << 20


@pytest.fixture(params=[False, True], ids=["default", "max"])
def follow(request):
    """Codes blocks with the kernel, and returns the reference's state once it has got them back."""

    def run(memory, *blocks, hints=b""):
        kernel, reference = MixingModel(dirty(memory), request.param), MixingDecoder(memory, request.param)
        for block in blocks:
            assert (reference.decode(encode(kernel, *block, hints=hints)), reference.runs) == block
        return reference

    return run


def shapes(state):
    return [column.shape for column in state.kinds[1].columns if column.shape != INSIDE]


@pytest.mark.parametrize("memory", [LEAST_MEMORY, 7001, 40 << 20])
def test_each_size_of_table(follow, memory):
    follow(memory, mixed_block(9), (b"", []), one_kind(samples.floats(9)))


def test_the_window_slides_under_records_that_are_longer_than_a_piece(follow):
    words = samples.text(150)
    state = follow(LEAST_MEMORY, one_kind([words[:300], words[:299], words]), loose(words))
    assert state.history.position > state.sizes.window + 2 * state.history.longest_piece


def test_tables_grow(follow):
    state = follow(ROOMY, loose(samples.text(150) * 4))
    assert state.mixer.rows > 64 and len(state.history.places) > 1024


@pytest.mark.parametrize("memory", [LEAST_MEMORY, 20_000])
def test_kinds_lose_their_slots_and_their_cells(follow, memory):
    state = follow(memory, block_of(list(samples.many_kinds(120))))
    assert len(state.kinds) == state.sizes.kinds and state.cells_taken > state.sizes.cells


def past_a_plan(records, seen):
    """A plan made after `seen` records stays for twice as many more. The block that it looks at is kept short."""
    records = list(records)
    return one_kind(records[:seen]), one_kind(records[seen : seen + 5]), one_kind(records[seen + 5 :])


def test_floats(follow):
    hints = hints_for(1, [4 | FLOAT] + [4 | FLOAT | LITTLE] * 3)
    state = follow(ROOMY, *past_a_plan(samples.floats(140, odd_from=60), 50), hints=hints)
    assert {8, 9} <= set(shapes(state)) and state.kinds[1].careful


def test_64_bit_fields_and_steady_bits(follow):
    blocks = past_a_plan(samples.wide_numbers(290, stepped_from=110), 100)
    state = follow(ROOMY, *blocks, hints=hints_for(1, [8, 8 | LITTLE, 4]))
    assert {10, 11} <= set(shapes(state)) and state.steady_bits_hold.chance > 0x8000


def test_low_bits_are_found_by_their_high_bits(follow):
    state = follow(ROOMY, *past_a_plan(samples.calibrated(290, settled_from=110), 100), hints=hints_for(1, [3]))
    assert max(lane.content_rate for lane in state.lanes.values()) > 100


def test_an_array_joins_one_lane(follow):
    state = follow(ROOMY, one_kind(samples.arrays(16, 30)))
    assert len(state.lanes) < 4 and shapes(state).count(2) > 25


def test_fields_share_lanes_that_run_short(follow):
    state = follow(LEAST_MEMORY, one_kind(samples.wide_numbers(40)))
    assert state.lanes_taken > state.sizes.lanes


def test_a_length_field(follow):
    state = follow(ROOMY, one_kind(samples.with_lengths(30)))
    assert state.lanes[0].rates[0] > 128


def test_a_new_plan_cuts_across_the_old(follow):
    records = list(samples.changing_fields(400))
    before = follow(ROOMY, one_kind(records[:20]))
    after = follow(ROOMY, one_kind(records[:20]), one_kind(records[200:300]))
    assert shapes(before)[0] != SYMBOL and shapes(after) != shapes(before)


def test_an_array_outlasts_a_plan_that_ends_inside_an_old_field(follow):
    first, again, shorter = samples.shortened_arrays()
    state = follow(ROOMY, one_kind(first + again), one_kind(shorter), hints=hints_for(1, [2] * 9 + [4 | LITTLE]))
    assert shapes(state)[:9] == [2] * 9 and [column.shape for column in state.kinds[1].columns[-2:]] == [SYMBOL] * 2


def test_noise_goes_raw(follow):
    assert follow(ROOMY, loose(random.Random(1).randbytes(1400))).unguessed_cost > 32400


def test_a_stored_block_resets_the_model_and_a_repeated_one_does_not():
    compressor = lavq.Compressor(memory=ROOMY)
    parts = [magellan(4), random.Random(1).randbytes(3000), magellan(4), bytes(1 << 16), magellan(4)]
    stream = b"".join(compressor.compress(part) + compressor.sync() for part in parts) + compressor.flush()
    assert [block.tag for block in read_segments(stream)[0].blocks[1::2]] == [STORED, REPEATED, STREAM_END]
    assert decompress(stream) == b"".join(parts)


STREAMS = {
    "fixed records": lambda: magellan(20),
    "packets": lambda: b"".join(ccsds_packets(12)),
    "ulog": lambda: b"".join(ulog_messages(25)),
    "frames": lambda: b"".join(transfer_frames(12, length=90, crc=True)),
    "untidy": lambda: random.Random(1).randbytes(300) + bytes(2000) + magellan(6),
}


@pytest.mark.parametrize("sample", STREAMS)
@pytest.mark.parametrize(("level", "memory"), [("default", 4096), ("default", 32 << 20), ("max", 16384)])
def test_whole_streams(level, memory, sample):
    data = STREAMS[sample]()
    assert decompress(lavq.compress(data, level=level, memory=memory)) == data
