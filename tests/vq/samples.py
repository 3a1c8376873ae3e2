"""Generated vectors and pictures, and slow but plain distances."""

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

STARTS = ["pnn", "scg", "splitting", "ocg", "cbsssv", "cbcd", "cbef", "threshold"]


def clumps(count, dimensions, dtype=np.float32, seed=0):
    random = np.random.default_rng(seed)
    centres = random.uniform(0, 255, (20, 1)) + random.normal(0, 20, (20, dimensions))
    return (centres[random.integers(20, size=count)] + random.normal(0, 8, (count, dimensions))).astype(dtype)


def scene(height=64, width=80, seed=0):
    rows, columns = np.mgrid[:height, :width]
    waves = 110 + 60 * np.sin(rows / 9) * np.cos(columns / 7) + 50 * (rows > columns)
    return (waves + np.random.default_rng(seed).normal(0, 4, waves.shape)).clip(0, 255).astype(np.uint8)


def squared_distances(vectors, codebook):
    return cdist(np.asarray(vectors, float), np.asarray(codebook, float), "sqeuclidean")


def distortion(vectors, codebook):
    return squared_distances(vectors, codebook).min(axis=1).mean() / np.shape(vectors)[1]


def sorted_rows(rows):
    rows = np.asarray(rows)
    return rows[np.lexsort(rows.T[::-1])]


@st.composite
def tables_full_of_ties(draw, rows, dimensions):
    dtype = draw(st.sampled_from([np.int8, np.int64]))  # which are worked on as float32 and float64
    random, reach = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(1, 4))
    return random.integers(-reach, reach, (draw(rows), draw(dimensions)), dtype)
