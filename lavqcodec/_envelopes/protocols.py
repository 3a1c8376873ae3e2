"""The protocols that are known by name. Each is a row for each form of its records."""

from functools import cache

from lavqcodec._envelopes.description import INTRODUCTION, Envelope

MOST_ENVELOPES = 8  # that one stream mixes

_MAVLINK_CRC = "checksum=crc16-mcrf4xx:from=1:seed=kind"
_MAVLINK_2 = f"kind=u24le@7,length=u8@1,{_MAVLINK_CRC},counter=u8@4,source=u16le@5,trimmed=yes"
_MAVLINK = (
    f"sync=fdxx00,{_MAVLINK_2},bias=12",
    f"sync=fdxx01,{_MAVLINK_2},bias=25,trailer=13",  # signed
    f"sync=fe,kind=u8@5,length=u8@1,bias=8,{_MAVLINK_CRC},counter=u8@2,source=u16le@3",
)
# A stream names these by their place, so the order is part of the format.
PROTOCOLS = {
    "mavlink": _MAVLINK,
    "tlog": tuple(f"prefix=8,{row},clock=u64be@-8" for row in _MAVLINK),
    "dataflash": ("sync=a395,kind=u8@2",),
    "ubx": ("sync=b562,kind=u16be@2,length=u16le@4,bias=8,checksum=fletcher8:from=2",),
    "rtcm3": ("sync=d30x,kind=u16be@3/fff0,length=u16be@1/3ff,bias=6,checksum=crc24q",),
    "nmea": ("sync=24,kind=u32be@2,end=0a,checksum=xor-hex:from=1,trailer=2",),
}


@cache
def protocol(name: str) -> tuple[Envelope, ...]:
    return tuple(Envelope.parse(INTRODUCTION + row) for row in PROTOCOLS[name])


def names_envelopes(text: str) -> bool:
    """Whether `text` is meant for `parse_envelopes`."""
    return text.startswith(INTRODUCTION) or text.partition("+")[0] in PROTOCOLS


def parse_envelopes(text: str) -> tuple[Envelope, ...]:
    """Protocols' names and envelopes, joined by + where a stream mixes them."""
    envelopes: list[Envelope] = []
    for part in text.split("+", MOST_ENVELOPES):
        if part not in PROTOCOLS and not part.startswith(INTRODUCTION):
            raise ValueError(f"unknown protocol {part!r}: use {', '.join(PROTOCOLS)} or {INTRODUCTION}PARTS")
        envelopes += protocol(part) if part in PROTOCOLS else [Envelope.parse(part)]
    if len(envelopes) > MOST_ENVELOPES:
        raise ValueError(f"a framing mixes at most {MOST_ENVELOPES} envelopes")
    if len({each.stuffing for each in envelopes}) > 1:
        raise ValueError("envelopes that are mixed must have the same stuffing")
    return tuple(envelopes)


def envelopes_text(envelopes: tuple[Envelope, ...]) -> str:
    """What `parse_envelopes` reads as these."""
    parts = []
    while envelopes:
        name = next((name for name in PROTOCOLS if envelopes[: len(PROTOCOLS[name])] == protocol(name)), None)
        parts.append(name or str(envelopes[0]))
        envelopes = envelopes[len(PROTOCOLS[name]) if name else 1 :]
    return "+".join(parts)
