"""Layouts for the payloads of envelopes: in streams, on links and as arrays."""

import random

import numpy as np
import pytest

import lavqcodec as lavq
from tests.envelopes.sending import UNKNOWN, frames
from tests.layouts.streams import BOUND, READING, bounded, quietly, reading, right_clocks, rows_of

KIND = 3
COUNT = 400
FORMS = {name: text for name, (text, _, _) in UNKNOWN.items() if name not in ("words", "NovAtel")} | {
    "ended": "sync=3a,kind=u8@1,end=ff,trailer=1"
}


def _sent(name):
    envelope, rng = lavq.Envelope.parse("envelope:" + FORMS[name]), random.Random(1)
    payloads = ((KIND, reading(clock)) for clock in range(COUNT))
    pairs = (
        (message, (8, bytes([rng.randrange(9)] * 11)))
        for message in payloads
        if name != "ended" or 255 not in message[1]
    )
    sent = [message for pair in pairs for message in pair]
    return envelope, list(frames(envelope, sent, 0, b"\xff" * (name == "ended"), {"PPP": 1, "KISS": 1}.get(name, 0)))


@pytest.mark.parametrize("name", FORMS)
def test_a_payload_is_read_and_bounded_and_its_checksum_mended(name):
    envelope, sent = _sent(name)
    options, data = {"framing": envelope, "layout": {KIND: READING}}, b"".join(sent)
    before = rows_of(data, **options)
    assert len(right_clocks(before)) == len(sent) // 2
    packed = lavq.compress(data, max_error={"v": BOUND}, **options)
    assert len(packed) < 0.7 * len(lavq.compress(data, **options))
    after, back = lavq.read_array(packed), lavq.decompress(packed)
    assert right_clocks(after, BOUND) == right_clocks(before)
    assert (after["v"] != before["v"]).any(axis=1).mean() > (0.9 if envelope.stuffing in ("none", "cobs") else 0.6)
    at = 0
    for index, frame in enumerate(sent):
        assert index % 2 == 0 or back[at : at + len(frame)] == frame
        at += len(frame)
    assert at == len(back)


@pytest.mark.parametrize("name", ["Swift SBP", "COBS", "seeded"])
def test_on_a_link(name):
    envelope, sent = _sent(name)
    options = {"framing": envelope, "layout": {KIND: READING}}
    encoder, decoder = (end(max_error={"v": BOUND}, **options) for end in (lavq.RecordEncoder, lavq.RecordDecoder))
    received = [decoder.decode(encoder.encode(frame)) for frame in sent]
    assert received[1::2] == sent[1::2] and sum(map(bytes.__ne__, received, sent)) > 0.9 * COUNT
    assert right_clocks(rows_of(b"".join(received), **options), BOUND) == [*range(COUNT)]


def test_a_record_with_a_wrong_checksum_stays_and_makes_no_row():
    envelope, sent = _sent("Swift SBP")
    sent[20] = sent[20][:-1] + bytes([sent[20][-1] ^ 1])
    options = {"framing": envelope, "layout": {KIND: READING}}
    assert sent[20] in bounded(b"".join(sent), **options)
    with pytest.warns(UserWarning, match="^26 bytes"):
        assert right_clocks(rows_of(b"".join(sent), **options)) == [clock for clock in range(COUNT) if clock != 10]


@pytest.mark.parametrize("signed", [False, True])
def test_mavlink_still_passes_pymavlink(signed):
    dialect = pytest.importorskip("pymavlink.dialects.v20.common")
    sender, rng = dialect.MAVLink(None), random.Random(1)
    sender.signing.secret_key, sender.signing.sign_outgoing = bytes(32), signed
    data = b""
    for clock in range(200):
        data += sender.attitude_encode(clock, *(rng.gauss(1, 0.1) for _ in range(5)), clock % 2).pack(sender)
        sender.seq = (sender.seq + 1) % 256
    layout = {dialect.MAVLINK_MSG_ID_ATTITUDE: np.dtype([("clock", "<u4"), ("v", "<f4", 3), ("rates", "<f4", 3)])}
    back = quietly(bounded, data, framing="mavlink", layout=layout)
    assert (back == data) == signed
    table, messages = rows_of(back, framing="mavlink", layout=layout), dialect.MAVLink(None).parse_buffer(back)
    assert table["v"].tolist() == [[each.roll, each.pitch, each.yaw] for each in messages]
    assert len(table) == 200
