import io

import pytest

from tests.formats import samples
from tests.formats.cutting import Cuts


def test_the_records_are_those_that_fitdecode_reads():
    fitdecode = pytest.importorskip("fitdecode")
    data = samples.fit(400)
    reader = fitdecode.FitReader(io.BytesIO(data), keep_raw_chunks=True, check_crc=fitdecode.CrcCheck.RAISE)
    messages = [frame for frame in reader if frame.frame_type == fitdecode.FIT_FRAME_DATA]
    cuts = Cuts(data, arrange=False)
    assert cuts.framings == ["fit"]
    for number in {message.global_mesg_num for message in messages}:
        expected = [message.chunk.bytes for message in messages if message.global_mesg_num == number]
        assert sorted(cuts.named(f"FIT message {number} ")) == sorted(expected)


def test_fields_are_named_by_their_definition():
    fields = Cuts(samples.fit(100)).fields_of("(record) of 17 bytes")
    assert fields["timestamp"] == slice(1, 5)
    assert fields["developer field 0"] == slice(15, 17)


def test_files_that_are_chained_are_one_stream():
    cuts = Cuts(samples.fit(300) + samples.fit(300, seed=1))
    assert len(cuts.named("(record) of 17 bytes")) == 600
