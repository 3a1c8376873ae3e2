"""Generated logs of the protocols that are known by name."""

import random
import struct

from lavqcodec._envelopes.protocols import protocol
from tests.envelopes.sending import frames, messages, record_of
from tests.reference.envelopes import checksum


def sentence(count):
    text = b"GPGGA,%06d.00,4807.%04d,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,," % (120000 + count, 7 * count % 9973)
    return b"$%s*%02X\r\n" % (text, checksum(1, text))


def with_sentences(records, every=5):
    return [part for count, record in enumerate(records) for part in [record] + [sentence(count)] * (not count % every)]


def mavlink(count, name="mavlink"):
    """Both versions, some of them signed. Every other payload ends in zeros, which version 2 trims."""
    rng, rows = random.Random(1), protocol(name)
    return [
        record_of(rng.choices(rows, (8, 1, 2))[0], kind, payload[:-4] + bytes(4) if index % 2 else payload, index)
        for index, (kind, payload) in enumerate(messages(count))
    ]


def tlog(count):
    return mavlink(count, "tlog")


def dataflash(count):
    sent = list(messages(count))
    formats = [
        struct.pack("<3sBB4s16s64s", b"\xa3\x95\x80", kind, len(payload) + 3, b"M%d" % kind, b"", b"")
        for kind, payload in dict(sent).items()
    ]
    return formats + list(frames(protocol("dataflash")[0], sent))


def ubx(count):
    return with_sentences(frames(protocol("ubx")[0], ((0x100 + kind, payload) for kind, payload in messages(count))))


def rtcm3(count):
    return list(frames(protocol("rtcm3")[0], ((1070 + kind, payload) for kind, payload in messages(count))))


def can_frames(count, identifiers=40):
    """Records of one size, as a logger keeps them: a time, an identifier, a length and eight bytes."""
    rng = random.Random(1)
    signals = {0x100 + 23 * index: bytearray(rng.randbytes(8)) for index in range(identifiers)}
    records, time = [], 1_700_000_000_000_000
    for identifier in rng.choices(list(signals), k=count):
        time += rng.randrange(240, 260)
        signals[identifier][identifier % 8] = (signals[identifier][identifier % 8] + 1) % 256
        records.append(struct.pack("<QIB3x8s", time, identifier, 8, signals[identifier]))
    return records


KNOWN = {"mavlink": mavlink, "tlog": tlog, "dataflash": dataflash, "ubx+nmea": ubx, "rtcm3": rtcm3}
