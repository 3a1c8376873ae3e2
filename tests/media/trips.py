"""A file through `lavq image` and back."""

from pathlib import Path

import numpy as np

from tests.cli.running import run


def noise(shape, dtype="u1", top=None, seed=0):
    """Over the type's whole range, or from 0 to `top`."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(0, 100, shape).astype("f4").astype(dtype)
    least, most = (0, top) if top else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return rng.integers(least, most, shape, endpoint=True).astype(dtype)


def trip(name, output, *options):
    """Returns all that both commands said."""
    said = run("image", "encode", name, *options, "-fo", "kept.lavq").stderr
    return said + run("image", "decode", "kept.lavq", "-fo", output).stderr


def samples(name, *options):
    trip(name, "kept.npy", *options)
    return np.load("kept.npy")


def refusal(name, *options):
    said = run("image", "encode", name, *options, "-o", "refused.lavq", code=1).stderr
    assert not Path("refused.lavq").exists()
    return said


def assert_same(got, wanted):
    assert (got.shape, got.dtype.name) == (wanted.shape, wanted.dtype.name)
    np.testing.assert_array_equal(got, wanted)


def largest_error(got, wanted):
    return np.nanmax(np.abs(got.astype(float) - wanted))
