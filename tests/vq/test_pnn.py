import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, ward

from lavqcodec import vq
from tests.vq.samples import clumps, distortion, sorted_rows, tables_full_of_ties


def ward_centroids(vectors, size):
    labels = fcluster(ward(vectors), size, "maxclust")
    return sorted_rows([vectors[labels == label].mean(axis=0, dtype=float) for label in np.unique(labels)])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("count", "dimensions", "size"), [(900, 16, 40), (500, 1, 7), (333, 7, 300), (9, 3, 1)])
def test_exact_pnn_is_wards_clustering(count, dimensions, size, dtype):
    vectors = clumps(count, dimensions, dtype)
    found = vq.pnn(vectors, size, exact=True).vectors
    assert found.dtype == dtype
    np.testing.assert_allclose(sorted_rows(found), ward_centroids(vectors, size), atol=1e-3)


def test_weights_scale_the_squared_error():
    vectors, weights = clumps(400, 3, np.float64), np.array([9.0, 1.0, 0.04])
    book = vq.pnn(vectors, 12, exact=True, weights=weights)
    scale = np.sqrt(weights)
    np.testing.assert_allclose(sorted_rows(book.vectors * scale), ward_centroids(vectors * scale, 12))
    assert book.distortion == pytest.approx(distortion(vectors * scale, book.vectors * scale))
    assert vq.nearest(vectors, book).distortion == pytest.approx(book.distortion)


def test_exact_pnn_takes_memory_linear_in_the_vectors():
    vectors = clumps(4000, 4)
    tracemalloc.start()  # the kernels allocate nothing themselves
    vq.pnn(vectors, 8, exact=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * len(vectors)


def test_fast_pnn_is_close_to_exact_and_finishing_helps():
    vectors = clumps(5000, 8)
    exact, usual, paper = (vq.pnn(vectors, 64, **options) for options in ({"exact": True}, {}, {"finish": 0}))
    assert len(usual) == len(paper) == 64
    assert usual.distortion == pytest.approx(distortion(vectors, usual), rel=1e-5)
    assert usual.distortion < min(1.05 * exact.distortion, paper.distortion)
    assert paper.distortion < 1.3 * exact.distortion


def test_one_codeword_is_the_mean():
    vectors = clumps(3001, 5, np.float64)
    np.testing.assert_allclose(vq.pnn(vectors, 1, finish=0).vectors[0], vectors.mean(axis=0))


@pytest.mark.parametrize("options", [{"exact": True}, {}, {"finish": 0}])
def test_stops_at_a_distortion(options):
    vectors = clumps(3000, 4)
    books = [vq.pnn(vectors, distortion=goal, **options) for goal in (1, 10, 100)]
    for book, goal in zip(books, (1, 10, 100), strict=True):
        assert 0.6 * goal < distortion(vectors, book) <= goal
    assert len(books[0]) > len(books[1]) > len(books[2])
    assert len(vq.pnn(vectors, 50, distortion=100, **options)) == 50
    assert len(vq.pnn(vectors, 50, distortion=1, **options)) == len(books[0])


@pytest.mark.parametrize("options", [{"exact": True}, {}, {"finish": 0}])
def test_no_distortion_leaves_the_distinct_vectors(options):
    vectors = np.tile(clumps(1500, 3), (3, 1))
    book = vq.pnn(vectors, distortion=0, **options)
    assert (len(book), book.distortion) == (1500, 0)
    assert 1500 <= len(vq.pnn(vectors, distortion=1e-12, **options)) < 1520  # a bucket's wall may part two copies


@given(tables_full_of_ties(st.integers(1, 120), st.integers(1, 5)), st.integers(1, 30), st.sampled_from([0, 20, 999]))
def test_any_table_gives_the_size_asked_for(vectors, size, finish):
    book = vq.pnn(vectors, size, finish=finish)
    assert len(book) == min(size, len(np.unique(vectors, axis=0)))
    assert book.distortion == pytest.approx(distortion(vectors, book), abs=1e-5)


def test_rare_vectors_survive_a_flood_of_duplicates():
    vectors = np.concatenate([np.zeros((20_000, 4), np.float32), clumps(300, 4)])
    assert vq.pnn(vectors, 100).distortion < 1.2 * vq.pnn(vectors[-1000:], 100, exact=True).distortion * 1000 / 20_300
