"""Level `paper` against a plain model of the paper's sections II and IV."""

import math
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from lavqcodec import image
from lavqcodec._pictures.paper import SPACINGS, log_levels
from tests.pictures.scenes import mse, photo

BARE = {"level": "paper", "flat_start": False, "interpolation": False, "smoothing": False}


def plain_lavq(
    picture, allowance, block=(8, 1), codebook_size=255, match="first", difference=True, strip_bits=None, codebook=()
):
    """The decoded picture, each block's rank (None for a new codeword), and the new codewords' values."""
    (rows, columns), peak = block, np.iinfo(picture.dtype).max
    span = (1 << max(int(np.ptp(picture)).bit_length(), 8)) - 1
    sizes = np.array([0, *log_levels(SPACINGS[0].first_log_level * math.sqrt(allowance), span)])
    book, mean = [np.array(word) for word in codebook], (peak + 1) // 2 * difference
    if deep := picture.dtype == np.uint16:  # starts from its own first block, and ends within its own range
        mean = round(picture[:rows, :columns].mean()) * difference
    decoded, ranks, values = np.empty_like(picture), [], []
    for top in range(0, len(picture), rows):
        for left in range(0, picture.shape[1], columns):
            vector = picture[top : top + rows, left : left + columns].ravel().astype(int) - mean
            distances = ((np.reshape(book, (-1, vector.size)) - vector) ** 2).mean(axis=1)
            close = np.flatnonzero(distances <= allowance)
            ranks.append((close[0] if match == "first" else distances.argmin()) if len(close) else None)
            if ranks[-1] is not None:
                word = book.pop(ranks[-1])
            elif strip_bits is None:
                word = np.sign(vector) * sizes[np.abs(np.abs(vector)[:, None] - sizes).argmin(axis=1)]
            else:
                word = (vector >> strip_bits << strip_bits) + (1 << strip_bits) // 2
            values.extend(word if ranks[-1] is None else [])
            book = [word, *book][:codebook_size]
            samples = (word + mean).clip(0, peak)
            decoded[top : top + rows, left : left + columns] = samples.reshape(block)
            mean = math.floor(samples.mean() + 0.5) * difference
    decoded = decoded.clip(picture.min(), picture.max()) if deep else decoded
    return decoded, np.array(ranks).reshape(len(picture) // rows, -1), values


def decoded_by(picture, **options):
    return image.decode(image.encode(picture, **BARE | options))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"match": "best"},
        {"block": (4, 4)},
        {"block": (1, 3), "match": "best"},
        {"codebook_size": 1},
        {"codebook_size": 20},
        {"strip_bits": 0},
        {"strip_bits": 3},
        {"difference": False, "strip_bits": 2},
    ],
)
@pytest.mark.parametrize(("dtype", "allowance"), [(np.uint8, 12), (np.uint8, 90), (np.uint16, 1e6)])
def test_each_option_matches_the_plain_model(options, dtype, allowance):
    picture = photo(48, 60, dtype=dtype)
    assert (decoded_by(picture, allowance=allowance, **options) == plain_lavq(picture, allowance, **options)[0]).all()


def test_exact_codewords_keep_every_block_within_the_allowance():
    picture = photo()
    squares = (decoded_by(picture, allowance=30, quantizer="linear").astype(int) - picture) ** 2
    assert 25 < squares.reshape(-1, 8, picture.shape[1]).mean(axis=1).max() <= 30


def test_log_levels_fit_four_bits_and_widen():
    steps = np.diff([0, *log_levels(5, 255)])
    assert 2 * len(steps) + 1 <= 16 and steps[0] == 5 and (np.diff(steps) > 0).all()


@pytest.mark.parametrize("threshold", [None, 9])
def test_interpolation_bridges_repeats_below_the_threshold(threshold):
    picture = photo()
    plain, ranks, _ = plain_lavq(picture, 150)
    expected, bridged = plain.astype(int), set()
    for band, row in zip(expected.reshape(-1, 8, picture.shape[1]), ranks, strict=True):
        anchors = [0, *(column for column in range(1, len(row)) if row[column] != 0)]
        for start, end in pairwise(anchors):
            bridged.add(gentle := np.abs(band[:, start] - band[:, end]).max() <= (threshold or 32))
            if gentle:
                band[:, start : end + 1] = np.floor(
                    np.linspace(band[:, start], band[:, end], end - start + 1).T + 0.500001
                )
    assert bridged == {True, False}
    assert (decoded_by(picture, allowance=150, interpolation=True, interpolation_threshold=threshold) == expected).all()


def test_smoothing_leaves_new_codewords_alone():
    picture = photo()
    plain, ranks, _ = plain_lavq(picture, 20)
    expected, cases = plain.astype(int), set()
    for (band, x), _ in np.ndenumerate(ranks[1:]):
        far_up, up, down, far_down = plain[8 * band + 6 : 8 * band + 10, x].astype(int)
        cases.add(new := (ranks[band, x] is None, ranks[band + 1, x] is None))
        expected[8 * band + 7 : 8 * band + 9, x] = {
            (True, True): (up, down),
            (True, False): (up, round((up + down + far_down) / 3)),
            (False, True): (round((far_up + up + down) / 3), down),
            (False, False): 2 * [(up + down + 1) // 2],
        }[new]
    assert len(cases) == 4
    assert (decoded_by(picture, allowance=20, smoothing=True) == expected).all()


def test_the_cures_for_blockiness_are_on_when_lossy_and_lower_the_error():
    picture = photo(128, 128)
    cured = image.decode(image.encode(picture, level="paper", allowance=200, flat_start=False))
    assert (cured == decoded_by(picture, allowance=200, interpolation=True, smoothing=True)).all()
    assert mse(picture, cured) < mse(picture, decoded_by(picture, allowance=200))


def test_global_entropy_and_the_two_ways_to_code_the_symbols():
    picture = photo(128, 160)
    _, ranks, values = plain_lavq(picture, 40)
    counts = [Counter(ranks.ravel()).values(), Counter(values).values()]
    bits = sum(count * math.log2(sum(alphabet) / count) for alphabet in counts for count in alphabet)
    assert image.global_entropy(picture, **BARE, allowance=40) == pytest.approx(bits / picture.size)

    adaptive, fixed = (image.encode(picture, **BARE, allowance=40, arithmetic=on) for on in (True, False))
    assert (image.decode(adaptive) == image.decode(fixed)).all()
    assert 0 < len(fixed) - (ranks.size + len(values) / 2) < 50
    assert len(adaptive) == pytest.approx(bits / 8, rel=0.15)
    with pytest.raises(ValueError, match="level paper"):
        image.global_entropy(picture, level="default")


def test_a_flat_start_is_fifteen_flat_codewords():
    picture, spacing = photo(), round(SPACINGS[0].flat_codewords * 10)
    start = [[value * spacing] * 8 for value in sorted(range(-7, 8), key=abs)]
    assert (decoded_by(picture, allowance=100, flat_start=True) == plain_lavq(picture, 100, codebook=start)[0]).all()


@pytest.mark.parametrize("difference", [True, False])
def test_a_trained_codebook_is_the_starting_codebook(difference):
    picture = photo()
    vectors = picture.reshape(16, 4, 20, 4).transpose(0, 2, 1, 3).reshape(-1, 16)[::5].astype(int)
    words = vectors - np.floor(vectors.mean(axis=1, keepdims=True) + 0.5).astype(int) * difference
    options = {"allowance": 60, "difference": difference, "strip_bits": 1}
    expected = plain_lavq(picture, block=(4, 4), codebook=words, **options)[0]
    assert (expected != decoded_by(picture, block=(4, 4), **options)).any()
    for codebook in (vectors, SimpleNamespace(vectors=vectors + 0.2)):
        assert (decoded_by(picture, codebook=codebook, **options) == expected).all()


def test_ranks_stay_right_past_half_a_million_blocks():
    """The search's shortcut renumbers itself there, and the decoder goes by the list."""
    picture = np.random.default_rng(0).integers(0, 40, (600, 1000), np.uint8)
    assert (decoded_by(picture, block=(1, 1), difference=False) == picture).all()
