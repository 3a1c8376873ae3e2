import gc
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

import lavqcodec
from lavqcodec import LavqError, image
from lavqcodec._pictures.options import LEVELS
from tests.corpus import CORPUS, needs_corpus
from tests.pictures.scenes import CHANNELS, errors, mse, page, photo

shapes = st.tuples(st.integers(1, 20), st.integers(1, 40), st.sampled_from(CHANNELS))
pictures = arrays(st.sampled_from(["u1", "u2", ">u2"]), shapes.map(lambda shape: tuple(filter(None, shape))))


@given(pictures, st.sampled_from(LEVELS))
def test_no_goal_is_lossless(picture, level):
    assert errors(picture, image.decode(image.encode(picture, level=level))).max() == 0


@given(pictures, st.sampled_from([1, 2, 7, 100, 254, 40000, 65535]), st.sampled_from([None, 0, 1, 3, 65535]))
def test_the_bound_holds_for_any_samples(picture, bound, codebook_size):
    packed = image.encode(picture, max_error=bound, codebook_size=codebook_size)
    assert errors(picture, image.decode(packed)).max() <= bound


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", CHANNELS)
def test_a_wider_bound_is_used_and_is_smaller(channels, dtype):
    picture, sizes = photo(channels=channels, dtype=dtype), []
    for bound in (0, 1, 6):
        packed = image.encode(picture, max_error=bound)
        assert errors(picture, image.decode(packed)).max() == bound
        sizes.append(len(packed))
    assert picture.nbytes > sizes[0] > sizes[1] > sizes[2]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_noise_and_extremes_grow_little(dtype):
    rng, peak = np.random.default_rng(1), np.iinfo(dtype).max
    for picture in (rng.integers(0, peak + 1, (128, 128)), peak * (rng.random((128, 128)) < 0.05)):
        packed = image.encode(picture.astype(dtype))
        assert (image.decode(packed) == picture).all()
        assert len(packed) < 1.07 * picture.astype(dtype).nbytes


@pytest.mark.parametrize("level", LEVELS)
def test_memory_order_does_not_matter(level):
    picture = photo(channels=3)
    for view in (
        picture[::-2, ::3],
        picture.transpose(1, 0, 2),
        picture[:, :, ::-1],
        np.broadcast_to(picture[0], (5, 80, 3)),
    ):
        assert image.encode(view, level=level) == image.encode(view.copy(), level=level)


def test_green_guides_red_and_blue():
    picture = photo(channels=3)
    assert len(image.encode(picture)) < 0.75 * sum(len(image.encode(picture[:, :, channel])) for channel in range(3))


@pytest.mark.parametrize("bound", [0, 3])
def test_the_codebook_pays_on_text_and_costs_a_photograph_nothing(bound):
    def sizes(picture):
        packed = [image.encode(picture, max_error=bound, codebook_size=size) for size in (None, 0)]
        assert errors(picture, image.decode(packed[0])).max() <= bound
        return map(len, packed)

    on, off = sizes(page())
    assert on < 0.4 * off
    on, off = sizes(photo())
    assert on <= off + 2


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(("dtype", "goal"), [("u1", 0.3), ("u1", 6), ("u1", 60), ("u2", 0.4), ("u2", 2e6)])
def test_mse_lands_just_under(level, dtype, goal):
    picture = photo(96, 96, dtype=dtype) if goal > 1 else photo(96, 96).astype(dtype)
    assert 0.98 * goal <= mse(picture, image.decode(image.encode(picture, level=level, mse=goal))) <= goal


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(("channels", "goal"), [(None, 0.6), (None, 2.5), (3, 2)])
def test_bpp_lands_just_under(level, channels, goal):
    assert 0.98 * goal <= len(image.encode(photo(96, 96, channels), level=level, bpp=goal)) * 8 / 96**2 <= goal


def test_psnr_is_mse_in_decibels():
    picture = photo()
    assert 35 <= 10 * np.log10(255**2 / mse(picture, image.decode(image.encode(picture, psnr=35)))) <= 35.09


@pytest.mark.parametrize("level", LEVELS)
def test_goals_beyond_either_end(level):
    picture = photo(32, 32)
    for goal in ({"bpp": 50}, {"mse": 1e-9}, {"mse": 0}, {"psnr": 1e300}):
        assert mse(picture, image.decode(image.encode(picture, level=level, **goal))) == 0
    assert len(image.encode(picture, level=level, mse=1e300)) < 100
    with pytest.raises(ValueError, match="the least bpp with these options is"):
        image.encode(picture, level=level, bpp=0.01)


def test_a_mean_error_goal_beats_the_bound_with_the_same_error():
    picture = photo(128, 128)
    bounded = image.encode(picture, max_error=12)
    assert len(image.encode(picture, mse=mse(picture, image.decode(bounded)))) < 0.9 * len(bounded)


@pytest.mark.parametrize(
    "options",
    [{}, {"max_error": 2, "codebook_size": 50}, {"mse": 20}, {"level": "max"}, {"level": "max", "mse": 20}]
    + [{"level": "paper", "allowance": 70, **more} for more in ({}, {"match": "best"}, {"block": (3, 3)})],
)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_both_cpu_paths_give_the_same_bytes(options, dtype, monkeypatch):
    picture = photo(41, 59, 3, dtype)
    packed = image.encode(picture, **options)
    decoded = image.decode(packed)
    monkeypatch.setenv("LAVQ_PORTABLE", "1")
    assert image.encode(picture, **options) == packed
    assert (image.decode(packed) == decoded).all()


@pytest.mark.parametrize(
    ("picture", "error"),
    [
        (np.zeros((4, 4)), TypeError),
        (np.zeros((4, 4), np.int32), TypeError),
        (Image.new("P", (4, 4)), TypeError),
        (np.zeros(4, np.uint8), ValueError),
        (np.zeros((0, 4), np.uint8), ValueError),
        (np.zeros((4, 4, 0), np.uint8), ValueError),
        (np.broadcast_to(np.uint8(0), (1, 1 << 21)), ValueError),
    ],
)
def test_bad_pictures(picture, error):
    with pytest.raises(error):
        image.encode(picture)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"max_error": 1, "mse": 4}, ValueError, "one goal"),
        ({"max_error": -1}, ValueError, "from 0"),
        ({"max_error": 1.5}, TypeError, "whole number"),
        ({"mse": float("nan")}, ValueError, "finite"),
        ({"bpp": 0}, ValueError, "positive"),
        ({"level": "fast"}, ValueError, "'default' or"),
        ({"allowance": 9}, ValueError, "option of level paper"),
        ({"quality": 9}, TypeError, "quality"),
        ({"level": "paper", "max_error": 2}, ValueError, "cannot bound"),
        ({"level": "paper", "max_error": 0, "strip_bits": 1}, ValueError, "cannot bound"),
        ({"level": "paper", "codebook_size": 0}, ValueError, "from 1"),
        ({"level": "paper", "strip_bits": 8}, ValueError, "from 0 to 7"),
        ({"level": "paper", "block": (32, 32)}, ValueError, "at most 256"),
        ({"level": "paper", "quantizer": "log", "difference": False}, ValueError, "needs difference"),
        ({"level": "paper", "codebook": [[0, 1]], "block": (8, 1)}, ValueError, "2 values"),
        ({"level": "paper", "codebook": [[0, 300]]}, ValueError, "must hold samples"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        image.encode(photo(8, 8), **options)


def test_other_streams_are_named():
    with pytest.raises(LavqError, match="lavq image decode"):
        lavqcodec.decompress(image.encode(photo(8, 8)))
    with pytest.raises(LavqError, match="lavq decompress"):
        image.decode(lavqcodec.compress(b"", level="paper"))


@pytest.mark.parametrize("level", LEVELS)
def test_a_picture_of_several_strips(level):
    picture = np.tile(photo(35, 64), (1, 512))
    assert (image.decode(image.encode(picture, level=level)) == picture).all()


def encode_in_pieces(picture, rows, **options):
    encoder = image.StripEncoder(**options)
    return b"".join(encoder.encode(picture[top : top + rows]) for top in range(0, len(picture), rows)) + encoder.flush()


@pytest.mark.parametrize(
    "options", [{"max_error": 2}, {"mse": 20}, {"level": "paper", "allowance": 50}, {"level": "paper"}]
)
@pytest.mark.parametrize("height", [48, 53])
def test_strips_do_not_depend_on_how_rows_or_bytes_arrive(options, height):
    picture = photo(height, 50, 3)
    packed = encode_in_pieces(picture, 1, strip_height=16, **options)
    assert packed == encode_in_pieces(picture, 37, strip_height=16, **options)
    decoder = image.StripDecoder()
    strips = [strip for at in range(0, len(packed), 7) for strip in decoder.decode(packed[at : at + 7])]
    decoder.flush()
    assert decoder.eof and [len(strip) for strip in strips] == [16, 16, 16, 5][: len(strips)]
    assert (np.concatenate(strips) == image.decode(packed)).all()
    assert (
        mse(picture, image.decode(packed))
        <= max([0, *(options.get(name, 0) for name in ("mse", "allowance", "max_error"))]) * 2
    )


def test_strips_of_one_row_come_out_at_once_and_predict_from_the_rows_before():
    picture, encoder, decoder = photo(24, 400), image.StripEncoder(strip_height=1), image.StripDecoder()
    pieces = [encoder.encode(row[None]) for row in picture]
    assert all((decoder.decode(piece)[0] == row).all() for piece, row in zip(pieces, picture, strict=True))
    assert sum(map(len, pieces)) < len(image.encode(picture)) + 12 * len(picture)


def test_strips_meet_a_size_goal():
    assert 1.9 <= len(encode_in_pieces(photo(64, 200), 32, bpp=2)) * 8 / (64 * 200) <= 2


@pytest.mark.parametrize("level", LEVELS)
def test_strip_memory_does_not_grow_with_the_height(level):
    def peak(count):
        tracemalloc.start()
        encoder, decoder = image.StripEncoder(level=level), image.StripDecoder()
        for _ in range(count // 5):
            assert sum(len(decoder.decode(encoder.encode(rows))) for _ in range(5)) == 5
            gc.collect()  # empties Python's free lists, which fill for thousands of calls
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    rows = photo(32, 128)
    assert peak(100) < peak(5) + 4 * rows.nbytes


def test_strip_objects_refuse_misuse():
    encoder = image.StripEncoder(strip_height=2)
    with pytest.raises(ValueError, match="at least one row"):
        encoder.flush()
    start = encoder.encode(photo(5, 8))
    with pytest.raises(ValueError, match="9 wide"):
        encoder.encode(photo(4, 9))
    packed = start + encoder.flush()
    with pytest.raises(ValueError, match="end"):
        encoder.encode(photo(4, 8))

    decoder = image.StripDecoder()
    assert [len(decoder.decode(data, max_strips=2)) for data in (packed, b"", b"")] == [2, 1, 0]
    with pytest.raises(LavqError, match="follow its end"):
        decoder.decode(b"more")
    decoder = image.StripDecoder()
    decoder.decode(start)
    with pytest.raises(LavqError, match="truncated"):
        decoder.flush()


@needs_corpus
@pytest.mark.parametrize(("level", "share"), [("paper", 1.05), ("default", 0.6)])
def test_lax_against_the_published_rate(level, share):
    picture = np.array(Image.open(CORPUS / "images" / "lax.png"))
    packed = image.encode(picture, level=level, mse=166)
    assert mse(picture, image.decode(packed)) <= 166
    assert len(packed) * 8 / picture.size <= 0.77 * share
