"""How the golden files of level tiny, and those with checks inside a block, were made. All inputs are generated."""

import random

from fixtures import generate
from tests.golden.record_recipes import link, stream, synced
from tests.mixing import samples


def recipes():
    packets, fixed = generate.ccsds_packets(150), generate.magellan(120)
    kinds = b"".join(generate.space_packet(kind, 0, record) for kind, record in samples.many_kinds(400))
    untidy = b"".join(packets[:40]) + samples.text(100) + random.Random(1).randbytes(1500) + bytes(1500)
    return [
        stream("tiny-packets", b"".join(packets), level="tiny", framing="ccsds"),
        stream("tiny-1k", kinds, level="tiny", memory=1024, framing="ccsds"),
        stream("tiny-64k", untidy, level="tiny", memory=65536),
        stream("tiny-segments", fixed, level="tiny", framing="fixed:100", segment_size=2048),
        synced("tiny-syncs", packets[:30], level="tiny", framing="ccsds"),
        link("tiny-link", packets[:30], level="tiny", resync=16),
        link("tiny-link-checked", packets[:10], level="tiny", memory=1024, checksum=True),
        synced("marked", [generate.magellan(600)]),
    ]
