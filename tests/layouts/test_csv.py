import io
import random

import numpy as np
import pytest

import lavqcodec as lavq
from lavqcodec._layouts.sources import read_layout
from tests.layouts.streams import packet, rows_of

PLAIN = "name,data_type,bit_length\nclock,uint,32\nmode,uint,3\nspare,fill,5\nlabel,str,1024\nvolts,float(3),32\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "layout.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_layout(path)

    return read


@pytest.mark.parametrize(
    "saved",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        *(PLAIN.replace("\n", ending) for ending in ("\r\n", "\r", ",,\n", "\n\n,,\n")),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Power board, revision 2\n\n" + PLAIN + "# the end\n",
        PLAIN.replace("name,data_type,bit_length", "Name,Data Type,BIT-LENGTH").replace("uint", "UINT"),
        PLAIN.replace(",32", ",32.0").replace("1024", '"1,024"'),
        PLAIN.replace(",32", ",3.20E+01"),
        PLAIN.replace("length", "length,unit").replace("(3),32", "(3),32,°C").encode("cp1252"),
    ],
)
def test_a_spreadsheet_s_habits_change_nothing(read, saved):
    assert read(saved) == read(PLAIN)


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (PLAIN.replace("uint,3\n", "unit,3\n"), "line 3, field 'mode': data_type 'unit'"),
        (PLAIN.replace("uint,3\n", "uint,three\n"), "line 3, field 'mode': bit_length 'three'"),
        (PLAIN.replace("uint,3\n", "uint\n"), "line 3, field 'mode': bit_length is empty"),
        (PLAIN.replace("uint,3\n", "uint,65\n"), "line 3, field 'mode': an integer has 1 to 64"),
        (PLAIN.replace("(3),32", "(3),24"), "line 6, field 'volts': its type has 16 or 32 or 64"),
        (PLAIN.replace("(3)", "(count)"), "line 6, field 'volts': the array's length 'count'"),
        (PLAIN.replace("mode", "clock"), "line 3, field 'clock': an earlier field"),
        (PLAIN.replace("mode", '"mode'), "line 3: a quotation mark"),
        (PLAIN.replace("1024", "8.000"), "line 5, field 'label': .* two ways"),
        (PLAIN.replace("mode", "modé").encode("cp1252"), "line 3, .* UTF-8"),
        (PLAIN.replace("bit_length", "size"), "bit_length not found"),
        (PLAIN.splitlines()[0], "no fields"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_a_mistake_is_named(read, saved, message):
    with pytest.raises(ValueError, match=message):
        read(saved)


def test_columns_for_apid_and_byte_order(read):
    layout = read("apid,name,data_type,bit_length,byte_order\n0x20,a,int,16,little\n,b,int,16,\n7,a,uint,8,\n")
    assert [(record.key, record.size) for record in layout.records] == [(7, 7), (32, 10)]
    assert [field.little for field in layout.records[1].fields] == [True, False]


def test_offsets_from_the_header_s_end_and_elements_that_share_one(read):
    record, _ = read("name,data_type,bit_offset,bit_length\nt,uint,0,8\nv[0],int,8,16\nv[1],int,8,16\n").records
    assert [field.offset for field in record.fields] == [48, 56, 72]


def _assert_as_ccsdspy(tmp_path, text, bodies, definition=None):
    ccsdspy = pytest.importorskip("ccsdspy")
    (path := tmp_path / "layout.csv").write_text(text)
    data = b"".join(packet(9, count, body) for count, body in enumerate(bodies))
    table = rows_of(data, layout=path)
    expected = (definition or ccsdspy.VariableLength.from_file(path)).load(io.BytesIO(data))
    assert list(table.dtype.names) == list(expected)
    for name, column in expected.items():
        assert [np.asarray(each).tolist() for each in table[name]] == [np.asarray(each).tolist() for each in column]


@pytest.mark.parametrize("order", ["3412", "2143", "4321", "1234", "2341", "little"])
@pytest.mark.parametrize("type_", ["uint", "int"])
def test_byte_orders_mean_what_they_do_to_ccsdspy(tmp_path, type_, order):
    ccsdspy, rng = pytest.importorskip("ccsdspy"), random.Random(1)
    definition = ccsdspy.FixedLength([ccsdspy.PacketField("x", type_, 32, byte_order=order)])
    text = f"name,data_type,bit_length,byte_order\nx,{type_},32,{order}\n"
    _assert_as_ccsdspy(tmp_path, text, [rng.randbytes(4) for _ in range(20)], definition)


@pytest.mark.parametrize(
    ("rows", "body"),
    [
        ("n,uint,8\na,uint(n),16\nm,uint,8\nb,uint(m),8\nend,uint,8", lambda n: bytes([n, *range(2 * n), 2, 8, 9, n])),
        ("n,uint,8\na,uint(expand),16\nend,int,16", lambda n: bytes([n, *range(2 * n), 255, n])),
    ],
)
def test_arrays_whose_lengths_vary(tmp_path, rows, body):
    _assert_as_ccsdspy(tmp_path, f"name,data_type,bit_length\n{rows}\n", [body(count % 5) for count in range(20)])


def test_offsets_inside_the_primary_header(tmp_path):
    ccsdspy, text = (
        pytest.importorskip("ccsdspy"),
        "name,data_type,bit_length,bit_offset\ncount,uint,14,18\nx,uint,8,56\n",
    )
    definition = ccsdspy.FixedLength(
        [ccsdspy.PacketField("count", "uint", 14, 18), ccsdspy.PacketField("x", "uint", 8, 56)]
    )
    _assert_as_ccsdspy(tmp_path, text, [bytes([0, count, 0]) for count in range(20)], definition)
    (tmp_path / "layout.csv").write_text(text.replace("14,18", "8,16"))
    with pytest.raises(lavq.LavqError, match="inside the primary header"):
        rows_of(packet(9, 0, bytes(3)), layout=tmp_path / "layout.csv")
