import io
import struct

import pytest

from tests.formats import samples
from tests.formats.cutting import Cuts

DATA = samples.chapter10(40)


def test_the_channels_and_messages_are_those_that_pychapter10_reads():
    chapter10 = pytest.importorskip("chapter10")
    packets, messages = {}, {}
    for packet in chapter10.C10(io.BytesIO(DATA)):
        packets[packet.channel_id] = packets.get(packet.channel_id, 0) + 1
        if packet.channel_id in (1, 2, 3, 4):
            messages.setdefault(packet.channel_id, []).extend(bytes(message.data) for message in packet)
    whole, opened = Cuts(DATA, arrange=False), Cuts(DATA)
    assert whole.framings == ["chapter10"]
    assert {channel: len(whole.named(f"channel {channel},")) for channel in packets} == packets
    for channel, header in ((1, 14), (2, 4)):
        assert sorted(record[header:] for record in opened.named(f"channel {channel},", "messages")) == sorted(
            messages[channel]
        )
    for channel in (3, 4):
        assert len(opened.named(f"channel {channel},", "messages")) == len(messages[channel])


def test_every_checksum_becomes_zeros():
    cuts = Cuts(DATA)
    assert {record[22:24] for name, own in cuts.records.items() if name.endswith(")") for record in own} == {bytes(2)}
    assert not any(map(any, cuts.named("ends of packets")))
    for record in cuts.named("Ethernet", "UDP"):
        end = 12 + int.from_bytes(record[8:10], "little")
        assert record[36:38] + record[52:54] + record[end - 4 : end] == bytes(8)


def test_messages_are_sorted_by_what_they_are_about():
    names = Cuts(DATA).records
    assert sum("command" in name for name in names) == 3
    assert sum("bus 3, label" in name for name in names) == 16
    assert sum("port" in name for name in names) == 3


def test_analog_samples_are_records():
    assert len(Cuts(DATA).named("analog", "blocks of 2 bytes")) == 40 * 200


def test_can_frames_are_sorted_by_identifier_and_discretes_are_records():
    def packet(channel, data_type, messages):
        return samples.chapter10_packet(channel, data_type, 0, 0, struct.pack("<I", 200) + b"".join(messages), 0)

    frames = (struct.pack("<QII", 9 * at, 7 + at % 2, 0x100 + at % 2) + bytes(4) for at in range(200))
    cuts = Cuts(DATA + packet(8, 0x78, frames) + packet(9, 0x29, (struct.pack("<QI", at, 5) for at in range(200))))
    assert [len(cuts.named("CAN bus", f"identifier {name}")) for name in ("100", "101")] == [100, 100]
    assert [record[8:] for record in cuts.named("discrete", "messages")] == [b"\5\0\0\0"] * 200
