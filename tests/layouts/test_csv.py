import pytest

from lavqcodec._layouts.sources import read_layout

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
