"""The budget against real allocation, as tracemalloc sees it, and against compress (LZW), which needs 544 KB."""

import random
import re
import statistics
import tracemalloc
from pathlib import Path

import ncompress
import pytest

import lavqcodec as lavq
from fixtures.generate import space_packet
from tests.corpus import CORPUS, MANIFEST, needs_corpus
from tests.streams.samples import KIB, LEVELS, MAGELLAN, PACKETS

BUDGETS = [4 * KIB, 16 * KIB, 64 * KIB, 256 * KIB, 1024 * KIB]
PIECE = 512
# The interpreter's side: the objects that wrap the arena, views of it, and the pieces being passed.
PYTHON_OBJECTS = 12 * KIB


def _inputs():
    rng = random.Random(1)
    many = (
        space_packet(apid, turn, apid.to_bytes(2) * 5 + bytes([turn] * 4)) for turn in range(2) for apid in range(2000)
    )
    long_payload = bytes(rng.choices(range(4), k=65536))
    long = (space_packet(5, turn, long_payload) for turn in range(2))
    return {"2,000 APIDs": b"".join(many), "64 KiB packets": b"".join(long)}


INPUTS = _inputs()


class Watch:
    """The most memory that was allocated, apart from what calls return, which is the caller's."""

    def __enter__(self):
        self.held = self.peak = self._returned = 0
        tracemalloc.start()
        return self

    def __exit__(self, *error):
        tracemalloc.stop()

    def after(self, result):
        current, peak = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        self.held = max(self.held, current - len(result))
        self.peak = max(self.peak, peak - 2 * len(result) - self._returned)  # a result is joined from its parts
        self._returned = len(result)
        return result


@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize("level", LEVELS)
def test_allocation_stays_under_the_budget_on_both_sides(level, budget, name):
    data, options = INPUTS[name], {"level": level, "memory": budget, "framing": "ccsds"}
    packed = lavq.compress(data, **options)
    lavq.Decompressor().decompress(packed[:40])  # imports and caches belong to the interpreter
    with Watch() as encoding:
        compressor = lavq.Compressor(**options)
        for at in range(0, len(data), PIECE):
            encoding.after(compressor.compress(data[at : at + PIECE]))
        encoding.after(compressor.flush())
    with Watch() as decoding:
        decompressor, at, size = lavq.Decompressor(), 0, 0
        while not decompressor.eof:
            piece = packed[at : at + PIECE] if decompressor.needs_input else b""
            content = decoding.after(decompressor.decompress(piece, PIECE))
            assert content == data[size : size + len(content)]
            at, size = at + len(piece), size + len(content)
    assert size == len(data)
    for watch, side in ((encoding, compressor), (decoding, decompressor)):
        assert side.state_bytes <= budget
        assert side.state_bytes <= watch.held <= side.state_bytes + PYTHON_OBJECTS
        assert watch.peak <= side.state_bytes + PYTHON_OBJECTS


def test_no_record_kernel_allocates_behind_tracemallocs_back():
    sources = Path(__file__).parents[2] / "cython_src"
    files = [
        path
        for folder in ("codebook", "entropy", "fast", "framing", "lossy", "mixing", "records")
        for path in (sources / folder).rglob("*.*")
    ]
    assert files and [path.name for path in files if re.search(r"\b(malloc|calloc|realloc)\b", path.read_text())] == []


@pytest.mark.parametrize("budget", BUDGETS)
def test_generated_telemetry_is_smaller_than_under_compress(budget):
    # 4 KiB holds the fields of one kind of record, but not of the packets' four.
    for data in [MAGELLAN, PACKETS] if budget > 4 * KIB else [MAGELLAN]:
        assert len(lavq.compress(data, memory=budget)) < len(ncompress.compress(data))


@needs_corpus
@pytest.mark.parametrize(("budget", "least"), [(16 * KIB, 1.2), (64 * KIB, 1.8)])
def test_real_packets_are_smaller_than_under_compress(budget, least):
    files = [(CORPUS / name).read_bytes() for name in MANIFEST if name.startswith("packets")]
    leads = (len(ncompress.compress(data)) / len(lavq.compress(data, memory=budget)) for data in files)
    assert statistics.geometric_mean(leads) >= least
