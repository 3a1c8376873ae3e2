"""How many times smaller than compress (LZW) the packet files get, for each level and memory budget.

python benchmarks/budgets.py CORPUS
"""

import sys
from pathlib import Path
from statistics import geometric_mean

import ncompress

import lavqcodec as lavq

LEVELS = ("paper", "fast", "default", "max")
BUDGETS_KIB = (4, 16, 64, 256, 1024)


def main(corpus):
    files = [path.read_bytes() for path in sorted(Path(corpus).glob("packets/*"))]
    theirs = geometric_mean(len(ncompress.compress(data)) for data in files)
    print(f"| budget | {' | '.join(LEVELS)} |\n|---|{'---|' * len(LEVELS)}")
    for budget in BUDGETS_KIB:
        ours = (
            geometric_mean(len(lavq.compress(data, level=level, memory=budget << 10)) for data in files)
            for level in LEVELS
        )
        print(f"| {budget} KiB | {' | '.join(f'{theirs / size:.2f}' for size in ours)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
