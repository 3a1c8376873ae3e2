"""Variants of a kind, and checksums at the ends of records."""

import random

import pytest

from fixtures import generate
from lavqcodec._framing import APID_KINDS, FIXED_KIND, plain_kind
from tests.framing import reference
from tests.framing.cutting import blocks, cut, make_framer

CONSTANT = b"\xc9\xa5\xc3\x5a"


def sealed(packet, algorithm, byteorder="big", start=0, tail=b""):
    width, checksum = reference.ALGORITHMS[algorithm]
    body = packet[: -width - len(tail)]
    return body + checksum(body[start:]).to_bytes(width, byteorder) + tail


@pytest.mark.parametrize("algorithm", range(4))
@pytest.mark.parametrize(("byteorder", "start", "tail"), [("big", 0, b""), ("little", 6, b""), ("big", 10, b"U")])
def test_correct_checksums_become_a_constant(algorithm, byteorder, start, tail):
    packets = [sealed(packet, algorithm, byteorder, start, tail) for packet in generate.ccsds_packets(120)]
    ending = CONSTANT[: reference.ALGORITHMS[algorithm][0]] + tail
    packets[50] = packets[50][: -len(ending)] + b"BAD!"[: len(ending) - len(tail)] + tail
    expected = [packet[: -len(ending)] + ending for packet in packets]
    expected[50] = packets[50]
    expected[60], packets[60] = packets[60], expected[60]  # a record that happens to hold the constant
    data = b"".join(packets)
    assert cut(data, checksums=True).framed == expected
    cuts = blocks(make_framer(), data, 1 << 16)
    assert [reference.restore(arrangement, block, runs) for block, runs, arrangement in cuts] == [data]


def test_kinds_may_differ_in_their_checksums():
    algorithms = {0x21: 0, 0x22: 3}
    packets = [sealed(p, algorithms[p[1]]) if p[1] in algorithms else p for p in generate.ccsds_packets(3000)]
    for packet, seen in zip(packets[-100:], cut(b"".join(packets), checksums=True).framed[-100:], strict=True):
        assert seen.endswith({0x21: CONSTANT[:2], 0x22: CONSTANT}.get(packet[1], packet))


def test_records_without_checksums_are_left_alone():
    assert cut(b"".join(generate.ccsds_packets()) + generate.magellan(), checksums=True).arrangements == []


def reports(choose, label=lambda report: b"", lengths=(60,) * 5):
    """Five unlike reports under one APID; returns which each packet is, and the bytes."""
    rng = random.Random(1)
    bodies = [rng.randbytes(length) for length in lengths]
    order = [choose(rng, count) for count in range(1500)]
    payloads = (label(report) + rng.randbytes(40) + bodies[report] * 3 for report in order)
    return order, b"".join(generate.space_packet(9, count, payload) for count, payload in enumerate(payloads))


@pytest.mark.parametrize(
    ("order", "data"),
    [
        reports(lambda rng, _: rng.randrange(5), lengths=(50, 60, 70, 80, 90)),
        reports(lambda rng, _: rng.randrange(5), label=lambda report: bytes([3, 25, report])),
        reports(lambda _, count: count % 5),
    ],
    ids=["by length", "by a byte", "in turn"],
)
def test_each_report_of_an_apid_gets_its_own_variant(order, data):
    kinds = [kind for kind, _ in cut(data, variants=True).records]
    assert len(set(kinds)) == len(set(zip(order, kinds, strict=True))) == 5
    assert {plain_kind(kind) for kind in kinds} == {kind for kind, _ in cut(data).records} == {APID_KINDS + 9}


def test_fixed_records_have_variants_too():
    _, data = reports(lambda rng, _: rng.randrange(5), label=lambda report: bytes([report]))
    kinds = {kind for kind, _ in cut(data, "fixed:227", variants=True).records}
    assert (len(kinds), {plain_kind(kind) for kind in kinds}) == (5, {FIXED_KIND})


def test_like_records_keep_one_kind():
    data = b"".join(packet for packet in generate.ccsds_packets(2000) if packet[0] != 0x0B)  # all but event texts
    assert cut(data, variants=True).records == cut(data).records
