import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixtures import generate
from lavqcodec import LavqError
from lavqcodec._framing import APID_KINDS, kind_name, restore
from lavqcodec._framing.arrangement import parse_arrangement
from tests.framing import reference
from tests.framing.cutting import blocks, cut, make_framer

FORMS = [
    {},
    {"marker": True},
    {"ocf": True},
    {"crc": True},
    {"marker": True, "extra": 8, "ocf": True, "crc": True},
    {"length": 2048, "crc": True},
]
each_form = pytest.mark.parametrize("form", [form | {"aos": aos} for form in FORMS for aos in (False, True)], ids=str)


def packets_of(result):
    return [record for kind, record in result.records if kind >= APID_KINDS]


def is_whole(packet):
    return len(packet) == int.from_bytes(packet[4:6], "big") + 7


@each_form
@pytest.mark.parametrize("given_length", [False, True])
def test_packets_are_followed_across_frames(form, given_length):
    frames = generate.transfer_frames(80, **form)
    result = cut(b"".join(frames), f"frames:{form.get('length', 256)}" if given_length else "auto", 1 << 18)
    assert given_length or result.description == f"frames:{len(frames[0])}"
    packets = packets_of(result)
    assert result.loose_bytes < 12  # each of the two channels may end inside a header
    assert sum(not is_whole(packet) for packet in packets) <= 2
    # Sequence counts have no holes, so no packet was missed.
    for apid in {packet[:2] for packet in packets}:
        counts = [int.from_bytes(packet[2:4], "big") for packet in packets if packet[:2] == apid]
        assert counts == list(range(counts[0], counts[0] + len(counts)))


@pytest.mark.parametrize("aos", [False, True])
def test_counts_pointers_and_crcs_become_constants(aos):
    result = cut(b"".join(generate.transfer_frames(aos=aos, crc=True)))
    envelopes = [record for kind, record in result.records if kind_name(kind) == "frame headers and trailers"]
    assert len(envelopes) == 120
    assert {envelope[3:].hex() for envelope in envelopes[20:]} == (
        {"00010007fd0000", "00010007fe0000"} if aos else {"011ffd0000", "011ffe0000"}
    )


@each_form
def test_gaps_bad_frames_and_junk_spoil_only_their_own_packets(form):
    rng = random.Random(2)
    frames = generate.transfer_frames(100, **form)
    clean = set(packets_of(cut(b"".join(frames), block_size=1 << 18)))
    frames[30] = b""
    frames[45] = rng.randbytes(len(frames[45]))
    frames[70] = rng.randbytes(19) + frames[70]
    found = clean.intersection(packets_of(cut(b"".join(frames)[101:], block_size=1 << 18)))
    assert len(found) > 0.88 * len(clean)


def test_check_symbols_after_the_frame_go_with_its_trailer():
    rng = random.Random(3)
    frames = generate.transfer_frames(length=223, marker=True, ocf=True)
    result = cut(b"".join(frame + rng.randbytes(32) for frame in frames))
    assert (result.description, packets_of(result)) == ("frames:259", packets_of(cut(b"".join(frames))))


def test_frames_without_packets_stay_whole_but_lose_their_crc():
    frames = [frame[:6] + bytes([0xFF - index]) * 248 for index, frame in enumerate(generate.transfer_frames())]
    result = cut(b"".join(frame + reference.ALGORITHMS[0][1](frame).to_bytes(2, "big") for frame in frames))
    assert result.framed == [frame + bytes(2) for frame in frames]
    assert {kind_name(kind) for kind, _ in result.records} == {f"frames of virtual channel {n}" for n in (1, 2, 7)}


def test_a_full_table_ends_the_block_early():
    result = cut(b"".join(generate.transfer_frames()), table_bytes=400)
    assert len(result.arrangements) > 4
    assert sum(map(is_whole, packets_of(result))) > 200


@each_form
def test_the_documented_format_restores_the_frames(form):
    frames = generate.transfer_frames(60, **form)
    data = b"banner" + b"".join(frames[:20] + frames[22:]) + b"end"
    cuts = blocks(make_framer(block_size=1 << 18), data, 1 << 18)
    assert [reference.restore(arrangement, block, runs) for block, runs, arrangement in cuts] == [data]


@pytest.mark.parametrize("count_bytes", [0, 1, 2, 7])
@pytest.mark.parametrize("form", [{}, {"marker": True, "crc": True}, {"length": 1115, "crc": True}], ids=str)
def test_packets_are_followed_across_uslp_frames(form, count_bytes):
    frames = generate.uslp_frames(60, count_bytes=count_bytes, **form)
    data = b"".join(frames)[101:]
    result = cut(data, block_size=1 << 18, revised=True)
    assert result.description == f"frames:{len(frames[0])}"
    assert sum(len(packet) for packet in packets_of(result) if is_whole(packet)) > 0.8 * len(data)
    cuts = blocks(make_framer(block_size=1 << 18, revised=True), data, 1 << 18)
    assert [reference.restore(arrangement, block, runs) for block, runs, arrangement in cuts] == [data]


def test_uslp_frames_stay_whole_where_version_1_must_read_them():
    frames = generate.uslp_frames(crc=True)
    result = cut(b"".join(frames))
    assert (result.framed, result.arrangements) == (frames, [])


def restored(arrangement, block):
    out, runs = bytearray(len(block)), struct.pack("<HHI", 1, len(block), 1)
    restore(arrangement, memoryview(bytearray(block)), memoryview(runs), memoryview(out))
    return out, runs


@given(
    flags=st.sampled_from([1, 3, 5, 7]),
    standard=st.sampled_from([b"", b"", b"\1", b"\2", b"\3", b"\5", b"\x09", b"\x0a"]),
    offsets=st.tuples(st.sampled_from([4, 6, 8, 10, 11]), st.integers(11, 14), st.sampled_from([0, 20, 28, 33])),
    crc_end=st.sampled_from([0, 1, 30, 32, 33]),
    block=st.integers().map(lambda seed: bytes(random.Random(seed).choices(b"\0\0\0\0\1\3\7\xfd\xfe\xff", k=3200))),
)
def test_any_bytes_restore_as_documented_or_are_refused(flags, standard, offsets, crc_end, block):
    arrangement = struct.pack("<BHBBHH", flags, 32, *offsets, crc_end) + standard
    try:
        out, runs = restored(arrangement, block)
    except LavqError:
        return
    assert out == reference.restore(arrangement, block, runs)


@pytest.mark.parametrize(
    "layout",
    [
        (0, 0, 0, 0, 0),  # no length
        (33, 0, 0, 0, 0),  # no whole number of frames
        (32, 4, 6, 33, 0),  # the zone passes the frame's end
        (32, 4, 6, 6, 0),  # an empty zone
        (32, 4, 5, 20, 0),  # the zone overlaps the pointer
        (32, 3, 6, 20, 0),  # the pointer overlaps the count
        (32, 4, 6, 30, 31),  # the CRC overlaps the zone
        (32, 0, 0, 0, 33),  # the CRC passes the frame's end
        (3200, 4, 6, 3000, 0),  # no pointer could span the zone
    ],
)
def test_senseless_layouts_are_refused(layout):
    with pytest.raises(LavqError, match="does not fit"):
        restored(struct.pack("<BHBBHH", 1, *layout), bytes(3200))


@pytest.mark.parametrize("margins", [(3201, 0), (0, 3201), (1632, 1600), (2**32 - 1, 1)])
def test_margins_beyond_the_block_are_refused(margins):
    with pytest.raises(LavqError, match="does not fit"):
        restored(struct.pack("<BHBBHHII", 9, 32, 0, 0, 0, 32, *margins), bytes(3200))


@pytest.mark.parametrize("packed", [b"", b"\0", b"\1", b"\x10\0", b"\x12\0\0", b"\x10\x20\0", b"\x40" + bytes(8)])
def test_malformed_arrangements_are_refused(packed):
    with pytest.raises(LavqError, match="makes no sense"):
        parse_arrangement(packed)
