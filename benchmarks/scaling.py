"""What a second thread gains on a large input. The hard inputs that telemetry.py times are also made here.

python benchmarks/scaling.py CORPUS [LEVEL]
"""

import random
import struct
import sys
import time
from pathlib import Path

import lavqcodec as lavq

MB = 10**6
PASSES = 3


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


def row(label, encode, decode, unit=".1f"):
    print(f"| {label} | {encode:{unit}} | {decode:{unit}} |", flush=True)


def main(corpus, level="default"):
    joined = b"".join(path.read_bytes() for path in sorted(Path(corpus).glob("packets/*")))
    data = memoryview(joined * (200 * MB // len(joined) + 1))[: 200 * MB]
    print(f"| 200 MB, level {level} | encode | decode |\n|---|---|---|")
    passes = [(*speeds(data, level, threads=1), *speeds(data, level, threads=2)) for _ in range(PASSES)]
    best = [max(column) for column in zip(*passes, strict=True)]
    row("one thread, MB/s", *(one := best[:2]))
    row("two threads, MB/s", *(two := best[2:]))
    row("two over one", two[0] / one[0], two[1] / one[1], ".2f")


if __name__ == "__main__":
    main(*sys.argv[1:])
