"""Each way of modelling a picture pays on the kind of picture that it is for."""

import numpy as np
import pytest

from lavqcodec import image, video
from tests.pictures.scenes import false_colours, mosaic, page, pan, photo, ranging

levels = pytest.mark.parametrize("level", ["default", "max"])


def size(picture, level="default", **options):
    return len(image.encode(picture, level=level, **options))


@levels
@pytest.mark.parametrize("spread", [lambda ranks: ranks**2, lambda ranks: ranks.astype(np.float32) / 7 - 9])
def test_values_in_use_cost_little_more_than_their_ranks(level, spread):
    ranks = ranging(0, 200, "u2", size=(128, 128))
    assert size(spread(ranks), level) < size(ranks, level) + 600


@levels
def test_a_mosaic_costs_about_as_much_as_its_colours_apart(level):
    picture = mosaic(96, 96)
    assert size(picture, level) < 1.05 * sum(size(picture[y::2, x::2], level) for y in (0, 1) for x in (0, 1))


@levels
def test_earlier_bands_predict_later_ones(level):
    cube = ranging(0, 4095, "u2", bands=20, size=(32, 32))
    assert size(cube, level) < 0.8 * sum(size(cube[:, :, band], level) for band in range(20))


@levels
def test_false_colours_cost_little_more_than_their_numbers(level):
    numbers = ranging(0, 99, "u1", size=(128, 128))
    assert size(false_colours(128, 128, 100), level) < size(numbers, level) + 600


def test_strips_keep_their_palette():
    picture, encoder = false_colours(128, 256, 100), image.StripEncoder(strip_height=8)
    assert len(encoder.encode(np.vstack([picture] * 3)) + encoder.flush()) < 3.4 * size(picture)


@pytest.mark.parametrize("goal", [{}, {"max_error": 2}, {"mse": 9}])
def test_max_is_smaller_than_default(goal):
    picture = photo(96, 128, 3)
    assert size(picture, "max", **goal) < 0.98 * size(picture, **goal)


def test_max_is_smaller_in_video():
    default, best = (sum(map(len, map(video.Encoder(level=level).encode, pan(4)))) for level in ("default", "max"))
    assert best < default


@levels
def test_a_bound_does_not_make_text_larger(level):
    assert size(page(), level, max_error=2) <= size(page(), level)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_noise_and_extremes_grow_little_at_level_max(dtype):
    noise = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (96, 96), dtype, endpoint=True)
    assert size(noise, "max") < 1.05 * noise.nbytes
    assert size(np.iinfo(dtype).max * (noise & 1), "max") < 0.2 * noise.size
