import _thread
import signal
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial.distance import cdist

from lavqcodec import vq
from tests.corpus import CORPUS, needs_corpus
from tests.vq.samples import STARTS, clumps, distortion, sorted_rows, squared_distances, tables_full_of_ties

VECTORS = clumps(600, 8, np.float64)


def start(init, size=20, vectors=VECTORS, **options):
    return vq.lbg(vectors, size, init=init, max_iterations=0, **options).vectors


def test_an_iteration_moves_codewords_to_centroids():
    cells = squared_distances(VECTORS, VECTORS[:10]).argmin(axis=1)
    book = vq.lbg(VECTORS, init=VECTORS[:10], max_iterations=1)
    np.testing.assert_allclose(book.vectors, [VECTORS[cells == cell].mean(axis=0) for cell in range(10)])
    assert book.history == pytest.approx((distortion(VECTORS, VECTORS[:10]), distortion(VECTORS, book)))


@pytest.mark.parametrize("init", STARTS)
def test_lbg_stops_at_the_first_gain_of_a_thousandth(init):
    book = vq.lbg(VECTORS, 21, init=init)
    gains = -np.diff(book.history) / book.history[1:]
    assert book.vectors.shape == (21, 8)
    assert book.iterations == len(gains)
    assert (gains[:-1] > 0.001).all()
    assert 0 <= gains[-1] <= 0.001
    assert book.distortion == pytest.approx(distortion(VECTORS, book))


def test_empty_cells_are_repaired():
    given_start = np.full((30, 8), 1e6)
    book = vq.lbg(VECTORS, init=given_start)
    assert len(set(vq.nearest(VECTORS, book).indices)) == 30
    assert (given_start == 1e6).all()


@given(tables_full_of_ties(st.integers(1, 60), st.integers(1, 5)), st.integers(1, 20), st.sampled_from(STARTS))
def test_every_codeword_ends_up_in_use(vectors, size, init):
    book = vq.lbg(vectors, size, init=init)
    assert len(set(vq.nearest(vectors, book).indices)) == len(book) == min(size, len(np.unique(vectors, axis=0)))


def test_evenly_spaced_starts():
    np.testing.assert_array_equal(start("scg", offset=0), VECTORS[::30])
    np.testing.assert_array_equal(start("scg"), VECTORS[15::30])
    np.testing.assert_array_equal(start("ocg", offset=3), VECTORS[VECTORS.sum(axis=1).argsort()][3::30])
    alternating = VECTORS @ [1, 1, -1, -1, 1, 1, -1, -1]
    np.testing.assert_array_equal(start("cbsssv"), VECTORS[alternating.argsort()][15::30])


def test_cbsssv_separates_the_papers_two_vectors_of_equal_sum():
    first = [165, 170, 169, 35, 166, 166, 173, 101, 162, 164, 170, 166, 161, 165, 165, 172]  # -68
    second = [126, 21, 46, 104, 244, 228, 150, 92, 197, 199, 153, 107, 248, 250, 163, 142]  # -564
    assert start("cbsssv", 1, [first, second], offset=0).tolist() == [second]
    assert start("ocg", 1, [first, second], offset=0).tolist() == [first]


def test_cbcd_takes_the_vectors_that_are_most_often_a_nearest_neighbour():
    distances = cdist(VECTORS, VECTORS, "cityblock") + np.diag(np.full(600, np.inf))
    density = np.bincount(distances.argmin(axis=1), minlength=600)
    np.testing.assert_array_equal(start("cbcd"), VECTORS[np.argsort(-density, kind="stable")[:20]])


def test_cbef_takes_edge_blocks_and_fills_up_with_shade():
    def detail(rows):
        return np.abs(rows - rows.mean(axis=1, keepdims=True)).sum(axis=1)

    assert (detail(start("cbef")) > detail(VECTORS).mean()).all()
    threshold = np.sort(detail(VECTORS))[-7:-5].mean()
    chosen = start("cbef", threshold=threshold, seed=1)
    assert (detail(chosen) > threshold).tolist() == [True] * 6 + [False] * 14
    assert not np.array_equal(chosen, start("cbef", threshold=threshold, seed=2))


@pytest.mark.parametrize("threshold", [0, 8, 500, 1e9])
def test_the_threshold_start_follows_the_paper(threshold):
    chosen, limit = [VECTORS[0]], 8 * threshold**2
    while len(chosen) < 40:
        for vector in VECTORS:
            if len(chosen) < 40 and np.square(chosen - vector).sum(axis=1).min() > limit:
                chosen.append(vector)
        limit /= 2
    np.testing.assert_array_equal(start("threshold", 40, threshold=threshold), chosen)


def test_competitive_learning_follows_the_paper():
    codewords, gains = VECTORS[:12].copy(), np.full(12, 0.5)
    for vector in [*VECTORS, *VECTORS]:
        winner = np.square(codewords - vector).sum(axis=1).argmin()
        if (codewords[winner] != vector).any():
            codewords[winner] += gains[winner] * (vector - codewords[winner])
            gains[winner] *= 0.9
    book = vq.scl(VECTORS, init=VECTORS[:12], gain=0.5, passes=2)
    np.testing.assert_allclose(book.vectors, codewords)
    assert book.iterations == 2
    assert book.distortion < book.history[0]


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
def test_results_depend_on_neither_threads_nor_cpu_path(dtype, monkeypatch):
    vectors = clumps(9000, 11).clip(0, 255).round().astype(dtype)

    def results(threads):
        books = [vq.lbg(vectors, 70, init=init, max_iterations=2, threads=threads) for init in ("pnn", "splitting")]
        books += [vq.scl(vectors, 70, threads=threads), vq.lbg(vectors[:1500], 9, init="cbcd", threads=threads)]
        coded = vq.lsc(vectors, books[0], seed=5, threads=threads)
        return [(book.vectors.tobytes(), book.history) for book in books], coded.indices.tobytes(), coded.distortion

    expected = results(1)
    assert results(5) == expected
    monkeypatch.setenv("LAVQ_PORTABLE", "1")
    assert results(2) == expected


@pytest.mark.parametrize("train", [vq.pnn, vq.lbg, vq.scl])
def test_too_few_distinct_vectors_are_returned_as_they_are(train):
    book = train(np.tile([[1.5, 0.0], [1.5, -0.0], [3, 4]], (500, 1)), 16)
    assert (book.vectors.tolist(), book.distortion, book.iterations) == ([[1.5, 0], [3, 4]], 0, 0)


@pytest.mark.parametrize(("scale", "dtype"), [(1e30, "f4"), (1e-30, "f4"), (1e90, "f8"), (1e-90, "f8"), (1, ">f8")])
def test_scale_does_not_matter(scale, dtype):
    scaled = vq.lbg((VECTORS * scale).astype(dtype), 10)
    np.testing.assert_allclose(sorted_rows(scaled.vectors / scale), sorted_rows(vq.lbg(VECTORS, 10)), rtol=1e-4)


@pytest.mark.parametrize("init", STARTS)
def test_differences_too_small_to_square_do_not_hang(init):
    assert vq.lbg(VECTORS * 1e-200, 10, init=init).distortion == 0


def test_the_vectors_are_left_alone_in_any_layout():
    vectors = np.asfortranarray(VECTORS)
    vectors.flags.writeable = False
    np.testing.assert_array_equal(vq.lbg(vectors, 9).vectors, vq.lbg(VECTORS, 9).vectors)
    np.testing.assert_array_equal(vectors, VECTORS)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: vq.pnn([[1, 2], [np.nan, 0]], 1), ValueError, "row 1 of vectors holds NaN"),
        (lambda: vq.lbg(np.float32([[-np.inf]]), 1), ValueError, "row 0"),
        (lambda: vq.pnn(np.empty((0, 4)), 1), ValueError, "empty"),
        (lambda: vq.pnn(np.empty((4, 0)), 1), ValueError, "dimensions"),
        (lambda: vq.pnn([1, 2, 3], 1), ValueError, r"shape \(count, dimensions\)"),
        (lambda: vq.pnn([[1j]], 1), TypeError, "real numbers"),
        (lambda: vq.pnn(np.ma.masked_equal([[1], [2]], 1), 1), ValueError, "masked"),
        (lambda: vq.pnn(VECTORS), ValueError, "size or a distortion"),
        (lambda: vq.pnn(VECTORS, 0), ValueError, "size must be at least 1"),
        (lambda: vq.pnn(VECTORS, 2.5), TypeError, "size must be an integer"),
        (lambda: vq.pnn(VECTORS, distortion=np.nan), ValueError, "distortion must be finite"),
        (lambda: vq.pnn(VECTORS, 2, weights=[1, 2]), ValueError, "each of the 8 dimensions"),
        (lambda: vq.pnn(VECTORS, 2, weights=np.zeros(8)), ValueError, "positive"),
        (lambda: vq.pnn(VECTORS, 2, threads=-1), ValueError, "threads"),
        (lambda: vq.lbg(VECTORS), ValueError, "give a size"),
        (lambda: vq.lbg(VECTORS, 2, init="best"), ValueError, "one of pnn, scg"),
        (lambda: vq.lbg(VECTORS, 2, offset=1), ValueError, "offset does not apply to pnn"),
        (lambda: vq.lbg(VECTORS, 2, init=VECTORS[:3]), ValueError, "has 3 codewords"),
        (lambda: vq.lbg(VECTORS, init=VECTORS[:3, :2]), ValueError, "8 dimensions, but the codewords have 2"),
        (lambda: vq.scl(VECTORS, 2, gain=2), ValueError, "gain must be from 0 to 1"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_progress_is_reported_by_stage():
    reports = []
    vq.lbg(clumps(3000, 4), 16, progress=lambda stage, share: reports.append((stage, share)))
    shares = [share for stage, share in reports if stage == "PNN"]
    assert len(shares) > 5
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert ("LBG: iteration 1", 1) in reports


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_training_and_leaves_no_thread(threads, request):
    former = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, former))
    shares = []

    def interrupt(stage, share):
        shares.append(share)
        _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        vq.pnn(clumps(60_000, 16), 4, exact=True, threads=threads, progress=interrupt)
    assert max(shares) < 0.1
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("lavq-vq")]


@needs_corpus
def test_exact_pnn_then_lbg_reaches_the_known_error_on_peppers():
    vectors = vq.blocks(Image.open(CORPUS / "images/peppers.png"))
    assert vq.lbg(vectors, init=vq.pnn(vectors, 256, exact=True)).distortion == pytest.approx(43.6, rel=0.005)
