import io
import random
import struct

import pytest

from tests.formats import samples
from tests.formats.cutting import Cuts


def _capture(packets):
    return samples.pcap(1)[:24] + b"".join(
        struct.pack("<4I", samples.START, index, len(data), len(data)) + data for index, data in enumerate(packets)
    )


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("make", [samples.pcap, samples.pcapng])
def test_each_flow_that_dpkt_reads_is_a_kind(make, order):
    dpkt = pytest.importorskip("dpkt")
    data, flows = make(300, order=order), {}
    for _, packet in dpkt.pcap.UniversalReader(io.BytesIO(data)):
        flows.setdefault(dpkt.ethernet.Ethernet(packet).data.data.sport, []).append(packet)
    cuts, header = Cuts(data, arrange=False), 16 if make is samples.pcap else 28
    assert cuts.framings == ["pcap"] and len(flows) == 4
    for port, packets in flows.items():
        records = cuts.named(f"port {port} to")  # a flow's first few are of its protocol's kind
        assert len(records) >= len(packets) - 8
        assert all(
            record[header:].startswith(packet) for record, packet in zip(records[::-1], packets[::-1], strict=False)
        )


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("protocol", ["TCP", "UDP"])
def test_the_checksums_that_dpkt_makes_become_zeros(version, protocol):
    dpkt = pytest.importorskip("dpkt")
    rng, packets = random.Random(0), []
    for index in range(40):
        inner = (dpkt.tcp.TCP if protocol == "TCP" else dpkt.udp.UDP)(sport=5, dport=6, data=rng.randbytes(index))
        if protocol == "UDP":
            inner.ulen = len(inner)
        if version == 4:
            ip = dpkt.ip.IP(
                src=rng.randbytes(4), dst=b"\1\2\3\4", id=index, p=6 if protocol == "TCP" else 17, data=inner
            )
        else:
            ip = dpkt.ip6.IP6(src=rng.randbytes(16), nxt=6 if protocol == "TCP" else 17, plen=len(inner), data=inner)
            ip.dst = bytes(16)
        packets.append(bytes(dpkt.ethernet.Ethernet(type=0x0800 if version == 4 else 0x86DD, data=ip)))
    records = Cuts(_capture(packets)).named(protocol)
    at = 30 + (20 if version == 4 else 40) + (16 if protocol == "TCP" else 6)
    assert [record[at : at + 2] for record in records] == [bytes(2)] * 40
    assert version == 6 or {record[40:42] for record in records} == {bytes(2)}


def test_checksums_that_were_never_filled_in_are_left():
    packets = [
        packet[:40] + bytes(2) + packet[42:] for packet in (samples.frame((5, 6), bytes([n])) for n in range(40))
    ]
    assert {record[56:58] for record in Cuts(_capture(packets)).named("UDP")} == {bytes(2)}


@pytest.mark.parametrize(
    "link", [b"", b"\2\0\0\0", bytes(14) + b"\x08\0", b"\x08\0" + bytes(18)], ids=["raw", "loopback", "SLL", "SLL2"]
)
def test_datagrams_are_found_behind_any_usual_link_layer(link):
    cuts = Cuts(_capture([link + samples.frame((5, 6), bytes([n]))[14:] for n in range(99)]))
    assert len(cuts.named("UDP 10.0.0.5 port 5 to 10.0.0.6 port 6")) == 99


def test_without_the_file_header_cut_packets_count_only_if_they_hold_ip():
    def capture(packet):
        return b"".join(struct.pack("<4I", samples.START, at, 40, 900 + at) + packet[:40] for at in range(300))

    assert Cuts(capture(samples.frame((5, 6), bytes(9)))).framings == ["pcap"]
    assert "pcap" not in Cuts(capture(bytes(range(40)))).framings


def test_a_stream_is_joined_and_detected():
    cuts = Cuts(samples.pcap())
    assert all(cut.reordered for cut in cuts.cuts)
    payloads = cuts.named("TCP 10.0.0.80 port 80", "payloads of ccsds, APID")
    assert len(payloads) > 2000
    assert {record[:2] for record in payloads} == {b"\0\5", b"\0\x09"}


def test_a_broken_header_in_a_joined_flow_stays_whole():
    """With ports of 0, a segment whose header makes no sense has the digest of its flow."""
    stream = b"".join(samples.space_packets(random.Random(0), 2000))
    packets = [samples.frame((0, 0), stream[at : at + 500], tcp=(at + 1, 1)) for at in range(0, len(stream), 500)]
    packets[50] = broken = packets[50][:46] + b"\0" + packets[50][47:]
    cuts = Cuts(_capture(packets))
    assert cuts.cuts[0].reordered
    assert any(record.endswith(broken[34:]) for record in cuts.named("packets, TCP"))


def test_sequence_numbers_become_zeros():
    cuts = Cuts(samples.pcap())
    assert sum(any(record[54:62]) for record in cuts.named("packets, TCP")) <= 2


def test_the_firings_of_a_lidar_are_records():
    firings = Cuts(samples.pcap()).named("blocks of 100 bytes, blocks of 48 bytes")
    assert len(firings) == 100 * 24
    assert {firing[2::3] for firing in firings} == {bytes(range(10, 154, 9))}
