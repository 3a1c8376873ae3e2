import binascii
import random
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lavqcodec as lavq
from fixtures.generate import ccsds_packets, ulog_messages
from lavqcodec._kernels.storage import crc32c
from lavqcodec._links.packets import pack_number, parse_header
from lavqcodec._streams.levels import LEVELS

RECORDS = ccsds_packets(200)


@pytest.fixture(autouse=True, scope="module")
def sessions_that_differ():
    """By chance, two would be alike once in 65,536 times."""
    with pytest.MonkeyPatch.context() as patch:
        sessions = count()
        patch.setattr("lavqcodec._links.encoder.urandom", lambda size: next(sessions).to_bytes(size))
        yield


def link(**options):
    return lavq.RecordEncoder(**options), lavq.RecordDecoder(**options)


def sent(records=RECORDS, **options):
    encoder, decoder = link(**options)
    return [encoder.encode(record) for record in records], decoder


def attempt(decoder, packet):
    try:
        return decoder.decode(packet)
    except lavq.LavqError:
        return None


@pytest.mark.parametrize("memory", [4096, None])
@pytest.mark.parametrize("framing", ["auto", "ccsds", "fixed:34", "ulog", "bytes"])
@pytest.mark.parametrize("level", LEVELS)
def test_any_record_comes_back_within_the_stated_size(level, framing, memory):
    rng = random.Random(1)
    encoder, decoder = link(level=level, framing=framing, memory=memory, resync=50)
    for record in RECORDS[:60] + [rng.randbytes(size) for size in (1, 7, 512, 512, 34)] + ulog_messages(20):
        packet = encoder.encode(record)
        assert len(packet) <= encoder.max_packet_size(len(record))
        assert decoder.decode(packet) == record
    assert encoder.state_bytes == decoder.state_bytes <= (memory or 1 << 20)


@pytest.mark.parametrize("level", [level for level in LEVELS if level != "tiny"])  # its limit is 7 bytes lower
def test_the_longest_space_packet_fits(level):
    record = bytes([8, 5, 0xC0, 0, 255, 255]) + random.Random(1).randbytes(65536)
    packets, decoder = sent([record, record], level=level, framing="ccsds")
    assert [decoder.decode(packet) for packet in packets] == [record, record]


def test_a_record_that_the_model_would_grow_is_stored_and_the_link_goes_on():
    # After so many hits the model is sure of the next, and each miss costs more than its byte.
    records = [b"\0" * 30000, random.Random(2).randbytes(3000), b"after"]
    packets, decoder = sent(records, level="paper", field_width=1, codebook_size=200)
    assert parse_header(packets[1])[0].stored
    assert [decoder.decode(packet) for packet in packets] == records


def test_a_predictable_record_costs_about_the_two_bytes_of_the_header():
    packets, _ = sent([bytes(range(40))] * 500)
    assert max(map(len, packets[100:])) <= 3


def test_a_packet_s_own_crc_is_nearly_free_and_a_wrong_one_is_kept():
    bare = [record[:-2] for record in RECORDS]
    right = [record + binascii.crc_hqx(record, 0xFFFF).to_bytes(2) for record in bare]
    costs = [sum(map(len, sent(each, framing="ccsds")[0])) for each in (right, [record + bytes(2) for record in bare])]
    assert costs[0] < costs[1] + len(bare) / 2
    mixed = right[:9] + [bare[9] + ending for ending in (b"\xc9\xa5", b"\xa5\xc9", bytes(2))]
    packets, decoder = sent(mixed)
    assert [decoder.decode(packet) for packet in packets] == mixed


def test_loss_raises_until_the_next_resync():
    packets, decoder = sent(resync=16)
    assert [decoder.decode(packet) for packet in packets[:20]] == RECORDS[:20]
    for packet in packets[21:32]:
        with pytest.raises(lavq.SequenceError, match="packet 20 is lost"):
            decoder.decode(packet)
    assert [decoder.decode(packet) for packet in packets[32:]] == RECORDS[32:]
    assert decoder.lost == 12


def test_a_repeated_or_early_packet_raises_and_harms_nothing():
    packets, decoder = sent()
    arrivals = [0, 0, 1, 3, 2, 1, 0, 3, 4]
    expected = [0, None, 1, None, 2, None, None, 3, 4]
    assert [attempt(decoder, packets[n]) for n in arrivals] == [None if n is None else RECORDS[n] for n in expected]


@given(st.lists(st.sampled_from([1, 1, 1, 1, 1, 0, 2, -1, 8, -8]), max_size=150), st.booleans())
def test_no_order_of_arrival_gives_a_wrong_or_repeated_record(steps, checksum):
    packets, decoder = sent(RECORDS[:64], level="paper", resync=8, checksum=checksum)
    delivered, number = [], -1
    for step in steps:
        number = (number + step) % len(packets)
        if (record := attempt(decoder, packets[number])) is not None:
            assert record == RECORDS[number]
            delivered.append(number)
    assert delivered == sorted(set(delivered))


def test_no_outage_is_long_enough_to_alias():
    packets, decoder = sent([(n % 251).to_bytes(2) for n in range(33000)], level="paper", memory=4096)
    assert decoder.decode(packets[0]) == bytes(2)
    assert not any(attempt(decoder, packet) for packet in packets[2:])


@pytest.mark.parametrize(
    ("number", "size"), [(0, 2), (32767, 2), (32768, 3), (1 << 22, 4), (1 << 29, 6), (2**44 - 1, 6)]
)
def test_numbers_grow(number, size):
    assert parse_header(pack_number(number)) == (None, number, size)


def test_a_late_joiner_waits_and_a_resync_can_be_asked_for():
    encoder, decoder = link()
    encoder.encode(RECORDS[0])
    with pytest.raises(lavq.SequenceError, match="waiting for a resync"):
        decoder.decode(encoder.encode(RECORDS[1]))
    encoder.request_resync()
    assert decoder.decode(encoder.encode(RECORDS[2])) == RECORDS[2]


def test_a_restarted_sender_is_followed_and_never_mistaken():
    (first, decoder), (second, _) = sent(RECORDS[:10], resync=32), sent(RECORDS[50:], resync=32)
    for packet in first:
        decoder.decode(packet)
    assert [attempt(decoder, packet) for packet in second[1:34]] == [None] * 31 + RECORDS[82:84]


@pytest.mark.parametrize(
    "other",
    [
        {"level": "max"},
        {"memory": 1 << 19},
        {"framing": "ccsds"},
        {"resync": 16},
        {"checksum": True},
        {"layout": {0x21: np.dtype(">u4")}},
    ],
)
def test_other_options_are_noticed_either_way(other):
    for packets, decoder in [(sent(**other)[0], link()[1]), (sent()[0], link(**other)[1])]:
        for packet in packets[:20]:
            with pytest.raises(lavq.MismatchError):
                decoder.decode(packet)


def test_other_bounds_are_noticed():
    layout = np.dtype("<f4")
    packets, _ = sent([bytes(4)], layout=layout, max_error={"value": 1})
    with pytest.raises(lavq.MismatchError, match="max_error"):
        lavq.RecordDecoder(layout=layout, max_error={"value": 2}).decode(packets[0])


def test_with_a_checksum_all_damage_is_noticed_and_harms_nothing():
    packets, decoder = sent(RECORDS[:6], checksum=True, resync=3)
    for packet, record in zip(packets, RECORDS, strict=False):
        for at in range(len(packet)):
            assert attempt(decoder, packet[:at]) is None
            for bit in range(8):
                assert attempt(decoder, packet[:at] + bytes([packet[at] ^ 1 << bit]) + packet[at + 1 :]) is None
        assert decoder.decode(packet) == record


@pytest.mark.parametrize("level", LEVELS)
def test_garbage_leaves_the_decoder_able_to_resync(level):
    rng = random.Random(3)
    packets, decoder = sent(RECORDS, level=level, resync=4, memory=1 << 16)
    for number, packet in enumerate(packets):
        if number % 4 == 0:
            assert decoder.decode(packet) == RECORDS[number]
        else:
            attempt(decoder, packet[:2] + rng.randbytes(rng.randrange(40)))


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"resync": 0}, ValueError),
        ({"memory": 100}, ValueError),
        ({"checksum": 1}, TypeError),
        ({"threads": 2}, TypeError),
    ],
)
def test_bad_options_are_refused(options, error):
    with pytest.raises(error):
        lavq.RecordEncoder(**options)


def test_a_record_of_a_bad_size_is_refused_and_harms_nothing():
    encoder, decoder = link(memory=4096)
    for record in (b"", bytes(513)):
        with pytest.raises(ValueError, match="1 to 512 bytes"):
            encoder.encode(record)
    assert decoder.decode(encoder.encode(b"x")) == b"x"


def sent_by_version_1(monkeypatch, records, **options):
    """Its session is a hash of its first record."""
    with monkeypatch.context() as patch:
        patch.setattr("lavqcodec._links.encoder.urandom", lambda size: (crc32c(records[0]) & 0xFFFF).to_bytes(size))
        return sent(records, **options)[0]


@pytest.mark.parametrize("checksum", [False, True])
@pytest.mark.parametrize("resync", [None, 8])
def test_a_sender_that_restarts_with_the_same_records_is_followed_at_once(resync, checksum):
    decoder = lavq.RecordDecoder(resync=resync, checksum=checksum)
    for length in (40, 1, 30):
        packets, _ = sent(RECORDS[:length], resync=resync, checksum=checksum)
        assert [decoder.decode(packet) for packet in packets] == RECORDS[:length]
    assert decoder.lost == 0


def test_a_late_resync_packet_of_the_former_sender_is_refused():
    (first, decoder), (second, _) = sent(RECORDS[:20], resync=8), sent(RECORDS[50:70], resync=8)
    arrivals = [*first[:8], *second[:9], first[8], first[0], *second[9:]]
    assert [attempt(decoder, packet) for packet in arrivals] == [
        *RECORDS[:8], *RECORDS[50:59], None, None, *RECORDS[59:70]
    ]  # fmt: skip


@pytest.mark.parametrize("checksum", [False, True])
@pytest.mark.parametrize("missed", [0, 20])
def test_a_version_1_sender_that_restarts_alike_is_followed_from_its_next_resync(monkeypatch, checksum, missed):
    options, again = {"resync": 8, "checksum": checksum}, RECORDS[:1] + RECORDS[150:]
    decoder = lavq.RecordDecoder(**options)
    for packet in sent_by_version_1(monkeypatch, RECORDS[:100], **options):
        decoder.decode(packet)
    delivered = [attempt(decoder, packet) for packet in sent_by_version_1(monkeypatch, again, **options)[missed:]]
    resumed = missed // 8 * 8 + 8
    assert delivered == [None] * (resumed - missed) + again[resumed:]


def test_a_version_1_sender_may_return_to_an_earlier_first_record(monkeypatch):
    decoder = lavq.RecordDecoder()
    for records in (RECORDS[:5], RECORDS[5:9], RECORDS[:7]):
        assert [decoder.decode(packet) for packet in sent_by_version_1(monkeypatch, records)] == records


def test_the_receiver_knows_the_longest_packet_too():
    encoder, decoder = link(checksum=True)
    assert decoder.max_packet_size(80) == encoder.max_packet_size(80) == 175
    with pytest.raises(ValueError, match="record_size"):
        decoder.max_packet_size(-1)
