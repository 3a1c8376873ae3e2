"""Level tiny on Cortex-M, under qemu, and its ratios beside heatshrink's. It needs the tools that .ci/run installs.

python -m benchmarks.firmware CORPUS
"""

import json
import random
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

import heatshrink2

import lavqcodec as lavq
from lavqcodec._framing import parse_framing
from lavqcodec._writing.counting import RUN, cut_whole
from tests.firmware.targets import TARGETS, Job, footprint, instructions_per_record, run_job

CPUS = ("Cortex-M0", "Cortex-M4")
TIMED_BYTES = 80_000  # of each file: it must fit the smaller board's flash
LONGEST_TIMED = 2048  # and a record its RAM
BUDGETS_KIB = (1, 2, 4, 16, 64)
HEATSHRINK_WINDOWS = {1: 9, 2: 10, 4: 11, 16: 13, 64: 14}  # its encoder holds two windows, without its index


def first_records(data, framing):
    block, runs = next(cut_whole(memoryview(data[:TIMED_BYTES]), parse_framing(framing)))
    records, at = [], 0
    for _, length, count in RUN.iter_unpack(runs):
        records += [bytes(block[start : start + length]) for start in range(at, at + length * count, length)]
        at += length * count
    return [record for record in records if len(record) <= LONGEST_TIMED]


def instructions_per_byte(cpu, job, folder):
    return sum(instructions_per_record(run_job(TARGETS[cpu], job, folder))) / sum(map(len, job.records))


def print_costs(files, folder):
    jobs = [Job(first_records(data, framing), framing) for data, framing in files]
    rng = random.Random(1)
    noise = Job([rng.randbytes(100) for _ in range(200)], "fixed:100")
    print("| CPU | encoder, bytes | with decoder | encoder's stack | instructions a byte | on noise |")
    print("|---|--:|--:|--:|--:|--:|")
    for cpu in CPUS:
        encoder, both = (footprint(TARGETS[cpu], folder, decoder) for decoder in (False, True))
        speeds = [instructions_per_byte(cpu, job, folder) for job in jobs]
        typical = f"{geometric_mean(speeds):,.0f} ({min(speeds):,.0f} to {max(speeds):,.0f})"
        worst = instructions_per_byte(cpu, noise, folder)
        print(f"| {cpu} | {encoder.code:,} | {both.code:,} | {encoder.stack} | {typical} | {worst:,.0f} |")


def print_ratios(files):
    print("\n| memory | tiny | heatshrink | files where heatshrink wins |\n|---|--:|--:|--:|")
    for budget in BUDGETS_KIB:
        ours, theirs = [], []
        for data, framing in files:
            ours.append(len(data) / len(lavq.compress(data, level="tiny", memory=budget << 10, framing=framing)))
            packed = heatshrink2.compress(data, window_sz2=HEATSHRINK_WINDOWS[budget], lookahead_sz2=7)
            theirs.append(len(data) / len(packed))
        losses = sum(a < b for a, b in zip(ours, theirs, strict=True))
        print(
            f"| {budget} KiB | {geometric_mean(ours):.2f} | {geometric_mean(theirs):.2f} | {losses} of {len(files)} |"
        )


def main(corpus):
    manifest = json.loads((Path(corpus) / "manifest.json").read_text())
    chosen = {name: entry["framing"] for name, entry in manifest.items() if name.startswith("packets")}
    files = [((Path(corpus) / name).read_bytes(), framing) for name, framing in chosen.items() if framing != "ulog"]
    with tempfile.TemporaryDirectory() as folder:
        print_costs(files, Path(folder))
    print_ratios(files)


if __name__ == "__main__":
    main(*sys.argv[1:])
