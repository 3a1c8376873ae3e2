"""The restorer of every arrangement, on blocks whose kinds, lengths and bytes may all change together."""

import struct
from contextlib import suppress

from lavqcodec import LavqError
from lavqcodec._formats import format_arranging
from lavqcodec._framing import Restorer, restorer_memory
from lavqcodec._streams.budget import run_table_size
from lavqcodec._writing.counting import RUN
from tests.fuzz.conditions import dirty, exact, fenced, take_side
from tests.fuzz.contents import ROOMY_BLOCK_SIZE, any_content
from tests.fuzz.formats import cuts_and_restores
from tests.fuzz.mutation import free, mutated, scale

_LENGTH = struct.Struct("<H")


def flattened(arrangement, block, runs):
    """The arrangement behind its length, and then each run before its records."""
    parts, at = [_LENGTH.pack(len(arrangement)), arrangement], 0
    for kind, length, count in RUN.iter_unpack(runs):
        parts += [RUN.pack(kind, length, count), block[at : at + length * count]]
        at += length * count
    return b"".join(parts)


def _unflattened(flat, block_size):
    """Any bytes give a block that a model could have decoded."""
    at, block, runs = _LENGTH.size + int.from_bytes(flat[: _LENGTH.size], "little"), bytearray(), bytearray()
    arrangement = flat[_LENGTH.size : at]
    while at + RUN.size < len(flat) and len(runs) < run_table_size(block_size):
        kind, length, count = RUN.unpack_from(flat, at)
        at += RUN.size
        room = min(len(flat) - at, block_size - len(block))
        if (length := min(length, room)) and (count := min(count, room // length)):
            runs += RUN.pack(kind, length, count)
            block += flat[at : at + length * count]
            at += length * count
    return arrangement, block, runs


def _restored(blocks, block_size):
    restorer, results = Restorer(dirty(restorer_memory(block_size)), block_size), []
    with fenced(), suppress(LavqError):
        for arrangement, block, runs in blocks:
            size = restorer.restore(arrangement, exact(block), exact(runs), out := dirty(block_size))
            assert 0 <= size <= block_size
            results.append(bytes(out[:size]))
    return results


@free("flats")
def blocks_restore(flats, block_size, side):
    """Even nonsense must restore alike on both sides, or the memory's old content has leaked into it."""
    blocks = [block for flat in flats if (block := _unflattened(flat, block_size))[1]]
    take_side(side)
    first = _restored(blocks, block_size)
    take_side(side + 1)
    assert _restored(blocks, block_size) == first
    for arrangement, _, _ in blocks:
        with suppress(LavqError):
            if format_ := format_arranging(arrangement):
                format_.framing_of(arrangement)


def arrangements(rng, run):
    data, framing = any_content(rng, rng.choice([1500, 6000, 12_000, 12_000, 70_000]))
    block_size = rng.choice([ROOMY_BLOCK_SIZE, 1 << 15] if framing != "pcap" else [ROOMY_BLOCK_SIZE])
    window = rng.choice([block_size, len(data) // 2 + 1])
    blocks = run(cuts_and_restores, data, framing, block_size, run_table_size(block_size), min(window, block_size), 1)
    flats = [flattened(*block) for block in blocks[:2]]
    for turn in range(20 if flats else 0):
        changed, at = list(flats), scale(rng, len(flats)) - 1
        changed[at] = mutated(flats[at], rng) if turn else flats[at]
        run(blocks_restore, changed, block_size, rng.randrange(4))
