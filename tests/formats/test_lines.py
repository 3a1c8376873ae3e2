"""Text as templates and values: exact for any bytes, and compact for each way of printing a number."""

import io
import json
import lzma
import math
import random
import struct
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lavqcodec as lavq
from lavqcodec._cli import live
from lavqcodec._kernels.line_restorer import LineRestorer
from lavqcodec._kernels.storage import allocate
from lavqcodec._writing.counting import RecordCounter
from tests.cli.running import run
from tests.corpus import CORPUS, MANIFEST, corpus_names
from tests.formats import text_samples as samples
from tests.formats.text_samples import DEFINITION, LOOSE, PATCH, TEMPLATES, blocks_of, bytes_by_kind, runs_in
from tests.fuzz.conditions import dirty_arenas, exact
from tests.fuzz.lines import text_round_trip
from tests.reference import lines as reference


def size(data, **options):
    packed = lavq.compress(data, **options)
    assert lavq.decompress(packed) == data
    return len(packed)


def by_reference(data, memory=1 << 18, **options):
    restorer = reference.LineRestorer(4 * memory)
    return b"".join(
        restorer.restore(bytes([0x50 + encoding]), records, runs_in(table))
        for encoding, records, table in blocks_of(data, memory, **options)
    )


def restored(records, memory=8192):
    """What the kernel makes of (kind, bytes) records; None if it refuses them."""
    runs, out = b"".join(struct.pack("<HHI", kind, len(data), 1) for kind, data in records), allocate(4 * memory)
    count = LineRestorer(allocate(memory)).restore(0, exact(b"".join(data for _, data in records)), exact(runs), out)
    return None if count < 0 else bytes(out[:count])


@pytest.mark.parametrize("name", samples.SPELLINGS)
def test_a_spelling_needs_no_patch_and_few_bytes(name):
    rows = samples.table([name], 300)
    data = "".join(f"a,{cell},z\n" for (cell,) in rows).encode()
    sizes = bytes_by_kind(data)
    assert sizes[LOOSE] == 0 and sizes[PATCH] <= 12
    assert sizes[TEMPLATES] <= len(rows) * samples.SPELLINGS[name][1]
    assert by_reference(data) == data


@pytest.mark.parametrize("make", samples.FORMATS)
def test_a_format_is_found_unaided_and_beats_xz(make):
    data = make().encode()
    sizes = bytes_by_kind(data)
    assert sizes[LOOSE] + sizes[PATCH] < len(data) / 200
    peer = len(lzma.compress(data, preset=1))
    assert size(data) < peer / 1.5 and size(data, level="fast") < peer / 1.3
    assert by_reference(data[:6000]) == data[:6000]


CELLS = st.one_of(
    st.from_regex(r" {0,2}[-+]?0{0,2}[0-9]{0,22}(\.[0-9]{0,22}0{0,2})?([eE][-+]?[0-9]{1,4})?", fullmatch=True),
    st.floats().map(repr),
    st.datetimes().map(str),
    st.sampled_from(["", "-0.0", '"a,b"', "0x", "0xFF", "23:59:60", "1.", "*7F", "$", "\r", "°C"]),
    st.text(max_size=4),
)


@given(
    spellings=st.lists(st.sampled_from(list(samples.SPELLINGS)), min_size=1, max_size=4),
    strays=st.lists(st.tuples(st.integers(0, 59), st.integers(0, 3), CELLS), max_size=12),
    separator=st.sampled_from([",", ";", "\t", " ", "  "]),
    line_ends=st.lists(st.sampled_from(["\n", "\r\n", "\r", ""]), min_size=1, max_size=3),
    encoding=st.sampled_from(["utf-8", "utf-16", "utf-16-be"]),
    window=st.sampled_from([1 << 20, 333]),
)
def test_any_table_comes_back_exactly(spellings, strays, separator, line_ends, encoding, window):
    rows = samples.table(spellings, 60)
    for row, column, cell in strays:
        rows[row][column % len(spellings)] = cell
    data = "".join(separator.join(row) + line_ends[at % len(line_ends)] for at, row in enumerate(rows)).encode(encoding)
    with dirty_arenas():
        text_round_trip(data, 8192, True, window, 0)
    assert by_reference(data, 8192, window=window) == data


@given(st.binary(max_size=40), st.integers(1, 12))
def test_any_bytes_come_back_when_lines_are_insisted_on(line, count):
    size((line + b"\n") * count + line, framing="lines", memory=1 << 18)


CLEAN = samples.csv()
SAVED = {
    "a title": ("Bench test, run 7\n\n" + CLEAN).encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "a byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16BE": CLEAN.replace("\n", " µΩ€\n").encode("utf-16-be"),
    "blank rows": CLEAN.replace("\n", "\n\n").encode(),
    "quotes": ('"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "no last line end": CLEAN[:-1].encode(),
}


@pytest.mark.parametrize("level", ["fast", "default"])
@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_is_nearly_as_small(name, level):
    assert size(SAVED[name], level=level) < 1.1 * size(CLEAN.encode(), level=level)


@pytest.mark.parametrize("pattern", ["docs/*.md", "lavqcodec/_cli/*.py", "cython_src/mixing/*.pxd"])
def test_prose_and_source_code_grow_no_larger(pattern):
    data = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[2].glob(pattern)))
    assert size(data, level="fast") <= 1.002 * size(data, level="fast", framing="bytes")


def test_source_code_that_is_full_of_numbers_grows_no_larger():
    rng = random.Random(3)
    names = ["".join(rng.choices("abcdefghij_", k=rng.randint(4, 30))) for _ in range(2000)]
    data = "".join(f"#define {name} {code % 977} /* {name.upper()} */\n" for code, name in enumerate(names)).encode()
    assert size(data) == size(data, framing="bytes") < size(data, framing="lines")


@pytest.mark.parametrize(
    "stray",
    [
        *(
            "007",
            "-0.0",
            "-0",
            "+1.5",
            "1.50",
            "1.",
            ".5",
            "1e3",
            "1.5e",
            "1" * 19,
            "9" * 20,
            "0." + "0" * 18 + "1",
            "2.5 ",
        ),
        *("2023-02-29 00:00:00", "2024-02-29 24:00:00", "2024-04-31 23:59:60", "1899-12-31 1:02:03", "00ff00FF"),
    ],
)
def test_what_is_nearly_as_its_form_asks_comes_back(stray):
    rows = samples.table(samples.SPELLINGS, 60)
    for row in (40, 41):
        rows[row] = [stray] * len(rows[row])
    for column in zip(*rows, strict=True):
        text_round_trip("".join(f"x,{cell}\n" for cell in column).encode(), 8192, False, 1 << 20, 0)


def explained(text, tmp_path):
    (path := tmp_path / "log").write_bytes(text)
    report = json.loads(run("explain", "--json", path).stdout)
    assert report["framing"] == "lines"
    return {field["field"]: field["bits"] for kind in report["kinds"] for field in kind["fields"]}


@pytest.mark.parametrize("name", SAVED)
def test_explain_gives_each_columns_cost_by_its_name(name, tmp_path):
    bits = explained(SAVED[name], tmp_path)
    assert bits["time"] < bits["count"] < bits["current"] < bits["voltage"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (samples.influx(300), {"used"}),
        (samples.json_with_varying_keys(300), {"t", "temp", "volts"}),
        (samples.nmea(300), {"column 2", "column 3"}),
        ("# state  x y    flux\n" + samples.aligned_columns(300), {"state", "x", "y", "flux"}),
        ('Run 7,,,,\nt,"a, b",c,d,e\ns,V,A,,W\n' + CLEAN.partition("\n")[2][:9000], {"t", "a, b", "e"}),
    ],
    ids=["keys", "JSON", "no header", "aligned", "title and units"],
)
def test_explain_names_other_fields(text, names, tmp_path):
    assert names <= explained(text.encode(), tmp_path).keys()


@pytest.mark.parametrize("framing", ["auto", "lines"])
def test_live_lines_are_counted_by_their_ends(framing):
    data, counter = samples.aligned_columns(90).encode(), RecordCounter(framing, 7)
    starts = [0, *range(1000, len(data), 11), len(data)]
    ends = [at + end for at, stop in pairwise(starts) for end in counter.group_ends(data[at:stop])]
    assert ends == list(accumulate(map(len, data.splitlines(keepends=True))))[6::7]


def test_a_timed_sync_leaves_half_a_line_until_that_is_due(monkeypatch):
    reads = [(0, b"1,2\n3"), (0.9, b",4\n5"), (1.1, None), (1.5, b",6\n7"), (2.0, None), (2.6, None), (3, b"")]
    now, decompressor, synced = SimpleNamespace(), lavq.Decompressor(), []

    def select(*_):
        now.time, now.chunk = reads.pop(0)
        return [now.chunk is not None]

    now.time = 0
    monkeypatch.setattr(live, "select", SimpleNamespace(select=select))
    monkeypatch.setattr(live, "time", SimpleNamespace(monotonic=lambda: now.time))
    monkeypatch.setattr(live, "os", SimpleNamespace(read=lambda *_: now.chunk))
    meter = SimpleNamespace(count_read=int, write=lambda _, packed: synced.append(decompressor.decompress(packed)))
    rule = SimpleNamespace(records=math.inf, seconds=1)
    live._pump(SimpleNamespace(fileno=int), None, lavq.Compressor(), rule, "auto", meter, [])
    assert list(filter(None, synced)) == [b"1,2\n3,4\n", b"5,6\n", b"7"]


def test_a_column_that_changes_its_ways_gets_a_new_template():
    rows = [*samples.table(["integer"] * 3, 600), *samples.table(["%e", "words", "fixed point"], 600)]
    data = "".join(",".join(row) + "\n" for row in rows).encode()
    assert bytes_by_kind(data, window=4000)[PATCH] < len(data) / 20


@pytest.mark.parametrize("group", [1, 6])
@pytest.mark.parametrize("make", [samples.csv, samples.nmea, samples.candump])
def test_a_live_stream_sends_each_template_about_once(make, group):
    lines, sizes = make(900).encode().splitlines(keepends=True), []
    for framing in ("auto", "bytes"):
        compressor, decompressor, total = lavq.Compressor(framing=framing), lavq.Decompressor(), 0
        for at in range(0, len(lines), group):
            piece = b"".join(lines[at : at + group])
            packed = compressor.compress(piece) + compressor.sync()
            assert decompressor.decompress(packed) == piece
            total += len(packed)
        sizes.append(total)
    assert sizes[0] < (0.9 if group > 1 else 1.1) * sizes[1]


def test_chunks_threads_and_seeking():
    data, options = samples.candump(6000).encode(), {"level": "fast", "segment_size": 50_000}
    whole, compressor = lavq.compress(data, **options), lavq.Compressor(**options)
    pieces = [compressor.compress(data[at : at + 997]) for at in range(0, len(data), 997)]
    assert b"".join(pieces) + compressor.flush() == whole == lavq.compress(data, threads=2, **options)
    with lavq.open(io.BytesIO(whole)) as file:
        file.seek(123_456)
        assert file.read(70_000) == data[123_456:193_456]


def test_a_blocks_first_records_give_the_start_of_its_text():
    data = samples.influx(60).encode()
    [(_, block, table)] = blocks_of(data, 8192)
    source = io.BytesIO(block)
    records = [(kind, source.read(length)) for kind, length, count in runs_in(table) for _ in range(count)]
    starts = [restored(records[:count]) for count in range(1, len(records) + 1)]
    assert all(data.startswith(start) for start in starts) and len(set(starts)) > 60 and starts[-1] == data


@pytest.mark.parametrize("level", ["fast", "default"])
def test_a_cut_file_gives_back_most_of_its_text(level):
    data, back = samples.csv(5000).encode(), io.BytesIO()
    packed = lavq.compress(data, level=level)
    with suppress(lavq.LavqError):
        lavq.recover(packed[: len(packed) * 3 // 4], back)
    assert data.startswith(back.getvalue()) and back.tell() > len(data) * 0.45


def test_text_between_binary_data():
    noise, text = random.Random(1).randbytes(70_000), samples.csv(3000).encode()
    for framing in ("auto", "lines"):
        size(text + noise + bytes(140_000) + text + noise + text, framing=framing, memory=1 << 19, level="fast")


def test_lines_beyond_the_limits_are_kept():
    rng = random.Random(2)
    long_lines = "".join(",".join(row) + "\n" for row in samples.table(["double"] * 60, 8))
    many_words = "".join(f"{number},w{'xyz'[number % 3] * (number // 9 % 250)}\n" for number in range(3000))
    skeletons = ["".join(rng.choices(",;|=(", k=6)) for _ in range(300)]
    many_templates = "".join(f"{number}{skeleton}\n" for skeleton in skeletons for number in range(5))
    data = (long_lines + many_words + many_templates + "1" * 40_000).encode()
    with dirty_arenas():
        assert (
            sum(
                kind == samples.FORGET
                for *_, runs in text_round_trip(data, 8192, True, 1 << 20, 0)
                for kind, *_ in runs_in(runs)
            )
            > 2
        )


@pytest.mark.parametrize("memory", [4096, 1 << 16, 1 << 17, 1 << 18])
def test_any_budget_takes_the_framing(memory):
    size(CLEAN[:9000].encode(), framing="lines", memory=memory)


@pytest.mark.parametrize("level", ["paper", "tiny", "balanced", "max"])
def test_any_level_takes_the_framing(level):
    size(CLEAN[:9000].encode(), framing="lines", level=level)


def test_links_and_primed_models_take_the_framing():
    text = CLEAN[:9000].encode()
    encoder, decoder = lavq.RecordEncoder(framing="lines"), lavq.RecordDecoder(framing="lines")
    assert all(decoder.decode(encoder.encode(line)) == line for line in text.splitlines(keepends=True))
    model = lavq.prime(text, framing="lines")
    assert lavq.decompress(lavq.compress(text, model=model), model=model) == text


def test_the_longest_line_has_a_template():
    def loose(length):
        return bytes_by_kind(b"".join(b"%d;" % n + b"x" * (length - 3) + b"\n" for n in range(9)) * 3)[LOOSE]

    assert loose(1 << 14) == 0 < loose((1 << 14) + 1)


ONE_BYTE_NUMBER = (DEFINITION, b"\0\0" + b"\2x=" + b"\5\5\0\1\0\1" + b"\1\n\0")


def test_records_as_the_format_page_gives_them():
    assert (
        restored([ONE_BYTE_NUMBER, (TEMPLATES, b"\x7b"), (PATCH, b"\2\1\2" + b"00"), (TEMPLATES, b"\x87")])
        == b"x=-5\nx=00\n"
    )


@pytest.mark.parametrize(
    "records",
    [
        [(TEMPLATES, b"a")],
        [(0x8004, b"a")],
        [ONE_BYTE_NUMBER, (TEMPLATES, b"ab")],
        [ONE_BYTE_NUMBER, (samples.FORGET, b"\0"), (TEMPLATES, b"a")],
        [ONE_BYTE_NUMBER, (PATCH, b"\4\4\0"), (TEMPLATES, b"\x81")],
        [ONE_BYTE_NUMBER, (PATCH, b"\0\0\2a"), (TEMPLATES, b"\x81")],
        [(DEFINITION, b"\x20\0\1a\0")],
        [(DEFINITION, b"\0\0\0\0")],
        [(DEFINITION, b"\0\0" + b"\1a\0" * 84)],
        [(DEFINITION, b"\0\0" + (b"\xff" + bytes(256)) * 5), (TEMPLATES, b"a")],
        [(DEFINITION, b"\0\0\xff" + bytes(256)), *[(TEMPLATES, b"a")] * 129],
        [(DEFINITION, b"\0\0\0\3\4\2\xff")],
        [(samples.WORD, b"a")] * 127,
    ],
)
def test_senseless_records_are_refused(records):
    assert restored(records[:-1] or [(LOOSE, b"a")]) is not None and restored(records) is None


@pytest.mark.parametrize("name", corpus_names("text/"))
def test_real_text_beats_its_peer(name):
    assert size((CORPUS / name).read_bytes(), level="fast") < MANIFEST[name]["peers"]["zstd-19"] / 1.4


@pytest.mark.parametrize("picture", ["%Y-%m-%dT%H:%M:%S.%f", "%H%M%S", "%d.%m.%Y %H:%M:%S"])
@pytest.mark.parametrize("step", [0.25, 10])
def test_a_clock_that_changes_only_in_its_seconds_is_exact(picture, step):
    rows = [f"{samples.moment(tick * step / 1000):{picture}},{tick % 9}\n" for tick in range(3000)]
    for at, seconds in enumerate(["60", "99", "5x", " 7"] * 5):
        right = f"{samples.moment((100 * at + 3) * step / 1000):{picture.partition('%S')[0]}}"
        rows[100 * at + 3] = right + seconds + rows[100 * at + 3][len(right) + 2 :]
    data = "".join(rows).encode()
    packed = lavq.compress(data, level="fast", framing="lines")
    assert lavq.decompress(packed) == data
    assert len(packed) < len(data) // 20
