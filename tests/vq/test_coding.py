import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lavqcodec import vq
from tests.vq.samples import clumps, squared_distances, tables_full_of_ties


@given(st.data(), st.integers(1, 6))
def test_nearest_takes_the_first_of_equally_near_codewords(data, dimensions):
    vectors, codewords = (data.draw(tables_full_of_ties(st.integers(1, 70), st.just(dimensions))) for _ in range(2))
    assert vq.nearest(vectors, codewords).indices.tolist() == squared_distances(vectors, codewords).argmin(1).tolist()


@pytest.mark.parametrize(("dimensions", "size", "offset"), [(1, 999, 0), (16, 256, 0), (3, 1500, 1e12), (130, 33, 0)])
def test_nearest_is_the_full_search(dimensions, size, offset):
    vectors, codewords = clumps(700, dimensions, float) + offset, clumps(size, dimensions, float, seed=1) + offset
    distances, found = squared_distances(vectors, codewords), vq.nearest(vectors, codewords)
    np.testing.assert_array_equal(found.indices, distances.argmin(axis=1))
    assert found.distortion == pytest.approx(distances.min(axis=1).mean() / dimensions)


@pytest.mark.parametrize("code", [vq.nearest, vq.lsc])
def test_no_vectors_and_wrong_vectors(code):
    assert len(code(np.empty((0, 2)), [[1, 2]]).indices) == 0
    with pytest.raises(ValueError, match="3 dimensions, but the codewords have 2"):
        code([[1, 2, 3]], [[1, 2]])
    spoilt = vq.Codebook(np.ones((2, 2)))
    spoilt.vectors[1, 1] = np.nan
    with pytest.raises(ValueError, match="row 1 of the codebook"):
        code([[1, 2]], spoilt)


@pytest.mark.parametrize(("estimate", "power"), [("distance", 1), ("squared", 2)])
def test_lsc_has_the_papers_distribution(estimate, power):
    codewords, vector = np.array([[0.0, 0], [4, 0], [0, 10]]), np.array([1.9, 4.6])
    gaps = np.array([4.0, 4, 10]) ** power
    variances = np.minimum(gaps, gaps.mean()) / (2 * 2)
    winners, trials, undecided = np.zeros(3), 0, 1.0
    for trial in range(1, 40):
        accepts = np.exp(-np.square(codewords - vector).sum(axis=1) / (2 ** (trial - 1) * variances))
        for subset in list(np.ndindex(2, 2, 2))[1:]:
            chance = undecided * np.where(subset, accepts, 1 - accepts).prod()
            winners += chance * np.array(subset) / sum(subset)
            trials += chance * trial
        undecided *= (1 - accepts).prod()
    coded = vq.lsc(np.tile(vector, (40_000, 1)), codewords, seed=3, estimate=estimate)
    np.testing.assert_allclose(np.bincount(coded.indices) / 40_000, winners, atol=0.008)
    assert coded.trials.mean() == pytest.approx(trials, abs=0.02)
    assert coded.expected_speedup == 3 / coded.trials.mean()


def test_lsc_is_seeded():
    vectors, codewords = clumps(500, 4), clumps(40, 4)
    first, again, other = (vq.lsc(vectors, codewords, seed=seed) for seed in (1, 1, 2))
    assert first.indices.tolist() == again.indices.tolist() != other.indices.tolist()
    assert first.distortion == pytest.approx(np.square(vectors - codewords[first.indices]).mean(), rel=1e-5)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_lsc_stays_near_the_nearest_at_any_scale(scale):
    vectors = clumps(2000, 8) * scale
    book = vq.lbg(vectors, 32)
    assert book.distortion < vq.lsc(vectors, book).distortion < 3 * book.distortion


@pytest.mark.parametrize(
    "codewords", [[[5, 5]], [[5, 5]] * 9, [[0, 0], [0, 0], [9, 9], [9, 9]], [[0, 0], [1e-170, 0]], [[0, 0], [1e100, 0]]]
)
def test_duplicates_and_outliers_do_not_hang_lsc(codewords):
    coded = vq.lsc([[5, 5], [0, 0], [-1e100, 1e100]], codewords)
    assert ((coded.indices >= 0) & (coded.indices < len(codewords))).all()
    assert ((coded.trials >= 1) & (coded.trials < 1100)).all()
