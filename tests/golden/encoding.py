"""`python -m tests.golden.encoding` prints the SHA-256 of what each encoder writes, so that two CPUs can be compared.

The inputs are the golden files' contents, since generating them anew would depend on the machine's own sines.
"""

import hashlib
import io

import lavqcodec as lavq
from lavqcodec import image, video, vq
from lavqcodec._pictures.options import LEVELS as PICTURE_LEVELS
from lavqcodec._streams.levels import LEVELS
from tests.golden.reading import FOLDER, api_options, manifest, split_packets

LOSSY_RECORDS = {"layout": [["value", "<f4", [3]], ["count", ">i2"]], "max_error": {"value": 0.01, "count": 3}}
BOUNDS = ({}, {"max_error": 2})
PICTURES_PER_SEARCH = 20  # a mean error is met by many trials, which are slow under emulation


def decoded(reader, decode):
    """The distinct contents of the files that need no options."""
    for name, entry in manifest().items():
        if entry["reader"] == reader and "options" not in entry:
            yield name, decode((FOLDER / name).read_bytes())


def record_streams():
    names = {content: name for name, content in decoded("records", lavq.decompress)}
    for content, name in names.items():
        for level in LEVELS:
            yield f"{name} {level}", lavq.compress(content, level=level)
        yield f"{name} in 32 KiB", lavq.compress(content, memory=32768)
    yield "bounded", lavq.compress(max(names, key=len), **api_options(LOSSY_RECORDS))


def pictures():
    for number, (name, array) in enumerate(decoded("picture", image.decode)):
        for level in PICTURE_LEVELS:
            for goal in BOUNDS if number % PICTURES_PER_SEARCH else (*BOUNDS, {"mse": 9}):
                try:
                    yield f"{name} {level} {goal}", image.encode(array, level=level, **goal)
                except ValueError as refusal:
                    yield f"{name} {level} {goal}", str(refusal).encode()
        if array.ndim == 2 and array.dtype == "u1":
            vq.lbg(vq.blocks(array, block=(4, 4)), 8).save(file := io.BytesIO())
            yield f"{name} codebook", file.getvalue()


def clips():
    for name, frames in decoded("video packets", lambda data: list(map(video.Decoder().decode, split_packets(data)))):
        for level in PICTURE_LEVELS:
            yield f"{name} {level}", b"".join(map(video.Encoder(level=level).encode, frames))


if __name__ == "__main__":
    for label, output in [*record_streams(), *pictures(), *clips()]:
        print(label, hashlib.sha256(output).hexdigest())
