"""What comes back from a block that is cut or damaged."""

import io
import random

import pytest

import lavqcodec as lavq
from fixtures import generate
from tests.reference.container import MARKED, read_segments
from tests.streams.samples import MAGELLAN, flipped


def recovered(packed):
    output = io.BytesIO()
    result = lavq.recover(packed, output)
    assert result.losses[0].start == result.size == output.tell()
    return output.getvalue()


def packets_with_checksums():
    rng = random.Random(1)
    width, checksum = 2, lambda body: (sum(body) % 65536).to_bytes(2, "big")
    bodies = (generate.space_packet(7, count, rng.randbytes(12) + bytes(30 + width)) for count in range(3000))
    return b"".join(body[:-width] + checksum(body[:-width]) for body in bodies)


@pytest.mark.parametrize("level", ["default", "max"])
@pytest.mark.parametrize("make", [lambda: MAGELLAN, packets_with_checksums], ids=["plain", "arranged"])
def test_a_marked_block_gives_back_its_start(make, level):
    data = make()
    packed = lavq.compress(data, level=level, memory=8 << 20)  # too little for a quicker level to stand in
    block, _ = read_segments(packed)[0].blocks
    assert block.tag == MARKED
    for share in (0.4, 0.7, 0.99):
        at = int(block.end * share)
        for broken in (packed[:at], flipped(packed, at), packed[:at] + bytes(len(packed) - at)):
            content = recovered(broken)
            assert data.startswith(content) and len(content) > (share - 0.27) * len(data)


def test_no_damage_to_a_block_s_front_gives_a_wrong_byte():
    data = packets_with_checksums()[:30_000]
    packed = lavq.compress(data, memory=1 << 20)
    block = read_segments(packed)[0].blocks[0]
    assert block.tag == MARKED
    for at in range(block.start, block.start + 60):
        assert data.startswith(recovered(flipped(packed, at, at % 8)))
        assert data.startswith(recovered(packed[:at]))


@pytest.mark.parametrize("level", ["fast", "default", "paper"])
def test_blocks_without_marks_start_short(level):
    data = b"".join(generate.transfer_frames(1500, marker=True, crc=True))
    packed = lavq.compress(data, level=level)
    content = recovered(packed[: len(packed) * 3 // 4])
    assert data.startswith(content) and len(content) > len(data) // 3


def test_level_balanced_keeps_its_blocks_long_and_gives_back_the_whole_ones():
    data = b"".join(generate.transfer_frames(1500, marker=True, crc=True))
    assert len(read_segments(lavq.compress(data[:300_000], level="balanced"))[0].blocks) == 2
    packed = lavq.compress(data, level="balanced", memory=1 << 19)
    content = recovered(packed[: len(packed) * 3 // 4])
    assert data.startswith(content) and len(content) > len(data) // 2
