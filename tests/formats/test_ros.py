"""ROS bags and MCAP."""

import io
import random
import struct

import pytest

import lavqcodec as lavq
from lavqcodec._walking.ros_messages import message_fields
from tests.formats import samples
from tests.formats.cutting import Cuts

MESSAGES = list(samples.robot_messages(600))


def _written_bag(path, messages=MESSAGES, compression=None):
    rosbag1 = pytest.importorskip("rosbags.rosbag1")
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 30_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        connections = [
            writer.add_connection(name, kind.replace("/", "/msg/"), msgdef=text, md5sum="0" * 32)
            for name, kind, text in samples.TOPICS
        ]
        for number, time, data in messages:
            writer.write(connections[number], time, data)
    return path.read_bytes()


def _written_mcap(path, messages=MESSAGES, compression="NONE"):
    writing = pytest.importorskip("mcap.writer")
    writer = writing.Writer(file := io.BytesIO(), 30_000, writing.CompressionType[compression])
    writer.start()
    channels = [
        writer.register_channel(name, "cdr", writer.register_schema(kind, "ros2msg", text.encode()))
        for name, kind, text in samples.TOPICS
    ]
    for number, time, data in messages:
        writer.add_message(channels[number], time, b"\0\1\0\0" + data, time)
    writer.finish()
    return file.getvalue()


writers = pytest.mark.parametrize(("write", "framing"), [(_written_bag, "rosbag"), (_written_mcap, "mcap")])


@writers
def test_each_topic_of_a_reference_writer_is_a_kind(write, framing, tmp_path):
    cuts = Cuts(write(tmp_path / "a"), arrange=False)
    assert cuts.framings == [framing]
    for number, (name, _, _) in enumerate(samples.TOPICS):
        expected = [data for own, _, data in MESSAGES if own == number]
        assert [record[-len(expected[0]) :] for record in cuts.named(name)] == expected
    fields = cuts.fields_of("/left")
    assert list(fields)[-3:] == ["count", "frame", "place"]
    assert {record[fields["frame"]] for record in cuts.named("/left")} == {b"map\0"}


@writers
def test_an_index_is_worked_out_from_its_chunk(write, framing, tmp_path):
    cuts = Cuts(write(tmp_path / "a"), framing)
    entries = cuts.named("index entries")
    assert len(entries) == len(MESSAGES)
    assert sum(map(any, entries)) <= len(cuts.named("index headers"))  # the first offset of each


@writers
def test_the_samples_in_a_long_message_are_records(write, framing, tmp_path):
    blocks = Cuts(write(tmp_path / "a"), framing).named("/scan", "blocks of 4 bytes")
    scans = [data for number, _, data in MESSAGES if number == 2]
    assert len(blocks) >= 298 * len(scans)
    assert sum(not 7 < struct.unpack("<f", block)[0] < 40 for block in blocks) <= 2 * len(scans)


@pytest.mark.parametrize(
    ("write", "compression"), [(_written_bag, "BZ2"), (_written_bag, "LZ4"), (_written_mcap, "ZSTD")]
)
def test_compressed_chunks_are_stored_without_a_try(write, compression, tmp_path):
    rng = random.Random(0)
    data = write(tmp_path / "a", [(0, time, rng.randbytes(4000)) for time in range(1, 33)], compression)
    assert sum(cut.consumed for cut in Cuts(data).cuts if cut.opaque) > 32 * 4000
    assert lavq.decompress(packed := lavq.compress(data)) == data
    assert len(packed) < len(data)


@writers
def test_a_message_longer_than_a_block_is_cut_into_its_points(write, framing, tmp_path):
    rng = random.Random(0)
    cloud = b"".join(struct.pack("<3fI", at / 64, rng.random(), 2.5, at % 16) for at in range(10_000))
    cuts = Cuts(write(tmp_path / "a", [(0, 1, cloud), (0, 2, cloud)]), block_size=1 << 16)
    assert set(cuts.framings) == {framing}
    assert sum(map(len, cuts.named("blocks of"))) > 1.95 * len(cloud)


def test_the_generated_mcap_is_one_that_the_reference_reader_reads():
    reading = pytest.importorskip("mcap.reader")
    reader = reading.NonSeekingReader(io.BytesIO(samples.mcap(600)), validate_crcs=True)
    assert [(each.channel_id, each.log_time, each.data[4:]) for _, _, each in reader.iter_messages()] == MESSAGES


def test_nested_fields_lie_where_the_reference_serializer_puts_them():
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    name, types = "geometry_msgs/msg/PointStamped", store.types
    header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](5, 6), "base")
    data = memoryview(
        bytes(store.serialize_cdr(types[name](header, types["geometry_msgs/msg/Point"](1.5, 2.5, 3.5)), name))
    )
    definition, _ = store.generate_msgdef(name, ros_version=2)
    fields = {name: bytes(data[start:end]) for name, start, end in message_fields(definition, data, 0, cdr=True)}
    assert fields["header.stamp.nanosec"] == struct.pack("<I", 6)
    assert fields["point.y"] == struct.pack("<d", 2.5)


def test_a_definition_that_holds_itself_ends():
    assert message_fields("Loop next\nMSG: a/Loop\nLoop[9999] next", memoryview(bytes(64)), 0, cdr=False) == []


def test_bytes_with_no_period_stay_loose(tmp_path):
    rng, level, rows = random.Random(0), 128, []
    for time in range(1, 9):
        rows.append((0, time, bytes(level := (level + rng.randint(-3, 3)) % 256 for _ in range(9000))))
    cuts = Cuts(_written_mcap(tmp_path / "a", rows))
    assert cuts.framings == ["mcap"] and cuts.loose_bytes > 8 * 8900
