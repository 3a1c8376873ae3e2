"""Level tiny, through its C functions and through Python."""

import io
import random
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lavqcodec as lavq
from fixtures import generate
from lavqcodec._writing.bound import compress_bound
from tests.cli.running import names, run
from tests.firmware import native
from tests.fuzz.mutation import joined, segments_of
from tests.reference import streams as reference
from tests.reference.tiny import TinyDecoder
from tests.streams.samples import MAGELLAN, NOISE, flipped

PACKETS = generate.ccsds_packets(200)
RECORDS = st.lists(
    st.tuples(st.integers(0, 5) | st.integers(0, 0xFFFF), st.binary(min_size=1, max_size=300)), max_size=40
)


def written(records, **options):
    stream = native.Stream(**options)
    assert not any(stream.write(*record) for record in records) and stream.finish() == 0
    return bytes(stream.output)


@given(RECORDS, st.sampled_from([1024, 1280, 4096, 65536]))
def test_any_records_come_back_from_every_decoder(records, memory):
    packed, content = written(records, memory=memory, segment_size=1024), b"".join(data for _, data in records)
    assert lavq.decompress(packed) == native.decompress(packed, 65536) == content
    sender, receiver = native.Link(memory, 7, True), native.Link(memory, 7, True)
    python = lavq.RecordDecoder(level="tiny", memory=memory, resync=7, checksum=True)
    for kind, record in records:
        packet = sender.pack(kind, record)
        assert receiver.unpack(packet) == python.decode(packet) == record


@pytest.mark.parametrize("memory", [1024, 4096])
def test_the_format_page_is_enough_to_decode(memory):
    rng = random.Random(1)
    many_kinds = [(rng.randrange(20), MAGELLAN[: rng.randrange(1, 40)]) for _ in range(60)]
    records = [(7, MAGELLAN[:900])] * 4 + [
        (0, NOISE[:900]),
        *((packet[1], packet) for packet in PACKETS[:40]),
        *many_kinds,
    ]
    assert reference.decompress(written(records, memory=memory)) == b"".join(record for _, record in records)
    sender, decoder = native.Link(memory), TinyDecoder(memory)
    for number, (kind, record) in enumerate(records[4:20]):
        assert decoder.decode_record(sender.pack(kind, record)[2 if number else 9 :]) == record


def test_blocks_end_at_their_limits_of_content_and_records():
    for records in ([(1, bytes(60_000))] * 3, [(1 + count % 2, b"a") for count in range(5000)]):
        assert lavq.decompress(written(records, memory=65536)) == b"".join(record for _, record in records)


def test_growth_is_bounded_when_a_confident_model_meets_noise():
    link = native.Link()
    for record in [bytes(2000)] * 5 + [NOISE[:2000], b"\xff" * 2000, NOISE[:60_000]]:
        assert len(link.pack(1, record)) <= len(record) + len(record) // 32 + 77
    for framing in ("fixed:1", "fixed:3000", "auto"):
        options = {"level": "tiny", "memory": 1024, "framing": framing}
        assert len(lavq.compress(NOISE[:20_000], **options)) <= compress_bound(20_000, **options)
    assert len(lavq.compress(NOISE, level="tiny")) < 1.08 * len(NOISE)


def test_a_power_cut_loses_only_what_came_after_the_last_sync():
    stream, synced = native.Stream(), {}
    for count, packet in enumerate(PACKETS, 1):
        stream.write(packet[1], packet)
        if count % 30 == 0 and stream.sync() == 0:
            synced[len(stream.output)] = b"".join(PACKETS[:count])
    for size, content in synced.items():
        for tail in (b"", b"\xff" * 300, stream.output[size : size + 9]):  # as erased flash reads
            lavq.recover(bytes(stream.output[:size] + tail), output := io.BytesIO())
            assert output.getvalue() == content


def test_a_sink_that_fails_is_reported_from_then_on():
    stream = native.Stream(room=600)
    statuses = [stream.write(1, packet) for packet in PACKETS]
    failed = statuses.index(native.SINK_FAILED)
    assert set(statuses[:failed]) == {0} and {*statuses[failed:], stream.sync(), stream.finish()} == {
        native.SINK_FAILED
    }


def test_misuse_is_refused():
    for options in ({"memory": 768}, {"memory": 4100}, {"memory": 65536 + 256}, {"segment_size": 1023}):
        stream = native.Stream(**options)
        assert not stream.coder and stream.write(1, b"a") == stream.finish() == native.MISUSE
    stream = native.Stream()
    assert [stream.write(1, b""), stream.finish(), stream.write(1, b"a")] == [native.MISUSE, 0, native.MISUSE]
    assert native.Link().pack(1, b"a", spare=-1) == native.NO_ROOM


def test_the_c_receiver_waits_for_a_resync_packet_after_a_loss():
    sender, receiver = native.Link(resync=4), native.Link(resync=4)
    packets = [sender.pack(1, packet) for packet in PACKETS[:6]]
    late = native.OUT_OF_TURN
    results = [receiver.unpack(packets[number]) for number in (1, 0, 0, 2, 3, 4, 0, 5)]
    assert results == [late, PACKETS[0], late, late, late, PACKETS[4], late, PACKETS[5]]
    assert receiver.unpack(native.Link(resync=4, session=2).pack(1, b"restarted")) == b"restarted"
    assert native.Link(resync=5).unpack(packets[0]) == native.MISMATCH
    assert native.Link(resync=4).unpack(packets[0], room=5) == native.NO_ROOM


def test_long_packet_numbers_agree_with_python():
    sender, receiver, python = native.Link(), native.Link(), lavq.RecordDecoder(level="tiny")
    for _ in range((1 << 15) + 2):
        packet = sender.pack(1, b"a")
        assert python.decode(packet) == b"a" == receiver.unpack(packet, 1)
    assert packet[:3] == b"\x80\x80\x01"


def test_the_c_decoder_notices_damage():
    packed = written([(1, packet) for packet in PACKETS[:30]], segment_size=1024)
    assert all(isinstance(native.decompress(flipped(packed, at, at % 8)), int) for at in range(len(packed)))
    assert all(isinstance(native.decompress(packed[:size]), int) for size in range(len(packed)))
    assert native.decompress(joined(segments_of(packed)[1:])) == native.DAMAGED
    assert native.decompress(packed, 2048) == native.NO_ROOM
    assert native.decompress(lavq.compress(b"other", level="fast")) == native.MISMATCH
    assert native.decompress(packed * 2) == b"".join(PACKETS[:30]) * 2


@pytest.mark.parametrize("framing", ["auto", "bytes", "ccsds", "fixed:100000", "ulog", "frames:256", "length:le"])
def test_python_s_stream_depends_on_neither_pieces_nor_threads(framing):
    data, options = b"".join(PACKETS) * 6, {"level": "tiny", "framing": framing, "segment_size": 70_000}
    packed, coder = lavq.compress(data, threads=2, **options), lavq.Compressor(**options)
    assert b"".join(coder.compress(data[at : at + 997]) for at in range(0, len(data), 997)) + coder.flush() == packed
    with lavq.open(io.BytesIO(packed)) as file:
        file.seek(len(data) - 5000)
        assert file.read() == data[-5000:] and lavq.decompress(packed) == data


@pytest.mark.parametrize("coder", [lavq.Compressor, lavq.RecordEncoder])
@pytest.mark.parametrize("options", [{"memory": 1023}, {"memory": 65537}, {"layout": np.dtype("<u4")}], ids=str)
def test_options_that_firmware_lacks_are_refused(coder, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        coder(level="tiny", **options)


def test_it_cannot_be_primed():
    with pytest.raises(ValueError, match="no primed models"):
        lavq.prime(MAGELLAN, level="tiny")


def test_the_command_writes_sources_whose_example_runs(tmp_path):
    folder = tmp_path / "new" / "folder"
    run("firmware", folder)
    assert names(folder) == ["example.c", "lavq_tiny.c", "lavq_tiny.h"]
    subprocess.run(["cc", "-Wall", "-Werror", "example.c", "lavq_tiny.c", "-o", "example"], cwd=folder, check=True)
    log = subprocess.run([folder / "example"], capture_output=True, check=True).stdout
    assert len(run("decompress", stdin=log).stdout_bytes) == 80_000 > 10 * len(log)
    assert "fixed:8" in run("info", "-", stdin=log).stdout

    (folder / "example.c").write_text("edited")
    assert "exists" in run("firmware", folder, code=1).stderr and (folder / "example.c").read_text() == "edited"
