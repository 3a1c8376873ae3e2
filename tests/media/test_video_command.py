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


def write_clip(name, codec, pixels="yuv420p", frames=12, options=None, **attributes):
    with av.open(name, "w", container_options=options) as container:
        container.metadata["title"] = "Généré"
        track = container.add_stream(codec, rate=25)
        track.width, track.height, track.pix_fmt = 64, 48, pixels
        for attribute, value in attributes.items():
            setattr(track.codec_context, attribute, value)
        for frame in pan(frames, channels=3):
            made = av.VideoFrame.from_ndarray(frame.copy(), "rgb24").reformat(format=pixels)
            made.color_range, made.colorspace = attributes.get("color_range", 0), attributes.get("colorspace", 2)
            container.mux(track.encode(made))
        container.mux(track.encode())


def planes_of(name):
    with av.open(name) as container:
        return [frame.to_ndarray().tobytes() for frame in container.decode(video=0)]


@pytest.mark.parametrize(("name", "codec", "colour_range"), [("a.mp4", "libx264", 2), ("a.mkv", "ffv1", 1)])
def test_colour_range_and_tags_survive(name, codec, colour_range):
    colour = {"color_range": colour_range, "colorspace": 1, "color_primaries": 9, "color_trc": 16}
    write_clip(name, codec, frames=2, **colour)
    run("video", "encode", name, "-o", "a.lavq")
    assert "dropped" not in run("video", "decode", "a.lavq", "-o", "b.mkv").stderr
    with av.open("b.mkv") as after:
        frame = next(after.decode(video=0))
        assert {attribute: getattr(frame, attribute) for attribute in colour} == colour
        assert after.metadata["title"] == "Généré"
    assert planes_of("b.mkv") == planes_of(name)
    assert "colour matrix 1" in run("video", "decode", "a.lavq", "-o", "b.y4m").stderr
    with av.open("b.y4m") as after:
        assert next(after.decode(video=0)).color_range == colour_range


def test_y4m_tags_pass_through_matroska():
    tags = b"It C420jpeg XCOLORRANGE=FULL"
    Path("a.y4m").write_bytes(Y4M.replace(b"Ip A128:117 C420mpeg2 XYSCSS=420MPEG2", tags))
    for source, target in (("a.y4m", "b.mkv"), ("b.mkv", "c.y4m")):
        run("video", "encode", source)
        run("video", "decode", source + ".lavq", "-o", target)
    assert Path("c.y4m").read_bytes() == Path("a.y4m").read_bytes()
    packed = run("video", "encode", "-", stdin=Y4M).stdout_bytes
    assert "aspect 128:117, chroma siting" in run("video", "decode", "-", "-o", "d.mkv", stdin=packed).stderr


@pytest.mark.parametrize(
    ("tags", "red"), [("", 200), ("XCOLORRANGE=FULL", 188), ("XCOLORRANGE=FULL matrix=1 transfer=16", 195)]
)
def test_yuv_becomes_rgb_by_its_range_and_matrix(tags, red):
    with open("a.lavq", "wb") as file, video.Writer(file, tags=tags) as writer:
        writer.write([np.full((16, 16), value, np.uint8) for value in (132, 128, 168)])
    run("video", "decode", "a.lavq", "-o", "%d.png")
    assert abs(Image.open("1.png").getpixel((8, 8))[0] - red) <= 1


@pytest.mark.parametrize("pixels", ["gbrp10le", "gbrap12le", "gray16le", "yuv444p12le"])
def test_deep_samples_are_not_rescaled(pixels):
    write_clip("a.mkv", "ffv1", pixels, frames=2)
    assert "converted" not in run("video", "encode", "a.mkv").stderr
    run("video", "decode", "a.mkv.lavq", "-o", "b.mkv")
    with av.open("b.mkv") as container:
        assert container.streams.video[0].format.name == pixels
    assert read_with_ffmpeg("b.mkv", pixels) == read_with_ffmpeg("a.mkv", pixels)


def test_a_conversion_that_changes_samples_is_told_even_when_quiet():
    write_clip("a.mkv", "ffv1", "yuva420p", frames=2)
    assert "changes their samples" in run("video", "encode", "a.mkv", "-q").stderr


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mkv", "ffv1", None),
        ("a.mkv", "libx264", None),
        ("a.mp4", "libx264", {"movflags": "faststart"}),
        ("a.mov", "mpeg4", {"movflags": "faststart"}),
        ("a.avi", "ffv1", None),
        ("a.avi", "libx264", None),
        ("a.flv", "flv", None),
        ("a.ts", "mpeg2video", None),
    ],
)
def test_a_cut_container_is_never_a_silent_success(name, codec, options):
    write_clip(name, codec, frames=6, options=options)
    assert run("video", "encode", name, "-q").stderr == ""
    with av.open(name) as container:
        places = sorted(packet.pos for packet in container.demux(video=0) if packet.size)
    whole = Path(name).read_bytes()
    for end in (places[3] + 9, places[-1] + 9, *[places[3]] * (name != "a.ts")):  # a transport stream states no length
        Path("cut").write_bytes(whole[:end])
        assert "cut short" in run("video", "encode", "cut", "-qf", "--salvage").stderr
        assert 3 <= len(frames_of("cut.lavq")) <= 6
    if name != "a.flv":  # which shows only that it is shorter than it says
        Path("cut").write_bytes(whole[: places[3] + 9])
        assert "--salvage" in run("video", "encode", "cut", "-o", "refused", code=1).stderr


@pytest.mark.parametrize("inputs", [["in/f%03d_2.png"], ["in"]])
def test_a_gap_is_told_and_every_picture_coded(inputs):
    Path("in").mkdir()
    name = "in/f{:03d}_2.png" if "%" in inputs[0] else "in/f{}_2.png"
    for number in (7, 8, 10, 14):
        Image.new("L", (4, 4), number).save(name.format(number))
    assert "number 9, 11 to 13;" in run("video", "encode", *inputs, "-qo", "a.lavq").stderr
    assert [frame[0, 0] for frame in frames_of("a.lavq")] == [7, 8, 10, 14]


def test_a_gap_in_time_is_told():
    with av.open("a.mkv", "w") as container:
        track = container.add_stream("ffv1", rate=25, width=16, height=16, pix_fmt="gray")
        for number in (0, 1, 2, 3, 5, 6):
            frame = av.VideoFrame.from_ndarray(np.zeros((16, 16), np.uint8), "gray")
            frame.pts = number
            container.mux(track.encode(frame))
    assert "have a gap" in run("video", "encode", "a.mkv", "-q").stderr


def test_pictures_keep_their_meaning():
    for number, frame in enumerate(pan(3, 8, 8)):
        Path(f"{number}.pgm").write_bytes(b"P5\n# lens 2\n8 8\n1000\n" + frame.astype(">u2").tobytes())
    run("video", "encode", "%d.pgm", "-o", "a.lavq")
    run("video", "decode", "a.lavq", "-o", "out%d.pgm")
    assert Path("out3.pgm").read_bytes() == Path("2.pgm").read_bytes()
    assert "maximum 1000" in run("video", "decode", "a.lavq", "-o", "a.y4m").stderr
    Path("3.pgm").write_bytes(b"P5\n# lens 3\n8 8\n1000\n" + bytes(128))
    assert "PNM comment" in run("video", "encode", "%d.pgm", "-fo", "a.lavq").stderr
    run("video", "decode", "a.lavq", "-fo", "out%d.pgm")
    assert b"lens" not in Path("out4.pgm").read_bytes()
    Path("4.pgm").write_bytes(b"P5 8 8 999\n" + bytes(128))
    assert "frame 5 has another" in run("video", "encode", "%d.pgm", "-o", "b.lavq", code=1).stderr


@pytest.mark.parametrize("dtype", ["i2", "f4", "u2"])
@pytest.mark.parametrize("suffix", ["npy", "tif", "fits"])
def test_a_stack_is_a_video(dtype, suffix):
    np.save("a.npy", stack := np.array(pan(3, 8, 12)).astype(dtype))
    run("video", "encode", "a.npy", "-o", "a.lavq")
    run("video", "decode", "a.lavq", "-o", f"b.{suffix}")
    run("video", "encode", f"b.{suffix}", "-o", "b.lavq")
    assert np.array_equal(frames_of("b.lavq"), stack) and frames_of("b.lavq")[0].dtype == dtype
    assert ("b.y4m" if dtype == "u2" else "b-%04d.tif") in run("video", "decode", "b.lavq").stderr


def test_ten_bits_of_version_1_are_held_to_their_range():
    with open("a.lavq", "wb") as file, video.Writer(file, tags="Cmono10") as writer:
        writer.write(np.full((2, 2), 1025, np.uint16))
    assert run("video", "decode", "a.lavq", "-o", "-").stdout_bytes.endswith(b"Cmono10\nFRAME\n" + b"\xff\3" * 4)


def test_a_cut_stream_is_refused_or_salvaged():
    run("video", "encode", "-", "-o", "whole.lavq", stdin=Y4M)
    Path("cut.lavq").write_bytes(Path("whole.lavq").read_bytes()[:-60])
    assert "--salvage" in run("video", "decode", "cut.lavq", code=1).stderr and not Path("cut.y4m").exists()
    assert "are lost" in run("video", "decode", "cut.lavq", "-q", "--salvage").stderr
    assert Path("cut.y4m").read_bytes() == Y4M[: Y4M.rindex(b"FRAME\n")]
