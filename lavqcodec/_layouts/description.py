"""A layout as a stream carries it: a line of text for each record and field, deflated (docs/format/layouts.md)."""

import re
import zlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby, takewhile

from lavqcodec._errors import DamagedError, NewerVersionError
from lavqcodec._formats.families import NAMES_BY_LETTER
from lavqcodec._layouts.bounds import check_bounds, parse_bound
from lavqcodec._layouts.cases import Test
from lavqcodec._layouts.fields import (
    EDITION,
    TYPE_PATTERN,
    BoundedRows,
    Field,
    Layout,
    Part,
    Record,
    Size,
    check_field_count,
    checked,
    whole_bytes,
)
from lavqcodec._streams.segment import LATER_EDITION

MOST_TEXT_BYTES = 1 << 20
_RAW_DEFLATE = -15
_FIRST_EDITION_KEYS = 4096
_NUMBER, _WIDE = "[0-9]{1,9}", "[0-9]{1,20}"
_START = re.compile(r"([a-z])([0-9]{1,3})?(?: ([^\t\n]+))?(?=\t)")
_RECORD = re.compile(rf"\t({_NUMBER})([+>]?)(?: ({_WIDE}))?(?:\t(.+))?")
_FORM = re.compile(
    rf"(<?)({TYPE_PATTERN})({_NUMBER})(?:/([1-8]{{2,8}}))?((?:\*{_NUMBER}){{0,8}})(?:@({_NUMBER}))?"
    rf"((?:!{_WIDE})*)((?: [^ ]+)*)"
)
_BOUND = re.compile(rf"(?:({_NUMBER})\+({_NUMBER}):)?([0-9][0-9.e+-]{{0,30}}(?:%|bits)?)")
_TEST = re.compile(rf"({_NUMBER}):([0-9]{{1,2}})(?:/([1-8]{{2,8}}))?=({_WIDE})(?:-({_WIDE}))?")
_PART = re.compile(rf"([^\t]+)\t([^\t]*)(?:\t(-?{_NUMBER}) (-?{_NUMBER}) (.*))?")


def _form(field: Field, previous_end: int) -> str:
    form = "<" * field.little + f"{field.type}{field.bits}" + (field.mixed and f"/{field.mixed}")
    form += "".join(f"*{length}" for length in field.shape)
    if field.offset != previous_end:
        form += f"@{field.offset}"
    form += "".join(f"!{fill}" for fill in field.fills)
    for first, rows, bound in field.bounds:
        form += f" {bound}" if rows == field.rows else f" {first}+{rows}:{bound}"
    return form


def _test_text(test: Test) -> str:
    values = f"{test.low}" if test.low == test.high else f"{test.low}-{test.high}"
    return f"{test.offset}:{test.bits}{test.order and '/' + test.order}={values}"


def _notes(record: Record) -> Iterator[str]:
    """The lines that only later editions have."""
    for case in record.cases:
        yield "\t?" + " ".join(map(_test_text, case))
    for index, (field, size) in enumerate(record.tail):
        form = _form(field._replace(offset=0 if index else record.tail_offset), 0)
        yield f"\t~{form}\t{field.name}" + (f"\t{size.slope} {size.intercept} {size.source}" if size else "")
    if record.refusal:
        yield "\t!" + record.refusal


def layout_text(layout: Layout) -> bytes:
    lines, previous_form, form_bytes = [], "", 0
    for record in layout.records:
        key, name = "" if record.key is None else f" {record.key}", record.name and f"\t{record.name}"
        lines.append(f"\t{record.size}{'>' if record.lenient else '+' * record.open_ended}{key}{name}")
        end = 0
        for field in record.fields:
            form = _form(field, end)
            lines.append(field.name if form == previous_form else f"{field.name}\t{form}")
            previous_form, end, form_bytes = form, field.end, form_bytes + len(form)
        lines += _notes(record)
    start = layout.family[0] + str(layout.prefix or "") + (layout.framing and f" {layout.framing}")
    text = (start + "\n".join(lines)).encode()
    if max(len(text), form_bytes) > MOST_TEXT_BYTES:
        raise ValueError(f"the layout's description passes {MOST_TEXT_BYTES} bytes")
    return text


def _first_edition_record(alike: list[Record]) -> Record:
    fields = alike[0].fields
    if len(alike) > 1:
        rows = takewhile(lambda row: len(set(row)) == 1, zip(*(record.fields for record in alike), strict=False))
        fields = tuple(row[0] for row in rows)
        return Record(fields, whole_bytes(fields[-1].end) if fields else 1, True, alike[0].key)
    kept = (f._replace(fills=()) for f in fields if not (f.mixed or f.type == "a" or (f.type == "V" and f.bits % 8)))
    _, size, open_ended, key, name, *_ = alike[0]
    return Record(tuple(kept), size, open_ended and not alike[0].lenient, key, name, patterns=alike[0].patterns)


def first_edition(layout: Layout) -> Layout:
    """The layout as version 1 read it from the same source, which had no place for the rest."""
    usable = [record for record in layout.records if record.fields and (record.key or 0) < _FIRST_EDITION_KEYS]
    records = [_first_edition_record(list(alike)) for _, alike in groupby(usable, lambda record: record.key)]
    keyed = [record for record in records if record.key is not None]
    return Layout(layout.family, tuple(keyed or records), layout.prefix, edition=1)


@lru_cache(maxsize=8)
def pack_layout(layout: Layout) -> bytes:
    """In the first edition if that can say it all, so that version 1 can read it."""
    is_first = layout.edition == 1 or (not layout.lossy and first_edition(layout) == layout._replace(edition=1))
    return (b"" if is_first else LATER_EDITION + bytes([EDITION])) + zlib.compress(layout_text(layout), 9, _RAW_DEFLATE)


def _groups(pattern: re.Pattern[str], text: str) -> tuple[str, ...]:
    if not (match := pattern.fullmatch(text)):
        raise ValueError(f"{text[:40]!r} makes no sense")
    return match.groups("")


def _parse_field(name: str, form: str, previous_end: int) -> Field:
    little, type_, bits, mixed, shape, offset, fills, bounds = _groups(_FORM, form)
    lengths, patterns = tuple(map(int, shape.split("*")[1:])), tuple(map(int, fills.split("!")[1:]))
    field = Field(name, type_, int(offset or previous_end), int(bits), bool(little), lengths, (), mixed, patterns)
    parts = (_groups(_BOUND, bound) for bound in bounds.split())
    rows = (BoundedRows(int(first or 0), int(rows or field.rows), parse_bound(bound)) for first, rows, bound in parts)
    return field._replace(bounds=tuple(rows))


def _parse_test(text: str) -> Test:
    offset, bits, order, low, high = _groups(_TEST, text)
    return Test(int(offset), int(bits), order, int(low), int(high or low))


def _parse_part(text: str) -> Part:
    form, name, slope, intercept, source = _groups(_PART, text)
    return Part(_parse_field(name, form, 0), Size(source, int(slope), int(intercept)) if slope else None)


def _parse_record(line: str, fields: list[Field], notes: dict[str, list[str]]) -> Record:
    size, longer, key, name = _groups(_RECORD, line)
    tail = list(map(_parse_part, notes["~"]))
    return Record(
        tuple(fields),
        int(size),
        bool(longer),
        int(key) if key else None,
        name,
        cases=tuple(tuple(map(_parse_test, case.split())) for case in notes["?"]),
        tail=tuple(Part(field._replace(offset=0), size) for field, size in tail),
        tail_offset=tail[0].field.offset if tail else 0,
        lenient=longer == ">",
        refusal="".join(notes["!"]),
    )


def _parse_text(text: str, edition: int) -> Layout:
    if not (start := _START.match(text)) or start[1] not in NAMES_BY_LETTER:
        raise ValueError("it does not start with a record")
    check_field_count(text.count("\n") // 2)
    records: list[tuple[str, list[Field], dict[str, list[str]]]] = []
    form, form_bytes = "", 0
    for line in text[start.end() :].split("\n"):
        name, _, rest = line.partition("\t")
        if name:
            form, fields = rest or form, records[-1][1]
            form_bytes += len(form)  # a repeated form counts each time, or a short text could stand for a vast one
            if form_bytes > MOST_TEXT_BYTES:
                raise ValueError("it is too long")
            fields.append(_parse_field(name, form, fields[-1].end if fields else 0))
        elif records and rest[:1] in records[-1][2]:
            records[-1][2][rest[0]].append(rest[1:])
        else:
            records.append((line, [], {"?": [], "~": [], "!": []}))
    parsed = tuple(_parse_record(*record) for record in records)
    return Layout(NAMES_BY_LETTER[start[1]], parsed, int(start[2] or 0), start[3] or "", edition)


@lru_cache(maxsize=8)
def unpack_layout(description: bytes) -> Layout:
    edition, inflater = 1, zlib.decompressobj(_RAW_DEFLATE)
    if description.startswith(LATER_EDITION) and len(description) > 1:
        edition, description = max(description[1], 2), description[2:]
        if edition > EDITION:
            raise NewerVersionError(f"the stream's layout (edition {edition}) needs a newer release")
    try:
        text = inflater.decompress(description, MOST_TEXT_BYTES + 1)
        if not inflater.eof or inflater.unused_data or len(text) > MOST_TEXT_BYTES:
            raise ValueError("it is cut short or too long")
        layout = checked(_parse_text(text.decode(), edition))
        check_bounds(layout)
    except (ValueError, zlib.error) as error:
        raise DamagedError(f"the stream's layout is damaged: {error}") from None
    return layout
