"""How the golden files of the revised mixing models were made. All inputs are generated."""

import random
import struct
from functools import partial

import lavqcodec as lavq
from fixtures import generate
from tests.golden.recipe import Recipe
from tests.golden.record_recipes import stream, synced
from tests.mixing import revised_samples as samples


def _fixed(records):
    records = list(records)
    return b"".join(records), f"fixed:{len(records[0])}"


def _in_packets(records):
    return b"".join(generate.space_packet(kind, 0, record) for kind, record in records), "ccsds"


def _at_each_level(level):
    """The streams are synced, so that no quicker level's model stands in."""
    inputs = {
        "doubles": _fixed(samples.doubles(200)),
        "grids": _fixed(samples.on_grids(300)),
        "big-pairs": _fixed(samples.pairs(20, "big")),
        "little-pairs": _fixed(samples.pairs(20, "little")),
        "arrays": _in_packets((1, record) for record in samples.interleaved(10)),
        "blocks": _fixed(samples.satellites(60)),
        "clock": _in_packets(samples.shared_clock(600)),
        "twins": _fixed(samples.twins(200)),
        "noise": _fixed(samples.noisy_numbers(1500)),
        "carrier": _fixed(samples.carrier(1000)),
    }
    for name, (data, framing) in inputs.items():
        yield synced(f"{level}-2-{name}", [data], level=level, framing=framing)
    noise = samples.noisy_bytes(2500) + random.Random(1).randbytes(1500)
    yield synced(f"{level}-2-bytes", [noise, generate.magellan(40)], level=level, memory=1 << 20)
    yield synced(f"{level}-2-16k", [generate.magellan(60)], level=level, memory=16384)

    (data, framing), model = _fixed(samples.on_grids(400)), f"{level}-2.model"
    yield Recipe(model, "primed model", partial(lavq.prime, data[:8400], level=level, framing=framing))
    yield stream(f"{level}-2-primed", data[8400:], model=model)


def recipes():
    cycle = b"".join(struct.pack("<IHH", tick, tick % 50 * 77, tick % 7) for tick in range(300))
    stand_ins = [stream(f"{level}-by-fast", cycle, level=level) for level in ("default", "max")]
    stand_ins.append(stream("max-by-default", b"".join(samples.twins(200)), level="max", framing="fixed:12"))
    return [*stand_ins, *_at_each_level("default"), *_at_each_level("max")]
