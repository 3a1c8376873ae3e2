import json
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from lavqcodec import video
from tests.cli.running import names, run, start
from tests.pictures.scenes import errors, pan, planar

RATE = Fraction(30000, 1001)
HEADER = b"YUV4MPEG2 W47 H33 F30000:1001 Ip A128:117 C420mpeg2 XYSCSS=420MPEG2\n"
FRAMES = planar(pan(4, 33, 47))
Y4M = HEADER + b"".join(b"FRAME\n" + b"".join(plane.tobytes() for plane in frame) for frame in FRAMES)


def frames_of(name):
    with open(name, "rb") as file:
        return list(video.Reader(file))


def write_with_ffmpeg(name, codec, pixels):
    with av.open(name, "w", container_options={"strict": "-1"}) as container:
        track = container.add_stream(codec, rate=RATE)
        track.width, track.height, track.pix_fmt = 64, 48, pixels
        for frame in pan(3, channels=3):
            container.mux(track.encode(av.VideoFrame.from_ndarray(frame.copy(), "rgb24")))
        container.mux(track.encode())


def read_with_ffmpeg(name, pixels):
    with av.open(name) as container:
        frames = [frame.reformat(format=pixels) for frame in container.decode(video=0)]
        return container.streams.video[0].guessed_rate, [
            frame.to_ndarray(format="rgb48le").tobytes() for frame in frames
        ]


def test_y4m_comes_back_byte_for_byte():
    Path("a.y4m").write_bytes(Y4M)
    assert "4 frames" in run("video", "encode", "a.y4m", "--keyframe-interval", 3).stderr
    assert all(errors(*pair).max() == 0 for pair in zip(FRAMES, frames_of("a.y4m.lavq"), strict=True))
    facts = json.loads(run("info", "--json", "a.y4m.lavq").stdout)
    assert facts.items() >= {"type": "video", "frames": 4, "key_frames": 2, "frame_rate": "30000/1001"}.items()
    assert "lavq video decode" in run("decompress", "a.y4m.lavq", "-o", "b", code=1).stderr
    Path("a.y4m").unlink()
    run("video", "decode", "a.y4m.lavq")
    assert Path("a.y4m").read_bytes() == Y4M


def test_a_frame_passes_through_both_commands_before_the_next_is_sent():
    first = Y4M[: len(HEADER) + (len(Y4M) - len(HEADER)) // 4]
    with start("video", "encode", "-") as encoder, start("video", "decode", "-", stdin=encoder.stdout) as decoder:
        encoder.stdin.write(first)
        encoder.stdin.flush()
        assert decoder.stdout.read(len(first)) == first
        encoder.stdin.close()
        assert (encoder.wait(), decoder.wait()) == (0, 0)


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "output"),
    [
        *(("a.y4m", "rawvideo", pixels, "b.y4m") for pixels in ("yuv420p", "yuv422p10le", "gray", "gray12le")),
        ("a.y4m", "rawvideo", "yuv444p", "b.mkv"),
        ("a.mp4", "mpeg4", "yuv420p", "b.y4m"),
        ("a.mkv", "ffv1", "yuv420p10le", "b.y4m"),
        ("a.mkv", "ffv1", "bgr0", "b.mkv"),
        ("a.mkv", "ffv1", "gbrp16le", "b.mkv"),
        ("a.mov", "png", "rgb24", "b.mkv"),
    ],
)
def test_ffmpeg_sees_the_same_frames_and_rate(name, codec, pixels, output):
    write_with_ffmpeg(name, codec, pixels)
    run("video", "encode", name)
    run("video", "decode", name + ".lavq", "-o", output)
    assert read_with_ffmpeg(output, pixels) == read_with_ffmpeg(name, pixels)


def test_a_pipe_of_another_format():
    write_with_ffmpeg("a.mkv", "ffv1", "yuv420p")
    assert "3 frames" in run("video", "encode", "-", "-o", "a.lavq", stdin=Path("a.mkv").read_bytes()).stderr


def test_lossy_ten_bit_samples_stay_in_range():
    samples = np.random.default_rng(0).integers(1000, 1024, 256).astype("<u2")
    header = b"YUV4MPEG2 W16 H16 F25:1 Cmono10\nFRAME\n"
    encoded = run("video", "encode", "-", "--max-error", 5, stdin=header + samples.tobytes())
    decoded = np.frombuffer(
        run("video", "decode", "-", stdin=encoded.stdout_bytes).stdout_bytes, "<u2", offset=len(header)
    )
    assert decoded.max() == 1023 and errors(samples, decoded).max() == 5
    assert f"PSNR {10 * np.log10(1023**2 / (errors(samples, decoded) ** 2).mean()):.2f} dB" in encoded.stderr


def test_picture_sequences():
    frames = pan(11, 16, 16, channels=3)
    Path("in").mkdir()
    for number, frame in enumerate(frames, 1):
        Image.fromarray(frame).save(f"in/{number}.png")
    for inputs in (["in"], ["in/%d.png"], [f"in/{number}.png" for number in range(1, 12)]):
        run("video", "encode", *inputs, "--frame-rate", "12.5", "-fo", "a.lavq")
        assert np.array_equal(frames_of("a.lavq"), frames)
    assert "25/2 frames/s" in run("video", "decode", "a.lavq", "-o", "%03d.png").stderr
    assert np.array_equal([Image.open(f"{number:03}.png") for number in range(1, 12)], frames)
    assert "cannot hold" in run("video", "decode", "a.lavq", "-o", "a.y4m", code=1).stderr
    assert "needs -o" in run("video", "encode", "in/%d.png", code=2).stderr
    assert "no pictures" in run("video", "encode", "none%d.png", "-o", "b", code=1).stderr


def test_yuv_as_pictures_is_converted_with_a_note():
    packed = run("video", "encode", "-", stdin=Y4M).stdout_bytes
    assert "errors of their own" in run("video", "decode", "-", "-o", "%d.png", stdin=packed).stderr
    assert np.array(Image.open("4.png")).shape == (33, 47, 3)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (Y4M[:-1], "truncated"),
        (Y4M + b"junk", "FRAME"),
        (HEADER, "no frames"),
        (HEADER.replace(b"W47", b"W"), "makes no sense"),
        (HEADER.replace(b"W47 H33", b"W99999 H99999"), "99999x99999"),
        (HEADER.replace(b"C420mpeg2", b"C411"), "411"),
        (b"neither pictures nor video", "FFmpeg"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_leaves_no_output(data, words):
    Path("a").write_bytes(data)
    assert words in run("video", "encode", "a", code=1).stderr
    assert names(".") == ["a"]


@pytest.mark.parametrize("output", ["b.y4m", "b.mkv", "%d.png"])
def test_a_cut_file_leaves_no_output(output):
    Path("a.lavq").write_bytes(run("video", "encode", "-", stdin=Y4M).stdout_bytes[:-20])
    assert "truncated" in run("video", "decode", "a.lavq", "-o", output, code=1).stderr
    assert names(".") == ["a.lavq"]
