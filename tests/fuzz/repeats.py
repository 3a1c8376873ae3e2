"""Whole blocks of one short stretch, over and over. A search that is quadratic shows here, and not on short inputs."""

import lavqcodec as lavq
from lavqcodec._streams.budget import MOST_BLOCK_SIZE
from tests.fuzz.contents import any_content
from tests.fuzz.mutation import free, mutated, scale

_SIZE = MOST_BLOCK_SIZE * 5 // 4  # so that one block is not the last


@free("head", "stretch")
def repeats_round_trip(head, stretch, size, options):
    data = (head + stretch * (size // max(len(stretch), 1)))[:size]
    assert lavq.decompress(lavq.compress(data, **options)) == data


def repeats(rng, run):
    data, framing = any_content(rng, 10_000)
    for _ in range(3):
        start = rng.choice([0, scale(rng, len(data) + 1) - 1, rng.randrange(len(data) + 1)])
        stretch = data[start : start + scale(rng, 600)]
        options = {"level": rng.choice(["fast", "fast", "balanced"]), "framing": rng.choice(["auto", framing])}
        stretch = rng.choice([stretch, mutated(stretch, rng)])
        run(repeats_round_trip, data[: rng.choice([0, start, start])], stretch, _SIZE, options)
