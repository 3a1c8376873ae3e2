"""How the golden files of models 5 and 9 were made. All inputs are generated."""

from functools import partial

import lavqcodec as lavq
from fixtures import generate
from tests.golden.recipe import Recipe
from tests.golden.record_recipes import in_packets, link, stream, synced
from tests.levels import series
from tests.levels.models import sensor_records


def _packets(pairs):
    return [generate.space_packet(kind, 0, record) for kind, record in pairs]


def streams(level):
    """Together they use every part of the format, which a test checks."""
    options = {"level": level, "framing": "ccsds"}
    numbers = in_packets(sensor_records(120), series.on_grids(130), series.related(300), series.messages(60))
    arrays = in_packets(series.waves(8), series.tagged_scans(30), series.scans(5, swing=1))
    stamped = _packets([*series.stamped(600), *series.ticking(200)])
    yield stream(f"{level}-2-numbers", numbers, **options)
    yield stream(f"{level}-2-arrays", arrays, **options)
    yield stream(f"{level}-2-bursts", b"".join(series.bursts(1100)), level=level, framing="fixed:5")
    yield stream(f"{level}-2-bytes", b"".join(series.drifting(20)), level=level, framing="bytes")
    yield synced(f"{level}-2-clocks", [b"".join(stamped[at : at + 300]) for at in range(0, 1200, 300)], **options)
    yield stream(f"{level}-2-80k", b"".join(_packets(series.stamped(1500, kinds=20))), memory=80_000, **options)
    yield stream(f"{level}-2-4k", numbers[:3000], memory=4096, **options)


def _primed(level):
    fixed, model = generate.magellan(60), f"{level}-2.model"
    yield Recipe(model, "primed model", partial(lavq.prime, fixed[:4000], level=level, framing="fixed:100"))
    yield stream(f"{level}-2-primed", fixed[4000:], model=model)
    yield link(f"{level}-2-link-primed", [fixed[at : at + 100] for at in range(4000, 6000, 100)], model=model, resync=8)


def recipes():
    made = [recipe for level in ("fast", "balanced") for recipe in (*streams(level), *_primed(level))]
    return [*made, link("balanced-2-link", generate.ccsds_packets(30), level="balanced", resync=16)]
