"""Level `default` against a decoder written from docs/format/pictures.md."""

import numpy as np
import pytest

from lavqcodec import image, video
from tests.pictures.scenes import page, pan, photo
from tests.reference.container import read_segments
from tests.reference.pictures import decode_strips

SPECKS = 65535 * (np.random.default_rng(0).random((12, 24)) < 0.03).astype(np.uint16)


@pytest.mark.parametrize(
    ("picture", "options"),
    [
        (photo(14, 29, 3), {}),
        (photo(20, 29), {"max_error": 3, "codebook_size": 9}),
        (photo(14, 24, dtype=np.uint16), {"max_error": 40}),
        (photo(60, 120), {"mse": 7}),
        (page(4, 7), {"codebook_size": 100}),
        (SPECKS, {}),
    ],
)
def test_pictures(picture, options):
    encoder = image.StripEncoder(strip_height=len(picture) - 3, **options)
    packed = encoder.encode(picture) + encoder.flush()
    (segment,) = read_segments(packed)
    strips = decode_strips(segment.parameters, [block.payload for block in segment.blocks])
    assert np.array_equal(np.concatenate(list(strips)), image.decode(packed))


@pytest.mark.parametrize("channels", [None, 3])
def test_video(channels):
    frames = [frame[::2, ::3] for frame in pan(3, 38, 105, channels=channels)]
    packets = list(map(video.Encoder(max_error=2, scene_cuts=False).encode, [*frames, frames[-1]]))
    (segment,) = read_segments(packets[0])
    payloads = [segment.blocks[0].payload, *(packet[1:-4] for packet in packets[1:])]
    decoded = list(map(video.Decoder().decode, packets))
    assert np.array_equal(list(decode_strips(segment.parameters, payloads, video=True)), decoded)
