"""Every level beside its peers on each corpus file, and the size-against-speed chart; or how time grows.

python benchmarks/telemetry.py CORPUS sizes [CHART.png]
python benchmarks/telemetry.py CORPUS time [LEVEL ...]
"""

import json
import sys
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from scaling import MB, hard_inputs

from lavqcodec._bench.chart import draw_chart
from lavqcodec._bench.columns import pcodec_contender
from lavqcodec._bench.contenders import installed_peers, own_level
from lavqcodec._bench.results import measure, summarise
from lavqcodec._layouts.sources import read_layout

LEVELS = ("paper", "fast", "default", "max")
XTCE = {"packets/jpss1.pkts": "layouts/jpss1.xtce.xml"}
MEMORY_SAMPLE = "packets/sensor_combined.rec"
RECORDED_PEER = "zpaq-m5"  # too slow to run here: the manifest has its sizes


def print_table(headings, rows):
    print(f"| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def ratio_cells(ratios):
    return [f"**{ratio:.2f}**" if ratio == max(ratios) else f"{ratio:.2f}" for ratio in ratios]


def print_ratios(group, files, manifest):
    rows = {
        f"`{Path(name).name}`": [
            *(result.ratio for result in results),
            manifest[name]["bytes"] / manifest[name]["peers"][RECORDED_PEER],
        ]
        for name, results in files.items()
    }
    rows["geometric mean"] = [geometric_mean(column) for column in zip(*rows.values(), strict=True)]
    codecs = [result.codec.removeprefix("lavq ") for result in next(iter(files.values()))]
    print_table([group, *codecs, "zpaq -m5"], ([label, *ratio_cells(ratios)] for label, ratios in rows.items()))


def speed_and_memory_rows(packets, frames, sample):
    for *means, one in zip(packets, frames, sample, strict=True):
        speeds = (f"{speed:.1f}" for mean in means for speed in (mean.encode_mb_per_s, mean.decode_mb_per_s))
        sizes = (one.encode_memory_bytes, one.decode_memory_bytes)
        yield [one.codec, *speeds, " / ".join("-" if size is None else f"{size / 2**20:.1f}" for size in sizes)]


def pcodec_rows(corpus, manifest, packets):
    layouts = {name: corpus / path for name, path in XTCE.items()}
    layouts |= {
        name: np.dtype(list(map(tuple, manifest[name]["dtype"]))) for name in packets if "dtype" in manifest[name]
    }
    for name, layout in layouts.items():
        data = (corpus / name).read_bytes()
        results = [
            *packets[name][1 : len(LEVELS)],
            measure(pcodec_contender(data, read_layout(layout)), data, memory=False),
        ]
        speeds = f"{results[-1].encode_mb_per_s:.0f} / {results[-1].decode_mb_per_s:.0f}"
        yield [f"`{Path(name).name}`", *ratio_cells([result.ratio for result in results]), speeds]


def sizes(corpus, chart=None):
    manifest = json.loads((corpus / "manifest.json").read_text())
    contenders, groups = [*map(own_level, LEVELS), *installed_peers()], {}
    for group in ("packets", "frames"):
        groups[group] = {
            name: [measure(each, (corpus / name).read_bytes(), memory=name == MEMORY_SAMPLE) for each in contenders]
            for name in manifest
            if name.startswith(group)
        }
        print_ratios(group, groups[group], manifest)
    packets, frames = (summarise(list(files.values())) for files in groups.values())
    print_table(
        ["codec", "packets: encode", "decode", "frames: encode", "decode", "MiB, encode / decode"],
        speed_and_memory_rows(packets, frames, groups["packets"][MEMORY_SAMPLE]),
    )
    headings = ["file", *LEVELS[1:], "pcodec", "pcodec MB/s, encode / decode"]
    print_table(headings, pcodec_rows(corpus, manifest, groups["packets"]))
    print_table(
        ["file: GitHub repository and path", "bytes"],
        (
            [f"`{Path(name).name}`: `{manifest[name]['origin']}`", f"{manifest[name]['bytes']:,}"]
            for files in groups.values()
            for name in files
        ),
    )
    if chart:
        draw_chart(packets, f"Real telemetry: geometric means over {len(groups['packets'])} packet files", Path(chart))


def slowdown(result, baseline):
    encoding, decoding = (
        baseline.encode_mb_per_s / result.encode_mb_per_s,
        baseline.decode_mb_per_s / result.decode_mb_per_s,
    )
    return f"{encoding:.2f} / {decoding:.2f}"


def time_row(level, files, hard):
    contender, joined = own_level(level), b"".join(files)
    (mean,) = summarise([[measure(contender, data, memory=False)] for data in files])
    small, large = (
        measure(contender, (joined * (size // len(joined) + 1))[:size], memory=False) for size in (10 * MB, 100 * MB)
    )
    return [level, slowdown(large, small), *(slowdown(measure(contender, data, memory=False), mean) for data in hard)]


def time(corpus, *levels):
    files, hard = [path.read_bytes() for path in sorted(corpus.glob("packets/*"))], hard_inputs(2 * MB)
    rows = (time_row(level, files, hard.values()) for level in levels or LEVELS)
    print_table(["level", "100 MB over 10 MB", *hard], rows)


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[2] not in ("sizes", "time"):
        sys.exit(__doc__)
    (sizes if sys.argv[2] == "sizes" else time)(Path(sys.argv[1]), *sys.argv[3:])
