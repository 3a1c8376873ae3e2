"""Generated pictures and clips."""

import numpy as np

CHANNELS = [None, 1, 2, 3, 4]


def photo(height=64, width=80, channels=None, dtype=np.uint8, seed=0):
    """Smooth shading, a few edges and some grain, with channels that resemble each other."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width]
    phase = rng.uniform(0, 6, 3)
    scene = (
        0.45
        + 0.2 * np.sin(x / 9 + phase[0]) * np.cos(y / 13 + phase[1])
        + 0.2 * (np.sin((x + 2 * y) / 17 + phase[2]) > 0.3)
    )
    scene += rng.normal(0, 0.012, scene.shape)
    if channels:
        scene = scene[:, :, None] * np.linspace(1, 0.8, channels) + rng.normal(0, 0.002, (height, width, channels))
    return np.rint(scene.clip(0, 1) * np.iinfo(dtype).max).astype(dtype)


def ranging(low, high, dtype, bands=None, size=(48, 64)):
    """A photograph whose samples reach both `low` and `high`."""
    scene = photo(*size, bands, np.uint16) + np.random.default_rng(1).random((*size, bands) if bands else size)
    values = low + (high - low) * (scene - scene.min()) / np.ptp(scene)
    return (values if np.dtype(dtype).kind == "f" else values.round()).astype(dtype)


def mosaic(height, width):
    """As behind a Bayer filter."""
    y, x = np.mgrid[:height, :width]
    return (photo(height, width, dtype=np.uint16) // 64 * np.array([[0.5, 1], [1, 0.3]])[y % 2, x % 2]).astype(
        np.uint16
    )


def false_colours(height, width, count=48):
    """A photograph through a colour map whose brightness rises and falls."""
    turns = np.linspace(0, 1, count)[:, None] * (3, 7, 11)
    return (255 * np.sin(turns / 2) ** 2).astype(np.uint8)[ranging(0, count - 1, "u1", size=(height, width))]


def page(lines=12, letters=24, seed=0):
    """Lines of made-up letters, 7 samples apart."""
    rng = np.random.default_rng(seed)
    font = np.full((6, 10, 7), 255, np.uint8)
    font[:, 1:9, :5] = rng.choice([0, 90, 170, 255], (6, 8, 5))
    return np.vstack([np.hstack(font[rng.integers(0, 6, letters)]) for _ in range(lines)])


def pan(count=6, height=48, width=64, **options):
    scene = photo(height + count, width + 2 * count, **options)
    return [scene[step : step + height, 2 * step : 2 * step + width] for step in range(count)]


def planar(frames, down=2, across=2):
    return [(frame, frame[::down, ::across] // 2, ~frame[::down, ::across]) for frame in frames]


def assert_same(one, other):
    assert (type(one), one.shape, one.dtype.name) == (type(other), other.shape, other.dtype.name)
    assert np.asarray(one).astype(other.dtype).tobytes() == np.asarray(other).tobytes()
    assert np.array_equal(np.ma.getmaskarray(one), np.ma.getmaskarray(other))


def errors(source, decoded):
    pairs = zip(source, decoded, strict=True) if isinstance(source, tuple) else [(source, decoded)]
    found = []
    for one, other in pairs:
        assert one.shape == other.shape and one.itemsize == other.itemsize
        found.append(np.abs(one.astype(np.int64) - other).ravel())
    return np.concatenate(found)


def mse(source, decoded):
    return float((errors(source, decoded) ** 2).mean())
