"""Prints the tables of docs/benchmarks/pictures.md: python benchmarks/pictures.py CORPUS_FOLDER

Needs av, imagecodecs, matplotlib and pillow. Times are this thread's CPU time.
"""

import io
import itertools
import random
import sys
import time
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import av
import imagecodecs
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from lavqcodec import image, video

BOUNDS = (0, 2, 8)
CLIP_FRAMES = 40
PAPER = {"level": "paper", "allowance": 100}


def show(title, heads, rows):
    print(f"\n## {title}\n\n| {' | '.join(heads)} |\n|---|{'---:|' * (len(heads) - 1)}")
    for row in rows:
        print(f"| {' | '.join(f'{cell:.3f}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)


def timed(work, runs=1):
    times = []
    for _ in range(runs):
        start = time.thread_time()
        result = work()
        times.append(time.thread_time() - start)
    return result, min(times)


def errors(picture, decoded):
    return np.abs(picture.astype(float) - decoded)


def bpp(packed, picture):
    return 8 * len(packed) / (picture.shape[0] * picture.shape[1])


def saved(picture, kind, **options):
    file = io.BytesIO()
    Image.fromarray(picture).save(file, kind, **options)
    return file.getvalue()


def bounded_rows(pictures):
    shares = {bound: [] for bound in BOUNDS}
    for name, picture in pictures.items():
        row = [name]
        for bound in BOUNDS:
            ours, theirs = image.encode(picture, max_error=bound), imagecodecs.jpegls_encode(picture, level=bound)
            assert errors(picture, image.decode(ours)).max() <= bound
            shares[bound].append(len(ours) / len(theirs))
            row.append(f"{bpp(ours, picture):.3f} / {bpp(theirs, picture):.3f}")
        yield row
    yield ["size over JPEG-LS's, geometric mean", *map(geometric_mean, shares.values())]


def smallest_within(goal, picture, files):
    """`files` rise in quality."""
    return next(file for file in files if (errors(picture, Image.open(io.BytesIO(file))) ** 2).mean() <= goal)


def goal_rows(pictures):
    for name, goal in (("lax", 166), ("peppers", 43.68)):
        picture, psnr = pictures[name], 10 * np.log10(255**2 / goal)
        options = [{}, {"level": "paper"}, {"level": "paper", "flat_start": False}]
        ours = [image.encode(picture, mse=goal, **chosen) for chosen in options]
        jpeg = (saved(picture, "JPEG", quality=quality, optimize=True) for quality in range(1, 96))
        layers = ({"quality_mode": "dB", "quality_layers": [psnr + step / 20]} for step in itertools.count())
        wavelet = (saved(picture, "JPEG2000", irreversible=True, **layer) for layer in layers)
        peers = [smallest_within(goal, picture, files) for files in (jpeg, wavelet)]
        results = [(file, image.decode(file)) for file in ours] + [
            (file, Image.open(io.BytesIO(file))) for file in peers
        ]
        cells = [f"{bpp(file, picture):.3f} ({errors(picture, decoded).max():.0f})" for file, decoded in results]
        yield [name, str(goal), *cells]


def generated_text():
    rng, page = random.Random(1), Image.new("L", (800, 600), 255)
    words = ["".join(rng.choices("eeettaaooiinnsshrdlucmfwypgb", k=rng.randint(2, 9))) for _ in range(1000)]
    for line in range(32):
        text = " ".join(rng.choices(words, k=17))
        ImageDraw.Draw(page).text((10, 8 + 18 * line), text, font=ImageFont.load_default(14), fill=0)
    return np.array(page)


def generated_chart():
    rng, canvas = np.random.default_rng(1), FigureCanvasAgg(Figure(figsize=(8, 6), dpi=100))
    for axes in canvas.figure.subplots(2, 2).flat:
        axes.plot(rng.normal(size=60).cumsum(), "o-")
        axes.bar(range(0, 60, 5), 4 * rng.random(12), 3, color="orange")
        axes.grid()
    canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()


def codebook_rows(pictures):
    cases = {"boat": pictures["boat"], "generated text": generated_text(), "generated chart": generated_chart()}
    for (name, picture), bound in itertools.product(cases.items(), (0, 2)):
        files = [image.encode(picture, max_error=bound, codebook_size=size) for size in (0, 32768)]
        files += [imagecodecs.jpegls_encode(picture, level=bound), saved(picture, "PNG", optimize=True)]
        yield [name, bound, *(bpp(file, picture) for file in files)]


def speed_rows(pictures):
    for name, encode, decode in [
        ("JPEG-LS, bound 2", partial(imagecodecs.jpegls_encode, level=2), imagecodecs.jpegls_decode),
        ("default, bound 2", partial(image.encode, max_error=2), image.decode),
        ("paper, allowance 100", partial(image.encode, **PAPER), image.decode),
    ]:
        speeds = []
        for picture in pictures.values():
            packed, encoding = timed(partial(encode, picture), 3)
            speeds.append((picture.size / encoding / 1e6, picture.size / timed(partial(decode, packed), 3)[1] / 1e6))
        yield [name, *(f"{geometric_mean(column):.1f}" for column in zip(*speeds, strict=True))]


def through_ffv1(sources):
    encoder, decoder = av.CodecContext.create("ffv1", "w"), av.CodecContext.create("ffv1", "r")
    for context in (encoder, decoder):
        context.width, context.height, context.thread_count = sources[0].width, sources[0].height, 1
    encoder.pix_fmt, encoder.gop_size, encoder.options = "yuv420p", CLIP_FRAMES, {"coder": "range_tab", "context": "1"}
    frames = [av.VideoFrame.from_ndarray(source.to_ndarray(), "yuv420p") for source in sources]
    packets, encoding = timed(lambda: [packet for frame in [*frames, None] for packet in encoder.encode(frame)])
    decoder.extradata = encoder.extradata
    return [bytes(packet) for packet in packets], encoding, timed(lambda: list(map(decoder.decode, packets)))[1]


def through_lavq(sources, **options):
    frames = [
        tuple(np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width] for plane in source.planes)
        for source in sources
    ]
    packets, encoding = timed(lambda: list(map(video.Encoder(**options).encode, frames)))
    return packets, encoding, timed(lambda: list(map(video.Decoder().decode, packets)))[1]


def video_rows(corpus):
    for path in sorted(corpus.glob("video/*.mp4")):
        with av.open(path) as container:
            sources = list(itertools.islice(container.decode(video=0), CLIP_FRAMES))
        width, height = sources[0].width, sources[0].height
        for name, run in [
            ("FFV1", through_ffv1),
            ("default, lossless", through_lavq),
            ("default, bound 4", partial(through_lavq, max_error=4)),
            ("paper, allowance 100", partial(through_lavq, **PAPER)),
        ]:
            packets, *seconds = run(sources)
            rate = 8 * sum(map(len, packets)) / (len(sources) * width * height)
            yield [f"{path.stem}, {width}x{height}", name, rate, *(round(len(sources) / taken) for taken in seconds)]


def main(corpus):
    pictures = {path.stem: np.array(Image.open(path)) for path in sorted(corpus.glob("images/*.png"))}
    show("Bounded error", ["picture", *(f"bound {bound}" for bound in BOUNDS)], bounded_rows(pictures))
    heads = ["picture", "MSE", "default", "paper", "paper, empty start", "JPEG", "JPEG 2000"]
    show("Mean error", heads, goal_rows(pictures))
    show("Codebook", ["picture", "bound", "off", "on", "JPEG-LS", "PNG"], codebook_rows(pictures))
    show("Speed", ["coder", "encode", "decode"], speed_rows(pictures))
    show("Video", ["clip", "coder", "bits/pixel", "encode, frames/s", "decode, frames/s"], video_rows(corpus))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
