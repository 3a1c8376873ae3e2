import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from lavqcodec import image, vq
from tests.cli.running import names, run
from tests.pictures.scenes import errors, mse, photo

GREY, DEEP, RGB, RGBA = photo(), photo(dtype=np.uint16), photo(channels=3), photo(channels=4)


def kept(name, *options):
    run("image", "encode", name, *options, "-fo", "kept.lavq")
    return image.decode(Path("kept.lavq").read_bytes())


@pytest.mark.parametrize(
    ("suffix", "picture"),
    [(suffix, picture) for suffix in (".png", ".tif") for picture in (GREY, DEEP, RGB, RGBA, photo(channels=2))]
    + [(".pgm", GREY), (".pgm", DEEP), (".ppm", RGB), (".bmp", GREY), (".bmp", RGB)],
)
def test_files_round_trip_under_their_own_names(suffix, picture):
    name = Path("a" + suffix)
    Image.fromarray(picture).save(name)
    assert "largest error 0" in run("image", "encode", name).stderr
    assert "exists" in run("image", "decode", f"{name}.lavq", code=1).stderr
    name.unlink()
    run("image", "decode", f"{name}.lavq")
    assert np.array_equal(Image.open(name), picture)


def test_the_summary_and_info_are_true():
    np.save("a.npy", RGB)
    summary = run("image", "encode", "a.npy", "--max-error", 3).stderr
    packed = Path("a.npy.lavq").read_bytes()
    bpp, psnr = len(packed) * 8 / GREY.size, 10 * np.log10(255**2 / mse(RGB, image.decode(packed)))
    assert f"{bpp:.4g} bits/pixel, PSNR {psnr:.2f} dB" in summary and "largest error 3" in summary
    facts = json.loads(run("info", "--json", "a.npy.lavq").stdout)
    assert (
        facts.items() >= {"type": "picture", "width": 80, "height": 64, "max_error": 3, "bits_per_pixel": bpp}.items()
    )
    assert "lavq image decode" in run("decompress", "a.npy.lavq", "-o", "b", code=1).stderr


def test_flags_reach_the_codec():
    np.save("a.npy", GREY)
    flags = "-l paper --allowance 50 --block 2x4 --match best --strip-bits 2 --no-smoothing --codebook-size 9"
    options = {
        "allowance": 50,
        "block": (2, 4),
        "match": "best",
        "strip_bits": 2,
        "smoothing": False,
        "codebook_size": 9,
    }
    assert run("image", "encode", "a.npy", *flags.split(), "-o", "-").stdout_bytes == image.encode(
        GREY, level="paper", **options
    )
    codebook = vq.pnn(GREY.reshape(-1, 4), 16)
    codebook.save("book.lavq")
    started = image.decode(image.encode(GREY, level="paper", allowance=50, codebook=codebook))
    assert (kept("a.npy", "-l", "paper", "--allowance", 50, "--codebook", "book.lavq") == started).all()
    assert "one goal" in run("image", "encode", "a.npy", "--psnr", 30, "--bpp", 1, code=2).stderr


def test_pipes():
    packed = run("image", "encode", "-", stdin=b"P2 # plain\n2 1\n1023\n7 1000\n").stdout_bytes
    assert (
        run("image", "decode", "-", "--format", "pgm", stdin=packed).stdout_bytes
        == b"P5\n# plain\n2 1\n1023\n\0\7\3\xe8"
    )


def test_odd_files_keep_their_values():
    Image.frombytes("I;16B", (80, 64), DEEP.astype(">u2").tobytes()).save("big.tif")
    np.save("big.npy", DEEP.astype(">u2"))
    assert errors(DEEP, kept("big.tif")).max() == errors(DEEP, kept("big.npy")).max() == 0
    colour = photo(channels=3, dtype=np.uint16) >> 4
    Path("deep.ppm").write_bytes(b"P6\n80 64\n4095\n" + colour.astype(">u2").tobytes())
    assert np.array_equal(kept("deep.ppm"), colour)


def test_a_jpeg_is_turned_upright_and_comes_back_as_png():
    exif = Image.Exif()
    exif[0x0112] = 6  # to be shown a quarter turn clockwise
    Image.fromarray(RGB).save("a.jpg", exif=exif)
    run("image", "encode", "a.jpg")
    run("image", "decode", "a.jpg.lavq")
    assert np.array_equal(Image.open("a.png"), np.rot90(Image.open("a.jpg"), -1))
    assert "errors of its own" in run("image", "decode", "a.jpg.lavq", "-o", "b.jpg").stderr


def test_pages_are_chosen_and_never_dropped():
    Image.fromarray(GREY).save("a.tif", save_all=True, append_images=[Image.fromarray(RGB)])
    assert "2 pages" in run("image", "encode", "a.tif", code=1).stderr
    assert "no page 3" in run("image", "encode", "a.tif", "--page", 3, code=1).stderr
    assert np.array_equal(kept("a.tif", "--page", 2), RGB)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda file: Image.new("CMYK", (2, 2)).save(file, "JPEG"), "CMYK"),
        (lambda file: np.save(file, np.array([[-1, 50000]])), "from -1 to 50000"),
        (lambda file: np.save(file, GREY) or np.save(file, GREY), "more follows"),
        (lambda file: np.save(file, np.array([[None]])), "cannot be read"),
        (lambda file: np.save(file, GREY[0]), "shape"),
        (lambda file: file.write(2 * b"P5 1 1 255\nx"), "more follows"),
        (lambda file: file.write(b"P5 999999 999999 255\nx"), "truncated"),
        (lambda file: file.write(image.encode(GREY)), "already"),
        (lambda file: None, "not a PNG"),
    ],
)
def test_what_cannot_be_kept_is_refused_with_the_reason(make, words):
    with open("a", "wb") as file:
        make(file)
    assert words in run("image", "encode", "a", code=1).stderr
    assert names(".") == ["a"]


def test_an_output_that_would_lose_values_is_refused_or_avoided():
    colour = photo(channels=3).astype(np.int16)
    Path("a.png.lavq").write_bytes(image.encode(colour))
    assert "cannot keep" in run("image", "decode", "a.png.lavq", "-o", "b.png", code=1).stderr
    assert "must end in" in run("image", "decode", "a.png.lavq", "-o", "b.gif", code=2).stderr
    assert "limit" in run("image", "decode", "a.png.lavq", "--max-pixels", 99, code=1).stderr
    run("image", "decode", "a.png.lavq")
    assert names(".") == ["a.npy", "a.png.lavq"] and np.array_equal(np.load("a.npy"), colour)
