"""Packets in frames, in segments and between large ones, with spacepackets as the other party."""

import binascii
import random

import numpy as np
import pytest

import lavqcodec as lavq
from tests.corpus import CORPUS, needs_corpus
from tests.layouts import streams
from tests.layouts.streams import (
    APID,
    BOUND,
    LAYOUT,
    READING,
    Stream,
    bounded,
    packet,
    quietly,
    reading,
    right_clocks,
    rows_of,
)

ZONE = 120
READINGS = b"".join(packet(APID, clock, reading(clock)) for clock in range(205))  # they fill 41 zones


def _tm_frames():
    tm = pytest.importorskip("spacepackets.ccsds.tm_frame")
    data = READINGS[:-24] + packet(2047, 0, bytes(18 + ZONE - 7)) + packet(2047, 0, b"\0")
    for count in range(len(data) // ZONE):
        status = tm.TransferFrameDataFieldStatus(False, False, False, 3, 0 if count < 41 else ZONE - 7)
        header = tm.TmFramePrimaryHeader(tm.MasterChannelId(0, 42), 2, True, count, count, status)
        yield streams.with_crc(bytes(header.pack()) + data[count * ZONE :][:ZONE] + b"\1\4\0\7")


def _uslp_frames(rule):
    uslp = pytest.importorskip("spacepackets.uslp.frame")
    headers = pytest.importorskip("spacepackets.uslp.header")
    rules, rng, at, count = uslp.TfdzConstructionRules, random.Random(1), 0, 0
    while at < len(READINGS) - 24:
        size = 102 if rule == "spanning" else 24 * rng.randint(1, 5)
        zone, pointer = READINGS[:-24][at : at + size], -at % 24 if rule == "spanning" else None
        field = uslp.TransferFrameDataField(
            rules.FpPacketSpanningMultipleFrames if rule == "spanning" else rules.VpNoSegmentation,
            uslp.UslpProtocolIdentifier.SPACE_PACKETS_ENCAPSULATION_PACKETS,
            zone,
            pointer,
        )
        header = headers.PrimaryHeader(
            0x1234, headers.SourceOrDestField.SOURCE, 3, 1, 0, vcf_count_len=2, vcf_count=count
        )
        frame = uslp.TransferFrame(header, field)
        frame.set_frame_len_in_header()
        yield bytes(frame.pack())
        at, count = at + size, count + 1


@pytest.mark.parametrize("kind", ["TM", "spanning", "whole"])
def test_frames_that_spacepackets_made(kind):
    frames = list(_tm_frames() if kind == "TM" else _uslp_frames(kind))
    assert right_clocks(rows_of(b"".join(frames), layout=LAYOUT)) == [*range(204)]
    back = bounded(b"".join(frames), layout=LAYOUT)
    assert right_clocks(rows_of(back, layout=LAYOUT), BOUND) == [*range(204)]
    at = changed = 0
    for frame in frames:
        received, at = back[at : at + len(frame)], at + len(frame)
        assert received[:6] == frame[:6] and binascii.crc_hqx(received, 0xFFFF) == 0
        changed += received != frame
    assert changed >= len(frames) - 2


def test_pus_reports_keep_a_right_crc():
    pus = pytest.importorskip("spacepackets.ecss.tm")
    sent = [pus.PusTm(3, 25, timestamp=bytes(7), source_data=reading(n), apid=APID, seq_count=n) for n in range(99)]
    layout = {APID: np.dtype([("secondary", "V14"), *READING.descr, ("check", ">u2")])}
    back = bounded(b"".join(bytes(report.pack()) for report in sent), layout=layout)
    received = [pus.PusTm.unpack(back[at : at + 40], 7) for at in range(0, len(back), 40)]  # it checks the CRC
    assert sum(a.source_data != b.source_data for a, b in zip(sent, received, strict=True)) > 90


@pytest.mark.parametrize("standard", ["TM", "AOS", "USLP"])
def test_channels_take_turns_and_a_frame_with_a_bad_crc_stays(standard):
    others = Stream().add(b"".join(packet(7, count, bytes([count]) * 90) for count in range(50))).done()
    ours = streams.in_frames(streams.packet_stream(random.Random(1), 200, nested=False), standard)
    theirs = streams.in_frames(others, standard, channel=2)
    ours[9].cells[40, 0] ^= 1
    ours[9].cells[:, 1] = streams.FIXED
    stream = streams.joined([frame for pair in zip(ours, theirs, strict=False) for frame in pair] + ours[len(theirs) :])
    assert stream.check_bound(bounded(stream.data, layout=LAYOUT)) > 0.9
    assert right_clocks(quietly(rows_of, stream.data, layout=LAYOUT)) == sorted(stream.clocks() - ours[9].clocks())


def test_frames_with_check_symbols_are_read_but_not_changed():
    rng = random.Random(1)
    frames = streams.in_frames(streams.packet_stream(rng, 200), "TM", zone=215)
    data = b"".join(frame.data + rng.randbytes(32) for frame in frames)
    assert right_clocks(rows_of(data, layout=LAYOUT)) == [*range(200)]
    with pytest.warns(UserWarning, match="check symbols"):
        assert bounded(data, layout=LAYOUT) == data


def test_segments_are_joined():
    stream = Stream()
    for clock in range(99):
        body = reading(clock)
        for place, (flags, start, end) in enumerate([(1, 0, 6), (0, 6, 11), (2, 11, 18)]):
            free = slice(6 + max(4 - start, 0), 6 + min(16, end) - start)
            stream.add(packet(APID, 3 * clock + place, body[start:end], flags), clock, free)
            stream.add(packet(7, 3 * clock + place, b"between"))
    back = bounded(stream.done().data, layout=LAYOUT)
    assert stream.check_bound(back) > 0.97
    assert right_clocks(rows_of(back, layout=LAYOUT), BOUND) == [*range(99)]


@pytest.mark.parametrize("size", [20_000, 65536])
def test_small_packets_between_the_largest(size):
    rng = random.Random(1)
    data = b"".join(packet(7, n, rng.randbytes(size)) + packet(APID, n, reading(n)) for n in range(12))
    before, after = rows_of(data, layout=LAYOUT), rows_of(back := bounded(data, layout=LAYOUT), layout=LAYOUT)
    assert right_clocks(before) == right_clocks(after, BOUND) == [*range(12)]
    assert (before["v"] != after["v"]).any(axis=1).all()
    assert all(data[at : at + size + 6] == back[at : at + size + 6] for at in range(0, len(data), size + 30))


@needs_corpus
@pytest.mark.parametrize("name", ["clipper-ecm", "codice-hk", "csa", "ctim", "hit-sci", "imap-lo", "jpss1"])
def test_real_packets_are_those_that_ccsdspy_finds(name):
    utils = pytest.importorskip("ccsdspy.utils")
    path = CORPUS / f"packets/{name}.pkts"
    sent = quietly(utils.split_packet_bytes, path)
    apid = utils.get_packet_apid(sent[len(sent) // 2][:6])
    construct = pytest.importorskip("construct")
    layout = {apid: construct.Struct("first" / construct.Byte, construct.GreedyBytes)}
    table = rows_of(path.read_bytes(), layout=layout)
    assert table["first"].tolist() == [each[6] for each in sent if utils.get_packet_apid(each[:6]) == apid]


def test_packets_inside_a_format_without_a_strict_reader_are_refused():
    with pytest.raises(ValueError, match="'pcap' has no strict reader"):
        bounded(b"\xd4\xc3\xb2\xa1" + bytes(20) + READINGS, layout=LAYOUT)
    with pytest.raises(ValueError, match="'mcap' has no strict reader"):
        bounded(b"\x89MCAP0\r\n" + bytes(99))
    with pytest.raises(ValueError, match="'fit' has no strict reader"):
        lavq.Compressor(framing="fit", layout=READING)
