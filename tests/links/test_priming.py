import hashlib
import random

import numpy as np
import pytest

import lavqcodec as lavq
from fixtures.generate import ccsds_packets
from lavqcodec._streams.levels import LEVELS
from lavqcodec._streams.primer import load_primer
from tests.envelopes import sending
from tests.formats import text_samples
from tests.links.test_link import attempt, link, sent

PACKETS = ccsds_packets(900)
SAMPLE, RECORDS = b"".join(PACKETS[:800]), PACKETS[800:]


@pytest.fixture(scope="module")
def model():
    return lavq.prime(SAMPLE)


def name_of(model):
    return hashlib.sha256(model).hexdigest()[:8]


@pytest.mark.parametrize("memory", [16384, None])
@pytest.mark.parametrize("level", [level for level in LEVELS if level != "tiny"])
def test_both_sides_return_to_the_primed_state(level, memory):
    model = lavq.prime(SAMPLE, level=level, memory=memory)
    packets, decoder = sent(RECORDS, model=model, resync=16)
    assert [attempt(decoder, packet) for packet in packets[5:]] == [None] * 11 + RECORDS[16:]
    assert decoder.state_bytes <= (memory or 1 << 20)
    data = b"".join(RECORDS) + random.Random(1).randbytes(9000) + b"".join(RECORDS)
    packed = lavq.compress(data, model=model, memory=memory, segment_size=8192, threads=2)
    assert lavq.decompress(packed, model=model) == data


def test_priming_pays_on_a_link_and_in_a_small_file(model):
    primed, fresh = (sum(map(len, sent(RECORDS, resync=16, model=each)[0])) for each in (model, None))
    assert primed < 0.75 * fresh
    small = b"".join(RECORDS[:20])
    assert len(lavq.compress(small, model=model)) < 0.8 * len(lavq.compress(small))


def test_a_model_can_be_lossy():
    values = np.sin(np.arange(4000) / 50).astype("<f4").reshape(-1, 4)
    options = {"layout": np.dtype(("<f4", 4)), "max_error": {"value": 0.01}}
    encoder, decoder = link(model=lavq.prime(values[:900], **options), resync=8, **options)
    for row in values[900:]:
        assert np.abs(np.frombuffer(decoder.decode(encoder.encode(row)), "<f4") - row.astype(float)).max() <= 0.01


def test_a_wrong_or_missing_model_is_named(model, tmp_path):
    (other := tmp_path / "other").write_bytes(lavq.prime(SAMPLE[:5000]))
    packet, packed = sent(RECORDS[:1], model=model)[0][0], lavq.compress(RECORDS[0], model=model)
    for given, named in [(None, "none was given"), (other, name_of(other.read_bytes()))]:
        with pytest.raises(lavq.MismatchError, match=f"{name_of(model)}.*{named}"):
            lavq.RecordDecoder(model=given).decode(packet)
        with pytest.raises(lavq.MismatchError, match=f"{name_of(model)}.*{named}"):
            lavq.decompress(packed, model=given)
    with pytest.raises(lavq.MismatchError, match=f"no primed model.*{name_of(model)}"):
        lavq.RecordDecoder(model=model).decode(sent(RECORDS[:1])[0][0])


def test_a_damaged_or_foreign_model_is_refused(model):
    primer = load_primer(model)
    senseless = [primer._replace(model_memory=256), primer._replace(framing="?"), primer._replace(budget=4096)]
    for bad in [model[:-1], model[:99] + bytes([model[99] ^ 1]) + model[100:], lavq.compress(b"x"), b""]:
        with pytest.raises(lavq.LavqError):
            lavq.RecordDecoder(model=bad)
    for bad in senseless:
        with pytest.raises(lavq.DamagedError):
            lavq.RecordDecoder(model=bad.pack())
    with pytest.raises(lavq.LimitError):
        lavq.RecordDecoder(model=primer._replace(budget=1 << 30).pack())


def test_options_that_contradict_the_model_are_refused(model):
    with pytest.raises(ValueError, match="is for level 'default'"):
        lavq.RecordEncoder(model=model, level="fast")
    with pytest.raises(ValueError, match="need at least"):
        lavq.Compressor(model=model, memory=65536)
    with pytest.raises(ValueError, match="too small"):
        lavq.prime(SAMPLE, memory=4096)
    with pytest.raises(ValueError, match="empty"):
        lavq.prime(b"")


def test_priming_finds_the_envelope_that_a_stream_would():
    envelope, sample = sending.unknown("Swift SBP", sending.messages(600))
    model = lavq.prime(sample[: len(sample) // 2])
    assert lavq.Envelope.parse(load_primer(model).framing).sync == envelope.sync
    small = sample[-4000:]
    assert len(lavq.compress(small, model=model)) < len(lavq.compress(small))


def test_text_is_primed_as_bytes_unless_told_otherwise():
    sample = text_samples.candump(200).encode()
    assert [load_primer(lavq.prime(sample, framing=each)).framing for each in ("auto", "lines")] == ["bytes", "lines"]
