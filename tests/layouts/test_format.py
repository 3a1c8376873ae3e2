"""docs/format/layouts.md says enough to decode."""

import random

import pytest

import lavqcodec as lavq
from lavqcodec._kernels.storage import allocate
from lavqcodec._layouts.description import pack_layout, unpack_layout
from lavqcodec._layouts.lossy import LossyFilter, filter_memory
from lavqcodec._writing.counting import RUN
from lavqcodec._writing.plan import make_plan
from tests.golden import layout_recipes
from tests.golden.layout_recipes import EVERY_SIZE, EVERY_TYPE
from tests.golden.reading import FOLDER
from tests.reference.layouts import Filter
from tests.reference.streams import decompress

RECIPES = {recipe.name: recipe for recipe in layout_recipes.recipes() if recipe.reader == "records"}


@pytest.mark.parametrize("name", RECIPES)
def test_the_reference_decodes_edition_2(name):
    stream = RECIPES[name].make()
    assert decompress(stream) == lavq.decompress(stream)


@pytest.mark.parametrize("name", ["fast-lossy", "lossy-packets", "lossy-ulog"])
def test_the_reference_decodes_edition_1(name):
    stream = (FOLDER / f"{name}.lavq").read_bytes()
    assert decompress(stream) == lavq.decompress(stream)


@pytest.mark.parametrize("bound", [1e-42, 0.01, 1, 3, 1e5, 1e38, 1e300, "1e-5%", "2%", "70%", "1bits", "9bits"])
def test_the_exchange_is_the_documented_permutation(tmp_path, bound):
    (path := tmp_path / "layout.csv").write_text(EVERY_TYPE)
    layout = make_plan(layout=path, framing=f"fixed:{EVERY_SIZE}", max_error={"near*": bound}).layout
    rng, count = random.Random(1), 150
    data = bytes(rng.choice([0, 0, 0, 1, 64, 128, 255, rng.randrange(256)]) for _ in range(count * EVERY_SIZE))
    lossy, block = LossyFilter(layout, allocate(filter_memory(layout))), memoryview(bytearray(data))
    runs, reference = memoryview(bytearray(RUN.pack(1, EVERY_SIZE, count))), Filter(pack_layout(layout))
    lossy.restore(block, runs)
    assert block == b"".join(reference.restore(1, data[at : at + EVERY_SIZE]) for at in range(0, len(data), EVERY_SIZE))
    lossy.reset()
    lossy.to_codes(block, runs)
    assert block == data


def test_a_later_edition_needs_a_newer_release():
    with pytest.raises(lavq.LavqError, match="needs a newer release"):
        unpack_layout(b"\x07\x03anything")
