import io
import struct

import numpy as np
import pytest

from tests.formats import samples
from tests.formats.cutting import Cuts


def test_unsorted_records_are_those_that_asammdf_reads():
    asammdf = pytest.importorskip("asammdf")
    data = samples.mdf(300)
    with asammdf.MDF(io.BytesIO(data)) as file:
        signal = file.get("ID")
    cuts = Cuts(data, arrange=False)
    records, fields = cuts.named("CAN (1)"), cuts.fields_of("CAN (1)")
    assert cuts.framings == ["mdf"]
    assert [int.from_bytes(record[fields["ID"]], "little") for record in records] == signal.samples.tolist()
    assert [struct.unpack("<d", record[fields["Timestamp"]])[0] for record in records] == signal.timestamps.tolist()


def test_the_sorted_groups_that_asammdf_writes_are_cut_into_their_records():
    asammdf = pytest.importorskip("asammdf")
    rng, times = np.random.default_rng(0), np.arange(2000) / 100
    speed = rng.integers(-3, 4, len(times)).cumsum().astype("<i4")
    with asammdf.MDF(version="4.10") as file:
        file.append(
            [asammdf.Signal(speed, times, name="speed"), asammdf.Signal(speed.astype("u1"), times, name="gear")]
        )
        file.append([asammdf.Signal(np.sin(times), times, name="angle")])
        file.save(written := io.BytesIO())
    cuts = Cuts(written.getvalue())
    (name,) = (name for name, fields in cuts.fields.items() if "speed" in fields)
    place = cuts.fields_of(name)["speed"]
    assert b"".join(record[place] for record in cuts.records[name]) == speed.tobytes()


def test_each_can_identifier_gets_a_kind_and_the_offsets_go():
    cuts = Cuts(samples.mdf())
    variants = [records for name, records in cuts.records.items() if "variant" in name]
    assert [len({record[9:13] for record in records}) for records in variants] == [1] * 12
    assert {int.from_bytes(record[13:21], "little") for record in cuts.named("CAN (1)")} == {0, 4 + 3, 4 + 8}


def test_only_a_time_that_is_an_integer_becomes_steps():
    def distinct_times(data):
        return len({record[1:9] for record in Cuts(data).named("CAN (1)")})

    data, as_float, as_integer = samples.mdf(500), bytes([2, 1, 4, 0]), bytes([2, 1, 0, 0])
    assert distinct_times(data) == 500
    assert distinct_times(data.replace(as_float, as_integer, 1)) < 100


def test_a_bus_log_is_found_without_its_description():
    cuts = Cuts(samples.mdf()[5000:])
    assert cuts.framings == ["mdf"]
    assert cuts.loose_bytes < 100


def test_links_that_go_round_end():
    data = bytearray(samples.mdf(50))
    for letters in (b"##DG", b"##CG", b"##CN"):
        struct.pack_into("<Q", data, data.rindex(letters) + 24, data.index(letters))
    assert len(Cuts(bytes(data)).named("CAN (1)")) >= 50


def test_sorted_records_are_split_by_a_key():
    asammdf = pytest.importorskip("asammdf")
    rng = np.random.default_rng(0)
    steps, which = rng.integers(1, 9, 3000), rng.integers(0, 12, 3000)
    frames = rng.integers(0, 1 << 63, 12, "<u8")[which]
    with asammdf.MDF(version="4.10") as file:
        times = 4096 + steps.cumsum() / 1024
        file.append([asammdf.Signal(which.astype("u1"), times, name="id"), asammdf.Signal(frames, times, name="frame")])
        file.save(written := io.BytesIO())
    variants = [records for name, records in Cuts(written.getvalue()).records.items() if "variant" in name]
    assert [len({record[8:] for record in records}) for records in variants] == [1] * 12


def test_the_data_blocks_of_a_list_share_their_kind_of_records():
    rows = [struct.pack("<IhH", 10 * at, at * at % 37, 7) for at in range(2000)]
    blocks = (b"".join(rows[at : at + 100]) for at in range(0, len(rows), 100))
    data = b"".join(struct.pack("<4s4xQQ", b"##DT", 24 + len(block), 0) + block for block in blocks)
    cuts = Cuts(data, "mdf", effort=0)
    assert cuts.named("blocks of 8 bytes") == rows
    assert len(cuts.kinds["DT blocks, blocks of 8 bytes"]) == 1
