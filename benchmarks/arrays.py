"""Size and speed of the numcodecs codec on chunks of real arrays, beside Zarr's default and beside `layout=`.

python benchmarks/arrays.py CORPUS
"""

import sys
import time
from pathlib import Path

import numpy as np
from numcodecs import Blosc, Zstd
from PIL import Image

import lavqcodec as lavq
from lavqcodec.numcodecs import Lavq

ROWS = 4096
REPEATS = 3
SENSOR_WORDS = 18
GYRO = slice(2, 5)


def with_layout(chunk):
    ordered = chunk if chunk.flags.c_contiguous else chunk.T
    row = ordered.shape[1:] if ordered[0].nbytes < 1 << 16 else ()
    return lavq.compress(ordered.reshape(-1).view("u1"), layout=np.dtype((chunk.dtype, row)))


CODERS = {
    "zstd": Zstd().encode,
    "Blosc zstd, shuffled": Blosc("zstd", shuffle=Blosc.SHUFFLE).encode,
    "`fast`": Lavq(level="fast").encode,
    "`default`": Lavq().encode,
    "`compress(layout=)`": with_layout,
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
        "times, 1-D datetime64": records["time"].astype("M8[us]"),
        "picture, 512 x 512 uint8": np.asarray(Image.open(corpus / "images/boat.png")),
    }


def cell(encode, chunk):
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        size = len(encode(chunk))
        seconds.append(time.process_time() - start)
    return f"{size:,} ({min(seconds) * 1000:.1f})"


def main(corpus):
    print(f"| chunk | bytes | {' | '.join(CODERS)} |\n|---|---|{'---|' * len(CODERS)}")
    for name, chunk in chunks(Path(corpus)).items():
        print(f"| {name} | {chunk.nbytes:,} | {' | '.join(cell(encode, chunk) for encode in CODERS.values())} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
