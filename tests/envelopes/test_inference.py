import io
import random
import struct
from math import sin

import pytest

import lavqcodec as lavq
from fixtures import generate
from lavqcodec import Envelope
from lavqcodec._reading.survey import describe
from tests.envelopes import protocols
from tests.envelopes.sending import UNKNOWN, frames, messages, unknown
from tests.formats.cutting import Cuts
from tests.framing.cutting import cut

SENT = list(messages(1500))


def size(data, **options):
    return len(lavq.compress(data, level="balanced", **options))


def inferred(data, effort=1):
    return Envelope.parse(Cuts(data, effort=effort).framings[0])


@pytest.mark.parametrize("name", UNKNOWN)
def test_an_inferred_envelope_does_as_well_as_the_true_one_however_untidy_the_file(name):
    envelope, data = unknown(name, SENT)
    found, half, least = inferred(data), len(data) // 2, size(data, framing=envelope)
    assert (found.stuffing, bool(found.checksum)) == (envelope.stuffing, bool(envelope.checksum))
    assert size(data) < 1.03 * least < 0.9 * size(data, framing="bytes")
    for untidy in (data[11:], data[:-9], data[:half] + random.Random(1).randbytes(37) + data[half:], b"log 7\n" + data):
        assert size(untidy) < 1.1 * least


@pytest.mark.parametrize("name", ["Septentrio SBF", "LTM", "KISS", "no sync"])
def test_info_prints_what_framing_takes(name):
    _, data = unknown(name, SENT)
    packed = lavq.compress(data, level="fast")
    facts = describe(io.BytesIO(packed))
    assert facts["framing"].startswith("envelope:") and len(facts["kinds"]) == 7
    assert len(lavq.compress(data, level="fast", framing=facts["framing"])) == len(packed)


def test_a_clock_that_runs_across_kinds_is_found():
    envelope = Envelope(sync="eb90", kind="u8@6", length="u8@7", bias=8)
    rng, time, records = random.Random(1), 5000, []
    for record in frames(envelope, SENT):
        time += rng.choice([0, 0, 100])
        records.append(record[:2] + struct.pack("<I", time) + record[6:])
    assert str(inferred(b"".join(records)).clock) == "u32le@2"


def test_a_checksum_after_a_closing_byte_is_found():
    envelope = Envelope(sync="02", kind="u8@1", length="u8@2", bias=5, checksum="xor:from=1")
    data = b"".join(frames(envelope, ((kind, payload + b"\3") for kind, payload in SENT)))
    assert inferred(data[5:]).checksum.algorithm == "xor"


@pytest.mark.parametrize("effort", [0, 1])
@pytest.mark.parametrize("skipped", [0, 5, 11, 19])
def test_records_of_one_size_are_sorted_by_their_identifier(skipped, effort):
    cuts = Cuts(b"".join(protocols.can_frames(6000))[skipped:], effort=effort)
    assert cuts.loose_bytes < 48 and 38 <= len(cuts.records) <= 41
    assert {len(record) for record in cuts.named("kind")} == {24}


@pytest.mark.parametrize("name", ["Septentrio SBF", "NovAtel", "Swift SBP"])
def test_sentences_between_the_records_are_cut_too(name):
    text, header, trailer = UNKNOWN[name]
    cuts = Cuts(b"".join(protocols.with_sentences(frames(Envelope.parse("envelope:" + text), SENT, header, trailer))))
    assert cuts.framings[0].endswith("+nmea")
    assert (len(cuts.named("kind")), len(cuts.named("NMEA"))) == (1500, 300)


def test_a_protocol_with_the_sync_word_and_length_of_mavlink_is_not_taken_for_it():
    envelope = Envelope(sync="fe", length="u8@1", bias=8, kind="u8@2", checksum="sum8:from=1")
    assert inferred(b"".join(frames(envelope, SENT))).checksum.algorithm == "sum8"


def test_space_packets_keep_their_framing_behind_a_prefix_and_a_look_alike_does_not():
    packets = b"".join(b"\x1a\xcf\xfc\x1d" + packet for packet in generate.ccsds_packets(900))
    assert Cuts(packets).framings == ["ccsds:4"]
    alike = Envelope(sync="5a08", kind="u16be@2", length="u16be@5", bias=11, checksum="crc32")
    data = b"".join(frames(alike, ((0xC0 + kind, payload) for kind, payload in SENT)))
    assert cut(data).description == "ccsds:4" and inferred(data).checksum


def test_one_protocol_may_follow_another():
    parts = [unknown(name, SENT)[1] for name in ("SBG", "LTM", "Xsens")]
    assert size(b"".join(parts)) < 1.15 * sum(map(size, parts))


@pytest.mark.parametrize("effort", [0, 1])
def test_noise_samples_and_plain_records_have_no_envelope(effort):
    rng = random.Random(1)
    samples = struct.pack("<60000h", *(round(rng.gauss(0, 60)) for _ in range(60000)))
    table = b"".join(struct.pack("<I3f", 4 * row, sin(row / 90), rng.gauss(0, 1), 9.81) for row in range(9000))
    for data in (rng.randbytes(100_000), samples, table):
        assert "envelope" not in "".join(Cuts(data, effort=effort).framings)


@pytest.mark.parametrize("memory", [16 << 10, 64 << 10, 256 << 10])
def test_inference_streams_within_a_small_budget(memory):
    _, data = unknown("SBG", SENT)
    whole, stream = lavq.compress(data, memory=memory), lavq.Compressor(memory=memory)
    assert (
        b"".join([*(stream.compress(data[at : at + 997]) for at in range(0, len(data), 997)), stream.flush()]) == whole
    )
    assert stream.state_bytes <= memory and len(whole) < 0.8 * len(lavq.compress(data, memory=memory, framing="bytes"))
    assert lavq.decompress(whole) == data
