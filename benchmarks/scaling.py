"""How time grows with the input's size, how it shrinks with a second thread, and what the hardest inputs cost.

python benchmarks/scaling.py CORPUS [LEVEL]
"""

import random
import struct
import sys
import time
from pathlib import Path
from statistics import geometric_mean

import lavqcodec as lavq

MB = 10**6


def speeds(data, level, threads=1):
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


def main(corpus, level="fast"):
    files = [path.read_bytes() for path in sorted(Path(corpus).glob("packets/*"))]
    joined = b"".join(files)
    large = memoryview(joined * (200 * MB // len(joined) + 1))
    print(f"| input, level {level} | encode MB/s | decode MB/s |\n|---|---|---|")
    row(
        "packet files, geometric mean", *map(geometric_mean, zip(*(speeds(data, level) for data in files), strict=True))
    )
    for label, data in hard_inputs(4 * MB).items():
        row(f"4 MB, {label}", *speeds(data, level))
    for size in (10, 100, 200):
        one = speeds(large[: size * MB], level)
        row(f"{size} MB of the packet files, repeated", *one)
    two = speeds(large[: 200 * MB], level, threads=2)
    row("200 MB, two threads", *two)
    row("two threads over one", two[0] / one[0], two[1] / one[1], ".2f")


if __name__ == "__main__":
    main(*sys.argv[1:])
