"""The walked formats: their cutters on damaged files, and their restorer on damaged blocks."""

from contextlib import suppress
from functools import cache

from lavqcodec import LavqError
from lavqcodec._framing import Framer, Restorer, framer_memory, parse_framing, restorer_memory
from lavqcodec._framing.labelling import Labeller
from lavqcodec._walking.format import WalkedFormat
from lavqcodec._writing.counting import RUN
from tests.formats import samples
from tests.fuzz.conditions import dirty, exact
from tests.fuzz.mutation import free, mutated, scale

_COUNTS = {samples.chapter10: 12, samples.edf: 7, samples.bdf: 4, samples.pcap: 150, samples.pcapng: 150}
_MOST_BLOCKS = 60
_EDF_HEADER_BYTES = 6000


@cache
def small_sample(make):
    return make(_COUNTS.get(make, 400))


@free("data")
def cuts_and_restores(data, framing, block_size, table_size, window, effort):
    """Returns each arranged block. A block's first records must give the start of its content."""
    framer = Framer(parse_framing(framing), dirty(framer_memory(block_size)), block_size, effort=effort, revised=True)
    restorer, labeller = Restorer(dirty(restorer_memory(block_size)), block_size), Labeller(framer, memoryview(data))
    runs, arranged, out = dirty(table_size), dirty(block_size), dirty(block_size)
    blocks, at = [], 0
    while at < len(data) and len(blocks) < _MOST_BLOCKS:
        pending = exact(data[at : at + window])
        cut = framer.cut(pending, runs, arranged, at + window >= len(data))
        table = list(RUN.iter_unpack(runs[: cut.run_bytes]))
        assert 0 < cut.consumed <= len(pending) and all(length and count for _, length, count in table)
        assert sum(length * count for _, length, count in table) == cut.size
        labeller.labels(kind for kind, _, _ in table)
        block = (cut.arrangement, bytes(arranged[: cut.size]), bytes(runs[: cut.run_bytes]))
        if cut.arrangement and isinstance(framer.format, WalkedFormat) and not cut.reordered and len(table) > 1:
            kept = len(table) * 2 // 3
            start = block[1][: sum(length * count for _, length, count in table[:kept])]
            fresh = Restorer(dirty(restorer_memory(block_size)), block_size)
            with suppress(LavqError):
                size = fresh.restore(block[0], exact(start), exact(block[2][: kept * RUN.size]), out)
                assert out[:size] == pending[:size]
        if cut.arrangement:
            assert out[: restorer.restore(block[0], exact(block[1]), exact(block[2]), out)] == pending[: cut.consumed]
        blocks.append(block)
        at += cut.consumed
    return [block for block in blocks if block[0]]


@free("arrangement", "block=")
def restores(arrangement, block, runs, block_size):
    restorer = Restorer(dirty(restorer_memory(block_size)), block_size)
    with suppress(LavqError):
        assert 0 <= restorer.restore(arrangement, exact(block), exact(runs), dirty(block_size)) <= block_size


def damaged_file(data, rng):
    for _ in range(rng.choice([0, 1, 1, 3, 12])):
        at = rng.choice([rng.randrange(len(data) + 1), scale(rng, len(data) + 1) - 1])
        data = data[:at] + bytes(mutated(data[at : at + 48], rng)) + data[at + 48 :]
    first = scale(rng, len(data)) if rng.random() < 0.2 else 0
    return data[first : rng.choice([len(data), rng.randrange(len(data) + 1)])]


def any_sample(make, rng):
    """Also short ones, whose indexes come soon; ones with other sorts of block; and planes that lack their header."""
    if make in (samples.rosbag, samples.mcap) and rng.random() < 0.5:
        return make(scale(rng, 60), per_chunk=scale(rng, 30)).replace(b"=none", rng.choice([b"=none", b"=zstd"]))
    if make is samples.mdf and rng.random() < 0.3:
        return small_sample(make).replace(b"##DT", rng.choice([b"##DZ", b"##SD"]))
    return small_sample(make)[_EDF_HEADER_BYTES * (make in (samples.edf, samples.bdf) and rng.random() < 0.5) :]


def formats(rng, run):
    make, framing = rng.choice(list(samples.FRAMINGS.items()))
    data = any_sample(make if rng.random() < 0.9 else rng.choice(list(samples.FRAMINGS)), rng)
    block_size = 1 << rng.choice([13, 14, 15, 16, 18, 18, 18])
    window = rng.choice([block_size, block_size, scale(rng, block_size)])
    table_size = rng.choice([block_size // 4, block_size // 4, 8 * (7 + scale(rng, 500))])
    options = (rng.choice([framing, "auto"]), block_size, table_size, window, rng.randrange(2))
    blocks = run(cuts_and_restores, damaged_file(data, rng), *options)
    for arrangement, block, runs in rng.choices(blocks, k=6) if blocks else ():
        if rng.random() < 0.7:
            arrangement = arrangement[:1] + bytes(mutated(arrangement[1:], rng))
        for _ in range(scale(rng, 40)):
            at = rng.randrange(len(block))
            block = block[:at] + rng.randbytes(1) + block[at + 1 :]
        at = rng.randrange(0, len(runs), RUN.size) + 1  # another group for one run
        run(restores, arrangement, block, runs[:at] + rng.randbytes(1) + runs[at + 1 :], block_size)
