"""Damaged streams. Some have their checksums repaired, so that the damage reaches the models."""

import random
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

from lavqcodec import LavqError, image, video
from lavqcodec._container import StreamType, unwrap, wrap
from lavqcodec._container.varint import varint
from lavqcodec._errors import LimitError, NewerVersionError
from lavqcodec._kernels.storage import crc32c
from lavqcodec._pictures.geometry import Geometry, Layout
from lavqcodec._pictures.header import Description
from tests.pictures.scenes import false_colours, mosaic, page, pan, photo, ranging

MAX_PIXELS = 1 << 16
CASES = [
    (photo(19, 27, 3), {"max_error": 1}),
    (photo(19, 27, dtype=np.uint16), {"codebook_size": 5}),
    (photo(40, 64), {"mse": 9}),
    (page(3, 5), {}),
    (photo(19, 27, 3), {"level": "max", "max_error": 1}),
    (mosaic(20, 27), {"level": "max"}),
    (false_colours(30, 40), {}),
    (np.ma.masked_less(ranging(-9, 9, "f4", bands=5, size=(9, 12)), -5), {"nodata": 9}),
    (ranging(-9, 9e6, "f4", size=(19, 27)), {"max_error": 0.5}),
    (photo(19, 27), {"level": "paper", "allowance": 40, "codebook": [[9, 8, 7, 6]]}),
    (photo(19, 27, dtype=np.uint16), {"level": "paper", "allowance": 4e5, "strip_bits": 3, "arithmetic": False}),
]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 4])):
        at = rng.randrange(min(len(data), rng.choice([8, 40, len(data)])) or 1)
        data[at : at + rng.choice([1, 1, 1, 0, 9])] = rng.choice([rng.randbytes(1), b"\xff", b"\0", b"", b"\xff" * 9])
    return bytes(data)


def repaired(packed, stream_type, rng):
    header, payload = unwrap(packed, stream_type)
    if rng.random() < 0.3:
        return wrap(header._replace(parameters=mutated(header.parameters, rng)), payload)
    return wrap(header, mutated(payload, rng))


def refusals_of_pictures(picture, options, rng, trials):
    packed, refused = image.encode(picture, **options), trials
    for _ in range(trials):
        with suppress(LavqError):
            assert image.decode(repaired(packed, StreamType.PICTURE, rng), max_pixels=MAX_PIXELS).size
            refused -= 1
    return refused


def refusals_of_video(options, rng, trials):
    encoder, refused = video.Encoder(**options), trials
    key, following = (encoder.encode(frame) for frame in pan(2, 21, 37, channels=3))
    for trial in range(trials):
        decoder = video.Decoder(max_pixels=MAX_PIXELS)
        first = key if trial % 3 else repaired(key, StreamType.VIDEO, rng)
        body = b"\0" + mutated(following[1:-4], rng)
        with suppress(LavqError):
            decoder.decode(first)
            decoder.decode(body + crc32c(body, int.from_bytes(first[-4:], "little")).to_bytes(4, "little"))
            refused -= 1
    return refused


@pytest.mark.parametrize(("picture", "options"), CASES)
def test_repaired_pictures_decode_or_raise(picture, options):
    assert 0 < refusals_of_pictures(picture, options, random.Random(1), 150) < 150


@pytest.mark.parametrize(
    "options",
    [{"max_error": 1, "codebook_size": 40}, {"level": "max"}, {"mse": 9}, {"level": "paper", "allowance": 40}],
)
def test_repaired_packets_decode_or_raise(options):
    assert 0 < refusals_of_video(options, random.Random(2), 150) < 150


def test_every_flipped_bit_and_every_cut_is_noticed():
    packed = image.encode(photo(8, 8))
    for at in range(len(packed)):
        for damaged in (packed[:at], packed[:at] + bytes([packed[at] ^ 1 << at % 8]) + packed[at + 1 :]):
            with pytest.raises(LavqError):
                image.decode(damaged)


def claim(stream_type, width, height, payload=b"\1"):
    return wrap(Description(Geometry(Layout.RGBA, 16, width, height), 0, 0, None).header(stream_type), payload)


def test_enormous_claims_are_refused_before_allocation():
    tracemalloc.start()
    for decode, data in [
        (image.decode, claim(StreamType.PICTURE, 1 << 20, 1 << 30)),
        (image.decode, claim(StreamType.PICTURE, 1 << 40, 1)),
        (image.StripDecoder(max_pixels=1000).decode, claim(StreamType.PICTURE, 100, 0, varint(500_000))),
        (video.Decoder().decode, claim(StreamType.VIDEO, 1 << 16, 1 << 16)),
        (video.Decoder(max_pixels=1000).decode, claim(StreamType.VIDEO, 8000, 8000)),
    ]:
        with pytest.raises(LimitError):
            decode(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20


def test_the_limit_counts_all_strips_of_a_picture_of_unknown_height():
    encoder = image.StripEncoder(strip_height=4)
    packed = encoder.encode(photo(20, 10)) + encoder.flush()
    assert image.decode(packed, max_pixels=200).shape == (20, 10)
    with pytest.raises(LimitError):
        image.decode(packed, max_pixels=199)


def test_an_unknown_model_asks_for_a_newer_release():
    header, payload = unwrap(image.encode(photo(4, 4)), StreamType.PICTURE)
    with pytest.raises(NewerVersionError):
        image.decode(wrap(header._replace(model=9), payload))
