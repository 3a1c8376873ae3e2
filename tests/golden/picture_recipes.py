"""How the golden pictures, clips and codebooks were made. All inputs are generated."""

import io
from fractions import Fraction
from functools import partial

import numpy as np

from lavqcodec import image, video, vq
from tests.golden.reading import api_options, array_bytes, frame_bytes, join_packets
from tests.golden.recipe import Recipe
from tests.pictures.scenes import page, pan, photo, planar

GOALS = {"max_error", "mse", "allowance"}
BOOK = "blocks.codebook"


def picture(name, array, **options):
    exact = None if GOALS & set(options) else array_bytes(array)
    return Recipe(f"picture-{name}.lavq", "picture", lambda: image.encode(array, **api_options(options)), exact)


def strips(name, array, **options):
    def make():
        encoder = image.StripEncoder(strip_height=16, **options)
        return encoder.encode(array) + encoder.flush()

    return Recipe(f"strips-{name}.lavq", "strips", make)


def clip(name, frames, **options):
    def make():
        return join_packets(map(video.Encoder(keyframe_interval=4, **options).encode, frames))

    return Recipe(f"video-{name}.packets", "video packets", make, None if GOALS & set(options) else frame_bytes(frames))


def video_file():
    file = io.BytesIO()
    with video.Writer(file, frame_rate=Fraction(30000, 1001), tags="Ip A1:1", max_error=2) as writer:
        for frame in planar(pan(4, 32, 48)):
            writer.write(frame)
    return file.getvalue()


def saved(make_book):
    make_book().save(file := io.BytesIO())
    return file.getvalue()


def static(name, array, embed):
    needs = {"codebook": BOOK}

    def make():
        return vq.encode(array, api_options(needs)["codebook"], embed=embed)

    return Recipe(f"static-{name}.lavq", "static picture", make, options=None if embed else needs)


def recipes():
    grey, colour, deep = photo(45, 61), photo(27, 35, 3), photo(24, 31, dtype=np.uint16)
    paper, small = {"level": "paper", "allowance": 40}, partial(pan, height=32, width=40)
    weighted = partial(vq.Codebook, np.arange(15.0).reshape(5, 3) / 7, history=(2.5, 1.25), weights=np.arange(1.0, 4))
    return [
        Recipe(BOOK, "codebook", partial(saved, lambda: vq.lbg(vq.blocks(grey, block=(4, 4)), 12))),
        Recipe("weighted.codebook", "codebook", partial(saved, weighted)),
        static("embedded", grey, embed=True),
        static("bare", grey, embed=False),
        picture("grey", grey),
        picture("rgb", colour),
        picture("rgba-bounded", photo(27, 35, 4), max_error=2),
        picture("grey-alpha-bounded", photo(27, 35, 2), max_error=1),
        picture("16-bit", deep),
        picture("16-bit-bounded", deep, max_error=40),
        picture("filtered", photo(90, 120), mse=9),
        picture("filtered-rgb", photo(60, 80, 3), mse=12),
        picture("text", page(6, 14)),
        picture("text-bounded", page(6, 14), max_error=3, codebook_size=20),
        picture("paper-exact", grey[:24], level="paper"),
        picture("paper", photo(64, 80), **paper),
        picture("paper-rgb", colour, block=(4, 2), match="best", flat_start=False, **paper),
        picture("paper-16-bit", deep, level="paper", allowance=2_000_000),
        picture("paper-plain", grey, difference=False, arithmetic=False, quantizer="linear", strip_bits=2, **paper),
        picture("paper-trained", grey, codebook=BOOK, **paper),
        strips("default", grey, max_error=1),
        strips("paper", grey, **paper),
        clip("exact", small(3)),
        clip("rgb", small(5, channels=3), max_error=3),
        clip("still", [grey] * 3, max_error=2),
        clip("422-16-bit", planar(small(3, dtype=np.uint16), down=1), max_error=500),
        clip("444-filtered", planar(small(3), 1, 1), mse=9),
        clip("paper", small(5), **paper),
        Recipe("video-420.lavq", "video file", video_file),
    ]
