"""Codebook files and the static picture codec."""

import hashlib
import io
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lavqcodec import LavqError, vq
from lavqcodec._container import Header, StreamType, unwrap, wrap
from lavqcodec._errors import LimitError, NewerVersionError
from tests.vq.samples import clumps, scene, squared_distances

PICTURE = scene()
BOOK = vq.Codebook(vq.blocks(PICTURE)[::8] + 0.25, history=(9.0, 7.5), weights=np.arange(1, 17), block=(4, 4))


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("book", [BOOK, vq.Codebook(clumps(40_000, 7)), vq.Codebook([[0.1]])], ids=len)
def test_a_codebook_loads_as_it_was_saved(book, tmp_path):
    book.save(tmp_path / "book")
    loaded = vq.Codebook.load(str(tmp_path / "book"))
    np.testing.assert_array_equal(loaded.vectors, book.vectors, strict=True)
    np.testing.assert_array_equal(loaded.weights, book.weights)
    assert (loaded.history, loaded.block) == (book.history, book.block)
    assert [path.name for path in tmp_path.iterdir()] == ["book"]


def test_a_failed_save_names_the_path_and_leaves_nothing(tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(IsADirectoryError, match=r"folder'$"):
        BOOK.save(tmp_path / "folder")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


def test_the_stored_bytes_are_as_documented():
    book = vq.Codebook(np.float32([[0, 1.5], [10, 20], [300, 255]]), history=(2.0,), weights=[1, 3], block=(1, 2))
    header, body = unwrap(saved(book), StreamType.CODEBOOK)
    assert (header.model, header.parameters) == (0, struct.pack("<3I4B", 3, 2, 1, 4, 1, 1, 2))
    assert body == struct.pack("<3d6f", 2, 1, 3, 0, 1.5, 10, 20, 300, 255)

    header, body = unwrap(vq.encode(np.uint8([[9, 19, 250], [0, 0, 15]]), book), StreamType.VQ_PICTURE)
    codewords = bytes([0, 2, 10, 20, 255, 255])
    assert header.parameters == struct.pack("<2I4BIB8s", 2, 3, 0, 1, 1, 2, 3, 1, hashlib.sha256(codewords).digest())
    assert body == codewords + bytes([0b01_00_10_01])


@given(
    st.tuples(st.integers(1, 20), st.integers(1, 20)),
    st.sampled_from([(), (1,), (3,), (4,)]),
    st.sampled_from(["u1", "<u2", ">u2"]),
    st.tuples(st.integers(1, 5), st.integers(1, 5)),
    st.booleans(),
)
def test_a_codebook_of_all_blocks_restores_any_picture(size, channels, dtype, block, embed):
    picture = np.random.default_rng(0).integers(0, 65536, size + channels).astype(dtype)[::-1]
    book = vq.blocks(picture, block=block)
    decoded = vq.decode(vq.encode(picture, book, block=block, embed=embed), None if embed else book)
    np.testing.assert_array_equal(decoded, picture)
    assert decoded.itemsize == picture.itemsize


def test_each_block_becomes_its_nearest_rounded_codeword_or_the_one_that_lsc_draws():
    vectors = vq.blocks(PICTURE)
    rounded = np.rint(vq.lbg(vectors, 32).vectors)
    decoded = vq.decode(vq.encode(PICTURE, rounded + 0.2))
    np.testing.assert_array_equal(vq.blocks(decoded), rounded[squared_distances(vectors, rounded).argmin(axis=1)])
    decoded = vq.decode(vq.encode(PICTURE, rounded, method="lsc", seed=4))
    np.testing.assert_array_equal(vq.blocks(decoded), rounded[vq.lsc(vectors, rounded, seed=4).indices])


def test_the_rate_is_given_with_and_without_the_codebook():
    embedded, separate = vq.encode(PICTURE, BOOK), vq.encode(PICTURE, BOOK, embed=False)
    assert vq.rate(embedded) == vq.rate(separate) == (8 * len(embedded) / 5120, 8 * len(separate) / 5120)
    assert len(embedded) - len(separate) == 40 * 16


def test_a_missing_or_wrong_codebook_is_named():
    coded = vq.encode(PICTURE, BOOK, embed=False)
    with pytest.raises(LavqError, match=r"not embedded: give codebook [0-9a-f]{16}"):
        vq.decode(coded)
    with pytest.raises(LavqError, match=r"needs codebook [0-9a-f]{16}, but this one is"):
        vq.decode(coded, BOOK.vectors + 1)


@pytest.mark.parametrize(
    ("picture", "book", "error", "message"),
    [
        (PICTURE.astype(float), BOOK, TypeError, "uint8 or uint16"),
        (PICTURE[0], BOOK, ValueError, "shape"),
        (PICTURE[:0], BOOK, ValueError, "high"),
        (np.dstack([PICTURE] * 3), BOOK, ValueError, "another block or number of channels"),
        (PICTURE, BOOK.vectors * 256, ValueError, "beyond 8-bit samples"),
    ],
)
def test_a_picture_that_does_not_suit_is_refused(picture, book, error, message):
    with pytest.raises(error, match=message):
        vq.encode(picture, book)


def test_a_huge_or_newer_picture_is_refused_from_its_header():
    parameters = struct.pack("<2I4BIB8s", 2**31, 2**31, 0, 1, 4, 4, 2, 1, b"")
    with pytest.raises(LimitError):
        vq.decode(wrap(Header(StreamType.VQ_PICTURE, 0, parameters), b""))
    with pytest.raises(LavqError, match="not what its header announces"):
        vq.decode(wrap(Header(StreamType.VQ_PICTURE, 0, parameters), b""), max_pixels=2**62)
    with pytest.raises(NewerVersionError):
        vq.decode(wrap(Header(StreamType.VQ_PICTURE, 1, parameters), b""))


READERS = {
    StreamType.CODEBOOK: (saved(BOOK), lambda data: vq.Codebook.load(io.BytesIO(data)).vectors),
    StreamType.VQ_PICTURE: (vq.encode(PICTURE, BOOK), vq.decode),
}


@pytest.mark.parametrize("stream_type", READERS)
def test_cut_flipped_and_foreign_files_are_refused(stream_type):
    data, read = READERS[stream_type]
    others = [other for other, _ in READERS.values() if other != data]
    for at in range(0, len(data), 7):
        others += [data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]]
    for broken in others:
        with pytest.raises(LavqError):
            read(broken)


@pytest.mark.parametrize("stream_type", READERS)
@settings(max_examples=150)
@given(st.data())
def test_damage_behind_repaired_checksums_raises_only_lavq_errors(stream_type, data):
    whole, read = READERS[stream_type]
    header, body = unwrap(whole, stream_type)
    parts = [bytearray(header.parameters), bytearray(body)]
    part = data.draw(st.sampled_from(parts))
    at = data.draw(st.integers(0, len(part) - 1))
    part[at : at + 2] = data.draw(st.sampled_from([b"\xff\xff", b"\0\0", b"\x01\0", b"\xf0\x7f", b""]))
    try:
        result = read(wrap(header._replace(parameters=bytes(parts[0])), parts[1]))
    except LavqError:
        return
    assert result.size
    assert np.isfinite(result).all()
