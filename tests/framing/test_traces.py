"""What `lavq info` prints as the framing is one that the option takes."""

import io

import pytest

import lavqcodec as lavq
from fixtures import generate
from lavqcodec._reading.survey import describe

_PREFIXED = {
    f"length:{order[0]}e{':inclusive' * inclusive}": b"".join(
        generate.length_prefixed_records(300, byteorder=order, inclusive=inclusive)
    )
    for order in ("big", "little")
    for inclusive in (False, True)
}


def _told(data, **options):
    return describe(io.BytesIO(lavq.compress(data, level="fast", **options)))["framing"]


@pytest.mark.parametrize("framing", _PREFIXED)
def test_a_length_prefix_is_told_in_full(framing):
    assert _told(_PREFIXED[framing], framing=framing) == framing


@pytest.mark.parametrize(("size", "options"), [(150_000, {}), (30_000, {"memory": 65536})])
def test_the_pieces_of_long_records_are_added_up(size, options):
    assert _told(generate.magellan(size // 100) * 3, framing=f"fixed:{size}", **options) == f"fixed:{size}"


def test_long_packets_are_packets():
    packet = b"\x08\x21\xc0\x00\xea\x5f" + generate.magellan(600)
    assert _told(packet * 4, framing="ccsds", memory=65536) == "ccsds"
