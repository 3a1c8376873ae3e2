import errno
import io
import tarfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lavqcodec as lavq
from tests.reference.container import read_segments
from tests.streams.samples import MAGELLAN, PACKETS, SEGMENT, SEGMENTED, Pipe, flipped

DATA = MAGELLAN + PACKETS
PACKED = b"".join(lavq.compress(part, **SEGMENTED) for part in (MAGELLAN, b"", PACKETS))


class CountingFile(io.BytesIO):
    given = 0

    def read(self, size=-1):
        data = super().read(min(size, 1000))
        self.given += len(data)
        return data

    read1 = read


def test_writing_appending_and_reading(tmp_path):
    path = tmp_path / "data.lavq"
    with lavq.open(path, "xb", **SEGMENTED) as file:
        assert file.write(np.frombuffer(MAGELLAN, "u4")) == file.tell() == len(MAGELLAN)
        assert file.writable() and not file.readable() and not file.seekable()
    assert path.read_bytes() == lavq.compress(MAGELLAN, **SEGMENTED)
    with lavq.open(str(path), "a", level="paper") as file:
        file.write(PACKETS)
    with lavq.open(path) as file:
        assert file.peek(1)[:1] == DATA[:1] and file.read(10) + file.readline() + file.read() == DATA
        assert file.name == str(path)
    with pytest.raises(FileExistsError):
        lavq.open(path, "x", level="paper")
    with pytest.raises(ValueError, match="closed"):
        file.read()


def test_text_modes(tmp_path):
    with lavq.open(tmp_path / "text", "wt", encoding="cp1252", level="paper") as file:
        file.write("één\ntwee\n")
    with lavq.open(tmp_path / "text", "rt", encoding="cp1252") as file:
        assert list(file) == ["één\n", "twee\n"]


@pytest.mark.parametrize(
    ("mode", "options", "error"),
    [
        ("w", {"level": "best"}, ValueError),
        ("wt", {"encoding": "none such"}, LookupError),
        ("wb", {"encoding": "utf-8"}, ValueError),
        ("w+", {}, ValueError),
        ("w", {"max_output": 1}, TypeError),
        ("r", {"level": "fast"}, TypeError),
    ],
)
def test_a_mistake_leaves_the_file_alone(tmp_path, mode, options, error):
    (tmp_path / "old").write_bytes(b"old")
    with pytest.raises(error):
        lavq.open(tmp_path / "old", mode, **options)
    assert (tmp_path / "old").read_bytes() == b"old"


def test_flush_makes_all_so_far_readable_and_a_given_file_stays_open():
    below = io.BytesIO()
    with lavq.open(below, "wb", level="paper") as file:
        file.write(PACKETS)
        file.flush()
        assert lavq.Decompressor().decompress(below.getvalue()) == PACKETS
    assert lavq.decompress(below.getvalue()) == PACKETS


def test_a_failed_write_leaves_the_stream_without_an_end():
    class Disk(io.BytesIO):
        full = True

        def write(self, data):
            if self.full and self.tell():
                raise OSError(errno.ENOSPC, "full")
            return super().write(data)

    with lavq.open(disk := Disk(), "wb", **SEGMENTED) as file:
        file.write(MAGELLAN)
        with pytest.raises(OSError):
            file.write(MAGELLAN)
        disk.full = False
        with pytest.raises(ValueError, match="after an error"):
            file.write(b"more")
    with pytest.raises(lavq.TruncatedError):
        lavq.decompress(disk.getvalue())


@given(
    st.lists(st.tuples(st.integers(0, len(DATA)) | st.sampled_from([SEGMENT, len(MAGELLAN)]), st.integers(0, 2))),
    st.integers(1, 2),
)
def test_seeking_both_ways(moves, threads):
    below = io.BytesIO(b"before" + PACKED)
    below.seek(6)
    with lavq.open(below, threads=threads) as file:
        for target, whence in moves[:6]:
            assert file.seek(target - (0, file.tell(), len(DATA))[whence], whence) == target
            assert file.read(300) == DATA[target : target + 300]
        assert file.seek(len(DATA) + 99) == len(DATA) and file.read() == b""


def test_a_seek_reads_only_the_segment_it_needs():
    below, segment = CountingFile(PACKED), read_segments(PACKED)[4]
    with lavq.open(below) as file:
        assert file.seek(0, io.SEEK_END) == len(DATA) and below.given < 1000
        file.seek(4 * SEGMENT + 5000)
        assert file.read(10) == DATA[4 * SEGMENT + 5000 :][:10]
    assert below.given < 1000 + segment.end - segment.start


def test_a_pipe_seeks_forwards_only():
    with lavq.open(Pipe(PACKED)) as file:
        assert not file.seekable() and file.seek(100_000) == 100_000
        assert file.read(50) == DATA[100_000:100_050]
        for back in ((0, io.SEEK_SET), (-1, io.SEEK_END)):
            with pytest.raises(io.UnsupportedOperation):
                file.seek(*back)
        assert file.read() == DATA[100_050:]


def test_a_truncated_file_seeks_without_an_index_and_never_seems_to_end():
    with lavq.open(io.BytesIO(PACKED[:-20])) as file:
        for target in (100_000, 10):
            assert file.seek(target) == target and file.read(9) == DATA[target : target + 9]
        for _ in range(2):
            with pytest.raises(lavq.TruncatedError):
                file.read()


def test_a_seek_gets_past_a_damaged_segment():
    with lavq.open(io.BytesIO(flipped(PACKED, 100))) as file:
        with pytest.raises(lavq.DamagedError):
            file.read(1)
        assert file.seek(SEGMENT) == SEGMENT and file.read() == DATA[SEGMENT:]


def test_max_output_counts_from_the_start_of_the_content():
    with lavq.open(io.BytesIO(PACKED), max_output=100_000) as file, pytest.raises(lavq.LimitError):
        file.seek(150_001)


def test_tarfile_and_numpy_use_it(tmp_path):
    (tmp_path / "pass").write_bytes(PACKETS)
    with lavq.open(tmp_path / "tar", "wb", **SEGMENTED) as file, tarfile.open(fileobj=file, mode="w") as archive:
        archive.add(tmp_path / "pass", "pass")
    with lavq.open(tmp_path / "tar") as file, tarfile.open(fileobj=file) as archive:
        assert archive.extractfile("pass").read() == PACKETS
    with lavq.open(tmp_path / "npy", "wb", level="paper") as file:
        np.save(file, np.arange(5000))
    with lavq.open(tmp_path / "npy") as file:
        assert np.array_equal(np.load(file), np.arange(5000))
