import random
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lavqcodec as lavq
from lavqcodec import Envelope, LavqError
from lavqcodec._envelopes.mixture import EnvelopeRestorer, mixture_of
from lavqcodec._envelopes.protocols import PROTOCOLS
from tests.envelopes import protocols
from tests.envelopes.sending import UNKNOWN, frames, messages, record_of, unknown
from tests.formats.cutting import Cuts
from tests.reference.streams import decompress

FRAMINGS = [*PROTOCOLS, *("envelope:" + text for text, _, _ in UNKNOWN.values()), "envelope:size=9,kind=u8@0"]


@pytest.mark.parametrize("name", UNKNOWN)
def test_a_described_protocol_is_cut_and_its_checksums_become_constants(name):
    envelope, data = unknown(name, messages(300))
    cuts = Cuts(data, envelope)
    assert cuts.loose_bytes == 0 and len(cuts.named("kind")) == 300
    for kind, records in cuts.records.items():
        if envelope.checksum and records:
            assert len({record[cuts.fields[kind]["checksum"]] for record in records}) == 1


@pytest.mark.parametrize("name", [*UNKNOWN, *protocols.KNOWN])
def test_the_documented_format_restores_damaged_records(name):
    framing, data = unknown(name, messages(60)) if name in UNKNOWN else (name, b"".join(protocols.KNOWN[name](60)))
    data = data[3:500] + b"junk" + data[500:900] + bytes([data[900] ^ 1]) + data[901:-2]
    assert decompress(lavq.compress(data, level="fast", framing=framing, memory=1 << 15)) == data


@settings(max_examples=150)
@given(st.sampled_from(FRAMINGS), st.sampled_from([4096, 1 << 16]), st.integers(0, 1 << 32))
def test_any_bytes_round_trip_under_any_envelope(framing, memory, seed):
    rng = random.Random(seed)
    _, records = unknown(rng.choice(list(UNKNOWN)), messages(20, seed))
    specials = b"\0\0\1\3\x10\x24\x7d\x7e\xc0\xdb\xdc\xfd\xfe\xff\n"
    parts = [records, rng.randbytes(300), bytes(rng.choices(specials, k=600)), bytes([rng.choice(specials)]) * 400]
    data = b"".join(part[rng.randrange(9) :] for part in rng.choices(parts, k=rng.randrange(6)))
    assert lavq.decompress(lavq.compress(data, level="fast", framing=framing, memory=memory)) == data


@pytest.mark.parametrize("stuffing", ["none", "slip", "cobs"])
def test_records_longer_than_a_block_round_trip(stuffing):
    envelope = Envelope(kind="u8@1", checksum="crc32", sync="a5", stuffing=stuffing)
    if stuffing == "none":
        envelope = Envelope(kind="u8@1", checksum="crc32", sync="a5", length="u32le@2")
    sent = [(index % 2, bytes(range(256)) * count) for index, count in enumerate([1, 300, 20, 1, 257])]
    data = b"".join(frames(envelope, sent))
    for memory in (1 << 14, 1 << 23):
        assert lavq.decompress(lavq.compress(data, level="fast", framing=envelope, memory=memory)) == data


def test_a_header_checksum_and_each_source_s_counter_become_constants():
    envelope = Envelope(
        sync="aa",
        kind="u8@1",
        length="u8@2",
        counter="u8@3",
        header_checksum="crc8-maxim:at=4",
        checksum="crc16-kermit",
    )
    cuts = Cuts(b"".join(frames(envelope, messages(300))), envelope)
    assert {record[3:5] + record[-2:] for record in cuts.named("kind")} == {b"\0\0\0\0", b"\1\0\0\0"}


@pytest.mark.parametrize(
    ("arrangement", "runs"),
    [
        (b"\x41", (0x4000, 8, 1)),  # no block has told the envelopes
        (b"\x44", (0x4000, 8, 1)),
        (b"\x43\0\x7f", (0x4000, 8, 1)),  # no such protocol
        (b"\x43\0\x80\xff", (0x4000, 8, 1)),  # cut short
        (b"\x43\0\3", (0x4000, 4, 2)),  # records shorter than their envelope
        (b"\x43\0\0", (0x4C00, 8, 1)),  # no such row
    ],
)
def test_senseless_arrangements_are_refused(arrangement, runs):
    block, out = memoryview(bytearray(8)), memoryview(bytearray(64))
    with pytest.raises(LavqError):
        EnvelopeRestorer().restore(arrangement, block, memoryview(struct.pack("<HHI", *runs)), out)


def link_bytes(records, **options):
    encoder, decoder = lavq.RecordEncoder(**options), lavq.RecordDecoder(**options)
    packets = [encoder.encode(record) for record in records]
    assert [decoder.decode(packet) for packet in packets] == records
    return sum(map(len, packets))


@pytest.mark.parametrize("level", ["fast", "default", "paper"])
@pytest.mark.parametrize("stuffing", ["none", "hdlc"])
def test_a_link_tells_kinds_and_leaves_out_checksums(level, stuffing):
    parts = {"sync": "aa", "kind": "u8@1", "stuffing": stuffing}
    envelope = Envelope(checksum="crc32", **parts)
    records = [record_of(envelope, kind, payload) for kind, payload in messages(400)]
    records += [b"\xaa", b"other", records[0][:-1] + b"?"]
    sizes = [link_bytes(records, framing=each, level=level) for each in (envelope, Envelope(**parts), "auto")]
    assert sizes[0] < min(sizes[1] - 2 * len(records), sizes[2])


def test_a_model_is_primed_on_an_envelope_s_records():
    records = protocols.mavlink(600)
    model = lavq.prime(b"".join(records[:500]), framing="mavlink")
    assert link_bytes(records[500:], model=model) < 0.8 * link_bytes(records[500:], framing="mavlink")


def test_the_serial_protocols_keep_their_kinds_in_any_company():
    record = memoryview(protocols.rtcm3(1)[0])
    assert mixture_of("rtcm3").kernel.record_kind(record) == mixture_of("ubx+rtcm3").kernel.record_kind(record) > 0
