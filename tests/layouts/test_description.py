import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lavqcodec as lavq
from lavqcodec._layouts.description import layout_text, pack_layout, unpack_layout
from lavqcodec._layouts.hints import field_codes
from lavqcodec._layouts.lossy import LossyFilter, filter_memory
from lavqcodec._writing.counting import RUN

TEXT = b"c4\t30+ 5\tPOWER\nmode\tu3@48\nlevel\ti13 2\nv\t<f32*3 0+2:0.001 2+1:1%\na\tu16@176 3bits\n\t8 9\nb\tu16@48\n"[
    :-1
]


def unpacked(text):
    return unpack_layout(zlib.compress(text, wbits=-15))


def test_the_text_is_as_documented():
    layout = unpacked(TEXT)
    assert layout_text(layout) == TEXT
    assert unpack_layout(pack_layout(layout)) == layout
    assert [field.offset for field in layout.records[0].fields] == [48, 51, 64, 176]


def test_hints_join_bit_fields_and_call_indices_integers():
    layout = unpacked(TEXT)
    assert list(field_codes(layout, layout.records[0])) == [4, 2, 2, 2, 2, 0x14, 0x14, 0x34, 2, 2]


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, len(TEXT) - 1), st.sampled_from(b"0189\t\n +*@:<%fiu\xff")), min_size=1, max_size=3
    )
)
def test_a_changed_description_is_refused_or_harmless(changes):
    text = bytearray(TEXT)
    for at, byte in changes:
        text[at] = byte
    try:
        layout = unpacked(bytes(text))
    except lavq.DamagedError:
        return
    guarded = bytearray(b"\xff" * 300)
    lossy = LossyFilter(layout, memoryview(bytearray(filter_memory(layout) + 8)))
    lossy.restore(memoryview(guarded)[:34], memoryview(bytearray(RUN.pack(0x1005, 34, 1))))
    assert guarded[34:] == b"\xff" * 266


@pytest.mark.parametrize(
    "text", [b"", b"f\t4\na", b"f\t1\na\tu16", b"f\t4\n" + b"a" * (2 << 20), b"f\t4" + b"\na\tu8" * 10**5]
)
def test_a_senseless_or_vast_description_is_refused(text):
    with pytest.raises(lavq.DamagedError, match="layout"):
        unpacked(text)


@pytest.mark.parametrize(
    "fields", [[("a", "<u4"), ("b", "<f4")], [("a", "u1"), ("b", ">f4"), ("c", ">u2"), ("d", "u1")]]
)
def test_a_layout_right_or_wrong_costs_at_most_its_description(fields):
    table = np.stack([np.arange(4000, dtype="<u4") * 1001, np.sin(np.arange(4000, dtype="<f4") / 90).view("<u4")], 1)
    with_layout = lavq.compress(table, layout=np.dtype(fields))
    assert len(with_layout) <= len(lavq.compress(table, framing="fixed:8")) + 40
