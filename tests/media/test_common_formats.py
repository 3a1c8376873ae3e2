"""PNG, Netpbm's formats, .npy, and what Pillow reads."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from lavqcodec import image
from tests.cli.running import run
from tests.media.trips import assert_same, largest_error, noise, refusal, samples, trip

SIZE = (9, 13)
ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]


def png(stored, depth, colour, *others, interlaced=False, height=None):
    """Written from the specification."""

    def row_bytes(row):
        bits = "".join(f"{value:0{depth}b}" for value in row.ravel())
        return b"\0" + int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))

    passes = [stored[top::down, left::across] for top, left, down, across in ADAM7] if interlaced else [stored]
    head = struct.pack(">IIBBBBB", stored.shape[1], height or len(stored), depth, colour, 0, 0, interlaced)
    rows = b"".join(row_bytes(row) for part in passes for row in part if row.size)
    chunks = [b"IHDR" + head, *others, b"IDAT" + zlib.compress(rows), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)


def shown(name):
    return np.asarray(Image.open(name).convert("RGBA"))


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize(
    ("colour", "bands", "depth"),
    [(0, 1, depth) for depth in (1, 2, 4, 8, 16)]
    + [(3, 1, depth) for depth in (1, 2, 4, 8)]
    + [(colour, bands, depth) for colour, bands in ((2, 3), (4, 2), (6, 4)) for depth in (8, 16)],
)
def test_every_kind_of_png(colour, bands, depth, interlaced):
    stored = noise((*SIZE, bands), "u2" if depth > 8 else "u1", 2**depth - 1).squeeze()
    palette = [b"PLTE" + noise(3 << depth).tobytes(), b"tRNS\x07"] if colour == 3 else []
    key = [b"tRNS" + stored[:1, 0].astype(">u2").tobytes()] if colour in (0, 2) else []
    others = [b"gAMA" + bytes([0, 1, 2, 3]), *palette, *key]
    Path("a.png").write_bytes(png(stored, depth, colour, *others, interlaced=interlaced))
    assert "dropped" not in trip("a.png", "b.png")
    before, after = Path("a.png").read_bytes(), Path("b.png").read_bytes()
    assert after[16:26] == before[16:26] and all(chunk in after for chunk in others)
    assert_same(imagecodecs.png_decode(after), imagecodecs.png_decode(before))
    assert_same(samples("a.png"), stored)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (png(noise(SIZE), 8, 0, height=99), "cannot be read"),
        (png(noise(SIZE), 8, 0, height=1 << 30), "over the limit"),
        (png(noise(SIZE), 8, 0)[:-1], "truncated"),
        (png(noise(SIZE), 8, 0, b"tEXta\0b").replace(b"a\0b", b"a\0c"), "checksum"),
        (png(noise(SIZE), 8, 0, b"CgBI"), "CgBI"),
        (png(noise(SIZE), 8, 3, b"PLTEabc"), "beyond its palette"),
        (b"P5 1 1 100\n\xff", "above the header's maximum"),
        (b"P5 1 1 0\n\0", "maximum is 0"),
        (b"P2 2 1 255 1 300", "above"),
        (b"P2 2 1 255 1 -3", "whole number"),
        (b"P1 2 1 0 2", "above"),
        (b"Pf 1 1 0\nabcd", "no byte order"),
        (b"P5 0 0 255\n", "wide"),
        (b"P7\nWIDTH 1\nENDHDR\n", "lacks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_refused_with_its_cause(data, words):
    Path("a").write_bytes(data)
    assert words in refusal("a")


@pytest.mark.parametrize("suffix", ["png", "gif", "bmp", "tif"])
@pytest.mark.parametrize("colours", [2, 16, 200])
def test_a_palette_comes_back_and_no_goal_changes_an_index(suffix, colours):
    options = {"transparency": 1} if suffix in ("png", "gif") else {}
    Image.fromarray(noise((20, 20, 3))).quantize(colours).save(name := f"a.{suffix}", **options)
    for output in {"b.png", "b.png" if suffix == "gif" else f"b.{suffix}"}:
        assert "kept exactly" in trip(name, output, "--max-error", 5)
        assert_same(np.asarray(Image.open(output)), np.asarray(Image.open(name)))
        assert_same(shown(output), shown(name))
    assert "the samples become the colours" in trip(name, "b.png", "--bpp", 30)
    assert Image.open("b.png").mode != "P"


def test_a_transparent_grey_is_no_data():
    Image.fromarray(stored := noise(SIZE, top=9)).save("a.png", transparency=4)
    trip("a.png", "b.png", "--max-error", 2)
    assert 0 < largest_error(np.asarray(Image.open("b.png")), stored) <= 2
    assert_same(shown("b.png")[:, :, 3], shown("a.png")[:, :, 3])


def test_text_comes_back_or_is_named():
    (text := PngInfo()).add_text("Title", "kept")
    Image.fromarray(noise(SIZE)).save("a.png", pnginfo=text, icc_profile=b"profile")
    trip("a.png", "b.png")
    assert Image.open("b.png").info == {"Title": "kept", "icc_profile": b"profile"}
    assert "ICC profile" in trip("a.png", "b.tif")
    Image.fromarray(noise(SIZE)).save("a.jpg", icc_profile=b"profile")
    assert "dropped: ICC profile" in trip("a.jpg", "b.png")


@pytest.mark.parametrize(
    ("suffix", "data"),
    [
        ("pbm", b"P4\n# note\n3 2\n\xa0\x40"),
        ("pnm", b"P4\n3 2\n\xa0\x40"),
        ("pgm", b"P5\n3 1\n100\n\n \x64"),
        ("pgm", b"P5\n2 1\n1\n\0\1"),
        ("ppm", b"P6\n1 1\n300\n\0\1\1\2\0\3"),
        ("pam", b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 5\nMAXVAL 9\nTUPLTYPE BANDS\nENDHDR\n\1\2\3\4\5"),
        ("pam", b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\n\1\2"),
        ("pfm", b"Pf\n1 2\n-2.5\n" + struct.pack("<2f", 1.5, np.inf)),
    ],
)
def test_netpbm_comes_back_byte_for_byte(suffix, data):
    Path("a").write_bytes(data)
    assert "dropped" not in trip("a", f"b.{suffix}")
    assert Path(f"b.{suffix}").read_bytes() == data


@pytest.mark.parametrize("output", ["b.png", "b.tif", "b.bmp", "b.pbm", "b.jpg"])
def test_black_stays_black(output):
    Path("a.pbm").write_bytes(b"P1 8 8 " + b"1" * 64)
    trip("a.pbm", output)
    assert not shown(output)[:, :, :3].any()


@pytest.mark.parametrize(("suffix", "bands"), [("bmp", 4), ("webp", 3), ("webp", 4)])
def test_pillow_formats(suffix, bands):
    Image.fromarray(stored := noise((*SIZE, bands))).save(f"a.{suffix}", lossless=True, exact=True)
    assert_same(samples(f"a.{suffix}"), stored)


@pytest.mark.parametrize("suffix", ["png", "gif", "webp"])
def test_an_animation_is_never_cut_to_one_frame(suffix):
    first, second = (Image.fromarray(noise(SIZE, seed=seed)) for seed in range(2))
    first.save(f"a.{suffix}", save_all=True, append_images=[second], lossless=True)
    assert "2 pages" in refusal(f"a.{suffix}")
    trip(f"a.{suffix}", "b.png", "--page", 2)
    assert_same(shown("b.png")[:, :, 0], np.asarray(second))


@pytest.mark.parametrize(
    "stored",
    [
        noise(SIZE, top=1).astype(bool),
        noise(SIZE, "i8", 999),
        noise(SIZE, "f2"),
        noise(SIZE, ">f4").T,
        noise((*SIZE, 1)),
        noise((2, *SIZE, 3), "i1"),
        noise((2, 2, 3, 4, 5), "u2"),
    ],
    ids=lambda stored: f"{stored.dtype}{stored.shape}",
)
def test_an_array_keeps_its_type_and_shape(stored):
    np.save("a.npy", stored)
    assert "dropped" not in trip("a.npy", "b.npy")
    assert_same(np.load("b.npy"), stored)


def test_flags_for_range_no_data_and_stacks():
    np.save("a.npy", stored := noise((3, *SIZE), "u2", 15) + 1008)
    options = {"bit_depth": 10, "nodata": 1010, "max_error": 4, "stack": True}
    said = run("image", "encode", "a.npy", "--bit-depth", 10, "--nodata", 1010, "--max-error", 4, "--stack").stderr
    packed = image.encode(stored, **options)
    assert Path("a.npy.lavq").read_bytes() == packed
    squares = np.square(image.decode(packed).astype(int) - stored)[stored != 1010]
    assert f"PSNR {10 * np.log10(1023**2 / squares.mean()):.2f} dB" in said
    assert "whole number" in refusal("a.npy", "--max-error", 0.5)
    assert "no value of its samples" in refusal("a.npy", "--nodata", -1)
    Path("a.pgm").write_bytes(b"P5 1 1 100\n\0")
    assert "wider than the file's own maximum 100" in refusal("a.pgm", "--bit-depth", 8)
    np.save("a.npy", floats := noise(SIZE, "f4"))
    assert 0 < largest_error(samples("a.npy", "--max-error", 0.5), floats) <= 0.5


def test_a_mask_is_never_lost_in_silence():
    masked = np.ma.masked_less(noise(SIZE), 99)
    Path("a.lavq").write_bytes(image.encode(masked))
    assert "mask" in run("image", "decode", "a.lavq", code=1).stderr
    Path("a.lavq").write_bytes(image.encode(masked, nodata=0))
    assert "mask is dropped" in run("image", "decode", "a.lavq", "-o", "b.npy").stderr
    assert_same(np.load("b.npy"), masked.filled(0))
