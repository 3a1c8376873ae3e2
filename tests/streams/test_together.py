"""What holds for every level and every sort of input, under small budgets and segments, syncs and primed models."""

import io
import random
from functools import cache
from itertools import pairwise

import pytest

import lavqcodec as lavq
from lavqcodec._streams.levels import LEVELS
from tests.cli.running import run
from tests.envelopes import sending
from tests.formats import samples, text_samples
from tests.streams.samples import FRAMES, KIB, NOISE, PACKETS, flipped

SIZE = 12 * KIB
MAKERS = {
    "packets": lambda: PACKETS,
    "frames": lambda: FRAMES,
    "noise": lambda: NOISE,
    "envelope": lambda: sending.unknown("Swift SBP", sending.messages(400))[1],
    "stuffed": lambda: sending.unknown("COBS", sending.messages(400))[1],
    "csv": lambda: text_samples.csv(300).encode(),
    "utf-16": lambda: text_samples.candump(200).encode("utf-16"),
    **{make.__name__: make for make in samples.FRAMINGS},
}
CONDITIONS = {
    "plain": {},
    "small budget": {"memory": 4 * KIB},
    "segments": {"memory": 64 * KIB, "segment_size": 5000},
    "primed": {"memory": 256 * KIB},
}


@cache
def sample(name):
    if name == "joined":
        return b"".join(sample(each)[: SIZE // 4] for each in ("csv", "pcap", "noise", "envelope", "packets"))
    return MAKERS[name]()[:SIZE]


def cases():
    """Each input meets each level, and each of them every condition, though not in every combination."""
    conditions = list(CONDITIONS)
    for row, name in enumerate([*MAKERS, "joined"]):
        for column, level in enumerate(LEVELS):
            condition = conditions[(row + column) % len(conditions)]
            yield name, level, "plain" if (level, condition) == ("tiny", "primed") else condition


def synced_pieces(parts, chunk, **options):
    compressor = lavq.Compressor(**options)
    assert compressor.state_bytes <= options.get("memory", LEVELS[options["level"]].memory)
    pieces = [
        b"".join(compressor.compress(part[at : at + chunk]) for at in range(0, len(part), chunk)) + compressor.sync()
        for part in parts
    ]
    return [*pieces, compressor.flush()]


def without(data, losses):
    for loss in reversed(losses):
        data = data[: loss.start] + (b"" if loss.stop is None else data[loss.stop :])
    return data


@pytest.mark.parametrize(("name", "level", "condition"), list(cases()))
def test_the_promises_hold(name, level, condition):
    data, rng = sample(name), random.Random(name + level)
    options, reading = {"level": level, **CONDITIONS[condition]}, {}
    if condition == "primed":
        reading["model"] = options["model"] = lavq.prime(data[: SIZE // 4], **options)

    packed = lavq.compress(data, **options)
    assert len(packed) <= lavq.compress_bound(len(data), **options)
    assert lavq.decompress(packed, threads=2, **reading) == data
    with lavq.open(io.BytesIO(packed), **reading) as file:
        for at in rng.sample(range(len(data)), 2):
            assert (file.seek(at), file.read(100)) == (at, data[at : at + 100])
    at = rng.randrange(len(packed) // 2, len(packed))
    for broken in (packed[:at], flipped(packed, at)):
        losses = lavq.recover(broken, output := io.BytesIO(), **reading).losses
        assert output.getvalue() == without(data, losses)
    assert f"content bytes        {len(data)} " in run("info", "-", stdin=packed).stdout

    parts = [data[start:stop] for start, stop in pairwise([0, *sorted(rng.sample(range(len(data)), 4)), len(data)])]
    pieces = synced_pieces(parts, len(data), **options)
    assert synced_pieces(parts, 333, threads=2, **options) == pieces
    assert list(map(lavq.Decompressor(**reading).decompress, pieces)) == [*parts, b""]

    options.pop("segment_size", None)
    sender, receiver = lavq.RecordEncoder(resync=5, **options), lavq.RecordDecoder(resync=5, **options)
    for record in (data[at : at + 200] for at in range(0, 2000, 200)):
        packet = sender.encode(record)
        assert len(packet) <= sender.max_packet_size(len(record)) and receiver.decode(packet) == record


@pytest.mark.parametrize("name", [*MAKERS, "joined"])
def test_a_file_and_its_stream_are_explained_alike(name):
    data = sample(name)
    assert run("explain", "-", stdin=data).stdout == run("explain", "-", stdin=lavq.compress(data)).stdout
