"""Framings through the public API."""

import pytest

import lavqcodec as lavq
from fixtures import generate
from tests.framing.test_refinements import sealed

PACKETS = generate.ccsds_packets()


@pytest.mark.parametrize("level", ["paper", "fast", "default", "max"])
@pytest.mark.parametrize("memory", [4096, 1 << 20])
def test_a_file_of_many_framings_round_trips(level, memory):
    frames = generate.transfer_frames(60, aos=True, marker=True, crc=True)
    data = b"".join([b"banner\n", *frames, *(sealed(packet, 0) for packet in PACKETS[:200]), generate.magellan(100)])
    options = {"codebook_size": 16} if level == "paper" else {}
    assert lavq.decompress(lavq.compress(data, level=level, memory=memory, **options)) == data


def test_correct_checksums_cost_next_to_nothing():
    blank = b"".join(packet[:-2] + bytes(2) for packet in PACKETS)
    checked = b"".join(sealed(packet, 0) for packet in PACKETS)
    assert len(lavq.compress(checked)) < len(lavq.compress(blank)) + len(PACKETS) // 4


def test_opened_frames_are_smaller_than_fixed_records():
    data = b"".join(generate.transfer_frames(400, ocf=True, crc=True))
    assert len(lavq.compress(data)) < 0.7 * len(lavq.compress(data, framing="fixed:256"))
