"""How the golden files of enveloped records and USLP frames were made. All inputs are generated."""

from fixtures import generate
from lavqcodec import Envelope
from lavqcodec._envelopes.parts import ALGORITHMS
from tests.envelopes import protocols
from tests.envelopes.sending import frames, messages, unknown
from tests.golden.record_recipes import link, stream

STUFFED = {"slip": "KISS", "hdlc": "PPP", "cobs": "COBS", "dle": "Trimble TSIP"}


def damaged(data):
    return data[3:400] + b"junk" + data[400:700] + bytes([data[700] ^ 1]) + data[701:-2]


def checksums():
    """One name for each engine, seven envelopes to a stream."""
    names = list({algorithm.code & 0x3F: name for name, algorithm in ALGORITHMS.items()}.values())
    for first in range(0, len(names), 7):
        envelopes = [
            Envelope(sync=bytes([0xA0 + row, 0x5A]), kind="u8@2", length="u8@3", checksum=f"{name}:from=1")
            for row, name in enumerate(names[first : first + 7])
        ]
        data = b"".join(record for each in envelopes for record in frames(each, messages(8, kinds=1)))
        yield stream(f"envelope-checksums-{first // 7}", data, level="fast", framing="+".join(map(str, envelopes)))


def recipes():
    headed = Envelope(sync="aa", kind="u8@1", length="u8@2", header_checksum="crc8-maxim:at=3", checksum="sum16")
    yield stream("envelope-header-checksum", b"".join(frames(headed, messages(40))), framing=str(headed))
    for name, make in protocols.KNOWN.items():
        yield stream(f"envelope-{name.partition('+')[0]}", damaged(b"".join(make(60))), framing=name)
    for stuffing, name in STUFFED.items():
        envelope, data = unknown(name, messages(50))
        yield stream(f"envelope-{stuffing}", damaged(data), level="fast", framing=str(envelope))
    yield from checksums()
    yield stream("envelope-inferred", unknown("Septentrio SBF", messages(200))[1], memory=32768)
    yield stream("envelope-sized", b"".join(protocols.can_frames(300, 8)))
    yield link("envelope-link", protocols.mavlink(30), framing="mavlink")
    yield stream("frames-uslp", b"".join(generate.uslp_frames(24, marker=True, crc=True)))
