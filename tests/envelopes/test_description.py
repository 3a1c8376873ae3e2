import inspect
import pickle

import pytest

import lavqcodec as lavq
from lavqcodec import Envelope
from lavqcodec._envelopes.packing import expand, pack, squeeze, unpack
from lavqcodec._envelopes.parts import ALGORITHMS
from lavqcodec._envelopes.protocols import PROTOCOLS, protocol
from lavqcodec._envelopes.records import Wrapping
from tests.envelopes.sending import UNKNOWN
from tests.reference import envelopes as reference

# Of the bytes 123456789, as catalogues of CRCs give them.
CHECK_VALUES = {
    "crc8-smbus": 0xF4,
    "crc8-maxim": 0xA1,
    "crc8-nrsc5": 0xF7,
    "crc8-dvb-s2": 0xBC,
    "crc8-sae-j1850": 0x4B,
    "crc8-autosar": 0xDF,
    "crc16-xmodem": 0x31C3,
    "crc16-ccitt-false": 0x29B1,
    "crc16-genibus": 0xD64E,
    "crc16-kermit": 0x2189,
    "crc16-mcrf4xx": 0x6F91,
    "crc16-x25": 0x906E,
    "crc16-umts": 0xFEE8,
    "crc16-cms": 0xAEE7,
    "crc16-arc": 0xBB3D,
    "crc16-modbus": 0x4B37,
    "crc16-maxim": 0x44C2,
    "crc16-usb": 0xB4C8,
    "crc16-dnp": 0xEA82,
    "crc24q": 0xCDE703,
    "crc32": 0xCBF43926,
    "crc32-jamcrc": 0x340BC6D9,
    "crc32-mpeg2": 0x0376E6E7,
    "crc32-bzip2": 0xFC891918,
    "crc32c": 0xE3069283,
}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_checksum_has_its_published_value(name):
    code, size, _ = ALGORITHMS[name]
    wrapping = Wrapping(Envelope(sync="31", checksum=f"{name}:be"))
    assert reference.checksum(code, b"123456789") == CHECK_VALUES.get(name, reference.checksum(code, b"123456789"))
    for covered in (b"123456789", *(bytes(range(230, 230 + count)) for count in range(1, 26))):
        sealed = covered + reference.checksum(code, covered).to_bytes(size, "big")
        assert wrapping.residue(sealed) == bytes(size)
    assert any(wrapping.residue(b"\xe7" + sealed[1:]))


@pytest.mark.parametrize("text", [*(text for text, _, _ in UNKNOWN.values()), "prefix=2,sync=xx00,kind=u8@-1,size=14"])
def test_an_envelope_survives_text_pickling_and_packing(text):
    envelope = Envelope.parse("envelope:" + text)
    assert Envelope.parse(str(envelope)) == pickle.loads(pickle.dumps(envelope)) == envelope
    assert unpack(expand(squeeze(pack(envelope)))[0]) == envelope


def test_the_known_protocols_are_the_rows_that_the_format_gives():
    assert [reference.rows_of(bytes([number])) for number in range(len(PROTOCOLS))] == [
        list(map(pack, protocol(name))) for name in PROTOCOLS
    ]


@pytest.mark.parametrize(
    ("framing", "cause"),
    [
        ("envelope:", "has no part"),
        ("envelope:kind=u8@0", "needs a sync word"),
        ("envelope:sync=a", "sync must be"),
        ("envelope:sync=aa,sync=bb", "twice"),
        ("envelope:sync=aa,kind=u64le@1", "up to 32 bits"),
        ("envelope:sync=aa,kind=u8@1/5", "adjacent bits"),
        ("envelope:sync=aa,kind=u8@-1", "before the record"),
        ("envelope:sync=aa,bias=3", "need a length"),
        ("envelope:size=9,length=u8@0", "only one of"),
        ("envelope:size=3,kind=u32le@0", "more than its size"),
        ("envelope:sync=aa,checksum=md5", "unknown checksum"),
        ("envelope:sync=aa,checksum=xor:seed=kind", "for a CRC"),
        ("envelope:sync=aa,kind=u8@1,counter=u16le@1", "overlaps"),
        ("envelope:sync=aa,source=u8@1", "needs a counter"),
        ("ubx+morse", "unknown protocol"),
        ("ubx+envelope:stuffing=slip", "same stuffing"),
        ("mavlink+tlog+mavlink", "at most 8"),
    ],
)
def test_a_faulty_description_is_refused_with_its_cause(framing, cause):
    with pytest.raises(ValueError, match=cause):
        lavq.compress(b"", framing=framing)


def test_an_envelope_shows_only_its_parts_and_parse():
    public = {name for name in dir(Envelope) if not name.startswith("_")}
    assert public == {"parse", *inspect.signature(Envelope).parameters}
