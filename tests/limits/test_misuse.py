"""Each stateful object, used from two threads, after an error or after its end."""

import copy
import io
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

import lavqcodec as lavq
from lavqcodec import image, video
from lavqcodec._guard import Guard
from tests.pictures.scenes import photo
from tests.streams.samples import PACKETS

PICTURE = photo(8, 8)
RECORD = PACKETS[:34]


def clip():
    with video.Writer(file := io.BytesIO()) as writer:
        writer.write(PICTURE)
    return io.BytesIO(file.getvalue())


# For each: how to make it, and a call that works on a new one.
CODERS = {
    "Compressor": (lavq.Compressor, lambda coder: coder.compress(RECORD)),
    "Decompressor": (lavq.Decompressor, lambda coder: coder.decompress(lavq.compress(RECORD))),
    "LavqFile": (lambda: lavq.open(io.BytesIO(), "wb"), lambda file: file.write(RECORD)),
    "RecordEncoder": (lavq.RecordEncoder, lambda coder: coder.encode(RECORD)),
    "RecordDecoder": (lavq.RecordDecoder, lambda coder: coder.decode(lavq.RecordEncoder().encode(RECORD))),
    "StripEncoder": (image.StripEncoder, lambda coder: coder.encode(PICTURE)),
    "StripDecoder": (image.StripDecoder, lambda coder: coder.decode(image.encode(PICTURE))),
    "Encoder": (video.Encoder, lambda coder: coder.encode(PICTURE)),
    "Decoder": (video.Decoder, lambda coder: coder.decode(video.Encoder().encode(PICTURE))),
    "Writer": (lambda: video.Writer(io.BytesIO()), lambda coder: coder.write(PICTURE)),
    "Reader": (lambda: video.Reader(clip()), next),
}


@contextmanager
def in_the_midst(coder, action):
    """Runs `action` in the midst of this thread's next call on `coder`: as it is about to leave the coder's guard."""

    def watch(frame, event, _):
        if event == "call" and frame.f_code is Guard.__exit__.__code__ and frame.f_locals["self"] is coder._guard:
            sys.setprofile(None)
            action()

    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("name", CODERS)
def test_a_second_thread_is_refused_and_the_first_goes_on(name, monkeypatch):
    monkeypatch.setattr("lavqcodec._links.encoder.urandom", bytes)  # so that two senders give the same packet
    make, use = CODERS[name]
    coder, errors = make(), []
    with ThreadPoolExecutor(1) as pool, in_the_midst(coder, lambda: errors.append(pool.submit(use, coder).exception())):
        result = use(coder)
    assert [type(error) for error in errors] == [RuntimeError]
    assert "another thread" in str(errors[0])
    np.testing.assert_equal(result, use(make()))


@pytest.mark.parametrize("name", CODERS)
def test_no_use_after_an_interruption(name):
    make, use = CODERS[name]
    coder = make()
    with pytest.raises(KeyboardInterrupt), coder._guard:
        raise KeyboardInterrupt
    with pytest.raises(ValueError, match="after an error"):
        use(coder)


@pytest.mark.parametrize(("name", "method"), [("Decompressor", "decompress"), ("StripDecoder", "decode")])
def test_no_use_after_damage(name, method):
    make, use = CODERS[name]
    coder = make()
    with pytest.raises(lavq.ForeignError):
        getattr(coder, method)(bytes(100))
    with pytest.raises(lavq.LavqError, match="after an error"):
        use(coder)


@pytest.mark.parametrize(
    ("name", "ending", "error"),
    [
        ("Compressor", "flush", ValueError),
        ("Decompressor", None, EOFError),
        ("LavqFile", "close", ValueError),
        ("StripEncoder", "flush", ValueError),
        ("StripDecoder", "flush", lavq.DamagedError),
        ("Writer", "close", ValueError),
        ("Reader", None, StopIteration),
    ],
)
def test_no_use_after_the_end(name, ending, error):
    make, use = CODERS[name]
    use(coder := make())
    if ending:
        getattr(coder, ending)()
    with pytest.raises(error):
        use(coder)


@pytest.mark.parametrize("name", CODERS)
@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_a_copy_is_refused(name, duplicate):
    with pytest.raises(TypeError, match=f"{name} cannot be copied"):
        duplicate(CODERS[name][0]())


def test_threads_that_read_one_file_take_turns():
    data = b"".join(number.to_bytes(4, "big") * 250 for number in range(400))
    with lavq.open(io.BytesIO(lavq.compress(data, memory=1 << 16))) as file, ThreadPoolExecutor(4) as pool:
        assert b"".join(sorted(pool.map(file.read, [1000] * 400))) == data
