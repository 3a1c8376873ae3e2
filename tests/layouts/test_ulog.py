"""ULog's topics, as pyulog reads them."""

import io
import random
import struct

import numpy as np
import pytest

import lavqcodec as lavq
from tests.corpus import CORPUS, needs_corpus
from tests.layouts import streams
from tests.layouts.streams import BOUND, IMU_FORMAT, bounded, imu, log_start, message, quietly, rows_of, subscription

NESTED = message("F", b"fleet:uint64_t timestamp;motor[2] motors;motor spare;uint8_t[3] _padding0;") + message(
    "F", b"motor:int32_t rpm;int16_t[2] amps;int8_t on;uint8_t[3] _padding0;"
)


def _columns(table):
    """As pyulog names them."""
    for name in table.dtype.names:
        column = table[name]
        if column.dtype.kind == "S":
            column = np.frombuffer(column.tobytes(), "i1").reshape(len(table), -1)
        if column.ndim == 1:
            yield name, column
        else:
            yield from ((f"{name}[{index}]", entries) for index, entries in enumerate(column.T))


def assert_reads_as_pyulog(log, most=None):
    topics = pytest.importorskip("pyulog").ULog(io.BytesIO(log)).data_list
    packed = lavq.compress(log, level="fast")
    assert topics
    for topic in topics[:most]:
        ours = dict(_columns(quietly(lavq.read_array, packed, kind=topic.name, instance=topic.multi_id)))
        assert ours.keys() == {name for name in topic.data if "_padding" not in name}
        assert all(column.tobytes() == topic.data[name].tobytes() for name, column in ours.items())


def _flight(seed, ids=(0, 4096, 65535)):
    rng = random.Random(seed)
    body = IMU_FORMAT + NESTED + subscription("imu", ids[0]) + subscription("imu", ids[1], 1)
    body += subscription("fleet", ids[2])
    for clock in range(200):
        fleet = message("D", struct.pack("<HQ", ids[2], clock) + rng.randbytes(36))
        others = [message("Z", b"of a later release"), message("O", b"\5\0"), message("L", b"6" + bytes(8) + b"armed")]
        body += imu(clock, ids[0]) + rng.choice([imu(clock + 5000, ids[1]), fleet, *others])
    return body


@pytest.mark.parametrize("seed", range(3))
def test_instances_nested_names_unknown_messages_and_any_id(seed):
    assert_reads_as_pyulog(log_start() + _flight(seed))


@pytest.mark.parametrize("cut", [0, 1, 9, 24])
def test_data_appended_to_a_log_that_was_cut(cut):
    first, dump = _flight(1) + imu(200)[:cut], message("M", b"\0\x0echar[99] fault" + b"A" * 99)
    log = log_start(1, [len(log_start()) + len(first)]) + first + dump
    assert_reads_as_pyulog(log)
    back = bounded(log, {"imu.v": BOUND})
    assert back != log and back[-len(dump) - cut :] == log[-len(dump) - cut :]


@needs_corpus
def test_a_real_log():
    assert_reads_as_pyulog((CORPUS / "packets/px4-small.ulg").read_bytes(), most=8)


def test_a_bound_reaches_every_instance_and_nested_field():
    log = log_start() + _flight(1)
    back = bounded(log, {"imu.v": BOUND, "fleet.motors[1].rpm": 50})
    for kind, field, bound in [(0, "v", BOUND), (4096, "v", BOUND), (65535, "motors[1].rpm", 50)]:
        before, after = rows_of(log, kind), rows_of(back, kind)
        assert 0 < np.abs(before[field].astype(float) - after[field]).max() <= bound
        assert all((before[name] == after[name]).all() for name in before.dtype.names if name != field)


@pytest.mark.parametrize("cut", [0, 11])
def test_logs_joined_end_to_end_keep_their_own_ids(cut):
    first, second = log_start() + _flight(1) + imu(200)[:cut], log_start() + _flight(2, (7, 65535, 0))
    back = bounded(first + second, {"imu.v": BOUND})
    assert streams.right_clocks(quietly(rows_of, back, "imu"), BOUND) == [*range(200)] * 2
    assert back[len(first) :] != second
    assert quietly(rows_of, back, "fleet").tobytes() == quietly(rows_of, first + second, "fleet").tobytes()


def test_unknown_incompatible_flags_are_refused():
    log = log_start(2) + _flight(1)
    with pytest.raises(lavq.LavqError, match="incompatible flags"):
        rows_of(log, "imu")
    with pytest.raises(ValueError, match="incompatible flags"):
        bounded(log, {"imu.v": BOUND})


def test_a_field_beyond_what_the_budget_holds_is_blamed_on_the_budget():
    log = log_start() + IMU_FORMAT + subscription("imu", 0) + message("I", bytes(5000)) + NESTED
    with pytest.raises(ValueError, match="no field") as refusal:
        lavq.compress(log, max_error={"rpm": 2}, memory=16384)
    assert "first 4096 bytes" in refusal.value.__notes__[0]
