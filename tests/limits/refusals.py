"""Calls that pass a limit. Run as a module, it makes each under a cap on memory and time, and prints the errors."""

import io
import json
import resource
import struct
import tempfile
import zlib
from functools import reduce
from pathlib import Path

import numpy as np
import psutil

import lavqcodec as lavq
from lavqcodec import image, video, vq
from lavqcodec._container import Header, StreamType, Writer, wrap
from lavqcodec._container.varint import varint
from lavqcodec._pictures.geometry import Geometry, Layout
from lavqcodec._pictures.header import Description
from lavqcodec._streams.levels import FAST, ModelChoice
from lavqcodec._streams.segment import REPEATED, Settings, segment_header

MIB = 1 << 20
SPARE_MEMORY = 192 * MIB
CPU_SECONDS = 20  # for all of them


def stream(memory=MIB, metadata=b"", mebibytes=1):
    """Each MiB of content takes 9 bytes. It has no end."""
    writer = Writer(segment_header(Settings(ModelChoice(FAST, False), memory, MIB, b"", metadata), 0))
    return b"".join(writer.block(b"\0" + varint(MIB), REPEATED) for _ in range(mebibytes))


def described(text):
    return lavq.decompress(stream(metadata=zlib.compress(text, 9, -15)))


def picture(width, height, stream_type=StreamType.PICTURE, payload=b"\1"):
    return wrap(Description(Geometry(Layout.RGBA, 16, width, height), 0, 0, None).header(stream_type), payload)


def vast(*shape, dtype=np.uint8):
    """An array that takes no memory until it is copied."""
    return np.broadcast_to(dtype(0), shape)


def laid_out(layout):
    return lavq.Compressor(layout=layout)


def with_file(use, content=b"", size=None):
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "file")).open("wb") as file:
            file.write(content)
            file.truncate(size)
        use(path)


def stored(stream_type, form, *fields):
    return wrap(Header(stream_type, 0, struct.pack(form, *fields)), b"")


_CSV = b"name,data_type,bit_length\n" + b"".join(b"f%d,uint,1\n" % number for number in range(65537))
_GREY = np.zeros((8, 8), np.uint8)

# For each: the call, its error, and the limit or cause as the message gives it.
REFUSALS = {
    "output": (lambda: lavq.decompress(stream(mebibytes=1000), max_output=MIB), "LimitError", "1048576"),
    "output in pieces": (
        lambda: lavq.Decompressor(max_output=MIB).decompress(stream(mebibytes=1000)),
        "LimitError",
        "1048576",
    ),
    "output of a file": (
        lambda: lavq.open(io.BytesIO(stream(mebibytes=1000)), max_output=MIB).read(),
        "LimitError",
        "1048576",
    ),
    "output of recovery": (
        lambda: lavq.recover(stream(mebibytes=1000), io.BytesIO(), max_output=MIB),
        "LimitError",
        "1048576",
    ),
    "decoder memory": (lambda: lavq.decompress(stream(1 << 30)), "LimitError", "memory"),
    "claimed memory": (lambda: lavq.decompress(stream(1 << 40), memory_limit=None), "DamagedError", "impossible"),
    "large budget": (lambda: lavq.Compressor(memory=(1 << 30) + 1), "ValueError", "1073741824"),
    "small budget": (lambda: lavq.Compressor(memory=4095), "ValueError", "4096"),
    "segment": (lambda: lavq.Compressor(segment_size=(1 << 30) + 1), "ValueError", "1073741824"),
    "threads": (lambda: lavq.Compressor(threads=257), "ValueError", "256"),
    "fixed": (lambda: lavq.Compressor(framing="fixed:1073741825"), "ValueError", "1073741824"),
    "frames": (lambda: lavq.Compressor(framing="frames:65532"), "ValueError", "65531"),
    "prefix": (lambda: lavq.Compressor(framing="ccsds:256"), "ValueError", "255"),
    "field width": (lambda: lavq.Compressor(level="paper", field_width=65), "ValueError", "64"),
    "record codewords": (lambda: lavq.Compressor(level="paper", codebook_size=4097), "ValueError", "4096"),
    "link record": (lambda: lavq.RecordEncoder().encode(bytes(66561)), "ValueError", "66560"),
    "fixed link record": (lambda: lavq.RecordDecoder(framing="fixed:262145"), "ValueError", "262144"),
    "model file": (lambda: with_file(lambda path: lavq.Compressor(model=path), size=1 << 30), "LimitError", "12582912"),
    "fields": (lambda: laid_out(np.dtype([("a", [("b", "u1")], 1 << 30)])), "ValueError", "65536"),
    "fields in a file": (lambda: with_file(laid_out, _CSV), "ValueError", "65536"),
    "fields in a stream": (lambda: described(b"f\t9\na\tu1" + b"\na" * 200_000), "DamagedError", "65536"),
    "layout record": (lambda: laid_out(np.dtype([("a", "u1", 65536)])), "ValueError", "65535"),
    "name": (lambda: laid_out(np.dtype([("a" * 256, "u1")])), "ValueError", "255"),
    "axes": (lambda: laid_out(np.dtype([("a", "u1", (1,) * 9)])), "ValueError", "8 axes"),
    "nesting": (lambda: laid_out(reduce(lambda t, _: np.dtype([("a", t)]), range(34), "u1")), "ValueError", "32"),
    "layout file": (lambda: with_file(laid_out, size=1 << 30), "ValueError", "33554432"),
    "description": (lambda: described(bytes(8 * MIB)), "DamagedError", "too long"),
    "width": (lambda: image.encode(vast(1000, MIB + 1)), "ValueError", "1048576"),
    "height": (lambda: image.encode(vast(1 << 31, 1)), "ValueError", "2147483647"),
    "bands": (lambda: image.encode(vast(256, 64, 64, 256)), "ValueError", "65535"),
    "row of bands": (lambda: image.encode(vast(1, MIB, 257)), "ValueError", "268435456"),
    "claimed width": (lambda: image.decode(picture(MIB + 1, 1)), "LimitError", "1048577"),
    "pixels": (lambda: image.decode(picture(1 << 14, (1 << 14) + 1)), "LimitError", "268435456"),
    "strip": (lambda: image.StripEncoder(strip_height=65).encode(vast(1, MIB)), "ValueError", "67108864"),
    "claimed strip": (
        lambda: image.StripDecoder().decode(picture(1 << 13, 0, payload=varint((1 << 13) + 1))),
        "DamagedError",
        "makes no sense",
    ),
    "frame": (lambda: video.Encoder().encode(vast(1 << 13, (1 << 13) + 1, 4)), "ValueError", "67108864"),
    "claimed frame": (lambda: video.Decoder().decode(picture(8193, 8192, StreamType.VIDEO)), "LimitError", "8193x8192"),
    "picture codewords": (lambda: image.encode(_GREY, codebook_size=65536), "ValueError", "65535"),
    "block codewords": (lambda: image.encode(_GREY, level="paper", codebook_size=4097), "ValueError", "4096"),
    "block side": (lambda: image.encode(_GREY, level="paper", block=(65, 1)), "ValueError", "64"),
    "block samples": (lambda: image.encode(_GREY, level="paper", block=(17, 16)), "ValueError", "256"),
    "starting codebook": (
        lambda: image.encode(_GREY, level="paper", codebook=vast(1 << 26, 4)),
        "ValueError",
        "131072",
    ),
    "tags": (lambda: video.Writer(io.BytesIO(), tags="X" * 1025), "ValueError", "1024"),
    "static pixels": (
        lambda: vq.decode(stored(StreamType.VQ_PICTURE, "<II4BIB8x", 1 << 15, 1 << 15, 0, 1, 4, 4, 2, 1)),
        "LimitError",
        "268435456",
    ),
    "codewords": (lambda: vq.pnn(_GREY, MIB + 1), "ValueError", "1048576"),
    "claimed codebook": (
        lambda: vq.Codebook.load(io.BytesIO(stored(StreamType.CODEBOOK, "<3I4B", MIB, 1 << 16, 0, 8, 0, 0, 0))),
        "DamagedError",
        "announces",
    ),
    "dimensions": (lambda: vq.pnn(vast(1 << 14, 65537), 2), "ValueError", "65536"),
    "vectors": (lambda: vq.pnn(vast(1 << 32, 1), 2), "ValueError", "4294967295"),
    "exact vectors": (lambda: vq.pnn(vast((1 << 24) + 1, 16), 2, exact=True), "ValueError", "16777216"),
    "magnitude": (lambda: vq.pnn([[0.0], [2e100]], 1), "ValueError", "1e+100"),
}


def outcome(call):
    try:
        call()
    except Exception as error:
        return "ValueError" if isinstance(error, ValueError) else type(error).__name__, str(error)
    return "no error", ""


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + SPARE_MEMORY,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)
    print(json.dumps({name: outcome(call) for name, (call, *_) in REFUSALS.items()}))
