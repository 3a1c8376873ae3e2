"""Every model against a decoder that was written from the format pages."""

from functools import cache

import numpy as np
import pytest

from lavqcodec import image, video
from tests.golden import array_recipes
from tests.golden.reading import FOLDER, split_packets
from tests.pictures.scenes import assert_same, photo
from tests.reference.container import MAGIC, read_segments
from tests.reference.pictures.bands import Decoder

RECIPES = {recipe.name: recipe for recipe in array_recipes.recipes()}
FIRST_MODELS = [f"picture-{name}.lavq" for name in ("rgb", "16-bit-bounded", "text-bounded", "paper-16-bit")]
FIRST_MODELS += [f"picture-paper-{name}.lavq" for name in ("rgb", "plain", "trained")]
FIRST_MODELS += ["strips-default.lavq", "strips-paper.lavq", "video-422-16-bit.packets", "video-paper.packets"]


def compare_picture(packed, met):
    (segment,) = read_segments(packed)
    decoder = Decoder(segment, met)
    strips = [decoder.strip(block.payload) for block in segment.blocks if block.payload]
    for ours, theirs in zip(image.StripDecoder().decode(packed), strips, strict=True):
        assert_same(ours, theirs)


def compare_video(packets, met):
    for frame, packet in zip(map(video.Decoder().decode, packets), packets, strict=True):
        payload = packet[1:-4]
        if packet.startswith(MAGIC):
            (segment,) = read_segments(packet)
            decoder, payload = Decoder(segment, met), segment.blocks[0].payload
        for ours, theirs in zip(frame, decoder.strip(payload), strict=True):
            assert_same(ours, theirs)


@cache
def compare(name):
    data, met = RECIPES[name].make() if name in RECIPES else (FOLDER / name).read_bytes(), set()
    if name.endswith(".packets"):
        compare_video(list(split_packets(data)), met)
    else:
        compare_picture(data, met)
    return met


@pytest.mark.parametrize("name", [*FIRST_MODELS, *RECIPES])
def test_both_decoders_agree(name):
    compare(name)


def test_the_recipes_use_every_form_and_flag():
    wanted = {f"model {model}, plane flag {flag}" for model in (4, 5) for flag in (1, 2, 8, 16, 32)}
    wanted |= {"model 4, plane flag 4", "palette", "flag 4", "flag 8"}
    wanted |= {f"scale {form}" for form in range(4)} | {f"codes {form}" for form in range(3)}
    assert set().union(*map(compare, RECIPES)) == wanted


def test_level_max_with_more_spans_than_zones():
    compare_picture(image.encode(np.tile(photo(1, 830), 10), level="max", max_error=1), set())
