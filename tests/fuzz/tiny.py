"""Level tiny's C functions, which firmware calls, and Python's readers of what they write."""

from contextlib import suppress

import lavqcodec as lavq
from tests.firmware import native
from tests.fuzz import telemetry
from tests.fuzz.mutation import damaged, free, mutated, scale

native.library()  # compiled before the clock starts


@free("records=")
def round_trip(records, memory, segment_size, checksum):
    stream = native.Stream(memory, segment_size)
    sender, receiver = (native.Link(memory, 5, checksum) for _ in range(2))
    packets = [sender.pack(*record) for record in records]
    assert list(map(receiver.unpack, packets)) == [data for _, data in records]
    assert not any(stream.write(*record) for record in records) and not stream.finish()
    packed = bytes(stream.output)
    assert native.decompress(packed, memory) == lavq.decompress(packed) == b"".join(data for _, data in records)
    return packed, packets


@free("stream")
def stream_decodes(stream):
    content = native.decompress(stream, 65536)
    with suppress(lavq.LavqError):
        python = lavq.decompress(stream, max_output=1 << 22)
        assert isinstance(content, int) or content == python


@free("packets")
def packets_decode(packets, memory, checksum, room):
    receiver = native.Link(memory, 5, checksum)
    python = lavq.RecordDecoder(level="tiny", memory=memory, resync=5, checksum=checksum)
    for packet in packets:
        receiver.unpack(packet, room)
        with suppress(lavq.LavqError):
            python.decode(packet)


def tiny(rng, run):
    kind_of = rng.choice([len, lambda record: 0, lambda record: record[-1], lambda record: rng.getrandbits(16)])
    records = [(kind_of(made) & 0xFFFF, made[:0xFFFF]) for made in telemetry.records(rng, scale(rng, 8000))[0][:200]]
    memory, checksum = 256 * (3 + scale(rng, 253)), rng.random() < 0.2
    stream, packets = run(round_trip, records, memory, 1023 + scale(rng, 20_000), checksum)
    for _ in range(10):
        run(stream_decodes, damaged(stream, rng))
        sent = [mutated(packet, rng) if rng.random() < 0.3 else packet for packet in packets[:8]]
        run(packets_decode, sent, memory, checksum, scale(rng, 0xFFFF))
