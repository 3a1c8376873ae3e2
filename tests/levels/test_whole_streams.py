"""Streams from the public API, decoded with none of its code."""

import random

import pytest

import lavqcodec as lavq
from fixtures.generate import ccsds_packets, magellan, transfer_frames, ulog_messages
from tests.reference.streams import decompress

SAMPLES = {
    "empty": lambda: b"",
    "fixed records": lambda: magellan(150),
    "packets": lambda: b"".join(ccsds_packets(200)),
    "ulog": lambda: b"".join(ulog_messages(200)),
    "frames": lambda: b"".join(transfer_frames(60, crc=True)),
    "untidy": lambda: b"".join(ccsds_packets(60)) + random.Random(1).randbytes(3000) + bytes(3000) + magellan(20),
}


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("options", [{}, {"memory": 4096}, {"memory": 65536, "segment_size": 8192}], ids=str)
@pytest.mark.parametrize("level", ["fast", "balanced", "paper"])
def test_the_format_pages_are_enough_to_decode_a_stream(level, options, sample):
    data = SAMPLES[sample]()
    assert decompress(lavq.compress(data, level=level, **options)) == data
