"""Generated content for every cutter: records, text, envelopes and the walked formats."""

import struct

from tests.formats import samples
from tests.fuzz import telemetry
from tests.fuzz.envelopes import NAMES, sample
from tests.fuzz.formats import any_sample, damaged_file
from tests.fuzz.lines import any_text
from tests.fuzz.mutation import scale

ROOMY_BLOCK_SIZE = 1 << 18  # in which every cutter does all that it can
_LEAST_JOINED = 8192  # bytes of a flow


def _captured(flows, rng):
    """A pcap file in which each is sent in pieces, between ports of its own."""
    packets = []
    for port, data in enumerate(flows):
        is_tcp, piece = rng.random() < 0.7, 200 + scale(rng, 9000)
        for at in range(0, len(data), piece):
            packet = samples.frame((port, 99), data[at : at + piece], tcp=(at, 0) if is_tcp else None)
            packets.append((at, struct.pack("<4I", at, 0, len(packet), len(packet)) + packet))
    return samples.pcap(0) + b"".join(packet for _, packet in sorted(packets))


def any_content(rng, most_bytes):
    """Bytes that may be damaged, and the framing that they were made for."""
    match rng.randrange(7):
        case 6 if most_bytes > _LEAST_JOINED:
            flows = [any_content(rng, most_bytes)[0] for _ in range(scale(rng, 5))]
            return _captured([(flow * 9)[:most_bytes] for flow in flows], rng), "pcap"
        case 0:
            data, framing = any_text(rng), "lines"
        case 1:
            framing, data = sample(rng.choice(NAMES))
        case 2 | 3:
            make, framing = rng.choice(list(samples.FRAMINGS.items()))
            data = any_sample(make, rng)
        case _:
            return telemetry.content(rng, most_bytes)
    return damaged_file(data[:most_bytes], rng), framing
