"""Prints the tables of docs/benchmarks/pictures.md: python benchmarks/pictures.py CORPUS_FOLDER

Needs av, imagecodecs, matplotlib and pillow. Times are this thread's CPU time.
"""

import io
import itertools
import random
import sys
import time
from bisect import bisect_left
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
EFFORTS = {"default": 3, "max": 7}  # of JPEG XL, as each level's peer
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


def through_jpeg_xl(picture, effort):
    """It takes no signed samples and few bands, so those are shifted to start at 0, and coded one by one."""
    if picture.dtype.kind == "i":
        picture = (picture.astype(np.int32) - picture.min()).astype(np.uint16)
    parts = [picture] if picture.ndim == 2 or picture.shape[2] == 3 else list(np.moveaxis(picture, 2, 0).copy())
    encode = partial(imagecodecs.jpegxl_encode, lossless=True, effort=effort, numthreads=1)
    files, encoding = timed(lambda: list(map(encode, parts)), 3)
    decoding = timed(lambda: [imagecodecs.jpegxl_decode(file, numthreads=1) for file in files], 3)[1]
    return sum(map(len, files)), encoding, decoding


def over_jpeg_xl(picture):
    """For each level: the rate, and size and speeds as shares of its peer's."""
    for level, effort in EFFORTS.items():
        size, *theirs = through_jpeg_xl(picture, effort)
        packed, encoding = timed(partial(image.encode, picture, level=level), 3)
        decoded, decoding = timed(partial(image.decode, packed), 3)
        assert np.array_equal(decoded, picture)
        yield from (8 * len(packed) / picture.size, len(packed) / size, theirs[0] / encoding, theirs[1] / decoding)


def generated_floats():
    """A calibrated frame of the sky, and a smooth surface."""
    rng, (y, x) = np.random.default_rng(1), np.mgrid[:384, :384]
    stars = zip(*rng.uniform(0, 384, (2, 200)), 90 * rng.pareto(0.9, 200), strict=True)
    sky = 200 + sum(light * np.exp(-((y - row) ** 2 + (x - column) ** 2) / 4) for row, column, light in stars)
    waves = sum(np.sin(x * across + y * down) / np.hypot(across, down) for across, down in rng.normal(0, 0.05, (40, 2)))
    return {"generated sky": rng.poisson(sky) / rng.normal(1, 0.02, sky.shape) - 200, "generated surface": waves}


def raster_rows(corpus):
    def row(label, figures):
        return [label, *(f"{figure:.2f}" for figure in figures)]

    rasters = {path.stem: np.load(path) for path in sorted(corpus.glob("rasters/*.npy"))}
    figures = [list(over_jpeg_xl(picture)) for picture in rasters.values()]
    for (name, picture), found in zip(rasters.items(), figures, strict=True):
        yield row(f"{name}, {picture.dtype}", found)
    yield row("**geometric mean**", map(geometric_mean, zip(*figures, strict=True)))
    for name, picture in generated_floats().items():
        yield row(f"{name}, float32", over_jpeg_xl(picture.astype(np.float32)))


def bounded_rows(pictures):
    for level in EFFORTS:
        for bound in BOUNDS:
            shares = []
            for picture in pictures.values():
                packed = image.encode(picture, level=level, max_error=bound)
                assert errors(picture, image.decode(packed)).max() <= bound
                shares.append(len(packed) / len(imagecodecs.jpegls_encode(picture, level=bound)))
            yield [level, bound, geometric_mean(shares), min(shares), max(shares)]


def first_within(goal, settings, error_of):
    """`settings` rise in quality."""
    return settings[bisect_left(settings, True, key=lambda setting: error_of(setting) <= goal)]


def smallest_within(goal, picture, settings, encode):
    def error_of(setting):
        return (errors(picture, imagecodecs.imread(encode(setting))) ** 2).mean()

    return encode(first_within(goal, settings, error_of))


def lossy_peers(picture):
    """JPEG, JPEG 2000 and JPEG XL: their settings, and their encoders."""
    layers = partial(saved, picture, "JPEG2000", irreversible=True, quality_mode="dB")
    return [
        (range(1, 96), lambda quality: saved(picture, "JPEG", quality=quality, optimize=True)),
        (np.arange(20, 50, 0.05), lambda psnr: layers(quality_layers=[psnr])),
        (np.arange(25, 0.5, -0.05), lambda distance: imagecodecs.jpegxl_encode(picture, distance=distance, effort=7)),
    ]


def goal_rows(pictures):
    for name, goal in (("lax", 166), ("peppers", 43.68)):
        picture = pictures[name]
        options = [{}, {"level": "max"}, {"level": "paper"}, {"level": "paper", "flat_start": False}]
        ours = [image.encode(picture, mse=goal, **chosen) for chosen in options]
        peers = [smallest_within(goal, picture, *peer) for peer in lossy_peers(picture)]
        results = [(file, image.decode(file)) for file in ours] + [(file, imagecodecs.imread(file)) for file in peers]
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
    def seconds(encode, decode):
        runs = [timed(partial(encode, picture), 3) for picture in pictures.values()]
        decoding = [timed(partial(decode, packed), 3)[1] for packed, _ in runs]
        return np.array([geometric_mean(taken for _, taken in runs), geometric_mean(decoding)])

    theirs = seconds(partial(imagecodecs.jpegls_encode, level=2), imagecodecs.jpegls_decode)
    for name, options in [
        ("default, bound 2", {"max_error": 2}),
        ("max, bound 2", {"level": "max", "max_error": 2}),
        ("paper, allowance 100", PAPER),
    ]:
        yield [name, *(f"{share:.2f}" for share in theirs / seconds(partial(image.encode, **options), image.decode))]


def planes_of(frame):
    return tuple(np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes)


def through_ffmpeg(sources, codec, **options):
    """The size, the decoded frames, and the times to encode and decode."""
    encoder = av.CodecContext.create(codec, "w")
    decoder = av.CodecContext.create("h264" if codec == "libx264" else codec, "r")
    for context in (encoder, decoder):
        context.width, context.height, context.thread_count = sources[0].width, sources[0].height, 1
    encoder.pix_fmt, encoder.gop_size, encoder.options = "yuv420p", CLIP_FRAMES, options
    frames = [av.VideoFrame.from_ndarray(source.to_ndarray(), "yuv420p") for source in sources]
    packets, encoding = timed(lambda: [packet for frame in [*frames, None] for packet in encoder.encode(frame)])
    decoder.extradata = encoder.extradata
    decoded, decoding = timed(lambda: [frame for packet in [*packets, None] for frame in decoder.decode(packet)])
    return sum(packet.size for packet in packets), list(map(planes_of, decoded)), encoding, decoding


def through_x264(sources, quantizer):
    return through_ffmpeg(sources, "libx264", qp=str(quantizer), preset="medium")


def through_lavq(sources, **options):
    frames = list(map(planes_of, sources))
    packets, encoding = timed(lambda: list(map(video.Encoder(**options).encode, frames)))
    decoded, decoding = timed(lambda: list(map(video.Decoder().decode, packets)))
    return sum(map(len, packets)), decoded, encoding, decoding


def clip_errors(sources, decoded):
    pairs = zip(itertools.chain(*map(planes_of, sources)), itertools.chain(*decoded), strict=True)
    return np.concatenate([errors(*pair).ravel() for pair in pairs])


def clip_rows(sources):
    def error_of(run):
        return (clip_errors(sources, run[1]) ** 2).mean()

    bounded, peer = through_lavq(sources, max_error=4), through_x264(sources, 0)
    quantizer = first_within(error_of(bounded), range(51, 0, -1), lambda step: error_of(through_x264(sources, step)))
    for name, (size, decoded, encoding, decoding) in {
        "x264, lossless": peer,
        "FFV1": through_ffmpeg(sources, "ffv1", coder="range_tab", context="1"),
        "default, lossless": through_lavq(sources),
        "max, lossless": through_lavq(sources, level="max"),
        "default, bound 4": bounded,
        "x264, no more mean error than that": through_x264(sources, quantizer),
        "paper, allowance 100": through_lavq(sources, **PAPER),
    }.items():
        rate = 8 * size / (len(sources) * sources[0].width * sources[0].height)
        speeds = f"{peer[2] / encoding:.2f}", f"{peer[3] / decoding:.2f}"
        yield [name, rate, size / peer[0], round(clip_errors(sources, decoded).max()), *speeds]


def video_rows(corpus):
    for path in sorted(corpus.glob("video/*.mp4")):
        with av.open(path) as container:
            sources = list(itertools.islice(container.decode(video=0), CLIP_FRAMES))
        yield from ([f"{path.stem}, {sources[0].width}x{sources[0].height}", *row] for row in clip_rows(sources))


def main(corpus):
    pictures = {path.stem: np.array(Image.open(path)) for path in sorted(corpus.glob("images/*.png"))}
    heads = [head for level in EFFORTS for head in (f"{level}: bits", "size", "encode", "decode")]
    show("Scientific pictures", ["picture", *heads], raster_rows(corpus))
    show("Bounded error", ["level", "bound", "geometric mean", "best", "worst"], bounded_rows(pictures))
    heads = ["picture", "MSE", "default", "max", "paper", "paper, empty start", "JPEG", "JPEG 2000", "JPEG XL"]
    show("Mean error", heads, goal_rows(pictures))
    show("Codebook", ["picture", "bound", "off", "on", "JPEG-LS", "PNG"], codebook_rows(pictures))
    show("Speed", ["coder", "encode", "decode"], speed_rows(pictures))
    show("Video", ["clip", "coder", "bits/pixel", "size", "largest error", "encode", "decode"], video_rows(corpus))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
