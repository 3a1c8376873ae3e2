"""Generated content for every cutter: records, text, envelopes and the walked formats."""

from tests.formats import samples
from tests.fuzz import telemetry
from tests.fuzz.envelopes import NAMES, sample
from tests.fuzz.formats import damaged_file, small_sample
from tests.fuzz.lines import any_text

ROOMY_BLOCK_SIZE = 1 << 18  # in which every cutter does all that it can


def any_content(rng, most_bytes):
    """Bytes that may be damaged, and the framing that they were made for."""
    match rng.randrange(6):
        case 0:
            data, framing = any_text(rng), "lines"
        case 1:
            framing, data = sample(rng.choice(NAMES))
        case 2 | 3:
            make, framing = rng.choice(list(samples.FRAMINGS.items()))
            data = small_sample(make)
        case _:
            return telemetry.content(rng, most_bytes)
    return damaged_file(data[:most_bytes], rng), framing
