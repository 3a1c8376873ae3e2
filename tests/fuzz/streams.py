"""Streams of records through the public API: every level and framer, and every way of reading."""

import io
from contextlib import suppress

import lavqcodec as lavq
from lavqcodec._explain.report import kind_costs
from lavqcodec._explain.tally import tally
from lavqcodec._reading.survey import describe
from lavqcodec._writing.plan import make_plan
from tests.fuzz import telemetry
from tests.fuzz.conditions import fenced, take_side
from tests.fuzz.contents import ROOMY_BLOCK_SIZE, any_content
from tests.fuzz.mutation import damaged, free, mutated, scale

LIMITS = {"max_output": 1 << 20, "memory_limit": 4 << 20}


def _compressed(data, options, piece):
    compressor = lavq.Compressor(**options)
    synced = [compressor.compress(data[at : at + piece]) + compressor.sync() for at in range(0, len(data), piece)]
    return b"".join(synced) + compressor.flush()


@free("data")
def stream_round_trip(data, options, piece, side):
    take_side(side)
    stream = _compressed(data, options, piece)
    take_side(side + 1)
    assert lavq.decompress(stream, model=options.get("model")) == data
    if side == 0:
        assert _compressed(data, options, piece) == stream
    return stream


@free("data")
def explains(data, framing):
    if data:
        kind_costs(tally(memoryview(data), make_plan(memory=8 * ROOMY_BLOCK_SIZE, framing=framing)))


def _passes_for(content, original):
    """The guided fuzzer can splice sound streams, so only content of the same length must be the same."""
    return len(content) != len(original) or content == original


def _whole(stream, original):
    assert _passes_for(lavq.decompress(stream, **LIMITS), original)


def _in_pieces(stream, original):
    decompressor, piece = lavq.Decompressor(**LIMITS), len(stream) // 7 + 1
    for at in range(0, len(stream), piece):
        if not decompressor.eof:
            assert len(decompressor.decompress(stream[at : at + piece], 3000)) <= 3000


def _by_seeking(stream, original):
    with lavq.open(io.BytesIO(stream), **LIMITS) as file:
        for offset, whence in [
            (len(original) * 2 // 3, io.SEEK_SET),
            (len(stream) % 999, io.SEEK_SET),
            (0, io.SEEK_END),
        ]:
            file.seek(offset, whence)
            assert len(file.read(100)) <= 100


def _by_recovery(stream, original):
    result = lavq.recover(stream, output := io.BytesIO(), **LIMITS)
    assert result.size == len(output.getvalue())
    assert result.errors or result.losses or _passes_for(output.getvalue(), original)


def _as_info(stream, original):
    describe(io.BytesIO(stream))


READERS = [_whole, _in_pieces, _by_seeking, _by_recovery, _as_info]


@free("stream")
def stream_decodes(stream, original, reader, side):
    """A segment's trailer has its content's checksum, which `damaged` does not make good."""
    take_side(side)
    with fenced(), suppress(lavq.LavqError):
        READERS[reader](stream, original)


def accident_gives_no_wrong_bytes(stream, original, offset):
    """With the checksums left alone, whatever comes back must be right."""
    with suppress(lavq.LavqError):
        assert lavq.decompress(stream, threads=2, **LIMITS) == original
    with suppress(lavq.LavqError), lavq.open(io.BytesIO(stream), **LIMITS) as file:
        file.seek(offset)
        assert file.read(100) == original[offset : offset + 100]
    with suppress(lavq.LavqError):
        losses = lavq.recover(stream, output := io.BytesIO(), **LIMITS).losses
        rest, start, written = output.getvalue(), 0, 0
        for loss in losses:
            piece, rest = rest[: loss.output_offset - written], rest[loss.output_offset - written :]
            assert piece == original[start : start + len(piece)]
            # Bytes before the first header pass for a lost stream of unknown length, and ours then counts as the next.
            start, written = loss.stop or 0, loss.output_offset
        assert rest == original[start:] or (losses and losses[-1].stop is None and not rest)


def streams(rng, run):
    data, framing = any_content(rng, rng.choice([2000, 2000, 12_000, 30_000]))
    options = telemetry.coder_options(rng) | {"framing": rng.choice([framing, framing, "auto"])}
    if rng.random() < 0.1:
        run(explains, data, options["framing"])
    if rng.random() < 0.1:
        options = {"level": "tiny", "memory": 1024 * scale(rng, 64), "framing": options["framing"]}
    elif rng.random() < 0.6:
        options["memory"] = 8 * ROOMY_BLOCK_SIZE >> rng.choice([0, 0, 1, 3])
    if rng.random() < 0.3:
        options["segment_size"] = 1024 + len(data) // scale(rng, 8)
    if rng.random() < 0.05:
        data += rng.choice([bytes(70_000), rng.randbytes(3000)]) + data[:500]
    stream = run(stream_round_trip, data, options, len(data) // scale(rng, 12) + 1, rng.randrange(4))
    for _ in range(30):
        run(stream_decodes, damaged(stream, rng), data, rng.randrange(len(READERS)), rng.randrange(4))
    for _ in range(4):
        if accident := mutated(stream, rng):
            run(accident_gives_no_wrong_bytes, accident, data, rng.randrange(len(data) + 1))
