from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from tests.media.trips import assert_same, largest_error, noise, refusal, samples, trip

SIZE = (9, 13)
TABLE = fits.BinTableHDU(np.array([(1, 2.5)], [("a", "i4"), ("b", "f8")]), name="STARS")


@pytest.mark.parametrize(
    "stored",
    [
        *(noise(SIZE, dtype) for dtype in ("u1", "i1", "u2", "i2", "f4", "f8")),
        *(noise(SIZE, dtype, 65535) for dtype in ("i4", "u4", "i8")),
        *(noise(shape, "u2") for shape in [(7,), (3, *SIZE), (1, 1, *SIZE), (2, 3, *SIZE)]),
    ],
    ids=lambda stored: f"{stored.dtype}{stored.shape}",
)
def test_the_file_comes_back_byte_for_byte(stored):
    primary = fits.PrimaryHDU(stored.copy(), fits.Header([("OBJECT", "M31", "a comment"), ("HISTORY", "flat")]))
    fits.HDUList([primary, TABLE]).writeto("a.fits", checksum=True)
    assert "dropped" not in trip("a.fits", "b.fits")
    assert Path("b.fits").read_bytes() == Path("a.fits").read_bytes()
    assert "FITS header, FITS unit 1 (STARS)" in trip("a.fits", "b.npy")
    assert_same(np.load("b.npy"), stored)


def test_scaled_samples_stay_as_stored_and_blank_is_no_data():
    stored = noise(SIZE, "i2", 9)
    unit = fits.PrimaryHDU(stored.copy())
    unit.header.update(BSCALE=0.25, BZERO=100.0, BLANK=4)
    unit.writeto("a.fits", checksum=True)
    said = trip("a.fits", "b.fits", "--max-error", 2)
    assert "before BSCALE" in said and "CHECKSUM" in said
    got, wanted = fits.getdata("b.fits"), np.where(stored == 4, np.nan, stored / 4 + 100)
    assert 0 < largest_error(got, wanted) <= 0.5 and np.array_equal(np.isnan(got), stored == 4)
    assert_same(samples("a.fits"), stored)


@pytest.mark.parametrize("dtype", ["u2", "i2", "f4"])
def test_a_tiled_picture_comes_back_unpacked(dtype):
    tiled = fits.CompImageHDU(noise((32, 32), dtype), fits.Header([("OBJECT", "M31")]))
    fits.HDUList([fits.PrimaryHDU(), tiled]).writeto("a.fits")
    trip("a.fits", "b.fits")
    assert_same(fits.getdata("b.fits"), fits.getdata("a.fits"))
    assert fits.getval("b.fits", "OBJECT", 1) == "M31"


def test_several_pictures_need_a_choice():
    first, second = noise(SIZE, "u2"), noise((4, 5), "f4")
    units = [fits.PrimaryHDU(first, fits.Header([("OBJECT", "M31")])), TABLE, fits.ImageHDU(second, name="ERR")]
    fits.HDUList(units).writeto("a.fits")
    assert "2 pages" in refusal("a.fits")
    trip("a.fits", "b.fits", "--page", 2)
    with fits.open("b.fits") as got:
        got.verify("exception")
        assert (got[0].data, got[0].header["OBJECT"], got[1].name) == (None, "M31", "STARS")
        assert_same(got["ERR"].data, second)


def test_a_plane_of_a_cube():
    fits.writeto("a.fits", cube := noise((3, *SIZE), "i2"))
    trip("a.fits", "b.fits", "--page", 3)
    assert_same(fits.getdata("b.fits"), cube[2:])


@pytest.mark.parametrize("dtype", ["u2", "i1", "f4"])
def test_an_array_becomes_fits(dtype):
    np.save("a.npy", bands := noise((*SIZE, 5), dtype))
    trip("a.npy", "b.fits")
    assert_same(fits.getdata("b.fits"), np.moveaxis(bands, 2, 0))


@pytest.mark.parametrize("end", [100, 2900, 5800, 8650])
def test_a_cut_file_is_refused(end):
    fits.HDUList([fits.PrimaryHDU(noise(SIZE)), fits.ImageHDU(noise(SIZE))]).writeto("a.fits")
    Path("a.fits").write_bytes(Path("a.fits").read_bytes()[:end])
    assert ("cannot be read" if end < 2880 else "truncated") in refusal("a.fits", "--page", 1)
