"""Size and speed of the numcodecs codec on chunks of real arrays, beside Zarr's default.

python benchmarks/arrays.py CORPUS
"""

import sys
from pathlib import Path

import numpy as np
from numcodecs import Blosc, Zstd
from PIL import Image

from lavqcodec._bench.results import best_time
from lavqcodec.numcodecs import Lavq

ROWS = 4096
SENSOR_WORDS = 18
GYRO = slice(2, 5)


CODERS = {
    "zstd": Zstd(),
    "Blosc zstd, shuffled": Blosc("zstd", shuffle=Blosc.SHUFFLE),
    "`fast`": Lavq(level="fast"),
    "`balanced`": Lavq(level="balanced"),
    "`default`": Lavq(),
}


def chunks(corpus):
    words = np.fromfile(corpus / "packets/sensor_combined.rec", "<u4").reshape(-1, SENSOR_WORDS)
    gyro = words.view("<f4")[:, GYRO]
    record = np.dtype([("time", "<u8"), ("gyro", "<f4", 3), ("rest", "<u4", SENSOR_WORDS - GYRO.stop)])
    records = words.view(record).ravel()
    return {
        "records, structured": records[:ROWS],
        "gyro, 4,096 x 3 float32": gyro[:ROWS].copy(),
        "the same, big-endian": gyro[:ROWS].astype(">f4"),
        "the same, Fortran order": np.asfortranarray(gyro[:ROWS]),
        "gyro, 64 x 3": gyro[:64].copy(),
        "gyro, 3 x 17,070": gyro.T.copy(),
        "gyro, rounded to 4 decimals, float64": gyro[:ROWS].astype("f8").round(4),
        "times, 1-D datetime64": records["time"].astype("M8[us]"),
        "picture, 512 x 512 uint8": np.asarray(Image.open(corpus / "images/boat.png")),
    }


def cell(codec, chunk):
    encode_seconds, packed = best_time(lambda: codec.encode(chunk))
    decode_seconds, restored = best_time(lambda: codec.decode(packed))
    assert bytes(restored) == chunk.tobytes("A")
    return f"{len(packed):,} ({encode_seconds * 1000:.1f} / {decode_seconds * 1000:.1f})"


def main(corpus):
    print(f"| chunk | bytes | {' | '.join(CODERS)} |\n|---|---|{'---|' * len(CODERS)}")
    for name, chunk in chunks(Path(corpus)).items():
        print(f"| {name} | {chunk.nbytes:,} | {' | '.join(cell(codec, chunk) for codec in CODERS.values())} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
