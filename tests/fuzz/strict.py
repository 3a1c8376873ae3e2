"""The strict readers on any bytes, and XTCE documents."""

import warnings
from contextlib import contextmanager, suppress

import lavqcodec as lavq
from tests.envelopes.sending import frames
from tests.fuzz.layouts import array_reads, layout_round_trip, with_damaged_description
from tests.fuzz.mutation import free, mutated, scale
from tests.layouts import streams
from tests.layouts.definitions import MISSION

_ENVELOPES = [
    str(streams.ENVELOPE),
    "envelope:sync=aa,kind=u8@1,checksum=xor",
    "envelope:sync=3a,kind=u8@1,end=ff,trailer=1",
    "envelope:kind=u8@0,length=u8@1,bias=2",
    "envelope:stuffing=slip,kind=u8@0,checksum=crc16-x25",
    "envelope:stuffing=dle,kind=u8@0",
    "envelope:stuffing=cobs,kind=u8@0",
    "envelope:prefix=2,sync=fd,kind=u8@2,length=u8@1,bias=5,checksum=crc16-mcrf4xx:from=1:seed=kind,trimmed=yes",
]
_WORDS = [
    streams.SYNC_MARKER,
    streams.log_start(1, [99]),
    streams.imu(1),
    b"\xaa\x55",
    b"\xff\xff",
    bytes(9),
    b"\x08\x64",
]
_VALUES = [b"", *b"0 -1 3 65 1e308 999999999 0x10 / .. true != &lt;".split()]
_REPEAT = b"<RepeatEntry><Count><FixedValue>999</FixedValue></Count></RepeatEntry>"
_EDITS = [
    (b"</EntryList>", b'<ContainerRefEntry containerRef="CCSDSPacket"/></EntryList>'),
    (b"</EntryList>", b'<ParameterRefEntry parameterRef="DUMP"/></EntryList>'),
    (b'parameterRef="RATE"/>', b'parameterRef="RATE">' + _REPEAT + b"</ParameterRefEntry>"),
    (b"<IntegerDataEncoding", b'<IntegerDataEncoding bitOrder="leastSignificantBitFirst"'),
    (b"<IntegerParameterType", b'<IntegerParameterType baseType="SID_T"'),
]


def _options(framing):
    kind = 1 if framing.startswith("envelope") else streams.APID
    return {"level": "fast", "framing": framing, "layout": None if framing == "ulog" else {kind: streams.READING}}


@free("data")
def rows_are_read(data, framing):
    with warnings.catch_warnings(action="ignore"), suppress(lavq.LavqError), _refusals("kind"):
        lavq.read_array(lavq.compress(data, **_options(framing)), kind="imu" if framing == "ulog" else None)


@free("data")
def bounds_are_applied(data, framing, memory, cuts):
    """The content keeps its length, and only syncs affect the stream."""
    options = _options(framing) | {"memory": memory, "max_error": {"*v": streams.BOUND}}
    with warnings.catch_warnings(action="ignore"), _refusals("max_error", "layout", "field"):
        whole = lavq.compress(data, **options)
        assert len(lavq.decompress(whole)) == len(data)
        for is_synced in (False, True):
            compressor, stream = lavq.Compressor(**options), b""
            for start, end in zip([0, *cuts], [*cuts, None], strict=True):
                stream += compressor.compress(data[start:end]) + (compressor.sync() if is_synced else b"")
            stream += compressor.flush()
            assert len(lavq.decompress(stream)) == len(data) if is_synced else stream == whole


@contextmanager
def _refusals(*words):
    try:
        yield
    except ValueError as error:
        if type(error) is not ValueError or not any(word in str(error) for word in words):
            raise


def _sample(rng):
    count = scale(rng, 200)
    match rng.randrange(5):
        case 0:
            return streams.log_stream(rng, count).data * rng.choice([1, 2]), "ulog"
        case 1:
            prefix = rng.choice([0, 0, 4])
            return streams.packet_stream(rng, count, prefix).data, rng.choice(["auto", f"ccsds:{prefix}"])
        case 2 | 3:
            options = {name: rng.random() < 0.5 for name in ("marker", "crc", "control")}
            sent = streams.in_frames(streams.packet_stream(rng, count), rng.choice(["TM", "AOS", "USLP"]), **options)
            return streams.joined(sent).data, rng.choice(["auto", f"frames:{len(sent[0].data)}"])
    framing = rng.choice(_ENVELOPES)
    sent = [(1, streams.reading(clock)) if clock % 3 else (2, rng.randbytes(9)) for clock in range(count)]
    return b"".join(frames(lavq.Envelope.parse(framing), sent, trailer=b"\xff" * ("end=" in framing))), framing


def strict(rng, run):
    data, framing = _sample(rng)
    for _ in range(4):
        cuts = sorted(rng.randrange(len(data) + 1) for _ in range(scale(rng, 12)))
        run(rows_are_read, data, framing)
        run(bounds_are_applied, data, framing, rng.choice([16384, 65536, 1 << 20]), cuts)
        data = mutated(data, rng, _WORDS)


def xtce(rng, run):
    apids = rng.choices(rng.choice([[100, 100, 101, 7], [100], [7]]), k=12)
    data = b"".join(streams.packet(apid, count, rng.randbytes(9)) for count, apid in enumerate(apids))
    for _ in range(10):
        parts = MISSION.encode().split(b'"')  # every other one is an attribute's value
        for _ in range(scale(rng, 3)):
            parts[rng.randrange(1, len(parts), 2)] = rng.choice(rng.choice([parts[1::2], _VALUES]))
        text = b'"'.join(parts)
        text = rng.choice([text, mutated(text, rng), MISSION.encode().replace(*rng.choice(_EDITS), scale(rng, 20))])
        bounds = rng.choice([None, {"RATE": 9}, {"*": "1%"}])
        options = {"level": "fast", "framing": "auto", "max_error": bounds}
        stream = run(layout_round_trip, data, text or b"<", options, rng.randrange(4))
        for _ in range(4 if stream else 0):
            run(array_reads, with_damaged_description(stream, rng), rng.randrange(4))
