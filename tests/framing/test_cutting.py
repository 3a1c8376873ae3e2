import random
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixtures import generate
from lavqcodec._framing import APID_KINDS, FIXED_KIND, LOOSE_KIND, Framer, framer_memory, parse_framing
from tests.framing.cutting import blocks, cut, make_framer

FRAMINGS = [
    "auto",
    "bytes",
    "fixed:1",
    "fixed:100",
    "fixed:70000",
    "ccsds",
    "ccsds:4",
    "ulog",
    "length:be",
    "length:le:inclusive",
    "frames:256",
]
SOURCES = [
    generate.magellan(100),
    b"".join(generate.ccsds_packets(100)),
    b"".join(generate.SYNC_MARKER + packet for packet in generate.ccsds_packets(100)),
    b"".join(generate.ulog_messages(200)),
    b"".join(generate.length_prefixed_records(200)),
    b"".join(generate.transfer_frames(40, crc=True)),
    b"".join(generate.transfer_frames(40, aos=True, marker=True, extra=3)),
    bytes(3000),
    b"\x01" * 3000,
]
excerpts = st.builds(
    lambda source, start, stop: source[start:stop], st.sampled_from(SOURCES), *[st.integers(0, 9999)] * 2
)


@pytest.mark.parametrize("framing", FRAMINGS)
@given(
    parts=st.lists(st.sampled_from(SOURCES) | excerpts | st.binary(max_size=40), max_size=6),
    block_size=st.sampled_from([256, 2048, 1 << 14]),
    table_bytes=st.sampled_from([None, 64]),
    syncs=st.lists(st.integers(1, 20_000), max_size=4),
    position=st.sampled_from([0, 1234]),
)
def test_any_bytes_are_covered_and_restored_under_any_framing(framing, parts, block_size, table_bytes, syncs, position):
    data = b"".join(parts)
    syncs = [sync for sync in syncs if sync < len(data)]
    options = {"variants": True, "checksums": True, "table_bytes": table_bytes, "syncs": syncs, "position": position}
    assert sum(len(record) for _, record in cut(data, framing, block_size, **options).records) == len(data)


@pytest.mark.parametrize("position", [0, 1, 35, 36, 1000])
def test_given_fixed_records_stay_aligned_to_the_stream(position):
    at = position
    for kind, record in cut(bytes(3000), "fixed:36", 256, position=position, syncs=[50, 51, 700]).records:
        assert (kind == FIXED_KIND) == (at % 36 == 0)
        assert len(record) <= 36 - at % 36
        at += len(record)


def test_every_valid_packet_is_named_under_the_given_framing():
    rng = random.Random(1)
    packets = [bytes([apid >> 8, apid & 255, 0, 1, 0, 4]) + rng.randbytes(5) for apid in rng.sample(range(2048), 2000)]
    kinds = [APID_KINDS + int.from_bytes(packet[:2], "big") for packet in packets]
    assert cut(b"".join(packets), "ccsds", 4096).records == list(zip(kinds, packets, strict=True))


def test_packets_stay_records_of_their_own_when_a_prefix_was_not_given():
    packets = generate.ccsds_packets(300)
    result = cut(b"".join(generate.SYNC_MARKER + packet for packet in packets), "ccsds", 8192)
    assert [record for kind, record in result.records if kind >= APID_KINDS] == packets


@pytest.mark.parametrize("block_size", [256, 4096, 1 << 18])
def test_like_pieces_of_long_packets_share_a_kind(block_size):
    packets = [generate.space_packet(5, count, bytes(65536)) for count in range(2)]
    kinds = [kind for kind, _ in cut(b"".join(packets), "ccsds", block_size).records]
    first, second = kinds[: len(kinds) // 2], kinds[len(kinds) // 2 :]
    assert first == second
    assert first[0] == APID_KINDS + 5
    assert len(set(first)) == len(first) > 1
    assert LOOSE_KIND not in first


def test_the_smallest_block_keeps_in_step_with_packets_longer_than_itself():
    packets = [generate.space_packet(5, count, random.Random(count).randbytes(1000)) for count in range(20)]
    result = cut(b"".join(packets), block_size=256)
    assert (result.description, result.loose_bytes) == ("ccsds", 0)


def test_a_sync_inside_a_packet_costs_only_that_packet():
    packets = generate.ccsds_packets(100)
    start = len(b"".join(packets[:50]))
    for offset in (2, 20):
        assert cut(b"".join(packets), "ccsds", syncs=[start + offset]).framed[-49:] == packets[51:]


def test_reset_forgets_everything():
    def tables(framer):
        return [(bytes(block), bytes(runs), how) for block, runs, how in blocks(framer, b"".join(SOURCES), 1 << 14)]

    framer = make_framer(block_size=1 << 14)
    first = tables(framer)
    framer.reset(0)
    assert tables(framer) == first


def test_bad_buffers_are_refused():
    with pytest.raises(ValueError, match="needs"):
        Framer(parse_framing("auto"), memoryview(bytearray(framer_memory(256) - 1)), 256)
    framer, runs = make_framer(block_size=256), memoryview(bytearray(64))
    with pytest.raises(ValueError, match="room for 8 runs"):
        framer.cut(memoryview(bytes(9)), runs[:56], None, True)
    with pytest.raises(ValueError, match="longer than a block"):
        framer.cut(memoryview(bytes(257)), runs, None, True)
    with pytest.raises(ValueError, match="room to arrange"):
        framer.cut(memoryview(bytes(9)), runs, memoryview(bytearray(8)), True)


@pytest.mark.parametrize(("name", "data"), generate.sample_files().items(), ids=lambda value: str(value[:12]))
def test_the_committed_samples_are_what_the_generator_makes(name, data):
    assert Path(generate.__file__).with_name(name).read_bytes() == data


def test_the_magellan_sample_has_the_papers_shape():
    widths = generate.MAGELLAN_FIELDS.values()
    assert (len(widths), sum(widths), min(widths), max(widths)) == (15, 100, 4, 16)
    assert len(generate.magellan()) == 169_200
