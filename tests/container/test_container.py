import io
import os
import pickle
import random
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lavqcodec as lavq
from lavqcodec._container import Block, Header, Parser, StreamType, Writer, read_header, read_stream, unwrap, wrap
from lavqcodec._kernels.storage import concatenate, crc32c
from tests.reference import container as reference

HEADER = Header(StreamType.PICTURE, 3, b"parameters")
PAYLOADS = [b"first", b"", bytes(range(200)), b"last"]


def pieces():
    writer = Writer(HEADER)
    return [writer.block(payload, tag) for tag, payload in enumerate(PAYLOADS[:-1])] + [writer.end(PAYLOADS[-1])]


def payloads_of(source):
    return [bytes(block.payload) for block in read_stream(source, StreamType.PICTURE)[1]]


def with_header_byte(at, value):
    stream = bytearray(wrap(HEADER, b""))
    stream[at] = value
    size = 8 + len(HEADER.parameters)
    stream[size : size + 4] = crc32c(stream[:size]).to_bytes(4, "little")
    return bytes(stream)


def test_crc_has_the_catalogued_check_value():
    assert crc32c(b"123456789") == 0xE3069283


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 3071, 3072, 3073, 10_000])
def test_crc_equals_the_plain_one_at_any_alignment_and_continues(size):
    data = memoryview(random.Random(size).randbytes(size + 3))[3:]
    assert crc32c(data) == reference.crc32c(data) == crc32c(data[size // 3 :], crc32c(data[: size // 3]))


def test_portable_crc_is_the_same():
    program = "from lavqcodec._kernels.storage import crc32c; print(crc32c(bytes(range(251)) * 1100))"
    environment = os.environ | {"LAVQ_PORTABLE": "1"}
    printed = subprocess.run([sys.executable, "-c", program], env=environment, check=True, capture_output=True).stdout
    assert int(printed) == crc32c(bytes(range(251)) * 1100)


def test_a_wrapped_payload_comes_back():
    assert unwrap(wrap(HEADER, b"payload"), StreamType.PICTURE) == (HEADER, b"payload")


def test_the_plain_reader_agrees():
    (segment,) = reference.read_segments(b"".join(pieces()))
    assert (segment.stream_type, segment.model, segment.parameters) == HEADER
    assert [(block.tag, block.payload) for block in segment.blocks] == list(zip([0, 1, 2, 7], PAYLOADS, strict=True))


def test_files_are_read_like_buffers():
    stream = b"".join(pieces())
    assert payloads_of(stream) == payloads_of(io.BytesIO(stream)) == PAYLOADS
    assert read_header(io.BytesIO(stream)) == HEADER


@given(st.integers(1, 40))
def test_the_parser_takes_pieces_of_any_size(step):
    stream, parser, found = b"".join(pieces()), Parser(None), []
    for at in range(0, len(stream), step):
        parser.feed(stream[at : at + step])
        while (item := parser.next()) is not None:
            found.append(bytes(item.payload) if isinstance(item, Block) else item)
    assert found == [HEADER, *PAYLOADS]


def test_every_cut_is_reported_as_truncation_at_its_offset():
    stream = b"".join(pieces())
    for size in range(len(stream)):
        with pytest.raises(lavq.TruncatedError) as caught:
            payloads_of(stream[:size])
        assert caught.value.offset == size


def test_every_flipped_bit_is_noticed():
    stream = b"".join(pieces())
    for bit in range(8 * len(stream)):
        broken = bytearray(stream)
        broken[bit // 8] ^= 1 << bit % 8
        with pytest.raises(lavq.LavqError):
            payloads_of(broken)


@pytest.mark.parametrize("order", [(0, 2, 3), (0, 1, 1, 2, 3), (0, 2, 1, 3), (0, 1, 3)])
def test_a_dropped_repeated_or_moved_block_is_noticed(order):
    with pytest.raises(lavq.DamagedError, match="checksum"):
        payloads_of(b"".join(pieces()[index] for index in order))


@pytest.mark.parametrize(
    ("stream", "error", "words"),
    [
        (b"\xfd7zXZ\0" + bytes(40), lavq.ForeignError, "not a lavqcodec stream"),
        (b"x", lavq.ForeignError, "not a lavqcodec stream"),
        (with_header_byte(4, 2), lavq.NewerVersionError, "version 2"),
        (with_header_byte(5, 99), lavq.NewerVersionError, "type 99"),
        (with_header_byte(5, StreamType.VIDEO), lavq.ForeignError, "lavq video decode"),
        (b"\x8dLVQ\1\2\3\xff\xff\xff\xff\xff", lavq.DamagedError, "header"),
        (wrap(HEADER, b"") + b"more", lavq.DamagedError, "follow"),
    ],
)
def test_errors_say_what_is_wrong_and_where(stream, error, words):
    with pytest.raises(error, match=rf"{words}.*at offset \d+"):
        unwrap(stream, StreamType.PICTURE)


def test_a_size_over_the_readers_bound_is_refused_at_once():
    _, blocks = read_stream(wrap(HEADER, bytes(101))[:40], None, most_payload=100)
    with pytest.raises(lavq.DamagedError):
        next(blocks)


def test_errors_survive_pickling():
    error = pickle.loads(pickle.dumps(lavq.DamagedError("bad", 7)))
    assert (type(error), error.offset, str(error)) == (lavq.DamagedError, 7, "bad (at offset 7)")


@pytest.mark.parametrize("sizes", [[], [0], [1], [256], [255, 1, 1], [70_000, 0, 3, 300_000]], ids=str)
def test_pieces_are_joined_though_they_share_a_buffer(sizes):
    shared = memoryview(bytearray(max(sizes, default=0)))

    def pieces():
        for byte, size in enumerate(sizes, 1):
            shared[:size] = bytes([byte]) * size
            yield shared[:size]

    assert concatenate(pieces()) == b"".join(bytes([byte]) * size for byte, size in enumerate(sizes, 1))
