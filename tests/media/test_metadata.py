import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest

from lavqcodec._container.varint import varint
from lavqcodec._media.metadata import MOST_INFLATED_BYTES, MOST_ITEMS
from lavqcodec._pictures.stills import description_of, encode_picture
from tests.cli.running import names, run
from tests.media.samples import SIZE, sample_file
from tests.reference import picture_metadata


def stored(name):
    packed = run("image", "encode", "-", stdin=sample_file(name)).stdout_bytes
    return picture_metadata.read(description_of(packed).metadata)


def test_the_reference_reader_finds_what_the_files_said():
    tiff = stored("masked.tif")
    layout = {"big_endian": 1, "big_tiff": 0, "planar": 0, "compressed": 0, "bits": 12, "photometric": 0}
    assert tiff["inverted"] and tiff["TIFF layout"] == [layout | {"extra_samples": []}]
    assert (33550, 12, 0, struct.pack(">3d", 30, 30, 0)) in tiff["TIFF"]
    assert tiff["TIFF mask"] == [np.eye(*SIZE).ravel().tolist()]
    assert [alpha for *_, alpha in stored("palette.png")["palette"]] == [65535, 0, 65535, 65535]
    assert stored("keyed.png") == {"transparent": [1, 2, 200], "PNG": [(b"pHYs", struct.pack(">IIB", 354, 354, 1))]}
    cube, whole = stored("cube.fits"), sample_file("cube.fits")
    assert cube == {"type": "i4", "shape": [1, 2, *SIZE], "FITS before": [whole[:2880]], "FITS": [whole[2880:5760]]}
    assert sample_file("slice.dcm").startswith(stored("slice.dcm")["DICOM"][0])
    assert [stored(name) for name in ("noted.pgm", "bands.pam", "scaled.pfm")] == [
        {"PNM": [b"# note"]},
        {"PAM": [b"TUPLTYPE AB"]},
        {"PFM": [b"2"]},
    ]


def deflated(body):
    return b"\1" + zlib.compress(body, 1, -15)


def item(*parts):
    return deflated(b"".join(varint(len(part)) + part for part in parts))


def decode(metadata, output, code):
    Path("a.lavq").write_bytes(encode_picture(np.full(SIZE, 9, np.uint8), {}, metadata))
    return run("image", "decode", "a.lavq", "-o", output, code=code).stderr


@pytest.mark.parametrize(
    ("metadata", "suffix", "words"),
    [
        (b"\2", "npy", "newer release"),
        (b"\1\xff", "npy", "does not inflate"),
        (deflated(b"") + b"x", "npy", "wrong length"),
        (deflated(bytes(MOST_INFLATED_BYTES + 1)), "npy", "over the limit"),
        (deflated(bytes(3 * MOST_ITEMS + 3)), "npy", "4096 items"),
        (deflated(b"\5ab"), "npy", "cut short"),
        (item(b"\xff", b"", b""), "npy", "not text"),
        (item(b"", b"palette", bytes(8)), "npy", "beyond the palette"),
        (item(b"", b"type", b"O8"), "npy", "type is unknown"),
        (item(b"", b"shape", varint(1 << 60)), "npy", "does not suit"),
        (item(b"", b"transparent", varint(256)), "png", "does not suit"),
        (item(b"PNG", b"", b"IDATxx"), "png", "never kept"),
        (item(b"PNM", b"", b"# a\n1 1"), "pgm", "makes no sense"),
        (item(b"TIFF", b"", struct.pack("<HHBI", 273, 4, 0, 8)), "tif", "never kept"),
        (item(b"TIFF mask", b"", b"x"), "tif", "wrong size"),
        (item(b"FITS", b"", sample_file("cube.fits")[2880:5760]), "fits", "does not suit"),
        (item(b"DICOM", b"", sample_file("slice.dcm")), "dcm", "do not suit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_metadata_is_not_trusted(metadata, suffix, words):
    assert words in decode(metadata, f"b.{suffix}", 1)
    assert names(".") == ["a.lavq"]


def test_an_unknown_item_is_named_as_text():
    assert r"dropped from the .png file: new\x1b[2J" in decode(item(b"EXR", b"new\x1b[2J", b""), "b.png", 0)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("masked.tif", "tifffile", "image"),
        ("keyed.png", "imagecodecs", "image"),
        ("cube.fits", "astropy.io.fits", "fits"),
        ("slice.dcm", "pydicom", "dicom"),
    ],
)
def test_a_missing_library_gives_the_install_command(name, module, extra, monkeypatch):
    data = sample_file(name)
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in run("image", "encode", "-", stdin=data, code=1).stderr
