"""Each form of layout, held to the library that defines it."""

import io
import random

import construct as c
import numpy as np
import pytest

import lavqcodec as lavq
from fixtures.generate import space_packet, ulog_messages
from tests.corpus import CORPUS, needs_corpus


def through(data, kind=None, **options):
    packed = lavq.compress(data, level="fast", **options)
    assert lavq.decompress(packed) == bytes(data)
    return lavq.read_array(packed, kind=kind)


def packets(apid, size, count=20):
    rng = random.Random(apid)
    return [space_packet(apid, number, rng.randbytes(size)) for number in range(count)]


@pytest.mark.parametrize("align", [False, True])
def test_a_dtype_comes_back_the_same(align):
    members = [("flag", "?"), ("t", "<M8[us]"), ("v", ">f4", (2, 3)), ("n", "<i2"), ("z", "<c8"), ("tag", "S3")]
    dtype = np.dtype([*members, ("größe\u00b5", "<U2"), ("raw", "V2"), ("half", "<f2")], align=align)
    data = random.Random(1).randbytes(50 * dtype.itemsize)
    array = through(data, layout=dtype)
    assert array.dtype == dtype
    assert array.tobytes() == data
    assert array.flags.writeable


def test_nested_dtypes_get_dotted_names_and_plain_ones_a_name():
    source = np.zeros(3, [("a", [("x", "<u2"), ("y", "u1")], 2), ("b", [("x", ">i4")])])
    source["a"]["x"][:, 1] = 7
    array = through(source, layout=source.dtype)
    assert array.dtype.names == ("a[0].x", "a[0].y", "a[1].x", "a[1].y", "b.x")
    assert array["a[1].x"].tolist() == [7, 7, 7]
    assert through(np.arange(6, dtype="<f4"), layout=np.dtype(("<f4", 3)))["value"].tolist() == [[0, 1, 2], [3, 4, 5]]


def test_a_struct_reads_as_construct_reads_it():
    struct = c.Struct(
        "count" / c.Int24ul,
        c.Padding(1),
        "bits" / c.BitStruct("on" / c.Flag, "level" / c.BitsInteger(5, signed=True), "wide" / c.BitsInteger(18)),
        "late" / c.BitStruct(c.Padding(3), "word" / c.Bytewise(c.Int16sl), "rest" / c.Array(5, c.Bit)),
        "grid" / c.Array(2, c.Int16sb[3]),
        "mode" / c.Hex(c.Byte),
        "swapped" / c.ByteSwapped(c.Int32ub),
        "odd" / c.BytesInteger(5, signed=True, swapped=True),
        "points" / c.Array(2, c.Struct("x" / c.Int8sb, "y" / c.Padded(3, c.Int16ul))),
        "nothing" / c.Computed(1),
    )
    data = random.Random(2).randbytes(30 * struct.sizeof())
    array = through(data, layout=struct)
    assert len(array.dtype.names) == 14
    for row, parsed in zip(array, c.GreedyRange(struct).parse(data), strict=True):
        for name in array.dtype.names:
            assert row[name].tolist() == eval("parsed." + name, {"parsed": parsed}), name


def test_layouts_by_apid_describe_what_follows_the_primary_header():
    first, second, other = packets(5, 6), packets(9, 10), packets(12, 6)
    data = b"".join(map(b"".join, zip(first, second, other, strict=True)))
    layout = {5: np.dtype([("a", ">u2"), ("b", "<u4")]), 9: c.Struct("n" / c.Int16ub, "tail" / c.GreedyBytes)}
    assert through(data, 5, layout=layout).tolist() == [
        (p[6] << 8 | p[7], int.from_bytes(p[8:], "little")) for p in first
    ]
    assert through(data, 9, layout=layout)["n"].tolist() == [p[6] << 8 | p[7] for p in second]
    with pytest.raises(ValueError, match=r"several kinds.*5, 9"):
        through(data, layout=layout)
    with pytest.raises(ValueError, match="no kind 12"):
        through(data, 12, layout=layout)


def test_packets_may_have_a_prefix():
    sent = packets(5, 2)
    array = through(b"".join(b"SYNC" + p for p in sent), layout={5: np.dtype(">u2")}, framing="ccsds:4")
    assert array["value"].tolist() == [p[6] << 8 | p[7] for p in sent]


@pytest.mark.parametrize(
    "text",
    [
        'name,data_type,bit_length\na,uint,3\nb,int,13\nspare,fill,8\nc,"uint(2, 2)",12\nd,int,16\n',
        "name,data_type,bit_length,bit_offset\na,uint,3,50\nb,int,13,59\nd,int,16,104\n",
    ],
)
def test_a_csv_reads_as_ccsdspy_reads_it(tmp_path, text):
    ccsdspy = pytest.importorskip("ccsdspy")
    (path := tmp_path / "layout.csv").write_text(text)
    data = b"".join(packets(7, 11))
    array, expected = through(data, layout=path), ccsdspy.FixedLength.from_file(path).load(io.BytesIO(data))
    assert set(array.dtype.names) == set(expected) - {"spare"}
    for name in array.dtype.names:
        assert array[name].tolist() == expected[name].tolist(), name


XTCE = """<?xml version="1.0"?>
<SpaceSystem name="Generated" xmlns="http://www.omg.org/spec/XTCE/20180204"><TelemetryMetaData>
<ParameterTypeSet>{types}
 <IntegerParameterType name="little"><IntegerDataEncoding sizeInBits="16" encoding="twosComplement"
   byteOrder="leastSignificantByteFirst"/></IntegerParameterType>
</ParameterTypeSet>
<ParameterSet>{parameters}<Parameter name="TEMP" parameterTypeRef="little"/></ParameterSet>
<ContainerSet>
 <SequenceContainer name="CCSDSPacket" abstract="true"><EntryList>{header}</EntryList></SequenceContainer>
 <SequenceContainer name="THERMAL"><EntryList><ParameterRefEntry parameterRef="TEMP"/>
   <ParameterRefEntry parameterRef="HEATER"/>
   <ParameterRefEntry parameterRef="DUTY">{place}</ParameterRefEntry></EntryList>
  <BaseContainer containerRef="CCSDSPacket"><RestrictionCriteria><Comparison parameterRef="ID" value="5"/>
  </RestrictionCriteria></BaseContainer></SequenceContainer>
</ContainerSet></TelemetryMetaData></SpaceSystem>"""


def xtce_file(folder, place=""):
    widths = {"V": 3, "T": 1, "S": 1, "ID": 11, "F": 2, "N": 14, "L": 16, "HEATER": 1, "DUTY": 7}
    encoding = '<IntegerParameterType name="u{0}"><IntegerDataEncoding sizeInBits="{0}"/></IntegerParameterType>'
    text = XTCE.format(
        types="".join(map(encoding.format, sorted(set(widths.values())))),
        parameters="".join(f'<Parameter name="{name}" parameterTypeRef="u{bits}"/>' for name, bits in widths.items()),
        header="".join(f'<ParameterRefEntry parameterRef="{name}"/>' for name in list(widths)[:7]),
        place=place,
    )
    (path := folder / "layout.xml").write_text(text)
    return path


def assert_reads_as_the_library(path, sent):
    definition = pytest.importorskip("space_packet_parser").load_xtce(path)
    array = through(b"".join(sent), layout=path)
    for row, packet in zip(array, sent, strict=True):
        assert dict(zip(array.dtype.names, row.tolist(), strict=True)) == definition.parse_bytes(packet)


def test_xtce_reads_as_space_packet_parser_reads_it(tmp_path):
    assert_reads_as_the_library(xtce_file(tmp_path), packets(5, 3))


def test_xtce_that_refers_to_nothing_is_refused(tmp_path):
    path = xtce_file(tmp_path)
    path.write_text(path.read_text().replace('parameterRef="TEMP"', 'parameterRef="GONE"'))
    with pytest.raises(ValueError, match=r"layout\.xml.*GONE"):
        lavq.Compressor(layout=path)


@needs_corpus
def test_the_real_xtce_definition():
    data = (CORPUS / "packets/jpss1.pkts").read_bytes()
    assert_reads_as_the_library(CORPUS / "layouts/jpss1.xtce.xml", [data[at : at + 71] for at in range(0, 7100, 71)])


@needs_corpus
def test_the_real_csv_definition():
    data = (CORPUS / "layouts/apid035.pkts").read_bytes()
    array = through(data, layout=CORPUS / "layouts/apid035.csv")
    assert array["pkt35_time_secs"].tolist() == np.ndarray(len(data) // 51, ">u4", data, 6, 51).tolist()
    assert array["pkt35_flt_sin_2h[7]"].tolist() == np.ndarray(len(data) // 51, ">f4", data, 47, 51).tolist()


def test_a_ulog_needs_no_layout():
    messages = ulog_messages()
    array = through(b"".join(messages), 0)
    bodies = [message[5:] for message in messages[1:] if message[2:5] == b"D\0\0"]
    assert array["timestamp"].tolist() == [int.from_bytes(body[:8], "little") for body in bodies]


def test_bytes_that_fit_no_record_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="3 bytes"):
        assert len(through(bytes(11), layout=np.dtype("<u4"))) == 2
    with pytest.warns(UserWarning, match="do not fit"):
        assert len(through(b"".join(packets(5, 3)), layout=np.dtype("<u4"), framing="ccsds")) == 0
    assert len(through(b"", layout=np.dtype("<u4"))) == 0


def test_read_array_takes_paths_and_files_and_needs_a_layout(tmp_path):
    (path := tmp_path / "a.lavq").write_bytes(lavq.compress(b"ab", level="fast", layout=np.dtype("u1")) * 2)
    with path.open("rb") as file:
        assert lavq.read_array(file).tobytes() == lavq.read_array(path).tobytes() == b"abab"
    with pytest.raises(lavq.LavqError, match="no layout"):
        lavq.read_array(lavq.compress(b"ab", level="fast"))
    with pytest.raises(lavq.LavqError, match="different layouts"):
        lavq.read_array(path.read_bytes() + lavq.compress(b"ab", level="fast", layout=np.dtype("<u2")))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"layout": 5}, TypeError, "a layout is"),
        ({"layout": {"a": np.dtype("u1")}}, TypeError, "APIDs"),
        ({"layout": {2048: np.dtype("u1")}}, ValueError, "2047"),
        ({"layout": np.dtype([("a", "O")])}, ValueError, "objects"),
        ({"layout": np.dtype([("a\nb", "u1")])}, ValueError, "printable"),
        ({"layout": np.dtype([("a", "u1", 70000)])}, ValueError, "65535"),
        ({"layout": np.dtype([("a", [("b", "u1")], 10**8)])}, ValueError, "65536"),
        ({"layout": np.dtype("u4"), "framing": "fixed:3"}, ValueError, "more than"),
        ({"layout": np.dtype("u4"), "framing": "bytes"}, ValueError, "'bytes' has no strict reader"),
        ({"layout": c.Struct("a" / c.Byte, "b" / c.GreedyBytes)}, ValueError, "no fixed size"),
        ({"layout": c.Struct(c.Padding(2))}, ValueError, "no fields"),
    ],
)
def test_a_bad_layout_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        lavq.Compressor(**options)
