import io
import random
import struct
import tarfile
from pathlib import Path

import pytest

from fixtures import generate
from tests.corpus import CORPUS, MANIFEST, corpus_names
from tests.framing.cutting import cut

PACKETS = generate.ccsds_packets(1500)
MAGELLAN = generate.magellan(1000)
CHAINS = {
    "ccsds": PACKETS,
    "ccsds:4": [generate.SYNC_MARKER + packet for packet in PACKETS],
    "ccsds:8": [index.to_bytes(8, "big") + packet for index, packet in enumerate(PACKETS)],
    "ulog": generate.ulog_messages(3000),
    "length:be": generate.length_prefixed_records(2000),
    "length:le": generate.length_prefixed_records(2000, byteorder="little"),
    "length:be:inclusive": generate.length_prefixed_records(2000, inclusive=True),
    "length:le:inclusive": generate.length_prefixed_records(2000, byteorder="little", inclusive=True),
}
SAMPLES = CHAINS | {"fixed:100": [MAGELLAN[at : at + 100] for at in range(0, len(MAGELLAN), 100)]}
TEXT = Path(generate.__file__).read_bytes() * 10

each_sample = pytest.mark.parametrize("framing", SAMPLES)
each_effort = pytest.mark.parametrize("effort", [0, 1])


def noise(size, seed=1):
    return random.Random(seed).randbytes(size)


@each_sample
@each_effort
@pytest.mark.parametrize("block_size", [2048, 8192, 1 << 18])
def test_tidy_records_are_found(framing, effort, block_size):
    result = cut(b"".join(SAMPLES[framing]), block_size=block_size, effort=effort)
    assert (result.description, result.framed) == (framing, SAMPLES[framing])


@each_sample
@each_effort
@pytest.mark.parametrize("given", [False, True])
def test_a_segment_may_start_inside_a_record(framing, effort, given):
    records = SAMPLES[framing]
    position = len(b"".join(records[:40])) + 7
    result = cut(b"".join(records)[position:], framing if given else "auto", position=position, effort=effort)
    assert (result.description, result.framed) == (framing, records[41:])


@each_sample
@each_effort
def test_the_step_is_found_again_after_junk(framing, effort):
    records = SAMPLES[framing]
    data = b"".join(record + noise(37 * (index % 200 == 199), index) for index, record in enumerate(records[:-1]))
    assert cut(data, effort=effort).framed == records[:-1]


@pytest.mark.parametrize("framing", CHAINS)
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(
    ("before", "after"), [(b"pass 7, station 2\r\n", b""), (TEXT[:30_000], b""), (b"", bytes(5000))], ids=len
)
def test_banners_and_padding_are_loose(framing, given, before, after):
    result = cut(before + b"".join(CHAINS[framing]) + after, framing if given else "auto")
    empty_records = after and framing in ("length:be", "length:le")  # which is just what zeros are
    assert result.framed[: len(CHAINS[framing])] == CHAINS[framing]
    assert empty_records or result.loose_bytes == len(before + after)


@pytest.mark.parametrize("framing", ["auto", "ccsds"])
@pytest.mark.parametrize("boundary", [4, 16])
def test_packets_may_be_padded_to_a_word_boundary(framing, boundary):
    result = cut(b"".join(packet + bytes(-len(packet) % boundary) for packet in PACKETS), framing)
    assert (result.description, result.framed) == ("ccsds", PACKETS)


def test_a_sync_marker_is_not_taken_for_a_header():
    # Read from the marker, this APID is a length of exactly eight records.
    records = [generate.SYNC_MARKER + generate.space_packet(0x79, count, noise(262, count)) for count in range(300)]
    assert cut(b"".join(records)).framed == records
    assert cut(b"".join(records)[11:]).description == "ccsds:4"


@pytest.mark.parametrize("framing", ["auto", "ccsds"])
def test_junk_that_leads_to_a_true_header_swallows_no_packets(framing):
    junk = struct.pack(">3H", 0x1234, 0xD678, len(b"".join(PACKETS[100:300])) - 1)
    assert cut(b"".join([*PACKETS[:100], junk, *PACKETS[100:]]), framing).framed == PACKETS


def test_a_cut_last_packet_keeps_its_kind():
    whole, shortened = (cut(b"".join(PACKETS)[:stop]).records for stop in (None, -9))
    assert shortened == [*whole[:-1], (whole[-1][0], whole[-1][1][:-9])]


@pytest.mark.parametrize("byteorder", ["big", "little"])
def test_packets_behind_a_length_prefix_keep_their_apids(byteorder):
    result = cut(b"".join(len(packet).to_bytes(4, byteorder) + packet for packet in PACKETS))
    assert [(kind, record[4:]) for kind, record in result.records] == cut(b"".join(PACKETS)).records


@each_effort
@pytest.mark.parametrize("first", [TEXT, bytes(70_000), noise(200_000), MAGELLAN, b"".join(CHAINS["ulog"])], ids=len)
@pytest.mark.parametrize("framing", ["ccsds", "ccsds:4", "fixed:100"])
def test_a_start_unlike_the_rest(first, framing, effort):
    rest = SAMPLES[framing] * 8
    result = cut(first + b"".join(rest), block_size=1 << 20, effort=effort)
    assert result.description == framing
    if framing.startswith("fixed"):  # its true start cannot be told
        assert sum(len(record) == 100 for record in result.framed) >= len(rest) - 10
    else:
        assert result.framed[100 - len(rest) :] == rest[100:]


def test_small_samples_after_packets_are_not_taken_for_more_packets():
    rng = random.Random(1)
    samples = struct.pack(">100000H", *(0x800 + rng.randrange(200) for _ in range(100_000)))
    assert cut(b"".join(PACKETS) + samples).description == "fixed:2"


@pytest.mark.parametrize("period", [2, 12, 36, 333, 1500, 9000])
def test_fixed_records_get_their_true_period(period):
    rng = random.Random(period)
    record = bytearray(rng.randbytes(period))
    data = bytearray()
    while len(data) < 100_000:
        record[1::3] = rng.randbytes(len(record[1::3]))
        data += record
    assert cut(data).description == f"fixed:{period}"


def tar_of_text():
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for index in range(30):
            member = tarfile.TarInfo(f"notes/{index}.txt")
            member.size = 100 * index
            tar.addfile(member, io.BytesIO(TEXT[50 * index :]))
    return archive.getvalue()


@each_effort
@pytest.mark.parametrize(
    "data",
    [TEXT, b"".join(b"%06d,%.4f,OK\n" % (row, row / 9999) for row in range(5000)), tar_of_text(), noise(300_000)],
    ids=["text", "csv", "tar", "noise"],
)
def test_other_data_is_loose(data, effort):
    result = cut(data, effort=effort)
    assert (result.description, result.loose_bytes) == ("bytes", len(data))


def test_an_array_of_small_integers_is_not_length_prefixed():
    rng = random.Random(1)
    assert cut(struct.pack("<9000I", *(4 * rng.randrange(1, 50) for _ in range(9000)))).description == "fixed:4"


@each_sample
def test_a_sync_after_every_record(framing):
    records = SAMPLES[framing][:200]
    ends = [len(b"".join(records[:count])) for count in range(1, 200)]
    assert cut(b"".join(records), framing, syncs=ends).framed == records
    if framing in ("ccsds", "ulog", "length:be"):
        assert cut(b"".join(records), syncs=ends).framed[-190:] == records[-190:]


@pytest.mark.parametrize("name", corpus_names("packets", "frames"))
@pytest.mark.parametrize(("block_size", "position"), [(1 << 18, 0), (1 << 18, 5003), (8192, 0)])
def test_real_files(name, block_size, position):
    data = (CORPUS / name).read_bytes()[position : position + 300_000]
    assert cut(data, block_size=block_size, position=position).description == MANIFEST[name]["framing"]


@pytest.mark.parametrize("block_size", [1 << 16, 1 << 20])
@pytest.mark.parametrize("seed", range(4))
def test_small_samples_are_not_taken_for_long_packets(seed, block_size):
    rng = random.Random(seed)
    samples = [struct.pack("<h", round(rng.gauss(0, 4))) for _ in range(4096)]
    assert cut(b"".join(rng.choices(samples, k=block_size // 2)), block_size=block_size).description != "ccsds"


@pytest.mark.parametrize("effort", [0, 1])
@pytest.mark.parametrize("skipped", [11, 1500, 3001])
@pytest.mark.parametrize("flags", [0, 3])
def test_a_few_dozen_long_packets_are_found_from_inside_the_first(effort, skipped, flags):
    rng = random.Random(6)
    packets = []
    for count in range(30):
        samples = b"".join((900 + rng.randrange(40)).to_bytes(2, "big") for _ in range(rng.choice([2016, 2016, 1650])))
        packets.append(struct.pack(">HHH", 0xD90, flags << 14 | count, len(samples) - 1) + samples)
    assert cut(b"".join(packets)[skipped:], block_size=1 << 18, effort=effort).framed == packets[1:]
