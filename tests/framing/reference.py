"""Undoes an arrangement in plain Python, as docs/format/frames.md describes it."""

import binascii
import struct
import zlib

TM, AOS, USLP = range(3)
ALGORITHMS = [
    (2, lambda covered: binascii.crc_hqx(covered, 0xFFFF)),
    (2, lambda covered: binascii.crc_hqx(covered, 0)),
    (2, lambda covered: sum(covered) & 0xFFFF),
    (4, zlib.crc32),
]


def restore(arrangement, arranged, runs):
    flags, block = arrangement[0], bytearray(arranged)
    standard = flags >> 1 & 1
    if len(arrangement) % 2 == 0:
        arrangement, standard = arrangement[:-1], arrangement[-1]
    for index in range(flags >> 4):
        restore_checksums(block, runs, *arrangement[len(arrangement) - 2 * index - 2 :][:2])
    if not flags & 1:
        return block
    before, after = struct.unpack_from("<II", arrangement, 9) if flags & 8 else (0, 0)
    layout = standard, 4 if flags & 4 else 0, *struct.unpack_from("<HBBHH", arrangement, 1)
    end = len(block) - after
    return block[:before] + restore_frames(block[before:end], *layout) + block[end:]


def restore_checksums(block, runs, form, start):
    width, algorithm = ALGORITHMS[form & 3]
    constant, at = b"\xc9\xa5\xc3\x5a"[:width], 0
    for kind, length, count in struct.iter_unpack("<HHI", runs):
        for _ in range(count):
            field = at + length - (form >> 3) - width
            if kind and field > at + start and (value := algorithm(block[at + start : field])):
                correct = value.to_bytes(width, "little" if form & 4 else "big")
                stored = bytes(block[field : field + width])
                block[field : field + width] = {correct: constant, constant: correct}.get(stored, stored)
            at += length


def restore_frames(arranged, standard, header, length, pointer, zone_start, zone_end, crc_end):
    if zone_end:
        frames = join_zones(arranged, standard, header, length, pointer, zone_start, zone_end)
    else:
        frames = [arranged[at : at + length] for at in range(0, len(arranged), length)]
    for frame in frames if crc_end else []:
        xor16(frame, crc_end - 2, binascii.crc_hqx(frame[header : crc_end - 2], 0xFFFF))
    return b"".join(frames)


def channel_of(header, standard):
    return header[1] >> 1 & 7 if standard == TM else header[1] & 63 if standard == AOS else big16(header, 2) >> 5 & 63


def count_field(header, standard):
    start, size = {TM: (3, 1), AOS: (2, 3), USLP: (0, 0)}.get(standard, (4 + standard, 1))
    return slice(header + start, header + start + size)


def join_zones(arranged, standard, header, length, pointer, zone_start, zone_end):
    size, count = zone_end - zone_start, len(arranged) // length
    envelopes = [arranged[index * (length - size) :][: length - size] for index in range(count)]
    channels = [channel_of(each[header:], standard) for each in envelopes]
    stored = [big16(each, pointer) & 0x7FF for each in envelopes]
    groups = [64 if value == 0x7FE else channel for channel, value in zip(channels, stored, strict=True)]
    frames, at = [None] * count, count * (length - size)
    for group in sorted(set(groups)):
        members = [index for index in range(count) if groups[index] == group]
        zones, packet = arranged[at : at + size * len(members)], None
        at += len(zones)
        for zone, index in zip(range(0, len(zones), size), members, strict=True):
            while packet is not None and packet < zone:
                is_header = packet + 6 <= len(zones) and zones[packet] >> 5 == 0
                packet = packet + big16(zones, packet + 4) + 7 if is_header else None
            foreseen = 0x7FD if packet is None else packet - zone if packet - zone < size else 0x7FF
            true = {foreseen: 0x7FD, 0x7FD: foreseen}.get(stored[index], stored[index])
            packet = zone + true if true < size else packet
            frames[index] = envelopes[index][:zone_start] + zones[zone : zone + size] + envelopes[index][zone_start:]
            xor16(frames[index], pointer, stored[index] ^ true)
    counts, field = [0] * 64, count_field(header, standard)
    for frame, channel in zip(frames, channels, strict=True):
        counts[channel] = (counts[channel] + int.from_bytes(frame[field], "big")) % 256 ** len(frame[field])
        frame[field] = counts[channel].to_bytes(len(frame[field]), "big")
    return frames


def big16(data, at):
    return data[at] << 8 | data[at + 1]


def xor16(data, at, value):
    data[at : at + 2] = (big16(data, at) ^ value).to_bytes(2, "big")
