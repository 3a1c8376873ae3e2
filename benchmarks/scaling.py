"""Time and memory at ten times the corpus's size, and what a second thread gains. It takes about three minutes.

python benchmarks/scaling.py CORPUS [LEVEL ...]

The hard inputs that telemetry.py times are also made here.
"""

import random
import struct
import sys
import tempfile
import time
import zlib
from pathlib import Path

import lavqcodec as lavq
from lavqcodec._bench.memory import peak_growth

MB = 10**6
MIB = 1 << 20
PIECE = 1 << 16
GROUPS = ("packets", "frames", "logs", "text")
LEVELS = ("fast", "balanced", "default")
# For threads: whole pairs of segments, and passes, as far as the level's speed allows.
THREAD_TRIALS = {"fast": (256 * MIB, 3), "balanced": (96 * MIB, 2)}
SLOW_THREAD_TRIAL = (32 * MIB, 3)


def speeds(data, level, threads):
    """MB/s by the wall clock, encoding and decoding."""
    start = time.perf_counter()
    packed = lavq.compress(data, level=level, threads=threads)
    middle = time.perf_counter()
    restored = lavq.decompress(packed, threads=threads)
    end = time.perf_counter()
    assert restored == data
    return len(data) / MB / (middle - start), len(data) / MB / (end - middle)


def hard_inputs(size):
    rng = random.Random(1)
    packets = (
        struct.pack(">3H", number % 2047, 0xC000 | number // 2047, 8 + number % 101) + rng.randbytes(9 + number % 101)
        for number in range(size // 65)
    )
    return {"random": rng.randbytes(size), "constant": bytes(size), "2,047 APIDs in turn, random": b"".join(packets)}


def pieces(data, times):
    view = memoryview(data)
    return (view[at : at + PIECE] for _ in range(times) for at in range(0, len(data), PIECE))


def cost(work, size):
    """CPU seconds for each GB, and the rise in peak resident memory in MiB."""
    start = time.process_time()
    growth = peak_growth(work)
    if growth is None:
        sys.exit("memory is measured on Linux with glibc only")
    return f"{(time.process_time() - start) * 1000 * MB / size:.1f}", f"{growth / MIB:.1f}"


def streamed(data, times, level):
    """The costs of `data`, `times` over, on its way into a file and out again."""
    wanted = found = 0
    for piece in pieces(data, times):
        wanted = zlib.crc32(piece, wanted)

    def encode():
        with lavq.open(packed, "wb", level=level) as file:
            file.writelines(pieces(data, times))

    def decode():
        nonlocal found
        with lavq.open(packed) as file:
            while piece := file.read(PIECE):
                found = zlib.crc32(piece, found)

    with tempfile.TemporaryDirectory() as folder:
        packed = Path(folder, "data.lavq")
        costs = *cost(encode, times * len(data)), *cost(decode, times * len(data))
    assert found == wanted
    return costs


def thread_rows(data, level):
    size, passes = THREAD_TRIALS.get(level, SLOW_THREAD_TRIAL)
    data = memoryview(data * (size // len(data) + 1))[:size]
    trials = [(*speeds(data, level, threads=1), *speeds(data, level, threads=2)) for _ in range(passes)]
    best = [max(column) for column in zip(*trials, strict=True)]
    for direction, one, two in zip(("encode", "decode"), best[:2], best[2:], strict=True):
        row(level, size // MIB, direction, f"{one:.1f}", f"{two:.1f}", f"{two / one:.2f}")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def main(corpus, *levels):
    data = b"".join(path.read_bytes() for group in GROUPS for path in sorted(Path(corpus, group).glob("*")))
    heading("level", "MB", "encode, s per GB", "encode, MiB", "decode, s per GB", "decode, MiB")
    for level in levels or LEVELS:
        lavq.decompress(lavq.compress(data[:: len(data) // PIECE + 1], level=level))  # loading modules is not measured
        for times in (1, 10):
            row(level, f"{times * len(data) / MB:.0f}", *streamed(data, times, level))
    heading("level", "MiB", "direction", "one thread, MB/s", "two threads, MB/s", "two over one")
    for level in levels or LEVELS:
        thread_rows(data, level)


if __name__ == "__main__":
    main(*sys.argv[1:])
