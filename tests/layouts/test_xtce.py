"""What an XTCE document says is honoured, as space_packet_parser reads it, or refused by name."""

import random
import struct

import numpy as np
import pytest

import lavqcodec as lavq
from tests.layouts.definitions import MISSION, all_of, container, document, integer, real
from tests.layouts.streams import bounded, packet, quietly, rows_of

BODY = bytes(range(1, 17))
DATA = b"".join(packet(100, count, BODY) for count in range(20))
OURS = all_of("PKT_APID == 100")
FIELDS = {"Thermal": "TEMP", "Power": "VOLTS", "Wheel": "RATE", "Dump": "DUMP"}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "layout.xml").write_text(text)
        return tmp_path / "layout.xml"

    return save


def _mission_packets(seed):
    rng = random.Random(seed)
    apids = [rng.choice([100, 100, 100, 101, 102, 103, 7, 300]) for _ in range(300)]
    return [packet(apid, apids[:at].count(apid), rng.randbytes(9)) for at, apid in enumerate(apids)]


def _parsed(path, sent):
    """For each packet, its container's name and raw values, or None."""
    library = pytest.importorskip("space_packet_parser")
    definition = library.load_xtce(path)
    for each in sent:
        try:
            raw = {name: value.raw_value for name, value in quietly(definition.parse_bytes, each).items()}
        except library.exceptions.UnrecognizedPacketTypeError:
            yield None
        else:
            yield min((name for name in FIELDS if FIELDS[name] in raw), key="Wheel".__eq__), raw


@pytest.mark.parametrize("seed", range(3))
def test_each_container_has_the_library_s_rows(saved, seed):
    path, sent = saved(MISSION), _mission_packets(seed)
    parsed = list(filter(None, _parsed(path, sent)))
    for name in FIELDS:
        table = quietly(rows_of, b"".join(sent), name, layout=path)
        ours = [dict(zip(table.dtype.names, row.tolist(), strict=True)) for row in table]
        assert len(ours) > 10
        np.testing.assert_equal(ours, [raw for kind, raw in parsed if kind == name])


def test_a_bound_reaches_only_its_container(saved):
    path, sent = saved(MISSION), _mission_packets(1)
    back = bounded(b"".join(sent), {"Power.RATE": 9}, layout=path)
    received = [back[at : at + 15] for at in range(0, len(back), 15)]
    assert received != sent
    for before, after, parsed in zip(sent, received, _parsed(path, sent), strict=True):
        assert before[:8] + before[10:] == after[:8] + after[10:]
        error = struct.unpack_from("<h", before, 8)[0] - struct.unpack_from("<h", after, 8)[0]
        assert abs(error) <= (9 if parsed and parsed[0] == "Power" else 0)


@pytest.mark.parametrize(("name", "reason"), [("SID", "tells which layout"), ("COUNT", "size"), ("PKT_LEN", "header")])
def test_what_finds_the_fields_cannot_move(saved, name, reason):
    with pytest.raises(ValueError, match=reason):
        lavq.Compressor(layout=saved(MISSION), max_error={name: 1})


def _significances(*ranks):
    return "<ByteOrderList>" + "".join(f'<Byte byteSignificance="{rank}"/>' for rank in ranks) + "</ByteOrderList>"


def _entry(inside, tag="ParameterRefEntry"):
    return f'<{tag} parameterRef="X">{inside}</{tag}>'


def _location(origin, bits):
    place = f'<LocationInContainerInBits referenceLocation="{origin}"><FixedValue>{bits}</FixedValue>'
    return _entry(place + "</LocationInContainerInBits>")


_AXIS = "<StartingIndex><FixedValue>0</FixedValue></StartingIndex><EndingIndex><FixedValue>2</FixedValue></EndingIndex>"
_AXES = f"<DimensionList><Dimension>{_AXIS}</Dimension></DimensionList>"
_ARRAY = f'<ArrayParameterType name="Three" arrayTypeRef="PKT_LEN_T">{_AXES}</ArrayParameterType>'


@pytest.mark.parametrize(
    ("type_", "entry", "value"),
    [
        (integer(), "X", 1),
        (real(), "X", struct.unpack_from(">f", BODY)[0]),
        (real(64, 'byteOrder="leastSignificantByteFirst"'), "X", struct.unpack_from("<d", BODY)[0]),
        (real(48, 'encoding="MILSTD_1750A"'), "X", 0x0102030506 / 2**39 * 2**4),
        (integer(24, 'byteOrder="leastSignificantByteFirst"'), "X", 0x030201),
        (integer(32, 'byteOrder="1,0,3,2"'), "X", 0x03040102),
        (integer(32, inside=_significances(2, 3, 0, 1)), "X", 0x02010403),
        (integer(16, inside=_significances(1, 0)), "X", 0x0102),
        (integer(), _location("containerStart", 72), 4),
        (integer(), _location("previousEntry", 16), 3),
        (integer(), _entry("<RepeatEntry><Count><FixedValue>2</FixedValue></Count></RepeatEntry>"), [1, 2]),
        ("Three", "X", [0x0102, 0x0304, 0x0506]),
        ("Three", _entry(_AXES.replace(">2<", ">1<"), "ArrayParameterRefEntry"), [0x0102, 0x0304]),
    ],
)
def test_sizes_orders_places_and_arrays(saved, type_, entry, value):
    path = saved(document({"X": type_}, container("P", [entry], OURS), types=_ARRAY))
    assert rows_of(DATA, layout=path)["X"].tolist() == [value] * 20


@pytest.mark.parametrize(
    ("type_", "entry", "criteria", "name"),
    [
        (integer(8, 'bitOrder="leastSignificantBitFirst"'), "X", OURS, "bitOrder"),
        (integer(12, 'byteOrder="leastSignificantByteFirst"'), "X", OURS, "byte order"),
        (integer(16, 'byteOrder="sideways"'), "X", OURS, "byte order"),
        (integer(8, 'encoding="signMagnitude"'), "X", OURS, "signMagnitude"),
        (real(32, 'encoding="DEC"'), "X", OURS, "DEC"),
        (integer(), '<ParameterSegmentRefEntry parameterRef="X" sizeInBits="4"/>', OURS, "ParameterSegmentRefEntry"),
        (integer(), _entry(f"<IncludeCondition>{OURS}</IncludeCondition>"), OURS, "IncludeCondition"),
        (integer(), _location("containerEnd", 8), OURS, "containerEnd"),
        (integer(), "X", OURS + '<NextContainer containerRef="P"/>', "NextContainer"),
    ],
)
def test_the_rest_is_refused_by_name_and_still_compresses(saved, type_, entry, criteria, name):
    path = saved(document({"X": type_}, container("P", [entry], criteria)))
    packed = lavq.compress(DATA, layout=path, level="fast")
    assert lavq.decompress(packed) == DATA
    with pytest.raises(lavq.LavqError, match=name):
        lavq.read_array(packed)
    with pytest.raises(ValueError, match=name):
        lavq.Compressor(layout=path, max_error={"X": 1})


def test_containers_that_nothing_tells_apart_are_refused(saved):
    path = saved(document({"X": integer(), "Y": real()}, container("P", "X", OURS), container("Q", "Y", OURS)))
    with pytest.raises(lavq.LavqError, match="do not tell its packets from those of Q"):
        rows_of(DATA, "P", layout=path)


def test_entities_are_refused(saved):
    with pytest.raises(ValueError, match="DOCTYPE"):
        lavq.Compressor(layout=saved('<!DOCTYPE a [<!ENTITY b "c">]>' + MISSION))
