"""Streams with known records are cut, spliced, nested and flipped. Only bounded fields may change."""

import random
from itertools import pairwise

import pytest

import lavqcodec as lavq
from tests.layouts import streams
from tests.layouts.streams import BOUND, LAYOUT, bounded, quietly, right_clocks, rows_of

SEEDS = range(6)
FAULTS = 3


def _frames(rng, standard):
    options = {name: rng.random() < 0.6 for name in ("marker", "crc", "control")}
    packets = streams.packet_stream(rng, 400)
    return streams.joined(streams.in_frames(packets, standard, insert=rng.choice([0, 0, 6]), **options))


# For each: the stream, its options, the kind to read, and how many readings beside those touched a fault may cost.
SOURCES = {
    "packets": (streams.packet_stream, {"layout": LAYOUT}, 100, 2),
    "prefixed": (lambda rng: streams.packet_stream(rng, prefix=4), {"layout": LAYOUT, "framing": "ccsds:4"}, 100, 2),
    "TM": (lambda rng: _frames(rng, "TM"), {"layout": LAYOUT}, 100, 30),
    "AOS": (lambda rng: _frames(rng, "AOS"), {"layout": LAYOUT}, 100, 30),
    "USLP": (lambda rng: _frames(rng, "USLP"), {"layout": LAYOUT}, 100, 30),
    "ulog": (streams.log_stream, {}, "imu", 2),
    "envelope": (streams.envelope_stream, {"layout": {1: streams.READING}, "framing": streams.ENVELOPE}, 1, 1),
}
each_source = pytest.mark.parametrize("source", SOURCES)
each_seed = pytest.mark.parametrize("seed", SEEDS)


def _damaged(source, seed):
    rng = random.Random(f"{source} {seed}")
    stream = SOURCES[source][0](rng)
    clocks, touched = stream.clocks(), set()
    for _ in range(FAULTS):
        touched |= stream.damage(rng, start=300)
    return stream, clocks - touched, touched


def _bound(source):
    return {"imu.v" if source == "ulog" else "v": BOUND}


@each_source
@pytest.mark.parametrize("seed", range(2))
def test_a_sound_stream_is_read_and_bounded_whole(source, seed):
    make, options, kind, _ = SOURCES[source]
    stream = make(random.Random(seed))
    assert right_clocks(rows_of(stream.data, kind, **options)) == sorted(stream.clocks())
    back = bounded(stream.data, _bound(source), **options)
    assert stream.check_bound(back) > 0.97
    assert right_clocks(rows_of(back, kind, **options), BOUND) == sorted(stream.clocks())


@each_source
@each_seed
def test_around_damage_only_bounded_fields_change(source, seed):
    stream, _, _ = _damaged(source, seed)
    assert stream.check_bound(quietly(bounded, stream.data, _bound(source), **SOURCES[source][1])) > 0.5


@each_source
@each_seed
def test_damage_costs_only_the_rows_near_it(source, seed):
    (_, options, kind, near), (stream, untouched, touched) = SOURCES[source], _damaged(source, seed)
    table = quietly(rows_of, stream.data, kind, **options)
    right = right_clocks(table)
    assert right == sorted(set(right))
    assert len(untouched - set(right)) <= FAULTS * near
    # Without a checksum, a changed value cannot be seen, and nor can a stored record that damage has laid bare.
    is_live = table[table.dtype.names[0]] != streams.STORED_CLOCK
    assert is_live.sum() - len(right) <= 2 * min(len(touched), FAULTS) * (source != "envelope")


@each_source
def test_the_pieces_and_the_budget_do_not_change_what_may_change(source):
    stream, _, _ = _damaged(source, "pieces")
    data, options = stream.data, SOURCES[source][1] | {"max_error": _bound(source), "level": "fast", "memory": 1 << 16}
    whole, rng = quietly(lavq.compress, data, **options), random.Random(1)
    stream.check_bound(lavq.decompress(whole))
    cuts = [0, *sorted(rng.sample(range(400, len(data)), 40)), len(data)]
    for is_synced in (False, True):
        compressor, packed = lavq.Compressor(**options), b""
        for start, end in pairwise(cuts):
            packed += compressor.compress(data[start:end])
            if is_synced:
                packed += compressor.sync()
                assert len(lavq.Decompressor().decompress(packed)) == end
        packed += quietly(compressor.flush)
        assert is_synced or packed == whole
        assert stream.check_bound(lavq.decompress(packed)) > 0.2


@each_source
def test_skipped_bytes_are_counted(source):
    make, options, kind, _ = SOURCES[source]
    with pytest.warns(UserWarning, match=r"^\d+ bytes do not fit any sound record"):
        rows_of(make(random.Random(1)).data[:-3], kind, **options)
