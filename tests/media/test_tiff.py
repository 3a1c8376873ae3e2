import io
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from lavqcodec import LavqError
from lavqcodec._media.files import read_still
from lavqcodec._media.request import Request
from tests.media.trips import assert_same, largest_error, noise, refusal, samples, trip

SIZE = (19, 21)
PALETTE = noise((3, 256), "u2")
GEO_TAGS = [
    (33550, "d", 3, (30.0, 30.0, 0.0)),
    (33922, "d", 6, (0, 0, 0, 440720.0, 3751320.0, 0)),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 26711)),
    (34737, "s", 0, "NAD27 / UTM zone 11N|"),
    (42112, "s", 0, "<GDALMetadata>é</GDALMetadata>".encode()),
    (42113, "s", 0, "-3"),
    (65000, "2i", 2, (-1, 3, 5, 7)),
]
# The stored array, and how tifffile is to write it
VARIANTS = {
    **{dtype: (noise(SIZE, dtype), {}) for dtype in ("u1", "i1", "u2", "i2", "f4", "f8")},
    "half floats": (noise(SIZE, "f2"), {}),
    "int32": (noise(SIZE, "i2").astype("i4"), {"byteorder": ">"}),
    "uint32": (noise(SIZE, "u4", 65535), {"compression": "lzw"}),
    "float predictor": (noise(SIZE, "f4"), {"compression": "zlib", "predictor": True, "byteorder": ">"}),
    "tiles": (
        noise((40, 37, 3), "u2"),
        {"tile": (16, 16), "compression": "zstd", "predictor": True, "photometric": "rgb"},
    ),
    "BigTIFF": (noise(SIZE, "i2"), {"bigtiff": True, "byteorder": ">", "compression": "packbits", "rowsperstrip": 3}),
    **{
        f"{bits} bits": (noise(SIZE, "u2" if bits > 8 else "u1", 2**bits - 1), {"bitspersample": bits})
        for bits in (2, 4, 7, 12)
    },
    "20 bits": (noise(SIZE, "u4", 999), {"bitspersample": 20}),
    "10-bit planes": (
        noise((2, 3, *SIZE), "u2", 999),
        {"bitspersample": 10, "photometric": "rgb", "planarconfig": "separate"},
    ),
    "4-bit RGB": (noise((*SIZE, 3), "u1", 15), {"bitspersample": 4, "photometric": "rgb"}),
    "bilevel": (noise(SIZE, "u1", 1).astype(bool), {"photometric": "miniswhite"}),
    "MinIsWhite": (noise(SIZE, "u2"), {"photometric": "miniswhite"}),
    "palette": (noise(SIZE), {"photometric": "palette", "colormap": PALETTE}),
    "grey with a table": (noise(SIZE), {"photometric": "minisblack", "colormap": PALETTE}),
    "premultiplied": (noise((*SIZE, 4)), {"photometric": "rgb", "extrasamples": ["assocalpha"]}),
    "RGB and more": (noise((*SIZE, 6), "u2"), {"photometric": "rgb", "extrasamples": [0, 2, 0]}),
    "grey bands": (noise((*SIZE, 3), "i2"), {"photometric": "minisblack", "planarconfig": "contig"}),
    "planes": (noise((7, *SIZE), "f4"), {"photometric": "minisblack", "planarconfig": "separate"}),
    "CMYK": (noise((*SIZE, 4)), {"photometric": "separated"}),
    "CIELAB": (noise((*SIZE, 3)), {"photometric": "cielab"}),
    "YCbCr": (noise((*SIZE, 3)), {"photometric": "ycbcr", "subsampling": (1, 1)}),
    "mosaic": (noise(SIZE, "u2"), {"photometric": "cfa"}),
    "one column": (noise((5, 1)), {}),
    "columns": (noise((5, 6, 1)), {"photometric": "minisblack", "metadata": None}),
    "stack": (noise((5, *SIZE), "u2"), {}),
    "stack of planes": (noise((2, 3, *SIZE)), {"photometric": "rgb", "planarconfig": "separate"}),
    "hyperstack": (noise((2, 3, 2, *SIZE), "u2"), {"imagej": True, "byteorder": ">", "metadata": {"Info": "kept"}}),
    "one page for all": (noise((5, *SIZE), "f4"), {"imagej": True, "truncate": True}),
    "OME": (noise((2, 5, *SIZE), "u2"), {"ome": True}),
    "GeoTIFF": (noise(SIZE, "i2"), {"extratags": GEO_TAGS, "resolution": ((7, 3), (9, 2)), "byteorder": ">"}),
    "turned": (noise(SIZE), {"extratags": [(274, "H", 1, 6)], "description": "one", "iccprofile": b"profile"}),
}
LAID_OUT_ANEW = {258, 259, 273, 278, 279, 284, 317, 322, 323, 324, 325}


def meaning_of(name):
    with tifffile.TiffFile(name) as file:
        tags = [(tag.code, str(np.asarray(tag.value).tolist())) for tag in file.pages[0].tags.values()]
        return file.pages[0].bitspersample, sorted(tag for tag in tags if tag[0] not in LAID_OUT_ANEW)


@pytest.mark.parametrize("variant", VARIANTS)
def test_samples_and_tags_come_back(variant):
    stored, options = VARIANTS[variant]
    tifffile.imwrite("a.tif", stored, **options)
    assert "dropped" not in trip("a.tif", "b.tif")
    stored = tifffile.imread("a.tif")
    assert_same(tifffile.imread("b.tif"), stored)
    assert meaning_of("b.tif") == meaning_of("a.tif")
    wanted = np.moveaxis(stored, -3, -1) if options.get("planarconfig") == "separate" else stored
    assert_same(samples("a.tif"), wanted.astype("u1") if wanted.dtype == bool else wanted)


@pytest.mark.parametrize("options", [{"truncate": True}, {"volumetric": True, "tile": (2, 16, 16)}])
def test_a_stack_behind_one_page(options):
    stack = noise((5, *SIZE), "u2")
    tifffile.imwrite("a.tif", stack, **options)
    trip("a.tif", "b.tif")
    assert_same(tifffile.imread("b.tif"), stack)
    assert_same(samples("a.tif", "--page", 4), stack[3])


@pytest.mark.parametrize(
    ("mode", "compression"), [("1", "group4"), ("P", "tiff_lzw"), ("RGB", "jpeg"), ("YCbCr", "jpeg"), ("LA", "raw")]
)
def test_what_libtiff_wrote_looks_the_same(mode, compression):
    Image.fromarray(noise((32, 32, 3))).convert(mode).save("a.tif", compression=compression)
    trip("a.tif", "b.tif")
    assert_same(np.asarray(Image.open("b.tif").convert("RGBA")), np.asarray(Image.open("a.tif").convert("RGBA")))


def by_hand(body, order="<", **changes):
    """Two rows of three samples, written from the specification. A tag's value is a list of shorts, or None."""
    names = {"bits": 258, "photometric": 262, "fill": 266, "offset": 273, "bands": 277, "size": 279, "map": 320}
    tags = {256: [3], 257: [2], 258: [8], 262: [1], 273: [8], 279: [len(body)]}
    tags |= {names.get(name) or int(name[1:]): value for name, value in changes.items()}
    data, entries = body + bytes(len(body) % 2), []
    for code, values in sorted(filter(all, tags.items())):
        value = struct.pack(f"{order}{len(values)}H", *values).ljust(4, b"\0")
        place = value if len(value) == 4 else struct.pack(f"{order}I", 8 + len(data))
        data, entries = data + value, [*entries, struct.pack(f"{order}HHI", code, 3, len(values)) + place]
    head = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, 8 + len(data))
    return head + data + struct.pack(f"{order}H", len(entries)) + b"".join(entries) + bytes(4)


@pytest.mark.parametrize(
    ("data", "stored"),
    [
        (by_hand(bytes.fromhex("1234567890abcdef0010"), ">", bits=[12]), [0x123, 0x456, 0x789, 0xABC, 0xDEF, 1]),
        (by_hand(bytes.fromhex("12304560"), bits=[4], photometric=[3], map=range(48)), [1, 2, 3, 4, 5, 6]),
        (by_hand(b"\xa0\x40", bits=[1], photometric=[3], map=range(6)), [1, 0, 1, 0, 1, 0]),
        (by_hand(b"\x05\x02", bits=[1], fill=[2]), [1, 0, 1, 0, 1, 0]),
        (by_hand(bytes(range(6)), photometric=None), range(6)),
        (by_hand(bytes(range(12)), bands=[2], bits=[8, 8]), range(12)),
        (by_hand(bytes(range(36)), bands=[6], bits=[8] * 6, photometric=[5]), range(36)),
        (by_hand(bytes(range(24)), bands=[4], bits=[8] * 4, photometric=[2]), range(24)),
        (by_hand(bytes(range(12)), bands=[2], bits=[8, 8], photometric=[3], map=range(768), t338=[2]), range(12)),
        (by_hand(b"", offset=[0], t259=[8]), [0] * 6),
    ],
    ids=[
        "12 bits",
        "4-bit palette",
        "1-bit palette",
        "fill order",
        "no reading",
        "2 bands",
        "inks",
        "RGBX",
        "PA",
        "sparse",
    ],
)
def test_files_that_tifffile_would_not_write(data, stored):
    Path("a.tif").write_bytes(data)
    assert "dropped" not in trip("a.tif", "b.tif")
    assert samples("a.tif").ravel().tolist() == tifffile.imread("b.tif").ravel().tolist() == list(stored)
    assert {tag for tag in meaning_of("a.tif")[1] if tag[0] != 266} <= set(meaning_of("b.tif")[1])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (by_hand(bytes(12), bands=[3], bits=[5, 6, 5], photometric=[2]), "different depths"),
        (by_hand(bytes(18), bits=[24]), "24 bits"),
        (by_hand(bytes(10), bits=[12], t339=[2]), "12 bits"),
        (by_hand(bytes(6), size=[3]), "too short"),
        (by_hand(bytes(6), photometric=[3]), "no palette"),
        (by_hand(bytes(18), bands=[3], bits=[8] * 3, photometric=[6], t530=[2, 2]), "subsampling"),
        (by_hand(bytes(18), bands=[3], bits=[8] * 3, photometric=[6]), "subsampling"),
        (by_hand(bytes(6), t259=[32809]), "THUNDERSCAN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_would_be_misread_are_refused(data, words):
    Path("a.tif").write_bytes(data)
    assert words in refusal("a.tif")


def test_a_tag_that_points_into_the_file_is_named():
    exif = Image.Exif()
    exif.get_ifd(34665)[36867] = "2001:02:03 04:05:06"
    Image.fromarray(noise(SIZE)).save("a.tif", exif=exif.tobytes())
    assert "dropped: TIFF tag ExifTag" in trip("a.tif", "b.tif")


@pytest.mark.parametrize("subifds", [0, 1])
def test_a_preview_is_not_taken_for_the_picture(subifds):
    picture = noise(SIZE, "u2")
    with tifffile.TiffWriter("a.tif") as file:
        file.write(noise((4, 5, 3)), subfiletype=1, subifds=subifds, photometric="rgb")
        file.write(picture)
    assert "dropped: previews" in trip("a.tif", "b.tif")
    assert_same(tifffile.imread("b.tif"), picture)


def test_a_mask_comes_back_or_is_named():
    mask = noise(SIZE, top=1).astype(bool)
    with tifffile.TiffWriter("a.tif") as file:
        file.write(noise(SIZE), metadata=None)
        file.write(mask, photometric="mask", subfiletype=4, metadata=None)
    trip("a.tif", "b.tif", "--max-error", 9)
    assert_same(tifffile.imread("b.tif", key=1), mask)
    assert "transparency mask" in trip("a.tif", "b.png")


def test_what_differs_between_pages_is_named():
    with tifffile.TiffWriter("a.tif") as file:
        for number in range(3):
            file.write(noise(SIZE, seed=number), description=f"time {number}", metadata=None)
    assert "ImageDescription of later pages" in trip("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert [page.description for page in file.pages] == ["time 0", "", ""]


def test_one_page_of_a_series_does_not_claim_to_be_the_series():
    stack = noise((5, *SIZE), "u2")
    tifffile.imwrite("a.tif", stack, imagej=True)
    assert "ImageDescription" in trip("a.tif", "b.tif", "--page", 1)
    assert_same(samples("b.tif"), stack[0])


@pytest.mark.parametrize(("dtype", "nodata"), [("i2", "-3"), ("f4", "-3.4028234663852886e+38"), ("f4", "0.1")])
def test_no_data_is_exact_under_a_bound(dtype, nodata):
    picture = (noise(SIZE, top=12).astype(int) - 6).astype(dtype)
    picture[::3] = float(nodata)
    tifffile.imwrite("a.tif", picture, extratags=[(42113, "s", 0, nodata)])
    trip("a.tif", "b.tif", "--max-error", 3)
    got = tifffile.imread("b.tif")
    assert 0 < largest_error(got, picture) <= 3 and np.array_equal(got == picture[0, 0], picture == picture[0, 0])
    assert meaning_of("b.tif") == meaning_of("a.tif")
    assert "own no-data value" in trip("a.tif", "b.tif", "--nodata", 5)
    assert tifffile.TiffFile("b.tif").pages[0].nodata == 5


@pytest.mark.parametrize(
    ("variant", "words"),
    [
        ("GeoTIFF", ["no-data value -3", "GeoTIFF tag GeoKeyDirectoryTag"]),
        ("MinIsWhite", ["MinIsWhite"]),
        ("12 bits", ["bit depth 12"]),
        ("palette", ["palette"]),
        ("premultiplied", ["premultiplied"]),
        ("CMYK", ["SEPARATED"]),
    ],
)
def test_another_format_names_what_it_drops(variant, words):
    tifffile.imwrite("a.tif", VARIANTS[variant][0], **VARIANTS[variant][1])
    said = trip("a.tif", "b.npy")
    assert all(word in said for word in words)


@pytest.mark.parametrize(
    ("stored", "options", "words"),
    [
        (np.array([[0.1]]), {}, "float32 would round"),
        (np.array([[-1, 40000]], "i4"), {}, "from -1 to 40000"),
        (np.array([[1j]], "c8"), {}, "complex64"),
        (np.array([[1, np.nan]] * 9, "f4"), {"compression": "lerc"}, "LERC"),
    ],
)
def test_what_cannot_be_kept_is_refused(stored, options, words):
    tifffile.imwrite("a.tif", stored, **options)
    assert words in refusal("a.tif")


def test_the_size_is_checked_before_unpacking():
    tifffile.imwrite("a.tif", noise((5, *SIZE)), compression="zlib")
    assert "over the limit" in refusal("a.tif", "--max-pixels", 500)


@pytest.mark.parametrize("options", [{}, {"imagej": True, "truncate": True}, {"compression": "lzw", "metadata": None}])
def test_a_cut_file_never_gives_fewer_or_other_samples(options):
    stack = noise((5, 4, 6), "u2")
    tifffile.imwrite(file := io.BytesIO(), stack, photometric="minisblack", **options)
    for end in range(0, file.tell(), 7):
        with suppress(LavqError):
            assert_same(read_still(file.getvalue()[:end], Request(print)).samples, stack)


def test_metadata_that_is_too_large_is_named():
    tifffile.imwrite("a.tif", noise(SIZE), extratags=[(65000, "B", 0, noise(600_000).tobytes()), *GEO_TAGS])
    assert "no room for it: TIFF tag 65000" in trip("a.tif", "b.tif")
    assert b"NAD27" in Path("b.tif").read_bytes()
