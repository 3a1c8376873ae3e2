"""Text through the line cutter and back, and damaged records through the restorer and its reference."""

import struct

from lavqcodec._formats.line_columns import head_lines, template_label
from lavqcodec._kernels.line_cutter import LineCutter, is_telemetry
from lavqcodec._kernels.line_restorer import LineRestorer
from tests.formats import text_samples
from tests.formats.text_samples import runs_in
from tests.fuzz.conditions import dirty, exact, fenced, take_side
from tests.fuzz.mutation import free, mutated, scale
from tests.reference import lines as reference

_WORDS = [b"\n", b"\r", b",", b" ", b"-", b".", b"e", b"e-999", b":", b"*", b"0x", b"\xff", b"9" * 30, b" " * 300]
_MOST_REFERENCE_BYTES = 3000  # it is slow


def _restored(blocks, memory):
    restorer, out = LineRestorer(dirty(memory)), dirty(4 * memory)
    for encoding, records, runs in blocks:
        size = restorer.restore(encoding, exact(records), exact(runs), out)
        if size < 0:
            return
        yield bytes(out[:size])


@free("text")
def text_round_trip(text, memory, thorough, window, side):
    results = []
    for turn in range(2):
        take_side(side + turn)
        with fenced():
            results.append(list(text_samples.blocks_of(text, memory, thorough, window, dirty)))
    assert results[0] == results[1]
    with fenced():
        assert b"".join(_restored(results[0], memory)) == text
    return results[0]


@free("block=")
def records_restore(block, memory, side):
    """The kernel and the reference agree on whether they make sense, and on what they spell."""
    take_side(side)
    with fenced():
        found = list(_restored([block], memory))
    encoding, records, runs = block
    try:
        wanted = [reference.LineRestorer(4 * memory).restore(bytes([0x50 + encoding]), records, runs_in(runs))]
    except AssertionError:
        wanted = []
    assert found == wanted


@free("text")
def text_is_named(text, memory):
    """With a cutter that may give up, as under `auto`. The names cover each template's record."""
    data, cutter = exact(text[: 4 * memory] or b"1"), LineCutter(dirty(memory), True, False)
    with fenced():
        is_telemetry(data)
        cutter.cut(data, dirty(memory), dirty(4 * memory), True)
    head = head_lines(data, cutter.encoding)
    for fields in cutter.templates().values():
        assert sum(end - start for _, start, end in template_label(0, fields, head).fields) == sum(n for _, n in fields)


def any_text(rng):
    count = scale(rng, 300)
    if rng.random() < 0.4:
        text = rng.choice(text_samples.FORMATS[:-2])(count)
    else:
        spellings = rng.choices(list(text_samples.SPELLINGS), k=scale(rng, 8))
        separator, line_end = rng.choice([",", ";", " ", "\t", "", ":"]), rng.choice(["\n", "\r\n", "\r", ","])
        text = "".join(separator.join(row) + line_end for row in text_samples.table(spellings, count, rng.random()))
    data = text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "utf-16-be"]))
    for _ in range(rng.choice([0, 1, 4, 40])):
        data = mutated(data, rng, _WORDS) or data
    return data * rng.choice([1, 1, 1, 5]) or b"1"


def _damaged(block, rng):
    encoding, data, table = block
    records, at = [], 0
    for kind, length in ((kind, length) for kind, length, count in runs_in(table) for _ in range(count)):
        if at < _MOST_REFERENCE_BYTES:
            records.append([kind, data[at : at + length]])
        at += length
    for _ in range(scale(rng, 12)):
        record = records[scale(rng, len(records)) - 1]
        kind, data = record
        at = rng.randrange(len(data))
        if rng.random() < 0.1:
            record[:] = rng.choice([kind, kind + 1, *range(0x8000, 0x8005)]), mutated(data, rng) or data
        elif kind >= text_samples.TEMPLATES:
            record[1] = (data[:at] + rng.choice([rng.randbytes(8), bytes(8), b"\xff" * 8]) + data[at + 8 :])[
                : len(data)
            ]
        elif rng.random() < 0.5:
            record[1] = data[:at] + bytes([rng.choice([rng.randrange(256), rng.randrange(5)])]) + data[at + 1 :]
    table = b"".join(struct.pack("<HHI", kind, len(data), 1) for kind, data in records)
    return rng.choice([encoding] * 8 + [1, 2, 3]), b"".join(data for _, data in records), table


def lines(rng, run):
    memory, window = rng.choice([1 << 13, 1 << 13, 1 << 15]), rng.choice([1 << 20, 1 << 20, 50 + scale(rng, 5000)])
    text = any_text(rng)
    run(text_is_named, text, memory)
    blocks = run(text_round_trip, text, memory, rng.random() < 0.5, window, rng.randrange(4))
    for _ in range(4):
        run(records_restore, _damaged(blocks[0], rng), memory, rng.randrange(4))
