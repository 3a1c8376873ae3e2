"""A layout as a stream carries it: a line of text for each record and field, deflated (docs/format/layouts.md)."""

import re
import zlib
from functools import lru_cache

from lavqcodec._errors import DamagedError
from lavqcodec._layouts.bounds import check_bounds, parse_bound
from lavqcodec._layouts.fields import (
    TYPE_PATTERN,
    BoundedRows,
    Family,
    Field,
    Layout,
    Record,
    check_field_count,
    checked,
)

MOST_TEXT_BYTES = 1 << 20
_RAW_DEFLATE = -15
_FAMILIES: dict[str, Family] = {"f": "fixed", "c": "ccsds", "u": "ulog"}
_NUMBER = "[0-9]{1,9}"
_START = re.compile(r"(?:[fu]|c([0-9]{1,3})?)(?=\t)")
_RECORD = re.compile(rf"\t({_NUMBER})(\+?)(?: ({_NUMBER}))?(?:\t(.+))?")
_FORM = re.compile(rf"(<?)({TYPE_PATTERN})({_NUMBER})((?:\*{_NUMBER}){{0,8}})(?:@({_NUMBER}))?((?: [^ ]+)*)")
_BOUND = re.compile(rf"(?:({_NUMBER})\+({_NUMBER}):)?([0-9][0-9.e+-]{{0,30}}(?:%|bits)?)")


def _form(field: Field, previous_end: int) -> str:
    form = "<" * field.little + f"{field.type}{field.bits}" + "".join(f"*{length}" for length in field.shape)
    if field.offset != previous_end:
        form += f"@{field.offset}"
    for first, rows, bound in field.bounds:
        form += f" {bound}" if rows == field.rows else f" {first}+{rows}:{bound}"
    return form


def layout_text(layout: Layout) -> bytes:
    lines, previous_form, form_bytes = [], "", 0
    for record in layout.records:
        key, name = "" if record.key is None else f" {record.key}", record.name and f"\t{record.name}"
        lines.append(f"\t{record.size}{'+' * record.open_ended}{key}{name}")
        end = 0
        for field in record.fields:
            form = _form(field, end)
            lines.append(field.name if form == previous_form else f"{field.name}\t{form}")
            previous_form, end, form_bytes = form, field.end, form_bytes + len(form)
    text = (layout.family[0] + str(layout.prefix or "") + "\n".join(lines)).encode()
    if max(len(text), form_bytes) > MOST_TEXT_BYTES:
        raise ValueError(f"the layout's description passes {MOST_TEXT_BYTES} bytes")
    return text


@lru_cache(maxsize=8)
def pack_layout(layout: Layout) -> bytes:
    return zlib.compress(layout_text(layout), 9, _RAW_DEFLATE)


def _groups(pattern: re.Pattern[str], text: str) -> tuple[str, ...]:
    if not (match := pattern.fullmatch(text)):
        raise ValueError(f"{text[:40]!r} makes no sense")
    return match.groups("")


def _parse_field(name: str, form: str, previous_end: int) -> Field:
    little, type_, bits, shape, offset, bounds = _groups(_FORM, form)
    lengths = tuple(map(int, shape.split("*")[1:]))
    field = Field(name, type_, int(offset or previous_end), int(bits), bool(little), lengths)
    parts = (_groups(_BOUND, bound) for bound in bounds.split())
    rows = (BoundedRows(int(first or 0), int(rows or field.rows), parse_bound(bound)) for first, rows, bound in parts)
    return field._replace(bounds=tuple(rows))


def _parse_text(text: str) -> Layout:
    if not (start := _START.match(text)):
        raise ValueError("it does not start with a record")
    check_field_count(text.count("\n") // 2)
    records: list[tuple[Record, list[Field]]] = []
    form, form_bytes = "", 0
    for line in text[start.end() :].split("\n"):
        name, _, given_form = line.partition("\t")
        if name:
            form, fields = given_form or form, records[-1][1]
            form_bytes += len(form)  # a repeated form counts each time, or a short text could stand for a vast one
            if form_bytes > MOST_TEXT_BYTES:
                raise ValueError("it is too long")
            fields.append(_parse_field(name, form, fields[-1].end if fields else 0))
        else:
            size, open_ended, key, name = _groups(_RECORD, line)
            records.append((Record((), int(size), bool(open_ended), int(key) if key else None, name), []))
    return Layout(
        _FAMILIES[text[0]],
        tuple(record._replace(fields=tuple(fields)) for record, fields in records),
        int(start[1] or 0),
    )


@lru_cache(maxsize=8)
def unpack_layout(description: bytes) -> Layout:
    inflater = zlib.decompressobj(_RAW_DEFLATE)
    try:
        text = inflater.decompress(description, MOST_TEXT_BYTES + 1)
        if not inflater.eof or inflater.unused_data or len(text) > MOST_TEXT_BYTES:
            raise ValueError("it is cut short or too long")
        layout = checked(_parse_text(text.decode()))
        check_bounds(layout)
    except (ValueError, zlib.error) as error:
        raise DamagedError(f"the stream's layout is damaged: {error}") from None
    return layout
