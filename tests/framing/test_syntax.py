import pytest

from fixtures import generate
from lavqcodec._framing import APID_KINDS, FIXED_KIND, LOOSE_KIND, kind_name, parse_framing, plain_kind, record_kind
from tests.framing.cutting import cut


@pytest.mark.parametrize(
    "text", ["auto", "bytes", "fixed:72", "ccsds", "ccsds:4", "frames:1113", "ulog", "length:be", "length:le:inclusive"]
)
def test_a_framing_prints_as_it_was_written(text):
    assert str(parse_framing(text)) == text


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "unknown framing"),
        ("CCSDS", "unknown framing"),
        ("length", "unknown framing"),
        ("ulog:3", "unknown framing"),
        ("fixed", "needs a record length"),
        ("fixed:0", "needs a record length of 1 to"),
        ("fixed:-4", "needs a record length"),
        ("fixed:\u0667", "needs a record length"),
        ("fixed:" + "9" * 5000, "needs a record length"),
        ("frames:15", "needs a frame length of 16 to"),
        ("ccsds:256", "needs a prefix length of 0 to 255"),
    ],
)
def test_a_bad_framing_is_explained(text, complaint):
    with pytest.raises(ValueError, match=complaint):
        parse_framing(text)


def test_a_framing_is_text():
    with pytest.raises(TypeError, match="must be a str"):
        parse_framing(72)


@pytest.mark.parametrize(
    ("framing", "records"),
    [
        ("ccsds", generate.ccsds_packets(50)),
        ("ccsds:4", [generate.SYNC_MARKER + packet for packet in generate.ccsds_packets(50)]),
        ("ulog", generate.ulog_messages(50)),
        ("length:le", generate.length_prefixed_records(50, byteorder="little")),
        ("frames:256", generate.transfer_frames(50, marker=True)),
    ],
)
def test_one_record_gets_the_kind_that_it_has_in_a_stream(framing, records):
    named = [(record_kind(parse_framing(framing), record), record) for record in records]
    assert named == cut(b"".join(records), framing, arrange=False).records


def test_kinds_of_single_records():
    assert record_kind(parse_framing("ccsds"), generate.space_packet(0x123, 0, b"x")) == APID_KINDS + 0x123
    assert record_kind(parse_framing("ccsds"), b"\xff" * 9) == LOOSE_KIND
    assert record_kind(parse_framing("ccsds"), b"\x08") == LOOSE_KIND
    assert record_kind(parse_framing("fixed:2"), b"ab") == FIXED_KIND


def test_kinds_have_names():
    names = {kind_name(kind) for kind, _ in cut(b"".join(generate.ulog_messages(20))).records}
    assert {"ULog file header", "ULog formats", "ULog message 2"} < names
    assert kind_name(APID_KINDS + 33) == "APID 33"
    assert kind_name(APID_KINDS + 2047) == "idle packets"
    assert kind_name(0x3000 + 2048 + 33) == "APID 33, variant 2"
    assert all(plain_kind(plain_kind(kind)) == plain_kind(kind) for kind in range(0, 1 << 16, 7))
