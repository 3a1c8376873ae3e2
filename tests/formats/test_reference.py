"""The kernel against the plain-Python restorer of docs/format/formats.md."""

import random

import pytest

import lavqcodec as lavq
from lavqcodec._container.varint import varint
from lavqcodec._framing import Restorer, restorer_memory
from lavqcodec._writing.counting import RUN
from tests.formats import samples
from tests.fuzz.formats import cuts_and_restores, small_sample
from tests.golden import format_recipes
from tests.reference import arrangements, formats, streams
from tests.reference.container import Cursor

BLOCK_SIZE = 1 << 19


def _blocks(data, framing="auto"):
    return cuts_and_restores(data, framing, BLOCK_SIZE, BLOCK_SIZE // 4, BLOCK_SIZE, 1)


def _both(arrangement, block, runs):
    out, memory = memoryview(bytearray(BLOCK_SIZE)), memoryview(bytearray(restorer_memory(BLOCK_SIZE)))
    size = Restorer(memory, BLOCK_SIZE).restore(arrangement, memoryview(bytearray(block)), memoryview(runs), out)
    return bytes(out[:size]), arrangements.Restorer(BLOCK_SIZE).restore(arrangement, block, list(RUN.iter_unpack(runs)))


@pytest.mark.parametrize("make", samples.FRAMINGS, ids=lambda make: make.__name__)
def test_they_agree_on_whole_and_on_damaged_blocks(make):
    data, rng = small_sample(make), random.Random(0)
    blocks = _blocks(data, samples.FRAMINGS[make])
    assert b"".join(_both(*block)[1] for block in blocks) == data
    arrangement, block, runs = blocks[0]
    compared = 0
    for _ in range(12):
        damaged = bytearray(block)
        for _ in range(8):
            damaged[rng.randrange(len(block))] ^= 1 << rng.randrange(8)
        try:
            ours, theirs = _both(arrangement, bytes(damaged), runs)
        except lavq.LavqError:
            continue
        assert ours == theirs
        compared += 1
    assert compared >= 3


def test_indexes_are_worked_out_only_while_the_credit_lasts():
    """Each index leads to the chunk's last message, so each takes a pass over the block."""
    messages, indexes = 2000, 2000
    block = (
        bytes(1) + b"\7\0\1\2\3\4\5\6\7\x08" * messages + (bytes(8) + (19990).to_bytes(4, "little") + b"-") * indexes
    )
    runs = [(0x5000, 1, 1), (0x6000, 10, messages), *[(0x7000, 12, 1), (0, 1, 1)] * indexes]
    arrangement = b"\x62" + varint(len(block)) + bytes.fromhex("03 750000 b60000 870200")
    ours, theirs = _both(arrangement, block, b"".join(RUN.pack(*run) for run in runs))
    assert ours == theirs
    assert ours[-13 * indexes :].count(b"\1\2\3\4\5\6\7\x08") == 256 * len(block) // (74 * messages)


@pytest.mark.parametrize("level", ["fast", "default"])
def test_a_whole_stream_decodes(level):
    data = samples.pcap(72) if level == "fast" else samples.mcap(60)
    assert streams.decompress(lavq.compress(data, level=level)) == data


def test_the_golden_inputs_use_every_step_and_pieces():
    steps, has_pieces = set(), False
    for recipe in format_recipes.recipes():
        for arrangement, _, _ in _blocks(recipe.exact):
            cursor = Cursor(arrangement[1:])
            cursor.varint()
            steps |= {cursor.take(3)[0] >> 4 for _ in range(cursor.number(1))}
            has_pieces |= bool(cursor.rest())
    assert steps == set(range(formats.SOURCE + 1)) and has_pieces
