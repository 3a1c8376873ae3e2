"""Training, codebook files and static VQ pictures."""

import io
from contextlib import suppress

import numpy as np

from lavqcodec import LavqError, vq
from lavqcodec.vq._starts import STARTS
from tests.fuzz.conditions import exact, take_side
from tests.fuzz.mutation import damaged, free, scale
from tests.fuzz.pictures import MAX_PIXELS, array_of, literal, scene


def trains(vectors, method, options, side):
    """Returns the codebook's file, or None if the vectors do not suit the start."""
    files = []
    for turn in range(2):
        take_side(side + turn)
        try:
            book = getattr(vq, method)(array_of(*vectors), threads=1, **options)
        except ValueError:
            if options.get("init") in ("cbef", "cbsssv", "threshold"):
                return None
            raise
        assert 1 <= len(book) <= options["size"]
        book.save(file := io.BytesIO())
        files.append(file.getvalue())
    assert files[0] == files[1]
    return files[0]


@free("file")
def codebook_loads(file, side):
    """A damaged codebook that still loads must work like any other."""
    take_side(side)
    with suppress(LavqError):
        book = vq.Codebook.load(io.BytesIO(file))
        search = [vq.nearest, vq.lsc][side // 2]
        assert search(book.vectors[:8] / 2, book, threads=1).indices.max() < len(book)


@free("picture=")
def static_round_trip(picture, file, options, side):
    picture, book = array_of(*picture), vq.Codebook.load(io.BytesIO(file))
    take_side(side)
    stream = vq.encode(picture, book, threads=1, **options)
    take_side(side + 1)
    assert vq.decode(stream, book).shape == picture.shape
    return stream


@free("stream")
def static_decodes(stream, file):
    with suppress(LavqError):
        vq.decode(exact(stream), vq.Codebook.load(io.BytesIO(file)), max_pixels=MAX_PIXELS)
    with suppress(LavqError):
        vq.rate(stream)


def codebooks(rng, run):
    picture, block = scene(rng, 3 + scale(rng, 50), 3 + scale(rng, 50)), (scale(rng, 4), scale(rng, 4))
    unit = rng.choice([1, 1, 1, 10.0 ** rng.randint(-45, 30)])
    vectors = (vq.blocks(picture, block=block).astype(float) * unit).astype(rng.choice([np.float32, np.float64]))
    method, options = rng.choice(["pnn", "lbg", "scl"]), {"size": scale(rng, 70)}
    if method == "pnn":
        options |= rng.choice([{"exact": True}, {"finish": 0}, {"finish": scale(rng, 200)}])
    else:
        options |= {"init": rng.choice(list(STARTS))} | ({"max_iterations": 4} if method == "lbg" else {})
    if not (file := run(trains, literal(vectors), method, options, rng.randrange(4))):
        return
    for _ in range(15):
        run(codebook_loads, damaged(file, rng), rng.randrange(4))
    if unit <= 1:
        options = {"block": block, "method": rng.choice(["nearest", "lsc"]), "embed": rng.random() < 0.7}
        stream = run(static_round_trip, literal(picture), file, options, rng.randrange(4))
        for _ in range(15):
            run(static_decodes, damaged(stream, rng), file)
