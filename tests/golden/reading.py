"""Decoding the golden files. `python -m tests.golden.reading` prints the SHA-256 of each one's content, as JSON.

A reader's way of turning its result into bytes is part of the manifest's digests, so it must not change.
"""

import hashlib
import io
import json
from pathlib import Path

import numpy as np

import lavqcodec as lavq
from lavqcodec import image, video, vq
from lavqcodec._kernels.cpu import wants_avx2
from lavqcodec._media.coding import decode_still
from lavqcodec.numcodecs import Lavq

FOLDER = Path(__file__).parents[2] / "fixtures" / "golden"
MANIFEST = FOLDER / "manifest.json"
LENGTH_BYTES = 4


def manifest():
    return json.loads(MANIFEST.read_text(encoding="ascii"))


def join_packets(packets):
    return b"".join(len(packet).to_bytes(LENGTH_BYTES, "little") + packet for packet in packets)


def split_packets(data):
    file = io.BytesIO(data)
    while length := file.read(LENGTH_BYTES):
        yield file.read(int.from_bytes(length, "little"))


def array_bytes(*arrays):
    """Each array's type and shape, and then its values."""
    little = (array.astype(array.dtype.newbyteorder("<")) for array in arrays)
    return b"".join(f"{array.dtype.str} {list(array.shape)}\n".encode() + array.tobytes() for array in little)


def masked_bytes(picture):
    return array_bytes(picture.data, np.ma.getmaskarray(picture))


def frame_bytes(frames):
    return b"".join(array_bytes(*frame) if isinstance(frame, tuple) else array_bytes(frame) for frame in frames)


def still_bytes(still):
    """The samples, and then what a file said of them."""
    meaning = still.meaning
    fields = [meaning.bit_depth, meaning.maximum, meaning.nodata, meaning.inverted, meaning.palette.hex()]
    fields += [meaning.transparent, meaning.sample_type, meaning.shape]
    fields += [(item.format, item.name, item.data.hex()) for item in meaning.items]
    return array_bytes(still.samples) + json.dumps(fields).encode()


def _strips(data):
    decoder = image.StripDecoder()
    strips = [strip for at in range(0, len(data), 100) for strip in decoder.decode(data[at : at + 100])]
    decoder.flush()
    return array_bytes(np.concatenate(strips))


def _video_file(data):
    reader = video.Reader(io.BytesIO(data))
    return f"{reader.frame_rate} {reader.tags}\n".encode() + frame_bytes(reader)


def _codebook(data):
    book = vq.Codebook.load(io.BytesIO(data))
    weights = np.zeros(0) if book.weights is None else book.weights
    return array_bytes(book.vectors, np.array(book.history), weights, np.array(book.block or (), np.uint8))


def _table(data):
    table = lavq.read_array(data)
    return b"".join(name.encode() + array_bytes(table[name]) for name in table.dtype.names)


READERS = {
    "records": lavq.decompress,
    "table": _table,
    "link": lambda data, **options: join_packets(map(lavq.RecordDecoder(**options).decode, split_packets(data))),
    "primed model": bytes,  # the goldens that name one prove that it decodes
    "chunk": lambda data: bytes(Lavq().decode(data)),
    "picture": lambda data: array_bytes(image.decode(data)),
    "masked picture": lambda data: masked_bytes(image.decode(data)),
    "strips": _strips,
    "described picture": lambda data: still_bytes(decode_still(data, 1 << 20)),
    "video packets": lambda data: frame_bytes(map(video.Decoder().decode, split_packets(data))),
    "video file": _video_file,
    "codebook": _codebook,
    "static picture": lambda data, codebook=None: array_bytes(vq.decode(data, codebook)),
}
# The manifest's options are JSON; these turn some into what the API takes.
OPTION_VALUES = {
    "model": lambda name: FOLDER / name,
    "codebook": lambda name: vq.Codebook.load(FOLDER / name),
    "layout": lambda fields: np.dtype([tuple(field) for field in fields]),
}


def api_options(options):
    return {key: OPTION_VALUES[key](value) if key in OPTION_VALUES else value for key, value in options.items()}


def content(data, entry):
    return READERS[entry["reader"]](data, **api_options(entry.get("options", {})))


def digest(data, entry):
    return hashlib.sha256(content(data, entry)).hexdigest()


if __name__ == "__main__":
    found = {name: digest((FOLDER / name).read_bytes(), entry) for name, entry in manifest().items()}
    print(json.dumps({"avx2": bool(wants_avx2()), "digests": found}))
