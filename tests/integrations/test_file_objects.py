"""Other libraries read and write through our files."""

import io
import subprocess
import sys
import tarfile

import ccsdspy
import fsspec
import numpy as np
import pytest
import space_packet_parser

import lavqcodec as lavq
import lavqcodec.fsspec
from fixtures.generate import ccsds_packets
from tests.cli.running import ENVIRONMENT

PACKETS = ccsds_packets(300)
CONTENT = b"".join(PACKETS)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "pass.lavq"
    path.write_bytes(lavq.compress(CONTENT, segment_size=4096))
    return path


def test_fsspec_infers_it_from_the_name(path):
    with fsspec.open(path, compression="infer") as file:
        file.seek(5000)
        assert file.read() == CONTENT[5000:]
    with fsspec.open("memory://notes.lavq", "wt", compression="infer") as file:
        file.write("one\ntwo\n")
    assert lavq.decompress(fsspec.filesystem("memory").cat_file("notes.lavq")) == b"one\ntwo\n"
    with fsspec.open("memory://notes.lavq", "rt", compression="lavq") as file:
        assert list(file) == ["one\n", "two\n"]


def test_closing_a_file_systems_file_closes_the_one_below(path):
    with fsspec.filesystem("file").open(path, "wb", compression="lavq") as file:
        below = file._file
        file.write(b"short")
    assert below.closed and lavq.decompress(path.read_bytes()) == b"short"


def test_importing_the_package_imports_none_of_them():
    code = "import sys, lavqcodec; assert not {'numpy', 'fsspec', 'zarr', 'numcodecs', 'dask'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, check=True)


@pytest.mark.parametrize("style", [":", "|"])
def test_tarfile(tmp_path, style):
    members = {"first": CONTENT, "second": CONTENT[::-1]}
    with lavq.open(tmp_path / "a.tar.lavq", "wb") as file, tarfile.open(fileobj=file, mode="w" + style) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    with lavq.open(tmp_path / "a.tar.lavq") as file, tarfile.open(fileobj=file, mode="r" + style) as archive:
        assert {member.name: archive.extractfile(member).read() for member in archive} == members
        if style == ":":
            assert archive.extractfile("first").read() == CONTENT


def test_numpy(path):
    table = np.arange(6000.0).reshape(-1, 3)
    with lavq.open(path, "wb") as file:
        np.save(file, table)
        np.save(file, table.T)
    with lavq.open(path) as file:
        assert np.array_equal(np.load(file), table) and np.array_equal(np.load(file), table.T)
    with lavq.open(path, "wb") as file:
        np.savez(file, table=table)
    with lavq.open(path) as file:
        assert np.array_equal(np.load(file)["table"], table)
    with lavq.open(path, "wt") as file:
        np.savetxt(file, table)
    with lavq.open(path, "rt") as file:
        assert np.array_equal(np.loadtxt(file), table)


def test_ccsdspy(path):
    with lavq.open(path) as file:
        streams = ccsdspy.utils.split_by_apid(file)
    assert sum(len(stream.getvalue()) for stream in streams.values()) == len(CONTENT)
    path.write_bytes(lavq.compress(PACKETS[0] * 5))
    definition = ccsdspy.FixedLength([ccsdspy.PacketArray("body", "uint", 8, array_shape=len(PACKETS[0]) - 6)])
    with lavq.open(path) as file:
        assert definition.load(file)["body"].astype("u1").tobytes() == PACKETS[0][6:] * 5


def test_space_packet_parser(path):
    with lavq.open(path) as file:
        assert list(map(bytes, space_packet_parser.ccsds_generator(file))) == PACKETS
