"""`lavq compare` and `lavq reproduce`."""

import json
import os
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from fixtures.generate import magellan
from lavqcodec import image, vq
from lavqcodec._experiments.points import METHODS
from tests.cli.running import names, run
from tests.vq.samples import scene

pytestmark = pytest.mark.usefixtures("folder")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def test_compare_writes_a_self_contained_page_and_the_same_numbers():
    name, picture = "<img src=x>&$é.png", scene(96, 100)
    Image.fromarray(picture).save(name)
    run("compare", name, "--crop", "90,10")
    (facts,), page = json.loads(Path("compare.json").read_text())["pictures"], Page("compare.html")
    assert facts["name"] == name in page.texts
    assert facts["crop"] == {"left": 36, "top": 10, "width": 64, "height": 64}
    assert {point["method"] for point in facts["points"]} == set(METHODS)
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 4 + len(facts["details"]) == 11
    assert all(source.startswith("data:image/") for source in sources)
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    assert all(f"{point['bits_per_pixel']:.3f}" in page.texts for point in facts["points"] + facts["details"])

    points = {(point["method"], point["setting"]): point for point in facts["points"]}
    bounded, static = points["LAVQ default, bounded", "max_error=4"], points["PNN", "64 codewords"]
    assert (bounded["bytes"], bounded["max_error"]) == (len(image.encode(picture, max_error=4)), 4)
    coded = vq.encode(picture, vq.pnn(vq.blocks(picture), 64))
    assert (static["bits_per_pixel"], static["bits_per_pixel_without_codebook"]) == vq.rate(coded)
    assert static["mse"] == pytest.approx(np.square(vq.decode(coded) - picture.astype(int)).mean())
    assert all(point["mse"] <= facts["details"][0]["mse"] for point in facts["details"][3:])


def test_compare_takes_odd_pictures():
    np.save("dot.npy", np.uint8([[7]]))
    np.save("deep.npy", np.dstack([scene(9, 70, seed) for seed in range(4)]) * np.uint16(16))
    run("compare", "dot.npy", "deep.npy", "-o", "odd.htm")
    dot, deep = json.loads(Path("odd.json").read_text())["pictures"]
    assert (dot["details"][0]["max_error"], dot["details"][0]["psnr"]) == (0, None)
    assert {point["method"] for point in deep["points"]} == set(METHODS) - {"JPEG"}


def test_compare_sets_jpeg_xl_beside_scientific_pictures():
    signed = np.dstack([scene(24, 32, seed) for seed in range(5)]) * np.int16(8) - 1000
    np.save("signed.npy", signed)
    np.save("floats.npy", np.where(scene(24, 32) < 99, np.nan, scene(24, 32) / 7).astype(np.float32))
    run("compare", "signed.npy", "floats.npy")
    cube, floats = json.loads(Path("compare.json").read_text())["pictures"]
    for facts in (cube, floats):
        assert [point["max_error"] for point in facts["lossless"] if point["method"] == "JPEG XL"] == [0, 0]
    assert cube["lossless"][0]["bytes"] == len(image.encode(signed))
    assert 0 < min(point["mse"] for point in cube["points"] if point["method"] == "JPEG XL") < signed.var() / 100


@pytest.mark.parametrize(("colour", "size"), [("420jpeg", 384), ("mono", 256), ("mono10", 512), ("mono16", 512)])
def test_compare_sets_x264_beside_a_clip(colour, size):
    frame = (np.arange(size) % (4 if size == 512 else 256)).astype(np.uint8).tobytes()
    Path("a.y4m").write_bytes(f"YUV4MPEG2 W16 H16 F25:1 C{colour}\n".encode() + (b"FRAME\n" + frame) * 4)
    run("compare", "a.y4m", "--frames", 3)
    (clip,) = json.loads(Path("compare.json").read_text())["clips"]
    assert clip["frames"] == 3 and not any(point["max_error"] for point in clip["lossless"])
    assert (clip["lossless"][-1]["method"] == "x264") == (colour != "mono16")


def test_compare_refuses_before_it_works(folder):
    assert "outside a picture of 80x64" in run("compare", "scene.png", "--crop", "80,0", code=2).stderr
    assert "missing.png" in run("compare", "scene.png", "missing.png", code=1).stderr
    Path("compare.json").write_text("mine")
    assert "compare.json exists" in run("compare", "scene.png", code=1).stderr
    assert names(folder) == ["compare.json", "scene.png"]


def test_reproduce_sets_our_figures_beside_the_published():
    os.rename("scene.png", "Baboon.png")
    Path("records").write_bytes(magellan()[:12_000])
    Path("notes.txt").write_text("not an input")
    result = run("reproduce", ".", "--json")
    tables = {table["title"].partition(":")[0]: table for table in json.loads(result.stdout)}
    assert "skipped notes.txt: neither" in result.stderr
    assert len(tables) == 8
    vectors = vq.blocks(scene())
    ours = vq.pnn(vectors, 256, finish=0).distortion * vectors.size / 1e7
    assert tables["PNN table II"]["rows"][0]["fast PNN"] == {"ours": ours, "published": 7.21}
    assert all(row["PSNR after LBG"]["ours"] >= row["PSNR"]["ours"] for row in tables["Initialisers' table 6"]["rows"])
    assert all(row["LSC δ"]["ours"] >= row["NN δ"]["ours"] for row in tables["LSC table 1"]["rows"])
    sequential = tables["LAVQ table 2, sequential"]
    assert [row["buffer, bytes"] for row in sequential["rows"]] == [12_000, 6000, 4000, 3000, 2000, 1000]
    assert "not the paper's data" in sequential["note"]


def test_reproduce_prints_markdown_in_which_a_name_stays_text():
    Image.new("RGB", (1, 1)).save("a|<b>\x1b.png")
    Path("zeros").write_bytes(bytes(7))
    lines = run("reproduce", "a|<b>\x1b.png", "zeros", "--record-size", 7).stdout.splitlines()
    assert any(line.startswith(r"| a\|\<b\>\\x1b.png | 0.000 | 0.0 |") for line in lines)
    assert "### LAVQ table 3, simultaneous: zeros" in lines


def test_reproduce_needs_something_to_work_on():
    os.mkdir("empty")
    assert "found no 8-bit picture and no fixed records" in run("reproduce", "empty", code=1).stderr
    Path("broken.png").write_bytes(b"no picture")
    assert "broken.png: not a PNG" in run("reproduce", "broken.png", code=1).stderr
