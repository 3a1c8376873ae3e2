"""The protocols that are known by name, against their reference readers and writers."""

import io
import struct
from collections import Counter

import pytest

import lavqcodec as lavq
from tests.corpus import CORPUS, needs_corpus
from tests.envelopes import protocols
from tests.formats.cutting import Cuts


def census(cuts):
    counts = Counter()
    for name, records in cuts.records.items():
        counts[name.partition(", variant")[0]] += len(records) * (name != "loose bytes")
    return +counts


def checksums(cuts):
    """The values that the model is given for them, in each kind."""
    return [{each[cuts.fields[name]["checksum"]] for each in own} for name, own in cuts.records.items() if own]


@pytest.mark.parametrize("effort", [0, 1])
@pytest.mark.parametrize("name", protocols.KNOWN)
def test_each_is_recognised_from_inside_a_record_and_across_junk(name, effort):
    records = protocols.KNOWN[name](900)
    cuts = Cuts(b"".join([*records[:450], b"\xfd\xb5\x62\xa3\x95\xd3\0$", *records[450:]])[5:], effort=effort)
    assert cuts.framings == [name]
    assert len(records) - 3 <= census(cuts).total() <= len(records)


def test_records_are_found_among_many_more_sentences_wherever_the_file_starts():
    records = protocols.rtcm3(400)
    epochs = [
        b"".join([*records[at : at + 10], *map(protocols.sentence, range(at, at + 8))]) for at in range(0, 400, 10)
    ]
    for skipped in range(0, 900, 100):
        assert Cuts(b"".join(epochs)[skipped:]).framings == ["rtcm3+nmea"]


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("version", ["v10", "v20", "signed"])
def test_mavlink_as_pymavlink_sends_it(version, stamped):
    dialect = pytest.importorskip(f"pymavlink.dialects.{version.replace('signed', 'v20')}.common")
    senders, records = [dialect.MAVLink(None, 1, component) for component in (1, 190)], []
    for sender in senders if version == "signed" else ():
        sender.signing.secret_key, sender.signing.sign_outgoing = bytes(range(32)), True
    for index in range(600):
        sender = senders[index % 5 == 0]
        if index % 3:
            message = sender.attitude_encode(20 * index, index / 100, 0.1, 0.2, 0, 0, index % 2)
        else:
            message = sender.raw_imu_encode(index, index % 7, 2, 3, 4, 5, 6, 7, 8, 9)
        records.append(struct.pack(">Q", 1_700_000_000_000_000 + 999 * index) * stamped + message.pack(sender))
        sender.seq = (sender.seq + 1) % 256
    cuts = Cuts(b"".join(records))
    name = "MAVLink 1 message {}" if version == "v10" else "MAVLink 2 message {}" + ", signed" * (version == "signed")
    assert cuts.framings == ["tlog" if stamped else "mavlink"]
    assert census(cuts) == {name.format(30): 400, name.format(27): 200}
    assert sum(len(values) for values in checksums(cuts)) <= 2 * len(checksums(cuts))  # the first may be short
    steps = Counter(record[cuts.fields_of("message")["counter"]] for record in cuts.named("message"))
    assert steps[b"\1"] == 598


def test_ubx_rtcm_and_nmea_as_their_readers_see_them():
    pyubx2, pyrtcm = pytest.importorskip("pyubx2"), pytest.importorskip("pyrtcm")
    records = []
    for index in range(200):
        records.append(pyubx2.UBXMessage("NAV", "NAV-POSLLH", pyubx2.GET, iTOW=200 * index, height=index).serialize())
        records.append(pyubx2.UBXMessage("NAV", "NAV-CLOCK", pyubx2.GET, iTOW=200 * index, clkB=index).serialize())
        records.append(pyrtcm.RTCMMessage(payload=b"\x3e\xd0" + index.to_bytes(17, "big")).serialize())
    data = b"".join(protocols.with_sentences(records))
    read = [(raw, parsed.identity) for raw, parsed in pyubx2.UBXReader(io.BytesIO(data), quitonerror=2)]
    assert b"".join(raw for raw, _ in read) == data
    names = {
        "NAV-POSLLH": "UBX class 01 message 02",
        "NAV-CLOCK": "UBX class 01 message 22",
        "1005": "RTCM message 1005",
        "GPGGA": "NMEA -PGGA",
    }
    cuts = Cuts(data)
    assert cuts.framings == ["ubx+rtcm3+nmea"]
    assert census(cuts) == Counter(names[identity] for _, identity in read)
    assert all(values in ({bytes(2)}, {bytes(3)}) for values in checksums(cuts))


@needs_corpus
def test_a_real_tlog_has_the_messages_that_pymavlink_reads(tmp_path, monkeypatch):
    monkeypatch.setenv("MAVLINK20", "1")
    mavutil = pytest.importorskip("pymavlink.mavutil")
    data = (CORPUS / "logs/ardusub.tlog").read_bytes()[:100_000]
    (tmp_path / "a.tlog").write_bytes(data)
    log = mavutil.mavlink_connection(str(tmp_path / "a.tlog"), dialect="ardupilotmega")
    read = Counter(message.get_msgbuf()[7] for message in iter(log.recv_msg, None) if message.get_msgbuf()[0] == 0xFD)
    log.close()
    ours = Counter()
    for name, count in census(Cuts(data)).items():
        if name.startswith("MAVLink 2"):
            ours[int(name.split()[3]) % 256] += count
    assert read.total() > 2000 and ours == read


@needs_corpus
@pytest.mark.parametrize("name", ["ardusub", "copter"])
def test_a_real_dataflash_log_has_the_messages_that_pymavlink_reads(name, tmp_path):
    reader = pytest.importorskip("pymavlink.DFReader")
    data = (CORPUS / f"logs/{name}.dataflash").read_bytes()[:150_000]
    (tmp_path / "a.bin").write_bytes(data)
    log = reader.DFReader_binary(str(tmp_path / "a.bin"))
    read, ours = Counter(message.get_type() for message in iter(log.recv_msg, None)), census(Cuts(data))
    log.close()
    assert read.total() > 2000 and (read - ours).total() + (ours - read).total() <= 1  # the last is cut


@needs_corpus
def test_a_real_receiver_s_log_has_the_messages_that_pyubx2_reads():
    pyubx2 = pytest.importorskip("pyubx2")
    data = (CORPUS / "logs/gnss.ubx").read_bytes()
    reader = pyubx2.UBXReader(io.BytesIO(data), protfilter=pyubx2.UBX_PROTOCOL, parsing=False)
    read = Counter(f"UBX class {raw[2]:02X} message {raw[3]:02X}" for raw, _ in reader)
    assert read and read == {name: count for name, count in census(Cuts(data)).items() if name.startswith("UBX")}
    assert lavq.decompress(lavq.compress(data, level="fast")) == data
