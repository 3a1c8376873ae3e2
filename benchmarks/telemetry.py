"""Every level beside its peers on each corpus file, and the charts; or the time on hard inputs.

python benchmarks/telemetry.py CORPUS sizes [FOLDER_FOR_CHARTS]
python benchmarks/telemetry.py CORPUS time [LEVEL ...]
"""

import json
import sys
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from scaling import MB, hard_inputs

from lavqcodec._bench.chart import colour_of, draw_chart, require_plotting
from lavqcodec._bench.columns import pcodec_contender
from lavqcodec._bench.contenders import installed_peers, own_level
from lavqcodec._bench.results import measure, summarise
from lavqcodec._layouts.sources import read_layout

LEVELS = ("paper", "fast", "balanced", "default", "max")
GROUPS = {"packets": "packets", "frames": "transfer frames", "logs": "binary logs", "text": "text"}
RIVALS = {"fast": "zstd -19", "balanced": "xz -9e", "default": "xz -9e", "max": "zpaq -m5"}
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


def ratios_of(name, results, manifest):
    recorded = manifest[name]["bytes"] / manifest[name]["peers"][RECORDED_PEER]
    return {result.codec.removeprefix("lavq "): result.ratio for result in results} | {"zpaq -m5": recorded}


def print_ratios(group, files, manifest):
    """Returns each codec's mean."""
    rows = {f"`{Path(name).name}`": ratios_of(name, results, manifest) for name, results in files.items()}
    means = {codec: geometric_mean(row[codec] for row in rows.values()) for codec in next(iter(rows.values()))}
    rows["geometric mean"] = means
    print_table([group, *means], ([label, *ratio_cells(list(row.values()))] for label, row in rows.items()))
    return means


def speed_and_memory_rows(summaries, sample):
    for *means, one in zip(*summaries, sample, strict=True):
        speeds = (" / ".join(f"{speed:.{int(speed < 20)}f}" for speed in speeds_of(mean)) for mean in means)
        sizes = (one.encode_memory_bytes, one.decode_memory_bytes)
        yield [one.codec, *speeds, " / ".join("-" if size is None else f"{size / 2**20:.1f}" for size in sizes)]


def speeds_of(result):
    return result.encode_mb_per_s, result.decode_mb_per_s


def draw_leads(means, path):
    figure = require_plotting().Figure(figsize=(10, 2.7), dpi=130, layout="constrained")
    for axes, (group, ratios) in zip(figure.subplots(1, len(means), sharey=True), means.items(), strict=True):
        codecs = [*reversed(RIVALS), *reversed(dict.fromkeys(RIVALS.values())), "gzip -9"]
        labels = [f"lavq {codec}" if codec in RIVALS else codec for codec in codecs]
        colours = [colour_of(label.split()[0]) for label in labels]
        axes.bar_label(axes.barh(labels, [ratios[codec] for codec in codecs], color=colours), fmt="%.1f", padding=2)
        axes.set(title=GROUPS[group], xticks=[], ylim=(len(codecs) - 0.4, -0.6))
        axes.margins(x=0.2)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.supxlabel("compression ratio on real telemetry (longer is smaller)", size="medium")
    figure.savefig(path, facecolor="white")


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


def size_cell(entry):
    return f"{'first ' if entry.get('cut') else ''}{entry['bytes']:,}"


def sizes(corpus, charts=None):
    manifest = json.loads((corpus / "manifest.json").read_text())
    contenders, groups, means = [*map(own_level, LEVELS), *installed_peers()], {}, {}
    for group in GROUPS:
        groups[group] = {
            name: [measure(each, (corpus / name).read_bytes(), memory=name == MEMORY_SAMPLE) for each in contenders]
            for name in manifest
            if name.startswith(group)
        }
        means[group] = print_ratios(group, groups[group], manifest)
    print_table(
        ["level", "times smaller than", *GROUPS.values()],
        (
            [f"`{level}`", rival, *(f"{ratios[level] / ratios[rival]:.2f}" for ratios in means.values())]
            for level, rival in RIVALS.items()
        ),
    )
    summaries = {GROUPS[group]: summarise(list(files.values())) for group, files in groups.items()}
    print_table(
        ["codec", *summaries, "MiB"], speed_and_memory_rows(summaries.values(), groups["packets"][MEMORY_SAMPLE])
    )
    headings = ["file", *LEVELS[1:], "pcodec", "pcodec MB/s, encode / decode"]
    print_table(headings, pcodec_rows(corpus, manifest, groups["packets"]))
    print_table(
        ["file: GitHub repository and path", "bytes"],
        (
            [f"`{Path(name).name}`: `{manifest[name]['origin']}`", size_cell(manifest[name])]
            for files in groups.values()
            for name in files
        ),
    )
    if charts:
        draw_chart(summaries, Path(charts, "telemetry.png"))
        draw_leads(means, Path(charts, "ratios.png"))


def slowdown(result, baseline):
    encoding, decoding = (
        baseline.encode_mb_per_s / result.encode_mb_per_s,
        baseline.decode_mb_per_s / result.decode_mb_per_s,
    )
    return f"{encoding:.2f} / {decoding:.2f}"


def time_row(level, files, hard):
    contender = own_level(level)
    (mean,) = summarise([[measure(contender, data, memory=False)] for data in files])
    return [level, *(slowdown(measure(contender, data, memory=False), mean) for data in hard)]


def time(corpus, *levels):
    files, hard = [path.read_bytes() for path in sorted(corpus.glob("packets/*"))], hard_inputs(2 * MB)
    rows = (time_row(level, files, hard.values()) for level in levels or LEVELS)
    print_table(["level", *hard], rows)


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[2] not in ("sizes", "time"):
        sys.exit(__doc__)
    (sizes if sys.argv[2] == "sizes" else time)(Path(sys.argv[1]), *sys.argv[3:])
