"""How many times smaller than compress (LZW) the packet files get, for each level and memory budget.

python benchmarks/budgets.py CORPUS
"""

import sys
from pathlib import Path
from statistics import geometric_mean

import ncompress

import lavqcodec as lavq

LEVELS = ("paper", "fast", "balanced", "default", "max", "tiny")
BUDGETS_KIB = (1, 2, 4, 16, 64, 256, 1024)


def lead(files, theirs, level, budget):
    try:
        ours = geometric_mean(len(lavq.compress(data, level=level, memory=budget << 10)) for data in files)
    except ValueError:  # the level does not take this budget
        return ""
    return f"{theirs / ours:.2f}"


def main(corpus):
    files = [path.read_bytes() for path in sorted(Path(corpus).glob("packets/*"))]
    theirs = geometric_mean(len(ncompress.compress(data)) for data in files)
    print(f"| budget | {' | '.join(LEVELS)} |\n|---|{'---|' * len(LEVELS)}")
    for budget in BUDGETS_KIB:
        print(f"| {budget} KiB | {' | '.join(lead(files, theirs, level, budget) for level in LEVELS)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
