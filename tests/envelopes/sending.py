"""Generated messages, as the protocol of any envelope would send them."""

import random
import struct

from lavqcodec import Envelope
from lavqcodec._envelopes.description import STUFFINGS, checksums_of, header_size, tail_size
from lavqcodec._envelopes.parts import ALGORITHMS
from tests.reference.envelopes import checksum, stuff

# Real protocols that no table of ours knows, by their headers. Each has the size of its header and its trailer.
UNKNOWN = {
    "Septentrio SBF": ("sync=2440,kind=u16le@4,length=u16le@6,checksum=crc16-xmodem:le:from=4:at=2", 8, b""),
    "NovAtel": ("sync=aa44121c,kind=u16le@4,length=u16le@8,bias=32,checksum=crc32-plain", 28, b""),
    "SiRF": ("sync=a0a2,kind=u8@4,length=u16be@2,bias=8,checksum=sum16:be:from=4,trailer=2", 5, b"\xb0\xb3"),
    "Xsens": ("sync=faff,kind=u8@2,length=u8@3,bias=5,checksum=sum8-negated:from=1", 4, b""),
    "LTM": ("sync=2454,kind=u8@2,checksum=xor:from=3", 3, b""),
    "MSP": ("sync=244d3e,kind=u8@4,length=u8@3,bias=6,checksum=xor:from=3", 5, b""),
    "Crossfire": ("sync=c8,kind=u8@2,length=u8@1,bias=2,checksum=crc8-dvb-s2:from=2", 3, b""),
    "Swift SBP": ("sync=55,kind=u16le@1,length=u8@5,bias=8,checksum=crc16-xmodem:le:from=1", 6, b""),
    "SBG": ("sync=ff5a,kind=u16be@2,length=u16le@4,bias=9,checksum=crc16-kermit:from=2,trailer=1", 6, b"\x33"),
    "XBee": ("sync=7e,kind=u8@3,length=u16be@1,bias=4,checksum=sum8-inverted:from=3", 4, b""),
    "Trimble TSIP": ("stuffing=dle,kind=u8@0", 1, b""),
    "PPP": ("stuffing=hdlc,kind=u16be@2,checksum=crc16-x25", 4, b""),
    "KISS": ("stuffing=slip,kind=u8@1", 2, b""),
    "COBS": ("stuffing=cobs,kind=u8@0,checksum=crc32,counter=u8@1", 2, b""),
    "words": ("sync=eb90,kind=u32be@4,length=u16be@2,scale=4,bias=4,checksum=crc32c:from=2", 8, b""),
    "ten bits": ("sync=55,kind=u8@3,length=u16le@1/3ff,checksum=crc16-modbus,counter=u16le@4", 6, b""),
    "no sync": ("kind=u16le@0,length=u16le@2,bias=4", 4, b""),
    "no sync, short": ("kind=u8@0,length=u8@1,bias=3,checksum=crc8-smbus", 2, b""),
    "stamped": ("prefix=8,sync=7565,kind=u8@2,length=u8@3,bias=6,checksum=fletcher16", 4, b""),
    "seeded": ("sync=99,kind=u8@2,length=u8@1,checksum=crc16-ccitt-false:from=1:seed=kind", 3, b""),
}


def messages(count, seed=1, kinds=7):
    """Each kind has its own size and a few channels that drift."""
    rng = random.Random(seed)
    channels = [[rng.randrange(1 << 16) for _ in range(2 * rng.randrange(3, 14))] for _ in range(kinds)]
    for kind in rng.choices(range(kinds), range(kinds, 0, -1), k=count):
        channels[kind] = [(value + rng.randrange(index % 4 + 1)) % 65536 for index, value in enumerate(channels[kind])]
        yield 3 + 5 * kind, struct.pack(f"<{len(channels[kind])}H", *channels[kind])


def _put(record, envelope, number, value):
    if number:
        place = slice(envelope.prefix + number.offset, envelope.prefix + number.end)
        order = "big" if number.big_endian else "little"
        whole = int.from_bytes(record[place], order) & ~number.mask | value << number.low_bits & number.mask
        record[place] = whole.to_bytes(number.size, order)


def record_of(envelope, kind, payload, count=0, header=0, trailer=b""):
    """With no stuffing."""
    if envelope.trimmed:
        payload = payload.rstrip(b"\0") or b"\0"
    stamp = (1_700_000_000_000_000 + 997 * count).to_bytes(envelope.prefix + 8, "big")[8:]
    record = bytearray(stamp + envelope.sync.value.ljust(max(header, header_size(envelope)), b"\0") + payload)
    record += bytes(-(len(record) + tail_size(envelope) - envelope.prefix - envelope.bias) % envelope.scale)
    record += trailer.rjust(tail_size(envelope), b"\0")
    _put(record, envelope, envelope.length, (len(record) - envelope.prefix - envelope.bias) // envelope.scale)
    _put(record, envelope, envelope.kind, kind)
    _put(record, envelope, envelope.counter, count)
    for each in checksums_of(envelope):
        at = len(record) - tail_size(envelope) if each.at is None else envelope.prefix + each.at
        start = envelope.prefix + each.start
        covered = record[start : len(record) - envelope.trailer if at < start else at]
        value = checksum(ALGORITHMS[each.algorithm].code, covered + bytes([kind * 37 % 256][: each.seed == "kind"]))
        record[at : at + each.size] = value.to_bytes(each.size, "big" if each.big_endian else "little")
    return bytes(record)


def frames(envelope, sent, header=0, trailer=b"", mark=0):
    for count, (kind, payload) in enumerate(sent):
        record = record_of(envelope, kind, payload, count, header, trailer)
        yield record if envelope.stuffing == "none" else stuff(STUFFINGS.index(envelope.stuffing), record, mark)


def unknown(name, sent):
    """The envelope, and the bytes that it makes of the messages."""
    text, header, trailer = UNKNOWN[name]
    envelope = Envelope.parse("envelope:" + text)
    return envelope, b"".join(frames(envelope, sent, header, trailer, {"PPP": 0x81, "KISS": 1}.get(name, 0)))
