"""Prints the tables of docs/benchmarks/training.md: python benchmarks/training.py CORPUS (needs faiss-cpu)."""

import math
import sys
import time
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import faiss
import numpy as np
from PIL import Image

from lavqcodec import vq

SIZE = 256
BLOCKS = 128 * 128


def seconds(work, runs=3):
    def once():
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(once() for _ in range(runs))


def kmeans(vectors, threads):
    faiss.omp_set_num_threads(threads)
    model = faiss.Kmeans(vectors.shape[1], SIZE, niter=25, seed=1)
    model.train(vectors)
    return model.centroids


def print_table(columns, rows):
    for row in (columns, ["---"] + ["---:"] * (len(columns) - 1), *rows):
        print("|", " | ".join(row), "|", flush=True)
    print()


def training(tables):
    methods = {
        "faiss k-means, 25 iterations": kmeans,
        "`pnn(finish=0)`": partial(vq.pnn, size=SIZE, finish=0),
        "`pnn()`": partial(vq.pnn, size=SIZE),
        "`lbg()`, from PNN": partial(vq.lbg, size=SIZE),
        '`lbg(init="scg")`': partial(vq.lbg, size=SIZE, init="scg"),
    }
    rows, peer = [], None
    for name, train in methods.items():
        errors = [vq.nearest(vectors, train(vectors, threads=2)).distortion for vectors in tables.values()]
        peer = peer or geometric_mean(errors)
        times = [
            geometric_mean(seconds(partial(train, vectors, threads=threads), 2) for vectors in tables.values())
            for threads in (1, 2)
        ]
        figures = [f"{error:.1f}" for error in errors] + [f"{geometric_mean(errors) / peer:.3f}"]
        rows.append([name, *figures, *(f"{1000 * each:.0f}" for each in times)])
    print_table(["method", *tables, "MSE over faiss's", "ms, 1 thread", "ms, 2 threads"], rows)


def coding(tables):
    pairs = [(vectors, vq.lbg(vectors, SIZE)) for vectors in tables.values()]
    rows = []
    for name, code in {
        "`nearest()`": vq.nearest,
        "`lsc()`": partial(vq.lsc, seed=1),
        '`lsc(estimate="squared")`': partial(vq.lsc, seed=1, estimate="squared"),
    }.items():
        coded = [code(*pair) for pair in pairs]
        losses = [
            10 * math.log10(each.distortion / book.distortion) for each, (_, book) in zip(coded, pairs, strict=True)
        ]
        expected = "" if code is vq.nearest else f"{geometric_mean(each.expected_speedup for each in coded):.0f}"
        serial = geometric_mean(seconds(partial(code, *pair, threads=1), 1) for pair in pairs)
        rows.append([name, f"{abs(np.mean(losses)):.1f}", expected, f"{1000 * serial:.0f}"])
    print_table(["coder", "dB lost", "expected speed-up on 256 processors", "measured ms, 1 thread"], rows)


def growth(pictures):
    windows = [np.lib.stride_tricks.sliding_window_view(picture, (4, 4)).reshape(-1, 16) for picture in pictures]
    pool = np.random.default_rng(0).permutation(np.concatenate(windows))
    rows = []
    for count in (100_000, 300_000, 1_000_000):
        one, two = (seconds(partial(vq.pnn, pool[:count], SIZE, threads=threads), 1) for threads in (1, 2))
        rows.append([f"{count:,}", f"{one:.2f}", f"{1e9 * one / (count * math.log2(count)):.0f}", f"{two:.2f}"])
    print_table(["vectors", "seconds, 1 thread", "ns over N log2 N", "seconds, 2 threads"], rows)


def main(corpus):
    pictures = {path.stem: np.array(Image.open(path)) for path in sorted(corpus.glob("images/*.png"))}
    tables = {name: vq.blocks(picture).astype(np.float32) for name, picture in pictures.items()}
    tables = {name: vectors for name, vectors in tables.items() if len(vectors) == BLOCKS}
    training(tables)
    coding(tables)
    growth(pictures.values())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
