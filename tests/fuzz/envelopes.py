"""Envelopes: their text, inference and the cutter on damaged records, and the restorer on damaged blocks."""

from contextlib import suppress
from functools import cache

from lavqcodec._envelopes.finding import find_envelopes
from lavqcodec._envelopes.mixture import Mixture, mixture_of
from lavqcodec._envelopes.protocols import envelopes_text, parse_envelopes
from lavqcodec._writing.counting import RUN
from tests.envelopes import protocols, sending
from tests.fuzz.conditions import exact
from tests.fuzz.formats import cuts_and_restores, damaged_file, restores
from tests.fuzz.mutation import free, mutated, scale

NAMES = [*sending.UNKNOWN, *protocols.KNOWN, "CAN"]
_WORDS = [b"-1", b"127", b"0", b"x", b",prefix=8", b",trimmed=yes", b",clock=u64be@9", b",end=0a", b":at=1", b"+nmea"]


@cache
def sample(name):
    if name in sending.UNKNOWN:
        envelope, data = sending.unknown(name, sending.messages(600))
        return str(envelope), data
    if name in protocols.KNOWN:
        return name, b"".join(protocols.KNOWN[name](600))
    return "envelope:prefix=8,sync=xxxx0000,kind=u16le@0,size=16", b"".join(protocols.can_frames(1200))


@free("text")
def parses(text):
    """Returns the framing, if it is one."""
    try:
        parsed = parse_envelopes(text.decode("latin-1"))
    except ValueError:
        return None
    assert parse_envelopes(envelopes_text(parsed)) == parsed
    assert set(parsed) <= {envelope for _, envelope in mixture_of(envelopes_text(parsed)).rows}
    return envelopes_text(parsed)


@free("data")
def infers(data, period, effort):
    if found := find_envelopes(exact(data), period, effort):
        assert 0 < found.share <= 1 and parse_envelopes(found.mixture.text(0))


@free("stored", "record")
def exchanges_checksums(stored, record, kind):
    with suppress(ValueError):
        kernel, changed, runs = Mixture(stored).kernel, exact(record), exact(RUN.pack(kind, len(record), 1))
        kernel.record_kind(changed)
        kernel.exchange_all_checksums(changed, runs, False)


def envelopes(rng, run):
    name = rng.choice(NAMES)
    framing, data = sample(name)[0], damaged_file(sample(name if rng.random() < 0.8 else rng.choice(NAMES))[1], rng)
    if rng.random() < 0.2:  # few values, or a short cycle, make many chains and sync words
        data = (bytes(rng.choices(data[: scale(rng, 40)] or b"\0", k=scale(rng, 3000))) * 40)[: scale(rng, 60000)]
    for _ in range(rng.randrange(6)):
        framing = run(parses, mutated(framing.encode(), rng, _WORDS)) or framing
    run(infers, data, rng.choice([0, 0, 24, scale(rng, 300)]), rng.randrange(2))
    stored = mutated(mixture_of(framing).stored, rng)
    run(exchanges_checksums, stored, data[: scale(rng, 300)], rng.randrange(0x4000, 0x5000))
    block_size = 1 << rng.choice([8, 10, 13, 14, 16])
    window = rng.choice([block_size, block_size, scale(rng, block_size)])
    table_size = rng.choice([block_size // 4, block_size // 4, 8 * (7 + scale(rng, 500))])
    options = (rng.choice([framing, framing, "auto"]), block_size, table_size, window, rng.randrange(2))
    blocks = run(cuts_and_restores, data, *options)
    for arrangement, block, runs in blocks[:1] * 6 if blocks else ():
        if rng.random() < 0.7:
            arrangement = arrangement[:1] + mutated(arrangement[1:], rng)
        block = mutated(block, rng).ljust(len(block), b"\0")[: len(block)]
        at = rng.randrange(0, len(runs), RUN.size) + 1  # another row for one run
        run(restores, arrangement, block, runs[:at] + rng.randbytes(1) + runs[at + 1 :], block_size)
