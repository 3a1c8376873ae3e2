import io
import threading
from fractions import Fraction

import numpy as np
import pytest

from lavqcodec import LavqError, image, video
from tests.pictures.scenes import errors, mse, page, pan, photo, planar

CLIPS = {
    "grey": pan(),
    "rgb": pan(channels=3),
    "rgba, 16 bits": pan(channels=4, dtype=np.uint16, height=21, width=35),
    "4:2:0, odd": planar(pan(height=33, width=47)),
    "4:2:2": planar(pan(), down=1),
    "4:4:4": planar(pan(), 1, 1),
    "one pixel": pan(height=1, width=1),
    "text": [page()[step : step + 60] for step in range(0, 30, 5)],
}
SETTINGS = [{"max_error": 2}, {"level": "paper", "allowance": 60}]


def encode(frames, **options):
    encoder = video.Encoder(**options)
    return [encoder.encode(frame) for frame in frames]


def decode(packets):
    return list(map(video.Decoder().decode, packets))


def keys(packets):
    return [number for number, packet in enumerate(packets) if video.is_keyframe(packet)]


@pytest.mark.parametrize("name", CLIPS)
@pytest.mark.parametrize("options", [{}, {"max_error": 3}, {"level": "max", "max_error": 1}, {"level": "paper"}])
def test_each_packet_gives_its_frame_within_the_bound(name, options):
    encoder, decoder = video.Encoder(**options), video.Decoder()
    for frame in CLIPS[name]:
        decoded = decoder.decode(encoder.encode(frame))
        assert errors(frame, decoded).max() <= options.get("max_error", 0)
        assert errors(encoder.last_decoded(), decoded).max() == 0


def test_both_cpu_paths_give_the_same_packets(monkeypatch):
    packets = encode(CLIPS["rgb"], max_error=1)
    monkeypatch.setenv("LAVQ_PORTABLE", "1")
    assert encode(CLIPS["rgb"], max_error=1) == packets


def test_error_does_not_build_up_in_a_slow_fade():
    frames = [photo(32, 32) // 2 + step // 2 for step in range(120)]
    decoded = decode(encode(frames, max_error=4, keyframe_interval=1000, scene_cuts=False))
    assert errors(np.array(frames), np.array(decoded)).max() == 4


@pytest.mark.parametrize("bound", [0, 3])
def test_a_still_background_costs_almost_nothing(bound):
    still = photo(144, 176)
    moved = still.copy()
    moved[20:30, 36:44] = 0
    first, same, changed = map(len, encode([still, still, moved], max_error=bound))
    assert same < 20 and changed < first / 20


def test_motion_is_followed():
    first, *later = map(len, encode(pan(height=96, width=128)))
    assert max(later) < first / 2


def test_the_codebook_and_statistics_carry_over():
    kept, fresh = (sum(map(len, encode(pan(), **SETTINGS[1], keyframe_interval=n))) for n in (100, 1))
    assert kept < 0.8 * fresh


def test_the_caller_may_reuse_every_array():
    frames, room = pan(dtype=np.uint16), np.empty((48, 64), np.uint16)
    encoder, decoder = video.Encoder(), video.Decoder()
    for frame in frames:
        room[:] = frame
        decoded = decoder.decode(encoder.encode(room))
        assert (decoded == frame).all()
        decoded[:] = encoder.last_decoded()[:] = 0


@pytest.mark.parametrize("level", ["default", "paper"])
def test_a_goal_holds_for_each_frame(level):
    frames = pan(4, 80, 96)
    assert all(mse(*pair) <= 15 for pair in zip(frames, decode(encode(frames, level=level, mse=15)), strict=True))
    assert all(0.95 <= len(packet) * 8 / (80 * 96) <= 1 for packet in encode(frames, level=level, bpp=1)[:1])
    assert max(map(len, encode(frames, level=level, bpp=1))) * 8 <= 80 * 96


def test_a_refused_frame_leaves_the_encoder_as_it_was():
    frames, encoder = pan(2), video.Encoder(bpp=1)
    packets = [encoder.encode(frames[0])]
    for bad in (photo(2, 2), frames[0].astype(float), (frames[0], frames[0]), (frames[0], frames[0], frames[0][:5])):
        with pytest.raises((TypeError, ValueError)):
            encoder.encode(bad)
    assert [*packets, encoder.encode(frames[1])] == encode(frames, bpp=1)


def test_key_frames():
    frames = pan(7)
    assert keys(encode(frames, keyframe_interval=3)) == [0, 3, 6]
    cut = [*frames, *pan(3, seed=5)]
    assert keys(encode(cut)) == [0, 7]
    assert keys(encode(cut, scene_cuts=False)) == [0]
    resized = encode([*frames[:2], photo(9, 9, 3)], scene_cuts=False)
    assert keys(resized) == [0, 2] and decode(resized)[2].shape == (9, 9, 3)
    encoder = video.Encoder()
    assert keys([encoder.encode(frame, keyframe=number == 2) for number, frame in enumerate(frames)]) == [0, 2]


@pytest.mark.parametrize("options", SETTINGS)
@pytest.mark.parametrize("frames", [pan(9), 9 * [photo(16, 16)]], ids=["moving", "still"])
@pytest.mark.parametrize("lost", [0, 1, 2, 4])
def test_a_loss_raises_until_the_next_key_frame(options, frames, lost):
    packets = encode(frames, keyframe_interval=4, **options)
    expected, decoder = decode(packets), video.Decoder()
    for number, packet in enumerate(packets):
        if lost < number < lost // 4 * 4 + 4:
            with pytest.raises(LavqError, match="key frame"):
                decoder.decode(packet)
        elif number != lost:
            assert (decoder.decode(packet) == expected[number]).all()


def test_a_repeated_or_damaged_packet_raises_and_the_right_one_still_decodes():
    frames = pan(3)
    packets, decoder = encode(frames), video.Decoder()
    for packet in packets[:2]:
        decoder.decode(packet)
    for wrong in (packets[1], packets[2][:-1], packets[0][:-1], b"", b"\0", image.encode(frames[0])):
        with pytest.raises(LavqError):
            decoder.decode(wrong)
    assert (decoder.decode(packets[2]) == frames[2]).all()


def test_a_second_thread_is_refused():
    refusals = []

    def intrude():
        with pytest.raises(RuntimeError, match="another thread") as refusal:
            writer.write(photo(8, 8))
        refusals.append(refusal)

    class File(io.BytesIO):
        def flush(self):
            thread = threading.Thread(target=intrude)
            thread.start()
            thread.join()

    writer = video.Writer(File())
    writer.write(photo(8, 8))
    assert len(refusals) == 1


@pytest.mark.parametrize(("given", "kept"), [(Fraction(30000, 1001),) * 2, (29.97, Fraction(2997, 100)), (50, 50)])
def test_files_keep_frames_rate_and_tags(given, kept):
    file, frames = io.BytesIO(), CLIPS["4:2:0, odd"]
    with video.Writer(file, frame_rate=given, tags="A1:1") as writer:
        for frame in frames:
            writer.write(frame)
    with pytest.raises(ValueError, match="end"):
        writer.write(frames[0])
    reader = video.Reader(io.BytesIO(file.getvalue()))
    assert (reader.frame_rate, reader.tags) == (kept, "A1:1")
    assert all(errors(*pair).max() == 0 for pair in zip(frames, reader, strict=True))
    with pytest.raises(LavqError, match="truncated"):
        list(video.Reader(io.BytesIO(file.getvalue()[:-5])))
    with pytest.raises(LavqError, match=r"video\.Reader"):
        video.Decoder().decode(file.getvalue())


@pytest.mark.parametrize(
    "options", [{"frame_rate": 0}, {"frame_rate": float("nan")}, {"tags": "a\n"}, {"keyframe_interval": 0}]
)
def test_bad_file_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        video.Writer(io.BytesIO(), **options)
