"""The record models and the framers, called directly on buffers of exact sizes."""

import struct
from contextlib import suppress
from functools import partial
from itertools import groupby

from lavqcodec import LavqError
from lavqcodec._framing import Framer, framer_memory, parse_framing, record_kind, restore
from lavqcodec._streams.levels import LEVELS, MODELS, ModelChoice
from lavqcodec._writing.counting import RUN
from tests.fuzz import telemetry
from tests.fuzz.conditions import dirty, exact, fenced, take_side
from tests.fuzz.mutation import free, mutated, scale
from tests.mixing import revised_samples

# With less, these models are those of another id.
_LEAST_MEMORIES = {6: (1 << 19) + 384, 7: (1 << 19) + 384, 9: 1 << 19}
_NUMBERS = [
    *(revised_samples.doubles, revised_samples.on_grids, revised_samples.satellites, revised_samples.twins),
    *(partial(revised_samples.pairs, order=order) for order in ("big", "little")),
    partial(revised_samples.interleaved, length=9),
]


def _choice(level, paper):
    """`level` is a model's id, or the name of a level as version 1 had it."""
    return ModelChoice(*(MODELS[level] if level in MODELS else (LEVELS[level], False)), *paper)


def _model(shape):
    level, size, *paper = shape
    return _choice(level, paper).build(dirty(size))


def _covered(runs):
    assert all(length and count for _, length, count in RUN.iter_unpack(runs))
    return sum(length * count for _, length, count in RUN.iter_unpack(runs))


@free("blocks=")
def model_round_trip(shape, blocks, side):
    """A block is its bytes, runs, hints and room. Returns the payloads since the last reset, with their sizes."""
    coded = []
    with fenced():
        take_side(side)
        encoder = _model(shape)
        take_side(side + 1)
        decoder = _model(shape)
        for data, runs, hints, room in blocks:
            arguments = (exact(data), exact(runs), out := dirty(room), hints)
            if hasattr(encoder, "audit") and room % 4 == 0:
                size = encoder.audit(*arguments, dirty(4 * len(data)), dirty(len(data)))
            else:
                size = encoder.encode(*arguments)
            if size < 0:
                encoder.reset()
                decoder.reset()
                coded.clear()
                continue
            back, table = dirty(len(data)), dirty(len(runs))
            assert decoder.decode(exact(out[:size]), back, table) == (len(data), len(runs))
            assert (back, table) == (data, runs)
            coded.append((bytes(out[:size]), len(data), len(runs)))
            if room % 3 == 0:
                encoder, decoder = decoder, encoder
    return coded


def _decoded(shape, coded):
    model, results = _model(shape), []
    for payload, room, table_room in coded:
        out, table = dirty(room), dirty(table_room)
        size, run_bytes = model.decode(exact(payload), out, table)
        if size < 0:
            model.reset()
        else:
            assert size <= room and run_bytes <= table_room and _covered(table[:run_bytes]) == size
            results.append((bytes(out[:size]), bytes(table[:run_bytes])))
    return results


@free("coded")
def model_decodes(shape, coded, side):
    """Even nonsense must decode alike on both sides, or the memory's old content has leaked into it."""
    with fenced():
        take_side(side)
        first = _decoded(shape, coded)
        take_side(side + 1)
        assert _decoded(shape, coded) == first


def _block(rng, most_bytes):
    made = [record[:65535] for record in telemetry.records(rng, most_bytes)[0]]
    if rng.random() < 0.3:
        numbers = rng.choice(_NUMBERS)(scale(rng, min(most_bytes // 20, 400)))
        made = [(mutated(record, rng) or record)[:65535] if rng.random() < 0.02 else record for record in numbers]
    kind_of = rng.choice([len, len, lambda record: 0, lambda record: record[-1], lambda record: rng.getrandbits(16)])
    shapes = [(*shape, len(list(alike))) for shape, alike in groupby((kind_of(record), len(record)) for record in made)]
    data, hints = b"".join(made), b""
    if rng.random() < 0.3:
        codes = bytes(rng.randint(1, 8) | rng.getrandbits(2) << 4 for _ in range(scale(rng, 60)))
        hints = struct.pack("<HH", shapes[0][0], len(codes)) + codes
        hints = rng.choice([hints, mutated(hints, rng)])
    room = rng.choice([2 * len(data) + 99] * 4 + [scale(rng, len(data))]) + rng.randrange(12) - 1
    return data, b"".join(RUN.pack(*shape) for shape in shapes), hints, room


def _fuzz_model(levels, most_bytes, rng, run):
    level = rng.choice(levels)
    paper = (scale(rng, 64), scale(rng, 4096)) if level == "paper" else ()
    least = _LEAST_MEMORIES.get(level) or _choice(level, paper).least_memory()
    shape = (level, least + -least % 256 + 256 * (scale(rng, rng.choice([64, 8192])) - 1), *paper)
    share = rng.choice([100] * 8 + [10] * 3 + [1])
    blocks = [_block(rng, most_bytes // share) for _ in range(scale(rng, 4))]
    coded = run(model_round_trip, shape, blocks + rng.sample(blocks, 1), rng.randrange(4))
    for _ in range(min(2 * share + 2, 80) if coded else 0):  # large blocks are slow to decode
        at = scale(rng, len(coded)) - 1
        payload, room, table_room = coded[at]
        if rng.random() < 0.4:
            room, table_room = scale(rng, 2 * room + 2000), 8 * scale(rng, 1000)
        payload = mutated(payload, rng) if rng.random() < 0.9 else rng.choice([payload, rng.randbytes(scale(rng, 500))])
        run(model_decodes, shape, [*coded[:at], (payload, room, table_room), *coded[at + 1 : at + 2]], rng.randrange(4))


fast = partial(_fuzz_model, [2, 5, 5, 9, 9], 150_000)
paper = partial(_fuzz_model, ["paper"], 40_000)
mixing = partial(_fuzz_model, [3, 4, 6, 6, 7, 7], 40_000)


def _cuts(data, framing, block_size, table_size, position, options):
    framer = Framer(parse_framing(framing), dirty(framer_memory(block_size)), block_size, **options)
    framer.reset(position)
    cuts, at = [], 0
    while at < len(data) and len(cuts) < 200:
        pending, runs = exact(data[at : at + block_size]), dirty(table_size)
        arranged = dirty(block_size) if position % 8 else None
        size, run_bytes, arrangement, *_ = framer.cut(pending, runs, arranged, at + block_size >= len(data))
        assert 0 < size <= len(pending) and _covered(runs[:run_bytes]) == size
        assert pending == data[at : at + block_size]
        block = bytes((arranged if arrangement else pending)[:size])
        if arrangement:
            restore(arrangement, exact(block), exact(runs[:run_bytes]), back := dirty(size))
            assert back == pending[:size]
        record_kind(parse_framing(framer.description), exact(block[: at % 23]))
        cuts.append((arrangement, block, bytes(runs[:run_bytes])))
        at += size
    return cuts


@free("data")
def framer_round_trip(side, data, *arguments):
    with fenced():
        take_side(side)
        cuts = _cuts(data, *arguments)
        take_side(side + 1)
        assert _cuts(data, *arguments) == cuts
    return [cut for cut in cuts if cut[0]]


@free("arrangement", "block=")
def arrangement_restores(arrangement, block, runs):
    results = []
    for side in range(2):
        take_side(side)
        with suppress(LavqError):
            restore(arrangement, exact(block), exact(runs), out := dirty(len(block)))
            results.append(bytes(out))
    assert results[:1] == results[1:]


def framers(rng, run):
    data, framing = telemetry.content(rng, rng.choice([3000, 20_000, 20_000, 150_000]))
    if rng.random() < 0.3:  # other records are seldom arranged
        data, framing = b"".join(telemetry.frames(rng, 40_000)[0]), "auto"
    for _ in range(20):
        block_size = 1 << rng.randint(8, 18)
        table_size = rng.choice([block_size // 4, block_size // 4, 56 + 8 * scale(rng, 99)])
        options = {"effort": rng.randrange(2), "variants": rng.random() < 0.8, "checksums": rng.random() < 0.8}
        arguments = (data, framing, block_size, table_size, scale(rng, 1 << 40), options)
        for arrangement, block, runs in run(framer_round_trip, rng.randrange(4), *arguments)[:2]:
            for _ in range(4):
                run(arrangement_restores, mutated(arrangement, rng), block, runs)
                run(arrangement_restores, arrangement, mutated(block, rng).ljust(len(block))[: len(block)], runs)
        data = mutated(data, rng)
