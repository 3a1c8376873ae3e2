"""Undoes the arrangements of FIT, ROS bags, MCAP, MDF, pcap, chapter 10 and EDF, as docs/format/formats.md says."""

import struct
import zlib
from typing import NamedTuple

from tests.reference.container import Cursor

CLOCK, SECOND_CLOCK, TWIN, PACKET_SUMS, FRAME_CHECK, DATAGRAM, PAYLOAD, CHUNK, INDEX = range(9)
PLANES_16, PLANES_24, SOURCE = range(9, 12)
TCP, UDP = 6, 17


class Record(NamedTuple):
    start: int
    length: int
    gap: int
    steps: dict

    @property
    def end(self):
        return self.start + self.length + self.gap


class Datagram(NamedTuple):
    size: int
    ip: int
    transport: int
    protocol: int
    addresses: bytes


def number(data, at, size, order="little"):
    return int.from_bytes(data[at : at + size], order)


def add(data, at, size, value, order="little"):
    data[at : at + size] = ((number(data, at, size, order) + value) % 256**size).to_bytes(size, order)


def xor(data, at, size, value, order="little"):
    data[at : at + size] = (number(data, at, size, order) ^ value).to_bytes(size, order)


def datagram_at(data, at):
    head, room = bytes(data[at : at + 120]), len(data) - at
    if room >= 20 and head[0] >> 4 == 4:
        size, ip, protocol, addresses = number(head, 2, 2, "big"), 4 * (head[0] & 15), head[9], head[12:20]
        rest = 0 if number(head, 6, 2, "big") & 0x3FFF else size - ip
    elif room >= 40 and head[0] >> 4 == 6:
        rest, ip, protocol, addresses = number(head, 4, 2, "big"), 40, head[6], head[8:40]
        size = ip + rest
    else:
        return None
    if not 20 <= ip <= size <= room:
        return None
    transport = 8 if protocol == UDP and rest >= 8 else 0
    if protocol == TCP and rest >= 20 and 20 <= 4 * (head[ip + 12] >> 4) <= rest:
        transport = 4 * (head[ip + 12] >> 4)
    return Datagram(size, ip, transport, protocol, addresses)


def _deinterleaved(data, length, steps):
    width, samples = (2, steps[PLANES_16]) if PLANES_16 in steps else (3, steps.get(PLANES_24, 0))
    if not samples or length % width or PAYLOAD in steps:
        return data
    whole = len(data) - len(data) % (samples * length)
    planes = [
        data[at : at + width]
        for first in range(0, whole, samples * length)
        for signal in range(first, first + length, width)
        for at in range(signal, first + samples * length, length)
    ]
    return b"".join(planes) + data[whole:]


def _placed(size, groups, arranged, runs):
    content, records, source, at = bytearray(size), [], Cursor(arranged), 0
    for kind, length, count in runs:
        steps = groups[kind >> 12]
        run = Cursor(_deinterleaved(source.take(length * count), length, steps))
        for _ in range(count):
            assert at + length <= size
            content[at : at + length], gap = run.take(length), 0
            if PAYLOAD in steps and DATAGRAM in steps:
                found = datagram_at(content, at + steps[DATAGRAM] % 256)
                if found and found.transport and steps[DATAGRAM] % 256 + found.ip + found.transport == length:
                    gap = found.size - found.ip - found.transport
            records.append(Record(at, length, gap, steps))
            at = records[-1].end
    assert at == size
    return content, records


def _add_fields(content, records, step):
    last = 0
    for record in (record for record in records if step in record.steps):
        width, offset = divmod(record.steps[step], 4096)
        if 1 <= width <= 8 and offset + width <= record.length and (step != TWIN or offset >= width):
            at = record.start + offset
            add(content, at, width, number(content, at - width, width) if step == TWIN else last)
            last = number(content, at, width)


def _internet_sum(data, field):
    data = data[:field] + data[field + 2 :] + bytes(len(data) % 2)
    return 0xFFFE - (sum(struct.unpack(f">{len(data) // 2}H", data)) - 1) % 0xFFFF


def _restore_datagrams(content, records):
    expected, reach = [0] * 256, 0
    for record in (record for record in records if DATAGRAM in record.steps):
        argument = record.steps[DATAGRAM]
        at = record.start + argument % 256
        if record.start < reach or argument % 256 >= record.length or not (found := datagram_at(content, at)):
            continue
        reach, inner = at + found.size, at + found.ip
        if argument & 0x100 and content[at] >> 4 == 4:
            xor(content, at + 10, 2, _internet_sum(content[at:inner], 10), "big")
        if not found.transport:
            continue
        if found.protocol == TCP:
            ports = struct.unpack_from("<HH", content, inner)
            own, peer = ((low + 65536 * high) * 0x9E3779B1 % 2**32 >> 24 for low, high in (ports, ports[::-1]))
            add(content, inner + 4, 4, expected[own], "big")
            add(content, inner + 8, 4, expected[peer], "big")
            expected[own] = number(content, inner + 4, 4, "big") + reach - inner - found.transport
        else:
            xor(content, inner + 4, 2, reach - inner, "big")
        if argument & 0x200:
            field = 16 if found.protocol == TCP else 6
            pseudo_header = found.addresses + struct.pack(">HH", found.protocol, reach - inner)
            value = _internet_sum(pseudo_header + content[inner:reach], len(pseudo_header) + field)
            xor(content, inner + field, 2, 0xFFFF if found.protocol == UDP and not value else value, "big")


def _restore_frame_checks(content, records):
    reach = 0
    for record in (record for record in records if FRAME_CHECK in record.steps):
        if record.start < reach or record.steps[FRAME_CHECK] + 4 > record.length:
            continue
        frame = record.start + record.steps[FRAME_CHECK] + 4
        reach = frame + number(content, frame - 4, 2) % 0x4000
        if reach > len(content):
            return
        if reach - frame >= 18:
            xor(content, reach - 4, 4, zlib.crc32(content[frame : reach - 4]))


def _sum_of_words(data, start, end, width):
    return sum(number(data, at, width) for at in range(start, end - width + 1, width)) % 256**width


def _restore_packet_sums(content, records):
    reach = 0
    for record in (record for record in records if PACKET_SUMS in record.steps):
        if record.start < reach or record.length < 24:
            continue
        at, flags = record.start, content[record.start + 14]
        reach, width, data = at + number(content, at + 4, 4), (0, 1, 2, 4)[flags % 4], at + (36 if flags & 0x80 else 24)
        if reach > len(content):
            return
        xor(content, at + 22, 2, _sum_of_words(content, at, at + 22, 2))
        if record.steps[PACKET_SUMS] and width and data + width <= reach:
            xor(content, reach - width, width, _sum_of_words(content, data, reach - width, width))


def _restore_indexes(content, records):
    chunk = limit = entries_end = message = source = None
    place, credit = 0, 256 * len(content)

    def search():
        nonlocal place, credit, message, source
        source = None
        if credit <= 0:
            return
        start = records[place].end
        place = next((at for at in range(place + 1, len(records)) if SOURCE in records[at].steps), len(records) - 1)
        message = records[place]
        credit -= 64 + message.end - start
        if message.end > start and SOURCE in message.steps and message.start + message.steps[SOURCE] + 2 <= limit:
            source = number(content, message.start + message.steps[SOURCE], 2)

    for index, entry in enumerate(records):
        if CHUNK in entry.steps:
            chunk, limit = index, None
        elif INDEX in entry.steps and chunk is not None and entry.length >= 12:
            limit, base, wanted = limit or entry.start, records[chunk].end, source
            if entry.start != entries_end:
                place = chunk
                search()
                while source is not None and message.start < base + number(content, entry.start + 8, 4):
                    search()
            elif source is not None:
                search()
                while source not in (None, wanted):
                    search()
                if source is not None:
                    add(content, entry.start + 8, 4, message.start - base)
            entries_end = entry.end
            if source is not None and message.start + entry.steps[INDEX] + 8 <= limit:
                add(content, entry.start, 8, number(content, message.start + entry.steps[INDEX], 8))


def _runs_within(runs, start, size):
    at = 0
    for kind, length, count in runs:
        first, end = max(at, start), min(at + length * count, start + size)
        if first < end:
            assert (first - at) % length == (end - at) % length == 0
            yield kind, length, (end - first) // length
        at += length * count


def _joined_payloads(pieces, at, arranged, runs, fresh_restorer):
    joined, last_flow, restorer = {}, None, None
    for flow, content_size, size, arrangement in pieces:
        if flow != last_flow:
            last_flow, restorer, joined[flow] = flow, fresh_restorer(), b""
        data = arranged[at : at + size]
        if arrangement:
            factor = pow(0x9E37 * (2 * flow + 1), -1, 65536)
            own = [(kind * factor % 65536, *rest) for kind, *rest in _runs_within(runs, at, size)]
            data = restorer.restore(arrangement, data, own)
        assert len(data) == content_size
        joined[flow], at = joined[flow] + data, at + size
    return {flow: Cursor(data) for flow, data in joined.items()}


def restore(arrangement, arranged, runs, fresh_restorer):
    """`fresh_restorer()` undoes any arrangements of blocks an eighth as large."""
    if len(arrangement) == 1:
        return arranged
    cursor = Cursor(arrangement[1:])
    size, groups, pieces = cursor.varint(), [{} for _ in range(16)], []
    for _ in range(cursor.number(1)):
        (step, group), argument = divmod(cursor.number(1), 16), cursor.number(2)
        assert step <= SOURCE and group >= 5 and argument != 0xFFFF
        groups[group][step] = argument
    while cursor.at < len(cursor.data):
        pieces.append((cursor.varint(), cursor.varint(), cursor.varint(), cursor.take(cursor.varint())))

    records_size = len(arranged) - sum(piece[2] for piece in pieces)
    content, records = _placed(size, groups, arranged, _runs_within(runs, 0, records_size))
    flows = _joined_payloads(pieces, records_size, arranged, runs, fresh_restorer)
    for record in (record for record in records if record.gap):
        content[record.end - record.gap : record.end] = flows[record.steps[PAYLOAD]].take(record.gap)
    assert not any(flow.rest() for flow in flows.values())
    for step in (CLOCK, SECOND_CLOCK, TWIN):
        _add_fields(content, records, step)
    for undo in (_restore_datagrams, _restore_frame_checks, _restore_packet_sums, _restore_indexes):
        undo(content, records)
    return bytes(content)
