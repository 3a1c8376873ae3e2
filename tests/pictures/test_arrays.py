"""Signed and float samples, many bands, stacks, no-data values, masks and declared ranges, by every way in."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from lavqcodec import image, video
from lavqcodec._errors import LimitError
from lavqcodec._pictures.clips import last_description, write_metadata
from lavqcodec._pictures.header import MOST_METADATA_BYTES
from lavqcodec._pictures.options import LEVELS
from lavqcodec._pictures.stills import description_of, encode_picture
from tests.pictures.scenes import assert_same, ranging

PREDICTIVE = [level for level in LEVELS if level != "paper"]
RANGES = {"i1": (-128, 127), ">i2": (-3000, 2500), "u2": (9000, 9900), ">f4": (-40, 900), "f4": (1e-9, 3e-9)}
any_arrays = arrays(st.sampled_from(["i1", "i2", ">i2", "f4", ">f4"]), array_shapes(min_dims=2, max_dims=4, max_side=6))


def whole(picture, **options):
    return image.decode(image.encode(picture, **options))


def in_strips(picture, **options):
    encoder, axis = image.StripEncoder(strip_height=16, **options), int(picture.ndim == 4)
    return image.decode(b"".join(map(encoder.encode, np.array_split(picture, 3, axis))) + encoder.flush())


def as_video(picture, **options):
    encoder, decoder = video.Encoder(scene_cuts=False, **options), video.Decoder()
    decoder.decode(encoder.encode(np.roll(picture, 1, axis=1)))
    decoded = decoder.decode(encoder.encode(picture))
    assert_same(encoder.last_decoded(), decoded)
    return decoded


WAYS = [whole, in_strips, as_video]


def differences(picture, decoded):
    finite = np.isfinite(picture)
    assert_same(picture[~finite], decoded[~finite])
    return np.abs(picture[finite].astype(float) - decoded[finite])


@settings(max_examples=60)
@given(any_arrays, st.sampled_from(LEVELS), st.sampled_from(WAYS))
def test_every_bit_comes_back(picture, level, way):
    decoded = way(picture, level=level)
    assert decoded.dtype.isnative
    assert_same(picture, decoded)


@settings(max_examples=60)
@given(
    any_arrays, st.sampled_from([1e-40, 1e-3, 1, 300, 1e30, 1e300]), st.sampled_from(PREDICTIVE), st.sampled_from(WAYS)
)
def test_the_bound_holds_for_any_samples(picture, bound, level, way):
    bound = bound if picture.dtype.kind == "f" else min(int(bound), 65535)
    assert (differences(picture, way(picture, max_error=bound, level=level)) <= bound).all()


@pytest.mark.parametrize("level", LEVELS)
def test_any_float_bits_come_back(level):
    picture = np.random.default_rng(0).integers(0, 1 << 32, (40, 50), np.uint32).view(np.float32)
    picture[3, :4] = np.array([0x7F800001, 0xFFC00123, 0x80000000, 1], np.uint32).view(np.float32)
    assert_same(picture, in_strips(picture, level=level))


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("dtype", RANGES)
def test_mean_goals_land_just_under(level, dtype):
    low, high = RANGES[dtype]
    picture, goal = ranging(low, high, dtype), ((high - low) / 40) ** 2
    if picture.dtype.kind == "f":
        picture[5:12, 20:31], picture[30, 7] = np.nan, -np.inf
    assert 0.9 * goal <= np.mean(differences(picture, whole(picture, level=level, mse=goal)) ** 2) <= goal
    assert 1.4 <= len(image.encode(picture, level=level, bpp=1.5)) * 8 / picture.size <= 1.5


@pytest.mark.parametrize(("way", "level"), list(zip(WAYS[::-1], LEVELS, strict=True)))
def test_the_psnr_of_floats_is_of_their_own_range(level, way):
    picture = ranging(-40, 960, "f4", size=(32, 48))
    assert 35 <= 10 * np.log10(1000**2 / np.mean(differences(picture, way(picture, level=level, psnr=35)) ** 2)) < 37


@pytest.mark.parametrize("way", WAYS)
def test_a_bound_on_floats_is_used_however_fine(way):
    picture, sizes = ranging(-40, 900, "f4", size=(96, 128)), []
    picture[9, 9] = -3e38
    for bound in (0, 1e-3, 0.02, 5):
        assert 0.75 * bound <= differences(picture, way(picture, max_error=bound)).max() <= bound
        sizes.append(len(image.encode(picture, max_error=bound)))
    assert 0.8 * picture.nbytes > sizes[0] > 1.2 * sizes[1] > 1.44 * sizes[2] > 3 * sizes[3]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(("dtype", "low", "nodata"), [("u2", 1, 0), ("i1", -9, 0), ("f4", -9, 0), ("f4", 1, -9999.9)])
def test_nodata_stays_and_nothing_becomes_it(way, level, dtype, low, nodata):
    picture = ranging(-15, 40, "f4", size=(32, 40)).clip(low).astype(dtype)
    picture[10:20, 15:30] = picture[np.random.default_rng(1).random(picture.shape) < 0.05] = nodata
    goal, empty = {"allowance": 9} if level == "paper" else {"max_error": 2}, picture.dtype.type(nodata)
    for options in (goal, {}, *[{"mse": 2}] * (way is whole and level == "default")):
        decoded = way(picture, level=level, nodata=nodata, **options)
        assert np.array_equal(decoded == empty, picture == empty)
        assert (errors := differences(picture, decoded)).max() <= options.get("max_error", 99 * len(options))
        assert errors.any() == bool(options)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("hidden", [None, -9999])
def test_a_mask_is_kept(way, hidden):
    samples = ranging(0, 1000, "i2", bands=2)
    picture = np.ma.MaskedArray(samples, samples > 800)
    if hidden:
        samples[picture.mask] = hidden
    assert_same(picture, way(picture))
    decoded = way(picture, max_error=3, maximum=800)
    assert np.array_equal(decoded.mask, picture.mask) and decoded.max() <= 800
    assert differences(picture.data, decoded.data).max() == 3


def test_masks_are_never_dropped():
    assert_same(unmasked := np.ma.MaskedArray(ranging(0, 9, "u1")), whole(unmasked))
    with pytest.raises(TypeError, match="lose their masks"):
        image.encode([unmasked, unmasked], stack=True)
    encoder = image.StripEncoder()
    encoder.encode(unmasked.data)
    with pytest.raises(ValueError, match="masked"):
        encoder.encode(unmasked)


@pytest.mark.parametrize(("way", "level"), list(zip(WAYS[::-1], LEVELS, strict=True)))
def test_a_declared_range_holds_and_is_the_peak(way, level):
    for picture, declared in [
        (ranging(600, 1200, "u2").clip(0, 1023), {"maximum": 1023}),
        (ranging(-700, 700, "i2").clip(-512, 511), {"bit_depth": 10}),
        (ranging(600, 1200, "f4").clip(0, 1023), {"maximum": 1023}),
    ]:
        decoded = way(picture, level=level, psnr=38, **declared)
        assert 38 <= 10 * np.log10(1023**2 / np.mean(differences(picture, decoded) ** 2)) < 39
        assert decoded.min() >= -512 and decoded.max() <= picture.max()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("dtype", "options", "words"),
    [
        ("u2", {"maximum": 99}, "a sample is 100"),
        ("i2", {"bit_depth": 7}, "bit_depth=7 does not allow"),
        ("u1", {"bit_depth": 9}, "from 1 to 8"),
        ("f4", {"bit_depth": 9}, "no bit_depth"),
        ("u1", {"bit_depth": 8, "maximum": 255}, "not both"),
        ("u1", {"nodata": -1}, "from 0 to 255"),
        ("i2", {"nodata": float("nan")}, "whole number"),
        ("f4", {"nodata": 1e40}, "must be a float32"),
        ("f4", {"level": "paper", "codebook": [[1, 2]]}, "integers"),
    ],
)
def test_what_cannot_be_honoured_is_refused(way, dtype, options, words):
    with pytest.raises(ValueError, match=words):
        way(ranging(0, 100, dtype), **options)


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("way", WAYS)
def test_cubes_and_stacks(level, way):
    cube = ranging(0, 4095, "u2", bands=12, size=(24, 20))
    for picture in (cube, np.stack(np.split(cube, 4, axis=2))):
        assert_same(picture, way(picture, level=level))


def test_a_stack_of_grey_pictures():
    stack = np.moveaxis(ranging(-99, 99, "i1", bands=5), 2, 0)
    assert_same(stack, whole(stack, stack=True))
    assert 1.9 < len(image.encode(stack, stack=True, bpp=2)) * 8 / stack.size <= 2


def test_bands_count_against_the_limit_on_pixels():
    packed = image.encode(np.zeros((10, 10, 9), np.uint8))
    assert image.decode(packed, max_pixels=300).shape == (10, 10, 9)
    with pytest.raises(LimitError, match="9 bands"):
        image.decode(packed, max_pixels=299)


@pytest.mark.parametrize(("dtype", "offset"), [("u2", 0), ("u2", 50000), ("i2", -100)])
@pytest.mark.parametrize("way", WAYS)
def test_level_paper_errs_alike_in_any_type(dtype, offset, way):
    narrow = ranging(20, 220, "u1")
    wide = (narrow.astype(int) + offset).astype(dtype)
    one, other = (differences(picture, way(picture, level="paper", allowance=10)) for picture in (narrow, wide))
    assert other.max() <= 1.5 * one.max() and np.mean(other**2) <= 1.2 * np.mean(one**2)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_hot_pixel_does_not_coarsen_level_paper(dtype):
    picture = ranging(20, 220, dtype)
    usual = differences(picture, whole(picture, level="paper", allowance=10))
    picture[30, 30] = 65535
    found = differences(picture, whole(picture, level="paper", allowance=10))
    assert found.max() <= 1.5 * usual.max() and np.mean(found**2) <= 1.2 * np.mean(usual**2)


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("value", [2.5, np.nan])
def test_blank_floats_meet_any_goal(level, value):
    picture = np.full((32, 40), value, np.float32)
    for goal in ({"mse": 1}, {"psnr": 40}, {"bpp": 3}):
        assert (differences(picture, whole(picture, level=level, **goal)) <= 1).all()


@pytest.mark.parametrize("level", LEVELS)
def test_metadata_travels_in_the_header(level):
    picture, metadata = ranging(0, 200, "u1"), bytes(range(256)) * 3
    packed = encode_picture(picture, {"level": level}, metadata)
    assert description_of(packed).metadata == metadata
    assert_same(picture, image.decode(packed))
    with pytest.raises(ValueError, match="bytes of metadata"):
        encode_picture(picture, {}, bytes(MOST_METADATA_BYTES + 1))

    with video.Writer(file := io.BytesIO(), level=level) as writer:
        write_metadata(writer, metadata)
        writer.write(picture)
        writer.write(picture)
    reader = video.Reader(io.BytesIO(file.getvalue()))
    assert np.array_equal(list(reader), [picture, picture])
    assert last_description(reader).metadata == metadata
