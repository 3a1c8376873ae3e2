"""The tables of docs/benchmarks/links.md.

python benchmarks/links.py CORPUS_FOLDER
"""

import gc
import json
import random
import statistics
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import zstandard

import lavqcodec as lavq

TIMING_PASSES = 3


def print_table(title, headings, rows, summary=None):
    """Each row is a name and its numbers."""
    if summary:
        rows = [*rows, ["geometric mean", *map(summary, list(zip(*rows, strict=True))[1:])]]
    print(f"\n## {title}\n\n| {' | '.join(headings)} |\n|---{'|---:' * (len(headings) - 1)}|")
    for name, *cells in rows:
        print(f"| {name} | {' | '.join(f'{c:,}' if isinstance(c, int) else f'{c:.2f}' for c in cells)} |")


def split(data, framing):
    at = 0
    while at < len(data):
        size = int.from_bytes(data[at + 4 : at + 6]) + 7 if framing == "ccsds" else int(framing.partition(":")[2])
        yield data[at : at + size]
        at += size


def ratio(records, encode):
    return sum(map(len, records)) / sum(len(encode(record)) for record in records)


def size_row(records, framing):
    zstd = zstandard.ZstdCompressor(3).compressobj()
    flushed = ratio(records, lambda record: zstd.compress(record) + zstd.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK))
    return flushed, ratio(records, lavq.RecordEncoder(framing=framing).encode)


def priming_row(records, framing):
    sample, rest = records[: len(records) // 2], records[len(records) // 2 :]
    model = lavq.prime(b"".join(sample), framing=framing)
    trained = zstandard.ZstdCompressor(3, zstandard.train_dictionary(16384, sample), write_dict_id=False).compress
    links = (lavq.RecordEncoder(framing=framing, resync=16, model=each).encode for each in (None, model))
    small = b"".join(rest[:16])
    files = (len(small) / len(lavq.compress(small, model=each)) for each in (None, model))
    return ratio(rest, trained), *(ratio(rest, encode) for encode in links), *files


def microseconds(make_coder, items):
    """The median and the worst item, each item timed at its best of a few passes."""
    times = np.empty((TIMING_PASSES, len(items)))
    for row in times:
        code = make_coder()
        for index, item in enumerate(items):
            start = time.perf_counter()
            code(item)
            row[index] = time.perf_counter() - start
    best = 1e6 * times.min(0)
    return round(np.median(best)), round(best.max())


def time_row(records, framing):
    packets = list(map(lavq.RecordEncoder(framing=framing).encode, records))
    encoding = microseconds(lambda: lavq.RecordEncoder(framing=framing).encode, records)
    decoding = microseconds(lambda: lavq.RecordDecoder(framing=framing).decode, packets)
    return round(statistics.median(map(len, records))), max(map(len, records)), *encoding, *decoding


def delivered(records, framing, resync):
    encoder, decoder = (end(framing=framing, resync=resync) for end in (lavq.RecordEncoder, lavq.RecordDecoder))
    rng, packets, count = random.Random(1), list(map(encoder.encode, records)), 0
    for record, packet in zip(records, packets, strict=True):
        if rng.random() >= 0.01:
            with suppress(lavq.SequenceError):
                assert decoder.decode(packet) == record
                count += 1
    return 100 * count / len(records), sum(map(len, records)) / sum(map(len, packets))


def layout_row(data, layout):
    exact = lavq.compress(data, layout=layout)
    table = lavq.read_array(exact)
    ranges = {name: float(np.ptp(table[name])) for name in table.dtype.names if table.dtype[name].kind == "f"}
    bounds = ({name: span * share for name, span in ranges.items()} for share in (1e-5, 1e-3))
    lossy = (len(lavq.compress(data, layout=layout, max_error=each)) for each in bounds)
    return len(lavq.compress(data)), len(exact), *lossy


def main(corpus):
    gc.disable()
    manifest = json.loads((corpus / "manifest.json").read_text())
    files = {Path(name).name: entry for name, entry in manifest.items() if name.startswith("packets/")}
    links = {
        name: (list(split((corpus / "packets" / name).read_bytes(), entry["framing"])), entry["framing"])
        for name, entry in files.items()
        if entry["framing"] != "ulog"
    }

    def rows(measure):
        return [[name, *measure(*link)] for name, link in links.items()]

    mean = statistics.geometric_mean
    print_table("One packet per record", ["file", "zstd -3, flushed", "lavq"], rows(size_row), mean)
    headings = ["file", "zstd, dictionary", "resync=16", "resync=16, primed", "small file", "small file, primed"]
    print_table("Priming", headings, rows(priming_row), mean)
    losses = [[resync, *delivered(*links["sensor_combined.rec"], resync)] for resync in (4, 16, 64, 256)]
    print_table("Loss", ["resync", "delivered, %", "ratio"], losses)
    headings = ["file", "median bytes", "most bytes", "encode, median", "worst", "decode, median", "worst"]
    print_table("Time per record", headings, rows(time_row))

    layouts = {f"packets/{name}": np.dtype(list(map(tuple, e["dtype"]))) for name, e in files.items() if "dtype" in e}
    layouts["packets/jpss1.pkts"] = corpus / "layouts/jpss1.xtce.xml"
    layouts["layouts/apid035.pkts"] = corpus / "layouts/apid035.csv"
    sizes = [[Path(name).name, *layout_row((corpus / name).read_bytes(), each)] for name, each in layouts.items()]
    print_table("Layouts and bounds", ["file", "no layout", "layout", "0.001% of range", "0.1% of range"], sizes)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
