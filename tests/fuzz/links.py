"""Record packets and primed models."""

from contextlib import suppress

import lavqcodec as lavq
from lavqcodec._kernels.storage import crc32c
from lavqcodec._links.packets import CHECK_BYTES, parse_header
from tests.fuzz import telemetry
from tests.fuzz.conditions import exact, take_side
from tests.fuzz.mutation import damaged, free, mutated, scale
from tests.fuzz.streams import LIMITS, stream_round_trip


@free("records=")
def link_round_trip(records, options, side):
    take_side(side)
    encoder = lavq.RecordEncoder(**options)
    packets = [encoder.encode(exact(record)) for record in records]
    take_side(side + 1)
    decoder = lavq.RecordDecoder(**options)
    for record, packet in zip(records, packets, strict=True):
        assert len(packet) <= encoder.max_packet_size(len(record))
        assert decoder.decode(exact(packet)) == record
    return packets


@free("packets")
def packets_decode(packets, options, side):
    results = [], []
    for turn, records in enumerate(results):
        take_side(side + turn)
        decoder = lavq.RecordDecoder(**options)
        for packet in packets:
            with suppress(lavq.LavqError):
                records.append(decoder.decode(exact(packet)))
    assert results[0] == results[1]


def primes(sample, options, side):
    take_side(side)
    return lavq.prime(sample, **options)


@free("model")
def model_loads(model, record, side):
    """A damaged model that still loads must work like any other."""
    options = {"model": model, "memory": LIMITS["memory_limit"]}
    take_side(side)
    try:
        lavq.RecordDecoder(**options)
    except lavq.LavqError:
        return
    except ValueError as error:
        assert "is too small" in str(error) or "records have at most" in str(error)
        return
    link_round_trip([record, record], options, side)


def _damaged_packets(packets, checksum, rng):
    session, packets = parse_header(packets[0])[0].session, list(packets)
    for _ in range(scale(rng, 4)):
        at = rng.randrange(len(packets))
        start, body = rng.choice([0, 2, 2, 9]), packets[at][: -CHECK_BYTES if checksum else None]
        body = body[:start] + mutated(body[start:], rng)
        packets[at] = body + crc32c(body, session).to_bytes(CHECK_BYTES, "little") * checksum
    if rng.random() < 0.2:
        packets.insert(rng.randrange(len(packets)), rng.choice(packets))
    return packets


def links(rng, run):
    records, framing = telemetry.records(rng, 4000)
    options = telemetry.coder_options(rng) | {"framing": rng.choice([framing, "auto"])}
    if primed := rng.random() < 0.4:
        options["memory"] += 16384
    options["memory"] += 4 * max(map(len, records)) // 256 * 256
    records = [record[: options["memory"] // 8] for record in records[:40]]
    if primed:
        model = run(primes, b"".join(records), options, rng.randrange(4))
        run(stream_round_trip, b"".join(records[::-1]), {"model": model}, 1000, rng.randrange(4))
        for _ in range(20):
            run(model_loads, damaged(model, rng), records[-1], rng.randrange(4))
        options["model"] = model
    options |= {"checksum": rng.random() < 0.3, "resync": rng.choice([None, scale(rng, 20)])}
    packets = run(link_round_trip, records, options, rng.randrange(4))
    for _ in range(15):
        run(packets_decode, _damaged_packets(packets, options["checksum"], rng), options, rng.randrange(4))
