"""`lavq train`, `lavq vq`, and what `lavq info` says of their files."""

import json
import os
import pty
import signal
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from lavqcodec import image, vq
from tests.cli.running import names, run, start
from tests.vq.samples import clumps, scene

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize(
    ("arguments", "train"),
    [
        ("", lambda vectors: vq.lbg(vectors, 256)),
        (
            "-n 9 --init scg --offset 2 --tolerance 0",
            lambda vectors: vq.lbg(vectors, 9, init="scg", offset=2, tolerance=0),
        ),
        ("--method pnn --exact --distortion 40", lambda vectors: vq.pnn(vectors, distortion=40, exact=True)),
        ("-n 9 --method scl --threshold 8 --passes 2", lambda vectors: vq.scl(vectors, 9, threshold=8, passes=2)),
    ],
)
def test_train_gives_what_the_api_does(arguments, train):
    facts = json.loads(run("train", "scene.png", "-o", "book", "--json", *arguments.split()).stdout)
    book, expected = vq.Codebook.load("book"), train(vq.blocks(scene()))
    np.testing.assert_array_equal(book.vectors, expected.vectors)
    assert (book.block, facts["vectors"], facts["history"]) == ((4, 4), 320, list(expected.history))


def test_train_tells_a_picture_in_npy_from_a_table():
    def shape(array, *options):
        np.save("a.npy", array)
        facts = json.loads(run("train", "a.npy", "-fo", "book", "-n", 4, "--json", *options).stdout)
        return facts["vectors"], facts["dimensions"]

    assert shape(scene()) == shape(scene().astype(np.int16)) == (320, 16)
    assert shape(np.dstack([scene()] * 3)) == (320, 48)
    assert shape(scene(), "--vectors") == shape(scene() / 2) == (64, 80)
    assert shape(vq.blocks(scene(), block=(4, 8))) == (160, 32)


def test_train_on_tables_then_refine():
    np.save("a.npy", clumps(200, 3))
    np.save("b.npy", clumps(100, 3, seed=1))
    summary = run("train", "a.npy", "b.npy", "-o", "book", "-n", 8, "--method", "pnn", "--weights", "1,2,3").stderr
    assert "8 codewords of 3 dimensions from 300 vectors" in summary
    run("train", "a.npy", "b.npy", "-o", "better", "--init", "book")
    before, after = (json.loads(run("info", "--json", name).stdout) for name in ("book", "better"))
    assert (after["type"], after["codewords"], after["weighted"], after["block"]) == ("codebook", 8, True, None)
    assert after["distortion"] < before["distortion"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("nan.npy", 1, "nan.npy: not a table of vectors: row 0 of the vectors holds NaN"),
        ("objects.npy", 1, "not a table of vectors"),
        ("scene.png table.npy", 1, "table.npy: it gives vectors of 3 dimensions, but an earlier file gives 8-bit"),
        ("missing.png", 1, "missing.png: No such file"),
        ("scene.png --init table.npy", 1, "table.npy: not a lavqcodec stream"),
        ("scene.png --init kmeans", 2, "neither a file nor one of pnn"),
        ("scene.png --exact", 2, "--exact does not apply to --method lbg"),
        ("scene.png -n 0", 2, "size must be at least 1"),
        ("scene.png --weights 1,x", 2, "numbers with commas"),
    ],
)
def test_train_names_a_mistake_and_writes_nothing(arguments, code, message):
    np.save("nan.npy", [[np.nan]])
    np.save("objects.npy", np.array([[{}]]), allow_pickle=True)
    np.save("table.npy", clumps(9, 3))
    assert message in run("train", *arguments.split(), "-o", "book", code=code).stderr
    assert not Path("book").exists()


def test_train_shows_progress_on_a_terminal_and_stops_on_ctrl_c(folder):
    np.save("many.npy", clumps(200_000, 16))
    screen, terminal = pty.openpty()
    with start("train", "many.npy", "--method", "pnn", "--exact", "-o", "book", stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"PNN" not in shown:
            shown += os.read(screen, 1024)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
    os.close(screen)
    assert names(folder) == ["many.npy", "scene.png"]


def test_a_picture_on_its_own_embedded_codebook():
    summary = run("vq", "encode", "scene.png", "-n", 16, "--block", "2x8").stderr
    packed = Path("scene.png.lavq").read_bytes()
    assert "{:.4g} bits/pixel with the codebook, {:.4g} without".format(*vq.rate(packed)) in summary
    run("vq", "decode", "scene.png.lavq", "-o", "back.png")
    np.testing.assert_array_equal(Image.open("back.png"), vq.decode(packed))
    facts = json.loads(run("info", "--json", "scene.png.lavq").stdout)
    assert (facts["width"], facts["height"], facts["block"], facts["codewords"]) == (80, 64, "2x8", 16)
    assert facts["bits_per_pixel_with_codebook"] == 8 * len(packed) / (80 * 64)
    assert "lavq vq decode" in run("image", "decode", "scene.png.lavq", code=1).stderr


def test_a_picture_on_a_separate_codebook():
    run("train", "scene.png", "-o", "book", "-n", 32, "--block", "2x4")
    run("vq", "encode", "scene.png", "--codebook", "book", "--separate", "--method", "lsc", "--seed", 3, "-o", "coded")
    book = vq.Codebook.load("book")
    assert Path("coded").read_bytes() == vq.encode(scene(), book, method="lsc", seed=3, embed=False)
    identity = json.loads(run("info", "--json", "book").stdout)["id_for_8_bits"]
    assert identity in run("vq", "decode", "coded", code=1).stderr
    run("vq", "decode", "coded", "--codebook", "book")
    assert np.array(Image.open("coded.png")).shape == (64, 80)
    assert "same file" in run("vq", "encode", "scene.png", "--codebook", "book", "-o", "book", "-f", code=1).stderr
    assert "needs --codebook" in run("vq", "encode", "scene.png", "--separate", code=2).stderr


def test_a_trained_codebook_starts_lavq():
    run("train", "scene.png", "-o", "book", "-n", 64, "--block", "2x8")
    options = ["-l", "paper", "--allowance", 10_000, "--match", "best", "--no-difference", "--codebook", "book"]
    run("image", "encode", "scene.png", *options, "--no-smoothing", "--no-interpolation")
    # With so wide an allowance no codeword is ever added, and LAVQ is the static codec.
    decoded = image.decode(Path("scene.png.lavq").read_bytes())
    static = vq.decode(vq.encode(scene(), vq.Codebook.load("book")))
    assert np.square(decoded - scene().astype(int)).sum() == np.square(static - scene().astype(int)).sum()
